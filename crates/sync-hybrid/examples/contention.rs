//! Finds which of three constructs slows some workers down, and writes a trace for Perfetto.
//!
//! ```sh
//! cargo run -p sync-hybrid --features diagnostics --example contention [TRACE_FILE]
//! ```

use std::{
    env, io,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use sync_hybrid::{Mutex, Semaphore, diagnostics};

const WORKERS: usize = 4;
const REQUESTS: usize = 25;

/// Runs the workers, prints the table, and saves the trace in `trace`.
pub fn run(trace: &Path) -> io::Result<()> {
    let connections = Semaphore::new(WORKERS - 1);
    let journal = Mutex::new(Vec::new());
    let served = Mutex::new(0);
    let serve = |request| {
        let _connection = connections.acquire();
        *served.lock() += 1;
        let mut journal = journal.lock();
        // The mistake: slow work with the lock held.
        thread::sleep(Duration::from_micros(200));
        journal.push(request);
    };

    diagnostics::start_trace();
    thread::scope(|scope| {
        (0..WORKERS).try_for_each(|number| {
            let worker = thread::Builder::new().name(format!("worker {number}"));
            let work = || (0..REQUESTS).for_each(serve);
            worker.spawn_scoped(scope, work).map(drop)
        })
    })?;
    diagnostics::stop_trace();

    println!("{}", diagnostics::statistics());
    diagnostics::save_trace(trace)?;
    println!("\nOpen {} in Perfetto.", trace.display());
    Ok(())
}

fn main() -> io::Result<()> {
    let default = || env::temp_dir().join("contention.trace.json");
    run(&env::args_os().nth(1).map_or_else(default, PathBuf::from))
}
