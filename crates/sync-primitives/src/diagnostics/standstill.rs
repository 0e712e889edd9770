//! Learns whether no thread but the caller's will ever run again.
//!
//! A guard that is `Send` may be anywhere, so only this can make a cycle through one certain. Every
//! other thread must sleep in a futex wait with no timeout, which only this process can end.
//! Whatever cannot be read or is not understood counts as a thread that may run.

#[cfg(all(target_os = "linux", not(miri)))]
pub(super) use linux::is_standstill;

#[cfg(not(all(target_os = "linux", not(miri))))]
pub(super) fn is_standstill() -> bool {
    false
}

#[cfg(all(target_os = "linux", not(miri)))]
mod linux {
    use std::{collections::BTreeMap, fs};

    /// A thread that slept through two looks, and was not scheduled between them, slept all along.
    pub(crate) fn is_standstill() -> bool {
        sleepers().is_some_and(|first| sleepers() == Some(first))
    }

    /// How often each other thread has been scheduled, if all of them sleep for good.
    fn sleepers() -> Option<BTreeMap<u64, [String; 2]>> {
        let me = fs::read_link("/proc/thread-self").ok()?;
        let me: u64 = me.file_name()?.to_str()?.parse().ok()?;
        let threads: Vec<u64> = fs::read_dir("/proc/self/task")
            .ok()?
            .map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
            .collect::<Option<_>>()?;
        let look = |&thread: &u64| {
            let read = |file| fs::read_to_string(format!("/proc/self/task/{thread}/{file}")).ok();
            let is_asleep = sleeps_for_good(&read("syscall")?, &threads)?;
            let status = read("status")?;
            let field = |name| Some(status.lines().find_map(|l| l.strip_prefix(name))?.trim());
            let is_listed_whole = field("Threads:")?.parse() == Ok(threads.len());
            let is_stuck = is_asleep && field("State:")?.starts_with('S');
            let switches = [
                field("voluntary_ctxt_switches:")?,
                field("nonvoluntary_ctxt_switches:")?,
            ];
            (is_stuck && is_listed_whole && !catches_signals(field("SigCgt:")?))
                .then(|| (thread, switches.map(str::to_owned)))
        };
        let others = threads.iter().filter(|&&thread| thread != me);
        others.map(look).collect()
    }

    /// `call` is the number of the system call, and then its arguments in hexadecimal.
    fn sleeps_for_good(call: &str, threads: &[u64]) -> Option<bool> {
        let mut words = call.split_whitespace();
        let is_futex = words.next()?.parse() == Ok(libc::SYS_futex);
        let mut arguments =
            words.map(|word| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok());
        let (operation, expected) = (arguments.nth(1)?? as libc::c_int, arguments.next()??);
        let has_timeout = arguments.next()?? != 0;
        let command = operation & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME);
        let is_wait = [libc::FUTEX_WAIT, libc::FUTEX_WAIT_BITSET].contains(&command);
        // Another process could end a wait that is not private, unless it is a join, which expects
        // the number of a thread. A lock's word is often 1 or 2, and in a container so is a thread's.
        let is_join = expected > 2 && threads.contains(&expected);
        let is_ours = operation & libc::FUTEX_PRIVATE_FLAG != 0 || is_join;
        Some(is_futex && is_wait && is_ours && !has_timeout)
    }

    /// A handler could wake a thread. std's own report stack overflows, and the C library keeps the
    /// first two real-time signals for calls between threads.
    fn catches_signals(mask: &str) -> bool {
        let harmless = [libc::SIGSEGV, libc::SIGBUS, 32, 33].map(|signal| 1_u128 << (signal - 1));
        let harmless: u128 = harmless.iter().sum();
        !u128::from_str_radix(mask, 16).is_ok_and(|mask| mask & !harmless == 0)
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[test]
        fn only_an_endless_wait_inside_the_process_counts() {
            let futex = |rest: &str| sleeps_for_good(&format!("{} {rest}", libc::SYS_futex), &[7]);
            assert_eq!(futex("0x1000 0x89 0x2 0x0 0x0"), Some(true));
            assert_eq!(futex("0x1000 0x109 0x7 0x0 0x0"), Some(true));
            assert_eq!(futex("0x1000 0x109 0x8 0x0 0x0"), Some(false));
            assert_eq!(futex("0x1000 0x89 0x2 0x2000 0x0"), Some(false));
            assert_eq!(futex("0x1000 0x81 0x2 0x0 0x0"), Some(false));
            assert_eq!(sleeps_for_good("0 0x0 0x80 0x2 0x0", &[7]), Some(false));
            assert_eq!(sleeps_for_good("running", &[7]), None);
        }

        #[test]
        fn a_lock_shared_between_processes_is_no_join_in_a_container() {
            for word in [1, 2] {
                let call = format!("{} 0x1000 0x0 {word:#x} 0x0 0x0", libc::SYS_futex);
                assert_eq!(sleeps_for_good(&call, &[1, 2, 3]), Some(false));
            }
        }

        #[test]
        fn a_handler_for_an_interrupt_counts() {
            assert!(!catches_signals("0000000100000000"));
            assert!(catches_signals("0000000100000002"));
            assert!(catches_signals("unreadable"));
        }
    }
}
