//! `cargo xtask compat`: programs written against the release still work.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::selection::Selection;
use crate::shell::{Shell, cargo, command, run_steps};
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Checks the compatibility promise against the released commit. It is no CI step.
api       cargo-semver-checks, which must be installed, with no features and with all
programs  builds that commit's examples, and runs its manual's samples, on today's crates";

const RELEASED: &str = "9397b41";

/// What the released examples and samples use besides the library.
const THEIR_DEPENDENCIES: &str = "\
ctrlc = '3.5'
tokio = { version = '1.45', features = ['rt-multi-thread', 'sync', 'time', 'macros'] }
";

type Step = (&'static str, fn(&Workspace, &Path) -> Result);

const STEPS: &[Step] = &[("api", api), ("programs", programs)];

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let steps = args.only(STEPS, |step| step.0)?;
    args.finish()?;
    let released = workspace.target_dir.join("compat").join(RELEASED);
    if !released.exists() {
        export(&released)?;
    }
    run_steps(&steps, |step| step.0, |step| step.1(workspace, &released))
}

/// Unpacks the released tree. The folder appears only once it is whole.
fn export(folder: &Path) -> Result {
    let (partial, archive) = (folder.with_extension("part"), folder.with_extension("tar"));
    fs::create_dir_all(&partial)?;
    let mut pack = command("git", "archive --output");
    pack.arg(&archive).arg(RELEASED).run()?;
    let mut unpack = command("tar", "-xf");
    unpack.arg(&archive).current_dir(&partial).run()?;
    fs::remove_file(archive)?;
    Ok(fs::rename(partial, folder)?)
}

fn api(workspace: &Workspace, released: &Path) -> Result {
    if !cargo("semver-checks --version").works() {
        return Err("NOT RUN: it needs `cargo install --locked cargo-semver-checks`".into());
    }
    ["--default-features", "--all-features"]
        .into_iter()
        .try_for_each(|features| {
            // Whatever the version numbers say, nothing may need a major release.
            cargo("semver-checks --release-type minor --baseline-root")
                .arg(released)
                .arg(features)
                .args(Selection::of(workspace.libraries()).package_args())
                .run()
        })
}

/// Makes a package of the released programs that depends on today's crates.
fn programs(workspace: &Workspace, released: &Path) -> Result {
    let mut manifest = String::from(
        "[package]\nname = 'released'\nedition = '2024'\n[workspace]\n\
         [profile.dev]\ndebug = false\n[lib]\npath = 'lib.rs'\n",
    );
    let (mut dependencies, mut features) = (String::from(THEIR_DEPENDENCIES), Vec::new());
    let mut pages = files(&released.join("docs"), "md")?;
    pages.push(released.join("README.md"));
    for package in workspace.libraries() {
        let (name, folder) = (&package.name, Path::new("crates").join(&package.name));
        let today = env::current_dir()?.join(&folder);
        dependencies += &format!("{name}.path = {today:?}\n");
        features.extend(package.features.iter().map(|f| format!("{name}/{f}")));
        pages.push(released.join(&folder).join("README.md"));
        for example in files(&released.join(&folder).join("examples"), "rs")? {
            let name = example.file_stem().unwrap_or_default();
            manifest += &format!("[[example]]\nname = {name:?}\npath = {example:?}\n");
            if fs::read_to_string(&example)?.contains("--features diagnostics") {
                manifest += "required-features = ['all']\n";
            }
        }
    }
    manifest += &format!("[features]\nall = {features:?}\n[dependencies]\n{dependencies}");
    let include = |(n, page)| format!("#[doc = include_str!({page:?})]\npub struct Page{n};\n");

    let folder = workspace.target_dir.join("compat/programs");
    fs::create_dir_all(&folder)?;
    fs::write(folder.join("Cargo.toml"), manifest)?;
    let library: String = pages.iter().enumerate().map(include).collect();
    fs::write(folder.join("lib.rs"), library)?;
    fs::copy("Cargo.lock", folder.join("Cargo.lock"))?;
    for features in ["--features=", "--features=all"] {
        let cargo = |args| -> Command {
            let mut command = cargo(args);
            command.args([features, "--target-dir=target"]);
            command.current_dir(&folder);
            command
        };
        cargo("build --examples").run()?;
        let mut samples = cargo("test --doc");
        let report = samples.read();
        let report = report.map_err(|error| format!("{error}, in {}", folder.display()))?;
        print!("{report}");
        if !report.contains("... ok") {
            return Err("no sample ran, so nothing was checked".into());
        }
    }
    Ok(())
}

/// The files in `folder` that end in `extension`; none if there is no such folder.
fn files(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    if folder.exists() {
        for entry in fs::read_dir(folder)? {
            found.push(entry?.path());
        }
    }
    found.retain(|path| path.extension().is_some_and(|found| found == extension));
    found.sort();
    Ok(found)
}
