//! Stores that panic or refuse, and items that are accepted but not yet in plain sight.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::{Mutex, mpsc};

use crossbeam_queue::ArrayQueue;
use sync_collections::{PriorityStore, ProducerConsumer};

use super::*;

/// The store in the docs of `ProducerConsumer`. One panic poisons it, so every later call panics.
struct GreatestFirst<T>(Mutex<BinaryHeap<T>>);

impl<T: Ord> ProducerConsumer<T> for GreatestFirst<T> {
    fn try_add(&self, item: T) -> Result<(), T> {
        self.0.lock().unwrap().push(item);
        Ok(())
    }

    fn try_take(&self) -> Option<T> {
        self.0.lock().unwrap().pop()
    }
}

/// A cost that panics if it is compared with a NaN, and whom to tell if it is dropped.
struct Job(f64, Option<Sender<Job>>);

impl Ord for Job {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.partial_cmp(&other.0).expect("not a number")
    }
}

impl PartialOrd for Job {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Job {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Job {}

impl Drop for Job {
    fn drop(&mut self) {
        if let Some(sender) = self.1.take() {
            _ = sender.try_send(Job(0.0, None));
        }
    }
}

#[test]
fn a_receiver_that_unwinds_from_its_store_does_not_abort_the_process() {
    let (sender, receiver) = channel::with_store(GreatestFirst(Mutex::default()), None);
    sender.send(Job(1.0, None)).unwrap();
    testkit::assert_panics("not a number", || sender.send(Job(f64::NAN, None)).is_ok());
    testkit::assert_panics("PoisonError", move || receiver.recv().is_ok());
    assert!(sender.is_closed());
}

#[test]
fn an_item_whose_comparison_panics_is_dropped_outside_the_lock() {
    let (sender, receiver) = channel::with_store(PriorityStore::new(), None);
    sender.send(Job(1.0, None)).unwrap();
    let (alive, ended) = mpsc::channel::<()>();
    thread::spawn(move || {
        let _alive = alive;
        _ = sender.send(Job(f64::NAN, Some(sender.clone())));
    });
    let outcome = ended.recv_timeout(Duration::from_secs(10));
    if outcome == Err(mpsc::RecvTimeoutError::Timeout) {
        // Its drop would hang too.
        std::mem::forget(receiver);
        panic!("the item's destructor has deadlocked");
    }
    assert_eq!(Vec::from_iter(receiver.iter().map(|job| job.0)), [1.0, 0.0]);
}

#[test]
fn a_fair_select_stays_fair_beside_a_store_that_refuses() {
    let refusing = channel::with_store(ArrayQueue::new(1), None);
    refusing.0.send(0).unwrap();
    let (near, far) = (channel::unbounded(), channel::unbounded());
    let senders = [&refusing.0, &near.0, &far.0];
    (0..100).for_each(|item| _ = Select::fair(&senders).send(item).unwrap());
    assert_eq!([near.1.len(), far.1.len()], [50, 50]);
}

#[test]
fn a_rendezvous_that_is_closed_and_empty_has_no_item() {
    let (sender, receiver) = channel::bounded(0);
    let mut dropped = Box::pin(receiver.recv_async());
    assert_eq!(poll_once(dropped.as_mut()), Pending);
    sender.send(1).unwrap();
    drop((dropped, sender));
    let mut received = Vec::new();
    while !(receiver.is_closed() && receiver.is_empty()) {
        received.extend(receiver.try_recv());
    }
    assert_eq!(received, [1]);
}

#[cfg(feature = "stream")]
#[test]
fn a_sink_with_room_keeps_its_order_and_loses_nothing_when_it_is_dropped() {
    use futures_sink::Sink;
    use std::pin::Pin;

    // What `SinkExt::feed` does.
    let feed = |sender: &mut Sender<u32>, item| {
        let ready = std::future::poll_fn(|cx| Pin::new(&mut *sender).poll_ready(cx));
        block_on(ready).unwrap();
        Pin::new(sender).start_send(item).unwrap();
    };
    let (mut sender, receiver) = channel::unbounded();
    feed(&mut sender, 1);
    sender.send(2).unwrap();
    feed(&mut sender, 3);
    drop(sender);
    assert_eq!(Vec::from_iter(receiver), [1, 2, 3]);
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn a_batch_of_none_takes_none_when_it_is_cancelled() {
    let ((sender, receiver), stop) = (channel::bounded(0), CancellationToken::new());
    let mut dropped = Box::pin(receiver.recv_async());
    assert_eq!(poll_once(dropped.as_mut()), Pending);
    sender.send(1).unwrap();
    drop(dropped);
    // Only an empty budget makes such a call wait.
    while tokio::task::coop::has_budget_remaining() {
        tokio::task::coop::consume_budget().await;
    }
    let mut batch = Vec::new();
    let mut none = pin!(receiver.recv_many_within_async(&mut batch, 0, &stop));
    assert_eq!(poll_once(none.as_mut()), Pending);
    stop.cancel();
    assert_eq!(poll_once(none), Ready(Err(RecvError::Cancelled)));
    assert_eq!(receiver.try_recv(), Ok(1));
}
