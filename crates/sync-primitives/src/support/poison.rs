//! The mark that a panic leaves on a lock whose data may be half-written.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

use std::{
    pin::Pin,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    task::{Context, Poll, ready},
    thread,
};

use pin_project_lite::pin_project;

/// One byte beside a lock's state.
///
/// Every access is `Relaxed`: the holder writes it before it unlocks and the next one reads it
/// after it locks, so the lock orders them. That also lets it stay out of the loom models.
#[derive(Debug, Default)]
pub struct Poison(AtomicBool);

/// Kept in a guard: a lock that was taken during a panic is not poisoned by that same panic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// A panic that drops the guard leaves the lock unpoisoned.
    pub exempt: bool,
}

impl Entry {
    /// For a guard that only reads, as `Debug`'s does, and so never poisons.
    pub const READ_ONLY: Self = Self { exempt: true };

    /// To be called as a guard is made.
    #[inline]
    #[must_use]
    pub fn now() -> Self {
        Self {
            exempt: thread::panicking(),
        }
    }
}

impl Poison {
    /// Not poisoned.
    #[must_use]
    pub const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    /// To be called as a guard is dropped, before it unlocks.
    #[inline]
    pub fn leave(&self, entry: Entry) {
        if thread::panicking() && !entry.exempt {
            self.0.store(true, Relaxed);
        }
    }

    /// Whether a holder has panicked.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// Forgets the panic.
    #[inline]
    pub fn clear(&self) {
        self.0.store(false, Relaxed);
    }

    /// `refusal`, if the lock is poisoned.
    #[inline]
    pub fn refusal(&self, refusal: &'static Refusal) -> Option<&'static Refusal> {
        self.is_set().then_some(refusal)
    }

    /// Passes `guard` through, or drops it and panics if the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn check<G>(&self, guard: G, refusal: &'static Refusal) -> G {
        or_refuse(screen(guard, |_| self.refusal(refusal)))
    }
}

/// Why a lock that has been taken is given back, with a panic.
#[derive(Debug)]
pub enum Refusal {
    /// A holder has panicked.
    Poisoned {
        /// The type of lock.
        lock: &'static str,
        /// Its method that ignores the poison.
        way_in: &'static str,
    },
    /// It has this many readers already.
    TooManyReaders(u32),
}

impl Refusal {
    #[cold]
    #[track_caller]
    fn raise(&self) -> ! {
        match self {
            Self::Poisoned { lock, way_in } => panic!(
                "this {lock} is poisoned: a holder panicked, so its data may be half-written; \
                 repair it through `{way_in}` and then call `clear_poison`"
            ),
            Self::TooManyReaders(most) => {
                panic!("too many readers: a lock counts at most {most} of them")
            }
        }
    }
}

/// A guard, unless it was refused and has been dropped.
pub type Screened<G> = Result<G, &'static Refusal>;

/// Drops `guard` if `refusal_of` finds a reason to.
#[inline]
pub fn screen<G>(guard: G, refusal_of: impl FnOnce(&G) -> Option<&'static Refusal>) -> Screened<G> {
    /// Out of line, so that the caller need not keep the guard in memory.
    #[cold]
    #[inline(never)]
    fn discard<G>(_: G) {}

    let Some(refusal) = refusal_of(&guard) else {
        return Ok(guard);
    };
    discard(guard);
    Err(refusal)
}

/// Unwraps the guard, or panics with the refusal.
#[inline]
#[track_caller]
pub fn or_refuse<G>(screened: Screened<G>) -> G {
    match screened {
        Ok(guard) => guard,
        Err(refusal) => refusal.raise(),
    }
}

/// Passes the output of `future` through `screen` and then [`or_refuse`].
///
/// The panic names the `.await`, which takes no room in the future since it is the caller of
/// `poll`. So this must be the outermost: a closure or an `async` block round it would be named.
#[inline]
pub fn refusing<F: Future, G>(
    future: F,
    screen: impl Fn(F::Output) -> Screened<G>,
) -> impl Future<Output = G> {
    Refusing { future, screen }
}

pin_project! {
    struct Refusing<F, S> {
        #[pin]
        future: F,
        screen: S,
    }
}

impl<F: Future, G, S: Fn(F::Output) -> Screened<G>> Future for Refusing<F, S> {
    type Output = G;

    // Always, so that the location is a constant on the cold path and never an argument.
    #[inline(always)]
    #[track_caller]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<G> {
        let this = self.project();
        let output = ready!(this.future.poll(cx));
        Poll::Ready(or_refuse((this.screen)(output)))
    }
}
