//! Tasks that contend on one thread, with no time limit.

use std::{
    cell::{Cell, RefCell},
    future::pending,
    time::Duration,
};

use sync_collections::{
    BlockingCollection, ConcurrentBag, ConcurrentMap, ConcurrentQueue, ConcurrentSet,
    ConcurrentStack, ShardedMap,
};
use sync_hybrid::{
    AutoResetEvent, Barrier, CancellationToken, Condvar, CountdownEvent, KeyedMutex,
    ManualResetEvent, Monitor, Mutex, ReentrantMutex, Semaphore, WaitError, block_on,
    wait_any_async, within,
};
use sync_lazy::{Lazy, Once, OnceLock};
use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock, SchedulerPair};

use crate::{
    Case, cases,
    executor::{Task, neglect, run, run_each, yield_now},
};

/// Every case.
pub const CASES: &[Case] = cases![
    mutex,
    mutex_takes_turns,
    keyed_mutex,
    semaphore,
    rw_lock,
    read_mostly_lock,
    condvar,
    events,
    barrier,
    once_cells,
    pipe,
    channels,
    map_loader,
    neglected_futures,
    a_forgotten_large_request,
    a_blocking_guard_before_a_task,
    limits_that_need_no_clock,
    forms_that_do_not_wait,
];

const TASKS: usize = 4;
const ROUNDS: usize = 3;

/// Each task adds to a count that it has read before a suspension.
fn count_under<G>(lock: impl AsyncFn() -> G) {
    let count = Cell::new(0);
    run_each(TASKS, async |_| {
        for _ in 0..ROUNDS {
            let (_guard, before) = (lock().await, count.get());
            yield_now().await;
            count.set(before + 1);
        }
    });
    assert_eq!(count.get(), TASKS * ROUNDS);
}

fn mutex() {
    let mutex = Mutex::new(());
    count_under(async || mutex.lock_async().await);
}

fn mutex_takes_turns() {
    let order = Mutex::new(Vec::new());
    run_each(3, async |task| {
        for _ in 0..10 {
            let mut order = order.lock_async().await;
            order.push(task);
            yield_now().await;
        }
    });
    let order = order.into_inner();
    assert!((0..3).all(|task| order[..10].contains(&task)), "{order:?}");
}

fn keyed_mutex() {
    let keyed = KeyedMutex::new();
    count_under(async || keyed.lock_async("key").await);
    assert!(keyed.is_empty());
}

fn semaphore() {
    let semaphore = Semaphore::new(3);
    count_under(async || semaphore.acquire_many_async(2).await);
    assert_eq!(semaphore.available(), 3);
}

fn rw_lock() {
    let lock = RwLock::new(());
    count_under(async || {
        drop(lock.read_async().await);
        lock.upgradable_read_async().await.upgrade_async().await
    });
}

fn read_mostly_lock() {
    let lock = ReadMostlyLock::new(());
    (0..20).for_each(|_| drop(lock.read()));
    count_under(async || {
        let reader = lock.read_async().await;
        yield_now().await;
        drop(reader);
        lock.write_async().await
    });
}

fn condvar() {
    let (turn, changed) = (Mutex::new(TASKS), Condvar::new());
    run_each(TASKS, async |task| {
        let turn = turn.lock_async().await;
        *changed
            .wait_while_async(turn, |turn| *turn != task + 1)
            .await = task;
        changed.notify_all();
    });
    assert_eq!(turn.into_inner(), 0);
}

fn events() {
    let (manual, auto) = (ManualResetEvent::new(false), AutoResetEvent::new(false));
    let (countdown, never) = (CountdownEvent::new(2), CancellationToken::new());
    run_each(3, async |task| match task {
        0 => assert_eq!(wait_any_async(&[&never, &auto]).await, 1),
        1 => {
            manual.wait_async().await;
            auto.set();
            countdown.signal(2).unwrap();
        }
        _ => {
            manual.set();
            countdown.wait_async().await;
        }
    });
    assert!(!auto.is_set());
}

fn barrier() {
    let barrier = Barrier::new(TASKS);
    run_each(TASKS, async |_| {
        for _ in 0..ROUNDS {
            barrier.wait_async().await.unwrap();
        }
    });
    assert_eq!(barrier.phase(), ROUNDS as u64);
}

fn once_cells() {
    let cell = OnceLock::new();
    run_each(TASKS, async |task| {
        let fail_twice = async || {
            yield_now().await;
            if task < 2 { Err(()) } else { Ok(task) }
        };
        let outcome = cell.get_or_try_init_async(fail_twice).await;
        assert_eq!(outcome.is_ok(), task >= 2);
    });
    assert!(cell.get().is_some());
}

fn pipe() {
    let (pipe, sum) = (BlockingCollection::bounded(1), Cell::new(0));
    run_each(TASKS, async |task| {
        for item in 1..=ROUNDS {
            if task < TASKS / 2 {
                let item = pipe.take_async().await.unwrap();
                sum.set(sum.get() + item);
            } else {
                pipe.add_async(item).await.unwrap();
            }
        }
    });
    assert_eq!(sum.get(), TASKS / 2 * (1..=ROUNDS).sum::<usize>());
}

fn channels() {
    for capacity in [0, 5] {
        let (sender, receiver) = sync_collections::channel::bounded(capacity);
        let senders = Vec::from_iter(vec![Some(sender); TASKS / 2].into_iter().map(Cell::new));
        let sum = Cell::new(0);
        run_each(TASKS, async |task| {
            if let Some(sender) = senders.get(task).and_then(Cell::take) {
                for item in 1..=ROUNDS {
                    sender.send_async(item).await.unwrap();
                }
            }
            while let Ok(item) = receiver.recv_async().await {
                sum.set(sum.get() + item);
            }
        });
        assert_eq!(sum.get(), TASKS / 2 * (1..=ROUNDS).sum::<usize>());
    }
}

fn map_loader() {
    let map = ConcurrentMap::new();
    run_each(TASKS, async |task| {
        let load = async || {
            yield_now().await;
            task
        };
        assert_eq!(*map.get_or_insert_with_async("key", load).await, 0);
    });
}

fn neglected_futures() {
    let mutex = Mutex::new(0);
    let guard = block_on(mutex.lock_async());
    let neglected = [(); 20].map(|()| neglect(mutex.lock_async()));
    let waiter: Task<'_> = Box::pin(async { *mutex.lock_async().await += 1 });
    run([waiter, Box::pin(async { drop(guard) })]);
    for future in neglected {
        assert_eq!(*block_on(future), 1);
    }
}

fn a_forgotten_large_request() {
    let semaphore = Semaphore::new(4);
    let _kept = semaphore.acquire();
    let _large = [(); 2].map(|()| neglect(semaphore.acquire_many_async(4)));
    run_each(TASKS, async |_| {
        for _ in 0..ROUNDS {
            let _permit = semaphore.acquire_async().await;
            yield_now().await;
        }
    });
    assert_eq!(semaphore.available(), 3);
}

fn a_blocking_guard_before_a_task() {
    let (mutex, lock) = (Mutex::new(()), RwLock::new(()));
    let guards = RefCell::new(Some((mutex.lock(), lock.write())));
    run_each(3, async |task| match task {
        0 => drop(mutex.lock_async().await),
        1 => drop(lock.read_async().await),
        _ => drop(guards.take()),
    });
    assert!(!mutex.is_locked() && !lock.is_locked());
}

fn limits_that_need_no_clock() {
    let (mutex, stop) = (Mutex::new(()), CancellationToken::new());
    let _guard = mutex.lock();
    assert_eq!(
        mutex.lock_within(Duration::ZERO).err(),
        Some(WaitError::TimedOut)
    );
    let at_once = block_on(within(Duration::ZERO, mutex.lock_async()));
    assert_eq!(at_once.err(), Some(WaitError::TimedOut));
    let empty = BlockingCollection::<u8>::new();
    assert!(empty.take_within(Duration::ZERO).is_err());
    run_each(2, async |task| match task {
        0 => assert_eq!(
            within(&stop.child(), pending::<()>()).await,
            Err(WaitError::Cancelled)
        ),
        _ => stop.cancel(),
    });
}

fn forms_that_do_not_wait() {
    let (queue, stack, bag) = (
        ConcurrentQueue::new(),
        ConcurrentStack::new(),
        ConcurrentBag::new(),
    );
    let map = ConcurrentMap::new();
    for item in 0..40 {
        queue.push(item);
        stack.push(item);
        bag.push(item);
        map.insert(item % 20, item);
    }
    assert_eq!(
        (queue.pop(), stack.pop(), bag.len(), map.len()),
        (Some(0), Some(39), 40, 20)
    );

    let (sharded, set) = (ShardedMap::new(), ConcurrentSet::new());
    assert!(
        (0..100).all(|key| sharded.insert(key, key).is_none() && set.insert(key % 8) == (key < 8))
    );

    let (reentrant, monitor) = (ReentrantMutex::new(1), Monitor::new(2));
    let (rw, lazy, once) = (ReentrantRwLock::new(3), Lazy::new(|| 4), Once::new());
    let (_outer, inner) = (reentrant.lock(), reentrant.lock());
    monitor.enter().pulse_all();
    once.call_once(|| assert_eq!(*inner + *rw.read() + *lazy, 8));
    assert!(once.is_completed());

    let inline = SchedulerPair::with_spawner(|job| job.run());
    assert_eq!(inline.exclusive(|| 5).join().unwrap(), 5);
}
