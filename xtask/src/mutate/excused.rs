//! The list of mutants that no model can catch, each with its reason.

use std::collections::BTreeSet;

use crate::Result;

pub const FILE: &str = "xtask/uncatchable.txt";

/// The names in the list. Each paragraph is a reason, in lines that begin with `#`, and then the
/// mutants that it excuses.
pub fn parse(list: &str) -> Result<BTreeSet<&str>> {
    let (mut names, mut has_reason) = (BTreeSet::new(), false);
    for line in list.lines().map(str::trim) {
        if line.is_empty() || line.starts_with('#') {
            has_reason = !line.is_empty();
        } else if has_reason {
            names.insert(line);
        } else {
            return Err(format!("{FILE} gives no reason for `{line}`").into());
        }
    }
    Ok(names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reason_covers_its_own_paragraph() {
        assert_eq!(parse("# why\na\nb #2\n").unwrap(), ["a", "b #2"].into());
        assert!(parse("# why\na\n\nb\n").is_err());
    }
}
