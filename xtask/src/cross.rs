//! `cargo xtask cross`.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::selection::Selection;
use crate::shell::{Shell, command, run_steps};
use crate::toolchain::StdBuilder;
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Runs the tests for aarch64 Linux under qemu, for Windows under Wine, and a short set for
WebAssembly under Node.
--check  instead type-checks the crates for macOS, FreeBSD, Windows and 32-bit Linux
--tests  with `--check`, their tests and examples too";

/// The targets that are type-checked.
pub const CHECKED: [&str; 4] = [
    "aarch64-apple-darwin",
    "x86_64-unknown-freebsd",
    "x86_64-pc-windows-gnu",
    "i686-unknown-linux-gnu",
];

type Environment = Vec<(&'static str, OsString)>;

struct Emulated {
    name: &'static str,
    triple: &'static str,
    linker: &'static str,
    runner: &'static str,
    debian_packages: &'static str,
    /// Sets up what the runner needs in the given folder.
    prepare: fn(&Self, &Path) -> Result<Environment>,
}

const EMULATED: [Emulated; 2] = [
    Emulated {
        name: "aarch64",
        triple: "aarch64-unknown-linux-gnu",
        linker: "aarch64-linux-gnu-gcc",
        runner: "qemu-aarch64",
        debian_packages: "qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
        prepare: |_, _| Ok(vec![("QEMU_LD_PREFIX", "/usr/aarch64-linux-gnu".into())]),
    },
    Emulated {
        name: "windows",
        triple: "x86_64-pc-windows-gnu",
        linker: "x86_64-w64-mingw32-gcc",
        runner: "wine",
        debian_packages: "gcc-mingw-w64-x86-64 wine wine64",
        prepare: prepare_wine,
    },
];

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let folder = workspace.target_dir.join("cross");
    if args.flag("--check") {
        let tests = args.flag("--tests");
        return type_check(&Selection::parse(workspace, args)?, tests, &folder);
    }
    let names = [EMULATED[0].name, EMULATED[1].name, "wasm"];
    let names = args.only(&names, |name| name)?;
    let selection = Selection::parse(workspace, args)?;
    let test = |name: &&&str| match EMULATED.iter().find(|platform| platform.name == **name) {
        Some(platform) => platform.test(&selection, &folder),
        None => test_wasm(&folder),
    };
    run_steps(&names, |name| name, test)
}

fn test_wasm(folder: &Path) -> Result {
    const TRIPLE: &str = "wasm32-unknown-unknown";
    if !command("node", "--version").works() {
        return Err("node is missing, so nothing was run".into());
    }
    // The pinned toolchain's, since Debian's Rust comes without one.
    let libraries = command("rustc", "--print target-libdir").read()?;
    let linker = Path::new(libraries.trim()).with_file_name("bin/rust-lld");
    StdBuilder::find()?
        .cargo("build -Zbuild-std=std,panic_abort -p guest")
        .args(["--target", TRIPLE])
        .env("CARGO_TARGET_DIR", folder)
        .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker)
        .run()?;
    Command::new("node")
        .arg("guest/run.mjs")
        .arg(folder.join(TRIPLE).join("debug/guest.wasm"))
        .run()
}

fn type_check(selection: &Selection, tests: bool, folder: &Path) -> Result {
    if let Some(word) = selection.filters.first() {
        return Err(format!("`--check` takes only crates, and `{word}` is none").into());
    }
    StdBuilder::find()?
        .cargo("check --all-features --keep-going")
        .args(tests.then_some("--all-targets"))
        .args(selection.package_args())
        .args(CHECKED.map(|triple| format!("--target={triple}")))
        .env("CARGO_TARGET_DIR", folder)
        .run()
}

impl Emulated {
    fn test(&self, selection: &Selection, folder: &Path) -> Result {
        let builder = StdBuilder::find()?;
        for tool in [self.linker, self.runner] {
            if !command(tool, "--version").works() {
                let packages = self.debian_packages;
                let advice = format!("On Debian: apt-get install {packages}");
                return Err(format!("{tool} is missing, so nothing was run. {advice}").into());
            }
        }
        let environment = (self.prepare)(self, folder)?;
        let prefix = format!("CARGO_TARGET_{}", self.triple.replace('-', "_")).to_uppercase();
        selection.test(|| {
            let mut test = builder.cargo("test --profile checked --tests");
            test.args(["--target", self.triple])
                .args(selection.plain_feature_args())
                .env("CARGO_TARGET_DIR", folder)
                .env(format!("{prefix}_LINKER"), self.linker)
                .env(format!("{prefix}_RUNNER"), self.runner)
                .envs(environment.clone());
            test
        })
    }
}

/// std takes its random numbers from `bcryptprimitives.dll`, which Wine 8 lacks.
const PROCESS_PRNG: &str = "
#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
    return size <= MAXDWORD && RtlGenRandom(data, (ULONG)size);
}
";

fn prepare_wine(platform: &Emulated, folder: &Path) -> Result<Environment> {
    let libraries = folder.join("wine-libraries");
    fs::create_dir_all(&libraries)?;
    fs::write(libraries.join("prng.c"), PROCESS_PRNG)?;
    let args = "-shared -o bcryptprimitives.dll prng.c -ladvapi32";
    command(platform.linker, args)
        .current_dir(&libraries)
        .run()?;
    Ok(vec![
        ("WINEPATH", libraries.into()),
        ("WINEPREFIX", folder.join("wine").into()),
        ("WINEDEBUG", "-all".into()),
        // A new prefix would offer to download .NET and a browser, and add desktop menus.
        (
            "WINEDLLOVERRIDES",
            "mscoree,mshtml,winemenubuilder.exe=".into(),
        ),
    ])
}
