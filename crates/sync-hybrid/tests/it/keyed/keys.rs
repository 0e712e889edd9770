//! What becomes of keys, and of the memory for their locks.

use std::{
    hash::{Hash, Hasher},
    mem,
    pin::pin,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use sync_hybrid::{KeyedMutex, WaitError, block_on};
use testkit::{
    Drops, Fuse, Operation, Rng, alloc, assert_panics, poll_once, scaled, wait_until, watchdog,
};

use crate::{BRIEF, NEVER};

#[derive(PartialEq, Eq)]
struct Colliding(usize);

impl Hash for Colliding {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[test]
fn distinct_keys_never_exclude_each_other_even_with_one_hash() {
    let locks = KeyedMutex::new();
    let take = |key| locks.try_lock(Colliding(key));
    let mut guards: Vec<_> = (0..100).map(|key| take(key).unwrap()).collect();
    assert_eq!(locks.len(), 100);
    guards.retain(|guard| guard.key().0 % 2 == 0);
    for key in 0..100 {
        assert_eq!(take(key).is_some(), key % 2 == 1);
    }
    assert_eq!(locks.len(), 50);
}

#[test]
fn a_key_counts_while_it_is_held_or_awaited() {
    let locks = KeyedMutex::new();
    let key = || String::from("key");
    let mut waiter = Box::pin(locks.lock_async(key()));
    assert!(locks.is_empty(), "a future does nothing until it is polled");

    let guard = locks.lock(key());
    assert!(poll_once(waiter.as_mut()).is_pending());
    assert_eq!(
        locks.lock_within(key(), BRIEF).err(),
        Some(WaitError::TimedOut)
    );
    assert_eq!((locks.len(), locks.waiting("key")), (1, 1));
    assert!(locks.is_locked("key") && !locks.is_locked("other"));

    drop(guard);
    assert_eq!((locks.len(), locks.is_locked("key")), (1, false));
    drop(waiter);
    assert_eq!(format!("{locks:?}"), "KeyedMutex { len: 0 }");
}

#[test]
fn unlock_fair_keeps_the_key_for_a_waiter() {
    let _watchdog = watchdog();
    let (locks, has_entered) = (KeyedMutex::new(), AtomicBool::new(false));
    let guard = locks.lock(1);
    thread::scope(|scope| {
        scope.spawn(|| {
            let _guard = locks.lock(1);
            has_entered.store(true, Relaxed);
        });
        wait_until(|| locks.waiting(&1) == 1);
        guard.unlock_fair();
        let _again = locks.lock(1);
        assert!(has_entered.load(Relaxed));
    });
}

#[test]
fn distinct_keys_in_turn_allocate_nothing() {
    let locks = KeyedMutex::new();
    (0..2000).for_each(|key| drop(locks.lock(key)));
    alloc::assert_no_allocation(|| (0..scaled(100_000)).for_each(|key| drop(locks.lock(key))));
    assert!(locks.is_empty());
}

#[test]
fn memory_returns_after_a_burst() {
    let locks = KeyedMutex::new();
    let burst = |keys| drop(Vec::from_iter((0..keys).map(|key| locks.lock(key))));
    let ((), usage) = alloc::measure(|| burst(scaled(20_000)));
    assert!(usage.live_bytes < 32 * 1024, "{usage:?}");
    assert!(locks.is_empty());
}

#[test]
fn each_key_is_dropped_once_even_under_a_forgotten_guard() {
    let (drops, locks) = (Drops::new(), KeyedMutex::new());
    let guard = locks.lock(drops.item(1));
    assert!(locks.try_lock(drops.item(1)).is_none());
    assert!(poll_once(pin!(locks.lock_async(drops.item(1)))).is_pending());
    assert_eq!(drops.live(), 1);
    drop(guard);
    assert_eq!(drops.live(), 0);

    mem::forget(locks.lock(drops.item(2)));
    drop(locks);
    drops.assert_all_dropped();
}

#[test]
fn keys_of_any_size_and_alignment_stay_whole() {
    #[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
    #[repr(align(64))]
    struct Aligned(u8);

    fn check<K: Hash + Eq + Sync + std::fmt::Debug>(key: impl Fn(u8) -> K) {
        let locks = KeyedMutex::new();
        let guards: Vec<_> = (0..64).map(|n| locks.lock(key(n))).collect();
        for (n, guard) in (0..).zip(&guards) {
            assert_eq!(*guard.key(), key(n));
            assert!(std::ptr::from_ref(guard.key()).is_aligned() && locks.is_locked(&key(n)));
        }
        drop(guards);
        assert!(locks.is_empty());
    }
    let _watchdog = watchdog();
    check(|n| n.to_string());
    check(|n| [n; 24]);
    check(|n| [n; 33]);
    check(u128::from);
    check(Aligned);
}

#[test]
fn a_forgotten_guard_keeps_its_key_locked_when_the_mutex_moves() {
    let locks = KeyedMutex::new();
    mem::forget(locks.lock(String::from("kept")));
    let moved = Box::new(locks);
    assert!(moved.try_lock(String::from("kept")).is_none());
    assert_eq!(moved.len(), 1);
}

#[test]
fn a_panicking_key_leaves_nothing_locked() {
    let _watchdog = watchdog();
    let (drops, fuse, locks) = (Drops::new(), Fuse::new(), KeyedMutex::new());
    let key = || fuse.item(drops.item(1));
    let guard = locks.lock(key());
    for operation in [Operation::Hash, Operation::Eq, Operation::Drop] {
        fuse.arm(operation, 1);
        assert_panics("fuse blew", || locks.try_lock(key()));
        assert!(locks.is_locked(&key()));
    }
    fuse.arm(Operation::Drop, 1);
    assert_panics("fuse blew", || drop(guard));
    assert!(locks.is_empty());
    assert!(locks.try_lock(key()).is_some());
    drops.assert_all_dropped();
}

#[test]
fn a_keys_drop_may_use_the_table() {
    static LOCKS: KeyedMutex<Relocks> = KeyedMutex::new();
    static RELOCKED: AtomicBool = AtomicBool::new(false);

    #[derive(PartialEq, Eq, Hash)]
    struct Relocks;
    impl Drop for Relocks {
        fn drop(&mut self) {
            if !RELOCKED.swap(true, Relaxed) {
                drop(LOCKS.lock(Relocks));
            }
        }
    }

    let _watchdog = watchdog();
    drop(LOCKS.lock(Relocks));
    assert!(RELOCKED.load(Relaxed) && LOCKS.is_empty());
}

#[test]
fn exclusion_holds_while_locks_are_recycled() {
    let _watchdog = watchdog();
    let (locks, inside) = (KeyedMutex::new(), <[AtomicBool; 3]>::default());
    let work = |mut rng: Rng| {
        for _ in 0..scaled(2000) {
            let key = rng.below(inside.len());
            let _guard = match rng.below(3) {
                0 => locks.lock(key),
                1 => locks.lock_within(key, NEVER).unwrap(),
                _ => block_on(locks.lock_async(key)),
            };
            assert!(!inside[key].swap(true, Relaxed));
            inside[key].store(false, Relaxed);
        }
    };
    thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || work(Rng::new(seed)));
        }
    });
    assert!(locks.is_empty());
}

#[test]
fn the_panicking_destructors_of_forgotten_keys_make_one_panic() {
    testkit::hazards::two_panicking_destructors(|bomb| {
        let mutex = KeyedMutex::new();
        // More than there are shards, so that some share one.
        (0..20).for_each(|_| mem::forget(mutex.lock(bomb())));
    });
}
