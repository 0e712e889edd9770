//! `bounded(0)`, for each kind of sender and receiver.

use super::*;

#[test]
fn nothing_is_sent_while_nobody_receives() {
    let (sender, receiver) = channel::bounded(0);
    assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
    assert_eq!(receiver.recv_within(BRIEF), Err(RecvError::TimedOut));
    assert!(poll_once(pin!(receiver.recv_async())).is_pending());
    assert_eq!(sender.try_send(1), Err(SendError::Full(1)));
    assert_eq!(sender.send_within(2, BRIEF), Err(SendError::TimedOut(2)));
    assert_eq!(
        block_on(sender.send_within_async(3, BRIEF)),
        Err(SendError::TimedOut(3))
    );
    assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
    assert!(sender.is_full() && sender.is_empty() && sender.capacity() == Some(0));
}

#[test]
fn each_waiting_receiver_admits_one_item() {
    let _watchdog = watchdog();
    let (sender, receiver) = channel::bounded(0);
    thread::scope(|scope| {
        let blocked = scope.spawn(|| receiver.recv());
        await_waiters(sender.wait_keys(), 1);
        let mut task = pin!(receiver.recv_async());
        assert_eq!(poll_once(task.as_mut()), Pending);
        assert_eq!(sender.try_send(1), Ok(()));
        assert_eq!(blocked.join().unwrap(), Ok(1));
        assert_eq!(
            [sender.send(2), sender.try_send(3)],
            [Ok(()), Err(SendError::Full(3))]
        );
        assert_eq!(poll_once(task), Ready(Ok(2)));
    });
}

#[test]
fn try_recv_takes_from_blocked_threads_in_order_and_skips_one_that_left() {
    let _watchdog = watchdog();
    let ((sender, receiver), stop) = (channel::bounded(0), CancellationToken::new());
    thread::scope(|scope| {
        let sends = [1, 2, 3].map(|item| {
            let (sender, limit) = (&sender, (item == 2).then_some(&stop));
            let send = scope.spawn(move || sender.send_within(item, limit));
            await_waiters(sender.wait_keys(), item);
            send
        });
        let [first, second, third] = sends;
        stop.cancel();
        assert_eq!(second.join().unwrap(), Err(SendError::Cancelled(2)));
        assert_eq!(
            (receiver.try_recv(), first.join().unwrap()),
            (Ok(1), Ok(()))
        );
        await_waiters(sender.wait_keys(), 1);
        assert_eq!(
            (receiver.try_recv(), third.join().unwrap()),
            (Ok(3), Ok(()))
        );
    });
}

#[test]
fn the_item_of_a_dropped_receive_goes_to_the_next() {
    let (sender, receiver) = channel::bounded(0);
    let mut dropped = Box::pin(receiver.recv_async());
    assert_eq!(poll_once(dropped.as_mut()), Pending);
    assert_eq!(block_on(sender.send_async(1)), Ok(()));
    drop(dropped);
    assert_eq!(sender.try_send(2), Err(SendError::Full(2)));
    drop(sender);
    assert_eq!(Vec::from_iter(receiver), [1]);
}

#[test]
fn a_receive_that_is_cancelled_as_its_item_arrives_still_gets_it() {
    let ((sender, receiver), stop) = (channel::bounded(0), CancellationToken::new());
    let mut receive = pin!(receiver.recv_within_async(&stop));
    assert_eq!(poll_once(receive.as_mut()), Pending);
    sender.try_send(1).unwrap();
    stop.cancel();
    assert_eq!(poll_once(receive), Ready(Ok(1)));
}

#[test]
fn a_dropped_send_has_sent_nothing_even_if_it_was_woken() {
    let ((sender, receiver), drops) = (channel::bounded(0), Drops::new());
    let (task, mut send) = (
        CountingWaker::new(),
        Box::pin(sender.send_async(drops.item(1))),
    );
    assert!(task.poll(send.as_mut()).is_pending());
    assert_eq!(
        (receiver.try_recv(), task.wakes()),
        (Err(RecvError::Empty), 1)
    );
    drop(send);
    drops.assert_all_dropped();
    assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
    assert!(sender.try_send(drops.item(2)).is_err());
}

#[test]
fn a_receiver_that_never_waits_is_served_by_a_task() {
    let (sender, receiver) = channel::bounded(0);
    let mut sends = [1, 2].map(|item| Box::pin(sender.send_async(item)));
    let mut poll = |index: usize| poll_once(sends[index].as_mut());
    assert_eq!([poll(0), poll(1)], [Pending; 2]);
    assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
    assert_eq!([poll(0), poll(1)], [Ready(Ok(())), Pending]);
    assert_eq!((receiver.try_recv(), poll(1)), (Ok(1), Pending));
    assert_eq!(poll_once(pin!(receiver.recv_async())), Pending);
    assert_eq!((poll(1), receiver.try_recv()), (Ready(Ok(())), Ok(2)));
}

#[test]
fn a_thread_that_comes_after_a_task_offers_only_once_that_has_sent() {
    let _watchdog = watchdog();
    let (sender, receiver) = channel::bounded(0);
    let mut task = pin!(sender.send_async(1));
    assert_eq!(poll_once(task.as_mut()), Pending);
    thread::scope(|scope| {
        scope.spawn(|| sender.send(2).unwrap());
        await_waiters(sender.wait_keys(), 2);
        assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
        // Either order, since a task that is slow to be polled is passed as neglected.
        let taker = scope.spawn(|| receiver.iter().take(2).sum::<u32>());
        assert_eq!((block_on(task), taker.join().unwrap()), (Ok(()), 3));
    });
}

#[test]
fn a_neglected_future_at_either_end_hangs_nobody() {
    let _watchdog = watchdog();
    let (sender, receiver) = channel::bounded(0);
    let mut send = Box::pin(sender.send_async(0));
    assert_eq!(poll_once(send.as_mut()), Pending);
    thread::scope(|scope| {
        scope.spawn(|| sender.send(1).unwrap());
        assert_eq!(receiver.recv(), Ok(1));
    });
    drop(send);
    let mut receive = pin!(receiver.recv_async());
    assert_eq!(poll_once(receive.as_mut()), Pending);
    thread::scope(|scope| {
        scope.spawn(|| block_on(sender.send_async(2)).unwrap());
        assert_eq!(receiver.recv(), Ok(2));
    });
}

#[test]
fn a_thread_that_selects_lets_only_the_chosen_send_return() {
    let _watchdog = watchdog();
    let ends = [(); 2].map(|()| channel::bounded(0));
    for _ in 0..testkit::scaled(50) {
        let stop = CancellationToken::new();
        thread::scope(|scope| {
            let chooser = scope.spawn(|| Select::fair(&[&ends[0].1, &ends[1].1]).recv());
            await_waiters(ends[1].0.wait_keys(), 1);
            let sends = ends
                .each_ref()
                .map(|(sender, _)| scope.spawn(|| sender.send_within(7, &stop)));
            let (chosen, _) = chooser.join().unwrap().unwrap();
            stop.cancel();
            let were_sent = sends.map(|send| send.join().unwrap().is_ok());
            assert_eq!(were_sent, [chosen == 0, chosen == 1]);
        });
    }
}
