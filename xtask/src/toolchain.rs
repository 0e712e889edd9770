//! A toolchain that can rebuild std, which ThreadSanitizer and other targets need.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::shell::{Shell, command};

const MISSING: &str = "no toolchain here can rebuild std, so nothing was checked. Install one with
    rustup toolchain install nightly --component rust-src
or, on Debian 12,
    apt-get install rustc-web cargo-web rust-web-src";

const DEBIAN_RUSTLIB: &str = "/usr/lib/rustlib";
const STD_SOURCE: &str = "src/rust/library/std";

#[derive(Clone, Copy, PartialEq)]
pub enum StdBuilder {
    Nightly,
    Debian,
}

impl StdBuilder {
    pub fn find() -> Result<Self> {
        let sysroot = command("rustup", "run nightly rustc --print sysroot").output();
        let nightly = sysroot.is_ok_and(|output| {
            let sysroot = String::from_utf8_lossy(&output.stdout);
            let rustlib = Path::new(sysroot.trim()).join("lib/rustlib");
            output.status.success() && rustlib.join(STD_SOURCE).exists()
        });
        if nightly {
            Ok(Self::Nightly)
        } else if Path::new(DEBIAN_RUSTLIB).join(STD_SOURCE).exists()
            && command("/usr/bin/cargo", "--version").works()
        {
            Ok(Self::Debian)
        } else {
            Err(MISSING.into())
        }
    }

    /// A cargo command that builds std from source. It needs a `--target`.
    pub fn cargo(self, args: &str) -> Command {
        let mut cargo = match self {
            Self::Nightly => command("rustup", "run nightly cargo"),
            Self::Debian => {
                let mut cargo = Command::new("/usr/bin/cargo");
                cargo.env("RUSTC", "/usr/bin/rustc");
                cargo.env("RUSTC_BOOTSTRAP", "1");
                cargo
            }
        };
        cargo.args((!args.contains("-Zbuild-std=")).then_some("-Zbuild-std"));
        cargo.args(args.split_whitespace());
        cargo
    }

    /// The compiler flags that let it find ThreadSanitizer's runtime. Debian ships none, so it
    /// gets a sysroot in `folder` that joins its own files with the pinned toolchain's runtime.
    pub fn tsan_runtime_flags(self, folder: &Path) -> Result<Vec<String>> {
        if self == Self::Nightly {
            return Ok(Vec::new());
        }
        let host = host()?;
        let pinned = command("rustc", "--print target-libdir").read()?;
        let runtime = Path::new(pinned.trim()).join("librustc-stable_rt.tsan.a");
        if !runtime.exists() {
            return Err(format!("{} is missing: {MISSING}", runtime.display()).into());
        }
        let libraries = folder.join("lib/rustlib").join(&host).join("lib");
        fs::create_dir_all(&libraries)?;
        let mut files: Vec<PathBuf> = vec![runtime];
        for entry in fs::read_dir(Path::new(DEBIAN_RUSTLIB).join(&host).join("lib"))? {
            files.push(entry?.path());
        }
        command("ln", "-sf").args(files).arg(libraries).read()?;
        Ok(vec![format!("--sysroot={}", folder.display())])
    }
}

/// This machine's target triple.
pub fn host() -> Result<String> {
    Ok(command("rustc", "--print host-tuple").read()?.trim().into())
}
