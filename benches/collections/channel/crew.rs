//! Senders and receivers, as threads or as tasks, that move a number of items through one channel.
//!
//! Only each party's loop is compiled for its channel. All that starts and times it is shared.

use std::pin::Pin;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use benches::{Sample, together, together_async};

const WORKERS: usize = 2;

/// Who sends, and who receives.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Threads,
    Tasks,
    ThreadsToTasks,
}

#[derive(Clone, Copy)]
pub struct Setting {
    pub mode: Mode,
    pub capacity: Option<usize>,
    pub senders: usize,
    pub receivers: usize,
}

/// Makes the parties that move this many items, senders first. It returns `None` for a setting that
/// its channel cannot do.
pub type Contender = fn(Setting, u64) -> Option<Vec<Party>>;

type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

pub enum Party {
    Blocking(Box<dyn FnOnce() + Send>),
    Async(Task),
}

impl Party {
    fn run(self) {
        match self {
            Self::Blocking(work) => work(),
            Self::Async(_) => panic!("a task was given a thread"),
        }
    }

    /// A task sends to an unbounded channel by the plain call, which never waits.
    fn into_task(self) -> Task {
        match self {
            Self::Blocking(work) => Box::pin(async { work() }),
            Self::Async(task) => task,
        }
    }
}

impl Setting {
    pub fn has_async_senders(self) -> bool {
        self.mode == Mode::Tasks && self.capacity.is_some()
    }

    pub fn has_async_receivers(self) -> bool {
        self.mode != Mode::Threads
    }

    /// The time per item.
    pub fn sample(self, contender: Contender, items: u64) -> Sample {
        let items = items.next_multiple_of(self.senders as u64);
        let mut parties = contender(self, items).expect("it cannot do this case");
        if self.mode == Mode::Threads {
            let parties = Vec::from_iter(parties.into_iter().map(Some).map(Mutex::new));
            let take = |index: usize| parties[index].lock().unwrap().take();
            return together(parties.len(), items, |index| take(index).unwrap().run());
        }
        let threads = if self.mode == Mode::Tasks {
            0
        } else {
            self.senders
        };
        // The threads start when the first task does, so that starting the runtime is not timed.
        let start = Arc::new(OnceLock::new());
        thread::scope(|scope| {
            for party in parties.drain(..threads) {
                scope.spawn(|| (start.wait(), party.run()));
            }
            let (count, mut tasks) = (parties.len(), parties.into_iter().map(Party::into_task));
            together_async(WORKERS, count, items, |_| {
                let (start, task) = (Arc::clone(&start), tasks.next().unwrap());
                async move {
                    start.get_or_init(|| ());
                    task.await;
                }
            })
        })
    }
}

/// Makes a party of each handle, which does `step` for its share of `items`.
#[macro_export]
macro_rules! senders {
    ($handles:expr, $items:expr, $($async:ident)? |$tx:ident, $n:ident| $step:expr) => {{
        let handles = Vec::from($handles);
        let share = $items / handles.len() as u64;
        Vec::from_iter(handles.into_iter().map(|$tx| {
            $crate::party!($($async)? {
                for $n in 0..share {
                    assert!($step.is_ok());
                }
            })
        }))
    }};
}

/// Makes a party of each handle, which does `step` until the senders are gone.
#[macro_export]
macro_rules! receivers {
    ($handles:expr, $($async:ident)? |$rx:pat_param| $step:expr) => {
        Vec::from_iter(Vec::from($handles).into_iter().map(|$rx| {
            $crate::party!($($async)? {
                while let Some(item) = $step.into_iter().next() {
                    std::hint::black_box::<u64>(item);
                }
            })
        }))
    };
}

/// Boxes a loop.
#[macro_export]
macro_rules! party {
    (async $body:block) => {
        Party::Async(Box::pin(async move { $body }))
    };
    ($body:block) => {
        Party::Blocking(Box::new(move || $body))
    };
}

pub fn joined(mut senders: Vec<Party>, receivers: Vec<Party>) -> Option<Vec<Party>> {
    senders.extend(receivers);
    Some(senders)
}

/// The contender for a channel whose handles can be cloned, and can both block and be awaited.
#[macro_export]
macro_rules! hybrid {
    ($name:ident, $krate:ident, $least:literal, $send:ident $recv:ident, $send_async:ident $recv_async:ident) => {
        pub fn $name(setting: Setting, items: u64) -> Option<Vec<Party>> {
            let (tx, rx) = match setting.capacity {
                Some(capacity @ $least..) => $krate::bounded::<u64>(capacity),
                #[allow(unreachable_patterns, reason = "some have a rendezvous")]
                Some(_) => return None,
                None => $krate::unbounded(),
            };
            let (txs, rxs) = (vec![tx; setting.senders], vec![rx; setting.receivers]);
            joined(
                match setting.has_async_senders() {
                    true => $crate::senders!(txs, items, async |tx, n| tx.$send_async(n).await),
                    false => $crate::senders!(txs, items, |tx, n| tx.$send(n)),
                },
                match setting.has_async_receivers() {
                    true => $crate::receivers!(rxs, async |rx| rx.$recv_async().await),
                    false => $crate::receivers!(rxs, |rx| rx.$recv()),
                },
            )
        }
    };
}
