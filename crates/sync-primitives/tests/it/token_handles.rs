//! A token as a value: its identity, and what takes it over.

use std::{collections::HashSet, pin::pin};

use static_assertions::assert_impl_all;
use sync_primitives::{CancellationToken, OwnedCancellation, Waitable, wait_queue};
use testkit::CountingWaker;

assert_impl_all!(OwnedCancellation: Send, Sync, Future<Output = ()>);

#[test]
#[expect(clippy::mutable_key_type, reason = "only the identity is hashed")]
fn a_token_equals_its_clones_alone() {
    let token = CancellationToken::new();
    let set = HashSet::from([token.clone(), token.clone(), token.child()]);
    token.cancel();
    assert_eq!(set.len(), 2);
    assert!(set.contains(&token) && !set.contains(&token.child()));
}

#[test]
fn an_owned_guard_cancels_unless_it_is_disarmed() {
    let token = CancellationToken::new();
    assert_eq!(token.clone().drop_guard_owned().disarm(), token);
    assert!(!token.is_cancelled());
    drop(token.clone().drop_guard_owned());
    assert!(token.is_cancelled());
}

#[test]
fn an_owned_wait_outlives_the_handle_and_ends_only_by_cancellation() {
    let (parent, task) = (CancellationToken::new(), CountingWaker::new());
    let child = parent.child();
    let (key, lane) = (child.as_signal().key(), child.as_signal().lane());
    let mut wait = pin!(child.wait_owned_async());
    drop(child);
    assert!(task.poll(wait.as_mut()).is_pending());
    assert!(wait_queue::lock(key).grant(lane, 0));
    assert!(task.poll(wait.as_mut()).is_pending());
    parent.cancel();
    assert_eq!(task.wakes(), 2);
    assert!(task.poll(wait.as_mut()).is_ready() && task.poll(wait).is_ready());
}
