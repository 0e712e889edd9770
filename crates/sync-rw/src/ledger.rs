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

/// How many locks a thread can hold, and still use another, without allocating.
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

    /// What the current thread holds.
    #[inline]
    pub(crate) fn depths(&self) -> Depths {
        LEDGER.with(|ledger| ledger.turn_to(self).get())
    }

    /// Changes what the current thread holds, and returns the result.
    #[inline]
    pub(crate) fn update(&self, change: impl FnOnce(Depths) -> Depths) -> Depths {
        LEDGER.with(|ledger| {
            let depths = ledger.turn_to(self);
            depths.update(change);
            depths.get()
        })
    }

    fn number(&self) -> u64 {
        // Too wide to wrap in any process's life.
        static NEXT: AtomicU64 = AtomicU64::new(1);
        if self.0.load(Relaxed) == 0 {
            _ = self
                .0
                .compare_exchange(0, NEXT.fetch_add(1, Relaxed), Relaxed, Relaxed);
        }
        self.0.load(Relaxed)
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
    /// The lock that the thread used last, held or not.
    number: Cell<u64>,
    depths: Cell<Depths>,
    others: ManuallyDrop<RefCell<Others>>,
}

/// The other locks that the thread holds.
struct Others {
    /// How many of `near` are in use.
    len: usize,
    near: [(u64, Depths); NEAR],
    /// Owns memory only while it has entries.
    far: BTreeMap<u64, Depths>,
}

shim::thread_local! {
    static LEDGER: Ledger = const {
        let others = Others { len: 0, near: [(0, Depths::NONE); NEAR], far: BTreeMap::new() };
        Ledger {
            // Neither a lock's number, nor the zero of a lock that has none yet.
            number: Cell::new(u64::MAX),
            depths: Cell::new(Depths::NONE),
            others: ManuallyDrop::new(RefCell::new(others)),
        }
    };
}

impl Ledger {
    #[inline]
    fn turn_to(&self, name: &Name) -> &Cell<Depths> {
        if name.0.load(Relaxed) != self.number.get() {
            self.switch_to(name);
        }
        &self.depths
    }

    #[cold]
    fn switch_to(&self, name: &Name) {
        let (number, mut others) = (name.number(), self.others.borrow_mut());
        let previous = self.number.replace(number);
        let depths = self.depths.replace(others.take(number));
        if depths != Depths::NONE {
            others.put(previous, depths);
        }
    }
}

impl Others {
    fn take(&mut self, number: u64) -> Depths {
        if let Some(index) = self.near[..self.len]
            .iter()
            .position(|entry| entry.0 == number)
        {
            self.len -= 1;
            self.near.swap(index, self.len);
            return self.near[self.len].1;
        }
        let Some(depths) = self.far.remove(&number) else {
            return Depths::NONE;
        };
        if self.far.is_empty() {
            self.far = BTreeMap::new();
        }
        depths
    }

    fn put(&mut self, number: u64, depths: Depths) {
        if let Some(entry) = self.near.get_mut(self.len) {
            *entry = (number, depths);
            self.len += 1;
        } else {
            self.far.insert(number, depths);
        }
    }
}
