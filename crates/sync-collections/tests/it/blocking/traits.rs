//! Auto traits, the standard traits and serde.

use std::cell::{Cell, RefCell};
use std::error::Error;
use std::rc::Rc;
use std::sync::MutexGuard;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_collections::{AddError, BlockingIntoIter, Consume, TakeError};
use testkit::{assert_panics, is_send};

use super::*;

assert_impl_all!(Pipe<Cell<u8>>: Send, Sync, std::panic::RefUnwindSafe);
assert_impl_all!(Consume<'static, Cell<u8>>: Send, Sync);
assert_impl_all!(BlockingIntoIter<Cell<u8>>: Send, Sync);
assert_not_impl_any!(Pipe<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Pipe<MutexGuard<'static, u8>>: Send, Sync);
assert_not_impl_any!(Consume<'static, Rc<u8>>: Send, Sync);
assert_not_impl_any!(BlockingIntoIter<Rc<u8>>: Send, Sync);
assert_not_impl_any!(BlockingCollection<u8, RefCell<Vec<u8>>>: Sync);
assert_impl_all!(AddError<Box<dyn Fn()>>: Error);
assert_impl_all!(TakeError: Error);
#[cfg(feature = "stream")]
assert_impl_all!(sync_collections::ConsumeStream<'static, Cell<u8>>: Send, Unpin);
#[cfg(feature = "stream")]
assert_not_impl_any!(sync_collections::ConsumeStream<'static, Rc<u8>>: Send, Sync);

#[test]
fn futures_are_send_exactly_when_items_are() {
    macro_rules! verdicts {
        ($item:expr) => {{
            let pipe = Pipe::new();
            let all = [&pipe];
            [
                is_send!(pipe.add_async($item)),
                is_send!(pipe.add_within_async($item, BRIEF)),
                is_send!(pipe.take_async()),
                is_send!(pipe.take_within_async(BRIEF)),
                is_send!(Pipe::add_to_any_async(&all, $item)),
                is_send!(Pipe::take_from_any_async(&all)),
            ]
        }};
    }
    assert_eq!(verdicts!(Cell::new(1)), [true; 6]);
    assert_eq!(verdicts!(Rc::new(1)), [false; 6]);
}

#[test]
fn constructors_are_const_and_debug_shows_the_state() {
    static PIPES: [Pipe; 2] = [Pipe::new(), Pipe::bounded(2)];
    PIPES[1].add(1).unwrap();
    assert_eq!(
        format!("{:?}", PIPES[1]),
        "BlockingCollection { len: 1, capacity: Some(2), is_adding_completed: false, .. }"
    );
}

#[test]
fn extend_panics_instead_of_waiting_for_ever() {
    let mut pipe = Pipe::bounded(2);
    assert_panics("the collection is full", || pipe.extend([1, 2, 3]));
    assert_eq!(Vec::from_iter(pipe), [1, 2]);
}

#[cfg(feature = "serde")]
#[test]
fn serde_carries_the_items() {
    let pipe: Pipe = serde_json::from_str("[1,2]").unwrap();
    pipe.add(3).unwrap();
    assert_eq!(serde_json::to_string(&pipe).unwrap(), "[1,2,3]");
}
