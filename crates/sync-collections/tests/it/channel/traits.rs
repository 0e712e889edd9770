//! Auto traits and sizes.

use std::cell::Cell;
use std::error::Error;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::MutexGuard;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_collections::channel::{IntoIter, Iter, TryIter};
use sync_collections::{BlockingCollection, PriorityStore};
use testkit::is_send;

use super::*;

macro_rules! shared_exactly_when_items_are_send {
    ($($type:ty),*) => {$(
        const _: () = {
            type Of<T> = $type;
            assert_impl_all!(Of<Cell<u8>>: Send, Sync, UnwindSafe, RefUnwindSafe);
            assert_not_impl_any!(Of<Rc<u8>>: Send, Sync);
            assert_not_impl_any!(Of<MutexGuard<'static, u8>>: Send, Sync);
        };
    )*};
}

shared_exactly_when_items_are_send!(
    Sender<T>,
    Receiver<T>,
    Iter<'static, T>,
    TryIter<'static, T>,
    IntoIter<T>,
    Select<'static, Sender<T>>,
    PriorityStore<T>,
    BlockingCollection<T>
);
assert_impl_all!(Ends<PhantomPinned>: Unpin, Clone, std::fmt::Debug);
assert_impl_all!(SendError<Box<dyn Fn()>>: Error);
assert_impl_all!(RecvError: Error);

#[test]
fn futures_are_send_exactly_when_items_are() {
    macro_rules! verdicts {
        ($item:expr) => {{
            let (sender, receiver) = channel::unbounded();
            [
                is_send!(sender.send_async($item)),
                is_send!(sender.send_within_async($item, BRIEF)),
                is_send!(receiver.recv_async()),
                is_send!(receiver.recv_within_async(BRIEF)),
                is_send!(receiver.recv_many_async(&mut Vec::new(), 1)),
                is_send!(Select::fair(&[&sender]).send_async($item)),
                is_send!(Select::fair(&[&receiver]).recv_async()),
            ]
        }};
    }
    assert_eq!(verdicts!(Cell::new(1)), [true; 7]);
    assert_eq!(verdicts!(Rc::new(1)), [false; 7]);
}

#[test]
fn handles_and_futures_are_small() {
    let (sender, receiver) = channel::bounded(1);
    let sizes = [
        size_of_val(&sender.send_async(())),
        size_of_val(&receiver.recv_async()),
    ];
    assert!(sizes.iter().all(|&size| size <= 224), "{sizes:?}");
    assert!(size_of::<Ends>() <= 5 * size_of::<usize>());
}
