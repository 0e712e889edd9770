//! An event that stays set.

use std::{fmt, time::Duration};

use sync_primitives::{
    hooks::{Kind, Probe},
    shim::const_fn,
    wait_queue::Spin,
};

use super::{
    SPIN_TIME,
    forms::wait_forms,
    latch::{Latch, Opened},
};

/// The time that one count of spinning stands for.
const SPIN_STEP: Duration = Duration::from_nanos(100);
/// A spinner looks at neither its deadline nor its token, so the spin must stay short.
const MAX_SPIN_COUNT: u32 = 2047;

/// A gate: while it is set every wait passes, and while it is not they all block.
///
/// [`set`](Self::set) releases everyone who is waiting, even if [`reset`](Self::reset) follows at
/// once. What a thread did before `set` is visible to those who pass.
///
/// ```
/// use sync_hybrid::{ManualResetEvent, block_on};
///
/// let start = ManualResetEvent::new(false);
/// std::thread::scope(|scope| {
///     scope.spawn(|| start.wait());
///     scope.spawn(|| block_on(start.wait_async()));
///     start.set();
/// });
/// assert!(start.try_wait());
/// start.reset();
/// assert!(!start.try_wait());
/// ```
#[doc(alias = "ManualResetEventSlim")]
pub struct ManualResetEvent {
    /// At 0 when set, and at 1 when not.
    latch: Latch,
    spin_count: u32,
    probe: Probe,
}

impl ManualResetEvent {
    const_fn! {
        /// An event that starts set, or not.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(set: bool) -> Self {
            Self::with_spin_count(set, (SPIN_TIME.as_nanos() / SPIN_STEP.as_nanos()) as u32)
        }
    }

    const_fn! {
        /// As [`new`](Self::new), and says how long a thread may spin before it sleeps.
        ///
        /// A count stands for 100 ns, 0 means never, and more than 2047 means 2047. Threads spin
        /// less where they find that it does not pay, and tasks never do.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn with_spin_count(set: bool, spin_count: u32) -> Self {
            let spin_count = if spin_count < MAX_SPIN_COUNT { spin_count } else { MAX_SPIN_COUNT };
            let probe = Probe::new(Kind::ManualResetEvent);
            Self { latch: Latch::new(!set as usize), spin_count, probe }
        }
    }

    /// Releases all who wait, and lets later waits pass until [`reset`](Self::reset).
    #[doc(alias = "Set")]
    #[inline]
    pub fn set(&self) {
        self.latch.store(0);
    }

    /// Makes later waits block.
    #[doc(alias = "Reset")]
    #[inline]
    pub fn reset(&self) {
        self.latch.store(1);
    }

    /// Whether a wait would pass.
    #[doc(alias = "IsSet")]
    #[inline]
    #[must_use]
    pub fn is_set(&self) -> bool {
        sync_primitives::wait_queue::Signal::try_take(&self.latch)
    }

    /// The most that a thread spins; see [`with_spin_count`](Self::with_spin_count).
    #[doc(alias = "SpinCount")]
    #[must_use]
    pub fn spin_count(&self) -> u32 {
        self.spin_count
    }

    #[inline]
    fn protocol(&self) -> Opened<'_> {
        self.latch.opened(Spin::up_to(SPIN_STEP * self.spin_count))
    }
}

wait_forms!(ManualResetEvent, latch, until "the event is set");

/// An event that is not set.
impl Default for ManualResetEvent {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new(false)
    }
}

impl fmt::Debug for ManualResetEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ManualResetEvent")
            .field("is_set", &self.is_set())
            .finish()
    }
}
