//! The timer thread takes nothing from the thread that starts it.

use std::{mem, thread, time::Duration};

use sync_hybrid::CancellationToken;
use testkit::{in_own_process, or_not_run, os::ThreadProbe, wait_until};

use crate::uninstrumented;

/// Pins the calling thread to its first CPU, and lowers its priority in two ways.
fn become_odd() {
    // SAFETY: all zeroes is an empty set and this policy's parameter, and the sizes are true.
    unsafe {
        let mut one: libc::cpu_set_t = mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut one);
        assert_eq!(
            libc::sched_setaffinity(0, size_of_val(&one), &raw const one),
            0
        );
        assert_eq!(
            libc::sched_setscheduler(0, libc::SCHED_BATCH, &mem::zeroed()),
            0
        );
        // Only root could raise the priority again.
        if libc::geteuid() == 0 {
            assert_eq!(libc::setpriority(libc::PRIO_PROCESS, 0, 19), 0);
        }
    }
}

fn scheduling(thread: ThreadProbe) -> (String, i32, i32) {
    // SAFETY: both calls take plain numbers.
    let (policy, nice) = unsafe {
        let nice = libc::getpriority(libc::PRIO_PROCESS, thread.id() as libc::id_t);
        (libc::sched_getscheduler(thread.id()), nice)
    };
    (thread.field("Cpus_allowed:"), policy, nice)
}

#[test]
fn it_blocks_every_signal_and_is_scheduled_like_the_main_thread() {
    or_not_run!(uninstrumented());
    in_own_process(|| {
        let (this, token) = (
            or_not_run!(ThreadProbe::current()),
            CancellationToken::new(),
        );
        thread::scope(|scope| {
            scope.spawn(|| {
                become_odd();
                let starter = ThreadProbe::current().unwrap();
                let mask = starter.field("SigBlk:");
                token.cancel_after(Duration::from_secs(3600));
                assert_eq!(starter.field("SigBlk:"), mask);
            });
        });
        let find = || {
            ThreadProbe::all()
                .unwrap()
                .into_iter()
                .find(|it| it.has_name("sync-timer"))
        };
        wait_until(|| find().is_some_and(|timer| scheduling(timer) == scheduling(this)));

        let blocked = u64::from_str_radix(&find().unwrap().field("SigBlk:"), 16).unwrap();
        let open: Vec<_> = (1..32)
            .filter(|signal| blocked >> (signal - 1) & 1 == 0)
            .collect();
        assert_eq!(open, [libc::SIGKILL, libc::SIGSTOP]);
    });
}
