//! A process of its own, for a test with a process-wide effect.

use std::process::Command;

use crate::watchdog::{NOT_RUN, not_run, report, test_name, watchdog};

const CHILD: &str = "TESTKIT_CHILD";
const FINISHED: &str = "the test's body finished";

/// Starts the test binary again for the calling test alone, and runs `body` there under a watchdog.
///
/// Call it once, on the test's own thread. Where no process can be started, as under Miri, it says
/// that the test was not run.
#[track_caller]
pub fn in_own_process(body: impl FnOnce()) {
    if cfg!(miri) {
        return not_run("Miri cannot start a process");
    }
    if std::env::var_os(CHILD).is_some() {
        let _watchdog = watchdog();
        body();
        return report(FINISHED);
    }
    let child = std::env::current_exe().and_then(|binary| {
        let arguments = ["--exact", "--include-ignored", "--nocapture", &test_name()];
        let mut command = Command::new(binary);
        command.args(arguments).env(CHILD, "1").output()
    });
    let child = match child {
        Ok(child) => child,
        Err(error) => return not_run(&format!("cannot start a process: {error}")),
    };
    let log = String::from_utf8_lossy(&child.stderr);
    // An emulator that cannot start its own kind of binary fails only after the fork.
    if child.status.code() == Some(127) && child.stdout.is_empty() {
        return not_run(&format!("cannot start the test binary again: {log}"));
    }
    let skipped = log.lines().filter(|line| line.starts_with(NOT_RUN));
    skipped.for_each(report);
    assert!(
        child.status.success() && log.contains(FINISHED),
        "in its own process ({}):\n{log}",
        child.status
    );
}
