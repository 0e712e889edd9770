//! A fingerprint of the code that a benchmark target measures, to tell old results from current.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use crate::{Result, Workspace};

/// Covers the target's own folder and the crates under it, but not their comments.
pub fn fingerprint(workspace: &Workspace, group: &str) -> Result<String> {
    let mut paths = vec![PathBuf::from("benches").join(group)];
    let mut names = match workspace.package(&format!("sync-{group}")) {
        Ok(package) => vec![package.name.clone()],
        Err(_) => {
            paths.extend(["compat/parking_lot/src", "compat/parking_lot-0.13/src"].map(Into::into));
            let collections = (group != "programs").then(|| "sync-collections".to_owned());
            let stand_in = workspace.package("parking_lot")?.dependencies.iter();
            stand_in.cloned().chain(collections).collect()
        }
    };
    while let Some(name) = names.pop() {
        if let Some(package) = workspace.libraries().iter().find(|p| p.name == name) {
            paths.push(["crates", &name, "src"].iter().collect());
            names.extend_from_slice(&package.dependencies);
        }
    }

    let mut files = BTreeSet::new();
    while let Some(path) = paths.pop() {
        if path.is_dir() && !path.ends_with("target") {
            paths.extend(fs::read_dir(path)?.flatten().map(|entry| entry.path()));
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            files.insert(path);
        }
    }
    let texts = files.iter().map(fs::read_to_string);
    Ok(hash(&texts.collect::<std::io::Result<String>>()?))
}

/// FNV-1a, which unlike std's hasher is the same in every release.
fn hash(code: &str) -> String {
    let lines = code.lines().map(str::trim);
    let bytes = lines.filter(|l| !l.starts_with("//")).flat_map(str::bytes);
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    format!("{hash:016x}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn code_changes_the_fingerprint_and_comments_do_not() {
        assert_eq!(hash("a();\nb();"), hash("/// Why.\n  a();\r\n\nb();"));
        assert_ne!(hash("a();\nb();"), hash("b();\na();"));
    }
}
