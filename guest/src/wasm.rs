//! What `run.mjs` calls. A panic ends an instance, so each case gets one of its own.

use std::{future::pending, time::Duration};

use sync_hybrid::{CancellationToken, Mutex, block_on, within};

use crate::tasks;

const SECOND: Duration = Duration::from_secs(1);

/// What must panic, and words of its message.
const REFUSED: &[(&str, fn())] = &[
    ("need a clock", || {
        _ = block_on(within(SECOND, pending::<()>()))
    }),
    ("need a clock", || {
        CancellationToken::new().cancel_after(SECOND)
    }),
    ("need a clock", || {
        _ = CancellationToken::new().wait_within(SECOND)
    }),
    ("no other thread", || block_on(pending())),
    ("no other thread", || {
        let mutex = Mutex::new(());
        drop((mutex.lock(), mutex.lock()));
    }),
    ("cannot start", || drop(sync_rw::SchedulerPair::new(1))),
];

// SAFETY: `run.mjs` supplies both, and only reads the text.
#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn begin(name: *const u8, length: usize, must_panic: bool);
    safe fn panicked(message: *const u8, length: usize);
}

/// Returns `false` if there is no such case.
#[unsafe(no_mangle)]
extern "C" fn run_case(index: usize) -> bool {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.to_string();
        panicked(message.as_ptr(), message.len());
    }));
    let Some((name, case)) = tasks::CASES.iter().chain(REFUSED).nth(index) else {
        return false;
    };
    begin(name.as_ptr(), name.len(), index >= tasks::CASES.len());
    case();
    true
}
