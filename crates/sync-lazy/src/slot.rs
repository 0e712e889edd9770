//! The storage of `OnceLock` and `Lazy`, behind a safe interface.
//!
//! The value lives in an enum, so the compiler writes the destructor. A `Drop` impl would, on stable
//! Rust, make a cell of references outlive what they point to, which std's cell need not. The state
//! is *inside* the enum, beside the tag, so that the two share one stretch of padding.

use std::{cell::UnsafeCell, mem};

use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Access, Ask, Held, Kind, Probe},
    shim::{self, const_fn},
    wait_queue::{Key, Signal},
};

use crate::{
    raw::{Outcome, RawOnce},
    reentry::{self, Inside},
};

const EMPTY: u8 = 0;
const SEEDED: u8 = 1;
const FULL: u8 = 2;

/// `repr(u8)` lays each variant out as a [`Variant`], so the header is at one place in all three.
#[repr(u8)]
#[expect(dead_code, reason = "the header is read through `Variant`")]
enum Stage<T, F> {
    Empty(Header) = EMPTY,
    Seeded(Header, F) = SEEDED,
    Full(Header, T) = FULL,
}

#[repr(C)]
struct Variant<P> {
    tag: u8,
    header: Header,
    payload: P,
}

struct Header {
    once: RawOnce,
    probe: Probe,
    /// Shows loom each access to the tag and the payload. It takes no room otherwise.
    access: shim::UnsafeCell<()>,
}

impl Header {
    const_fn! {
        #[cfg_attr(feature = "diagnostics", track_caller)]
        const fn new(kind: Kind, is_done: bool) -> Self {
            Self { once: RawOnce::new(is_done), probe: Probe::new(kind), access: shim::UnsafeCell::new(()) }
        }
    }
}

/// A value of type `T` that is written once, and before that perhaps a seed `F` to make it from.
///
/// While it is shared, no reference to the whole [`Stage`] is made. The tag and the payload belong
/// to the holder of the [`Claim`], and are constant once the state is done.
pub(crate) struct Slot<T, F = ()>(UnsafeCell<Stage<T, F>>);

// SAFETY: threads share the value, and any of them may have made it. Only one takes the seed.
unsafe impl<T: Send + Sync, F: Send> Sync for Slot<T, F> {}

pub(crate) enum Entry<'a, T, F> {
    Full(&'a T),
    Vacant(Claim<'a, T, F>),
}

impl<T, F> Slot<T, F> {
    const_fn! {
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub(crate) const fn empty() -> Self {
            Self(UnsafeCell::new(Stage::Empty(Header::new(Kind::OnceLock, false))))
        }
    }

    const_fn! {
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub(crate) const fn seeded(seed: F) -> Self {
            Self(UnsafeCell::new(Stage::Seeded(Header::new(Kind::Lazy, false), seed)))
        }
    }

    const_fn! {
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub(crate) const fn full(value: T) -> Self {
            Self(UnsafeCell::new(Stage::Full(Header::new(Kind::OnceLock, true), value)))
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        // SAFETY: `is_done` has seen the state done, with `Acquire`.
        self.once().is_done().then(|| unsafe { self.value() })
    }

    /// The value, after a wait for it. It checks again, so that no soundness rests on a wake-up.
    pub(crate) fn awaited(&self) -> &T {
        self.get().expect("a wait ends only once the cell is full")
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> Option<&mut T> {
        match self.0.get_mut() {
            Stage::Full(_, value) => Some(value),
            _ => None,
        }
    }

    /// The value, or else the seed if it is still there.
    pub(crate) fn into_inner(self) -> Result<T, Option<F>> {
        match self.0.into_inner() {
            Stage::Full(_, value) => Ok(value),
            Stage::Seeded(_, seed) => Err(Some(seed)),
            Stage::Empty(_) => Err(None),
        }
    }

    #[inline]
    pub(crate) fn once(&self) -> &RawOnce {
        &self.header().once
    }

    #[inline]
    pub(crate) fn key(&self) -> Key {
        self.once().key()
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(crate) fn ask(&self, access: Access) -> Ask {
        self.header().probe.ask(access)
    }

    /// For [`entry_async`](Self::entry_async), which has no caller to track by the time it runs.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(crate) fn ask_to_fill(&self) -> Ask {
        self.ask(Access::Exclusive)
    }

    /// Blocks until there is a value, or it is the caller's turn to make one.
    #[track_caller]
    pub(crate) fn entry(&self) -> Entry<'_, T, F> {
        self.entry_within(WaitLimit::NONE)
            .expect("only a limit fails a wait")
    }

    #[track_caller]
    pub(crate) fn entry_within(&self, limit: WaitLimit<'_>) -> Result<Entry<'_, T, F>, WaitError> {
        reentry::refuse_if_inside(self.key());
        let ask = self.ask_to_fill();
        let outcome = ask.wait_within(self.once().contend(), limit)?;
        // SAFETY: the outcome is of this slot's wait.
        Ok(unsafe { self.enter(outcome, ask) })
    }

    pub(crate) async fn entry_async(&self, ask: Ask) -> Entry<'_, T, F> {
        let contend = self.once().contend();
        let (outcome, ask) = reentry::outside(self.key(), ask.wait_async(contend)).await;
        // SAFETY: the outcome is of this slot's wait.
        unsafe { self.enter(outcome, ask) }
    }

    /// # Safety
    ///
    /// `outcome` comes from a wait on this slot's state.
    unsafe fn enter(&self, outcome: Outcome, ask: Ask) -> Entry<'_, T, F> {
        match outcome {
            Outcome::Done => {
                ask.count();
                Entry::Full(self.awaited())
            }
            Outcome::Claimed => Entry::Vacant(Claim(self, ask.hold())),
        }
    }

    #[inline]
    fn variant<P>(&self) -> *mut Variant<P> {
        self.0.get().cast()
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: every variant has a header there, which is replaced only through `&mut self`.
        unsafe { &(*self.variant::<()>()).header }
    }

    /// # Safety
    ///
    /// The call of `RawOnce::finish` happened before this one, or the slot was made full.
    #[inline]
    unsafe fn value(&self) -> &T {
        // SAFETY: so the stage is `Full`, and stays untouched for as long as `self` is borrowed.
        let value = |_| unsafe { &(*self.variant::<T>()).payload };
        self.header().access.with(value)
    }
}

/// The sole right to fill a slot. Dropping it lets the next caller try.
pub(crate) struct Claim<'a, T, F>(&'a Slot<T, F>, Held);

impl<'a, T, F> Claim<'a, T, F> {
    /// Moves the seed out, unless an earlier claimant has.
    pub(crate) fn take_seed(&mut self) -> Option<F> {
        let variant = self.0.variant::<F>();
        // SAFETY: the claim makes the tag and the payload ours, and the stage is not `Full`. The
        // tag says whether the payload is a seed, and no longer does so once that is moved out.
        self.0.header().access.with_mut(|_| unsafe {
            let tag = (&raw mut (*variant).tag).replace(EMPTY);
            (tag == SEEDED).then(|| (&raw const (*variant).payload).read())
        })
    }

    /// Publishes `value`. Take the seed first, or it is leaked.
    pub(crate) fn fill(self, value: T) -> &'a T {
        let slot = self.0;
        self.1.end();
        mem::forget(self);
        let variant = slot.variant::<T>();
        // SAFETY: the claim makes the tag and the payload ours, and together they make a `Full`.
        slot.header().access.with_mut(|_| unsafe {
            (&raw mut (*variant).payload).write(value);
            (&raw mut (*variant).tag).write(FULL);
        });
        slot.once().finish();
        // SAFETY: finished just above.
        unsafe { slot.value() }
    }

    pub(crate) fn fill_with<E>(self, init: impl FnOnce() -> Result<T, E>) -> Result<&'a T, E> {
        let value = reentry::inside(self.0.key(), init)?;
        Ok(self.fill(value))
    }
}

impl<T, F> Drop for Claim<'_, T, F> {
    fn drop(&mut self) {
        self.1.end();
        self.0.once().give_up();
    }
}

impl<'a, T> Entry<'a, T, ()> {
    pub(crate) fn or_try_init<E>(self, init: impl FnOnce() -> Result<T, E>) -> Result<&'a T, E> {
        match self {
            Self::Full(value) => Ok(value),
            Self::Vacant(claim) => claim.fill_with(init),
        }
    }

    /// `judge` says whether the future's output is a value or a failure.
    pub(crate) async fn or_try_init_async<Fut: Future, E>(
        self,
        init: impl FnOnce() -> Fut,
        judge: fn(Fut::Output) -> Result<T, E>,
    ) -> Result<&'a T, E> {
        match self {
            Self::Full(value) => Ok(value),
            Self::Vacant(claim) => {
                // The future is dropped before the claim, so initializers never overlap.
                let output = Inside::new(claim.0.key(), init).await;
                Ok(claim.fill(judge(output)?))
            }
        }
    }

    pub(crate) fn or_refuse(self, value: T) -> Result<(), T> {
        match self {
            Self::Full(_) => Err(value),
            Self::Vacant(claim) => {
                claim.fill(value);
                Ok(())
            }
        }
    }
}
