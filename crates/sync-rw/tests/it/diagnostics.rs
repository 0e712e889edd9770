//! The `diagnostics` feature. Its record is the process's, so each test has a process of its own.

use std::{
    pin::pin,
    sync::{Arc, Barrier},
    thread,
};

use sync_rw::{
    Lock, ReadMostlyLock, ReentrantRwLock, RwLock, RwLockReadGuard, block_on,
    diagnostics::{self, Access, Deadlock, Doubt, Kind, deadlocks},
};
use testkit::{CountingWaker, Rng, in_own_process, scaled, wait_until};

use crate::NEVER;

fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// Waits until there is a cycle, which must be the only one, and name no line of the library.
fn the_deadlock() -> Deadlock {
    wait_until(|| !deadlocks().is_empty());
    let [deadlock] = deadlocks().try_into().unwrap();
    let text = deadlock.to_string();
    assert_eq!(
        text.matches(".rs:").count(),
        text.matches(file!()).count(),
        "{text}"
    );
    deadlock
}

fn assert_shape(deadlock: &Deadlock, expected: &[(Option<Access>, Access)]) {
    assert_eq!(deadlock.links().len(), expected.len(), "{deadlock}");
    for link in deadlock.links() {
        let held = link.holds.map(|held| held.access());
        assert!(
            expected.contains(&(held, link.waits_for.access())),
            "{deadlock}"
        );
    }
}

#[test]
fn the_one_reader_among_many_that_closes_the_cycle() {
    in_own_process(|| {
        let (a, b) = (leak(RwLock::new(())), leak(ReadMostlyLock::new(())));
        let (met, _innocent) = (leak(Barrier::new(2)), a.read());
        let mapped = || RwLockReadGuard::map(a.read(), |all| all);
        thread::spawn(move || _ = (mapped(), met.wait(), b.read()));
        thread::spawn(|| _ = (b.write(), met.wait(), block_on(a.write_async())));
        let (shared, exclusive) = (Access::Shared, Access::Exclusive);
        let shape = [(Some(shared), shared), (Some(exclusive), exclusive)];
        assert_shape(&the_deadlock(), &shape);
    });
}

#[test]
fn an_upgrade_waits_for_its_own_partys_read_but_not_for_itself() {
    in_own_process(|| {
        let (lock, task) = (Arc::new(RwLock::new(())), CountingWaker::new());
        let take = || match task.poll(pin!(lock.upgradable_read_owned_async())) {
            std::task::Poll::Ready(guard) => guard,
            std::task::Poll::Pending => panic!("it is free"),
        };
        let stranger = thread::scope(|scope| scope.spawn(|| lock.read()).join());
        let mut upgrade = Box::pin(take().upgrade_async());
        assert!(task.poll(upgrade.as_mut()).is_pending());
        assert!(deadlocks().is_empty());
        drop((upgrade, stranger));

        let _own = task.poll(pin!(lock.read_async()));
        let mut limited = Box::pin(take().upgrade_within_async(NEVER));
        assert!(task.poll(limited.as_mut()).is_pending());
        assert!(deadlocks().is_empty());
        drop(limited);
        let mut upgrade = pin!(take().upgrade_async());
        assert!(task.poll(upgrade.as_mut()).is_pending());
        assert_shape(&the_deadlock(), &[(Some(Access::Shared), Access::Upgrade)]);
    });
}

#[test]
fn a_second_read_behind_a_waiting_writer() {
    in_own_process(|| {
        let lock = leak(RwLock::new(()));
        thread::spawn(|| {
            let _first = lock.write().downgrade();
            thread::spawn(|| drop(lock.write()));
            wait_until(|| lock.waiting_writers() == 1);
            drop(lock.read());
        });
        let deadlock = the_deadlock();
        let shape = [
            (Some(Access::Shared), Access::Shared),
            (None, Access::Exclusive),
        ];
        assert_shape(&deadlock, &shape);
        assert!(deadlock.doubts().contains(&Doubt::ReaderMayGetIn));
    });
}

#[test]
fn reentrant_holds_make_it_certain_and_never_block_their_own_thread() {
    in_own_process(|| {
        let (a, b) = (
            leak(ReentrantRwLock::new(())),
            leak(ReentrantRwLock::new(())),
        );
        let met = leak(Barrier::new(2));
        thread::spawn(|| {
            _ = (
                b.write(),
                a.upgradable_read(),
                a.read(),
                met.wait(),
                a.write(),
            )
        });
        thread::spawn(|| {
            let _read = a.read();
            met.wait();
            wait_until(|| a.waiting_writers() == 1);
            let is_quiet = deadlocks().is_empty();
            drop(is_quiet.then(|| b.read()));
        });
        let deadlock = the_deadlock();
        let (shared, exclusive) = (Some(Access::Shared), Some(Access::Exclusive));
        assert_shape(
            &deadlock,
            &[(exclusive, Access::Upgrade), (shared, Access::Shared)],
        );
        assert!(deadlock.is_certain());
    });
}

/// Nests two locks in one order, in any mode, while the detector runs.
fn stress<L: Lock<usize> + Sync>(kind: Kind) {
    let (locks, rounds) = ([L::new(0), L::new(0)], scaled(400));
    let pass = |lock: &L, writes: bool, inside: &dyn Fn()| match writes {
        true => lock.with_exclusive(|_| inside()),
        false => lock.with_shared(|_| inside()),
    };
    let work = |mut rng: Rng| {
        for _ in 0..rounds {
            let (outer, inner) = (rng.one_in(4), rng.one_in(2));
            pass(&locks[0], outer, &|| {
                pass(&locks[1], inner, &thread::yield_now)
            });
        }
    };
    thread::scope(|scope| {
        let threads = [1, 2, 3, 4].map(|seed| scope.spawn(move || work(Rng::new(seed))));
        while !threads.iter().all(|thread| thread.is_finished()) {
            let found = deadlocks();
            assert!(found.is_empty(), "{}", found[0]);
            thread::yield_now();
        }
    });
    let statistics = diagnostics::statistics();
    let rows = statistics.sites().iter();
    let rows = rows.filter(|row| row.kind == kind && row.site.file() == file!());
    let counts: Vec<_> = rows.map(|row| row.acquisitions).collect();
    assert_eq!(counts, [4 * rounds as u64; 2]);
}

#[test]
fn a_healthy_crowd_is_counted_and_never_reported() {
    in_own_process(|| {
        diagnostics::check_lock_order(true);
        stress::<RwLock<_>>(Kind::RwLock);
        stress::<ReadMostlyLock<_>>(Kind::ReadMostlyLock);
        stress::<ReentrantRwLock<_>>(Kind::ReentrantRwLock);
        assert!(diagnostics::lock_order_violations().is_empty());
    });
}
