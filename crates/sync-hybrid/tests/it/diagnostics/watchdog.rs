//! The watchdog.

use std::{
    env, fs,
    io::ErrorKind,
    process::{Command, Stdio},
    sync::{
        Barrier,
        mpsc::{self, Receiver, RecvError},
    },
    thread,
    time::{Duration, Instant},
};

use sync_hybrid::{
    Mutex,
    diagnostics::{Deadlock, Watchdog},
};
use testkit::{in_own_process, not_run};

use super::{leak, spawn};
use crate::{BRIEF, NEVER};

fn watch() -> (Watchdog, Receiver<Deadlock>) {
    let (sender, reports) = mpsc::channel();
    let report = move |deadlock: &Deadlock| {
        sender.send(deadlock.clone()).unwrap();
        std::panic::resume_unwind(Box::new("the watchdog carries on"));
    };
    (Watchdog::start(BRIEF, report).unwrap(), reports)
}

fn deadlock_alone(name: &str) {
    let lock = leak(Mutex::new(()));
    spawn(name, || _ = (lock.lock(), lock.lock()));
}

#[test]
fn it_reports_each_cycle_once_and_ends_when_dropped() {
    in_own_process(|| {
        let (watchdog, reports) = watch();
        for name in ["first", "second", "third"] {
            deadlock_alone(name);
            let report = reports.recv().unwrap();
            assert_eq!(report.links()[0].party.thread_name(), Some(name));
        }
        drop(watchdog);
        assert_eq!(reports.recv().err(), Some(RecvError));
    });
}

#[test]
fn a_period_of_zero_is_refused() {
    let refusal = Watchdog::start(Duration::ZERO, |_| ()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::InvalidInput);
}

/// Like `in_own_process`, whose guard against hanging is a thread that keeps waking up. Here the
/// parent is the guard.
fn with_no_other_thread(test: &str, body: impl FnOnce()) {
    const CHILD: &str = "STANDSTILL_CHILD";
    const FINISHED: i32 = 42;
    if env::var_os(CHILD).is_some() {
        body();
        std::process::exit(FINISHED);
    }
    let shows_calls = cfg!(target_os = "linux") && fs::read("/proc/thread-self/syscall").is_ok();
    if cfg!(miri) || !shows_calls {
        return not_run("the system does not show what a thread waits for");
    }
    let test = format!("diagnostics::watchdog::{test}");
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", "--test-threads=1", "--nocapture", &test]);
    let mut child = command
        .env(CHILD, "1")
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() && start.elapsed() < Duration::from_secs(180) {
        thread::sleep(BRIEF);
    }
    _ = child.kill();
    assert_eq!(child.wait().unwrap().code(), Some(FINISHED));
}

#[test]
fn plain_cycles_become_certain_once_no_thread_can_run() {
    with_no_other_thread("plain_cycles_become_certain_once_no_thread_can_run", || {
        let (a, b) = (leak(Mutex::new(())), leak(Mutex::new(())));
        let met = leak(Barrier::new(2));
        spawn("one", || _ = (a.lock(), met.wait(), b.lock()));
        spawn("two", || _ = (b.lock(), met.wait(), a.lock()));
        deadlock_alone("alone");
        // For all that anybody can tell, a thread that will wake up has one of the guards.
        let (_watchdog, reports) = watch();
        for _ in 0..2 {
            assert!(!reports.recv_timeout(NEVER).unwrap().is_certain());
        }
        assert!(reports.recv_timeout(10 * BRIEF).is_err());

        let certain = [(); 2].map(|()| reports.recv().unwrap());
        assert!(certain.iter().all(Deadlock::is_certain));
        assert_eq!(certain[0].links().len() + certain[1].links().len(), 3);
    });
}
