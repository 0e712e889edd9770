//! Every construct that is taken and given back, behind one interface.

use std::cell::Cell;
use std::pin::Pin;
use std::time::Duration;

use sync_collections::channel::{self, Receiver, Sender};
use sync_collections::{BlockingCollection, ConcurrentMap, WaitError, WaitLimit};
use sync_hybrid::{AutoResetEvent, Condvar, KeyedMutex, Monitor, Mutex, ReentrantMutex, Semaphore};
use sync_lazy::OnceLock;
use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock};

use self::Mode::{Exclusive, Permits, Shared, Upgradable};

pub type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;
pub type Limit = Option<Duration>;

const PERMITS: usize = 4;

/// What a waiter asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Exclusive,
    Shared,
    Upgradable,
    Permits(usize),
}

impl Mode {
    /// Whether each can keep the other waiting.
    pub fn competes_with(self, other: Self) -> bool {
        !matches!(
            (self, other),
            (Shared, Shared | Upgradable) | (Upgradable, Shared)
        )
    }

    /// Whether it could be had beside `holders`.
    pub fn fits(self, holders: &[Self]) -> bool {
        match self {
            Permits(count) => count + holders.iter().map(|h| h.permits()).sum::<usize>() <= PERMITS,
            _ => !holders.iter().any(|&holder| self.competes_with(holder)),
        }
    }

    fn permits(self) -> usize {
        match self {
            Permits(count) => count,
            _ => PERMITS,
        }
    }
}

/// Each form runs `inside` while it has what it waited for.
pub trait Resource: Sync {
    /// Returns whether it got in.
    fn block(&self, mode: Mode, limit: Limit, inside: &mut dyn FnMut()) -> bool;

    fn task<'a>(&'a self, _mode: Mode, _inside: Task<'a>) -> Task<'a> {
        unreachable!("this construct has no async form")
    }
}

/// Implements [`Resource`] from the calls that return a guard, for each mode.
macro_rules! resource {
    ($type:ty, |$it:ident, $limit:ident| $($mode:pat => $block:expr $(, $task:expr)?;)+) => {
        impl Resource for $type {
            fn block(&self, mode: Mode, $limit: Limit, inside: &mut dyn FnMut()) -> bool {
                let $it = self;
                match mode { $($mode => $block.map(|_guard| inside()).is_ok(),)+ }
            }

            resource!(@task $it $($($mode => $task;)?)+);
        }
    };
    (@task $it:ident) => {};
    (@task $it:ident $($mode:pat => $task:expr;)+) => {
        fn task<'a>(&'a self, mode: Mode, inside: Task<'a>) -> Task<'a> {
            let $it = self;
            Box::pin(async move {
                match mode { $($mode => { let _guard = $task.await; inside.await })+ }
            })
        }
    };
}
pub(super) use resource;

resource!(Mutex<()>, |it, limit| _ => it.lock_within(limit), it.lock_async(););
resource!(KeyedMutex<u8>, |it, limit| _ => it.lock_within(0, limit), it.lock_async(0););
resource!(ReentrantMutex<()>, |it, limit| _ => it.lock_within(limit););
resource!(Monitor<()>, |it, limit| _ => it.enter_within(limit););
resource!(Semaphore, |it, limit|
    mode => it.acquire_many_within(mode.permits(), limit), it.acquire_many_async(mode.permits());
);
resource!(RwLock<()>, |it, limit|
    Shared => it.read_within(limit), it.read_async();
    Upgradable => it.upgradable_read_within(limit), it.upgradable_read_async();
    _ => it.write_within(limit), it.write_async();
);
resource!(ReadMostlyLock<()>, |it, limit|
    Shared => it.read_within(limit), it.read_async();
    _ => it.write_within(limit), it.write_async();
);
resource!(ReentrantRwLock<()>, |it, limit|
    Shared => it.read_within(limit);
    Upgradable => it.upgradable_read_within(limit);
    _ => it.write_within(limit);
);

/// A construct without guards, as a lock: whoever has passed opens it again.
macro_rules! baton {
    ($type:ty, |$it:ident, $limit:ident| $block:expr, $task:expr, $open:expr) => {
        impl Resource for $type {
            fn block(&self, _: Mode, $limit: Limit, inside: &mut dyn FnMut()) -> bool {
                let $it = self;
                $block.map(|()| inside()).map(|()| $open).is_ok()
            }

            fn task<'a>(&'a self, _: Mode, inside: Task<'a>) -> Task<'a> {
                let $it = self;
                Box::pin(async move {
                    $task;
                    inside.await;
                    $open;
                })
            }
        }
    };
}

struct Takers(BlockingCollection<()>);
struct Adders(BlockingCollection<()>);
struct Receivers(Sender<()>, Receiver<()>);

baton!(
    AutoResetEvent,
    |it, limit| it.wait_within(limit),
    it.wait_async().await,
    it.set()
);
baton!(
    Takers,
    |it, limit| it.0.take_within(limit),
    it.0.take_async().await.unwrap(),
    it.0.add(()).unwrap()
);
baton!(
    Adders,
    |it, limit| it.0.add_within((), limit),
    it.0.add_async(()).await.unwrap(),
    it.0.take().unwrap()
);
baton!(
    Receivers,
    |it, limit| it.1.recv_within(limit),
    it.1.recv_async().await.unwrap(),
    it.0.send(()).unwrap()
);

/// A value that is made once, as a lock: every attempt to make it fails.
macro_rules! failing {
    ($type:ty, |$it:ident, $limit:ident, $fail:ident| $block:expr, $task:expr) => {
        impl Resource for $type {
            fn block(&self, _: Mode, $limit: Limit, inside: &mut dyn FnMut()) -> bool {
                let $it = self;
                let $fail = || {
                    inside();
                    Err(())
                };
                $block.is_ok()
            }

            fn task<'a>(&'a self, _: Mode, inside: Task<'a>) -> Task<'a> {
                let $it = self;
                let $fail = async || {
                    inside.await;
                    Err(())
                };
                Box::pin(async { _ = $task.await })
            }
        }
    };
}

/// A mutex whose threads have waited on a condition variable with it, and so audit less.
#[derive(Default)]
struct Paired(Mutex<()>, Condvar);

impl Resource for Paired {
    fn block(&self, _: Mode, limit: Limit, inside: &mut dyn FnMut()) -> bool {
        thread_local!(static HAS_WAITED: Cell<bool> = const { Cell::new(false) });
        let Ok(guard) = self.0.lock_within(limit) else {
            return false;
        };
        inside();
        if !HAS_WAITED.replace(true) {
            drop(self.1.wait_within(guard, Duration::ZERO));
        }
        true
    }

    fn task<'a>(&'a self, mode: Mode, inside: Task<'a>) -> Task<'a> {
        self.0.task(mode, inside)
    }
}

struct Initializers(OnceLock<()>);

failing!(
    Initializers,
    |it, limit, fail| it.0.get_or_try_init_within(limit, fail),
    it.0.get_or_try_init_async(fail)
);
failing!(ConcurrentMap<u8, ()>, |it, limit, fail|
    it.get_or_try_insert_with_within(0, limit, fail), it.get_or_try_insert_with_async(0, fail)
);

/// A lock that each reader first biases, unless somebody writes or waits.
struct Biased(RwLock<()>);

impl Biased {
    fn to_read(&self) -> &RwLock<()> {
        self.0.bias_now();
        &self.0
    }
}

resource!(Biased, |it, limit|
    Shared => it.to_read().read_within(limit), it.to_read().read_async();
    Upgradable => it.to_read().upgradable_read_within(limit), it.to_read().upgradable_read_async();
    _ => it.0.write_within(limit), it.0.write_async();
);

/// A lock whose writers all come by way of an upgrade.
struct Upgraders(RwLock<()>);

impl Upgraders {
    fn write_within(&self, limit: Limit) -> Result<impl Sized, WaitError> {
        let limit = WaitLimit::from(limit).started();
        let guard = self.0.upgradable_read_within(limit)?;
        guard.upgrade_within(limit).map_err(|(_, error)| error)
    }
}

resource!(Upgraders, |it, limit|
    Shared => it.0.read_within(limit);
    _ => it.write_within(limit);
);

/// What a construct promises to tasks.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Tasks {
    /// It has no async form.
    None,
    /// A wake-up belongs to the future that it went to, so each must be polled.
    MustPoll,
    MayNeglect,
}

#[derive(Clone, Copy)]
pub struct Construct {
    pub name: &'static str,
    pub build: fn() -> Box<dyn Resource>,
    /// From the one that shares most to the one that shares with nobody.
    pub modes: &'static [Mode],
    pub tasks: Tasks,
}

impl Construct {
    pub const fn new(
        name: &'static str,
        modes: &'static [Mode],
        tasks: Tasks,
        build: fn() -> Box<dyn Resource>,
    ) -> Self {
        Self {
            name,
            build,
            modes,
            tasks,
        }
    }

    pub fn smallest(&self) -> Mode {
        self.modes[0]
    }

    pub fn largest(&self) -> Mode {
        self.modes[self.modes.len() - 1]
    }
}

pub fn all() -> Vec<Construct> {
    use Tasks::{MayNeglect, MustPoll};
    const ONE: &[Mode] = &[Exclusive];
    const TWO: &[Mode] = &[Shared, Exclusive];
    const THREE: &[Mode] = &[Shared, Upgradable, Exclusive];
    const COUNTS: &[Mode] = &[Permits(1), Permits(2), Permits(3), Permits(PERMITS)];

    let new = Construct::new;
    vec![
        new("Mutex", ONE, MayNeglect, || Box::new(Mutex::new(()))),
        new("paired", ONE, MayNeglect, || Box::new(Paired::default())),
        new(
            "KeyedMutex",
            ONE,
            MayNeglect,
            || Box::new(KeyedMutex::new()),
        ),
        new("ReentrantMutex", ONE, Tasks::None, || {
            Box::new(ReentrantMutex::new(()))
        }),
        new("Monitor", ONE, Tasks::None, || Box::new(Monitor::new(()))),
        new("Semaphore", COUNTS, MayNeglect, || {
            Box::new(Semaphore::new(PERMITS))
        }),
        new("RwLock", THREE, MayNeglect, || Box::new(RwLock::new(()))),
        new("biased-RwLock", THREE, MayNeglect, || {
            Box::new(Biased(RwLock::new(())))
        }),
        new("ReadMostlyLock", TWO, MayNeglect, || {
            Box::new(ReadMostlyLock::new(()))
        }),
        new("ReentrantRwLock", THREE, Tasks::None, || {
            Box::new(ReentrantRwLock::new(()))
        }),
        new("AutoResetEvent", ONE, MustPoll, || {
            Box::new(AutoResetEvent::new(true))
        }),
        new("OnceLock", ONE, MayNeglect, || {
            Box::new(Initializers(OnceLock::new()))
        }),
        new("ConcurrentMap", ONE, MayNeglect, || {
            Box::new(ConcurrentMap::new())
        }),
        new("upgraders", TWO, Tasks::None, || {
            Box::new(Upgraders(RwLock::new(())))
        }),
        new("takers", ONE, MayNeglect, || {
            Box::new(Takers(BlockingCollection::from_iter([()])))
        }),
        new("adders", ONE, MayNeglect, || {
            Box::new(Adders(BlockingCollection::bounded(1)))
        }),
        new("receivers", ONE, MayNeglect, || {
            let (sender, receiver) = channel::bounded(1);
            sender.send(()).unwrap();
            Box::new(Receivers(sender, receiver))
        }),
    ]
}

/// Both ends of a collection of two items, so that two waiters can be woken at once.
pub fn pools() -> [Construct; 2] {
    const HALF: &[Mode] = &[Permits(PERMITS / 2)];
    let new = |name, build| Construct::new(name, HALF, Tasks::MayNeglect, build);
    [
        new("takers-of-two", || {
            Box::new(Takers(BlockingCollection::from_iter([(); 2])))
        }),
        new("adders-of-two", || {
            Box::new(Adders(BlockingCollection::bounded(2)))
        }),
    ]
}
