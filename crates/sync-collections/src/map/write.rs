//! The writes. Each searches and runs the user's code without a lock, and then tries to commit.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::ptr;

use super::place::Place;
use super::reference::Held;
use super::store::Store;
use super::stripe::Absence;
use super::{CompareExchangeError, ConcurrentMap, OccupiedError, Ref};
use crate::panics::drop_entries;

impl<K: Hash + Eq, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// Gives `key` the value `value`, and returns the value that it had.
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<Ref<'_, V>> {
        let (store, place) = self.locate_for_write(&key);
        store.stripes().expect_write(place);
        let mut old = store.find(place, &key);
        match store.put(place, old.as_mut(), &mut Absence::default(), (key, value)) {
            Ok(()) => old.map(Held::into_value),
            Err(entry) => {
                drop(old);
                Self::insert_again(store, place, entry)
            }
        }
    }

    /// Kept apart, since a loop round the first try would slow it.
    #[cold]
    #[inline(never)]
    fn insert_again(store: &Store<K, V>, place: Place, mut entry: (K, V)) -> Option<Ref<'_, V>> {
        let mut absence = Absence::default();
        loop {
            let mut old = store.find(place, &entry.0);
            match store.put(place, old.as_mut(), &mut absence, entry) {
                Ok(()) => return old.map(Held::into_value),
                Err(refused) => entry = refused,
            }
        }
    }

    /// Inserts `value` if `key` is absent, and returns a reference to it.
    ///
    /// # Errors
    ///
    /// If the key is present. The error has its value, and hands `key` and `value` back.
    #[doc(alias = "TryAdd")]
    pub fn try_insert(&self, key: K, value: V) -> Result<Ref<'_, V>, OccupiedError<'_, K, V>> {
        let (store, place) = self.locate_for_write(&key);
        store.add_new(place, (key, value))
    }

    /// The value of `key`, which becomes `value` if it had none.
    #[doc(alias = "GetOrAdd")]
    pub fn get_or_insert(&self, key: K, value: V) -> Ref<'_, V> {
        self.try_insert(key, value)
            .unwrap_or_else(OccupiedError::into_current)
    }

    /// Inserts `value` if `key` is absent, and otherwise replaces its value with what `update`
    /// makes of it. Returns the new value.
    ///
    /// No update is lost: if the entry changes while `update` runs, the result is dropped and the
    /// call starts again. So `update` may run more than once, and must not write to its own key
    /// every time.
    #[doc(alias = "AddOrUpdate")]
    pub fn insert_or_update(
        &self,
        key: K,
        value: V,
        mut update: impl FnMut(&V) -> V,
    ) -> Ref<'_, V> {
        let (store, place) = self.locate_for_write(&key);
        store.stripes().expect_write(place);
        let (mut entry, mut absence) = ((key, value), Absence::default());
        loop {
            entry = match store.find(place, &entry.0) {
                Some(mut old) => {
                    let updated = (entry.0, update(&old.value));
                    match store.put_and_get(place, Some(&mut old), &mut absence, updated) {
                        Ok(new) => {
                            // Before the result is returned, which a panic would then leak.
                            drop(entry.1);
                            drop(old);
                            drop(update);
                            return new;
                        }
                        Err((key, _stale)) => (key, entry.1),
                    }
                }
                None => match store.put_and_get(place, None, &mut absence, entry) {
                    Ok(new) => {
                        drop(update);
                        return new;
                    }
                    Err(refused) => refused,
                },
            };
        }
    }

    /// Replaces the value of `key` with what `update` makes of it, and returns the new value. If the
    /// key is absent it does nothing. The new entry gets a clone of the old one's key.
    ///
    /// As in [`insert_or_update`](Self::insert_or_update), no update is lost, and `update` may run
    /// more than once.
    ///
    /// ```
    /// let stock = sync_collections::ConcurrentMap::from([("nails", 40)]);
    /// assert_eq!(stock.update("nails", |count| count - 1).as_deref(), Some(&39));
    /// assert!(stock.update("screws", |count| count - 1).is_none());
    /// ```
    #[doc(alias = "alter", alias = "compute_if_present")]
    pub fn update<Q>(&self, key: &Q, mut update: impl FnMut(&V) -> V) -> Option<Ref<'_, V>>
    where
        K: Borrow<Q> + Clone,
        Q: Hash + Eq + ?Sized,
    {
        let (store, place) = self.locate(key)?;
        store.stripes().expect_write(place);
        loop {
            let mut old = store.find(place, key)?;
            let entry = (old.key.clone(), update(&old.value));
            match store.put_and_get(place, Some(&mut old), &mut Absence::default(), entry) {
                Ok(new) => {
                    // Before the result is returned, which a panic would then leak.
                    drop(old);
                    drop(update);
                    return Some(new);
                }
                Err(stale) => drop_entries([stale]),
            }
        }
    }

    /// Gives `key` the value `new` if its value equals `expected`, and returns the value that it
    /// had. The new entry gets a clone of the old one's key.
    ///
    /// # Errors
    ///
    /// If the key is absent or has another value. The error says which, and hands `new` back.
    #[doc(alias = "TryUpdate")]
    pub fn compare_exchange<Q>(
        &self,
        key: &Q,
        expected: &V,
        mut new: V,
    ) -> Result<Ref<'_, V>, CompareExchangeError<'_, V>>
    where
        K: Borrow<Q> + Clone,
        Q: Hash + Eq + ?Sized,
        V: PartialEq,
    {
        if let Some((store, place)) = self.locate(key) {
            while let Some(mut old) = store.find(place, key) {
                if old.value != *expected {
                    return Err(CompareExchangeError {
                        current: Some(old.into_value()),
                        new,
                    });
                }
                let entry = (old.key.clone(), new);
                match store.put(place, Some(&mut old), &mut Absence::default(), entry) {
                    Ok(()) => return Ok(old.into_value()),
                    Err((_, refused)) => new = refused,
                }
            }
        }
        Err(CompareExchangeError { current: None, new })
    }

    /// Removes `key`, and returns the value that it had.
    #[doc(alias = "TryRemove")]
    #[inline]
    pub fn remove<Q>(&self, key: &Q) -> Option<Ref<'_, V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.remove_if(key, |_, _| true)
    }

    /// Removes `key` if `condition` holds for its entry, and returns the value that was removed.
    ///
    /// If the entry changes while `condition` runs, it is asked again about the new one.
    ///
    /// ```
    /// let leases = sync_collections::ConcurrentMap::new();
    /// leases.insert("printer", 30);
    /// assert!(leases.remove_if("printer", |_, &expiry| expiry < 20).is_none());
    /// assert!(leases.remove_if("printer", |_, &expiry| expiry < 40).is_some());
    /// ```
    #[inline]
    pub fn remove_if<Q>(
        &self,
        key: &Q,
        mut condition: impl FnMut(&K, &V) -> bool,
    ) -> Option<Ref<'_, V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (store, place) = self.locate(key)?;
        loop {
            let mut old = store
                .find(place, key)
                .filter(|old| condition(&old.key, &old.value))?;
            if store.remove(place, &mut old) {
                // Before the result is returned, which a panic would then leak.
                drop(condition);
                return Some(old.into_value());
            }
        }
    }

    /// Removes the entries for which `keep` is false.
    ///
    /// It visits the entries as [`iter`](Self::iter) does. If one that is to go has changed
    /// meanwhile, `keep` is asked about the new one, so a value is never removed unseen.
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        for (seen_key, seen_value) in self {
            if !keep(&seen_key, &seen_value) {
                // The references stop another entry from taking this one's address.
                self.remove_if(&*seen_key, |key, value| {
                    ptr::eq(key, &*seen_key) || !keep(key, value)
                });
            }
        }
    }
}
