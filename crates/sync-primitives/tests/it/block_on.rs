use std::future::poll_fn;
use std::sync::mpsc;
use std::task::{Poll, Waker};
use std::thread;

use sync_primitives::block_on;
use testkit::alloc::assert_no_allocation;
use testkit::{assert_panics, scaled, watchdog};

/// Pending once, after giving its waker to `hand_over`.
async fn pause(mut hand_over: impl FnMut(&Waker)) {
    let mut paused = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut paused, true) {
            return Poll::Ready(());
        }
        hand_over(cx.waker());
        Poll::Pending
    })
    .await;
}

#[test]
fn a_wake_during_the_poll_is_kept_and_allocates_nothing() {
    let _watchdog = watchdog();
    block_on(pause(Waker::wake_by_ref));
    assert_no_allocation(|| block_on(pause(Waker::wake_by_ref)));
}

#[test]
fn no_wake_from_another_thread_is_lost() {
    let _watchdog = watchdog();
    let (send, wakers) = mpsc::channel::<Waker>();
    let waking = thread::spawn(move || wakers.into_iter().map(Waker::wake).count());
    block_on(async move {
        for _ in 0..scaled(500) {
            pause(|waker| send.send(waker.clone()).unwrap()).await;
        }
    });
    assert_eq!(waking.join().unwrap(), scaled(500));
}

#[test]
fn a_nested_call_does_not_take_the_outer_wake() {
    let _watchdog = watchdog();
    block_on(pause(|outer| {
        outer.wake_by_ref();
        block_on(pause(Waker::wake_by_ref));
    }));
    block_on(pause(|outer| {
        block_on(pause(|inner| {
            outer.wake_by_ref();
            inner.wake_by_ref();
        }));
    }));
}

#[test]
fn a_waker_may_outlive_its_call_and_its_thread() {
    let _watchdog = watchdog();
    let own_waker = || block_on(poll_fn(|cx| Poll::Ready(cx.waker().clone())));
    for waker in [own_waker(), thread::spawn(own_waker).join().unwrap()] {
        waker.wake_by_ref();
        block_on(pause(Waker::wake_by_ref));
        waker.wake();
    }
}

#[test]
fn a_panic_passes_through_and_the_next_call_works() {
    let _watchdog = watchdog();
    assert_panics("inside", || block_on(async { panic!("inside") }));
    block_on(pause(Waker::wake_by_ref));
}
