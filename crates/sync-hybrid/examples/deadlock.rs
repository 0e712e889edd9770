//! A thread and a task take two locks in opposite orders. The watchdog names the four places.
//!
//! ```sh
//! cargo run -p sync-hybrid --features diagnostics --example deadlock
//! ```

use std::{error::Error, sync::mpsc, thread, time::Duration};

use sync_hybrid::{Barrier, Mutex, block_on, diagnostics::Watchdog};

static ACCOUNTS: Mutex<u32> = Mutex::new(0);
static AUDIT_LOG: Mutex<u32> = Mutex::new(0);
/// Makes the bad luck happen in every run.
static BOTH_HOLD_ONE: Barrier = Barrier::new(2);

fn transfer() {
    let _accounts = ACCOUNTS.lock();
    BOTH_HOLD_ONE.wait().expect("it has no limit and no action");
    let _log = AUDIT_LOG.lock();
}

async fn audit() {
    let _log = AUDIT_LOG.lock_async().await;
    let met = BOTH_HOLD_ONE.wait_async().await;
    met.expect("it has no limit and no action");
    let _accounts = ACCOUNTS.lock_async().await;
}

/// Starts the two, and prints the first report.
pub fn main() -> Result<(), Box<dyn Error>> {
    let (sender, reports) = mpsc::channel();
    let _watchdog = Watchdog::start(Duration::from_millis(50), move |deadlock| {
        _ = sender.send(deadlock.clone());
    })?;
    let named = |name: &str| thread::Builder::new().name(name.into());
    named("teller").spawn(transfer)?;
    named("executor").spawn(|| block_on(audit()))?;

    println!("{}", reports.recv()?);
    // The two never finish, so they are not joined.
    Ok(())
}
