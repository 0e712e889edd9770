//! Stores that start full, refuse, panic, lose items or call back.

use std::sync::{Arc, Mutex};
use std::thread;

use crossbeam_queue::ArrayQueue;
use sync_collections::{AddError, ConcurrentStack, ProducerConsumer, TakeError};
use sync_primitives::wait_queue;
use testkit::{assert_panics, watchdog};

use super::*;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Refuse,
    Panic,
    Miss,
    Lose,
}

/// A queue whose next call goes wrong when it is told to.
#[derive(Default)]
struct Faulty {
    items: ConcurrentQueue<usize>,
    fault: Arc<Mutex<Option<Fault>>>,
}

impl Faulty {
    fn fault(&self) -> Option<Fault> {
        let fault = self.fault.lock().unwrap().take();
        assert!(fault != Some(Fault::Panic), "the store broke");
        fault
    }
}

impl ProducerConsumer<usize> for Faulty {
    fn try_add(&self, item: usize) -> Result<(), usize> {
        match self.fault() {
            Some(Fault::Refuse) => Err(item),
            Some(Fault::Lose) => Ok(()),
            _ => self.items.try_add(item),
        }
    }

    fn try_take(&self) -> Option<usize> {
        if self.fault() == Some(Fault::Miss) {
            None
        } else {
            self.items.pop()
        }
    }
}

fn faulty(capacity: usize) -> (BlockingCollection<usize, Faulty>, impl Fn(Fault)) {
    let store = Faulty::default();
    let next = Arc::clone(&store.fault);
    (
        BlockingCollection::with_store(store, Some(capacity)),
        move |fault| *next.lock().unwrap() = Some(fault),
    )
}

#[test]
fn refusals_and_panics_cost_no_capacity_and_no_item() {
    let _watchdog = watchdog();
    let (pipe, plant) = faulty(2);
    plant(Fault::Refuse);
    assert_eq!(pipe.add(8), Err(AddError::Rejected(8)));
    plant(Fault::Panic);
    assert_panics("the store broke", || pipe.add(9));
    assert_eq!(
        [1, 2, 3].map(|item| pipe.try_add(item)),
        [Ok(()), Ok(()), Err(AddError::Full(3))]
    );
    plant(Fault::Panic);
    assert_panics("the store broke", || pipe.take());
    plant(Fault::Miss);
    pipe.complete_adding();
    assert_eq!(Vec::from_iter(pipe.consume()), [1, 2]);
}

#[test]
fn a_woken_waiter_that_fails_passes_its_turn_on() {
    let _watchdog = watchdog();
    let (pipe, plant) = faulty(1);
    pipe.add(0).unwrap();
    let mut adds = [1, 2].map(|item| Box::pin(pipe.add_async(item)));
    adds.iter_mut()
        .for_each(|add| assert!(testkit::poll_once(add.as_mut()).is_pending()));
    pipe.take().unwrap();
    plant(Fault::Refuse);
    assert_eq!(
        adds.map(sync_collections::block_on),
        [Err(AddError::Rejected(1)), Ok(())]
    );
}

#[test]
fn a_lost_item_is_reported_once_and_does_not_prevent_completion() {
    let _watchdog = watchdog();
    let (pipe, plant) = faulty(1);
    plant(Fault::Lose);
    pipe.add(1).unwrap();
    pipe.complete_adding();
    assert_panics("has lost an item", || pipe.take());
    assert_eq!(pipe.take(), Err(TakeError::Completed));
}

#[test]
fn a_store_that_fills_first_rejects_and_add_to_any_moves_on() {
    let pipes = [(); 2].map(|()| BlockingCollection::with_store(ArrayQueue::new(1), None));
    let outcomes = [1, 2, 3].map(|item| BlockingCollection::add_to_any(&pipes.each_ref(), item));
    assert_eq!(outcomes, [Ok(0), Ok(1), Err(AddError::Rejected(3))]);
}

#[test]
fn items_already_in_a_store_count_and_keep_their_order() {
    let stack = BlockingCollection::with_store(ConcurrentStack::from([1, 2, 3]), Some(3));
    assert_eq!((stack.len(), stack.try_add(4)), (3, Err(AddError::Full(4))));
    assert_eq!(Vec::from_iter(stack), [3, 2, 1]);
    assert_eq!(
        Vec::from_iter(Pipe::with_store(ConcurrentQueue::from([1, 2, 3]), None)),
        [1, 2, 3]
    );
    assert_panics("already holds 2 items", || {
        Pipe::with_store(ConcurrentQueue::from([1, 2]), Some(1))
    });
}

#[test]
fn a_stores_code_runs_under_no_queue_lock() {
    /// Locks the queue of every address in the collection, which would deadlock under one of them.
    struct Prying(ConcurrentQueue<usize>);
    static PIPE: std::sync::OnceLock<BlockingCollection<usize, Prying>> =
        std::sync::OnceLock::new();
    impl ProducerConsumer<usize> for Prying {
        fn try_add(&self, item: usize) -> Result<(), usize> {
            PIPE.get().map(wait_queue::waiters_on);
            self.0.try_add(item)
        }
        fn try_take(&self) -> Option<usize> {
            PIPE.get().map(wait_queue::waiters_on);
            self.0.pop()
        }
    }

    let _watchdog = watchdog();
    let pipe = PIPE
        .get_or_init(|| BlockingCollection::with_store(Prying(ConcurrentQueue::new()), Some(1)));
    thread::scope(|scope| {
        let taker = scope.spawn(|| pipe.take());
        await_waiters(pipe, 1);
        pipe.add(1).unwrap();
        assert_eq!(taker.join().unwrap(), Ok(1));
        pipe.add(2).unwrap();
        scope.spawn(|| pipe.add(3).unwrap());
        await_waiters(pipe, 1);
        assert_eq!([pipe.take(), pipe.take()], [Ok(2), Ok(3)]);
    });
}

#[test]
fn a_take_that_panics_wakes_those_whom_it_concerns() {
    let _watchdog = watchdog();
    let task = testkit::CountingWaker::new();
    let (pipe, plant) = faulty(1);
    let [mut first, mut second] = [(); 2].map(|()| Box::pin(pipe.take_async()));
    assert!(testkit::poll_once(first.as_mut()).is_pending());
    assert!(task.poll(second.as_mut()).is_pending());
    pipe.add(1).unwrap();
    plant(Fault::Panic);
    assert_panics("the store broke", || sync_collections::block_on(first));
    assert_eq!(
        (task.wakes(), sync_collections::block_on(second)),
        (1, Ok(1))
    );

    plant(Fault::Lose);
    pipe.add(2).unwrap();
    let mut add = Box::pin(pipe.add_async(3));
    assert!(task.poll(add.as_mut()).is_pending());
    assert_panics("has lost an item", || pipe.take());
    assert_eq!((task.wakes(), sync_collections::block_on(add)), (2, Ok(())));
}
