//! Threads that contend, one of them through the async form where there is one.

use std::{
    cell::Cell,
    future::pending,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
    time::Duration,
};

use sync_collections::{
    BlockingCollection, ConcurrentBag, ConcurrentMap, ConcurrentQueue, ConcurrentSet,
    ConcurrentStack, ProducerConsumer, ShardedMap,
};
use sync_hybrid::{
    AutoResetEvent, Barrier, CancellationToken, ClosableSemaphore, Condvar, CountdownEvent,
    KeyedMutex, ManualResetEvent, Monitor, Mutex, Notify, ReentrantMutex, Semaphore, WaitError,
    WaitLimit, block_on, stop_timer_thread, wait_any, within,
};
use sync_lazy::{Lazy, Once, OnceLock, RaceCell, RaceLazy};
use sync_primitives::SpinLock;
use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock, SchedulerPair};

use crate::{Case, cases};

/// Every case but [`stack`] and [`timer`].
pub const CASES: &[Case] = cases![
    mutex,
    spin_lock,
    reentrant_mutex,
    keyed_mutex,
    semaphore,
    rw_lock,
    read_mostly_lock,
    reentrant_rw_lock,
    scheduler_pair,
    condvar,
    monitor,
    events,
    barrier,
    lazies,
    queue,
    bag,
    pipe,
    channels,
    map,
    sharded_map_and_set,
    notify_and_close,
    blocking_limits,
];

const THREADS: usize = 3;
const ROUNDS: usize = 4;
const BRIEF: Duration = Duration::from_millis(1);

/// Joins each thread, since the end of a scope does not wait for its thread-locals' destructors.
fn together(work: impl Fn(usize) + Sync) {
    let work = &work;
    thread::scope(|scope| {
        let threads: [_; THREADS] = std::array::from_fn(|n| scope.spawn(move || work(n)));
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

fn rounds(step: impl Fn(usize) + Sync) {
    together(|thread| (0..ROUNDS).for_each(|_| step(thread)));
}

/// Gives the others a chance to queue half-way.
fn add_one(count: &mut usize) {
    let before = *count;
    thread::yield_now();
    *count = before + 1;
}

/// For a lock without data. Relaxed: the lock under test is what orders them.
fn add_one_to(count: &AtomicUsize) {
    let mut copy = count.load(Relaxed);
    add_one(&mut copy);
    count.store(copy, Relaxed);
}

fn mutex() {
    let count = Mutex::new(0);
    rounds(|thread| match thread {
        0 => add_one(&mut count.lock()),
        _ => add_one(&mut block_on(count.lock_async())),
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn spin_lock() {
    let count = SpinLock::new(0);
    rounds(|_| add_one(&mut count.lock()));
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn reentrant_mutex() {
    let count = ReentrantMutex::new(Cell::new(0));
    rounds(|_| {
        let outer = count.lock();
        thread::yield_now();
        count.lock().set(outer.get() + 1);
    });
    assert_eq!(count.into_inner().get(), THREADS * ROUNDS);
}

fn keyed_mutex() {
    let (keyed, count) = (KeyedMutex::new(), AtomicUsize::new(0));
    rounds(|thread| {
        let _guard = if thread == 0 {
            block_on(keyed.lock_async(7))
        } else {
            keyed.lock(7)
        };
        add_one_to(&count);
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn semaphore() {
    let (permits, count) = (Semaphore::new(3), AtomicUsize::new(0));
    rounds(|thread| {
        let _permit = match thread {
            0 => block_on(permits.acquire_many_async(3)),
            _ => permits.acquire_many(2),
        };
        add_one_to(&count);
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn rw_lock() {
    let count = RwLock::new(0);
    rounds(|thread| {
        let before = *count.read();
        match thread {
            0 => add_one(&mut count.write()),
            1 => add_one(&mut count.upgradable_read().upgrade()),
            _ => add_one(&mut block_on(count.write_async())),
        }
        assert!(*block_on(count.read_async()) > before);
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn read_mostly_lock() {
    let count = ReadMostlyLock::new(0);
    rounds(|thread| {
        // Enough reads to open the slots.
        assert!((0..10).map(|_| *count.read()).is_sorted());
        match thread {
            0 => add_one(&mut block_on(count.write_async())),
            _ => add_one(&mut count.write()),
        }
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn reentrant_rw_lock() {
    let count = ReentrantRwLock::new(0);
    rounds(|_| {
        let writer = count.write();
        let before = *count.read();
        add_one(&mut writer.borrow_mut());
        assert_eq!(*count.read(), before + 1);
    });
    assert_eq!(count.into_inner(), THREADS * ROUNDS);
}

fn scheduler_pair() {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let (pair, before) = (SchedulerPair::new(2), COUNT.load(Relaxed));
    rounds(|_| {
        let write = pair.exclusive(|| add_one_to(&COUNT));
        let read = pair.concurrent(|| COUNT.load(Relaxed));
        write.join().unwrap();
        assert!(block_on(read.join_async()).unwrap() >= before);
    });
    assert_eq!(COUNT.load(Relaxed), before + THREADS * ROUNDS);
}

fn condvar() {
    let (turn, changed) = (Mutex::new(0), Condvar::new());
    rounds(|thread| {
        *changed.wait_while(turn.lock(), |turn| *turn % THREADS != thread) += 1;
        changed.notify_all();
    });
    assert_eq!(turn.into_inner(), THREADS * ROUNDS);
}

fn monitor() {
    let turn = Monitor::new(Cell::new(0));
    rounds(|thread| {
        let mut turn = turn.enter();
        turn.wait_while(|turn| turn.get() % THREADS != thread);
        turn.set(turn.get() + 1);
        turn.pulse_all();
    });
    assert_eq!(turn.into_inner().get(), THREADS * ROUNDS);
}

fn events() {
    let (start, baton) = (ManualResetEvent::new(false), AutoResetEvent::new(true));
    let (finished, never) = (CountdownEvent::new(THREADS), CancellationToken::new());
    let count = AtomicUsize::new(0);
    together(|thread| {
        if thread == 0 {
            start.set()
        } else {
            start.wait()
        }
        assert_eq!(wait_any(&[&never, &baton], WaitLimit::NONE), Ok(1));
        add_one_to(&count);
        baton.set();
        finished.signal(1).unwrap();
        block_on(finished.wait_async());
        assert_eq!(count.load(Relaxed), THREADS);
    });
}

fn barrier() {
    let barrier = Barrier::new(THREADS);
    rounds(|thread| {
        _ = if thread == 0 {
            block_on(barrier.wait_async())
        } else {
            barrier.wait()
        }
        .unwrap();
    });
    assert_eq!(barrier.phase(), ROUNDS as u64);
}

fn lazies() {
    let runs = AtomicUsize::new(0);
    let make = || {
        add_one_to(&runs);
        Box::new(7)
    };
    let (cell, lazy, once) = (OnceLock::new(), Lazy::new(make), Once::new());
    let (raced, race_lazy) = (RaceCell::new(), RaceLazy::new(|| Box::new(7)));
    together(|_| {
        assert_eq!(**cell.get_or_init(make) + **lazy, 14);
        once.call_once(|| drop(make()));
        assert_eq!(**raced.get_or_init(|| Box::new(7)) + **race_lazy, 14);
    });
    assert_eq!(runs.into_inner(), 3);
}

/// Enough items to go through more than one block of a queue.
fn conserves(store: impl ProducerConsumer<Box<usize>> + Sync) {
    const EACH: usize = 24;
    let sum = AtomicUsize::new(0);
    together(|_| {
        for item in 0..EACH {
            assert!(store.try_add(Box::new(item)).is_ok());
            sum.fetch_add(*store.try_take().expect("it has added one"), Relaxed);
        }
    });
    assert_eq!(sum.into_inner(), THREADS * (0..EACH).sum::<usize>());
}

fn queue() {
    conserves(ConcurrentQueue::new());
}

fn bag() {
    conserves(ConcurrentBag::new());
}

/// Apart, since Miri needs other flags for crossbeam-epoch.
pub fn stack() {
    conserves(ConcurrentStack::new());
}

fn pipe() {
    let pipe = BlockingCollection::<Box<u8>>::bounded(1);
    rounds(|thread| match thread {
        0 => assert_eq!(
            *pipe.take().unwrap() + *block_on(pipe.take_async()).unwrap(),
            2
        ),
        1 => pipe.add(Box::new(1)).unwrap(),
        _ => block_on(pipe.add_async(Box::new(1))).unwrap(),
    });
    assert!(pipe.is_empty());
}

fn channels() {
    for capacity in [0, 5] {
        let (sender, receiver) = sync_collections::channel::bounded::<Box<u8>>(capacity);
        rounds(|thread| match thread {
            0 => assert_eq!(
                *receiver.recv().unwrap() + *block_on(receiver.recv_async()).unwrap(),
                2
            ),
            1 => sender.clone().send(Box::new(1)).unwrap(),
            _ => block_on(sender.send_async(Box::new(1))).unwrap(),
        });
        drop(sender);
        assert!(receiver.recv().is_err());
    }
}

fn map() {
    let map = ConcurrentMap::new();
    together(|thread| {
        for key in 0..12 {
            let shared = map.get_or_insert_with(key, || Box::new(key));
            map.insert(key, Box::new(key));
            if key % THREADS == thread {
                map.remove(&key);
            }
            assert_eq!(**shared, key);
        }
    });
    assert!(map.len() <= 12);
}

fn sharded_map_and_set() {
    let (counts, seen) = (ShardedMap::new(), ConcurrentSet::new());
    together(|_| {
        for key in 0..12 {
            counts.entry(key, |entry| add_one(entry.or_insert(0)));
            seen.insert(Box::new(key));
        }
    });
    counts.retain(|_, count| *count == THREADS);
    assert_eq!((counts.len(), seen.len()), (12, 12));
}

fn notify_and_close() {
    let (permits, closed) = (ClosableSemaphore::new(0), Notify::new());
    together(|thread| match thread {
        0 => {
            permits.close();
            closed.notify_one();
        }
        1 => assert!(permits.acquire().is_err()),
        _ => {
            closed.notified().wait();
            assert!(permits.is_closed());
        }
    });
}

fn blocking_limits() {
    let (mutex, stop) = (Mutex::new(()), CancellationToken::new());
    let _guard = mutex.lock();
    together(|thread| {
        assert_eq!(mutex.lock_within(BRIEF).err(), Some(WaitError::TimedOut));
        if thread == 0 {
            stop.cancel();
        }
        assert_eq!(
            mutex.lock_within(&stop.child()).err(),
            Some(WaitError::Cancelled)
        );
    });
}

/// Apart, since it stops the timer thread, and so must have the process to itself.
pub fn timer() {
    let (token, called) = (CancellationToken::new(), CancellationToken::new());
    let guard = called.drop_guard();
    let _registration = token.on_cancel(move || drop(guard));
    token.cancel_after(BRIEF);
    together(|_| assert!(block_on(within(BRIEF, pending::<()>())).is_err()));
    called.wait();
    while !stop_timer_thread() {
        thread::sleep(BRIEF);
    }
}
