//! Backoff for loops that wait for another thread's next few instructions.

use crate::shim;

/// Rounds of busy-waiting before [`SpinWait`] starts to yield. Round `n` pauses 2ⁿ times.
const SPIN_ROUNDS: u32 = 7;

/// Backoff for a retry loop: it pauses for longer each time, and then yields the processor.
///
/// On one CPU it yields from the start, since the awaited thread cannot run meanwhile.
///
/// ```
/// use std::sync::atomic::{AtomicBool, Ordering};
/// use sync_primitives::SpinWait;
///
/// let ready = AtomicBool::new(false);
/// std::thread::scope(|scope| {
///     scope.spawn(|| ready.store(true, Ordering::Release));
///     let mut spin = SpinWait::new();
///     while !ready.load(Ordering::Acquire) {
///         spin.spin_once();
///     }
/// });
/// ```
#[derive(Clone, Debug, Default)]
pub struct SpinWait {
    round: u32,
}

impl SpinWait {
    /// Starts at the shortest pause.
    #[inline]
    #[must_use]
    pub const fn new() -> Self {
        Self { round: 0 }
    }

    /// Pauses or yields once.
    #[doc(alias = "SpinOnce")]
    #[inline]
    pub fn spin_once(&mut self) {
        if self.will_yield() {
            shim::yield_now();
        } else {
            pause(1 << self.round);
            self.round += 1;
        }
    }

    /// Whether the next [`spin_once`](Self::spin_once) yields: the time to sleep instead.
    #[doc(alias = "NextSpinWillYield")]
    #[inline]
    #[must_use]
    pub fn will_yield(&self) -> bool {
        self.round >= SPIN_ROUNDS || !has_other_cpus()
    }

    /// Goes back to the shortest pause.
    #[inline]
    pub fn reset(&mut self) {
        self.round = 0;
    }
}

#[inline]
pub(crate) fn pause(times: u32) {
    for _ in 0..times {
        shim::spin_loop();
    }
}

/// Whether another thread of this process can run while this one spins.
#[inline]
pub(crate) fn has_other_cpus() -> bool {
    cpus() > 1
}

/// How many threads of this process can run at once. Asked of the system once.
#[inline]
pub(crate) fn cpus() -> usize {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    // Relaxed, with no partner: a cache of a value that any thread can work out again.
    static CPUS: AtomicUsize = AtomicUsize::new(0);

    if cfg!(any(loom, miri)) {
        return 1;
    }
    let mut cpus = CPUS.load(Relaxed);
    if cpus == 0 {
        cpus = count_cpus();
        CPUS.store(cpus, Relaxed);
    }
    cpus
}

/// Reads the main thread's affinity, so that a pinned worker does not speak for the process.
/// std's count would also allocate, which a lock inside an allocator cannot afford.
#[cfg(any(target_os = "linux", target_os = "android"))]
#[cold]
fn count_cpus() -> usize {
    // SAFETY: all zeroes is an empty `cpu_set_t`, and the call writes at most the size it is given.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        match libc::sched_getaffinity(libc::getpid(), size_of_val(&set), &mut set) {
            0 => libc::CPU_COUNT(&set) as usize,
            // Refused, or there are more CPUs than the set has bits.
            _ => usize::MAX,
        }
    }
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
#[cold]
fn count_cpus() -> usize {
    std::thread::available_parallelism().map_or(usize::MAX, usize::from)
}
