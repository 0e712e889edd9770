//! The statistics of construction sites.

use std::{mem, pin::pin, thread, time::Duration};

use sync_hybrid::{
    AutoResetEvent, CountdownEvent, KeyedMutex, Lock, ManualResetEvent, Monitor, Mutex,
    ReentrantMutex, Semaphore, block_on,
    diagnostics::{self, Kind, SiteStatistics, reset_statistics, statistics},
};
use testkit::{in_own_process, poll_once};

use crate::{BRIEF, NEVER, await_waiters};

fn made_here() -> Vec<SiteStatistics> {
    let mut sites = statistics().sites().to_vec();
    sites.retain(|row| row.site.file() == file!());
    sites
}

#[test]
fn waits_and_holds_are_counted_and_timed() {
    in_own_process(|| {
        let (calm, line) = (Mutex::new(()), line!());
        let hot = Mutex::new(());
        drop(calm.lock());
        drop(hot.lock());
        thread::scope(|scope| {
            let _held = hot.lock();
            scope.spawn(|| drop(hot.lock()));
            // A task's wait is timed from the end of its first poll, which its queueing does not show.
            let mut task = Box::pin(hot.lock_async());
            assert!(poll_once(task.as_mut()).is_pending());
            scope.spawn(|| drop(block_on(task)));
            await_waiters(&hot, 2);
            assert!(hot.try_lock().is_none());
            assert!(hot.lock_within(BRIEF).is_err());
            assert!(poll_once(pin!(hot.lock_async())).is_pending());
        });
        let [hot, calm] = made_here().try_into().unwrap();
        assert_eq!((calm.site.line(), hot.site.line()), (line, line + 1));
        let counts = |row: &SiteStatistics| (row.acquisitions, row.contended, row.abandoned);
        assert_eq!((counts(&calm), counts(&hot)), ((1, 0, 0), (4, 2, 2)));
        assert_eq!(calm.total_wait, Duration::ZERO);
        assert_eq!(calm.shortest_hold, Some(calm.total_hold));
        assert!(hot.total_wait >= 3 * BRIEF && hot.total_wait > hot.longest_wait);
        assert!(hot.longest_wait >= BRIEF && hot.longest_hold >= Some(BRIEF));
        assert!(hot.shortest_hold < hot.longest_hold && hot.longest_hold <= Some(hot.total_hold));

        let table = statistics().to_string();
        let rows: Vec<_> = table.lines().collect();
        assert_eq!(rows.len(), 3, "{table}");
        assert!(rows[1].ends_with(&format!("{} (Mutex)", hot.site)));
        reset_statistics();
        assert_eq!(statistics().sites(), []);
    });
}

#[test]
fn every_construct_is_known_by_its_callers_line() {
    in_own_process(|| {
        drop(Mutex::from(1).lock());
        <Mutex<_> as Lock<_>>::new(1).with_shared(|_| ());
        drop(ReentrantMutex::<u8>::default().lock());
        drop(Monitor::new(1).try_enter());
        drop(KeyedMutex::default().lock(1));
        drop(block_on(Semaphore::new(1).acquire_async()));
        ManualResetEvent::new(true).wait();
        assert!(AutoResetEvent::new(true).try_wait());
        CountdownEvent::new(0).wait_within(NEVER).unwrap();
        let mut rows = made_here();
        rows.sort_by_key(|row| row.site.line());
        assert!(rows.iter().all(|row| row.acquisitions == 1));
        let seen = rows
            .iter()
            .map(|row| (row.kind, row.longest_hold.is_some()));
        use Kind as K;
        let locks = [
            K::Mutex,
            K::Mutex,
            K::ReentrantMutex,
            K::Monitor,
            K::KeyedMutex,
        ];
        let others = [
            K::Semaphore,
            K::ManualResetEvent,
            K::AutoResetEvent,
            K::CountdownEvent,
        ];
        let expected = locks.map(|kind| (kind, true)).into_iter();
        assert!(
            seen.eq(expected.chain(others.map(|kind| (kind, false)))),
            "{rows:?}"
        );
    });
}

#[test]
fn a_semaphores_waits_are_timed() {
    in_own_process(|| {
        let permits = Semaphore::new(0);
        thread::scope(|scope| {
            scope.spawn(|| permits.acquire().forget());
            await_waiters(&permits, 1);
            assert!(permits.acquire_within(BRIEF).is_err());
            permits.release(1).unwrap();
        });
        let [row] = made_here().try_into().unwrap();
        assert_eq!((row.acquisitions, row.contended, row.abandoned), (1, 1, 1));
        assert!(row.total_wait >= 2 * BRIEF);
    });
}

/// The record does not use the global allocator, so its size shows only in the process's.
fn resident_pages() -> Option<usize> {
    let sizes = std::fs::read_to_string("/proc/self/statm").ok()?;
    sizes.split(' ').nth(1)?.parse().ok()
}

#[test]
fn memory_is_bounded_however_many_locks_come_and_go() {
    const ROUND: u64 = 40_000;
    in_own_process(|| {
        diagnostics::start_trace();
        diagnostics::check_lock_order(true);
        let outer = Mutex::new(());
        let round = || {
            for _ in 0..ROUND {
                drop((outer.lock(), Mutex::new(()).lock()));
            }
            for _ in 0..ROUND {
                mem::forget(Mutex::new(()).try_lock());
            }
        };
        round();
        diagnostics::check_lock_order(false);
        let Some(before) = resident_pages() else {
            return testkit::not_run("the size of the process is unknown");
        };
        round();
        round();
        assert!(resident_pages().unwrap() <= before + 256);
        let rows = made_here();
        assert_eq!(rows.len(), 3);
        assert!(rows.iter().all(|row| row.acquisitions == 3 * ROUND));
    });
}
