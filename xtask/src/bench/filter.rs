//! Choosing cases, and the targets that hold them.

use std::fs;

use crate::Result;
use crate::workspace::Target;

/// Patterns, of which a case must match one. Without any, every case matches.
pub struct Filter(pub Vec<String>);

impl Filter {
    pub fn takes(&self, target: &str, case: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|p| p == target || starts_like(case, p))
    }

    /// The targets to build. A case's name starts with the name of its file or target, which tells
    /// which target a pattern needs. A pattern that fits no file needs them all.
    pub fn targets<'a>(&self, all: Vec<&'a Target>) -> Result<Vec<&'a Target>> {
        let mut needed = vec![self.0.is_empty(); all.len()];
        for pattern in &self.0 {
            let mut found = false;
            for (target, needed) in all.iter().zip(&mut needed) {
                if pattern.split('/').next() == Some(&target.name) || has_file(target, pattern)? {
                    (found, *needed) = (true, true);
                }
            }
            if !found {
                return Ok(all);
            }
        }
        let chosen = all.into_iter().zip(needed).filter(|(_, needed)| *needed);
        Ok(chosen.map(|(target, _)| target).collect())
    }
}

fn has_file(target: &Target, pattern: &str) -> Result<bool> {
    let construct = pattern.split('/').next().unwrap_or_default();
    let construct = construct.replace('-', "_");
    for entry in fs::read_dir(target.source.with_file_name(""))? {
        if starts_like(&entry?.file_name().to_string_lossy(), &construct) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether `name` starts with `pattern`, in which `*` stands for any text.
pub fn starts_like(name: &str, pattern: &str) -> bool {
    let mut pieces = pattern.split('*');
    let rest = name.strip_prefix(pieces.next().unwrap_or_default());
    rest.and_then(|rest| pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1)))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_is_a_target_or_a_prefix_with_wildcards() {
        let takes = |pattern: &str| Filter(vec![pattern.into()]).takes("hybrid", "mutex/short/8t");
        for pattern in ["hybrid", "mut", "mutex/*/8t", "*short", "mutex/short/8t"] {
            assert!(takes(pattern), "{pattern}");
        }
        for pattern in ["rw", "short", "mutex/*/2t", "*8t*short"] {
            assert!(!takes(pattern), "{pattern}");
        }
    }
}
