//! `cargo xtask sanitize`.

use std::process::Command;

use crate::selection::Selection;
use crate::shell::{Shell, cargo, run_steps};
use crate::toolchain::{StdBuilder, host};
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Runs the tests under AddressSanitizer with leak checking, and under ThreadSanitizer with std
rebuilt. Each must first pass sound code and catch the faults in xtask/planted.";

struct Sanitizer {
    name: &'static str,
    /// Whether it has to see the synchronization inside std.
    rebuilds_std: bool,
    /// The cargo profile. Optimizing pays only where the sanitizer slows the tests a lot.
    profile: &'static str,
    /// Each planted test, and what the report on it must say.
    faults: &'static [(&'static str, &'static str)],
}

const SANITIZERS: [Sanitizer; 2] = [
    Sanitizer {
        name: "address",
        rebuilds_std: false,
        profile: "dev",
        faults: &[
            ("use_after_free", "AddressSanitizer: heap-use-after-free"),
            ("leak", "LeakSanitizer: detected memory leaks"),
        ],
    },
    Sanitizer {
        name: "thread",
        rebuilds_std: true,
        profile: "checked",
        faults: &[("data_race", "ThreadSanitizer: data race")],
    },
];

/// Tests may ask for more memory than there is, and expect to be refused.
const OPTIONS: &str = "allocator_may_return_null=1:allow_addr2line=1";

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let sanitizers = args.only(&SANITIZERS, |sanitizer| sanitizer.name)?;
    let selection = Selection::parse(workspace, args)?;
    let check = |sanitizer: &&Sanitizer| {
        let cargo_test = sanitizer.cargo_test(workspace)?;
        sanitizer.prove(&cargo_test)?;
        selection.test(|| {
            let mut test = cargo_test();
            test.arg("--tests").args(selection.plain_feature_args());
            test
        })
    };
    run_steps(&sanitizers, |sanitizer| sanitizer.name, check)
}

impl Sanitizer {
    /// Returns a maker of `cargo test` commands, so that the proof and the tests share all flags.
    fn cargo_test(&self, workspace: &Workspace) -> Result<impl Fn() -> Command> {
        let folder = workspace.target_dir.join("sanitize").join(self.name);
        let builder = self.rebuilds_std.then(StdBuilder::find).transpose()?;
        let mut flags = vec![format!("-Zsanitizer={}", self.name)];
        if let Some(builder) = builder {
            flags.extend(builder.tsan_runtime_flags(&folder.join("sysroot"))?);
        }
        // Naming the target keeps the sanitizer out of build scripts and macros.
        let args = format!("test --profile {} --target {}", self.profile, host()?);
        let suppressions = std::path::absolute("xtask/tsan-suppressions.txt")?;
        let tsan_options = format!("{OPTIONS}:suppressions='{}'", suppressions.display());
        Ok(move || {
            let mut test = builder.map_or_else(|| cargo(&args), |builder| builder.cargo(&args));
            test.env("RUSTC_BOOTSTRAP", "1")
                .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
                .env("CARGO_TARGET_DIR", &folder)
                .env("ASAN_OPTIONS", format!("detect_leaks=1:{OPTIONS}"))
                .env("TSAN_OPTIONS", &tsan_options)
                .env_remove("LSAN_OPTIONS");
            test
        })
    }

    fn prove(&self, cargo_test: impl Fn() -> Command) -> Result {
        let planted = |name: &str| {
            let mut test = cargo_test();
            test.args(["-p", "planted", "--all-features", "--", "--exact", name]);
            test
        };
        planted("clean").run()?;
        for (fault, report) in self.faults {
            let output = planted(fault).output()?;
            let stderr = String::from_utf8_lossy(&output.stderr);
            if output.status.success() || !stderr.contains(report) {
                eprint!("{stderr}");
                return Err(format!("the sanitizer missed the planted `{fault}`").into());
            }
            eprintln!("caught the planted `{fault}`");
        }
        Ok(())
    }
}
