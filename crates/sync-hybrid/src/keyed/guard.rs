//! Taking a key's lock in each form, and the guards that give it back.

use std::{fmt, ops::Deref, sync::Arc};

use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{self, Ask},
};

use super::{KeyedMutex, table::EntryRef};

/// An entry whose lock is held. Dropping it unlocks, and only then lets go of the entry.
pub(super) struct Held<K, P: Deref<Target = KeyedMutex<K>>>(EntryRef<K, P>, hooks::Held);

impl<K, P: Deref<Target = KeyedMutex<K>>> Held<K, P> {
    pub(super) fn wait(ask: Ask, entry_ref: EntryRef<K, P>) -> Self {
        let ask = entry_ref.narrow(ask);
        ask.wait(entry_ref.lock().acquire());
        Self(entry_ref, ask.hold())
    }

    pub(super) fn try_now(ask: Ask, entry_ref: EntryRef<K, P>) -> Option<Self> {
        let ask = entry_ref.narrow(ask);
        entry_ref
            .lock()
            .try_lock()
            .then(|| Self(entry_ref, ask.hold()))
    }

    pub(super) fn wait_within(
        ask: Ask,
        entry_ref: EntryRef<K, P>,
        limit: WaitLimit<'_>,
    ) -> Result<Self, WaitError> {
        let ask = entry_ref.narrow(ask);
        ask.wait_within(entry_ref.lock().acquire(), limit)?;
        Ok(Self(entry_ref, ask.hold()))
    }

    pub(super) async fn wait_async(ask: Ask, entry_ref: EntryRef<K, P>) -> Self {
        let ask = entry_ref.narrow(ask);
        let ((), ask) = ask.wait_async(entry_ref.lock().acquire()).await;
        Self(entry_ref, ask.hold())
    }
}

impl<K, P: Deref<Target = KeyedMutex<K>>> Drop for Held<K, P> {
    fn drop(&mut self) {
        self.1.end();
        self.0.lock().unlock();
    }
}

/// Holds one key of a [`KeyedMutex`] until it is dropped. It may be kept across `.await`, and sent
/// to another thread.
///
/// ```
/// let files = sync_hybrid::KeyedMutex::new();
/// let guard = files.lock("a.txt");
/// assert_eq!(*guard.key(), "a.txt");
/// ```
///
/// A borrow of the key cannot outlive it:
///
/// ```compile_fail,E0505
/// let files = sync_hybrid::KeyedMutex::new();
/// let guard = files.lock(String::from("a.txt"));
/// let key = guard.key();
/// drop(guard);
/// assert_eq!(key, "a.txt");
/// ```
#[must_use = "the key is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct KeyedMutexGuard<'a, K>(pub(super) Held<K, &'a KeyedMutex<K>>);

/// As [`KeyedMutexGuard`], but it keeps its table alive, and so borrows nothing.
///
/// ```
/// let files = std::sync::Arc::new(sync_hybrid::KeyedMutex::new());
/// let guard = files.lock_owned("a.txt");
/// std::thread::spawn(move || drop(guard));
/// drop(files.lock("a.txt"));
/// ```
#[must_use = "the key is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedKeyedMutexGuard<K>(pub(super) Held<K, Arc<KeyedMutex<K>>>);

macro_rules! keyed_guard {
    ($name:ident $(<$lifetime:lifetime>)?) => {
        impl<K> $name<$($lifetime,)? K> {
            /// The key that is held. Of equal keys, it is the one that came first. Other threads
            /// may be comparing theirs with it, hence the bound.
            #[must_use]
            pub fn key(&self) -> &K
            where
                K: Sync,
            {
                self.0.0.key()
            }

            /// Unlocks, and if anyone waits, keeps newcomers out until a waiter has had its turn.
            pub fn unlock_fair(self) {
                self.0.0.lock().reserve_for_waiter();
            }
        }

        impl<K> fmt::Debug for $name<$($lifetime,)? K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

keyed_guard!(KeyedMutexGuard<'_>);
keyed_guard!(OwnedKeyedMutexGuard);
