//! Constructs seen only as something that is shut, and that lets everyone through once opened.

use std::pin::Pin;
use std::sync::Arc;

use sync_collections::BlockingCollection;
use sync_hybrid::{ManualResetEvent, Mutex, Semaphore};
use sync_lazy::OnceLock;
use sync_primitives::wait_queue;
use sync_rw::RwLock;

pub type Passage = Pin<Box<dyn Future<Output = ()> + Send>>;
pub type Opener = Box<dyn FnOnce()>;
pub type Shut = fn() -> (Arc<dyn Gate>, Opener);

pub trait Gate: Send + Sync {
    fn pass(&self);

    fn pass_async(self: Arc<Self>) -> Passage;

    fn waiters(&self) -> usize {
        wait_queue::waiters_on(self)
    }

    /// Where its waiters are listed, if it has any.
    fn bucket(&self) -> Option<usize> {
        wait_queue::bucket_of_waiters_on(self)
    }
}

macro_rules! gate {
    ($type:ty, |$gate:ident| $pass:expr, $pass_async:expr) => {
        impl Gate for $type {
            fn pass(&self) {
                let $gate = self;
                $pass;
            }

            fn pass_async(self: Arc<Self>) -> Passage {
                let $gate = self;
                Box::pin(async move {
                    $pass_async;
                })
            }
        }
    };
}

gate!(Mutex<()>, |it| drop(it.lock()), drop(it.lock_async().await));
gate!(
    RwLock<()>,
    |it| drop(it.write()),
    drop(it.write_async().await)
);
gate!(
    Semaphore,
    |it| drop(it.acquire()),
    drop(it.acquire_async().await)
);
gate!(ManualResetEvent, |it| it.wait(), it.wait_async().await);
gate!(
    OnceLock<()>,
    |it| it.get_or_init(|| ()),
    it.get_or_init_async(|| async {}).await
);
gate!(
    BlockingCollection<u8>,
    |it| it.add(it.take().unwrap()).unwrap(),
    it.add(it.take_async().await.unwrap()).unwrap()
);

/// Shut while what `hold` returns is alive.
fn held<G: Gate + 'static, H: 'static>(gate: G, hold: fn(&Arc<G>) -> H) -> (Arc<dyn Gate>, Opener) {
    let gate = Arc::new(gate);
    let held = hold(&gate);
    (gate, Box::new(|| drop(held)))
}

/// Shut until `open` is called.
fn signalled<G: Gate + 'static>(gate: G, open: fn(&G)) -> (Arc<dyn Gate>, Opener) {
    let gate = Arc::new(gate);
    (gate.clone(), Box::new(move || open(&gate)))
}

fn endless_initializer(cell: &Arc<OnceLock<()>>) -> Passage {
    let cell = Arc::clone(cell);
    let mut future: Passage = Box::pin(async move {
        cell.get_or_init_async(std::future::pending).await;
    });
    assert!(testkit::poll_once(future.as_mut()).is_pending());
    future
}

pub const ALL: [(&str, Shut); 6] = [
    ("Mutex", || held(Mutex::new(()), Mutex::lock_owned)),
    ("RwLock", || held(RwLock::new(()), RwLock::read_owned)),
    ("Semaphore", || {
        held(Semaphore::new(1), Semaphore::acquire_owned)
    }),
    ("OnceLock", || held(OnceLock::new(), endless_initializer)),
    ("ManualResetEvent", || {
        signalled(ManualResetEvent::new(false), ManualResetEvent::set)
    }),
    ("BlockingCollection", || {
        signalled(BlockingCollection::<u8>::new(), |it| it.add(0).unwrap())
    }),
];
