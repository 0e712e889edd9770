//! One set of tests, on each release of parking_lot and on each package that stands in for one.

/// The tests that every version passes, on the crate `$peer`.
macro_rules! every_version {
    ($peer:ident) => {
        use std::{
            cell::Cell,
            thread,
            time::{Duration, Instant},
        };

        use static_assertions::{assert_impl_all, assert_not_impl_any};
        use testkit::{wait_until, watchdog};
        use $peer::*;

        use crate::{BRIEF, panic_with, panics};

        assert_impl_all!(Condvar: Send, Sync, Default, std::fmt::Debug, std::panic::RefUnwindSafe);
        assert_impl_all!(Once: Send, Sync, Default, std::fmt::Debug, std::panic::RefUnwindSafe);
        assert_impl_all!(ReentrantMutex<Cell<u8>>: Send, Sync);
        assert_impl_all!(RawMutex: Send, Sync, std::panic::RefUnwindSafe);
        assert_impl_all!(RawRwLock: Send, Sync, std::panic::RefUnwindSafe);
        assert_not_impl_any!(RwLock<Cell<u8>>: Sync);

        /// Whether a reader, an upgradable reader and a writer would get in.
        fn admits<T>(lock: &RwLock<T>) -> [bool; 3] {
            let (reader, timed) = (lock.try_read().is_some(), lock.try_read_for(BRIEF).is_some());
            assert_eq!(reader, timed);
            let upgradable = lock.try_upgradable_read_until(Instant::now()).is_some();
            [reader, upgradable, lock.try_write_for(Duration::ZERO).is_some()]
        }

        #[test]
        fn mutexes_exclude_time_out_and_do_not_poison() {
            macro_rules! check {
                ($mutex:ident, $guard:ident) => {{
                    static TOTAL: $mutex<u32> = $mutex::new(0);
                    thread::scope(|scope| {
                        for _ in 0..3 {
                            scope.spawn(|| (0..100).for_each(|_| *TOTAL.lock() += 1));
                        }
                    });
                    panic_with(|| TOTAL.lock());
                    let (mut guard, start) = (TOTAL.try_lock_for(Duration::MAX).unwrap(), Instant::now());
                    assert!(TOTAL.try_lock().is_none() && TOTAL.try_lock_until(start + BRIEF).is_none());
                    assert!(start.elapsed() >= BRIEF);
                    $guard::unlocked(&mut guard, || *TOTAL.lock() += 1);
                    $guard::bump(&mut guard);
                    assert_eq!((*guard, TOTAL.is_locked()), (301, true));
                    $guard::unlock_fair(guard);
                    assert!(!TOTAL.is_locked());
                }};
            }
            let _watchdog = watchdog();
            check!(Mutex, MutexGuard);
            check!(FairMutex, FairMutexGuard);
        }

        #[test]
        fn a_reentrant_mutex_admits_its_holder_alone() {
            let mutex = ReentrantMutex::new(Cell::new(1));
            let admits_another = || thread::scope(|s| s.spawn(|| mutex.try_lock().is_some()).join().unwrap());
            let (outer, inner) = (mutex.lock(), mutex.try_lock().unwrap());
            drop(outer);
            assert!(!admits_another() && inner.get() == 1);
            drop(inner);
            assert!(admits_another());
        }

        #[test]
        fn each_mode_admits_whom_it_should() {
            type Upgradable<'a> = RwLockUpgradableReadGuard<'a, u8>;
            let _watchdog = watchdog();
            let lock = RwLock::new(0);
            let (upgradable, reader) = (lock.upgradable_read(), lock.read());
            assert_eq!(admits(&lock), [true, false, false]);
            let upgradable = Upgradable::try_upgrade(upgradable).unwrap_err();
            let upgradable = Upgradable::try_upgrade_for(upgradable, BRIEF).unwrap_err();
            RwLockReadGuard::unlock_fair(reader);
            let writer = Upgradable::try_upgrade_until(upgradable, Instant::now()).unwrap();
            assert!(lock.is_locked_exclusive() && admits(&lock) == [false; 3]);
            let mut upgradable = RwLockWriteGuard::downgrade_to_upgradable(writer);
            upgradable.with_upgraded(|value| *value += 1);
            Upgradable::bump(&mut upgradable);
            assert_eq!(admits(&lock), [true, false, false]);
            let reader = Upgradable::downgrade(upgradable);
            assert_eq!((*reader, admits(&lock)), (1, [true, true, false]));
            drop(reader);
            let mut writer = lock.write();
            RwLockWriteGuard::bump(&mut writer);
            let _reader = RwLockWriteGuard::downgrade(writer);
            assert_eq!(admits(&lock), [true, true, false]);
        }

        #[test]
        fn a_condvar_counts_those_it_wakes_and_stores_nothing() {
            let _watchdog = watchdog();
            let (waiting, condvar) = (Mutex::new(0), Condvar::new());
            assert_eq!((condvar.notify_one(), condvar.notify_all()), (false, 0));
            let mut guard = waiting.lock();
            assert!(condvar.wait_for(&mut guard, BRIEF).timed_out());
            assert!(condvar.wait_until(&mut guard, Instant::now()).timed_out());
            assert!(condvar.wait_while_for(&mut guard, |_| true, BRIEF).timed_out());
            assert!(!condvar.wait_while_for(&mut guard, |_| false, Duration::MAX).timed_out());
            drop(guard);
            thread::scope(|scope| {
                for _ in 0..3 {
                    scope.spawn(|| {
                        let mut guard = waiting.lock();
                        *guard += 1;
                        assert!(!condvar.wait_for(&mut guard, Duration::MAX).timed_out());
                    });
                }
                wait_until(|| *waiting.lock() == 3);
                assert_eq!((condvar.notify_one(), condvar.notify_all()), (true, 2));
            });
        }

        #[test]
        fn a_wait_of_no_time_lets_others_in() {
            let _watchdog = watchdog();
            let (is_ready, condvar) = (Mutex::new(false), Condvar::new());
            thread::scope(|scope| {
                let mut guard = is_ready.lock();
                scope.spawn(|| *is_ready.lock() = true);
                while !*guard {
                    assert!(condvar.wait_for(&mut guard, Duration::ZERO).timed_out());
                }
            });
        }

        #[test]
        fn a_once_shows_its_state_and_can_be_forced() {
            let once = Once::new();
            assert_eq!(format!("{once:?}"), "Once { state: New }");
            assert!(panics(|| once.call_once_force(|state| assert_ne!(state, OnceState::New))));
            assert!(once.state().poisoned() && panics(|| once.call_once(|| ())));
            let mut seen = None;
            once.call_once_force(|state| seen = Some((state, once.state())));
            assert_eq!(seen, Some((OnceState::Poisoned, OnceState::InProgress)));
            once.call_once(|| unreachable!());
            assert!(once.state().done());
        }
    };
}

/// What 0.11 and 0.12 have besides.
macro_rules! before_0_13 {
    ($($peer:ident),*) => {$(
        mod $peer {
            every_version!($peer);

            #[test]
            fn a_recursive_read_passes_a_waiting_writer() {
                static LOCK: RwLock<()> = const_rwlock(());
                let _watchdog = watchdog();
                thread::scope(|scope| {
                    let _reader = LOCK.read();
                    scope.spawn(|| drop(LOCK.write()));
                    wait_until(|| LOCK.try_read().is_none());
                    let _guards = [
                        LOCK.read_recursive(),
                        LOCK.try_read_recursive().unwrap(),
                        LOCK.try_read_recursive_for(BRIEF).unwrap(),
                        LOCK.try_read_recursive_until(Instant::now()).unwrap(),
                    ];
                });
                drop(LOCK.read_recursive());
                let _writer = LOCK.write();
                assert!(LOCK.try_read_recursive_for(BRIEF).is_none());
            }

            #[test]
            fn a_lock_that_is_read_much_keeps_every_hold() {
                let (_watchdog, lock) = (watchdog(), const_rwlock(()));
                (0..6000).for_each(|_| drop(lock.read_recursive()));
                std::mem::forget(lock.read());
                let lock = Box::new(lock);
                thread::scope(|scope| {
                    let outer = lock.read();
                    // SAFETY: it ends the hold whose guard was forgotten.
                    scope.spawn(|| unsafe { lock.force_unlock_read() }).join().unwrap();
                    scope.spawn(|| drop(lock.write()));
                    wait_until(|| lock.try_read().is_none());
                    let _inner = lock.read_recursive();
                    drop(outer);
                    assert!(lock.is_locked() && lock.try_write().is_none());
                });
                assert!(!lock.is_locked());
            }

            #[test]
            fn a_conditional_wait_that_times_out_does_not_ask_again() {
                let (asked, condvar) = (const_mutex(0), Condvar::new());
                let ask = |asked: &mut u32| std::mem::replace(asked, *asked + 1) == 0;
                assert!(condvar.wait_while_for(&mut asked.lock(), ask, BRIEF).timed_out());
                assert_eq!(asked.into_inner(), 1);
            }
        }
    )*};
}

macro_rules! since_0_13 {
    ($($peer:ident),*) => {$(
        mod $peer {
            every_version!($peer);

            assert_not_impl_any!(MutexGuard<'static, u8>: Send);
            assert_not_impl_any!(ArcRwLockReadGuard<RawRwLock, u8>: Send);

            #[test]
            fn a_once_can_be_waited_for_or_made_complete() {
                let _watchdog = watchdog();
                let (once, complete) = (Once::new(), Once::new_completed());
                complete.call_once(|| unreachable!());
                complete.wait();
                assert!(panics(|| once.call_once(|| panic!("on purpose"))) && panics(|| once.wait()));
                thread::scope(|scope| {
                    scope.spawn(|| once.call_once_force(|_| ()));
                    once.wait_force();
                    assert!(once.is_completed());
                });
            }
        }
    )*};
}

before_0_13!(ours_11, ours_12, theirs_12);
since_0_13!(ours_13, theirs_13);

static_assertions::assert_not_impl_any!(::ours_11::MutexGuard<'static, u8>: Send);

/// parking_lot admits it too, but only with our locks can a test see that the writer waits.
#[test]
fn an_upgradable_reader_can_also_read_while_a_writer_waits() {
    let (_watchdog, lock) = (testkit::watchdog(), ::ours_13::RwLock::new(0));
    std::thread::scope(|scope| {
        let upgradable = lock.upgradable_read();
        scope.spawn(|| *lock.write() = 1);
        testkit::wait_until(|| sync_primitives::wait_queue::waiters_on(&lock) == 1);
        assert_eq!(*lock.read(), *upgradable);
    });
    assert_eq!(lock.into_inner(), 1);
}

/// Only with our locks can a test see that the writer waits.
#[test]
fn a_recursive_lock_admits_readers_past_a_waiting_writer() {
    let (_watchdog, lock) = (testkit::watchdog(), ::ours_13::RecursiveRwLock::new(0));
    std::thread::scope(|scope| {
        let first = lock.read();
        scope.spawn(|| *lock.write() = 1);
        testkit::wait_until(|| sync_primitives::wait_queue::waiters_on(&lock) == 1);
        let more = [
            Some(lock.read()),
            lock.try_read(),
            lock.try_read_for(crate::BRIEF),
        ];
        assert_eq!(
            more.map(|guard| guard.as_deref().copied()),
            [Some(*first); 3]
        );
    });
    assert_eq!(lock.into_inner(), 1);
}
