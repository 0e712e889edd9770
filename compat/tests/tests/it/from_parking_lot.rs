//! The guide's table for parking_lot.

use std::sync::Arc;

use sync_hybrid::{Condvar, Mutex, MutexGuard, OwnedMutexGuard, ReentrantMutex};
use sync_rw::{ReentrantRwLock, RwLock};
use testkit::{wait_until, watchdog};
use theirs_13 as peer;

use crate::BRIEF;

#[test]
fn a_mutex_and_its_guards() {
    let _watchdog = watchdog();
    let (theirs, ours) = (Arc::new(peer::Mutex::new([1])), Arc::new(Mutex::new([1])));
    let (mut their_guard, mut our_guard) = (theirs.lock(), ours.lock());
    assert!(theirs.try_lock_for(BRIEF).is_none() && ours.lock_within(BRIEF).is_err());
    peer::MutexGuard::unlocked(&mut their_guard, || theirs.lock()[0] += 1);
    MutexGuard::unlocked(&mut our_guard, || ours.lock()[0] += 1);
    assert!(
        peer::Condvar::new()
            .wait_for(&mut their_guard, BRIEF)
            .timed_out()
    );
    let (our_guard, outcome) = Condvar::new().wait_within(our_guard, BRIEF);
    assert!(outcome.is_err());
    let their_part = peer::MutexGuard::try_map(their_guard, |all| all.first_mut()).unwrap();
    let our_part = MutexGuard::try_map(our_guard, |all| all.first_mut()).unwrap();
    assert_eq!([*their_part, *our_part], [2; 2]);
    drop((their_part, our_part));

    let their_arc = peer::ArcMutexGuard::into_arc(theirs.lock_arc());
    let our_arc = Arc::clone(OwnedMutexGuard::mutex(&ours.lock_owned()));
    assert!(!their_arc.is_locked() && !our_arc.is_locked());
}

#[test]
fn an_upgradable_reader_writes_once_the_others_have_left() {
    let (theirs, ours) = (peer::RwLock::new(1), RwLock::new(1));
    let (mut their_guard, mut our_guard) = (theirs.upgradable_read(), ours.upgradable_read());
    let readers = (theirs.read(), ours.read());
    assert_eq!(their_guard.try_with_upgraded_for(BRIEF, |_| ()), None);
    assert_eq!(our_guard.with_upgraded_within(BRIEF, |_| ()).ok(), None);
    drop(readers);
    their_guard.with_upgraded(|value| *value += 1);
    our_guard.with_upgraded(|value| *value += 1);
    let writers = (
        peer::RwLockUpgradableReadGuard::upgrade(their_guard),
        our_guard.upgrade(),
    );
    assert_eq!([*writers.0, *writers.1], [2; 2]);
    assert!(theirs.is_locked_exclusive() && ours.is_write_locked());
}

#[test]
fn a_holder_locks_again() {
    let _watchdog = watchdog();
    let (theirs, ours) = (peer::ReentrantMutex::new(()), ReentrantMutex::new(()));
    let _guards = (theirs.lock(), theirs.lock(), ours.lock(), ours.lock());
    assert!(theirs.is_owned_by_current_thread() && ours.is_held_by_current_thread());

    let (theirs, ours) = (theirs_12::RwLock::new(1), ReentrantRwLock::new(1));
    std::thread::scope(|scope| {
        let _readers = (theirs.read(), ours.read());
        scope.spawn(|| drop(theirs.write()));
        scope.spawn(|| drop(ours.write()));
        wait_until(|| theirs.try_read().is_none() && ours.waiting_writers() == 1);
        assert_eq!(*theirs.read_recursive(), *ours.read());
    });
}
