//! `get_or_insert_with` in all its forms.

use std::future::{Future, pending, ready};
use std::hash::{BuildHasher, RandomState};
use std::pin::{Pin, pin};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::{Duration, Instant};
use std::{mem, thread};

use sync_collections::{ConcurrentMap, Ref};
use sync_primitives::{CancellationToken, WaitError, block_on, within};
use testkit::alloc::{assert_no_allocation, measure};
use testkit::{
    Counted, CountingWaker, Drops, Fragile, Fuse, Operation, assert_panics, poll_once, scaled,
    watchdog,
};

use super::{Constant, in_parallel};

type Map = ConcurrentMap<u32, u32>;
type Making<'a> = Pin<Box<dyn Future<Output = Result<Ref<'a, u32>, &'static str>> + Send + 'a>>;

/// Starts a factory for key 1 that ends with `outcome` once `go` is cancelled.
fn lead<'a>(
    map: &'a Map,
    go: &'a CancellationToken,
    outcome: fn() -> Result<u32, &'static str>,
) -> Making<'a> {
    let mut leader = Box::pin(map.get_or_try_insert_with_async(1, move || async move {
        go.wait_async().await;
        outcome()
    }));
    assert!(poll_once(leader.as_mut()).is_pending());
    leader
}

/// Queues a task whose own factory would give key 1 the value 20.
fn follow<'a>(map: &'a Map, task: &CountingWaker) -> Making<'a> {
    let mut follower = Box::pin(map.get_or_try_insert_with_async(1, || ready(Ok(20))));
    assert!(task.poll(follower.as_mut()).is_pending());
    follower
}

fn finish(mut making: Making<'_>) -> Result<u32, &'static str> {
    match poll_once(making.as_mut()) {
        Poll::Ready(outcome) => outcome.map(|value| *value),
        Poll::Pending => panic!("it is still waiting"),
    }
}

fn runs_once_per_key<S: BuildHasher + Default + Sync>(keys: usize) {
    let _watchdog = watchdog();
    let (map, runs) = (
        ConcurrentMap::with_hasher(S::default()),
        AtomicUsize::new(0),
    );
    in_parallel(6, |thread| {
        for key in 0..keys {
            let factory = || {
                runs.fetch_add(1, Relaxed);
                if key % 16 == 0 {
                    thread::yield_now();
                }
                key
            };
            let value = match thread % 3 {
                0 => map.get_or_insert_with(key, factory),
                1 => map
                    .get_or_insert_with_within(key, Duration::MAX, factory)
                    .unwrap(),
                _ => block_on(map.get_or_insert_with_async(key, || async { factory() })),
            };
            assert_eq!(*value, key);
        }
    });
    assert_eq!(runs.into_inner(), keys);
}

#[test]
fn the_factory_runs_once_per_key() {
    runs_once_per_key::<RandomState>(scaled(1_000));
    runs_once_per_key::<Constant>(scaled(60));
}

#[test]
fn waiters_get_the_leaders_value() {
    let (map, go, task) = (Map::new(), CancellationToken::new(), CountingWaker::new());
    let leader = lead(&map, &go, || Ok(10));
    let mut followers = Vec::from_iter((0..scaled(200)).map(|_| follow(&map, &task)));
    assert!(task.poll(followers[0].as_mut()).is_pending());
    assert_eq!(task.wakes(), 0);
    go.cancel();
    assert_eq!(finish(leader), Ok(10));
    assert!(
        followers
            .into_iter()
            .all(|follower| finish(follower) == Ok(10))
    );
}

#[test]
fn a_waiter_takes_over_after_a_failure_a_panic_or_a_drop() {
    for ending in ["failure", "panic", "drop"] {
        let (map, go, task) = (Map::new(), CancellationToken::new(), CountingWaker::new());
        let leader = match ending {
            "panic" => lead(&map, &go, || panic!("no luck")),
            _ => lead(&map, &go, || Err("no luck")),
        };
        let follower = follow(&map, &task);
        go.cancel();
        match ending {
            "failure" => assert_eq!(finish(leader), Err("no luck")),
            "panic" => assert_panics("no luck", || finish(leader)),
            _ => drop(leader),
        }
        assert!(task.wakes() > 0 && map.is_empty());
        assert_eq!(finish(follower), Ok(20));
    }
}

#[test]
fn a_blocking_factory_that_fails_or_panics_lets_the_next_try() {
    let (map, task) = (Map::new(), CountingWaker::new());
    assert_eq!(
        map.get_or_try_insert_with(1, || Err("no luck")),
        Err("no luck")
    );
    assert_panics("no luck", || {
        map.get_or_insert_with(1, || panic!("no luck"))
    });
    assert_eq!(finish(lead_blocking(&map, &task)), Ok(20));

    /// Fails while a task of another thread waits.
    fn lead_blocking<'a>(map: &'a Map, task: &CountingWaker) -> Making<'a> {
        let queue = || {
            Err(thread::scope(|scope| {
                scope.spawn(|| follow(map, task)).join().unwrap()
            }))
        };
        map.get_or_try_insert_with(1, queue).err().unwrap()
    }
}

#[test]
fn a_waiter_that_leaves_or_is_neglected_holds_nobody_up() {
    let _watchdog = watchdog();
    for fate in ["leaves before", "leaves after", "is neglected"] {
        let (map, go, task) = (Map::new(), CancellationToken::new(), CountingWaker::new());
        let leader = lead(&map, &go, || Ok(10));
        let (mut first, second) = (Some(follow(&map, &task)), follow(&map, &task));
        first.take_if(|_| fate == "leaves before");
        drop(leader);
        first.take_if(|_| fate == "leaves after");
        assert_eq!(block_on(second).as_deref(), Ok(&20));
    }
}

#[test]
fn limits_end_the_wait_and_leave_the_factory_unused() {
    let _watchdog = watchdog();
    let (map, go, stop) = (
        Map::new(),
        CancellationToken::new(),
        CancellationToken::new(),
    );
    let leader = lead(&map, &go, || Ok(10));
    let unused = || unreachable!();
    let (start, time) = (Instant::now(), Duration::from_millis(5));
    assert_eq!(
        map.get_or_insert_with_within(1, time, unused),
        Err(WaitError::TimedOut)
    );
    assert!(start.elapsed() >= time);
    let waiting = map.get_or_insert_with_async(1, || async { unused() });
    assert_eq!(block_on(within(time, waiting)), Err(WaitError::TimedOut));
    stop.cancel_after(time);
    assert_eq!(
        map.get_or_insert_with_within(1, &stop, unused),
        Err(WaitError::Cancelled)
    );

    go.cancel();
    assert_eq!(finish(leader), Ok(10));
    // A cancelled token wins over a value that is there, and a zero time tries once.
    assert_eq!(
        map.get_or_insert_with_within(1, &stop, unused),
        Err(WaitError::Cancelled)
    );
    assert_eq!(
        map.get_or_insert_with_within(1, Duration::ZERO, unused)
            .as_deref(),
        Ok(&10)
    );
    assert_eq!(
        map.get_or_insert_with_within(2, Duration::ZERO, || 5)
            .as_deref(),
        Ok(&5)
    );
    assert_eq!(
        map.get_or_try_insert_with_within(3, time, || Err(())),
        Ok(Err(()))
    );
}

#[test]
fn other_methods_do_not_wait_and_their_value_stays() {
    let (map, go) = (Map::new(), CancellationToken::new());
    let leader = lead(&map, &go, || Ok(10));
    assert!(map.get(&1).is_none() && map.remove(&1).is_none() && map.is_empty());
    map.clear();
    let outrun = map.get_or_insert_with_within(1, Duration::ZERO, || 0);
    assert_eq!(outrun, Err(WaitError::TimedOut));
    map.insert(1, 30);
    go.cancel();
    assert_eq!(finish(leader), Ok(30));
}

#[test]
fn a_factory_may_make_other_keys_even_with_the_same_hash() {
    fn fibonacci(memo: &ConcurrentMap<u64, u64, Constant>, n: u64) -> u64 {
        let compute = || {
            if n < 2 {
                n
            } else {
                fibonacci(memo, n - 1) + fibonacci(memo, n - 2)
            }
        };
        *memo.get_or_insert_with(n, compute)
    }
    let _watchdog = watchdog();
    assert_eq!(fibonacci(&ConcurrentMap::default(), 50), 12_586_269_025);
}

#[test]
fn re_entry_on_the_same_key_panics() {
    let _watchdog = watchdog();
    let map = &Map::new();
    let blocking = || *map.get_or_insert_with(1, || 0);
    let awaiting = || async { *map.get_or_insert_with_async(1, || ready(0)).await };
    let indirect = || *map.get_or_insert_with(2, blocking);
    assert_panics("re-entered", || map.get_or_insert_with(1, blocking));
    assert_panics("re-entered", || map.get_or_insert_with(1, indirect));
    assert_panics("re-entered", || {
        map.get_or_insert_with(1, || block_on(awaiting()))
    });
    assert_panics("re-entered", || {
        block_on(map.get_or_insert_with_async(1, awaiting))
    });
    assert_panics("re-entered", || {
        block_on(map.get_or_insert_with_async(1, || ready(blocking())))
    });

    // A task that has moved to another thread since its factory began.
    let go = CancellationToken::new();
    let mut moved = Box::pin(map.get_or_insert_with_async(1, || async {
        go.wait_async().await;
        awaiting().await
    }));
    assert!(poll_once(moved.as_mut()).is_pending());
    go.cancel();
    thread::scope(|scope| drop(scope.spawn(|| assert_panics("re-entered", || block_on(moved)))));
    assert_eq!(*map.get_or_insert_with(1, || 7), 7);
}

#[test]
fn a_panic_in_a_keys_traits_strands_no_flight() {
    let _watchdog = watchdog();
    for (operation, nth) in Operation::ALL
        .into_iter()
        .flat_map(|op| (1..6).map(move |n| (op, n)))
    {
        let (drops, fuse) = (Drops::new(), Fuse::new());
        let map = ConcurrentMap::with_hasher(Constant::default());
        let make = |n: usize| *map.get_or_insert_with(fuse.item(drops.item(n)), || n);
        fuse.arm(operation, nth);
        assert_panics("fuse blew", || (0..6).map(make).sum::<usize>());
        assert!((0..6).map(make).eq(0..6));
        drop(map);
        drops.assert_all_dropped();
    }
}

#[test]
fn a_hit_allocates_nothing_and_misses_leave_nothing_behind() {
    let map = Map::new();
    map.get_or_insert_with(1, || 10);
    map.shrink_to_fit();
    assert_eq!(
        *assert_no_allocation(|| map.get_or_insert_with(1, || 0)),
        10
    );
    let ((), usage) = measure(|| {
        for key in 2..scaled(2_000) as u32 {
            assert!(map.get_or_try_insert_with(key, || Err(())).is_err());
            assert!(poll_once(pin!(map.get_or_insert_with_async(key, pending))).is_pending());
        }
        map.shrink_to_fit();
    });
    assert_eq!(usage.live_bytes, 0);
}

#[test]
fn a_leaked_future_does_not_keep_keys_beyond_the_map() {
    let drops = Drops::new();
    let map = ConcurrentMap::<_, u32>::new();
    let mut leaked = Box::pin(map.get_or_insert_with_async(drops.item(1), pending));
    assert!(poll_once(leaked.as_mut()).is_pending());
    // Kept reachable, for the leak checker.
    static LEAKED: std::sync::atomic::AtomicPtr<()> =
        std::sync::atomic::AtomicPtr::new(std::ptr::null_mut());
    LEAKED.store(std::ptr::from_ref(&*leaked).cast_mut().cast(), Relaxed);
    mem::forget(leaked);
    drop(map);
    // The future's own key is leaked with it; the map's clone is not.
    assert_eq!((drops.created(), drops.live()), (2, 1));
}

#[test]
fn the_future_holds_the_factorys_future_once() {
    const BYTES: usize = 4096;
    async fn load<T>(value: T) -> T {
        let buffer = [0_u8; BYTES];
        ready(()).await;
        std::hint::black_box(&buffer);
        value
    }
    let map = Map::new();
    let sizes = [
        size_of_val(&map.get_or_insert_with_async(1, || load(1))),
        size_of_val(&map.get_or_try_insert_with_async(1, || load(Ok::<_, ()>(1)))),
    ];
    assert!(
        sizes.iter().all(|size| (BYTES..BYTES + 512).contains(size)),
        "{sizes:?}"
    );
}

/// The reference that was to be returned must not leak, or its entry would outlive its removal.
#[test]
fn a_panic_in_dropping_the_unused_key_or_factory_retains_no_entry() {
    type Map = ConcurrentMap<Fragile, Counted>;
    type Call = fn(&Map, Fragile, Fragile<Counted>);
    let calls: [Call; 2] = [
        |map, key, spare| _ = map.get_or_insert_with(key, move || Counted::clone(&spare)),
        |map, key, spare| {
            block_on(map.get_or_insert_with_async(key, move || ready(Counted::clone(&spare))));
        },
    ];
    let _watchdog = watchdog();
    for (index, call) in calls.into_iter().enumerate() {
        for nth in [1, 2] {
            let (drops, fuse) = (Drops::new(), Fuse::new());
            let map = Map::from([(fuse.item(1), drops.item(1))]);
            fuse.arm(Operation::Drop, nth);
            assert_panics("fuse blew", || {
                call(&map, fuse.item(1), fuse.item(drops.item(2)))
            });
            map.clear();
            assert_eq!(drops.live(), 0, "call {index}, drop {nth}");
        }
    }
}

#[test]
fn a_waiter_that_panics_in_dropping_its_key_retains_no_entry() {
    let _watchdog = watchdog();
    let (drops, fuse) = (Drops::new(), Fuse::new());
    let map = ConcurrentMap::new();
    let mut leader = Box::pin(map.get_or_insert_with_async(fuse.item(1), pending));
    assert!(poll_once(leader.as_mut()).is_pending());
    let (own, key) = (Fuse::new(), fuse.item(1));
    let mut waiter = Box::pin(map.get_or_insert_with_async(own.item(1), pending));
    assert!(poll_once(waiter.as_mut()).is_pending());
    map.insert(key, drops.item(1));
    drop(leader);
    own.arm(Operation::Drop, 1);
    assert_panics("fuse blew", || poll_once(waiter.as_mut()).is_ready());
    map.clear();
    drops.assert_all_dropped();
}
