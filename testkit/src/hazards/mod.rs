//! One suite of tests for everything that can be waited for.
//!
//! A construct plugs in with a [`Subject`] and one [`hazard_suite!`](crate::hazard_suite) line,
//! which expands to a module with a `#[test]` for each row that applies. The test binary must use
//! [`Counting`](crate::alloc::Counting) as its global allocator.
//!
//! The suite sees every construct as a gate: waits block during [`Subject::hold`], and get through
//! after it. The [`Kind`] says what else is true.
//!
//! | construct | kind | `wait` | `hold` |
//! |---|---|---|---|
//! | a lock, or a semaphore of one | `Exclusive` | lock, `inside`, unlock | the default |
//! | a read lock | `Shared` | read, `inside`, unlock | write, `meanwhile`, unlock |
//! | a cell's initializer | `Exclusive` | initialize with `inside`, and fail | the default |
//! | a collection of one item | `Exclusive` | take, `inside`, add | the default |
//! | an auto-reset event, set | `Exclusive` | wait, `inside`, set | the default |
//! | a token, event, countdown or cell | `Signal` | wait, `inside` | `meanwhile`, set |
//! | a barrier of very many | `Signal` | wait, `inside` | `meanwhile`, remove the absent |
//! | a condition variable | `Pulse` | lock, wait, unlock, `inside` | `meanwhile`, notify all |
//!
//! The mutex's tests in `sync-hybrid` show a whole adapter.

mod destructors;
mod executors;
mod form;
mod gate;
mod inversion;
mod lock_trait;
mod occupancy;
pub mod rows;
mod scene;
mod stray;
mod suite;

use std::fmt::Debug;
use std::time::Duration;

pub use destructors::{Bomb, two_panicking_destructors};
pub use executors::{EXECUTORS, Executor, yield_now};
pub use inversion::priority_inversion;
pub use lock_trait::check_lock_trait;
pub use stray::Stray;
pub use suite::Suite;
pub use sync_primitives::{WaitError, WaitLimit};

/// How a construct lets its waiters through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Starts open, and admits one at a time.
    Exclusive,
    /// Starts open, and admits any number while nobody holds it.
    Shared,
    /// Starts shut. It is held only once, and the end of that releases all who wait.
    Signal,
    /// Is always shut. The end of each hold releases those who wait then, and nobody later.
    Pulse,
}

impl Kind {
    /// Whether it is taken and given back, rather than signalled.
    fn is_lock(self) -> bool {
        matches!(self, Self::Exclusive | Self::Shared)
    }
}

/// Adapts one construct, in one mode, to the suite.
///
/// Each form of wait calls `inside` once if it succeeds, while it has whatever it took, and gives
/// that back afterwards. Guards thus never leave their thread.
pub trait Subject: Debug + Send + Sync + Sized + 'static {
    /// Rows that cannot apply, each with the reason. They report that they were not run.
    const EXEMPT: &[(&str, &str)] = &[];

    /// A fresh object, in the state that its [`Kind`] starts in.
    fn new() -> Self;

    /// An object on which every wait succeeds at once. Never asked of a [`Kind::Pulse`].
    fn ready() -> Self {
        let subject = Self::new();
        subject.hold(|| ());
        subject
    }

    /// Keeps waiters out while `meanwhile` runs, then lets them through.
    fn hold(&self, meanwhile: impl FnOnce()) {
        self.wait(meanwhile);
    }

    /// For a [`Kind::Shared`]: waits for what [`hold`](Self::hold) takes, and gives it back.
    fn hold_within(&self, _limit: WaitLimit<'_>) -> Result<(), WaitError> {
        panic!("a `Shared` construct must implement `hold_within`")
    }

    /// The blocking form.
    fn wait(&self, inside: impl FnOnce());

    /// The try form. The default stands in for a construct that has none.
    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.wait_within(Duration::ZERO.into(), inside).is_ok()
    }

    /// The blocking form with a limit.
    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError>;

    /// The async form; an `async fn` will do. Leave it out of a `blocking_only` suite.
    fn wait_async(&self, _inside: impl FnOnce() + Send) -> impl Future<Output = ()> + Send {
        async { panic!("implement `wait_async`, or mark the suite `blocking_only`") }
    }

    /// How many threads and tasks are queued. Override it if they queue on an address outside
    /// `self`, such as behind an `Arc`. It must not allocate.
    fn waiters(&self) -> usize {
        sync_primitives::wait_queue::waiters_on(self)
    }

    /// Sends `stray` to the waiters, and returns how many it reached. Override it as `waiters`.
    fn disturb(&self, stray: Stray) -> usize {
        stray.hit(self)
    }
}
