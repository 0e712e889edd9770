//! A value that is computed on first use, by all who come at once.

use sync_primitives::shim::const_fn;

use crate::{RaceCell, surface::lazy_traits};

/// A value that is computed on first use, without ever blocking: a [`RaceCell`] with its initializer.
///
/// Threads that find it empty all run the initializer. One result is kept for everybody, and the
/// others are dropped. A panic does not poison it, since the initializer can be run again.
///
/// ```
/// use sync_lazy::RaceLazy;
///
/// static CUBES: RaceLazy<[u32; 4]> = RaceLazy::new(|| [0, 1, 2, 3].map(|n| n * n * n));
///
/// assert_eq!(RaceLazy::get(&CUBES), None);
/// assert_eq!(CUBES[3], 27);
/// ```
#[doc(alias = "PublicationOnly")]
pub struct RaceLazy<T, F = fn() -> T> {
    cell: RaceCell<T>,
    init: F,
}

impl<T, F: Fn() -> T> RaceLazy<T, F> {
    const_fn! {
        /// A value that `init` will compute.
        #[inline]
        pub const fn new(init: F) -> Self {
            Self { cell: RaceCell::new(), init }
        }
    }

    /// The value, computed now if need be. It is what dereferencing does.
    ///
    /// # Panics
    ///
    /// If the initializer does, and on [re-entry](crate#re-entry).
    #[inline]
    #[track_caller]
    pub fn force(this: &Self) -> &T {
        this.cell.get_or_init(&this.init)
    }

    /// Unwraps the value.
    ///
    /// # Errors
    ///
    /// Hands back the initializer if there is no value yet.
    pub fn into_inner(this: Self) -> Result<T, F> {
        this.cell.into_inner().ok_or(this.init)
    }
}

impl<T, F> RaceLazy<T, F> {
    /// The value, if it has been computed.
    #[inline]
    pub fn get(this: &Self) -> Option<&T> {
        this.cell.get()
    }

    /// The value, if it has been computed, for changing it.
    #[inline]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.cell.get_mut()
    }
}

lazy_traits!(RaceLazy, Fn);
