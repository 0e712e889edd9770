//! A cell that racers fill without waiting for each other.
//!
//! The first racer to finish moves its value into the cell itself. That takes more than one step,
//! and a second racer may not wait for it, so the second puts its value on the heap and tries to
//! publish that instead. Thus only a photo finish allocates.
//!
//! | `state` | meaning | next |
//! |---|---|---|
//! | `EMPTY` | no racer has finished | `WRITING` |
//! | `WRITING` | one is moving its value into `inline` | `INLINE` by that one, or an address by another |
//! | `INLINE` | the value is in `inline` | |
//! | an address | the value is in that [`Spill`] | |

use std::{mem, ptr};

use sync_primitives::{
    shim::{
        UnsafeCell,
        atomic::{
            AtomicPtr,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::Key,
};

use crate::{
    reentry,
    surface::{cell_traits, surely},
};

const EMPTY: *mut Free = ptr::null_mut();
const WRITING: *mut Free = ptr::without_provenance_mut(1);
const INLINE: *mut Free = ptr::without_provenance_mut(2);

/// A cell that is written once and never blocks.
///
/// Threads that find it empty all run their initializers. One value is published, and each of the
/// others is dropped by the thread that made it. Use it where the initializer is cheap and has no
/// side effects, or where waiting is out of the question. Otherwise use [`OnceLock`](crate::OnceLock).
///
/// Every operation takes a bounded number of steps, apart from the initializer and one allocation,
/// which is made only when two racers finish at the same moment.
///
/// ```
/// use sync_lazy::RaceCell;
///
/// static WINNER: RaceCell<usize> = RaceCell::new();
///
/// let seen = std::thread::scope(|scope| {
///     let threads = [0, 1].map(|n| scope.spawn(move || *WINNER.get_or_init(|| n)));
///     threads.map(|thread| thread.join().unwrap())
/// });
/// assert_eq!(seen[0], seen[1]);
/// ```
///
/// Its variance and its drop check are those of [`std::sync::OnceLock`]:
///
/// ```compile_fail
/// fn shorten<'a>(cell: sync_lazy::RaceCell<&'static str>) -> sync_lazy::RaceCell<&'a str> {
///     cell
/// }
/// ```
///
/// ```compile_fail,E0597
/// let cell = sync_lazy::RaceCell::new();
/// let lock = std::sync::Mutex::new(());
/// cell.get_or_init(|| lock.lock());
/// ```
#[doc(alias = "LazyInitializer", alias = "OnceBox")]
pub struct RaceCell<T> {
    state: State,
    /// Written only by the racer that set `WRITING`. It also tells the drop check that dropping the
    /// cell drops a `T`, which `State` relies on.
    inline: UnsafeCell<Option<T>>,
}

// SAFETY: threads share the value, and any of them may have made it.
unsafe impl<T: Send + Sync> Sync for RaceCell<T> {}

/// Drops and frees the [`Spill`] that starts with it.
struct Free(unsafe fn(*mut Free));

/// Aligned, so that its address is none of the three constants.
#[repr(C, align(4))]
struct Spill<T> {
    free: Free,
    value: T,
}

impl<T> Spill<T> {
    fn leak(value: T) -> *mut Free {
        // The value is dropped in place: by then it may be a dangling reference, which must not move.
        // SAFETY: `State` passes it the address that is returned below, once.
        let free = Free(|spill| drop(unsafe { Box::from_raw(spill.cast::<Self>()) }));
        Box::into_raw(Box::new(Self { free, value })).cast()
    }

    /// # Safety
    ///
    /// `spill` is from `leak`, for this `T`, and is not used again.
    unsafe fn reclaim(spill: *mut Free) -> T {
        // SAFETY: the caller's promise.
        unsafe { Box::from_raw(spill.cast::<Self>()) }.value
    }
}

#[inline]
fn is_spill(state: *mut Free) -> bool {
    state.addr() > INLINE.addr()
}

/// Owns the spill, if there is one. It does not name `T`, since a generic `Drop` impl would make a
/// cell of references outlive what they point to.
struct State(AtomicPtr<Free>);

impl State {
    fn get(&mut self) -> *mut Free {
        // Relaxed: nobody else has access.
        self.0.load(Relaxed)
    }
}

impl Drop for State {
    fn drop(&mut self) {
        let state = self.get();
        if is_spill(state) {
            // SAFETY: the spill is ours, and starts with the function that frees it.
            unsafe { ((*state).0)(state) }
        }
    }
}

impl<T> RaceCell<T> {
    const_fn! {
        /// An empty cell.
        #[inline]
        #[must_use]
        pub const fn new() -> Self {
            Self { state: State(AtomicPtr::new(EMPTY)), inline: UnsafeCell::new(None) }
        }
    }

    /// The value, if one has been published.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // Acquire: pairs with the exchange in `publish`.
        let state = self.state.0.load(Acquire);
        if state == INLINE {
            // SAFETY: `INLINE` is published after the value is written, and nothing changes after.
            let read = |inline: *const Option<T>| unsafe { (*inline).as_ref().unwrap_unchecked() };
            return Some(self.inline.with(read));
        }
        std::hint::cold_path();
        // SAFETY: a published spill holds a `T`, and lives unchanged while the cell is shared.
        is_spill(state).then(|| unsafe { &(*state.cast::<Spill<T>>()).value })
    }

    /// The value, if there is one, for changing it.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        let state = self.state.get();
        if is_spill(state) {
            // SAFETY: the spill holds a `T`, and `&mut self` makes it ours alone.
            return Some(unsafe { &mut (*state.cast::<Spill<T>>()).value });
        }
        // SAFETY: `&mut self` makes it ours alone.
        self.inline.with_mut(|inline| unsafe { (*inline).as_mut() })
    }

    /// The value, made by `init` if there is none yet. It may be another racer's even so.
    ///
    /// # Panics
    ///
    /// If `init` does, which leaves the cell as it was, and on [re-entry](crate#re-entry).
    #[doc(alias = "EnsureInitialized")]
    #[inline]
    #[track_caller]
    pub fn get_or_init<F: FnOnce() -> T>(&self, init: F) -> &T {
        surely(self.get_or_try_init(|| Ok(init())))
    }

    /// As [`get_or_init`](Self::get_or_init), with an initializer that may fail.
    ///
    /// # Errors
    ///
    /// The error of `init`, even if another racer has succeeded meanwhile.
    #[inline]
    #[track_caller]
    pub fn get_or_try_init<F, E>(&self, init: F) -> Result<&T, E>
    where
        F: FnOnce() -> Result<T, E>,
    {
        match self.get() {
            Some(value) => Ok(value),
            None => self.race(init),
        }
    }

    /// Publishes `value`, unless another is first. Either way the cell is full afterwards.
    ///
    /// # Errors
    ///
    /// Hands `value` back if it lost.
    pub fn set(&self, value: T) -> Result<(), T> {
        // Relaxed, with no partner: nobody has touched `inline` yet, and values are read by `get`.
        match self
            .state
            .0
            .compare_exchange(EMPTY, WRITING, Relaxed, Relaxed)
        {
            Ok(_) => {
                let swap = |new: Option<T>| {
                    // SAFETY: only one racer sets `WRITING`, and nobody reads until it publishes.
                    let replace = |inline: *mut Option<T>| unsafe { inline.replace(new) };
                    self.inline.with_mut(replace)
                };
                swap(Some(value));
                if self.publish(INLINE) {
                    return Ok(());
                }
                Err(swap(None).expect("it was written just above"))
            }
            Err(state) if state == WRITING => {
                let spill = Spill::leak(value);
                if self.publish(spill) {
                    return Ok(());
                }
                // SAFETY: it was made just above, and nobody else has seen it.
                Err(unsafe { Spill::reclaim(spill) })
            }
            Err(_) => Err(value),
        }
    }

    /// Moves the value out, and leaves the cell as new.
    pub fn take(&mut self) -> Option<T> {
        mem::take(self).into_inner()
    }

    /// Unwraps the value, if there is one.
    pub fn into_inner(mut self) -> Option<T> {
        let state = self.state.get();
        mem::forget(self.state);
        if is_spill(state) {
            // SAFETY: the spill holds a `T`, and its owner was forgotten just above.
            return Some(unsafe { Spill::reclaim(state) });
        }
        self.inline.into_inner()
    }

    fn publish(&self, place: *mut Free) -> bool {
        // Release: pairs with the load in `get`, through which a loser too reads the value.
        let exchange = self
            .state
            .0
            .compare_exchange(WRITING, place, Release, Relaxed);
        exchange.is_ok()
    }

    #[cold]
    #[track_caller]
    fn race<E>(&self, init: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
        let key = Key::of(&self.state);
        reentry::refuse_if_inside(key);
        drop(self.set(reentry::inside(key, init)?));
        Ok(self.get().expect("`set` leaves the cell full"))
    }
}

impl<T> From<T> for RaceCell<T> {
    fn from(value: T) -> Self {
        Self {
            state: State(AtomicPtr::new(INLINE)),
            inline: UnsafeCell::new(Some(value)),
        }
    }
}

cell_traits!(RaceCell);

#[cfg(all(test, not(loom)))]
mod tests {
    use std::cell::Cell;

    use super::*;

    struct TellsWhereItDrops<'a>(&'a Cell<usize>);

    impl Drop for TellsWhereItDrops<'_> {
        fn drop(&mut self) {
            self.0.set(ptr::from_ref(self).addr());
        }
    }

    #[test]
    fn a_spilled_value_is_dropped_without_being_moved() {
        let dropped_at = Cell::new(0);
        let cell = RaceCell::new();
        cell.state.0.store(WRITING, Relaxed);
        let kept_at = ptr::from_ref(cell.get_or_init(|| TellsWhereItDrops(&dropped_at))).addr();
        assert!(is_spill(cell.state.0.load(Relaxed)));
        drop(cell);
        assert_eq!(dropped_at.get(), kept_at);
    }
}
