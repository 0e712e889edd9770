//! A copy of a published crate, which builds with parking_lot or with its stand-ins.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;

use super::subjects::Subject;
use crate::Result;
use crate::shell::{Shell, cargo, command};
use crate::workspace::{list, text};

/// The folders in `compat/`.
const STAND_INS: [&str; 3] = ["parking_lot-0.11", "parking_lot", "parking_lot-0.13"];

pub struct Scratch<'a> {
    subject: &'a Subject,
    folder: PathBuf,
    /// All subjects share it, and so the builds of their common dependencies.
    target_dir: PathBuf,
    manifest: String,
}

impl<'a> Scratch<'a> {
    pub fn new(subject: &'a Subject, root: &Path) -> Result<Self> {
        let source = download(subject, &root.join("download"))?;
        let folder = root.join(format!("{}-{}", subject.name, subject.version));
        let mut copy = command("cp", "-Rp");
        fs::create_dir_all(&folder)?;
        copy.arg(source.join(".")).arg(&folder).read()?;

        let published = fs::read_to_string(source.join("Cargo.toml"))?;
        let mut manifest = with_dev_dependencies(&published, subject.dev_dependencies);
        for (old, new) in subject.edits {
            if !manifest.contains(old) {
                return Err(format!("the manifest of {} lacks {old:?}", subject.name).into());
            }
            manifest = manifest.replace(old, new);
        }
        // Its dev-dependencies may depend on it in turn.
        manifest += &format!(
            "\n[workspace]\n[patch.crates-io]\n{}.path = '.'\n",
            subject.name
        );
        Ok(Self {
            subject,
            folder,
            target_dir: root.join("target"),
            manifest,
        })
    }

    /// Resolves the dependencies anew, and checks that every parking_lot among them is as asked.
    pub fn configure(&self, is_patched: bool) -> Result {
        let mut manifest = self.manifest.clone();
        for (index, name) in STAND_INS.iter().enumerate().filter(|_| is_patched) {
            let path = env::current_dir()?.join("compat").join(name);
            manifest += &format!("ours{index} = {{ package = 'parking_lot', path = {path:?} }}\n");
        }
        fs::write(self.folder.join("Cargo.toml"), manifest)?;
        let mut resolve = cargo("generate-lockfile --quiet");
        resolve.current_dir(&self.folder).read()?;

        let tree = self.cargo(cargo("tree --quiet --prefix none")).read()?;
        check_patch(&tree, is_patched)
    }

    /// Makes a cargo command apply to this copy.
    pub fn cargo(&self, mut command: Command) -> Command {
        command
            .arg("--no-default-features")
            .arg(format!("--features={}", self.subject.features))
            .current_dir(&self.folder)
            .env("CARGO_TARGET_DIR", &self.target_dir)
            .env("CARGO_PROFILE_DEV_DEBUG", "false")
            .env("CARGO_INCREMENTAL", "0")
            .env("RUSTFLAGS", "--cap-lints allow");
        command
    }
}

/// Checks that a `cargo tree` has a parking_lot, and that each is ours if `is_patched`, or else none.
pub fn check_patch(tree: &str, is_patched: bool) -> Result {
    let mut used: Vec<&str> = tree
        .lines()
        .map(|line| line.trim_end_matches(" (*)"))
        .collect();
    used.retain(|line| line.starts_with("parking_lot v"));
    used.sort_unstable();
    used.dedup();
    eprintln!("locking with {}", used.join(", "));
    // Only a package from a folder has its place in brackets.
    match !used.is_empty() && used.iter().all(|line| line.contains('(') == is_patched) {
        true => Ok(()),
        false if is_patched => Err("the patch has not replaced every parking_lot".into()),
        false => Err("the build without the patch must use the published parking_lot".into()),
    }
}

/// Has cargo fetch the subject, and returns where it has unpacked it.
fn download(subject: &Subject, folder: &Path) -> Result<PathBuf> {
    let Subject { name, version, .. } = subject;
    fs::create_dir_all(folder)?;
    let manifest = format!(
        "[package]\nname = 'download'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n[workspace]\n\
         [dependencies]\n{name} = {{ version = '={version}', default-features = false }}\n"
    );
    fs::write(folder.join("Cargo.toml"), manifest)?;
    let mut metadata = cargo("metadata --quiet --format-version 1 --filter-platform host-tuple");
    let metadata: Value = serde_json::from_str(&metadata.current_dir(folder).read()?)?;
    let package = list(&metadata["packages"]).find(|package| package["name"] == *name);
    let package = package.ok_or_else(|| format!("cargo did not fetch {name}"))?;
    Ok(Path::new(&text(&package["manifest_path"])).with_file_name(""))
}

/// Drops the dev-dependencies that are not in `kept`. In a published manifest each is a table.
fn with_dev_dependencies(manifest: &str, kept: &str) -> String {
    let mut is_kept = true;
    let keep = |line: &&str| {
        if let Some(table) = line.strip_prefix('[') {
            let name = table.split_once("dev-dependencies.").map(|(_, name)| name);
            let name = name.map(|name| name.trim_end().trim_end_matches(']'));
            is_kept = name.is_none_or(|name| kept.split_whitespace().any(|kept| kept == name));
        }
        is_kept
    };
    manifest.split_inclusive('\n').filter(keep).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_patch_must_take_everywhere() {
        let (real, ours) = (
            "parking_lot v0.11.2 (*)\n",
            "parking_lot v0.12.5 (/compat)\n",
        );
        let passes = |tree: &str| [false, true].map(|patch| check_patch(tree, patch).is_ok());
        assert_eq!(passes(real), [true, false]);
        assert_eq!(passes(ours), [false, true]);
        assert_eq!(passes(&format!("{real}{ours}")), [false, false]);
        assert_eq!(passes("parking_lot_core v0.9.12"), [false, false]);
    }

    #[test]
    fn only_the_dev_dependencies_named_are_kept() {
        let kept = "[dependencies.a]\nversion = '1'\n[dev-dependencies.b]\nversion = '2'\n";
        let dropped = "[target.'cfg(unix)'.dev-dependencies.b-c]\nfeatures = [\n  'x',\n]\n";
        let manifest = format!("{kept}{dropped}[lints]\n");
        assert_eq!(
            with_dev_dependencies(&manifest, "b d"),
            format!("{kept}[lints]\n")
        );
    }
}
