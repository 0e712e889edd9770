//! What cargo says about the workspace, so that no command keeps a list of crates or features.

use std::env;
use std::path::PathBuf;

use serde_json::Value;

use crate::Result;
use crate::shell::{Shell, cargo};

pub struct Workspace {
    pub target_dir: PathBuf,
    pub packages: Vec<Package>,
}

pub struct Package {
    pub name: String,
    pub version: String,
    /// Whether it is one of the library crates.
    pub published: bool,
    pub features: Vec<String>,
    /// The direct dependencies, less those for tests alone.
    pub dependencies: Vec<String>,
    pub metadata: Value,
    pub targets: Vec<Target>,
}

pub struct Target {
    pub name: String,
    pub kind: String,
    pub source: PathBuf,
}

impl Workspace {
    /// Reads the metadata, and makes the workspace's root the current folder.
    pub fn load() -> Result<Self> {
        let metadata = cargo("metadata --no-deps --format-version 1").read()?;
        let metadata: Value = serde_json::from_str(&metadata)?;
        env::set_current_dir(text(&metadata["workspace_root"]))?;
        Ok(Self {
            target_dir: text(&metadata["target_directory"]).into(),
            packages: list(&metadata["packages"]).map(Package::parse).collect(),
        })
    }

    pub fn libraries(&self) -> Vec<&Package> {
        self.packages.iter().filter(|p| p.published).collect()
    }

    pub fn package(&self, name: &str) -> Result<&Package> {
        let found = self.packages.iter().find(|package| package.name == name);
        Ok(found.ok_or_else(|| format!("the workspace has no package `{name}`"))?)
    }
}

impl Package {
    fn parse(package: &Value) -> Self {
        let target = |target: &Value| Target {
            name: text(&target["name"]),
            kind: text(&target["kind"][0]),
            source: text(&target["src_path"]).into(),
        };
        let features = package["features"].as_object().into_iter().flatten();
        let dependencies = list(&package["dependencies"]).filter(|d| d["kind"] != "dev");
        Self {
            name: text(&package["name"]),
            version: text(&package["version"]),
            published: package["publish"].is_null(),
            features: features.map(|(name, _)| name.clone()).collect(),
            dependencies: dependencies.map(|d| text(&d["name"])).collect(),
            metadata: package["metadata"].clone(),
            targets: list(&package["targets"]).map(target).collect(),
        }
    }
}

/// A JSON string; empty if the value is missing.
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

/// The items of a JSON array; none if the value is missing.
pub fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}
