//! Watches a thread of this process from outside, through `/proc`.

use std::io::Result;
use std::time::Duration;

use super::calls;

/// A handle on a thread of this process. Its readers panic once the thread has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreadProbe(i32);

impl ThreadProbe {
    /// The calling thread.
    pub fn current() -> Result<Self> {
        let probe = Self(calls::thread_id()?);
        std::fs::metadata(probe.path())?;
        Ok(probe)
    }

    /// Every thread of the process.
    pub fn all() -> Result<Vec<Self>> {
        Self::current()?;
        let entries = std::fs::read_dir("/proc/self/task")?;
        let ids = entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        Ok(ids.map(Self).collect())
    }

    /// Sends the thread a harmless signal, which fails the system call it sleeps in with `EINTR`.
    pub fn interrupt(self) -> Result<()> {
        calls::interrupt(self.0)
    }

    /// How often the thread has gone to sleep.
    #[must_use]
    pub fn sleeps(self) -> u64 {
        let count = self.field("voluntary_ctxt_switches:");
        count.parse().expect("a count")
    }

    /// Whether the thread sleeps now.
    #[must_use]
    pub fn is_asleep(self) -> bool {
        self.field("State:").starts_with('S')
    }

    /// Whether it has this name. One that has ended has none.
    #[must_use]
    pub fn has_name(self, name: &str) -> bool {
        let status = std::fs::read_to_string(self.path());
        status.is_ok_and(|status| status.starts_with(&format!("Name:\t{name}\n")))
    }

    /// The kernel's number for it.
    #[must_use]
    pub fn id(self) -> i32 {
        self.0
    }

    fn path(self) -> String {
        format!("/proc/self/task/{}/status", self.0)
    }

    /// A line of its status, such as `"SigBlk:"`.
    #[must_use]
    pub fn field(self, name: &str) -> String {
        let status = std::fs::read_to_string(self.path()).expect("the thread has ended");
        let value = status.lines().find_map(|line| line.strip_prefix(name));
        value.expect("a field of the status").trim().to_owned()
    }
}

/// Asserts that `threads` settle into a sleep in which none of them runs for a whole `window`.
#[track_caller]
pub fn assert_asleep(threads: &[ThreadProbe], window: Duration) {
    /// The threads may still be on their way to sleep, and suspending the process stirs them.
    const WINDOWS: usize = 40;

    assert!(!threads.is_empty(), "no thread to watch");
    let look = || -> Option<Vec<u64>> {
        let sleeps = |thread: &ThreadProbe| thread.is_asleep().then(|| thread.sleeps());
        threads.iter().map(sleeps).collect()
    };
    let quiet = (0..WINDOWS).any(|_| {
        let before = look();
        std::thread::sleep(window);
        before.is_some() && before == look()
    });
    assert!(quiet, "a thread that should sleep spins or ticks");
}
