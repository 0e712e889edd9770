//! What happens as handles go.

use std::sync::{Barrier, Mutex};

use sync_collections::{ProducerConsumer, WaitError};
use testkit::hazards::two_panicking_destructors;
use testkit::scaled;

use super::*;

#[test]
fn receivers_drain_and_then_see_that_the_last_sender_has_gone() {
    for (sender, receiver) in both(2) {
        let twin = sender.clone();
        sender.send(1).unwrap();
        drop(sender);
        assert!(!receiver.is_closed());
        twin.send(2).unwrap();
        drop(twin);
        assert!(receiver.is_closed());
        assert_eq!(Vec::from_iter(&receiver), [1, 2]);
        assert_eq!(receiver.try_recv(), Err(RecvError::Disconnected));
    }
}

#[test]
fn a_sender_that_panics_wakes_every_receiver() {
    let _watchdog = watchdog();
    for (sender, receiver) in all_tight::<u8>() {
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| assert_eq!(receiver.recv(), Err(RecvError::Disconnected)));
                scope.spawn(|| {
                    assert_eq!(
                        block_on(receiver.recv_async()),
                        Err(RecvError::Disconnected)
                    )
                });
            }
            await_waiters(receiver.wait_keys(), 4);
            testkit::assert_panics("half-way", move || {
                let _sender = sender;
                panic!("half-way");
            });
        });
    }
}

#[test]
fn waiting_senders_get_their_items_back() {
    let _watchdog = watchdog();
    for is_dropped in [true, false] {
        for (sender, receiver) in all_tight() {
            let (queued, sender) = (sender.try_send(0).map(|()| 0).ok(), &sender);
            let kept = thread::scope(|scope| {
                scope.spawn(|| assert_eq!(sender.send(1), Err(SendError::Disconnected(1))));
                await_waiters(sender.wait_keys(), 1);
                scope.spawn(|| {
                    assert_eq!(
                        block_on(sender.send_async(2)),
                        Err(SendError::Disconnected(2))
                    )
                });
                await_waiters(sender.wait_keys(), 2);
                scope.spawn(|| assert_eq!(sender.send(3), Err(SendError::Disconnected(3))));
                scope.spawn(|| sender.closed());
                scope.spawn(|| block_on(sender.closed_async()));
                await_waiters(sender.wait_keys(), 5);
                (!is_dropped).then_some(receiver).inspect(Receiver::close)
            });
            assert!(sender.is_closed());
            assert_eq!(sender.try_send(4), Err(SendError::Disconnected(4)));
            assert_eq!(sender.closed_within(Duration::ZERO), Ok(()));
            assert!(kept.is_none_or(|receiver| receiver.into_iter().eq(queued)));
        }
    }
}

#[test]
fn the_last_receiver_drops_the_queued_items() {
    for (sender, receiver) in both(9) {
        let drops = Drops::new();
        (0..9).for_each(|n| sender.send(drops.item(n)).unwrap());
        drop(receiver.clone());
        assert_eq!(
            (drops.live(), sender.closed_within(BRIEF)),
            (9, Err(WaitError::TimedOut))
        );
        drop(receiver);
        drops.assert_all_dropped();
        assert!(sender.is_empty());
    }
}

#[test]
fn a_queued_item_may_use_and_own_its_channel() {
    struct Letter(
        Option<Sender<Letter>>,
        #[expect(dead_code)] testkit::Counted,
    );
    impl Drop for Letter {
        fn drop(&mut self) {
            if let Some(sender) = self.0.take() {
                let reply = Letter(None, Drops::new().item(0));
                assert!(matches!(
                    sender.send(reply),
                    Err(SendError::Disconnected(_))
                ));
                assert_eq!(waiters_on(sender.wait_keys()), 0);
            }
        }
    }

    let _watchdog = watchdog();
    for (sender, receiver) in both(2) {
        let drops = Drops::new();
        (0..2).for_each(|n| {
            sender
                .send(Letter(Some(sender.clone()), drops.item(n)))
                .unwrap()
        });
        drop((sender, receiver));
        drops.assert_all_dropped();
    }
}

#[test]
fn the_last_receiver_waits_for_a_send_that_is_inside_the_store() {
    static STEPS: Barrier = Barrier::new(2);
    struct Slow(Mutex<Vec<testkit::Counted>>);
    impl ProducerConsumer<testkit::Counted> for Slow {
        fn try_add(&self, item: testkit::Counted) -> Result<(), testkit::Counted> {
            (0..2).for_each(|_| _ = STEPS.wait());
            self.0.lock().unwrap().push(item);
            Ok(())
        }
        fn try_take(&self) -> Option<testkit::Counted> {
            self.0.lock().unwrap().pop()
        }
    }

    let (_watchdog, drops) = (watchdog(), Drops::new());
    let (sender, receiver) = channel::with_store(Slow(Mutex::default()), None);
    thread::scope(|scope| {
        scope.spawn(|| sender.send(drops.item(1)).unwrap());
        STEPS.wait();
        scope.spawn(|| drop(receiver));
        sender.closed();
        STEPS.wait();
    });
    drops.assert_all_dropped();
}

#[test]
fn two_panicking_destructors_make_one_panic_and_leak_nothing() {
    for is_sender_first in [true, false] {
        for (sender, receiver) in both(2) {
            let sender = Some(sender);
            two_panicking_destructors(|bomb| {
                assert!(sender.iter().all(|sender| {
                    [bomb(), bomb()].map(|bomb| sender.send(bomb).is_ok()) == [true; 2]
                }));
                let _kept = sender.filter(|_| !is_sender_first);
                drop(receiver);
            });
        }
    }
}

#[test]
fn the_first_send_races_teardown() {
    let (_watchdog, drops) = (watchdog(), Drops::new());
    let (hand, handed) = std::sync::mpsc::sync_channel::<Sender<_>>(0);
    thread::scope(|scope| {
        scope.spawn(|| {
            handed
                .into_iter()
                .for_each(|sender| drop(sender.send(drops.item(0))))
        });
        for round in 0..scaled(300) {
            for (sender, receiver) in all_tight() {
                hand.send(sender).unwrap();
                (0..round).for_each(|_| std::hint::spin_loop());
                drop(receiver.try_recv());
            }
        }
        drop(hand);
    });
    drops.assert_all_dropped();
}
