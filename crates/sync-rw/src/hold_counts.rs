//! The current thread's hold counts: a table of what it holds of each reentrant lock.
//!
//! A new thread starts with an empty table, and so never inherits the holds of one that has ended.
//!
//! A guard that is kept in another thread-local may be used at any point of its thread's exit.
//! With native thread-locals the table has no destructor, and lasts that long. Without them std
//! frees every thread-local, in any order, so there a table leaves its entries in [`LEFTOVERS`]
//! for the thread's next one.
//!
//! Soundness rests on neither. If the entries are lost, the raw hold that they stood for is never
//! released, so it goes on protecting the guards. Those then give up no hold that the table
//! lacks, and make no mutable borrow.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    mem::{self, ManuallyDrop},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use sync_primitives::{shim, thread_id};

/// How many locks a thread can hold, and still use another, without allocating.
const NEAR: usize = 8;
/// Neither a lock's number, nor the zero of a lock that has none yet.
const UNUSED: u64 = u64::MAX;

/// Names a lock in the tables. An address would not do: a forgotten guard leaves its entry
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
        self.with_entry(Cell::get)
    }

    /// Enters one more hold. The caller has checked that their count is below [`Depths::MAX`].
    #[inline]
    pub(crate) fn add(&self, level: Level) {
        self.with_entry(|depths| depths.update(|depths| depths.plus(level)));
    }

    /// Strikes out a hold if it is the thread's only one on the lock that it used last, and returns
    /// whether it did. It calls nothing, so that a guard's drop is small enough to be inlined.
    #[inline]
    pub(crate) fn remove_only(&self, level: Level) -> bool {
        let remove = |table: &Table| {
            let is_only = table.is_at(self) && table.depths.get() == Depths::NONE.plus(level);
            if is_only {
                table.depths.set(Depths::NONE);
            }
            is_only
        };
        TABLE.try_with(remove).unwrap_or(false)
    }

    /// Strikes out one hold and returns what is left, or `None` if the table has lost it.
    #[inline]
    pub(crate) fn remove(&self, level: Level) -> Option<Depths> {
        self.with_entry(|depths| depths.get().minus(level).inspect(|&left| depths.set(left)))
    }

    #[inline]
    fn with_entry<R>(&self, work: impl Fn(&Cell<Depths>) -> R) -> R {
        let work = |table: &Table| work(table.turn_to(self));
        // Only a table with a destructor can be gone. A passing one then takes the leftovers, and leaves them again.
        TABLE.try_with(work).unwrap_or_else(|_| work(&Table::new()))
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

/// How many holds a thread has at each level, packed so that the table moves one word.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Depths(u64);

impl Depths {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const MAX: usize = (1 << Level::Upgradable as u32) - 1;

    #[inline]
    pub(crate) fn of(self, level: Level) -> usize {
        (self.0 >> level as u32) as usize & Self::MAX
    }

    #[inline]
    fn plus(self, level: Level) -> Self {
        Self(self.0 + (1 << level as u32))
    }

    #[inline]
    fn minus(self, level: Level) -> Option<Self> {
        (self.of(level) > 0).then(|| Self(self.0 - (1 << level as u32)))
    }

    /// Whether there is a hold at `level` or a stronger one.
    #[inline]
    pub(crate) fn covers(self, level: Level) -> bool {
        self.0 >> level as u32 != 0
    }
}

struct Table {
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
    static TABLE: Table = const { Table::new() };
}

/// By thread number, the entries of tables that were dropped. Those of forgotten guards stay.
static LEFTOVERS: Mutex<BTreeMap<usize, Others>> = Mutex::new(BTreeMap::new());

fn leftovers() -> MutexGuard<'static, BTreeMap<usize, Others>> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A destructor costs a check at each use, so targets known to have native thread-locals go without.
#[cfg(any(
    test,
    not(any(
        loom,
        all(
            target_os = "linux",
            any(target_env = "gnu", target_env = "musl"),
            not(target_abi = "x32")
        ),
        all(target_env = "msvc", not(target_vendor = "win7")),
        target_os = "freebsd",
        target_vendor = "apple",
    ))
))]
impl Drop for Table {
    fn drop(&mut self) {
        let mut held = self.others.replace(Others::NONE);
        held.put(self.number.get(), self.depths.get());
        if held.len > 0 || !held.far.is_empty() {
            leftovers().insert(thread_id::current().get(), held);
        }
    }
}

impl Table {
    const fn new() -> Self {
        Self {
            number: Cell::new(UNUSED),
            depths: Cell::new(Depths::NONE),
            others: ManuallyDrop::new(RefCell::new(Others::NONE)),
        }
    }

    #[inline]
    fn is_at(&self, name: &Name) -> bool {
        name.0.load(Relaxed) == self.number.get()
    }

    #[inline]
    fn turn_to(&self, name: &Name) -> &Cell<Depths> {
        if !self.is_at(name) {
            self.switch_to(name);
        }
        &self.depths
    }

    #[cold]
    fn switch_to(&self, name: &Name) {
        let (number, mut others) = (name.number(), self.others.borrow_mut());
        let previous = self.number.replace(number);
        if mem::needs_drop::<Self>()
            && previous == UNUSED
            && let Some(leftover) = leftovers().remove(&thread_id::current().get())
        {
            *others = leftover;
        }
        let depths = self.depths.replace(others.take(number));
        others.put(previous, depths);
    }
}

impl Others {
    const NONE: Self = Self {
        len: 0,
        near: [(0, Depths::NONE); NEAR],
        far: BTreeMap::new(),
    };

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
        if depths == Depths::NONE {
            return;
        }
        if let Some(entry) = self.near.get_mut(self.len) {
            *entry = (number, depths);
            self.len += 1;
        } else {
            self.far.insert(number, depths);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::ReentrantRwLock;

    fn lose_the_entries() {
        TABLE.with(|table| {
            table.depths.set(Depths::NONE);
            table.others.replace(Others::NONE);
        });
    }

    #[test]
    fn entries_outlast_a_table_with_a_destructor() {
        static NAMES: [Name; 2 * NEAR] = [const { Name::new() }; _];
        testkit::across_thread_exit(|| {
            NAMES.iter().for_each(|name| name.add(Level::Write));
            || {
                for name in &NAMES {
                    assert_eq!(name.depths().of(Level::Write), 1);
                    assert!(name.remove(Level::Write) == Some(Depths::NONE));
                }
                assert!(!leftovers().contains_key(&thread_id::current().get()));
            }
        });
    }

    #[test]
    fn a_lost_write_guard_lends_nothing_mutably_and_releases_nothing() {
        let lock = ReentrantRwLock::new(0);
        let (writer, reader) = (lock.write(), lock.read());
        lose_the_entries();
        assert!(writer.try_borrow_mut().is_none());
        drop((writer, reader));
        assert_eq!((lock.read_depth(), lock.write_depth()), (0, 0));
        assert!(lock.try_read().is_none());
    }

    #[test]
    fn a_lost_read_guard_leaves_a_later_one_protected() {
        let lock = ReentrantRwLock::new(0);
        let lost = lock.read();
        lose_the_entries();
        let later = lock.read();
        drop(lost);
        assert!(lock.try_write().is_none());
        drop(later);
        assert_eq!((lock.read_depth(), lock.reader_count()), (0, 1));
    }
}
