//! What the map asks of the system, and what it does when that is refused.

use std::sync::Barrier;
use std::thread;

use sync_collections::ConcurrentMap;
use testkit::{Drops, in_own_process, or_not_run, os};

#[test]
fn one_thread_alone_makes_no_system_call() {
    in_own_process(|| {
        let map = ConcurrentMap::new();
        let call = or_not_run!(os::first_system_call(move || {
            for n in 0..100 {
                map.insert(n % 10, n);
                assert_eq!(map.get_cloned(&(n % 10)), Some(n));
            }
            map.reclaim();
        }));
        assert_eq!(call, None);
    });
}

/// Has a second thread hold key 0 and lie idle while the map is cleared, and then read once more.
/// Returns how many of the ten values are alive after each of the two steps.
fn survivors(meanwhile: impl FnOnce()) -> [usize; 2] {
    let (drops, step) = (Drops::new(), Barrier::new(2));
    let map: ConcurrentMap<_, _> = (0..10).map(|n| (n, drops.item(n))).collect();
    thread::scope(|scope| {
        scope.spawn(|| {
            let held = map.get(&0).unwrap();
            step.wait();
            step.wait();
            map.get(&1);
            step.wait();
            step.wait();
            assert_eq!(**held, 0);
        });
        step.wait();
        meanwhile();
        map.clear();
        let while_idle = drops.live();
        step.wait();
        step.wait();
        map.reclaim();
        let after_a_read = drops.live();
        step.wait();
        [while_idle, after_a_read]
    })
}

#[test]
fn an_idle_thread_holds_nothing_back() {
    let _watchdog = testkit::watchdog();
    assert_eq!(survivors(|| ()), [1, 1]);
}

#[test]
fn it_reclaims_in_a_sandbox_that_refuses_membarrier() {
    in_own_process(|| {
        or_not_run!(os::refuse_membarrier());
        assert_eq!(survivors(|| ()), [1, 1]);
    });
}

#[cfg(all(target_os = "linux", not(sync_portable)))]
#[test]
fn a_sandbox_that_closes_later_makes_it_wait_for_idle_threads() {
    in_own_process(|| {
        let mut refusal = Ok(());
        let survivors = survivors(|| refusal = os::refuse_membarrier());
        or_not_run!(refusal);
        assert_eq!(survivors, [10, 1]);
    });
}
