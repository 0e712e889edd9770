//! With the `tokio` feature, a task that never has to wait still lets others run.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Poll;
use std::time::Duration;

use sync_primitives::{WaitError, block_on, within};
use tokio::task::coop;

use crate::hazards::Suite;
use crate::hazards::executors::tokio_current_thread;
use crate::hazards::form::Limit;

/// Its neighbours and its limits run, and an empty budget fails no wait.
pub fn always_ready(suite: &Suite) {
    const FAR_BEYOND_ANY_BUDGET: usize = 2000;

    let Some(scene) = suite.ready_scene() else {
        return crate::not_run("it is never ready");
    };
    // Relaxed, with no partner: both tasks run on one thread.
    let has_run = Arc::new(AtomicBool::new(false));
    let seen = Arc::clone(&has_run);
    let greedy = async move {
        let keep_passing = async |is_done: &(dyn Fn() -> bool + Sync)| {
            for _ in (0..FAR_BEYOND_ANY_BUDGET).take_while(|_| !is_done()) {
                assert_eq!(scene.future(Limit::None).await, Ok(()));
            }
        };
        keep_passing(&|| seen.load(Relaxed)).await;
        assert!(seen.load(Relaxed), "the neighbour never ran");
        let limited = within(Duration::ZERO, keep_passing(&|| false)).await;
        assert_eq!(limited, Err(WaitError::TimedOut));

        use_up_the_budget().await;
        assert_eq!(block_on(scene.future(Limit::None)), Ok(()));
        assert_eq!(scene.future(Limit::For(Duration::ZERO)).await, Ok(()));
    };
    let neighbour = async move { has_run.store(true, Relaxed) };
    tokio_current_thread(vec![Box::pin(greedy), Box::pin(neighbour)]);
}

async fn use_up_the_budget() {
    poll_fn(|cx| {
        while let Poll::Ready(deposit) = coop::poll_proceed(cx) {
            deposit.made_progress();
        }
        Poll::Ready(())
    })
    .await;
}
