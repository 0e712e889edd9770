//! Published crates under load, on our locks and on parking_lot.
//!
//! `cargo xtask bench programs` builds the package in `loads` twice, with and without the patch.
//! Each sample is a new process of one of the two, so that no lucky layout of memory lasts.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

use benches::{Metric, Run, Sample, Suite, thread_counts};

const LOADS: [&str; 6] = ["sled", "quick_cache", "moka", "r2d2", "prometheus", "tokio"];

fn main() {
    benches::main(&[cases]);
}

fn cases(suite: &mut Suite) {
    for load in LOADS {
        for threads in thread_counts(&[1, 2, 16]) {
            let build = |name| move |run: &mut Run| sample(run, name, load, threads);
            suite
                .case(format!("programs/{load}/{threads}t"))
                .target(1.1)
                .longer(1.5)
                .ours(build("patched"))
                .peer("parking_lot", build("unpatched"));
        }
    }
}

fn sample(run: &Run, build: &str, load: &str, threads: usize) -> Sample {
    let folder = env::var_os("BENCH_LOADS");
    let folder = folder.expect("BENCH_LOADS must name the folder of both builds, as xtask does");
    let program = Path::new(&folder).join(build);
    let millis = run.window().as_millis();
    let output = Command::new(&program)
        .args([load, &threads.to_string(), &millis.to_string()])
        .stderr(Stdio::inherit())
        .output()
        .unwrap_or_else(|error| panic!("cannot run {}: {error}", program.display()));
    assert!(output.status.success(), "{build}: {}", output.status);
    let printed = String::from_utf8_lossy(&output.stdout);
    let figures = printed.lines().filter_map(|line| {
        let (key, figure) = line.split_once(' ')?;
        Some((Metric::from_key(key)?, figure.parse().ok()?))
    });
    figures.collect()
}
