//! A value that is computed on first use, within one thread.

use std::cell::{Cell, OnceCell};

use crate::{
    reentry,
    surface::{lazy_traits, refuse_poisoned},
};

/// A value that is computed on first use and is not shared between threads, so it needs no atomics.
///
/// It replaces [`std::cell::LazyCell`]. If the initializer panics, it is poisoned: every later use
/// panics.
///
/// ```
/// use sync_lazy::LocalLazy;
///
/// thread_local! {
///     static BUFFER: LocalLazy<Vec<u8>> = const { LocalLazy::new(|| vec![0; 4096]) };
/// }
/// assert_eq!(BUFFER.with(|buffer| buffer.len()), 4096);
/// ```
#[doc(alias = "LazyCell")]
pub struct LocalLazy<T, F = fn() -> T> {
    value: OnceCell<T>,
    /// It means nothing once there is a value.
    stage: Cell<Stage<F>>,
}

enum Stage<F> {
    Fresh(F),
    Running,
    Spent,
}

/// Marks the end of a run, however it ends.
struct Run<'a, F>(&'a Cell<Stage<F>>);

impl<F> Drop for Run<'_, F> {
    fn drop(&mut self) {
        self.0.set(Stage::Spent);
    }
}

impl<T, F: FnOnce() -> T> LocalLazy<T, F> {
    /// A value that `init` will compute.
    #[inline]
    pub const fn new(init: F) -> Self {
        Self {
            value: OnceCell::new(),
            stage: Cell::new(Stage::Fresh(init)),
        }
    }

    /// The value, computed now if need be. It is what dereferencing does.
    ///
    /// # Panics
    ///
    /// If the initializer panics or has panicked, and on [re-entry](crate#re-entry).
    #[inline]
    #[track_caller]
    pub fn force(this: &Self) -> &T {
        match Self::get(this) {
            Some(value) => value,
            None => Self::initialize(this),
        }
    }

    /// Unwraps the value.
    ///
    /// # Errors
    ///
    /// Hands back the initializer if it has not run.
    ///
    /// # Panics
    ///
    /// If it is poisoned.
    #[track_caller]
    pub fn into_inner(this: Self) -> Result<T, F> {
        match (this.value.into_inner(), this.stage.into_inner()) {
            (Some(value), _) => Ok(value),
            (None, Stage::Fresh(init)) => Err(init),
            (None, _) => refuse_poisoned("LocalLazy"),
        }
    }

    #[cold]
    #[track_caller]
    fn initialize(this: &Self) -> &T {
        match this.stage.replace(Stage::Running) {
            Stage::Fresh(init) => {
                let _run = Run(&this.stage);
                this.value.get_or_init(init)
            }
            Stage::Running => reentry::refuse(),
            Stage::Spent => {
                this.stage.set(Stage::Spent);
                refuse_poisoned("LocalLazy")
            }
        }
    }
}

impl<T, F> LocalLazy<T, F> {
    /// The value, if it has been computed.
    #[inline]
    pub fn get(this: &Self) -> Option<&T> {
        this.value.get()
    }

    /// The value, if it has been computed, for changing it.
    #[inline]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.value.get_mut()
    }
}

lazy_traits!(LocalLazy, FnOnce);
