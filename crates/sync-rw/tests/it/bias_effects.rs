//! What the reader bias must not change for a lock's users.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use sync_rw::{ReadMostlyLock, RwLock};
use testkit::{in_own_process, scaled, watchdog};

#[test]
fn writes_keep_only_their_own_read_mostly_lock_unbiased() {
    // A thread of its own for each, since a thread remembers when its next sample is due.
    let is_biased = |written_is_first: bool| {
        let work = move || {
            let (read, written) = (ReadMostlyLock::new(()), ReadMostlyLock::new(()));
            for _ in 0..scaled(20_000) {
                drop(written.write());
                match written_is_first {
                    true => drop((written.read(), read.read())),
                    false => drop((read.read(), written.read())),
                }
            }
            read.is_biased()
        };
        thread::spawn(work).join().unwrap()
    };
    assert_eq!([true, false].map(is_biased), [true; 2]);
}

#[test]
fn one_reader_is_never_counted_twice() {
    let _watchdog = watchdog();
    let (lock, is_over) = (RwLock::new(()), AtomicBool::new(false));
    let most = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Relaxed) {
                drop(lock.read());
            }
        });
        let count = |_| {
            lock.bias_now();
            lock.reader_count()
        };
        let most = (0..scaled(100_000)).map(count).max();
        is_over.store(true, Relaxed);
        most
    });
    assert!(most <= Some(1), "{most:?} readers, of one");
}

#[test]
#[cfg_attr(miri, ignore = "it takes a process of its own")]
fn locks_that_are_busy_only_briefly_do_not_use_up_the_leases() {
    in_own_process(|| {
        let is_biased_after = |reads| {
            let lock = ReadMostlyLock::new(());
            (0..reads).for_each(|_| drop(lock.read()));
            lock.is_biased()
        };
        let biased = (0..1000).filter(|_| is_biased_after(300)).count();
        assert!((500..600).contains(&biased), "{biased} were biased");
        assert!(is_biased_after(3000));
    });
}

/// Otherwise constant code cannot drop or overwrite one.
#[test]
#[cfg(not(feature = "diagnostics"))]
fn a_lock_of_plain_data_has_no_destructor() {
    use std::mem::needs_drop;

    assert_eq!(
        [
            needs_drop::<RwLock<u8>>(),
            needs_drop::<ReadMostlyLock<u8>>()
        ],
        [false; 2]
    );
}

#[test]
#[cfg(all(target_os = "linux", not(feature = "diagnostics")))]
fn a_thread_local_lock_outlasts_the_destructors_of_others() {
    static WAS_THERE: AtomicBool = AtomicBool::new(false);
    struct Flush;
    impl Drop for Flush {
        fn drop(&mut self) {
            // `with` would abort the process.
            WAS_THERE.store(TOTAL.try_with(|total| *total.read()) == Ok(1), Relaxed);
        }
    }
    thread_local! {
        static FLUSH: Flush = const { Flush };
        static TOTAL: RwLock<u32> = const { RwLock::new(0) };
    }
    let work = || FLUSH.with(|_| TOTAL.with(|total| *total.write() += 1));
    thread::spawn(work).join().unwrap();
    assert!(WAS_THERE.load(Relaxed));
}
