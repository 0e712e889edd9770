//! The cases, and the parent that runs each.

use std::{
    env, io, mem,
    process::Command,
    ptr, thread,
    time::{Duration, Instant},
};

use guest::{Case, tasks};
use sync_hybrid::{CancellationToken, stop_timer_thread};
use sync_primitives::SpinWait;
use testkit::{not_run, os::ThreadProbe};

const CASES: &[Case] = &[
    (
        "a_blocked_signal_stays_pending",
        a_blocked_signal_stays_pending,
    ),
    (
        "unshare_works_after_contention",
        unshare_works_after_contention,
    ),
    (
        "a_pinned_main_thread_stops_no_spinning",
        a_pinned_main_thread_stops_no_spinning,
    ),
    (
        "a_blocked_callback_holds_up_no_exit",
        a_blocked_callback_holds_up_no_exit,
    ),
];

const CHILD: &str = "GUEST_CASE";
const HOUR: Duration = Duration::from_secs(3600);

pub fn main() {
    if let Ok(name) = env::var(CHILD) {
        // SAFETY: it takes a number. The parent's watchdog aborts it, and this process goes too.
        unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) };
        return CASES.iter().find(|case| case.0 == name).unwrap().1();
    }
    if env::args().any(|argument| argument == "--list") {
        return CASES.iter().for_each(|(name, _)| println!("{name}: test"));
    }
    let _watchdog = testkit::watchdog();
    for (name, _) in CASES {
        let status = Command::new(env::current_exe().unwrap())
            .env(CHILD, name)
            .status();
        assert!(status.unwrap().success(), "{name} failed");
        println!("test {name} ... ok");
    }
}

fn timer() -> ThreadProbe {
    let find = || {
        ThreadProbe::all()
            .unwrap()
            .into_iter()
            .find(|it| it.has_name("sync-timer"))
    };
    testkit::wait_until(|| find().is_some());
    find().unwrap()
}

fn a_blocked_signal_stays_pending() {
    let token = CancellationToken::new();
    token.cancel_after(HOUR);
    // Any new thread has every signal blocked until it runs.
    let timer = timer();
    testkit::wait_until(|| timer.is_asleep());
    // SAFETY: the set is initialized first, and the signal goes to this process alone.
    unsafe {
        let (mut set, mut signal) = (mem::zeroed(), 0);
        libc::sigemptyset(&raw mut set);
        libc::sigaddset(&raw mut set, libc::SIGTERM);
        libc::pthread_sigmask(libc::SIG_BLOCK, &raw const set, ptr::null_mut());
        libc::kill(libc::getpid(), libc::SIGTERM);
        libc::sigwait(&raw const set, &raw mut signal);
        assert_eq!(signal, libc::SIGTERM);
    }
}

fn unshare_works_after_contention() {
    // SAFETY: it takes a number. With this flag it changes nothing, and needs no privilege, but it
    // fails unless the process has one thread.
    let is_alone = || unsafe { libc::unshare(libc::CLONE_THREAD) } == 0;
    if !is_alone() {
        return not_run(&format!("unshare: {}", io::Error::last_os_error()));
    }
    tasks::CASES.iter().for_each(|(_, case)| case());
    testkit::wait_until(is_alone);
    for _ in 0..200 {
        CancellationToken::new().cancel_after(HOUR);
        assert!(!stop_timer_thread() || is_alone());
    }
    assert!(stop_timer_thread() && is_alone());
}

fn a_pinned_main_thread_stops_no_spinning() {
    if thread::available_parallelism().map_or(true, |cpus| cpus.get() == 1) {
        return not_run("there is one CPU");
    }
    let (go, token) = (std::sync::Barrier::new(2), CancellationToken::new());
    let cpus = || ThreadProbe::current().unwrap().field("Cpus_allowed:");
    let all = cpus();
    thread::scope(|scope| {
        scope.spawn(|| {
            go.wait();
            assert!(!SpinWait::new().will_yield());
        });
        testkit::os::pin_to_cpus(1).unwrap();
        assert!(
            SpinWait::new().will_yield(),
            "as far as it knows, it is alone"
        );
        go.wait();
    });
    assert!(!SpinWait::new().will_yield());

    token.cancel_after(HOUR);
    assert_eq!(timer().field("Cpus_allowed:"), all);
}

fn a_blocked_callback_holds_up_no_exit() {
    let (token, started) = (CancellationToken::new(), CancellationToken::new());
    let (guard, deadline) = (started.drop_guard(), Instant::now() + HOUR);
    let _registration = token.on_cancel(move || {
        drop(guard);
        thread::sleep(deadline - Instant::now());
    });
    token.cancel_after(Duration::from_micros(1));
    started.wait();
    assert!(!stop_timer_thread());
}
