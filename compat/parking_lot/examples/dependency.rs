//! Names the hot lock and the deadlock inside a dependency that knows only parking_lot.
//!
//! ```sh
//! cargo run --manifest-path compat/parking_lot/Cargo.toml --features diagnostics --example dependency
//! ```

use std::{error::Error, sync::mpsc, thread, time::Duration};

use parking_lot::diagnostics::{self, Deadlock, Watchdog};

/// Stands for somebody else's crate.
mod dependency {
    use std::sync::Barrier;

    use parking_lot::{Mutex, RwLock};

    static ROUTES: RwLock<Vec<u32>> = RwLock::new(Vec::new());
    static SESSIONS: Mutex<u32> = Mutex::new(0);
    /// Makes the bad luck happen in every run.
    static BOTH_HOLD_ONE: Barrier = Barrier::new(2);

    pub fn serve() {
        *SESSIONS.lock() += 1;
    }

    pub fn reload() {
        let _routes = ROUTES.write();
        BOTH_HOLD_ONE.wait();
        let _sessions = SESSIONS.lock();
    }

    pub fn expire() {
        let _sessions = SESSIONS.lock();
        BOTH_HOLD_ONE.wait();
        let _routes = ROUTES.read();
    }
}

fn hot_locks() -> diagnostics::Statistics {
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..10_000).for_each(|_| dependency::serve()));
        }
    });
    diagnostics::statistics()
}

fn first_deadlock() -> Result<Deadlock, Box<dyn Error>> {
    let (sender, reports) = mpsc::channel();
    let _watchdog = Watchdog::start(Duration::from_millis(50), move |deadlock| {
        _ = sender.send(deadlock.clone());
    })?;
    // The two never finish, so they are not joined.
    thread::Builder::new()
        .name("reloader".into())
        .spawn(dependency::reload)?;
    thread::Builder::new()
        .name("janitor".into())
        .spawn(dependency::expire)?;
    Ok(reports.recv_timeout(Duration::from_secs(600))?)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("{}\n", hot_locks());
    println!("{}", first_deadlock()?);
    Ok(())
}

#[test]
fn the_reports_name_the_lines_of_the_dependency() {
    let line = |place: &std::panic::Location<'_>| {
        assert_eq!(place.file(), file!());
        let line = include_str!("dependency.rs")
            .lines()
            .nth(place.line() as usize - 1);
        line.unwrap().trim()
    };
    let hottest = hot_locks().sites()[0].clone();
    assert_eq!(
        (line(hottest.site), hottest.acquisitions),
        ("*SESSIONS.lock() += 1;", 40_000)
    );

    let deadlock = first_deadlock().unwrap();
    let mut waits: Vec<_> = deadlock
        .links()
        .iter()
        .map(|link| line(link.waits_for.place()))
        .collect();
    waits.sort_unstable();
    assert_eq!(
        waits,
        [
            "let _routes = ROUTES.read();",
            "let _sessions = SESSIONS.lock();"
        ]
    );

    #[cfg(feature = "deadlock_detection")]
    {
        let [cycle] = <[_; 1]>::try_from(parking_lot::deadlock::check_deadlock()).unwrap();
        assert!(cycle.len() == 2 && cycle[0].thread_id() != cycle[1].thread_id());
        assert!(format!("{:?}", cycle[0].backtrace()).contains(file!()));
        assert!(parking_lot::deadlock::check_deadlock().is_empty());
    }
}
