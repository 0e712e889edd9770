//! The classic ladder: what it costs one thread to increment a counter under each kind of lock.

use std::cell::Cell;
use std::hint::black_box;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use benches::{Padded, Run, Sample, Suite};
use sync_hybrid::{Monitor, Mutex, ReentrantMutex};
use sync_primitives::{SpinLock, futex};

pub fn cases(suite: &mut Suite) {
    suite
        .case("ladder/mutex")
        .internal()
        .target(1.05)
        .ours(mutex)
        .reference("bare", |run| rung(run, Cell::new(0), increment))
        .reference("call", |run| rung(run, Cell::new(0), called))
        .peer("SpinLock", |run| {
            rung(run, SpinLock::new(Cell::new(0)), |lock| {
                increment(&lock.lock())
            })
        })
        .reference("ReentrantMutex", reentrant)
        .reference("Monitor", monitor)
        .reference("kernel lock", |run| {
            rung(
                run,
                (KernelLock::default(), Cell::new(0)),
                |(lock, count)| {
                    lock.with(|| increment(count));
                },
            )
        });
    for (name, ours) in [
        ("reentrant", reentrant as fn(&mut Run) -> Sample),
        ("monitor", monitor),
    ] {
        let case = suite.case(format!("ladder/{name}")).target(1.4);
        case.internal().ours(ours).peer("Mutex", mutex);
    }
}

fn rung<L>(run: &mut Run, lock: L, pass: impl Fn(&L)) -> Sample {
    let lock = Padded(lock);
    let lock = black_box(&lock.0);
    run.solo(|| pass(lock))
}

fn mutex(run: &mut Run) -> Sample {
    rung(run, Mutex::new(Cell::new(0)), |lock| {
        increment(&lock.lock())
    })
}

fn reentrant(run: &mut Run) -> Sample {
    rung(run, ReentrantMutex::new(Cell::new(0)), |lock| {
        increment(&lock.lock())
    })
}

fn monitor(run: &mut Run) -> Sample {
    rung(run, Monitor::new(Cell::new(0)), |lock| {
        increment(&lock.enter())
    })
}

#[inline(always)]
fn increment(count: &Cell<u64>) {
    count.set(count.get() + 1);
}

#[inline(never)]
fn called(count: &Cell<u64>) {
    increment(count);
}

/// Makes a system call to lock and another to unlock, contended or not, as a lock on a kernel
/// object does.
#[derive(Default)]
struct KernelLock(AtomicU32);

impl KernelLock {
    const FREE: u32 = 0;
    const HELD: u32 = 1;

    fn with(&self, section: impl FnOnce()) {
        loop {
            // The kernel looks at the word, and returns at once if the lock is free.
            futex::wait(&self.0, Self::HELD);
            // Acquire: pairs with the store below.
            if self.0.swap(Self::HELD, Acquire) == Self::FREE {
                break;
            }
        }
        section();
        // Release: pairs with the swap above.
        self.0.store(Self::FREE, Release);
        futex::wake_one(&self.0);
    }
}
