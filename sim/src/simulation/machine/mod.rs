//! A simulated machine: real threads that run one at a time, on a clock that only they advance.
//!
//! Code inside it uses std and the library as any program does, since this binary defines the
//! functions of the C library through which they read the time, sleep and start threads. Each
//! thread has a processor of its own. A `thread::sleep` is exact, and so also stands for work.

mod interposed;
mod scheduler;

use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::time::Duration;

use testkit::Rng;

/// The real processor time after which a run is taken to be spinning for ever.
const CPU_SECONDS: u64 = 60;

/// How a run went.
pub struct Outcome {
    /// Whether it ended without a panic on any thread, and without a hang.
    pub has_finished: bool,
    /// What it wrote to the standard error stream.
    pub log: String,
}

/// The time since the run began. Unlike `Instant::now`, it takes no time and lets nobody else run.
pub fn now() -> Duration {
    Duration::from_nanos(scheduler::now())
}

/// Runs `scenario` in a child process, so that the library's statics start afresh. The calling
/// process must have no other thread.
pub fn run(seed: u64, scenario: &dyn Fn(&mut Rng)) -> Outcome {
    let (mut reader, writer) = io::pipe().expect("cannot make a pipe");
    // SAFETY: there is no other thread, so the child has a consistent copy of everything.
    let child = unsafe { libc::fork() };
    assert!(child >= 0, "cannot fork: {}", io::Error::last_os_error());
    if child == 0 {
        confine(&writer);
        std::panic::set_hook(Box::new(|panic| {
            let message = panic.payload_as_str().unwrap_or("a panic");
            let place = panic.location().map(ToString::to_string);
            fail(&format!("{message} ({})", place.unwrap_or_default()));
        }));
        let mut rng = Rng::new(seed);
        scheduler::boot(rng.fork());
        scenario(&mut rng);
        eprintln!("{} steps in {:?}", scheduler::steps(), now());
        exit(0);
    }
    drop(writer);
    let (mut log, mut status) = (String::new(), 0);
    reader.read_to_string(&mut log).expect("cannot read a log");
    // SAFETY: `status` is valid for the call.
    let reaped = unsafe { libc::waitpid(child, &mut status, 0) };
    if libc::WIFSIGNALED(status) {
        log += &format!("killed by signal {}", libc::WTERMSIG(status));
    }
    Outcome {
        has_finished: reaped == child && status == 0,
        log,
    }
}

/// Sends the child's errors to `log`, and limits its time. It is kept to one processor, where
/// changing threads is quickest.
fn confine(log: &impl AsRawFd) {
    let limit = libc::rlimit {
        rlim_cur: CPU_SECONDS,
        rlim_max: CPU_SECONDS,
    };
    // SAFETY: all zeroes is an empty set, and each pointer is valid for its call.
    unsafe {
        libc::dup2(log.as_raw_fd(), libc::STDERR_FILENO);
        libc::setrlimit(libc::RLIMIT_CPU, &limit);
        if let Ok(cpu @ ..1024) = usize::try_from(libc::sched_getcpu()) {
            let mut set = std::mem::zeroed();
            libc::CPU_SET(cpu, &mut set);
            libc::sched_setaffinity(0, size_of_val(&set), &set);
        }
    }
}

fn fail(reason: &str) -> ! {
    eprintln!("at {:?}: {reason}", now());
    exit(1)
}

/// Ends the child at once, whatever its other threads are waiting for.
fn exit(status: i32) -> ! {
    // SAFETY: it runs no code of the process.
    unsafe { libc::_exit(status) }
}
