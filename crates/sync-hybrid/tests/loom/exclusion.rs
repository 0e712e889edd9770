//! The mutex and the semaphore: whoever comes and goes, one holds at a time and nobody is stranded.

use std::{
    pin::pin,
    sync::Arc,
    task::{Context, Waker},
    time::Duration,
};

use loom::{cell::Cell, thread};
use sync_hybrid::{
    CancellationToken, Mutex, Semaphore, WaitError, WaitLimit, block_on, wait_any, within,
};
use sync_primitives::{
    model::{self, check, check_bounded},
    wait_queue::waiters_on,
};

const SECOND: Duration = Duration::from_secs(1);

trait Exclusive: 'static {
    fn make() -> Self;
    fn attempt(&self) -> Option<impl Sized>;
    fn block(&self, limit: WaitLimit<'_>) -> Result<impl Sized, WaitError>;
    fn future(&self) -> impl Future;
}

impl Exclusive for Mutex<()> {
    fn make() -> Self {
        Self::new(())
    }
    fn attempt(&self) -> Option<impl Sized> {
        self.try_lock()
    }
    fn block(&self, limit: WaitLimit<'_>) -> Result<impl Sized, WaitError> {
        self.lock_within(limit)
    }
    fn future(&self) -> impl Future {
        self.lock_async()
    }
}

impl Exclusive for Semaphore {
    fn make() -> Self {
        Self::new(1)
    }
    fn attempt(&self) -> Option<impl Sized> {
        self.try_acquire()
    }
    fn block(&self, limit: WaitLimit<'_>) -> Result<impl Sized, WaitError> {
        self.acquire_within(limit)
    }
    fn future(&self) -> impl Future {
        self.acquire_async()
    }
}

/// A lock, and a count that loom watches for races.
struct Counter<L> {
    lock: L,
    count: Cell<usize>,
}

impl<L: Exclusive> Counter<L> {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            lock: L::make(),
            count: Cell::new(0),
        })
    }

    fn add_holding(&self, _guard: impl Sized) {
        self.count.set(self.count.get() + 1);
    }

    fn as_thread(&self) {
        self.add_holding(self.lock.block(WaitLimit::NONE).unwrap());
    }

    fn as_task(&self) {
        self.add_holding(block_on(self.lock.future()));
    }

    fn spawn<R: 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> R + 'static,
    ) -> thread::JoinHandle<R> {
        let this = Arc::clone(self);
        thread::spawn(move || work(&this))
    }

    fn assert_free_at(&self, count: usize) {
        let _guard = self.lock.attempt().expect("the lock ends free");
        assert_eq!(self.count.get(), count);
    }
}

pub fn poll_once(future: std::pin::Pin<&mut impl Future>) -> bool {
    future
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_ready()
}

type Way<L> = fn(&Counter<L>);

/// Against a single rival the first party goes twice, so that somebody can be overtaken.
fn race<L: Exclusive>(first: Way<L>, others: &[Way<L>]) {
    let counter = Counter::<L>::new();
    let threads: Vec<_> = others.iter().map(|&way| counter.spawn(way)).collect();
    (others.len()..3).for_each(|_| first(&counter));
    threads
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    counter.assert_free_at(3);
}

fn two_threads<L: Exclusive>() {
    check_bounded(3, || race::<L>(Counter::as_thread, &[Counter::as_thread]));
}

fn two_tasks<L: Exclusive>() {
    check_bounded(3, || race::<L>(Counter::as_task, &[Counter::as_task]));
}

fn a_task_behind_a_thread<L: Exclusive>() {
    check_bounded(3, || race::<L>(Counter::as_thread, &[Counter::as_task]));
}

fn a_thread_behind_a_task<L: Exclusive>() {
    check_bounded(3, || race::<L>(Counter::as_task, &[Counter::as_thread]));
}

fn three_parties<L: Exclusive>() {
    check(|| race::<L>(Counter::as_thread, &[Counter::as_thread, Counter::as_task]));
}

fn a_loser_that_is_not_overdue<L: Exclusive>() {
    check_bounded(3, || {
        model::never_overdue();
        race::<L>(Counter::as_thread, &[Counter::as_thread]);
    });
}

fn an_audit_reserves_the_lock<L: Exclusive>() {
    check_bounded(3, || {
        model::always_audit();
        race::<L>(Counter::as_thread, &[Counter::as_task]);
    });
}

fn an_audit_speaks_for_a_waiter_that_has_not_run<L: Exclusive>() {
    check(|| {
        model::always_audit();
        let lock = L::make();
        let guard = lock.attempt();
        let mut waiter = pin!(lock.future());
        assert!(!poll_once(waiter.as_mut()));
        drop(guard);
        assert!(lock.attempt().is_some(), "one newcomer overtakes");
        assert!(lock.attempt().is_none(), "it is reserved");
        assert!(poll_once(waiter));
    });
}

/// `leaver` waits beside a patient thread, and `end` ends its wait just before the release.
fn one_gives_up<L: Exclusive>(
    leaver: impl FnOnce(&Counter<L>) -> bool + 'static,
    end: impl FnOnce(),
) {
    let counter = Counter::<L>::new();
    let guard = counter.lock.attempt();
    let leaver = counter.spawn(leaver);
    let patient = counter.spawn(Counter::as_thread);
    end();
    drop(guard);
    let got_in = leaver.join().unwrap();
    patient.join().unwrap();
    counter.assert_free_at(1 + usize::from(got_in));
}

fn a_thread_times_out<L: Exclusive>() {
    check(|| {
        let deadline = model::now() + SECOND;
        one_gives_up::<L>(
            move |counter| {
                counter
                    .lock
                    .block(deadline.into())
                    .map(|guard| counter.add_holding(guard))
                    .is_ok()
            },
            || model::advance(SECOND),
        );
    });
}

fn a_task_times_out<L: Exclusive>() {
    check(|| {
        let deadline = model::now() + SECOND;
        one_gives_up::<L>(
            move |counter| {
                block_on(within(deadline, counter.lock.future()))
                    .map(|guard| counter.add_holding(guard))
                    .is_ok()
            },
            || model::advance(SECOND),
        );
    });
}

fn a_thread_is_cancelled<L: Exclusive>() {
    check(|| {
        let token = CancellationToken::new();
        let limit = token.clone();
        one_gives_up::<L>(
            move |counter| {
                counter
                    .lock
                    .block((&limit).into())
                    .map(|guard| counter.add_holding(guard))
                    .is_ok()
            },
            || token.cancel(),
        );
    });
}

fn a_future_is_dropped<L: Exclusive>() {
    check(|| {
        one_gives_up::<L>(
            |counter| {
                poll_once(pin!(counter.lock.future()));
                false
            },
            || (),
        );
    });
}

fn a_future_is_neglected<L: Exclusive>() {
    check_bounded(3, || {
        let counter = Counter::<L>::new();
        let guard = counter.lock.attempt();
        let mut neglected = pin!(counter.lock.future());
        assert!(!poll_once(neglected.as_mut()));
        let other = counter.spawn(Counter::as_thread);
        drop(guard);
        model::advance_until(SECOND, || Arc::strong_count(&counter) == 1);
        other.join().unwrap();
        assert!(poll_once(neglected));
        counter.assert_free_at(1);
    });
}

/// The first sleeper that is pinged is neglected too, and so are the ones after it.
fn a_run_of_futures_is_neglected<L: Exclusive>() {
    for way in [Counter::as_thread, Counter::as_task] {
        check_bounded(1, move || {
            let counter = Counter::<L>::new();
            let guard = block_on(counter.lock.future());
            let mut neglected = [(); 3].map(|()| Box::pin(counter.lock.future()));
            assert!(
                !neglected
                    .iter_mut()
                    .any(|future| poll_once(future.as_mut()))
            );
            let other = counter.spawn(way);
            drop(guard);
            model::advance_until(SECOND, || Arc::strong_count(&counter) == 1);
            other.join().unwrap();
            assert!(
                neglected
                    .iter_mut()
                    .all(|future| poll_once(future.as_mut()))
            );
        });
    }
}

/// No time passes, so only displacing the task lets the thread in. The task keeps its place.
fn an_executor_blocks_behind_its_own_task<L: Exclusive>() {
    check_bounded(3, || {
        let counter = Counter::<L>::new();
        let holder = counter.spawn(|counter| (0..2).for_each(|_| counter.as_task()));
        let mut own = pin!(counter.lock.future());
        let has_finished = poll_once(own.as_mut());
        counter.as_thread();
        if !has_finished {
            block_on(own);
        }
        holder.join().unwrap();
        counter.assert_free_at(3);
    });
}

/// Another thread sleeps ahead of the executor's and keeps the watch, so only a ping wakes that.
fn an_executor_is_asleep_when_its_own_task_is_woken<L: Exclusive>() {
    check_bounded(0, || {
        let counter = Counter::<L>::new();
        let guard = block_on(counter.lock.future());
        let until_listed = |counter: &Counter<L>, count| {
            while waiters_on(&counter.lock) < count {
                thread::yield_now();
            }
        };
        let executor = counter.spawn(move |counter| {
            let mut own = pin!(counter.lock.future());
            assert!(!poll_once(own.as_mut()));
            until_listed(counter, 2);
            counter.as_thread();
            block_on(own);
        });
        until_listed(&counter, 1);
        let other = counter.spawn(Counter::as_thread);
        until_listed(&counter, 3);
        drop(guard);
        other.join().unwrap();
        executor.join().unwrap();
        counter.assert_free_at(2);
    });
}

fn a_reservation_ends_with_its_neglected_future<L: Exclusive>() {
    check(|| {
        let counter = Counter::<L>::new();
        let mut neglected = pin!(counter.lock.future());
        for _lose_twice in 0..2 {
            let _guard = counter.lock.attempt().unwrap();
            assert!(!poll_once(neglected.as_mut()));
        }
        assert!(counter.lock.attempt().is_none(), "it is reserved");
        model::advance(SECOND);
        counter.assert_free_at(0);
    });
}

macro_rules! for_both {
    ($($model:ident),* $(,)?) => {
        mod mutex {
            $(#[test] fn $model() { super::$model::<super::Mutex<()>>(); })*
        }
        mod semaphore {
            $(#[test] fn $model() { super::$model::<super::Semaphore>(); })*
        }
    };
}

for_both!(
    two_threads,
    two_tasks,
    a_task_behind_a_thread,
    a_thread_behind_a_task,
    three_parties,
    a_loser_that_is_not_overdue,
    an_audit_reserves_the_lock,
    an_audit_speaks_for_a_waiter_that_has_not_run,
    a_thread_times_out,
    a_task_times_out,
    a_thread_is_cancelled,
    a_future_is_dropped,
    a_future_is_neglected,
    a_run_of_futures_is_neglected,
    an_executor_blocks_behind_its_own_task,
    an_executor_is_asleep_when_its_own_task_is_woken,
    a_reservation_ends_with_its_neglected_future,
);

#[test]
fn mutex_waiters_look_until_they_see_a_plain_unlock() {
    for way in [Counter::as_thread, Counter::as_task] {
        check_bounded(3, move || {
            model::unfenced_unlocks();
            let counter = Counter::<Mutex<()>>::new();
            let guard = counter.lock.lock();
            let waiter = counter.spawn(way);
            counter.add_holding(guard);
            waiter.join().unwrap();
            counter.assert_free_at(2);
        });
    }
}

#[test]
fn mutex_unlock_fair_strands_nobody() {
    check_bounded(3, || {
        race::<Mutex<()>>(
            |counter| {
                let guard = counter.lock.lock();
                counter.add_holding(&guard);
                guard.unlock_fair();
            },
            &[Counter::as_thread],
        )
    });
}

#[test]
fn semaphore_shows_a_watcher_what_came_before_the_release() {
    check_bounded(3, || {
        let counter = Counter::<Semaphore>::new();
        let permit = counter.lock.acquire();
        let watcher = counter.spawn(|counter| {
            assert_eq!(wait_any(&[&counter.lock], WaitLimit::NONE), Ok(0));
            assert_eq!(counter.count.get(), 1);
        });
        counter.add_holding(permit);
        watcher.join().unwrap();
        counter.assert_free_at(1);
    });
}
