//! What happens around a factory: destructors that use the map, and values that come meanwhile.

use std::cell::Cell;
use std::future::pending;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use sync_collections::ConcurrentMap;
use sync_primitives::within;
use testkit::{assert_panics, poll_once, watchdog};

type Map = ConcurrentMap<Item, Item>;

thread_local! {
    /// Runs once, in the next comparison of two items.
    static ON_EQ: Cell<Option<fn()>> = const { Cell::new(None) };
    static MAP: Map = Map::new();
}

/// A number, and what to do when it is dropped.
struct Item(u32, fn());

fn item(n: u32) -> Item {
    Item(n, || ())
}

impl Clone for Item {
    fn clone(&self) -> Self {
        item(self.0)
    }
}

impl Hash for Item {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        ON_EQ.take().inspect(|hook| hook());
        self.0 == other.0
    }
}

impl Eq for Item {}

impl Drop for Item {
    fn drop(&mut self) {
        self.1();
    }
}

/// Has a factory give key 1 the value 30.
fn remake() {
    MAP.with(|map| {
        map.remove(&item(1));
        map.get_or_insert_with(item(1), || item(30));
    });
}

fn value(map: &Map) -> Option<u32> {
    map.get(&item(1)).map(|value| value.0)
}

#[test]
fn the_destructor_of_a_value_that_lost_may_make_the_key_again() {
    let _watchdog = watchdog();
    MAP.with(|map| {
        let lose = || {
            map.insert(item(1), item(10));
            Item(20, remake)
        };
        assert_eq!(map.get_or_insert_with(item(1), lose).0, 10);
        assert_eq!(value(map), Some(30));
    });
}

#[test]
fn the_destructor_of_a_failed_factorys_key_may_make_it() {
    let _watchdog = watchdog();
    MAP.with(|map| {
        map.clear();
        let failed = map.get_or_try_insert_with(Item(1, remake), || Err(()));
        assert!(failed.is_err());
        assert_eq!(value(map), Some(30));
    });
}

#[test]
fn re_entry_from_the_destructor_of_a_factorys_future_panics() {
    let _watchdog = watchdog();
    MAP.with(|map| {
        map.clear();
        let mut making = Box::pin(map.get_or_insert_with_async(item(1), || async {
            let _guard = Item(0, remake);
            pending().await
        }));
        assert!(poll_once(making.as_mut()).is_pending());
        assert_panics("re-entered", || drop(making));
        assert_eq!(map.get_or_insert_with(item(1), || item(40)).0, 40);
    });
}

#[test]
fn a_value_that_comes_during_the_wait_beats_the_time_limit() {
    MAP.with(|map| {
        map.clear();
        let mut leader = Box::pin(map.get_or_insert_with_async(item(1), pending));
        assert!(poll_once(leader.as_mut()).is_pending());
        // The map is empty, so the first comparison is with the leader's key, after the miss.
        ON_EQ.set(Some(|| MAP.with(|map| drop(map.insert(item(1), item(10))))));
        let waited = map.get_or_insert_with_within(item(1), Duration::ZERO, || item(20));
        assert_eq!(waited.map(|value| value.0), Ok(10));
    });
}

#[test]
fn a_task_that_borrows_for_its_factory_may_change_threads() {
    async fn length(map: &ConcurrentMap<&str, usize>, word: &'static str) -> usize {
        let owned = String::from(word);
        let making = map.get_or_insert_with_async(word, || async { owned.len() });
        *within(Duration::MAX, making).await.unwrap()
    }
    fn sendable<F: Send>(task: F) -> F {
        task
    }
    let map = ConcurrentMap::new();
    let task = sendable(async { length(&map, "four").await });
    assert_eq!(sync_primitives::block_on(task), 4);
}
