//! `ConcurrentMap` and its `Ref`, and what the tests of the other map and the set share with them.

mod api;
mod concurrency;
mod factory;
mod hostile;
mod memory;
pub(crate) mod model;
mod ownership;
mod reentry;
mod reference;
mod system;

use std::borrow::Borrow;
use std::hash::{BuildHasherDefault, Hasher};

use testkit::Counted;

/// Hashes an integer to itself, cut down to the bits of `MASK`.
#[derive(Default)]
pub(crate) struct Masked<const MASK: u64>(u64);

impl<const MASK: u64> Hasher for Masked<MASK> {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes
            .iter()
            .rev()
            .fold(self.0, |hash, &byte| hash << 8 | u64::from(byte));
    }

    fn finish(&self) -> u64 {
        self.0 & MASK
    }
}

pub(crate) type Identity = BuildHasherDefault<Masked<{ u64::MAX }>>;
pub(crate) type FourHashes = BuildHasherDefault<Masked<3>>;
pub(crate) type Constant = BuildHasherDefault<Masked<0>>;

/// A number whose destructor always panics.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Bomb(pub(crate) Counted);

impl Borrow<usize> for Bomb {
    fn borrow(&self) -> &usize {
        &self.0
    }
}

impl Drop for Bomb {
    fn drop(&mut self) {
        // Without the panic hook, which is slow if it prints backtraces.
        std::panic::resume_unwind(Box::new("a bomb went off"));
    }
}

/// Runs `work(0)` to `work(threads - 1)`, each on a thread of its own, starting together.
pub(crate) fn in_parallel(threads: usize, work: impl Fn(usize) + Sync) {
    let start = std::sync::Barrier::new(threads);
    std::thread::scope(|scope| {
        for thread in 0..threads {
            let (start, work) = (&start, &work);
            scope.spawn(move || {
                start.wait();
                work(thread);
            });
        }
    });
}
