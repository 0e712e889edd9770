//! Two whole programs, each built on our crates and on every mix of peers that might be best.

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread;

use benches::{Run, Sample, Suite, thread_counts, together_async, work};
use dashmap::DashMap;
use foldhash::fast::RandomState;
use sync_collections::{BlockingCollection, ConcurrentMap};

pub fn cases(suite: &mut Suite) {
    for threads in thread_counts(&[2, 8]) {
        suite
            .case(format!("workload/cache/{threads}t"))
            .target(1.0)
            .ours(move |run| cache::<Ours<u64>>(run, threads))
            .peer("dashmap", move |run| cache::<Dash<u64>>(run, threads))
            .peer("dashmap + OnceLock", move |run| {
                cache::<DashOfCells>(run, threads)
            })
            .peer("scc", move |run| cache::<Scc>(run, threads))
            .peer("papaya + OnceLock", move |run| {
                cache::<Papaya>(run, threads)
            });
    }
    for workers in thread_counts(&[2]) {
        suite
            .case(format!("workload/pipeline/{workers}t"))
            .target(1.0)
            .ours(move |run| pipeline::<OurStage>(run, workers))
            .peer("flume + dashmap", move |run| {
                pipeline::<Flume>(run, workers)
            })
            .peer("kanal + dashmap", move |run| {
                pipeline::<Kanal>(run, workers)
            })
            .peer("async-channel + dashmap", move |run| {
                pipeline::<AsyncChannel>(run, workers)
            });
    }
}

type Ours<V> = ConcurrentMap<u64, V, RandomState>;
type Dash<V> = DashMap<u64, V, RandomState>;
type DashOfCells = Dash<Arc<OnceLock<u64>>>;
type Scc = scc::HashMap<u64, u64, RandomState>;
type Papaya = papaya::HashMap<u64, OnceLock<u64>, RandomState>;

/// Draws from 4,095 keys, each about as often as 1 / key.
struct Keys(u64);

impl Keys {
    fn of_thread(index: usize) -> Self {
        Self((index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    fn draw(&mut self) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        // Every power of two is as likely as any other, and so is every key within it.
        ((self.0 >> 32) & 0x7ff | 0x800) >> (((self.0 >> 48) * 12) >> 16)
    }
}

/// However many ask for a missing key at once, only one loads it.
trait Cache: Default + Sync {
    fn fetch(&self, key: u64) -> u64;
    fn expire(&self, key: u64);
}

fn load(key: u64) -> u64 {
    work(2000);
    key
}

/// A warm cache in which one request in a thousand expires its key.
fn cache<C: Cache>(run: &mut Run, threads: usize) -> Sample {
    let cache = &C::default();
    (0..1 << 12).for_each(|key| assert_eq!(cache.fetch(key), key));
    run.threads(threads, |index| {
        let (mut keys, mut requests) = (Keys::of_thread(index), 0_u32);
        move || {
            let key = keys.draw();
            requests = requests.wrapping_add(1);
            if requests.is_multiple_of(1000) {
                cache.expire(key);
            }
            black_box(cache.fetch(key));
        }
    })
}

impl Cache for Ours<u64> {
    fn fetch(&self, key: u64) -> u64 {
        *self.get_or_insert_with(key, || load(key))
    }
    fn expire(&self, key: u64) {
        self.remove(&key);
    }
}

/// It loads under the shard's lock, and so holds up other keys meanwhile.
impl Cache for Dash<u64> {
    fn fetch(&self, key: u64) -> u64 {
        let found = self.get(&key).map(|value| *value);
        found.unwrap_or_else(|| *self.entry(key).or_insert_with(|| load(key)))
    }
    fn expire(&self, key: u64) {
        self.remove(&key);
    }
}

impl Cache for DashOfCells {
    fn fetch(&self, key: u64) -> u64 {
        let found = self.get(&key).and_then(|cell| cell.get().copied());
        found.unwrap_or_else(|| {
            let cell = Arc::clone(&self.entry(key).or_default());
            *cell.get_or_init(|| load(key))
        })
    }
    fn expire(&self, key: u64) {
        self.remove(&key);
    }
}

/// It loads under the bucket's lock.
impl Cache for Scc {
    fn fetch(&self, key: u64) -> u64 {
        let found = self.read_sync(&key, |_, value| *value);
        found.unwrap_or_else(|| *self.entry_sync(key).or_insert_with(|| load(key)).get())
    }
    fn expire(&self, key: u64) {
        self.remove_sync(&key);
    }
}

impl Cache for Papaya {
    fn fetch(&self, key: u64) -> u64 {
        let map = self.pin();
        *map.get_or_insert_with(key, OnceLock::new)
            .get_or_init(|| load(key))
    }
    fn expire(&self, key: u64) {
        self.pin().remove(&key);
    }
}

const CAPACITY: usize = 256;

/// A bounded pipe from threads to tasks, and the counts that the tasks keep of its keys.
/// The counts are read only after the tasks are joined, so every access is `Relaxed`.
trait Stage: Send + Sync + 'static {
    fn new() -> Self;
    fn send(&self, key: u64);
    fn receive(&self) -> impl Future<Output = u64> + Send;
    fn count(&self, key: u64);
    fn total(&self) -> u64;
}

/// As many threads as workers make keys, and four times as many tasks count them.
fn pipeline<S: Stage>(run: &mut Run, workers: usize) -> Sample {
    let tasks = 4 * workers;
    run.scaled(|operations| {
        let per_task = operations.div_ceil(tasks as u64);
        let stage = Arc::new(S::new());
        let sample = thread::scope(|scope| {
            for index in 0..workers {
                let (stage, mut keys) = (&stage, Keys::of_thread(index));
                scope.spawn(move || {
                    for _ in 0..4 * per_task {
                        work(50);
                        stage.send(keys.draw());
                    }
                });
            }
            together_async(workers, tasks, per_task * tasks as u64, |_| {
                let stage = Arc::clone(&stage);
                async move {
                    for _ in 0..per_task {
                        stage.count(stage.receive().await);
                    }
                }
            })
        });
        assert_eq!(stage.total(), per_task * tasks as u64);
        sample
    })
}

struct OurStage(BlockingCollection<u64>, Ours<AtomicU64>);

impl Stage for OurStage {
    fn new() -> Self {
        Self(BlockingCollection::bounded(CAPACITY), Ours::default())
    }
    fn send(&self, key: u64) {
        self.0.add(key).unwrap();
    }
    async fn receive(&self) -> u64 {
        self.0.take_async().await.unwrap()
    }
    fn count(&self, key: u64) {
        self.1
            .get_or_insert(key, AtomicU64::new(0))
            .fetch_add(1, Relaxed);
    }
    fn total(&self) -> u64 {
        self.1.values().map(|count| count.load(Relaxed)).sum()
    }
}

macro_rules! peer_stage {
    ($name:ident, $sender:ty, $receiver:ty, $new:expr, $send:ident, $receive:ident) => {
        struct $name($sender, $receiver, Dash<u64>);

        impl Stage for $name {
            fn new() -> Self {
                let (sender, receiver) = $new;
                Self(sender, receiver, Dash::default())
            }
            fn send(&self, key: u64) {
                self.0.$send(key).unwrap();
            }
            async fn receive(&self) -> u64 {
                self.1.$receive().await.unwrap()
            }
            fn count(&self, key: u64) {
                *self.2.entry(key).or_default() += 1;
            }
            fn total(&self) -> u64 {
                self.2.iter().map(|count| *count).sum()
            }
        }
    };
}

peer_stage!(
    Flume,
    flume::Sender<u64>,
    flume::Receiver<u64>,
    flume::bounded(CAPACITY),
    send,
    recv_async
);
peer_stage!(
    Kanal,
    kanal::Sender<u64>,
    kanal::AsyncReceiver<u64>,
    {
        let (sender, receiver) = kanal::bounded(CAPACITY);
        (sender, receiver.to_async())
    },
    send,
    recv
);
peer_stage!(
    AsyncChannel,
    async_channel::Sender<u64>,
    async_channel::Receiver<u64>,
    async_channel::bounded(CAPACITY),
    send_blocking,
    recv
);
