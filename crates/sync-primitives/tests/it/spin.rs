use std::thread;

use sync_primitives::{SpinLock, SpinWait};
use testkit::{Drops, assert_panics, in_own_process, or_not_run, os, scaled, watchdog};

fn spins_before_yielding(spin: &mut SpinWait) -> usize {
    let spun = |_: &usize| {
        let will_spin = !spin.will_yield();
        spin.spin_once();
        will_spin
    };
    (0..1000).take_while(spun).count()
}

#[test]
fn spin_wait_comes_to_yield_and_reset_starts_over() {
    let mut spin = SpinWait::new();
    let spins = spins_before_yielding(&mut spin);
    assert!(spins < 32);
    if !cfg!(miri) && thread::available_parallelism().is_ok_and(|cpus| cpus.get() > 1) {
        assert!(spins > 0);
    }
    for _ in 0..3 {
        spin.spin_once();
        assert!(spin.will_yield());
    }
    spin.reset();
    assert_eq!(spins_before_yielding(&mut spin), spins);
}

#[test]
fn spin_wait_never_spins_on_one_cpu() {
    in_own_process(|| {
        or_not_run!(os::pin_to_cpus(1));
        assert!(SpinWait::new().will_yield());
        count_on_threads();
    });
}

fn count_on_threads() {
    let (lock, turns) = (SpinLock::new(0), scaled(5000));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..turns).for_each(|_| *lock.lock() += 1));
        }
    });
    assert_eq!(lock.into_inner(), 4 * turns);
}

#[test]
fn spin_lock_excludes() {
    let _watchdog = watchdog();
    count_on_threads();
}

#[test]
fn spin_lock_try_and_debug_never_wait() {
    let _watchdog = watchdog();
    static LOCK: SpinLock<u32> = SpinLock::new(7);
    let guard = LOCK.try_lock().unwrap();
    assert!(LOCK.try_lock().is_none());
    assert!(format!("{LOCK:?}").contains("<locked>"));
    assert_eq!(format!("{guard} {guard:?}"), "7 7");
    drop(guard);
    assert!(format!("{LOCK:?}").contains("data: 7"));
    assert!(LOCK.try_lock().is_some());
}

#[test]
fn spin_lock_is_poisoned_by_a_panic_and_can_recover() {
    let _watchdog = watchdog();
    let lock = SpinLock::new(0);
    assert_panics("half-way", || {
        let mut guard = lock.lock();
        *guard = 1;
        panic!("half-way");
    });
    assert!(lock.is_poisoned());
    assert_panics("poisoned", || lock.lock());
    assert_panics("poisoned", || lock.try_lock());
    assert_eq!(*lock.lock_ignoring_poison(), 1);
    lock.clear_poison();
    assert_eq!(*lock.lock(), 1);
}

#[test]
fn spin_lock_owns_its_value_sized_or_not() {
    let drops = Drops::new();
    let mut lock: Box<SpinLock<[_]>> = Box::new(SpinLock::from([drops.item(1), drops.item(2)]));
    lock.get_mut()[0] = drops.item(3);
    assert_eq!((*lock.lock()[0], drops.live()), (3, 2));
    drop(lock);
    drops.assert_all_dropped();
}

#[test]
fn spin_lock_makes_no_system_call_without_contention() {
    in_own_process(|| {
        let lock = SpinLock::new(0);
        let call = or_not_run!(os::first_system_call(move || *lock.lock() += 1));
        assert_eq!(call, None);
    });
}
