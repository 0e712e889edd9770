//! Turns a hang into a failure that names the test.
//!
//! Patience is counted in short sleeps and never read from the clock. A process that is suspended
//! for a minute therefore loses one tick, not its whole allowance.

use std::io::Write;
use std::panic::Location;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub(crate) const NOT_RUN: &str = "NOT RUN:";
const TICK: Duration = Duration::from_millis(100);

/// A minute's worth of ticks, or `TESTKIT_PATIENCE` seconds' worth. Miri and emulators get more.
static ALLOWED_TICKS: LazyLock<u64> = LazyLock::new(|| {
    let emulated = cfg!(miri) || std::env::var_os("QEMU_LD_PREFIX").is_some();
    let seconds = match std::env::var("TESTKIT_PATIENCE") {
        Ok(text) => text.parse().expect("TESTKIT_PATIENCE is in whole seconds"),
        Err(_) if emulated => 900,
        Err(_) => 60,
    };
    seconds * 1000 / TICK.as_millis() as u64
});

/// Aborts the process unless it is dropped in time. See [`watchdog`].
#[derive(Debug)]
#[must_use = "the watchdog stops when it is dropped"]
pub struct Watchdog {
    // Relaxed: it carries no data, and `unpark` orders the store before the next load.
    finished: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

/// Watches the calling test until the result is dropped: `let _watchdog = watchdog();`.
#[track_caller]
pub fn watchdog() -> Watchdog {
    let (test, place, ticks) = (test_name(), Location::caller(), *ALLOWED_TICKS);
    // Written out now, since what hangs may be the allocator.
    let last_words = format!("\nwatchdog: `{test}` ({place}) hangs\n");
    let finished = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&finished);
    let watch = move || {
        for _ in 0..ticks {
            if flag.load(Relaxed) {
                return;
            }
            thread::park_timeout(TICK);
        }
        let _ = std::io::stderr().write_all(last_words.as_bytes());
        std::process::abort();
    };
    let thread = thread::Builder::new().name("watchdog".into()).spawn(watch);
    Watchdog {
        finished,
        thread: Some(thread.expect("cannot start the watchdog")),
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.finished.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            thread.join().expect("the watchdog panicked");
        }
    }
}

/// Returns once `condition` holds, and panics if it has not after some twenty seconds of trying.
///
/// Under a watchdog it does not allocate, and it never touches the thread's park token.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    const NAP: Duration = Duration::from_micros(30);
    const QUICK_TRIES: u32 = 1000;

    for _ in 0..QUICK_TRIES {
        if condition() {
            return;
        }
        thread::sleep(NAP);
    }
    // A third of the watchdog's allowance, so that this more exact report comes first.
    for _ in 0..*ALLOWED_TICKS * 100 / 3 {
        if condition() {
            return;
        }
        thread::sleep(TICK / 100);
    }
    // A panic's message stays captured if unwinding then waits for a thread that hangs.
    let (test, place) = (test_name(), Location::caller());
    report(&format!("`{test}` waited in vain at {place}"));
    panic!("the awaited condition never held");
}

/// Says, past the test harness's capture, that the calling test could not make its check here.
///
/// The harness has no such verdict and counts the test as passed, so the line also goes to the
/// file that `TESTKIT_NOT_RUN_LOG` names, from which `cargo xtask` corrects the tally.
pub fn not_run(reason: &str) {
    let line = format!("{NOT_RUN} `{}`: {reason}", test_name());
    report(&line);
    if let Some(path) = std::env::var_os("TESTKIT_NOT_RUN_LOG").filter(|_| !cfg!(miri)) {
        let log = std::fs::File::options()
            .append(true)
            .create(true)
            .open(path);
        // A process that has given up its rights may be unable to; the line above still stands.
        let _ = log.and_then(|mut log| log.write_all(format!("{line}\n").as_bytes()));
    }
}

/// The harness names each test's thread after the test.
pub(crate) fn test_name() -> String {
    thread::current().name().unwrap_or("unnamed").to_owned()
}

/// Writes straight to the standard error stream, which `eprintln!` does not do inside a test.
pub(crate) fn report(line: &str) {
    // There is nowhere left to report a failure to write.
    let _ = std::io::stderr().write_all(format!("\n{line}\n").as_bytes());
}
