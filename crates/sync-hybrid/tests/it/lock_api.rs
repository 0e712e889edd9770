//! The `lock_api` traits.

use std::{
    thread,
    time::{Duration, Instant},
};

use sync_hybrid::{
    WaitError, WaitLimit,
    lock_api::{
        Condvar, FairMutex, FairMutexGuard, Mutex, MutexGuard, ReentrantMutex, ReentrantMutexGuard,
    },
};
use testkit::{assert_panics, hazard_suite, hazards::Subject, scaled, watchdog};

use crate::{BRIEF, await_waiters};

static_assertions::assert_impl_all!(MutexGuard<'static, u8>: Send, Sync);
static_assertions::assert_impl_all!(FairMutexGuard<'static, u8>: Send, Sync);
static_assertions::assert_impl_all!(Condvar: Send, Sync, std::panic::RefUnwindSafe);
static_assertions::assert_not_impl_any!(ReentrantMutexGuard<'static, u8>: Send);
static_assertions::const_assert!(cfg!(feature = "diagnostics") || size_of::<Mutex<()>>() <= 2);

#[derive(Debug, Default)]
struct NotifyAll(Mutex<()>, Condvar);

impl Subject for NotifyAll {
    const EXEMPT: &[(&str, &str)] = &[
        ("abandoned_by_token", "lock_api takes no token"),
        ("cancelled_token_wins", "lock_api takes no token"),
        ("later_waiters_give_up", "lock_api takes no token"),
        ("stray_wake_up_by_the_token", "lock_api takes no token"),
    ];

    fn new() -> Self {
        Self::default()
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.1.notify_all();
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.1.wait(&mut self.0.lock());
        inside();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let outcome = match limit.deadline() {
            Some(deadline) => self.1.wait_until(&mut self.0.lock(), deadline),
            None => self.1.wait_for(&mut self.0.lock(), Duration::MAX),
        };
        (!outcome.timed_out())
            .then(inside)
            .ok_or(WaitError::TimedOut)
    }

    fn waiters(&self) -> usize {
        sync_primitives::wait_queue::waiters_on(&self.1)
    }

    fn disturb(&self, stray: testkit::hazards::Stray) -> usize {
        stray.hit(&self.1)
    }
}

hazard_suite!(condvar_hazards, NotifyAll, Pulse, blocking_only);

#[test]
fn threads_lose_no_update() {
    const ROUNDS: usize = scaled(5000);
    let _watchdog = watchdog();
    let total = Mutex::new(0);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..ROUNDS).for_each(|_| *total.lock() += 1));
        }
    });
    assert_eq!(total.into_inner(), 4 * ROUNDS);
}

#[test]
fn timed_forms_wait_out_their_time() {
    let _watchdog = watchdog();
    let (mutex, start) = (Mutex::new(()), Instant::now());
    let guard = mutex.try_lock_for(Duration::MAX).unwrap();
    assert!(mutex.is_locked() && mutex.try_lock().is_none());
    assert!(mutex.try_lock_for(BRIEF).is_none());
    assert!(mutex.try_lock_until(Instant::now() + BRIEF).is_none());
    assert!(start.elapsed() >= BRIEF * 2);
    drop(guard);
    assert!(!mutex.is_locked() && mutex.try_lock_until(start).is_some());
}

#[test]
fn a_bump_gives_the_waiter_its_turn() {
    let _watchdog = watchdog();
    let mutex = Mutex::new(0);
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        scope.spawn(|| *mutex.lock() = 1);
        await_waiters(&mutex, 1);
        MutexGuard::bump(&mut guard);
        assert_eq!(*guard, 1);
    });
}

#[test]
fn a_panic_does_not_poison() {
    let mutex = Mutex::new(0);
    assert_panics("oops", || {
        let _guard = mutex.lock();
        panic!("oops");
    });
    assert!(mutex.try_lock().is_some());
}

#[test]
fn a_notification_counts_those_it_wakes() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let mut guard = mutex.lock();
                condvar.wait(&mut guard);
                assert!(mutex.is_locked());
                *guard += 1;
            });
        }
        await_waiters(&condvar, 3);
        assert_eq!((condvar.notify_one(), condvar.notify_all()), (true, 2));
        assert_eq!((condvar.notify_one(), condvar.notify_all()), (false, 0));
    });
    assert_eq!(mutex.into_inner(), 3);
}

#[test]
fn a_wait_of_no_time_lets_a_waiter_have_the_mutex() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        scope.spawn(|| *mutex.lock() = 1);
        await_waiters(&mutex, 1);
        assert!(condvar.wait_for(&mut guard, Duration::ZERO).timed_out());
        assert_eq!((*guard, mutex.is_locked()), (1, true));
    });
}

#[test]
fn a_fair_mutex_serves_its_queue_before_its_last_holder() {
    let _watchdog = watchdog();
    let mutex = &FairMutex::new(Vec::new());
    thread::scope(|scope| {
        let guard = mutex.lock();
        for place in 1..=3 {
            scope.spawn(move || mutex.lock().push(place));
            await_waiters(mutex, place);
        }
        drop(guard);
        mutex.lock().push(4);
    });
    assert_eq!(*mutex.lock(), [1, 2, 3, 4]);
}

#[test]
fn no_later_thread_inherits_a_reentrant_mutex() {
    let mutex = ReentrantMutex::new(());
    let on_a_thread = || {
        let try_twice = || [(); 2].map(|()| mutex.try_lock().map(std::mem::forget).is_some());
        thread::scope(|scope| scope.spawn(try_twice).join().unwrap())
    };
    assert_eq!([on_a_thread(), on_a_thread()], [[true; 2], [false; 2]]);
}

#[cfg(feature = "diagnostics")]
#[test]
fn diagnostics_name_the_callers_lines_even_after_a_wait() {
    use sync_hybrid::diagnostics::deadlocks;

    static MUTEX: Mutex<()> = Mutex::new(());
    testkit::in_own_process(|| {
        let first = line!() + 1;
        let moved = MUTEX.try_lock().unwrap();
        thread::spawn(move || drop(moved)).join().unwrap();
        thread::spawn(|| {
            let mut guard = MUTEX.lock();
            Condvar::new().wait_for(&mut guard, BRIEF);
            MutexGuard::bump(&mut guard);
            let _again = MUTEX.lock();
        });
        testkit::wait_until(|| !deadlocks().is_empty());
        let [deadlock] = deadlocks().try_into().unwrap();
        let [link] = deadlock.links() else {
            panic!("{deadlock}")
        };
        let places = [
            link.waits_for.site(),
            link.holds.unwrap().place(),
            link.waits_for.place(),
        ];
        let expected = [first, first + 3, first + 6].map(|line| (file!(), line));
        assert_eq!(places.map(|place| (place.file(), place.line())), expected);
        assert!(deadlock.to_string().contains("first locked at"));
    });
}
