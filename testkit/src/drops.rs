//! Items that count their drops and notice a second one.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// Everything is Relaxed and lock-free on purpose: a ledger that synchronized its users would hide
/// their races from a sanitizer. Totals are exact once the threads have been joined.
#[derive(Debug, Default)]
struct Ledger {
    created: AtomicUsize,
    dropped: AtomicUsize,
    misused: AtomicBool,
    /// Whether each item was dropped. Page `n` holds the 2ⁿ items whose number has top bit `n`.
    pages: [OnceLock<Box<[AtomicBool]>>; 32],
}

impl Ledger {
    fn is_dropped(&self, number: usize) -> &AtomicBool {
        let page = number.ilog2() as usize;
        let blank = || (0..1usize << page).map(|_| false.into()).collect();
        &self.pages[page].get_or_init(blank)[number - (1 << page)]
    }

    fn issue<T>(self: &Arc<Self>, value: T) -> Counted<T> {
        let number = self.created.fetch_add(1, Relaxed) + 1;
        // Builds the page now, so that a drop never allocates.
        self.is_dropped(number);
        Counted {
            number,
            parts: ManuallyDrop::new((value, Arc::clone(self))),
        }
    }

    /// Also leaves a mark, since the code under test may contain the panic.
    fn fail(&self, number: usize, fault: &str) -> ! {
        self.misused.store(true, Relaxed);
        panic!("item {number} was {fault}");
    }
}

/// Makes [`Counted`] items and keeps their totals, at a byte per item. Clones share the totals.
///
/// ```
/// let drops = testkit::Drops::new();
/// let items = vec![drops.item(1), drops.item(2)];
/// assert_eq!((*items[1], drops.live()), (2, 2));
/// drop(items);
/// drops.assert_all_dropped();
/// ```
#[derive(Clone, Debug, Default)]
pub struct Drops(Arc<Ledger>);

impl Drops {
    /// Starts with no items.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Wraps `value` in a new item.
    pub fn item<T>(&self, value: T) -> Counted<T> {
        self.0.issue(value)
    }

    /// How many items were made, clones included.
    #[must_use]
    pub fn created(&self) -> usize {
        self.0.created.load(Relaxed)
    }

    /// How many items were dropped. Panics if one was dropped twice, or cloned after its drop.
    #[must_use]
    #[track_caller]
    pub fn dropped(&self) -> usize {
        let misused = self.0.misused.load(Relaxed);
        assert!(!misused, "an item was used after its drop");
        self.0.dropped.load(Relaxed)
    }

    /// How many items are yet to be dropped.
    #[must_use]
    #[track_caller]
    pub fn live(&self) -> usize {
        let dropped = self.dropped();
        self.created().saturating_sub(dropped)
    }

    /// Panics unless every item was dropped exactly once.
    #[track_caller]
    pub fn assert_all_dropped(&self) {
        assert_eq!(self.dropped(), self.created(), "items dropped and made");
    }
}

/// A value whose drop is counted by a [`Drops`]. It compares, hashes and prints as the value does.
pub struct Counted<T = usize> {
    number: usize,
    /// Dropped by hand, so that a second drop is reported instead of carried out.
    parts: ManuallyDrop<(T, Arc<Ledger>)>,
}

impl<T> Drop for Counted<T> {
    fn drop(&mut self) {
        let ledger = &self.parts.1;
        if ledger.is_dropped(self.number).swap(true, Relaxed) {
            ledger.fail(self.number, "dropped twice");
        }
        ledger.dropped.fetch_add(1, Relaxed);
        // SAFETY: the swap above lets only the first drop of this item get here.
        unsafe { ManuallyDrop::drop(&mut self.parts) }
    }
}

impl<T: Clone> Clone for Counted<T> {
    fn clone(&self) -> Self {
        let (value, ledger) = &*self.parts;
        if ledger.is_dropped(self.number).load(Relaxed) {
            ledger.fail(self.number, "cloned after its drop");
        }
        ledger.issue(value.clone())
    }
}

impl<T> Deref for Counted<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.parts.0
    }
}

impl<T> Borrow<T> for Counted<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: PartialEq> PartialEq for Counted<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Eq> Eq for Counted<T> {}

impl<T: Hash> Hash for Counted<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl<T: fmt::Debug> fmt::Debug for Counted<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
