//! The guide's tables for tokio and tokio-util.

use std::{future::pending, pin::pin, sync::Arc};

use sync_hybrid::{
    AcquireError, CancellationToken, ClosableSemaphore, Mutex, Notify, OwnedMutexGuard, Semaphore,
    block_on, within,
};
use sync_lazy::{OnceLock, SetError};
use sync_rw::{RwLock, RwLockWriteGuard};
use testkit::{Rng, watchdog};
use tokio::sync as peer;

use crate::{BRIEF, is_ready};

#[tokio::test]
async fn a_mutex_is_awaited_owned_and_limited() {
    let _watchdog = watchdog();
    let (theirs, ours) = (Arc::new(peer::Mutex::new([1])), Arc::new(Mutex::new([1])));
    let guards = (
        theirs.clone().lock_owned().await,
        ours.lock_owned_async().await,
    );
    assert!(tokio::time::timeout(BRIEF, theirs.lock()).await.is_err());
    assert!(within(BRIEF, ours.lock_async()).await.is_err());
    let their_guard = peer::OwnedMutexGuard::try_map(guards.0, |all| all.get_mut(1)).unwrap_err();
    let our_guard = OwnedMutexGuard::try_map(guards.1, |all| all.get_mut(1)).unwrap_err();
    assert!(Arc::ptr_eq(
        peer::OwnedMutexGuard::mutex(&their_guard),
        &theirs
    ));
    assert!(Arc::ptr_eq(OwnedMutexGuard::mutex(&our_guard), &ours));
}

#[test]
fn a_write_guard_is_mapped_or_downgraded_to_a_part() {
    let (theirs, ours) = (peer::RwLock::new((1, 2)), RwLock::new((1, 2)));
    peer::RwLockWriteGuard::into_mapped(theirs.blocking_write()).1 += 1;
    RwLockWriteGuard::map(ours.write(), |all| all).1 += 1;
    let their_part = peer::RwLockWriteGuard::downgrade_map(theirs.blocking_write(), |all| &all.1);
    let our_part = RwLockWriteGuard::downgrade_map(ours.write(), |all| &all.1);
    assert_eq!([*their_part, *our_part], [3; 2]);
    assert!(theirs.try_read().is_ok() && ours.try_read().is_some());
    assert!(theirs.try_write().is_err() && ours.try_write().is_none());
}

#[test]
fn permits_are_split_merged_added_and_forgotten() {
    let (theirs, ours) = (peer::Semaphore::new(5), Semaphore::new(5));
    let mut permits = (
        block_on(theirs.acquire_many(3)).unwrap(),
        block_on(ours.acquire_many_async(3)),
    );
    assert!(permits.0.split(4).is_none() && permits.1.split(4).is_none());
    drop((permits.0.split(2), permits.1.split(2)));
    permits.0.merge(theirs.try_acquire().unwrap());
    permits.1.merge(ours.try_acquire().unwrap());
    assert_eq!([permits.0.num_permits(), permits.1.count()], [2; 2]);
    theirs.add_permits(1);
    ours.release(1).unwrap();
    assert_eq!([theirs.forget_permits(9), ours.forget_permits(9)], [4; 2]);
    drop(permits);
    assert_eq!([theirs.available_permits(), ours.available()], [2; 2]);
}

#[test]
fn closing_a_semaphore_fails_waiters_and_tries() {
    let _watchdog = watchdog();
    let (theirs, ours) = (peer::Semaphore::new(1), ClosableSemaphore::new(1));
    assert_eq!(
        theirs.try_acquire_many(2).err(),
        Some(peer::TryAcquireError::NoPermits)
    );
    assert_eq!(
        ours.try_acquire_many(2).err(),
        Some(AcquireError::NoPermits)
    );
    let permits = (theirs.try_acquire(), ours.try_acquire());
    let mut waits = (pin!(theirs.acquire()), pin!(ours.acquire_async()));
    assert!(!is_ready(&mut waits.0) && !is_ready(&mut waits.1));
    theirs.close();
    ours.close();
    drop(permits);
    assert!(block_on(waits.0).is_err() && block_on(waits.1).is_err());
    assert_eq!(
        theirs.try_acquire().err(),
        Some(peer::TryAcquireError::Closed)
    );
    assert_eq!(ours.try_acquire().err(), Some(AcquireError::Closed));
    assert_eq!([theirs.available_permits(), ours.available()], [1; 2]);
}

#[test]
fn notify_all_reaches_a_future_that_was_made_and_not_yet_polled() {
    let (theirs, ours) = (peer::Notify::new(), Notify::new());
    let mut made = (pin!(theirs.notified()), pin!(ours.notified()));
    theirs.notify_waiters();
    ours.notify_all();
    assert!(is_ready(&mut made.0) && is_ready(&mut made.1));
    assert!(!is_ready(&mut pin!(theirs.notified())) && !is_ready(&mut pin!(ours.notified())));
}

#[test]
fn two_notifications_reach_two_listeners_without_enable() {
    let (theirs, ours) = (peer::Notify::new(), Notify::new());
    let mut made = [(); 2].map(|()| (Box::pin(theirs.notified()), Box::pin(ours.notified())));
    made.iter_mut()
        .for_each(|pair| assert!(!pair.0.as_mut().enable()));
    for _ in 0..2 {
        theirs.notify_one();
        ours.notify_one();
    }
    assert!(
        made.iter_mut()
            .all(|pair| is_ready(&mut pair.0) && is_ready(&mut pair.1))
    );
}

/// After each step every listener is polled, so none is ever made and not waiting.
#[test]
fn random_histories_of_a_notify_release_the_same_listeners() {
    let (theirs, ours, mut rng) = (peer::Notify::new(), Notify::new(), Rng::new(1));
    let (mut waiting, mut released) = (Vec::new(), 0);
    for _ in 0..2000 {
        match rng.below(10) {
            0..4 => waiting.push((Box::pin(theirs.notified()), Box::pin(ours.notified()))),
            4..7 => _ = (theirs.notify_one(), ours.notify_one()),
            7 => _ = (theirs.notify_waiters(), ours.notify_all()),
            _ if waiting.is_empty() => {}
            _ => {
                _ = (theirs.notify_one(), ours.notify_one());
                drop(waiting.remove(rng.below(waiting.len())));
            }
        }
        waiting.retain_mut(|(their_wait, our_wait)| {
            let is_released = is_ready(their_wait);
            assert_eq!(is_ready(our_wait), is_released);
            released += usize::from(is_released);
            !is_released
        });
    }
    assert!(released > 100);
}

#[test]
fn setting_a_cell_fails_while_a_task_initializes_it() {
    let (theirs, ours) = (peer::OnceCell::new(), OnceLock::new());
    let mut running = (
        Box::pin(theirs.get_or_init(pending)),
        Box::pin(ours.get_or_init_async(pending)),
    );
    assert!(!is_ready(&mut running.0) && !is_ready(&mut running.1));
    assert_eq!(theirs.set(1), Err(peer::SetError::InitializingError(1)));
    assert_eq!(ours.try_set(1), Err(SetError::Initializing(1)));
    drop(running);
    assert!(theirs.set(2).is_ok() && ours.try_set(2).is_ok());
    assert_eq!(
        theirs.set(3),
        Err(peer::SetError::AlreadyInitializedError(3))
    );
    assert_eq!(ours.try_set(3), Err(SetError::Full(3)));
    assert_eq!(theirs.initialized(), ours.get().is_some());
    for value in [None, Some(1)] {
        let ours = value.map_or_else(OnceLock::new, OnceLock::from);
        assert_eq!(
            peer::OnceCell::new_with(value).into_inner(),
            ours.into_inner()
        );
    }
}

#[test]
fn a_token_cancels_its_children_and_their_waits() {
    let _watchdog = watchdog();
    let (theirs, ours) = (
        tokio_util::sync::CancellationToken::new(),
        CancellationToken::new(),
    );
    let children = (theirs.child_token(), ours.child());
    assert!(theirs == theirs.clone() && theirs != children.0);
    assert!(ours == ours.clone() && ours != children.1);
    assert_eq!(block_on(theirs.run_until_cancelled(async { 1 })), Some(1));
    assert_eq!(block_on(within(&ours, async { 1 })).ok(), Some(1));
    let mut waits = (
        pin!(children.0.cancelled_owned()),
        pin!(children.1.wait_owned_async()),
    );
    _ = (theirs.drop_guard_ref().disarm(), ours.drop_guard().disarm());
    assert!(!is_ready(&mut waits.0) && !is_ready(&mut waits.1));
    drop((theirs.clone().drop_guard(), ours.clone().drop_guard_owned()));
    assert!(is_ready(&mut waits.0) && is_ready(&mut waits.1));
    assert_eq!(block_on(theirs.run_until_cancelled(async { 1 })), None);
    assert_eq!(block_on(within(&ours, async { 1 })).ok(), None);
}

#[test]
fn a_countdown_tracks_tasks() {
    let (theirs, ours) = (
        tokio_util::task::TaskTracker::new(),
        sync_hybrid::CountdownEvent::new(1),
    );
    let tasks = (theirs.token(), ours.enlist().unwrap());
    theirs.close();
    ours.signal(1).unwrap();
    let mut waits = (pin!(theirs.wait()), pin!(ours.wait_async()));
    assert!(!is_ready(&mut waits.0) && !is_ready(&mut waits.1));
    drop(tasks);
    assert!(is_ready(&mut waits.0) && is_ready(&mut waits.1));
}

#[tokio::test]
async fn a_channel_is_closed_and_then_drained_in_batches() {
    let _watchdog = watchdog();
    let (mut theirs, ours) = (
        peer::mpsc::channel(3),
        sync_collections::channel::bounded(3),
    );
    for item in 0..3 {
        theirs.0.send(item).await.unwrap();
        ours.0.send_async(item).await.unwrap();
    }
    assert_eq!(
        theirs
            .0
            .send_timeout(3, BRIEF)
            .await
            .unwrap_err()
            .into_inner(),
        ours.0
            .send_within_async(3, BRIEF)
            .await
            .unwrap_err()
            .into_inner()
    );
    assert_eq!(Some(theirs.0.max_capacity()), ours.0.capacity());
    theirs.1.close();
    ours.1.close();
    tokio::join!(theirs.0.closed(), ours.0.closed_async());
    let mut got = (Vec::new(), Vec::new());
    for expected in [2, 1, 0] {
        assert_eq!(theirs.1.recv_many(&mut got.0, 2).await, expected);
        assert_eq!(
            ours.1.recv_many_async(&mut got.1, 2).await.unwrap_or(0),
            expected
        );
    }
    assert_eq!(got.0, got.1);
    assert_eq!(theirs.1.recv().await, ours.1.recv_async().await.ok());
}
