//! Channels: the buffer's rings, disconnection and the rendezvous. A lost wake-up is a deadlock here.
//! A ring has one slot and then two, and freeing it, or the channel, counts as a write to each.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll::{self, Pending, Ready};
use std::task::{Context, Waker};

use loom::thread::spawn;
use sync_collections::channel::{self, Receiver, RecvError, Select, SendError, Sender};
use sync_collections::{
    BlockingCollection, CancellationToken, ConcurrentQueue, ProducerConsumer, block_on,
};
use sync_primitives::model;
use testkit::{CountingWaker, Drops};

use crate::sequences::spawn_on;

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Checks `body` on a channel of each make.
fn on_all<T: Send + 'static>(body: fn(Sender<T>, Receiver<T>)) {
    for make in [
        || channel::bounded(0),
        || channel::bounded(1),
        || channel::with_store(ConcurrentQueue::new(), Some(1)),
    ] {
        model::check(move || {
            let (sender, receiver) = make();
            body(sender, receiver);
        });
    }
}

fn at_rendezvous(body: fn(Sender<u8>, Receiver<u8>)) {
    model::check(move || {
        let (sender, receiver) = channel::bounded(0);
        body(sender, receiver);
    });
}

#[test]
fn rings_wrap_grow_and_are_reused() {
    model::check(|| {
        let (sender, receiver) = channel::unbounded();
        (0..4).for_each(|item| sender.send(item).unwrap());
        let adder = spawn(move || (4..7).for_each(|item| sender.send(item).unwrap()));
        let mut got = Vec::from_iter(receiver.try_recv());
        _ = receiver.try_recv_many(&mut got, 3);
        got.extend(receiver.try_recv());
        adder.join().unwrap();
        got.extend(receiver);
        assert_eq!(got, [0, 1, 2, 3, 4, 5, 6]);
    });
}

#[test]
fn each_end_serves_one_thread_at_a_time() {
    model::check(|| {
        let ends = Arc::new(channel::unbounded());
        let turn = |(sender, receiver): &(Sender<u8>, Receiver<u8>), item| {
            (0..2).for_each(|_| sender.send(item).unwrap());
            [(); 2]
                .map(|()| receiver.try_recv().unwrap())
                .iter()
                .sum::<u8>()
        };
        let other = spawn_on(&ends, move |ends| turn(ends, 1));
        assert_eq!(turn(&ends, 10) + other.join().unwrap(), 22);
    });
}

#[test]
fn a_snapshot_of_the_buffer_holds_takes_off() {
    model::check(|| {
        let pipe = Arc::new(BlockingCollection::from_iter([1, 2]));
        let other = spawn_on(&pipe, |pipe| (pipe.add(3), pipe.take(), pipe.take()));
        let seen = pipe.snapshot();
        assert!([&[1, 2][..], &[1, 2, 3], &[2, 3], &[3]].contains(&&*seen));
        assert_eq!(other.join().unwrap(), (Ok(()), Ok(1), Ok(2)));
    });
}

#[test]
fn the_last_sender_ends_the_receivers_wait_after_its_item() {
    on_all(|sender, receiver| {
        let twin = sender.clone();
        let adder = spawn(move || twin.send(1));
        drop(sender);
        assert_eq!(Vec::from_iter(receiver), [1]);
        assert_eq!(adder.join().unwrap(), Ok(()));
    });
}

#[test]
fn the_last_receiver_drops_an_item_or_its_sender_gets_it_back() {
    on_all(|sender, receiver| {
        let drops = Drops::new();
        let items = [1, 2].map(|n| drops.item(n));
        let adder = spawn(move || (items.map(|item| sender.send(item)), sender));
        drop(receiver);
        let (outcomes, _sender) = adder.join().unwrap();
        assert!(outcomes[1].is_err() || outcomes[0].is_ok());
        assert_eq!(
            drops.live(),
            outcomes.iter().filter(|sent| sent.is_err()).count()
        );
    });
}

#[test]
fn both_kinds_of_handle_go_at_once() {
    on_all(|sender, receiver| {
        let (drops, twin) = (Drops::new(), receiver.clone());
        let item = drops.item(1);
        let other = spawn(move || drop((sender.try_send(item), sender, twin)));
        drop(receiver);
        other.join().unwrap();
        drops.assert_all_dropped();
    });
}

/// It holds nothing. Dropping it, with the channel, writes to a cell that handles' owners read.
struct Witness(Arc<loom::cell::Cell<bool>>);

// SAFETY: loom checks every access to the cell.
unsafe impl Send for Witness {}
// SAFETY: as above.
unsafe impl Sync for Witness {}

impl ProducerConsumer<()> for Witness {
    fn try_add(&self, (): ()) -> Result<(), ()> {
        Err(())
    }
    fn try_take(&self) -> Option<()> {
        None
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.set(true);
    }
}

#[test]
fn a_channel_is_freed_after_all_that_its_handles_did() {
    for is_of_same_kind in [true, false] {
        model::check(move || {
            let is_freed = Arc::default();
            let (sender, receiver) = channel::with_store(Witness(Arc::clone(&is_freed)), None);
            // The main thread keeps a sender or the receiver, and the other thread gets a sender.
            let own = (
                is_of_same_kind.then(|| sender.clone()),
                Some(receiver).filter(|_| !is_of_same_kind),
            );
            let seen = Arc::clone(&is_freed);
            let thread = spawn(move || {
                let was_freed = seen.get();
                drop(sender);
                was_freed
            });
            assert!(!is_freed.get());
            drop(own);
            assert!(!thread.join().unwrap() && is_freed.get());
        });
    }
}

#[test]
fn closed_returns_once_sends_fail() {
    model::check(|| {
        let (sender, receiver) = channel::unbounded();
        let closer = spawn(move || drop(receiver));
        sender.closed();
        assert_eq!(sender.try_send(1), Err(SendError::Disconnected(1)));
        closer.join().unwrap();
    });
}

#[test]
fn threads_and_tasks_meet() {
    at_rendezvous(|sender, receiver| {
        let adder = spawn(move || [sender.send(1), block_on(sender.send_async(2))]);
        assert_eq!(
            [block_on(receiver.recv_async()), receiver.recv()],
            [Ok(1), Ok(2)]
        );
        assert_eq!(adder.join().unwrap(), [Ok(()); 2]);
    });
}

#[test]
fn an_offer_is_taken_or_withdrawn() {
    at_rendezvous(|sender, receiver| {
        let token = Arc::new(CancellationToken::new());
        let adder = spawn_on(&token, move |token| sender.send_within(1, token));
        loom::thread::yield_now();
        token.cancel();
        let taken = receiver.try_recv();
        assert_eq!(adder.join().unwrap().is_ok(), taken == Ok(1));
    });
}

#[test]
fn an_offer_is_taken_or_refused_by_a_close() {
    at_rendezvous(|sender, receiver| {
        let adder = spawn(move || sender.send(1));
        loom::thread::yield_now();
        let taken = receiver.try_recv();
        receiver.close();
        assert_eq!(receiver.recv(), Err(RecvError::Disconnected));
        assert_eq!(adder.join().unwrap().is_ok(), taken == Ok(1));
    });
}

#[test]
fn a_thread_that_gives_up_still_takes_what_was_sent_for_it() {
    at_rendezvous(|sender, receiver| {
        let token = Arc::new(CancellationToken::new());
        let taker = spawn_on(&token, move |token| (receiver.recv_within(token), receiver));
        loom::thread::yield_now();
        token.cancel();
        let sent = sender.try_send(1);
        assert_eq!(taker.join().unwrap().0.is_ok(), sent.is_ok());
    });
}

#[test]
fn a_dropped_receive_leaves_its_item_to_the_next() {
    at_rendezvous(|sender, receiver| {
        let adder = spawn(move || block_on(sender.send_async(1)));
        let first = poll(pin!(receiver.recv_async()));
        assert!(first == Ready(Ok(1)) || receiver.recv() == Ok(1));
        assert_eq!(adder.join().unwrap(), Ok(()));
    });
}

#[test]
fn a_thread_behind_a_task_offers_when_that_has_sent_or_left() {
    for is_dropped in [true, false] {
        model::check(move || {
            let (sender, receiver) = channel::bounded(0);
            let (twin, mut task) = (sender.clone(), Box::pin(sender.send_async(1)));
            assert_eq!(poll(task.as_mut()), Pending);
            let adder = spawn(move || twin.send(2));
            assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
            if !is_dropped && poll(task.as_mut()).is_ready() {
                assert_eq!(receiver.try_recv(), Ok(1));
            }
            drop(task);
            // It makes no request, and asks nobody once the thread has left the line.
            while receiver.try_recv() != Ok(2) {
                loom::thread::yield_now();
            }
            assert_eq!(adder.join().unwrap(), Ok(()));
        });
    }
}

#[test]
fn a_try_that_finds_nothing_wakes_a_sending_task() {
    at_rendezvous(|sender, receiver| {
        let (task, mut send) = (CountingWaker::new(), pin!(sender.send_async(1)));
        assert_eq!(task.poll(send.as_mut()), Pending);
        assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
        assert_eq!((task.wakes(), task.poll(send)), (1, Ready(Ok(()))));
        assert_eq!(receiver.try_recv(), Ok(1));
    });
}

#[test]
fn a_selecting_thread_meets_a_selecting_thread() {
    at_rendezvous(|sender, receiver| {
        let adder = spawn(move || Select::fair(&[&sender]).send(1));
        assert_eq!(Select::fair(&[&receiver]).recv(), Ok((0, 1)));
        assert_eq!(adder.join().unwrap(), Ok(0));
    });
}
