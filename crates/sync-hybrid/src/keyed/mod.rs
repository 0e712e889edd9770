//! A mutex for each key, made on demand.

mod guard;
mod table;

use std::{
    borrow::Borrow,
    fmt,
    hash::Hash,
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
};

use guard::Held;
pub use guard::{KeyedMutexGuard, OwnedKeyedMutexGuard};
use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Access, Ask, Kind, Probe},
    shim::const_fn,
    wait_queue,
};
use table::{EntryRef, Table};

use crate::mutex::raw::RawMutex;

/// Lets one thread or task at a time hold each key: a user, a file name, a row.
///
/// A lock is attached to a key on first use and recycled when the key is idle, so memory follows
/// the keys now held or awaited. Distinct keys never exclude each other, even if their hashes are
/// equal. Each key is as fair as a [`Mutex`](crate::Mutex), and locking one again while holding it
/// deadlocks. It guards no data, so a panic does not poison it.
///
/// A key's `Eq` runs while a part of the table is locked, so it must not use the same table.
///
/// ```
/// use sync_hybrid::{KeyedMutex, block_on};
///
/// static ACCOUNTS: KeyedMutex<u64> = KeyedMutex::new();
///
/// let seven = ACCOUNTS.lock(7);
/// let eight = block_on(ACCOUNTS.lock_async(8));
/// assert!(ACCOUNTS.try_lock(7).is_none());
/// assert_eq!(ACCOUNTS.len(), 2);
/// drop((seven, eight));
/// assert!(ACCOUNTS.is_empty());
/// ```
#[doc(alias = "SyncBlock")]
pub struct KeyedMutex<K> {
    table: Table<K>,
    probe: Probe,
}

impl<K> UnwindSafe for KeyedMutex<K> {}
impl<K> RefUnwindSafe for KeyedMutex<K> {}

impl<K> KeyedMutex<K> {
    const_fn! {
        /// A table in which every key is free. It allocates nothing until it is used.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new() -> Self {
            Self { table: Table::new(), probe: Probe::new(Kind::KeyedMutex) }
        }
    }

    /// How many keys are held or awaited. While others lock and unlock, it is an estimate.
    #[must_use]
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether no key is held or awaited.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn ask(&self) -> Ask {
        self.probe.ask(Access::Exclusive)
    }
}

impl<K: Hash + Eq> KeyedMutex<K> {
    /// Blocks until `key` is this caller's.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock(&self, key: K) -> KeyedMutexGuard<'_, K> {
        KeyedMutexGuard(Held::wait(self.ask(), EntryRef::new(self, key)))
    }

    /// Locks `key` if that takes no waiting: it is free, and not kept for an overdue waiter.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock(&self, key: K) -> Option<KeyedMutexGuard<'_, K>> {
        Held::try_now(self.ask(), EntryRef::new(self, key)).map(KeyedMutexGuard)
    }

    /// Blocks until `key` is this caller's.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_within<'a>(
        &self,
        key: K,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<KeyedMutexGuard<'_, K>, WaitError> {
        Held::wait_within(self.ask(), EntryRef::new(self, key), limit.into()).map(KeyedMutexGuard)
    }

    /// Completes when `key` is this task's. The key counts as awaited from the first poll, and
    /// dropping the future takes nothing.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_async(&self, key: K) -> impl Future<Output = KeyedMutexGuard<'_, K>> {
        let ask = self.ask();
        async move { KeyedMutexGuard(Held::wait_async(ask, EntryRef::new(self, key)).await) }
    }

    /// As [`lock`](Self::lock), with a guard that keeps the table alive.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_owned(self: &Arc<Self>, key: K) -> OwnedKeyedMutexGuard<K> {
        OwnedKeyedMutexGuard(Held::wait(self.ask(), EntryRef::new(Arc::clone(self), key)))
    }

    /// As [`try_lock`](Self::try_lock), with a guard that keeps the table alive.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock_owned(self: &Arc<Self>, key: K) -> Option<OwnedKeyedMutexGuard<K>> {
        Held::try_now(self.ask(), EntryRef::new(Arc::clone(self), key)).map(OwnedKeyedMutexGuard)
    }

    /// As [`lock_within`](Self::lock_within), with a guard that keeps the table alive.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_owned_within<'a>(
        self: &Arc<Self>,
        key: K,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<OwnedKeyedMutexGuard<K>, WaitError> {
        Held::wait_within(
            self.ask(),
            EntryRef::new(Arc::clone(self), key),
            limit.into(),
        )
        .map(OwnedKeyedMutexGuard)
    }

    /// As [`lock_async`](Self::lock_async), with a future and a guard that keep the table alive.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_owned_async(
        self: &Arc<Self>,
        key: K,
    ) -> impl Future<Output = OwnedKeyedMutexGuard<K>> + use<K> {
        let (mutex, ask) = (Arc::clone(self), self.ask());
        async move { OwnedKeyedMutexGuard(Held::wait_async(ask, EntryRef::new(mutex, key)).await) }
    }

    /// Whether somebody holds `key`. The answer may be out of date at once.
    #[must_use]
    pub fn is_locked<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.table.inspect(key, RawMutex::is_locked) == Some(true)
    }

    /// How many threads and tasks are queued for `key`. The answer may be out of date at once.
    #[must_use]
    pub fn waiting<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        self.table.inspect(key, wait_queue::waiters_on).unwrap_or(0)
    }
}

impl<K> Default for KeyedMutex<K> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

impl<K> fmt::Debug for KeyedMutex<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedMutex")
            .field("len", &self.len())
            .finish()
    }
}
