//! Auto traits, the standard traits, serde and `ProducerConsumer`.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::MutexGuard;

use crossbeam_queue::{ArrayQueue, SegQueue};
use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_collections::{
    BagIntoIter, ConcurrentBag, ConcurrentQueue, ConcurrentStack, ProducerConsumer, QueueIntoIter,
    StackIntoIter,
};

macro_rules! shared_exactly_when_items_are_send {
    ($($holder:ident),*) => {$(
        assert_impl_all!($holder<Cell<u8>>: Send, Sync, UnwindSafe, RefUnwindSafe);
        assert_not_impl_any!($holder<Rc<u8>>: Send, Sync);
        assert_not_impl_any!($holder<MutexGuard<'static, u8>>: Send, Sync);
    )*};
}

shared_exactly_when_items_are_send!(
    ConcurrentQueue,
    ConcurrentStack,
    ConcurrentBag,
    QueueIntoIter,
    StackIntoIter,
    BagIntoIter
);

static_assertions::const_assert!(size_of::<ConcurrentStack<[u8; 1000]>>() <= 24);

#[test]
fn constructors_are_const() {
    static ALL: (ConcurrentQueue<u8>, ConcurrentStack<u8>, ConcurrentBag<u8>) = (
        ConcurrentQueue::new(),
        ConcurrentStack::new(),
        ConcurrentBag::new(),
    );
    assert_eq!([ALL.0.pop(), ALL.1.pop(), ALL.2.pop()], [None; 3]);
}

#[test]
fn debug_shows_the_length_and_asks_nothing_of_items() {
    struct Opaque;
    assert_eq!(
        format!("{:?}", ConcurrentQueue::from([Opaque])),
        "ConcurrentQueue { len: 1, .. }"
    );
    assert_eq!(
        format!("{:?}", ConcurrentStack::from([Opaque])),
        "ConcurrentStack { len: 1, .. }"
    );
    assert_eq!(
        format!("{:?}", ConcurrentBag::from([Opaque]).into_iter()),
        "BagIntoIter(ConcurrentBag { len: 1, .. })"
    );
}

#[test]
fn extend_pushes_in_order_and_iterators_pop() {
    let (mut queue, stack) = (ConcurrentQueue::from([1]), ConcurrentStack::from([1]));
    queue.extend([2, 3]);
    (&stack).extend([2, 3]);
    assert_eq!(Vec::from_iter(queue), [1, 2, 3]);
    assert_eq!(Vec::from_iter(stack), [3, 2, 1]);
}

#[test]
fn every_store_gives_back_what_it_accepted() {
    let stores: [&dyn ProducerConsumer<u8>; 5] = [
        &ConcurrentQueue::new(),
        &ConcurrentStack::new(),
        &ConcurrentBag::new(),
        &SegQueue::new(),
        &ArrayQueue::new(1),
    ];
    for store in stores {
        assert_eq!(
            (store.try_add(1), store.try_take(), store.try_take()),
            (Ok(()), Some(1), None)
        );
    }
    let full = stores[4];
    assert_eq!((full.try_add(1), full.try_add(2)), (Ok(()), Err(2)));
}

#[cfg(feature = "serde")]
#[test]
fn serde_keeps_the_order_of_pops() {
    fn through_json<S: serde::Serialize + serde::de::DeserializeOwned>(subject: S) -> S {
        let json = serde_json::to_string(&subject).unwrap();
        assert_eq!(json, "[1,2,3]");
        assert!(serde_json::from_str::<S>("[1,\"two\"]").is_err());
        serde_json::from_str(&json).unwrap()
    }

    assert_eq!(
        through_json(ConcurrentQueue::from([1, 2, 3])).snapshot(),
        [1, 2, 3]
    );
    assert_eq!(
        through_json(ConcurrentStack::from([1, 2, 3])).snapshot(),
        [3, 2, 1]
    );
    assert_eq!(
        through_json(ConcurrentBag::from([1, 2, 3]))
            .into_iter()
            .sum::<u8>(),
        6
    );
}
