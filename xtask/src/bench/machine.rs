//! The description of the machine that goes with each record.

use std::{env, fs, thread};

use crate::Result;
use crate::shell::{Shell, command};

pub fn describe(quick: bool) -> Result<String> {
    let cpus = thread::available_parallelism()?;
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name| {
        let line = info.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let model = field("model name")
        .or_else(|| answer("sysctl", "-n machdep.cpu.brand_string"))
        .or_else(|| env::var("PROCESSOR_IDENTIFIER").ok())
        .unwrap_or_else(|| "an unknown model".into());
    let is_virtual = field("flags").is_some_and(|flags| flags.contains("hypervisor"));
    let kind = if is_virtual { "virtual CPUs" } else { "CPUs" };
    let system = answer("uname", "-sr").unwrap_or_else(|| env::consts::OS.into());
    let rustc = command("rustc", "--version").read()?;
    let rustc = rustc.split(" (").next().unwrap_or_default().trim();
    let pace = if quick { ", with `--quick`" } else { "" };
    let arch = env::consts::ARCH;
    Ok(format!(
        "{cpus} {kind} of {model} ({arch}), {system}, {rustc}{pace}"
    ))
}

/// What a program prints, if it exists and has something to say.
fn answer(program: &str, args: &str) -> Option<String> {
    let output = command(program, args).output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout).trim().to_owned();
    (!text.is_empty()).then_some(text)
}
