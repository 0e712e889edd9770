//! CPUs, clocks and stand-ins for real work.

use std::hint::black_box;
use std::ops::Deref;
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{env, thread};

/// The number of CPUs that the process had at its start, before any pinning.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// The thread counts to measure: `base`, and with more than two cores also half of them, all
/// of them and four times as many. `BENCH_THREADS`, a list such as `1,4,32`, replaces these,
/// less the counts below the smallest of `base`.
pub fn thread_counts(base: &[usize]) -> Vec<usize> {
    let mut counts = match env::var("BENCH_THREADS") {
        Ok(list) => list.split(',').map(parse_count).collect(),
        Err(_) if cores() > 2 => [base, &[cores() / 2, cores(), 4 * cores()]].concat(),
        Err(_) => base.to_vec(),
    };
    counts.retain(|count| base.iter().any(|least| count >= least));
    counts.sort_unstable();
    counts.dedup();
    counts
}

fn parse_count(text: &str) -> usize {
    match text.trim().parse() {
        Ok(count @ 1..) => count,
        _ => panic!("BENCH_THREADS must list positive numbers, such as 1,4,32, not {text:?}"),
    }
}

/// Gives a value cache lines of its own, so that no contender gains or loses by its neighbours.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct Padded<T>(pub T);

impl<T> Deref for Padded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Computes for `steps` dependent steps, of a few cycles each. Every contender calls the same
/// machine code.
#[inline(never)]
pub fn work(steps: u32) {
    let mut state = black_box(1_u64);
    for _ in 0..steps {
        state = (state ^ (state >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    black_box(state);
}

/// Keeps the CPU busy for `time`.
#[inline(never)]
pub fn busy_for(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {}
}

/// The CPU time that all threads of the process have used, where the system tells it.
pub(crate) fn cpu_time() -> Option<Duration> {
    #[cfg(unix)]
    {
        // SAFETY: a `timespec` holds only integers, for which zero is valid.
        let mut time: libc::timespec = unsafe { std::mem::zeroed() };
        // SAFETY: `time` is valid for writes.
        if unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) } == 0 {
            return Some(Duration::new(time.tv_sec as u64, time.tv_nsec as u32));
        }
    }
    None
}

/// Confines this thread, and those that it spawns, to one CPU. Returns whether that worked.
#[cfg(feature = "harness")]
pub(crate) fn pin() -> bool {
    affinity::move_to(0, false)
}

/// Moves this thread to the `index`th CPU, and leaves it free to move again. Without this, new
/// threads may share one CPU for much of a sample, and so never contend.
pub(crate) fn spread(index: usize) {
    affinity::move_to(index, true);
}

#[cfg(target_os = "linux")]
mod affinity {
    use std::mem;

    pub(super) fn move_to(index: usize, release: bool) -> bool {
        let size = size_of::<libc::cpu_set_t>();
        // SAFETY: all zeroes is the empty set, both sets are `size` bytes long, and every CPU
        // number is below `CPU_SETSIZE`.
        unsafe {
            let (mut allowed, mut one) = (mem::zeroed(), mem::zeroed());
            if libc::sched_getaffinity(0, size, &mut allowed) != 0 {
                return false;
            }
            let cpus: Vec<usize> = (0..libc::CPU_SETSIZE as usize)
                .filter(|&cpu| libc::CPU_ISSET(cpu, &allowed))
                .collect();
            libc::CPU_SET(cpus[index % cpus.len()], &mut one);
            libc::sched_setaffinity(0, size, &one) == 0
                && (!release || libc::sched_setaffinity(0, size, &allowed) == 0)
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod affinity {
    pub(super) fn move_to(_index: usize, _release: bool) -> bool {
        false
    }
}
