//! The guide's table for std.

use std::{
    cell::LazyCell,
    sync::{self, LazyLock, PoisonError, mpsc},
    thread,
};

use sync_collections::channel::{self, RecvError, SendError};
use sync_hybrid::{Barrier, BarrierError, Condvar, Mutex};
use sync_lazy::{Lazy, LocalLazy, Once, OnceLock};
use sync_rw::RwLock;
use testkit::watchdog;

use crate::{BRIEF, panic_with, panics};

#[test]
fn a_mutex_is_poisoned_and_repaired() {
    let (mut theirs, mut ours) = (sync::Mutex::new(1), Mutex::new(1));
    panic_with(|| (theirs.lock(), ours.lock()));
    assert!(theirs.is_poisoned() && ours.is_poisoned());
    assert!(panics(|| theirs.lock().unwrap()) && panics(|| ours.lock()));
    assert_eq!(theirs.get_mut().unwrap_err().into_inner(), ours.get_mut());
    let guards = (
        theirs.lock().unwrap_or_else(PoisonError::into_inner),
        ours.lock_ignoring_poison(),
    );
    assert!(theirs.try_lock().is_err() && ours.try_lock().is_none());
    drop(guards);
    theirs.clear_poison();
    ours.clear_poison();
    assert_eq!(*theirs.lock().unwrap(), *ours.lock());
    assert_eq!(theirs.into_inner().unwrap(), ours.into_inner());
}

#[test]
fn only_a_writer_poisons_a_reader_writer_lock() {
    let (theirs, ours) = (sync::RwLock::new(1), RwLock::new(1));
    let downgraded = (
        sync::RwLockWriteGuard::downgrade(theirs.write().unwrap()),
        ours.write().downgrade(),
    );
    assert!(theirs.try_read().is_ok() && ours.try_read().is_some());
    assert!(theirs.try_write().is_err() && ours.try_write().is_none());
    panic_with(|| downgraded);
    assert!(!theirs.is_poisoned() && !ours.is_poisoned());
    panic_with(|| (theirs.write(), ours.write()));
    assert!(panics(|| theirs.read().unwrap()) && panics(|| ours.read()));
    let reader = theirs.read().unwrap_or_else(PoisonError::into_inner);
    assert_eq!(*reader, *ours.write_ignoring_poison().downgrade());
}

#[test]
fn a_conditional_wait_times_out_only_while_its_condition_holds() {
    let _watchdog = watchdog();
    for holds in [false, true] {
        let (theirs, ours) = (sync::Mutex::new(holds), Mutex::new(holds));
        let theirs =
            sync::Condvar::new().wait_timeout_while(theirs.lock().unwrap(), BRIEF, |holds| *holds);
        let ours = Condvar::new().wait_while_within(ours.lock(), BRIEF, |holds| *holds);
        assert_eq!([theirs.unwrap().1.timed_out(), ours.1.is_err()], [holds; 2]);
    }
}

#[test]
fn a_barrier_of_none_is_a_barrier_of_one() {
    let _watchdog = watchdog();
    for parties in [0, 1] {
        assert!(sync::Barrier::new(parties).wait().is_leader());
        assert!(sync_hybrid::block_on(tokio::sync::Barrier::new(parties).wait()).is_leader());
        assert!(Barrier::new(parties.max(1)).wait().unwrap().is_leader());
    }
    assert_eq!(
        Barrier::new(0).wait().err(),
        Some(BarrierError::NoParticipants)
    );
}

#[test]
fn a_panic_in_a_once_reaches_those_who_wait() {
    macro_rules! check {
        ($once:expr) => {
            let once = $once;
            thread::scope(|scope| {
                scope.spawn(|| assert!(panics(|| once.wait())));
                assert!(panics(|| once.call_once(|| panic!("on purpose"))));
            });
            assert!(panics(|| once.call_once(|| ())) && !once.is_completed());
            thread::scope(|scope| {
                scope.spawn(|| once.call_once_force(|state| assert!(state.is_poisoned())));
                once.wait_force();
                assert!(once.is_completed());
            });
        };
    }
    let _watchdog = watchdog();
    check!(sync::Once::new());
    check!(Once::new());
}

#[test]
fn a_cell_is_retried_after_a_panic_and_a_lazy_value_is_not() {
    macro_rules! check {
        ($cell:ty, $($lazy:ident),*) => {
            let mut cell = <$cell>::new();
            assert!(panics(|| cell.get_or_init(|| panic!("on purpose"))));
            assert_eq!((cell.set(1), cell.set(2), *cell.wait()), (Ok(()), Err(2), 1));
            assert_eq!((cell.take(), cell.get()), (Some(1), None));
            $(
                let (good, bad) = ($lazy::new(|| 1), $lazy::new(|| None::<u8>.expect("on purpose")));
                assert_eq!(($lazy::get(&good), *good, $lazy::get(&good)), (None, 1, Some(&1)));
                assert!(panics(|| *bad) && panics(|| *bad));
            )*
        };
    }
    check!(sync::OnceLock<u8>, LazyLock, LazyCell);
    check!(OnceLock<u8>, Lazy, LocalLazy);
}

#[test]
fn a_bounded_channel_fills_up_and_drains_after_its_end() {
    let (sender, receiver) = mpsc::sync_channel(2);
    let (async_sender, mut async_receiver) = tokio::sync::mpsc::channel(2);
    let (our_sender, our_receiver) = channel::bounded(2);
    for item in 0..3 {
        let sent = [
            sender.try_send(item).is_ok(),
            async_sender.try_send(item).is_ok(),
        ];
        assert_eq!(sent, [our_sender.try_send(item).is_ok(); 2]);
    }
    drop((sender, async_sender, our_sender));
    for expected in [Some(0), Some(1), None] {
        let taken = [
            receiver.recv().ok(),
            async_receiver.blocking_recv(),
            our_receiver.recv().ok(),
        ];
        assert_eq!(taken, [expected; 3]);
    }
}

#[test]
fn a_rendezvous_needs_a_receiver_and_a_failed_send_gives_its_item_back() {
    let (theirs, ours) = (mpsc::sync_channel(0), channel::bounded(0));
    assert_eq!(theirs.0.try_send(1), Err(mpsc::TrySendError::Full(1)));
    assert_eq!(ours.0.try_send(1), Err(SendError::Full(1)));
    assert_eq!(
        theirs.1.recv_timeout(BRIEF),
        Err(mpsc::RecvTimeoutError::Timeout)
    );
    assert_eq!(ours.1.recv_within(BRIEF), Err(RecvError::TimedOut));
    drop((theirs.1, ours.1));
    assert_eq!(
        theirs.0.send(2).unwrap_err().0,
        ours.0.send(2).unwrap_err().into_inner()
    );
}
