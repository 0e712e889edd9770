//! A bag's per-thread stores: found by thread index, walked as a list, and freed only with the bag.

use std::marker::PhantomData;
use std::ptr;

use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use sync_primitives::shim::const_fn;

use crate::drain::drop_each;
use crate::lane::Lane;

/// The width of the search tree. That many threads find their store in one step.
const BRANCHES: usize = if cfg!(loom) { 1 } else { 16 };

type Branches<T> = [AtomicPtr<Store<T>>; BRANCHES];

#[cfg(not(loom))]
const fn no_branches<T>() -> Branches<T> {
    [const { AtomicPtr::new(ptr::null_mut()) }; BRANCHES]
}

#[cfg(loom)]
fn no_branches<T>() -> Branches<T> {
    std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut()))
}

pub(super) struct Store<T> {
    pub(super) lane: Lane<T>,
    index: usize,
    /// The stores whose search passes through this one, by the next digit of their thread index.
    branches: Branches<T>,
    /// The store made before this one. Relaxed: it is fixed before `newest` publishes it.
    older: AtomicPtr<Self>,
}

pub(super) struct Stores<T> {
    root: Branches<T>,
    newest: AtomicPtr<Store<T>>,
    owned: PhantomData<Store<T>>,
}

impl<T> Stores<T> {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { root: no_branches(), newest: AtomicPtr::new(ptr::null_mut()), owned: PhantomData }
        }
    }

    /// The store of `index`, or else the empty branch where it belongs.
    #[inline]
    #[cfg_attr(
        loom,
        allow(clippy::modulo_one, reason = "one branch makes every index collide")
    )]
    pub(super) fn find(&self, index: usize) -> Result<&Store<T>, &AtomicPtr<Store<T>>> {
        let (mut branches, mut digits) = (&self.root, index);
        loop {
            let branch = &branches[digits % BRANCHES];
            // Acquire, with the swap in `add`.
            let store = self.store(branch.load(Acquire)).ok_or(branch)?;
            if store.index == index {
                return Ok(store);
            }
            (branches, digits) = (&store.branches, digits / BRANCHES);
        }
    }

    /// Makes the store of `index`, which has none and is the calling thread's.
    #[cold]
    pub(super) fn add(&self, index: usize) -> &Store<T> {
        let older = AtomicPtr::new(ptr::null_mut());
        let new = Box::into_raw(Box::new(Store {
            lane: Lane::new(),
            index,
            branches: no_branches(),
            older,
        }));
        // SAFETY: it goes on the list next, and is freed only when `self` is dropped.
        let store = unsafe { &*new };
        // Releases the store to the load in `iter`.
        _ = self.newest.fetch_update(SeqCst, Relaxed, |older| {
            store.older.store(older, Relaxed);
            Some(new)
        });
        while let Err(branch) = self.find(index) {
            // Release, with the load in `find`. On failure another index's store took the branch.
            _ = branch.compare_exchange(ptr::null_mut(), new, Release, Relaxed);
        }
        store
    }

    /// Every store, newest first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Store<T>> {
        // Acquires from every update in `add` so far.
        self.iter_from(self.store(self.newest.load(SeqCst)))
    }

    /// Every store, starting from `own`, so that thieves start in different places.
    pub(super) fn iter_around<'a>(
        &'a self,
        own: Option<&'a Store<T>>,
    ) -> impl Iterator<Item = &'a Store<T>> {
        let newer = self
            .iter()
            .take_while(move |&store| !own.is_some_and(|own| ptr::eq(own, store)));
        self.iter_from(own).chain(newer)
    }

    fn iter_from<'a>(&'a self, first: Option<&'a Store<T>>) -> impl Iterator<Item = &'a Store<T>> {
        std::iter::successors(first, |store| self.store(store.older.load(Relaxed)))
    }

    #[inline]
    fn store(&self, link: *mut Store<T>) -> Option<&Store<T>> {
        // SAFETY: every link is null, or a store that lives until `self` is dropped.
        unsafe { link.as_ref() }
    }
}

impl<T> Drop for Stores<T> {
    fn drop(&mut self) {
        let mut next = self.newest.load(Relaxed);
        drop_each(|| {
            // SAFETY: each store came from a box, and is on the list once.
            let store = (!next.is_null()).then(|| unsafe { Box::from_raw(next) })?;
            next = store.older.load(Relaxed);
            Some(store)
        });
    }
}
