//! The copy of the workspace in which the mutants are planted.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::plant::{Mutant, plant};
use crate::loom::cargo_under_loom;
use crate::shell::Shell;
use crate::workspace::text;
use crate::{Result, Workspace};

/// The crate that gets the switch, since all the others depend on it.
pub const BASE: &str = "sync-primitives";
/// The part of it that stands in for the system in a model, and is not shipped code.
const MODEL_SUPPORT: &str = "sync-primitives/model.rs";

pub struct Scratch(pub PathBuf);

impl Scratch {
    /// Brings the copy up to date, and returns the mutants of every library crate. A file that is
    /// the same as last time is not touched, so cargo does not build it again.
    pub fn refresh(&self, workspace: &Workspace) -> Result<Vec<Mutant>> {
        let (root, copy) = (std::env::current_dir()?, self.0.join("source"));
        let mut mutants = Vec::new();
        let originals = files(&root, &workspace.target_dir)?;
        for original in &originals {
            let path = original.strip_prefix(&root)?;
            let mut contents = fs::read(original)?;
            if let Some(file) = library_source(path) {
                let is_base = file.starts_with(BASE);
                let home = if is_base { "crate" } else { "sync_primitives" };
                let switch = format!("{home}::switch::is_on");
                let (mut planted, found) = plant(&file, str::from_utf8(&contents)?, &switch);
                mutants.extend(found);
                if file.ends_with("/lib.rs") {
                    planted.insert_str(0, "#![allow(warnings)] ");
                    if is_base {
                        planted += &format!("pub mod switch {{\n{}}}", include_str!("switch.rs"));
                    }
                }
                contents = planted.into_bytes();
            }
            let copied = copy.join(path);
            if fs::read(&copied).ok().as_ref() != Some(&contents) {
                fs::create_dir_all(copied.parent().unwrap_or(&copy))?;
                fs::write(copied, contents)?;
            }
        }
        for copied in files(&copy, &workspace.target_dir)? {
            if !originals.contains(&root.join(copied.strip_prefix(&copy)?)) {
                fs::remove_file(copied)?;
            }
        }
        Ok(mutants)
    }

    /// Builds the models of `package`, and returns their program.
    pub fn build(&self, workspace: &Workspace, package: &str) -> Result<PathBuf> {
        let mut cargo = cargo_under_loom(workspace, "test --profile loom --test loom --no-run");
        cargo
            .args(["--message-format=json-render-diagnostics", "-p", package])
            .env("CARGO_TARGET_DIR", self.0.join("build"))
            .current_dir(self.0.join("source"));
        let messages = cargo.read()?;
        let program = messages
            .lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .find(|message| {
                message["target"]["name"] == "loom" && message["executable"].is_string()
            });
        Ok(text(&program.ok_or("cargo built no models")?["executable"]).into())
    }
}

/// For `crates/CRATE/src/FILE.rs`, the short name `CRATE/FILE.rs`.
fn library_source(path: &Path) -> Option<String> {
    let path = path.to_str()?.replace('\\', "/");
    let (package, rest) = path.strip_prefix("crates/")?.split_once('/')?;
    let file = format!("{package}/{}", rest.strip_prefix("src/")?);
    (file.ends_with(".rs") && file != MODEL_SUPPORT).then_some(file)
}

/// Every file under `folder` that is neither hidden nor built, in order.
fn files(folder: &Path, target_dir: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name());
        if name.as_encoded_bytes().starts_with(b".") || name == "target" || path == target_dir {
            continue;
        }
        match path.is_dir() {
            true => found.extend(files(&path, target_dir)?),
            false => found.push(path),
        }
    }
    found.sort();
    Ok(found)
}
