//! A graceful shutdown of threads and tokio tasks: one token tells them all to stop, and one
//! countdown tells when they have.
//!
//! `cargo run -p sync-hybrid --example shutdown`
use std::{error::Error, sync::Arc, thread, time::Duration};

use sync_hybrid::{CancellationToken, CountdownError, CountdownEvent, within};

const TICK: Duration = Duration::from_millis(10);
const RUN_TIME: Duration = Duration::from_millis(100);
const GRACE: Duration = Duration::from_secs(300);

/// Runs two threads and three tasks for a moment, and stops them.
pub fn main() -> Result<(), Box<dyn Error>> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_time()
        .build()?;
    let stop = CancellationToken::new();
    // The first count is this function's own, and keeps the countdown open while workers enlist.
    let running = Arc::new(CountdownEvent::new(1));

    for number in 0..2 {
        let (stop, ticket) = (stop.clone(), running.enlist_owned()?);
        thread::spawn(move || {
            // Dropped last, also in a panic.
            let _ticket = ticket;
            let mut jobs = 0;
            while stop.wait_within(TICK).is_err() {
                jobs += 1;
            }
            println!("thread {number} stopped after {jobs} jobs");
        });
    }
    for number in 0..3 {
        let (stop, ticket) = (stop.clone(), running.enlist_owned()?);
        runtime.spawn(async move {
            let _ticket = ticket;
            let mut jobs = 0;
            while within(&stop, tokio::time::sleep(TICK)).await.is_ok() {
                jobs += 1;
            }
            println!("task {number} stopped after {jobs} jobs");
        });
    }

    // A server would call `stop.cancel()` from its signal handler's thread.
    stop.cancel_after(RUN_TIME);
    stop.wait();
    running.signal(1)?;
    running
        .wait_within(GRACE)
        .map_err(|error| format!("{error}, with {} workers still running", running.count()))?;

    assert_eq!(running.add(1), Err(CountdownError::AlreadySet));
    println!("everyone has stopped, and no new worker can enlist");
    Ok(())
}
