//! `SchedulerPair`, on its own workers and on rayon's.

use std::{
    pin::pin,
    sync::{
        Arc, Barrier, Mutex, Once, Weak,
        atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed},
        mpsc,
    },
    thread,
};

use sync_rw::{CancellationToken, Job, JobHandle, SchedulerPair, WaitError, block_on, within};
use testkit::{
    CountingWaker, Drops, Rng, assert_panics, panic_message, scaled, wait_until, watchdog,
};

use crate::{BRIEF, NEVER, cancelled};

fn on_rayon(workers: usize) -> SchedulerPair {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(workers)
        .build()
        .unwrap();
    SchedulerPair::with_spawner(move |job| pool.spawn(|| job.run()))
}

/// Runs `test` on each kind of pool.
fn on_each(workers: usize, test: impl Fn(SchedulerPair)) {
    let _watchdog = watchdog();
    test(SchedulerPair::new(workers));
    // Rayon's workers outlive their pool, which Miri takes for a leak.
    if !cfg!(miri) {
        test(on_rayon(workers));
    }
}

/// An exclusive job that lasts until the token is cancelled.
fn hold(pair: &SchedulerPair) -> (CancellationToken, JobHandle<u8>) {
    let token = CancellationToken::new();
    let release = token.clone();
    (token, pair.exclusive(move || (release.wait(), 7).1))
}

/// A pair whose jobs the test runs itself.
fn by_hand() -> (SchedulerPair, mpsc::Receiver<Job>) {
    let (send, jobs) = mpsc::channel();
    (
        SchedulerPair::with_spawner(move |job| send.send(job).unwrap()),
        jobs,
    )
}

#[test]
fn concurrent_jobs_overlap() {
    on_each(4, |pair| {
        let (release, _) = hold(&pair);
        let all_in = Arc::new(Barrier::new(4));
        let submit = |_| {
            let all_in = Arc::clone(&all_in);
            pair.concurrent(move || all_in.wait().is_leader())
        };
        let jobs: Vec<_> = (0..4).map(submit).collect();
        release.cancel();
        assert_eq!(
            jobs.into_iter()
                .map(|job| usize::from(job.join().unwrap()))
                .sum::<usize>(),
            1
        );
    });
}

#[test]
fn exclusive_jobs_run_alone_and_in_order() {
    on_each(4, |pair| {
        let state = Arc::new((AtomicIsize::new(0), AtomicUsize::new(0)));
        let (mut rng, mut version, mut jobs) = (Rng::new(1), 0, Vec::new());
        for _ in 0..scaled(2000) {
            let (state, is_exclusive) = (Arc::clone(&state), rng.one_in(4));
            let job = move || {
                let weight = if is_exclusive { -1000 } else { 1 };
                let others = state.0.fetch_add(weight, Relaxed);
                assert!(others == 0 || (others > 0 && !is_exclusive));
                assert_eq!(state.1.fetch_add(is_exclusive.into(), Relaxed), version);
                state.0.fetch_sub(weight, Relaxed);
            };
            jobs.push(if is_exclusive {
                pair.exclusive(job)
            } else {
                pair.concurrent(job)
            });
            version += usize::from(is_exclusive);
        }
        jobs.into_iter().for_each(|job| job.join().unwrap());
    });
}

#[test]
fn a_job_reaches_the_pool_only_in_its_turn_and_none_overtakes() {
    let _watchdog = watchdog();
    let (pair, jobs) = by_hand();
    let handles = "ccxxcc".bytes().map(|kind| {
        if kind == b'c' {
            pair.concurrent(|| ())
        } else {
            pair.exclusive(|| ())
        }
    });
    let mut handles = handles.collect::<Vec<_>>().into_iter();
    assert_eq!(
        format!("{pair:?}"),
        "SchedulerPair { waiting: 4, started: 2, .. }"
    );
    for size in [2, 1, 1, 2] {
        let batch: Vec<_> = jobs.try_iter().collect();
        assert_eq!(batch.len(), size);
        batch.into_iter().for_each(Job::run);
        assert!(
            handles
                .by_ref()
                .take(size)
                .all(|handle| handle.is_finished())
        );
    }
}

#[test]
fn a_panic_goes_to_its_handle() {
    on_each(1, |pair| {
        for failed in [
            pair.exclusive::<()>(|| panic!("oops")),
            pair.concurrent(|| panic!("oops")),
        ] {
            assert_eq!(panic_message(&*failed.join().unwrap_err()), "oops");
        }
        assert_eq!(pair.exclusive(|| 1).join().unwrap(), 1);
    });
}

#[test]
fn a_result_that_panics_as_it_is_dropped_stops_nothing() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("oops");
        }
    }
    on_each(1, |pair| {
        let (release, _) = hold(&pair);
        pair.exclusive(|| Bomb);
        release.cancel();
        assert_eq!(pair.exclusive(|| 1).join().unwrap(), 1);
    });
}

#[test]
fn a_join_that_fails_hands_the_handle_back() {
    on_each(1, |pair| {
        let (release, job) = hold(&pair);
        let job = job.try_join().unwrap_err();
        let (job, error) = job.join_within(BRIEF).unwrap_err();
        assert_eq!(error, WaitError::TimedOut);
        let (job, error) = block_on(job.join_within_async(BRIEF)).unwrap_err();
        assert_eq!(error, WaitError::TimedOut);
        assert_eq!(
            block_on(within(BRIEF, pair.concurrent(|| ()))).err(),
            Some(WaitError::TimedOut)
        );

        let (task, mut later) = (
            CountingWaker::new(),
            pin!(pair.concurrent(|| 8).join_async()),
        );
        assert!(task.poll(later.as_mut()).is_pending() && task.wakes() == 0);
        release.cancel();
        wait_until(|| task.wakes() == 1);
        assert_eq!(block_on(later).unwrap(), 8);

        let (job, error) = job.join_within(&cancelled()).unwrap_err();
        assert_eq!(error, WaitError::Cancelled);
        assert_eq!(job.join_within(NEVER).unwrap().unwrap(), 7);
    });
}

#[test]
fn a_finished_join_refuses_another_poll() {
    on_each(1, |pair| {
        let mut join = pin!(pair.concurrent(|| 1).join_async());
        assert_eq!(block_on(join.as_mut()).unwrap(), 1);
        assert_panics("after it had finished", || block_on(join));
    });
}

#[test]
fn dropping_the_pair_finishes_its_jobs() {
    on_each(2, |pair| {
        let (drops, ran) = (Drops::new(), Arc::new(AtomicUsize::new(0)));
        let (release, _) = hold(&pair);
        for number in 0..50 {
            let (item, ran) = (drops.item(number), Arc::clone(&ran));
            let job = move || (ran.fetch_add(1, Relaxed), item);
            _ = if number % 3 == 0 {
                pair.exclusive(job)
            } else {
                pair.concurrent(job)
            };
        }
        release.cancel_after(BRIEF);
        drop(pair);
        assert_eq!(ran.load(Relaxed), 50);
        drops.assert_all_dropped();
    });
}

#[test]
fn a_job_may_submit_more_and_drop_the_pair() {
    on_each(1, |pair| {
        let pair = Arc::new(pair);
        let ((release, _), own) = (hold(&pair), Arc::clone(&pair));
        let outer = pair.exclusive(move || own.concurrent(|| 1));
        drop(pair);
        release.cancel();
        assert_eq!(outer.join().unwrap().join().unwrap(), 1);
    });
}

#[test]
fn a_pool_that_drops_jobs_or_panics_fails_their_handles() {
    let _watchdog = watchdog();
    for spawn in [drop::<Job>, |_| panic!("the pool has shut down")] {
        let pair = SchedulerPair::with_spawner(spawn);
        for job in [pair.exclusive(|| ()), pair.concurrent(|| ())] {
            assert!(panic_message(&*job.join().unwrap_err()).contains("without running it"));
        }
    }
}

#[test]
fn a_pool_that_runs_jobs_on_the_spot_does_not_recurse() {
    const JOBS: usize = scaled(20_000);
    let _watchdog = watchdog();
    let (send, first) = mpsc::channel();
    let send = Mutex::new(Some(send));
    let pair = SchedulerPair::with_spawner(move |job| match send.lock().unwrap().take() {
        Some(send) => send.send(job).unwrap(),
        None => job.run(),
    });
    let jobs: Vec<_> = (0..JOBS).map(|_| pair.exclusive(|| ())).collect();
    let small_stack = thread::Builder::new().stack_size(256 << 10);
    small_stack
        .spawn(move || first.recv().unwrap().run())
        .unwrap()
        .join()
        .unwrap();
    assert!(jobs.iter().all(JobHandle::is_finished));
}

#[test]
fn no_workers_is_refused() {
    assert_panics("at least one worker", || SchedulerPair::new(0));
}

#[test]
fn a_submitter_leaves_the_jobs_of_others_to_the_pool() {
    const OTHERS: usize = 20;
    let _watchdog = watchdog();
    let (send, jobs) = mpsc::channel();
    let others_have_submitted = CancellationToken::new();
    let stall = others_have_submitted.clone();
    let pair = SchedulerPair::with_spawner(move |job| {
        send.send(job).unwrap();
        stall.wait();
    });
    let first = thread::scope(|scope| {
        scope.spawn(|| pair.concurrent(|| ()));
        let first = jobs.recv().unwrap();
        (0..OTHERS).for_each(|_| drop(pair.concurrent(|| ())));
        others_have_submitted.cancel();
        first
    });
    let by_the_submitter = jobs.try_iter().count();
    first.run();
    let by_the_pool = jobs.try_iter().map(Job::run).count();
    assert_eq!((by_the_submitter, by_the_pool), (0, OTHERS));
}

#[test]
fn concurrent_jobs_that_were_left_to_the_pool_still_overlap() {
    const JOBS: usize = 4;
    let _watchdog = watchdog();
    let (send, jobs) = mpsc::channel::<Job>();
    let pair = Arc::new_cyclic(|pair: &Weak<SchedulerPair>| {
        let (pair, all_in) = (pair.clone(), Arc::new(Barrier::new(JOBS)));
        let submit_more = Once::new();
        SchedulerPair::with_spawner(move |job| {
            submit_more.call_once(|| {
                for all_in in vec![Arc::clone(&all_in); JOBS] {
                    pair.upgrade().unwrap().concurrent(move || all_in.wait());
                }
            });
            send.send(job).unwrap();
        })
    });
    pair.concurrent(|| ());
    thread::scope(|scope| {
        for job in jobs.iter().take(1 + JOBS) {
            scope.spawn(|| job.run());
        }
    });
}
