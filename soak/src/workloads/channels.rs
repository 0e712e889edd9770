//! Channels: what is sent is received once, and dropping the senders ends it.

use std::sync::Mutex;

use sync_collections::channel::{self, Receiver, RecvError, Select, SendError, Sender};
use sync_collections::{PriorityStore, WaitError};

use super::collections::Ledger;
use crate::actor::{Actor, Neglect};
use crate::round::{Cast, Workload};

/// Even parties send and odd ones receive, at a rendezvous and at a channel with room.
pub struct Channels {
    /// Each sending party's own handles, until it leaves.
    senders: Vec<Mutex<Option<[Sender<usize>; 2]>>>,
    receivers: [Receiver<usize>; 2],
    ledger: Ledger,
}

impl Channels {
    async fn send(&self, actor: &mut Actor) -> Option<()> {
        let senders = self.senders[actor.index / 2].lock().unwrap().clone()?;
        let (item, both) = (self.ledger.item_of(actor), senders.each_ref());
        let (one, any) = (both[actor.rng.below(2)], Select::fair(&both));
        let selects = actor.rng.one_in(4);
        let sending = actor.wait(
            Neglect::Harmless,
            || match selects {
                true => any.send(item).map(drop),
                false => one.send(item),
            },
            || one.try_send(item).ok().map(Ok),
            |limit| match one.send_within(item, limit) {
                Err(SendError::TimedOut(_)) => Err(WaitError::TimedOut),
                Err(SendError::Cancelled(_)) => Err(WaitError::Cancelled),
                outcome => Ok(outcome),
            },
            || async {
                match selects {
                    true => any.send_async(item).await.map(drop),
                    false => one.send_async(item).await,
                }
            },
        );
        sending.await?.expect("the receivers stay");
        self.ledger.added(item);
        Some(())
    }

    /// Returns whether there may be more. Only a wait with a limit keeps to one channel, since the
    /// senders may all be at the other.
    async fn receive(&self, actor: &mut Actor) -> Option<bool> {
        let both = self.receivers.each_ref();
        let (one, any) = (both[actor.rng.below(2)], Select::fair(&both));
        let mut batch = Vec::new();
        let receiving = actor.wait(
            Neglect::Harmless,
            || any.recv().map(|(_, item)| Some(item)),
            || one.try_recv().ok().map(|item| Ok(Some(item))),
            |limit| match one.recv_many_within(&mut batch, 3, limit) {
                Err(RecvError::TimedOut) => Err(WaitError::TimedOut),
                Err(RecvError::Cancelled) => Err(WaitError::Cancelled),
                _ => Ok(Ok(None)),
            },
            || async { any.recv_async().await.map(|(_, item)| Some(item)) },
        );
        let outcome = receiving.await?;
        match outcome {
            Ok(item) => batch.extend(item),
            Err(error) => {
                assert_eq!(error, RecvError::Disconnected);
                assert_eq!(one.sender_count(), 0, "a receive ended early");
            }
        }
        batch.into_iter().for_each(|item| self.ledger.taken(item));
        Some(outcome.is_ok())
    }
}

impl Workload for Channels {
    fn new(cast: Cast) -> Self {
        let (meeting, roomy) = match cast.steps % 4 {
            0 => (
                channel::bounded(0),
                channel::with_store(PriorityStore::new(), Some(2)),
            ),
            capacity => (channel::bounded(0), channel::bounded(capacity)),
        };
        let senders = vec![Some([meeting.0, roomy.0]); cast.parties().div_ceil(2)];
        Self {
            senders: senders.into_iter().map(Mutex::new).collect(),
            receivers: [meeting.1, roomy.1],
            ledger: Ledger::new(cast),
        }
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        match actor.index % 2 {
            0 => self.send(actor).await,
            _ => self.receive(actor).await.map(drop),
        }
    }

    async fn leave(&self, actor: &mut Actor) {
        match actor.index % 2 {
            0 => drop(self.senders[actor.index / 2].lock().unwrap().take()),
            _ => while self.receive(actor).await != Some(false) {},
        }
    }

    fn finish(self) {
        self.ledger.balance();
    }
}
