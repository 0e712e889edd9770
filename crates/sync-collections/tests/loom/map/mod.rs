//! `ConcurrentMap`. Here a map has one stripe and two lines of one slot each, a group has two links,
//! and a chunk has one node.

mod flights;
mod holds;
mod memory;
mod order;
mod unfenced;

use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::sync::Arc;

use loom::cell::Cell;
use loom::thread::{self, JoinHandle};
use sync_collections::ConcurrentMap;
use sync_primitives::model;

/// Hashes a key to the number that it writes.
#[derive(Default)]
struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = u64::from_ne_bytes(bytes.try_into().unwrap());
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

// All the threads of a model run on one real thread.
std::thread_local!(static LIVE: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

/// Written when it is made and when it is dropped, so loom reports a read that races with either.
/// A clone of its second field tells when it has gone.
struct Value(Cell<u32>, Arc<()>);

// SAFETY: it is written only while exclusive, unless the map is wrong, which loom then reports.
unsafe impl Sync for Value {}

impl Value {
    fn new(value: u32) -> Self {
        LIVE.set(LIVE.get() + 1);
        let new = Self(Cell::new(0), Arc::new(()));
        new.0.set(value);
        new
    }

    fn read(&self) -> u32 {
        let value = self.0.get();
        assert_ne!(value, 0, "read after its drop");
        value
    }

    /// How many there are, those in keys included.
    fn live() -> usize {
        LIVE.get()
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        assert_ne!(self.0.replace(0), 0, "dropped twice");
        LIVE.set(LIVE.get() - 1);
    }
}

/// A key whose comparison is a read that loom can see.
struct Key(Value, u64);

/// A key with the same hash as key 1.
const TWIN: u32 = 50;
/// A key whose tag is that of a vacant slot.
const FAR: u32 = 100;

/// Keys 1 to 4 have places that differ, but share their tag and their home group.
fn key(n: u32) -> Key {
    const HASHES: [u64; 4] = [2233, 3660, 4851, 6278];
    let hash = match n {
        TWIN => HASHES[0],
        FAR => 0,
        _ => HASHES[n as usize - 1],
    };
    Key(Value::new(n), hash)
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.1);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.0.read() == other.0.read()
    }
}

impl Eq for Key {}

impl Clone for Key {
    fn clone(&self) -> Self {
        key(self.0.read())
    }
}

type Map = ConcurrentMap<Key, Value, BuildHasherDefault<Identity>>;

/// Each key has itself as its value. The stripes are made here, since loom does not see the ordering
/// that std's `OnceLock` gives, and this thread takes the first line.
fn map_of(keys: &[u32]) -> Arc<Map> {
    let map = Map::with_capacity_and_hasher(1, BuildHasherDefault::new());
    assert_eq!(read(&map, 1), None);
    keys.iter().for_each(|&n| insert(&map, n));
    Arc::new(map)
}

fn spawn<R: 'static>(map: &Arc<Map>, work: impl FnOnce(&Map) -> R + 'static) -> JoinHandle<R> {
    let map = Arc::clone(map);
    thread::spawn(move || work(&map))
}

fn read(map: &Map, n: u32) -> Option<u32> {
    map.get(&key(n)).map(|value| value.read())
}

fn insert(map: &Map, n: u32) {
    map.insert(key(n), Value::new(n));
}

fn replace(map: &Map) {
    map.insert(key(1), Value::new(10));
}

/// Runs two threads on a map, with each as the one that starts. Loom does not try a store ahead of
/// another thread's load if the storing thread has itself loaded since, so starting from one side
/// alone misses interleavings. Afterwards, nothing may be alive that is not in the map.
fn both_ways_from<R: 'static>(
    make: impl Fn() -> Arc<Map> + Copy + Send + Sync + 'static,
    sides: [fn(&Map) -> R; 2],
    check: fn(&Map, R, R),
) {
    for [first, second] in [sides, [sides[1], sides[0]]] {
        model::check(move || {
            let map = make();
            let other = spawn(&map, second);
            check(&map, first(&map), other.join().unwrap());
            assert_eq!(Value::live(), 2 * map.len());
        });
    }
}

fn both_ways<R: 'static>(keys: &'static [u32], sides: [fn(&Map) -> R; 2], check: fn(&Map, R, R)) {
    both_ways_from(move || map_of(keys), sides, check);
}

fn race(keys: &'static [u32], reader: fn(&Map), writer: fn(&Map)) {
    both_ways(keys, [reader, writer], |_, (), ()| ());
}
