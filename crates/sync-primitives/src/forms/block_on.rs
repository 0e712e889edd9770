//! The smallest executor.

use std::{
    pin::pin,
    task::{Context, Poll},
};

use super::budget;
use crate::{cancel::LimitScope, park::ThreadWaker};

/// Runs a future to its end on this thread, sleeping while it is pending.
///
/// Calls may nest, and std's park token is left alone. Inside an async task it blocks the
/// executor's thread, as any blocking call does.
///
/// ```
/// assert_eq!(sync_primitives::block_on(async { 6 * 7 }), 42);
/// ```
#[track_caller]
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    let mut future = pin!(future.into_future());
    let thread = ThreadWaker::new();
    let waker = thread.waker();
    let _scope = LimitScope::unlimited();
    loop {
        match budget::poll_exempt(future.as_mut(), &mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread.sleep(None),
        }
    }
}
