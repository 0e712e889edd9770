//! How many threads of this process can run at once.

/// Whether another thread of this process can run while this one spins.
#[inline]
pub(crate) fn has_others() -> bool {
    count() > 1
}

#[inline]
pub(crate) fn count() -> usize {
    if cfg!(any(loom, miri)) || super::IS_BARE {
        1
    } else {
        os::count()
    }
}

/// Affinity belongs to each thread, so no one thread can speak for the process. The count is of the
/// CPUs that the main thread, or any thread that has asked, may use. std's count would also open
/// files and allocate.
#[cfg(any(target_os = "linux", target_os = "android"))]
mod os {
    use std::{
        cell::Cell,
        sync::atomic::{AtomicUsize, Ordering::Relaxed},
    };

    const WORDS: usize = 1024 / usize::BITS as usize;
    /// A thread that is alone on its CPU asks again this seldom, in case it has been moved.
    const CALLS_PER_QUESTION: u16 = 4096;

    // Relaxed throughout, with no partner: they only grow, and are hints.
    static SEEN: [AtomicUsize; WORDS] = [const { AtomicUsize::new(0) }; WORDS];
    static COUNT: AtomicUsize = AtomicUsize::new(1);

    thread_local!(static CALLS_LEFT: Cell<u16> = const { Cell::new(0) });

    #[inline]
    pub(super) fn count() -> usize {
        let (count, calls_left) = (COUNT.load(Relaxed), CALLS_LEFT.get());
        if calls_left == 0 {
            return ask();
        }
        if count == 1 {
            CALLS_LEFT.set(calls_left - 1);
        }
        count
    }

    #[cold]
    fn ask() -> usize {
        CALLS_LEFT.set(CALLS_PER_QUESTION);
        for thread in [0, std::process::id().cast_signed()] {
            let mut mask = [0_usize; WORDS];
            let (size, set) = (size_of_val(&mask), mask.as_mut_ptr().cast());
            // SAFETY: a CPU set is an array of words, of which the call writes at most `size` bytes.
            if unsafe { libc::sched_getaffinity(thread, size, set) } != 0 {
                // Refused, or there are more CPUs than the mask has bits.
                mask.fill(usize::MAX);
            }
            for (seen, word) in SEEN.iter().zip(mask).filter(|&(_, word)| word != 0) {
                seen.fetch_or(word, Relaxed);
            }
        }
        let count = SEEN.iter().map(|seen| seen.load(Relaxed).count_ones());
        let count = count.sum::<u32>() as usize;
        COUNT.fetch_max(count, Relaxed).max(count)
    }
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
mod os {
    pub(super) fn count() -> usize {
        static COUNT: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
        *COUNT.get_or_init(|| std::thread::available_parallelism().map_or(usize::MAX, usize::from))
    }
}
