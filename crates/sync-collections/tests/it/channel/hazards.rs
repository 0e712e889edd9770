//! The generic suite. A channel of one item is a lock: whoever has the item, or the place, is inside.
//! The receivers of a rendezvous wait for its end, as for a signal.

use testkit::hazard_suite;
use testkit::hazards::{Stray, Subject, WaitError, WaitLimit};

use super::*;

hazard_suite!(senders, Senders, Exclusive);
hazard_suite!(batch_receivers, BatchReceivers, Exclusive);
hazard_suite!(rendezvous_receivers, RendezvousReceivers, Signal);

fn limit_of(error: RecvError) -> WaitError {
    match error {
        RecvError::TimedOut => WaitError::TimedOut,
        RecvError::Cancelled => WaitError::Cancelled,
        other => panic!("{other}"),
    }
}

/// The waiters are listed behind the handles.
macro_rules! behind_handles {
    () => {
        fn waiters(&self) -> usize {
            waiters_on(self.0.wait_keys())
        }

        fn disturb(&self, stray: Stray) -> usize {
            stray.hit(self.0.wait_keys())
        }
    };
}

/// A channel for one item, which has its ring.
fn warmed_up() -> Ends<()> {
    let (sender, receiver) = channel::bounded(1);
    sender.send(()).unwrap();
    receiver.recv().unwrap();
    (sender, receiver)
}

#[derive(Debug)]
struct Senders(Sender<()>, Receiver<()>);

impl Senders {
    fn leave_after(&self, inside: impl FnOnce()) {
        inside();
        self.1.recv().unwrap();
    }
}

impl Subject for Senders {
    behind_handles!();

    fn new() -> Self {
        let (sender, receiver) = warmed_up();
        Self(sender, receiver)
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.0.send(()).unwrap();
        self.leave_after(inside);
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0
            .try_send(())
            .map(|()| self.leave_after(inside))
            .is_ok()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        match self.0.send_within((), limit) {
            Ok(()) => self.leave_after(inside),
            Err(SendError::TimedOut(())) => return Err(WaitError::TimedOut),
            Err(SendError::Cancelled(())) => return Err(WaitError::Cancelled),
            Err(other) => panic!("{other}"),
        }
        Ok(())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.0.send_async(()).await.unwrap();
        self.leave_after(inside);
    }
}

/// `recv` itself is a collection's `take`, which meets the suite there.
#[derive(Debug)]
struct BatchReceivers(Sender<()>, Receiver<()>);

impl BatchReceivers {
    fn leave_after(&self, count: usize, inside: impl FnOnce()) {
        assert_eq!(count, 1);
        inside();
        self.0.send(()).unwrap();
    }
}

impl Subject for BatchReceivers {
    behind_handles!();

    fn new() -> Self {
        let (sender, receiver) = warmed_up();
        sender.send(()).unwrap();
        Self(sender, receiver)
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.leave_after(self.1.recv_many(&mut Vec::new(), 4).unwrap(), inside);
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        let taken = self.1.try_recv_many(&mut Vec::new(), 4);
        taken.map(|count| self.leave_after(count, inside)).is_ok()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let taken = self.1.recv_many_within(&mut Vec::new(), 4, limit);
        taken
            .map(|count| self.leave_after(count, inside))
            .map_err(limit_of)
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let taken = self.1.recv_many_async(&mut Vec::new(), 4).await;
        self.leave_after(taken.unwrap(), inside);
    }
}

#[derive(Debug)]
struct RendezvousReceivers(Sender<()>, Receiver<()>);

impl Subject for RendezvousReceivers {
    behind_handles!();

    fn new() -> Self {
        let (sender, receiver) = channel::bounded(0);
        Self(sender, receiver)
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.1.close();
    }

    fn wait(&self, inside: impl FnOnce()) {
        assert_eq!(self.1.recv(), Err(RecvError::Disconnected));
        inside();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        match self.1.recv_within(limit).unwrap_err() {
            RecvError::Disconnected => inside(),
            error => return Err(limit_of(error)),
        }
        Ok(())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        assert_eq!(self.1.recv_async().await, Err(RecvError::Disconnected));
        inside();
    }
}

hazard_suite!(rendezvous_offers, Offers, Signal, blocking_only);

/// Threads whose items nobody takes.
#[derive(Debug)]
struct Offers(Sender<()>, Receiver<()>);

impl Subject for Offers {
    behind_handles!();

    fn new() -> Self {
        let (sender, receiver) = channel::bounded(0);
        // The first offer allocates.
        let limit = Duration::from_micros(50);
        assert!(sender.send_within((), limit).is_err());
        Self(sender, receiver)
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.1.close();
    }

    fn wait(&self, inside: impl FnOnce()) {
        assert_eq!(self.0.send(()), Err(SendError::Disconnected(())));
        inside();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        match self.0.send_within((), limit).unwrap_err() {
            SendError::Disconnected(()) => inside(),
            SendError::TimedOut(()) => return Err(WaitError::TimedOut),
            SendError::Cancelled(()) => return Err(WaitError::Cancelled),
            other => panic!("{other}"),
        }
        Ok(())
    }
}
