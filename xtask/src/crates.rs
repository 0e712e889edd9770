//! Checks that each library crate can be adopted alone.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::selection::Selection;
use crate::shell::{Shell, cargo, command};
use crate::workspace::{Package, list, text};
use crate::{Args, Result, Workspace, cross};

pub const LAYERS_ABOUT: &str = "\
Checks that no crate depends on a higher layer, an unpublished package or a peer, even indirectly,
and that imports inside sync-primitives go one way.";
pub const FEATURES_ABOUT: &str = "Lints each crate alone, with none, each and all of its features.";
pub const PACKAGE_ABOUT: &str = "\
Checks that each crate's `cargo package` output builds, and holds its README and licences.";

/// The library crates, lowest first.
const LAYERS: [&str; 5] = [
    "sync-primitives",
    "sync-hybrid",
    "sync-rw",
    "sync-lazy",
    "sync-collections",
];

const SHIPPED_FILES: [&str; 3] = ["README.md", "LICENSE-APACHE", "LICENSE-MIT"];

pub fn layers(workspace: &Workspace, args: Args) -> Result {
    args.finish()?;
    let benches = workspace.package("benches")?;
    let mut barred: BTreeSet<String> = benches.dependencies.iter().cloned().collect();
    for name in list(&benches.metadata["not-peers"]) {
        barred.remove(&text(name));
    }
    barred.extend(workspace.packages.iter().map(|p| p.name.clone()));

    let mut faults = Vec::new();
    for package in workspace.libraries() {
        // The `tokio` feature is there to depend on that peer.
        let mut features = package.features.clone();
        features.retain(|feature| feature != "tokio");
        // Not `--target all`, which would count loom's dependencies.
        let tree = cargo("tree --edges normal,build --prefix none")
            .args(["-p", &package.name, "--features", &features.join(",")])
            .args(cross::CHECKED.map(|triple| format!("--target={triple}")))
            .read()?;
        let used = tree.lines().filter_map(|line| line.split(' ').next());
        faults.extend(layer_faults(&package.name, &used.collect(), &barred));
    }
    faults.extend(import_faults(Path::new("crates/sync-primitives/src"))?);
    conclude(&faults)
}

/// `barred` holds the peers and all of our packages; the lower layers are exempt from it.
fn layer_faults(name: &str, used: &BTreeSet<&str>, barred: &BTreeSet<String>) -> Vec<String> {
    let Some(layer) = LAYERS.iter().position(|layer| *layer == name) else {
        return vec![format!("{name} is published, but is not one of the layers")];
    };
    let wrong = |used: &&&str| barred.contains(**used) && !LAYERS[..=layer].contains(used);
    let fault = |used| format!("{name} must not depend on {used}");
    used.iter().filter(wrong).map(fault).collect()
}

/// The modules of sync-primitives, in the order of its lib.rs, may each import only earlier ones.
fn import_faults(source: &Path) -> Result<Vec<String>> {
    let root = fs::read_to_string(source.join("lib.rs"))?;
    let declared = root
        .lines()
        .filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';'));
    let modules: Vec<&str> = declared.collect();
    let mut faults = Vec::new();
    for (layer, module) in modules.iter().enumerate() {
        let mut paths = vec![
            source.join(module),
            source.join(module).with_extension("rs"),
        ];
        while let Some(path) = paths.pop() {
            if path.is_dir() {
                paths.extend(fs::read_dir(path)?.flatten().map(|entry| entry.path()));
            } else if let Ok(text) = fs::read_to_string(&path) {
                let wrong = imports(&text)
                    .into_iter()
                    .filter(|name| !modules[..=layer].contains(&&**name));
                faults.extend(wrong.map(|name| format!("{} must not use {name}", path.display())));
            }
        }
    }
    Ok(faults)
}

/// What follows each `crate::` outside comments and macros, or heads each item of a `crate::{…}`.
fn imports(text: &str) -> Vec<String> {
    let code: String = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    let mut names = Vec::new();
    for path in code.replace("$crate", "").split("crate::").skip(1) {
        let (mut depth, mut name) = (0, Some(String::new()));
        for char in path.chars().filter(|char| *char != ' ') {
            if char.is_alphanumeric() || char == '_' {
                name.iter_mut().for_each(|name| name.push(char));
                continue;
            }
            names.extend(
                name.take()
                    .filter(|name| !name.is_empty() && !name.starts_with("__")),
            );
            depth += i32::from(char == '{') - i32::from(char == '}');
            match (depth, char) {
                (..=0, _) => break,
                (1, '{' | ',') => name = Some(String::new()),
                _ => {}
            }
        }
    }
    names
}

pub fn features(workspace: &Workspace, args: Args) -> Result {
    let selection = Selection::parse(workspace, args)?;
    Args::new(&selection.filters).finish()?;
    for package in selection.packages {
        for combination in combinations(&package.features) {
            cargo("clippy --quiet --no-default-features")
                .args(["-p", &package.name, &format!("--features={combination}")])
                .args(["--", "-D", "warnings"])
                .run()?;
        }
    }
    Ok(())
}

/// None, each alone, and all, as comma-separated lists. No feature depends on another.
fn combinations(features: &[String]) -> Vec<String> {
    [&[String::new()], features, &[features.join(",")]].concat()
}

/// Unpacks the archives into a workspace of their own. Cargo's own verification goes through a
/// temporary registry, whose packages it takes never to change while their version stays.
pub fn package(workspace: &Workspace, args: Args) -> Result {
    args.finish()?;
    let selection = Selection::of(workspace.libraries());
    let mut pack = cargo("package --allow-dirty --no-verify");
    pack.args(selection.package_args()).run()?;

    let folder = workspace.target_dir.join("unpacked");
    let mut patches = String::from("[patch.crates-io]\n");
    let mut faults = Vec::new();
    for Package { name, version, .. } in &selection.packages {
        let unpacked = folder.join(name);
        if unpacked.exists() {
            fs::remove_dir_all(&unpacked)?;
        }
        fs::create_dir_all(&unpacked)?;
        let archive = workspace
            .target_dir
            .join(format!("package/{name}-{version}.crate"));
        // `-m` dates the files now, so that cargo rebuilds them.
        let mut tar = command("tar", "--strip-components 1 -xzmf");
        tar.arg(archive).current_dir(&unpacked).read()?;
        for file in SHIPPED_FILES
            .iter()
            .filter(|file| !unpacked.join(file).is_file())
        {
            faults.push(format!("the package of {name} lacks {file}"));
        }
        patches += &format!("{name}.path = '{name}'\n");
    }
    let members: Vec<&String> = selection.packages.iter().map(|p| &p.name).collect();
    let manifest = format!("[workspace]\nresolver = '3'\nmembers = {members:?}\n{patches}");
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::copy("Cargo.lock", folder.join("Cargo.lock"))?;
    for name in members {
        let mut build = cargo("build --all-features --target-dir target -p");
        let built = build.arg(name).current_dir(&folder).run();
        faults.extend(built.err().map(|error| error.to_string()));
    }
    conclude(&faults)
}

fn conclude(faults: &[String]) -> Result {
    match faults.is_empty() {
        true => Ok(()),
        false => Err(faults.join("\n       ").into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn imports_are_the_first_words_of_crate_paths() {
        let text =
            "// crate::no\nuse crate::{a::{x, y}, b, C};\nfn f() { crate::d::g($crate::no) }";
        assert_eq!(imports(text), ["a", "b", "C", "d"]);
    }

    #[test]
    fn only_lower_layers_and_other_crates_are_allowed() {
        let barred = LAYERS
            .iter()
            .chain(&["tokio"])
            .map(|n| n.to_string())
            .collect();
        let used = ["libc", "sync-hybrid", "sync-primitives", "sync-rw", "tokio"].into();
        let faults = ["sync-rw", "tokio"].map(|n| format!("sync-hybrid must not depend on {n}"));
        assert_eq!(layer_faults("sync-hybrid", &used, &barred), faults);
        assert_eq!(layer_faults("sync-new", &[].into(), &barred).len(), 1);
    }

    #[test]
    fn every_combination_of_features_appears() {
        assert_eq!(
            combinations(&["a".into(), "b".into()]),
            ["", "a", "b", "a,b"]
        );
    }
}
