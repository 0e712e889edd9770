//! What the current thread holds of each reentrant lock.
//!
//! The thread-local has no destructor, so it works in other thread-locals' destructors too. A new
//! thread starts with an empty ledger, and so never inherits the holds of one that has ended.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    mem::ManuallyDrop,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use sync_primitives::shim;

/// How many locks a thread can hold at once without allocating.
const NEAR: usize = 8;

/// Names a lock in the ledgers. An address would not do: a forgotten guard leaves its entry
/// behind, and the next lock at that address would count as held.
///
/// Every access is `Relaxed`, with no partner: the number is set once and publishes nothing.
pub(crate) struct Name(AtomicU64);

impl Name {
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    #[inline]
    fn number(&self) -> u64 {
        match self.0.load(Relaxed) {
            0 => self.assign(),
            number => number,
        }
    }

    #[cold]
    fn assign(&self) -> u64 {
        // Too wide to wrap in any process's life.
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let fresh = NEXT.fetch_add(1, Relaxed);
        self.0
            .compare_exchange(0, fresh, Relaxed, Relaxed)
            .err()
            .unwrap_or(fresh)
    }

    /// What the current thread holds.
    #[inline]
    pub(crate) fn depths(&self) -> Depths {
        let number = self.number();
        LEDGER.with(|ledger| ledger.get(number))
    }

    /// Changes what the current thread holds, and returns the result.
    #[inline]
    pub(crate) fn update(&self, change: impl FnOnce(Depths) -> Depths) -> Depths {
        let number = self.number();
        LEDGER.with(|ledger| ledger.update(number, change))
    }
}

/// A kind of hold. Its value is the place of its count in [`Depths`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Level {
    Read = 0,
    Upgradable = 21,
    Write = 42,
}

/// How many holds a thread has at each level, packed so that the ledger moves one word.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Depths(u64);

impl Depths {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const MAX: usize = (1 << Level::Upgradable as u32) - 1;

    #[inline]
    pub(crate) fn of(self, level: Level) -> usize {
        (self.0 >> level as u32) as usize & Self::MAX
    }

    /// The caller has checked that the count is below `MAX`.
    #[inline]
    pub(crate) fn plus(self, level: Level) -> Self {
        Self(self.0 + (1 << level as u32))
    }

    #[inline]
    pub(crate) fn minus(self, level: Level) -> Self {
        Self(self.0 - (1 << level as u32))
    }

    /// Whether there is a hold at `level` or a stronger one.
    #[inline]
    pub(crate) fn covers(self, level: Level) -> bool {
        self.0 >> level as u32 != 0
    }
}

struct Ledger {
    /// How many of `near` are in use.
    len: Cell<usize>,
    near: [(Cell<u64>, Cell<Depths>); NEAR],
    has_far: Cell<bool>,
    /// Owns memory only while it has entries.
    far: ManuallyDrop<RefCell<BTreeMap<u64, Depths>>>,
}

shim::thread_local! {
    static LEDGER: Ledger = const {
        Ledger {
            len: Cell::new(0),
            near: [const { (Cell::new(0), Cell::new(Depths::NONE)) }; NEAR],
            has_far: Cell::new(false),
            far: ManuallyDrop::new(RefCell::new(BTreeMap::new())),
        }
    };
}

impl Ledger {
    #[inline]
    fn find_near(&self, number: u64) -> Option<&(Cell<u64>, Cell<Depths>)> {
        self.near
            .iter()
            .take(self.len.get())
            .find(|entry| entry.0.get() == number)
    }

    #[inline]
    fn get(&self, number: u64) -> Depths {
        match self.find_near(number) {
            Some(entry) => entry.1.get(),
            None if self.has_far.get() => self.get_far(number),
            None => Depths::NONE,
        }
    }

    #[inline]
    fn update(&self, number: u64, change: impl FnOnce(Depths) -> Depths) -> Depths {
        let len = self.len.get();
        let entry = match self.find_near(number) {
            Some(entry) => entry,
            None if len >= NEAR || self.has_far.get() => {
                let depths = change(self.get_far(number));
                self.set_far(number, depths);
                return depths;
            }
            None => {
                // Its depths are `NONE`, as are those of every unused entry.
                self.near[len].0.set(number);
                self.len.set(len + 1);
                &self.near[len]
            }
        };
        let depths = change(entry.1.get());
        entry.1.set(depths);
        if depths == Depths::NONE {
            self.len.set(self.len.get() - 1);
            let last = &self.near[self.len.get() % NEAR];
            if !std::ptr::eq(entry, last) {
                entry.0.set(last.0.get());
                entry.1.set(last.1.replace(Depths::NONE));
            }
        }
        depths
    }

    #[cold]
    fn get_far(&self, number: u64) -> Depths {
        self.far
            .borrow()
            .get(&number)
            .copied()
            .unwrap_or(Depths::NONE)
    }

    #[cold]
    fn set_far(&self, number: u64, depths: Depths) {
        let mut far = self.far.borrow_mut();
        if depths == Depths::NONE {
            far.remove(&number);
        } else {
            far.insert(number, depths);
        }
        self.has_far.set(!far.is_empty());
        if far.is_empty() {
            *far = BTreeMap::new();
        }
    }
}
