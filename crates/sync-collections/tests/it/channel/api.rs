//! One thread's view, and what a channel costs in memory.

use std::collections::VecDeque;

use sync_collections::{BlockingCollection, within};
use testkit::alloc::{assert_no_allocation, measure};
use testkit::{Rng, assert_panics, scaled};

use super::*;

/// Bursts of sends and receives, so that the rings wrap, grow and are left behind.
fn matches_a_deque<const PADDING: usize>(capacity: Option<usize>) {
    let (sender, receiver) = capacity.map_or_else(channel::unbounded, channel::bounded);
    let (mut rng, mut model, mut next) = (Rng::new(18), VecDeque::new(), 0_usize);
    for _ in 0..scaled(300) {
        let burst = 1 << rng.below(7);
        match rng.below(4) {
            0 | 1 => (0..rng.below(burst) + 1).for_each(|_| {
                let has_room = capacity.is_none_or(|capacity| model.len() < capacity);
                assert_eq!(sender.is_full(), !has_room);
                assert_eq!(sender.try_send((next, [0_u8; PADDING])).is_ok(), has_room);
                model.extend(has_room.then_some(next));
                next += 1;
            }),
            2 => (0..rng.below(burst)).for_each(|_| {
                assert_eq!(receiver.try_recv().ok().map(|(n, _)| n), model.pop_front());
            }),
            _ => {
                let (mut got, count) = (Vec::new(), burst.min(model.len()));
                let expected = Some(count)
                    .filter(|&count| count > 0)
                    .ok_or(RecvError::Empty);
                assert_eq!(receiver.try_recv_many(&mut got, burst), expected);
                assert!(got.into_iter().map(|(n, _)| n).eq(model.drain(..count)));
            }
        }
        assert_eq!(
            (sender.len(), receiver.is_empty()),
            (model.len(), model.is_empty())
        );
    }
}

#[test]
fn it_is_a_queue_of_exactly_its_capacity() {
    for capacity in [1, 2, 3, 5, 8, 100, usize::MAX]
        .map(Some)
        .into_iter()
        .chain([None])
    {
        matches_a_deque::<0>(capacity);
        matches_a_deque::<3000>(capacity);
    }
}

#[test]
fn items_may_be_empty_huge_or_over_aligned() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(256))]
    struct Aligned(u8);

    fn round_trip<T: Clone + PartialEq + std::fmt::Debug>(item: T, count: usize) {
        let (sender, receiver) = channel::unbounded();
        (0..count).for_each(|_| sender.send(item.clone()).unwrap());
        assert_eq!(Vec::from_iter(receiver.try_iter()), vec![item; count]);
    }
    round_trip((), scaled(10_000));
    round_trip(Aligned(7), 200);
    round_trip([7_u8; 20_000], 5);
}

#[test]
fn a_failed_send_hands_the_item_back_and_costs_no_capacity() {
    for (sender, receiver) in both(2) {
        assert_eq!(
            sender.send_within(9, &cancelled()),
            Err(SendError::Cancelled(9))
        );
        (1..=2).for_each(|item| sender.send(item).unwrap());
        assert_eq!(sender.try_send(3), Err(SendError::Full(3)));
        assert_eq!(sender.send_within(4, BRIEF), Err(SendError::TimedOut(4)));
        assert_eq!(
            block_on(sender.send_within_async(5, BRIEF)),
            Err(SendError::TimedOut(5))
        );
        assert!(poll_once(pin!(sender.send_async(6))).is_pending());
        assert_eq!(
            receiver.recv_within(&cancelled()),
            Err(RecvError::Cancelled)
        );
        assert_eq!(
            block_on(receiver.recv_within_async(&cancelled())),
            Err(RecvError::Cancelled)
        );
        assert_eq!(Vec::from_iter(receiver.try_iter()), [1, 2]);
        assert_eq!(receiver.recv_within(BRIEF), Err(RecvError::TimedOut));
        assert_eq!(
            block_on(async { within(BRIEF, receiver.recv_async()).await? }),
            Err(RecvError::TimedOut)
        );
        assert_eq!([7, 8].map(|item| sender.try_send(item)), [Ok(()); 2]);
    }
}

#[test]
fn recv_many_appends_and_wakes_a_sender_for_each_place() {
    for (sender, receiver) in both(3) {
        let (task, mut got) = (CountingWaker::new(), vec![0]);
        assert_eq!(receiver.recv_many(&mut got, 0), Ok(0));
        assert_eq!(
            receiver.recv_many_within(&mut got, 9, BRIEF),
            Err(RecvError::TimedOut)
        );
        (1..=3).for_each(|item| sender.send(item).unwrap());
        let mut sends = [4, 5, 6].map(|item| Box::pin(sender.send_async(item)));
        assert!(
            sends
                .iter_mut()
                .all(|send| task.poll(send.as_mut()).is_pending())
        );
        assert_eq!((receiver.recv_many(&mut got, 2), task.wakes()), (Ok(2), 2));
        assert_eq!(
            block_on(receiver.recv_many_async(&mut got, usize::MAX)),
            Ok(1)
        );
        assert_eq!(sends.map(block_on), [Ok(()); 3]);
        drop(sender);
        assert_eq!(
            block_on(receiver.recv_many_within_async(&mut got, 9, BRIEF)),
            Ok(3)
        );
        assert_eq!(
            receiver.recv_many(&mut got, 9),
            Err(RecvError::Disconnected)
        );
        assert_eq!(got, [0, 1, 2, 3, 4, 5, 6]);
    }
}

#[test]
fn recv_many_leaves_the_item_that_is_kept_for_an_overdue_waiter() {
    for (sender, receiver) in both(3) {
        let mut overdue = pin!(receiver.recv_async());
        assert_eq!(poll_once(overdue.as_mut()), Pending);
        sender.send(0).unwrap();
        assert_eq!(
            (receiver.try_recv(), poll_once(overdue.as_mut())),
            (Ok(0), Pending)
        );
        (1..=3).for_each(|item| sender.send(item).unwrap());
        assert_eq!(receiver.recv_many(&mut Vec::new(), 9), Ok(2));
        assert_eq!(poll_once(overdue), Ready(Ok(3)));
    }
}

#[test]
fn a_store_may_refuse_and_needs_a_capacity() {
    let (sender, _receiver) = channel::with_store(crossbeam_queue::ArrayQueue::new(1), None);
    assert_eq!(
        [1, 2].map(|item| sender.send(item)),
        [Ok(()), Err(SendError::Rejected(2))]
    );
    assert_panics("`bounded(0)`", || {
        channel::with_store(ConcurrentQueue::<u8>::new(), Some(0))
    });
}

#[test]
fn handles_know_their_channel() {
    let ((sender, receiver), (stranger, _)) = (channel::bounded::<u8>(2), channel::unbounded());
    let twin = sender.clone();
    assert!(sender.same_channel(&twin) && !sender.same_channel(&stranger));
    assert_eq!((receiver.sender_count(), sender.receiver_count()), (2, 1));
    assert_eq!((receiver.capacity(), stranger.capacity()), (Some(2), None));
    assert_eq!(
        format!("{receiver:?}"),
        "Receiver { len: 0, capacity: Some(2), is_closed: false, .. }"
    );
}

/// tokio's channel takes 1,584 bytes after one such message.
#[test]
fn memory_follows_the_backlog_and_not_the_capacity() {
    for capacity in [8, usize::MAX] {
        let (_kept, usage) = measure(|| {
            let (sender, receiver) = channel::bounded(capacity);
            for _ in 0..250 {
                (0..8).for_each(|_| sender.send([0_u64; 4]).unwrap());
                assert_eq!(receiver.try_iter().count(), 8);
            }
            (sender, receiver)
        });
        assert!(usage.live_bytes <= 800, "{usage:?}");
        let (_kept, usage) = measure(|| {
            let pipe = Box::new(BlockingCollection::bounded(capacity));
            (0..2000).for_each(|_| _ = (pipe.add([0_u64; 4]), pipe.take()));
            pipe
        });
        assert!(usage.live_bytes <= 800, "{usage:?}");
    }
}

#[test]
fn a_long_backlog_moves_without_allocating_and_is_given_back() {
    let (sender, receiver) = channel::unbounded();
    let ((), usage) = measure(|| {
        (0..scaled(50_000)).for_each(|n| sender.send(n).unwrap());
        let flow =
            || (0..scaled(60_000)).for_each(|_| sender.send(receiver.recv().unwrap()).unwrap());
        flow();
        assert_no_allocation(flow);
        assert_eq!(receiver.try_iter().count(), scaled(50_000));
    });
    assert!(usage.live_bytes < 33 * 1024, "{usage:?}");
}
