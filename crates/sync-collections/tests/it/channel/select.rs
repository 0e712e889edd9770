//! The first of several, in order and fairly.

use sync_collections::BlockingCollection;

use super::*;

fn filled<const N: usize>(counts: [usize; N]) -> [Ends; N] {
    counts.map(|count| {
        let (sender, receiver) = channel::bounded(8);
        (0..count).for_each(|item| sender.send(item).unwrap());
        (sender, receiver)
    })
}

#[test]
fn in_order_prefers_the_first_and_fair_takes_turns() {
    let ends = filled([8, 0, 2, 8]);
    let receivers = ends.each_ref().map(|(_, receiver)| receiver);
    let (listed, fair) = (Select::in_order(&receivers), Select::fair(&receivers));
    assert_eq!([(); 2].map(|()| listed.recv().unwrap().0), [0, 0]);
    assert_eq!(
        [(); 9].map(|()| fair.try_recv().unwrap().0),
        [0, 2, 3, 0, 2, 3, 0, 3, 0]
    );
    ends[1].0.send(0).unwrap();
    assert_eq!(block_on(fair.recv_async()), Ok((1, 0)));

    let ends = filled([0, 7, 0]);
    let senders = ends.each_ref().map(|(sender, _)| sender);
    assert_eq!(
        [(); 2].map(|()| Select::in_order(&senders).send(0).unwrap()),
        [0, 0]
    );
    assert_eq!(
        [(); 6].map(|()| Select::fair(&senders).send(0).unwrap()),
        [0, 1, 2, 0, 2, 0]
    );
}

#[test]
fn a_collection_takes_turns_too() {
    let pipes = [(); 2].map(|()| BlockingCollection::bounded(4));
    let pipes = pipes.each_ref();
    let fair = Select::fair(&pipes);
    assert_eq!(
        [1, 2, 3, 4].map(|item| fair.add(item).unwrap()),
        [0, 1, 0, 1]
    );
    assert_eq!(
        [(); 4].map(|()| fair.take().unwrap()),
        [(0, 1), (1, 2), (0, 3), (1, 4)]
    );
}

#[test]
fn a_busy_channel_does_not_starve_a_task_at_a_rendezvous() {
    let ([(_kept, busy)], (sender, quiet)) = (filled([8]), channel::bounded(0));
    let (both, mut send) = ([&busy, &quiet], pin!(sender.send_async(9)));
    assert_eq!(poll_once(send.as_mut()), Pending);
    assert_eq!(Select::fair(&both).recv(), Ok((0, 0)));
    assert_eq!(poll_once(send), Ready(Ok(())));
    assert_eq!(Select::fair(&both).recv(), Ok((1, 9)));
}

#[test]
fn it_fails_by_its_limit_or_once_all_are_disconnected() {
    let _watchdog = watchdog();
    let [(first, near), (second, far)] = [channel::bounded(0), channel::bounded(0)];
    let (senders, receivers) = ([&first, &second], [&near, &far]);
    let (sending, receiving) = (Select::fair(&senders), Select::fair(&receivers));
    assert_eq!(sending.try_send(1), Err(SendError::Full(1)));
    assert_eq!(sending.send_within(2, BRIEF), Err(SendError::TimedOut(2)));
    assert_eq!(
        block_on(sending.send_within_async(3, &cancelled())),
        Err(SendError::Cancelled(3))
    );
    assert_eq!(receiving.try_recv(), Err(RecvError::Empty));
    assert_eq!(
        block_on(receiving.recv_within_async(BRIEF)),
        Err(RecvError::TimedOut)
    );
    thread::scope(|scope| {
        let taker = scope.spawn(|| [receiving.recv(), receiving.recv()]);
        await_waiters(far.wait_keys(), 1);
        near.close();
        assert_eq!(sending.send(4), Ok(1));
        far.close();
        assert_eq!(
            taker.join().unwrap(),
            [Ok((1, 4)), Err(RecvError::Disconnected)]
        );
    });
    assert_eq!(sending.send(5), Err(SendError::Disconnected(5)));
    assert_eq!(
        Select::<Receiver<u8>>::fair(&[]).recv(),
        Err(RecvError::Disconnected)
    );
}
