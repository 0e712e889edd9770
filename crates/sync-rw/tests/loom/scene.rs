//! A lock, a count that loom watches for races, and the parties that use them.

use std::{
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Waker},
    time::Duration,
};

use loom::{cell::Cell, thread};
use sync_primitives::model;
use sync_rw::{CancellationToken, ReadMostlyLock, RwLock, WaitLimit, block_on, within};

pub const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Read,
    Upgradable,
    Write,
    /// Upgradable, and then its upgrade, to which any limit applies.
    Upgrade,
}

pub type Guard<'a> = Box<dyn std::fmt::Debug + 'a>;
pub type Wait<'a> = Pin<Box<dyn Future<Output = Guard<'a>> + 'a>>;

pub trait Lock: 'static {
    fn make() -> Self;
    fn block(&self, mode: Mode, limit: WaitLimit<'_>) -> Option<Guard<'_>>;
    fn future(&self, mode: Mode) -> Wait<'_>;
}

fn boxed<'a>(guard: impl std::fmt::Debug + 'a) -> Guard<'a> {
    Box::new(guard)
}

fn wait<'a>(future: impl Future<Output = impl std::fmt::Debug + 'a> + 'a) -> Wait<'a> {
    Box::pin(async { boxed(future.await) })
}

impl Lock for RwLock<()> {
    fn make() -> Self {
        Self::new(())
    }
    fn block(&self, mode: Mode, limit: WaitLimit<'_>) -> Option<Guard<'_>> {
        match mode {
            Mode::Read => self.read_within(limit).ok().map(boxed),
            Mode::Upgradable => self.upgradable_read_within(limit).ok().map(boxed),
            Mode::Write => self.write_within(limit).ok().map(boxed),
            Mode::Upgrade => self.upgradable_read().upgrade_within(limit).ok().map(boxed),
        }
    }
    fn future(&self, mode: Mode) -> Wait<'_> {
        match mode {
            Mode::Read => wait(self.read_async()),
            Mode::Upgradable => wait(self.upgradable_read_async()),
            Mode::Write => wait(self.write_async()),
            Mode::Upgrade => {
                wait(async { self.upgradable_read_async().await.upgrade_async().await })
            }
        }
    }
}

/// An `RwLock` that starts out biased.
pub struct Biased(pub RwLock<()>);

impl Lock for Biased {
    fn make() -> Self {
        let lock = RwLock::new(());
        assert!(lock.bias_now());
        // The first use of the slots orders its thread before all later users, and would hide races.
        drop(lock.read());
        Self(lock)
    }
    fn block(&self, mode: Mode, limit: WaitLimit<'_>) -> Option<Guard<'_>> {
        self.0.block(mode, limit)
    }
    fn future(&self, mode: Mode) -> Wait<'_> {
        self.0.future(mode)
    }
}

impl Lock for ReadMostlyLock<()> {
    /// As for [`Biased`].
    fn make() -> Self {
        let lock = Self::new(());
        assert!(lock.bias_now());
        drop(lock.read());
        lock
    }
    fn block(&self, mode: Mode, limit: WaitLimit<'_>) -> Option<Guard<'_>> {
        match mode {
            Mode::Read => self.read_within(limit).ok().map(boxed),
            _ => self.write_within(limit).ok().map(boxed),
        }
    }
    fn future(&self, mode: Mode) -> Wait<'_> {
        match mode {
            Mode::Read => wait(self.read_async()),
            _ => wait(self.write_async()),
        }
    }
}

pub fn poll_once(future: Pin<&mut impl Future>) -> bool {
    future
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_ready()
}

#[derive(Clone, Copy)]
pub enum Party {
    Thread(Mode),
    Task(Mode),
}

/// How a waiter gives up.
#[derive(Clone, Copy)]
pub enum Exit {
    ThreadTimesOut,
    TaskTimesOut,
    Cancelled,
    Dropped,
}

pub struct Scene<L> {
    pub lock: L,
    pub count: Cell<usize>,
}

impl<L: Lock> Scene<L> {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            lock: L::make(),
            count: Cell::new(0),
        })
    }

    pub fn take(&self, mode: Mode) -> Guard<'_> {
        self.lock.block(mode, WaitLimit::NONE).unwrap()
    }

    /// Uses the count as `mode` allows, unlocks, and returns how much it added.
    pub fn visit(&self, mode: Mode, _guard: impl Sized) -> usize {
        let count = self.count.get();
        let writes = matches!(mode, Mode::Write | Mode::Upgrade);
        if writes {
            self.count.set(count + 1);
        }
        writes.into()
    }

    pub fn play(&self, party: Party) -> usize {
        match party {
            Party::Thread(mode) => self.visit(mode, self.take(mode)),
            Party::Task(mode) => self.visit(mode, block_on(self.lock.future(mode))),
        }
    }

    pub fn spawn(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> usize + 'static,
    ) -> thread::JoinHandle<usize> {
        let this = Arc::clone(self);
        thread::spawn(move || work(&this))
    }

    /// Joins `others`. The lock must end free, and no write may be lost.
    pub fn finish(&self, own: usize, others: impl IntoIterator<Item = thread::JoinHandle<usize>>) {
        let added: usize = others.into_iter().map(|other| other.join().unwrap()).sum();
        let _guard = self
            .lock
            .block(Mode::Write, Duration::ZERO.into())
            .expect("the lock ends free");
        assert_eq!(self.count.get(), own + added);
    }
}

/// The main thread plays `own` in turn, while each of `others` has a thread.
pub fn race<L: Lock>(own: &[Party], others: &[Party]) {
    let scene = Scene::<L>::new();
    let others: Vec<_> = others
        .iter()
        .map(|&party| scene.spawn(move |scene| scene.play(party)))
        .collect();
    scene.finish(own.iter().map(|&party| scene.play(party)).sum(), others);
}

/// While `held` is held, `leaver` waits beside a `patient` thread, and gives up at any stage: before
/// it queues, asleep, or woken. With `outlasts`, the hold ends only after the patient's turn.
pub fn one_gives_up<L: Lock>(held: Mode, leaver: Mode, exit: Exit, patient: Mode, outlasts: bool) {
    let scene = Scene::<L>::new();
    let guard = scene.take(held);
    let deadline = model::now() + SECOND;
    let token = matches!(exit, Exit::Cancelled).then(CancellationToken::new);
    let limit = token.clone();
    let mut others = vec![scene.spawn(move |scene| {
        let guard = match exit {
            Exit::ThreadTimesOut => scene.lock.block(leaver, deadline.into()),
            Exit::TaskTimesOut => block_on(within(deadline, scene.lock.future(leaver))).ok(),
            Exit::Cancelled => scene.lock.block(leaver, limit.as_ref().into()),
            Exit::Dropped => (poll_once(pin!(scene.lock.future(leaver))), None).1,
        };
        guard.map_or(0, |guard| scene.visit(leaver, guard))
    })];
    others.push(scene.spawn(move |scene| scene.play(Party::Thread(patient))));
    match (exit, token) {
        (Exit::Dropped, _) => {}
        (_, Some(token)) => token.cancel(),
        _ => model::advance(SECOND),
    }
    let early = if outlasts {
        others.pop().unwrap().join().unwrap()
    } else {
        0
    };
    scene.finish(early + scene.visit(held, guard), others);
}

/// A future in `mode` is woken and left unpolled, and a thread in `other` must still get in.
pub fn neglected<L: Lock>(held: Mode, mode: Mode, other: Mode) {
    let scene = Scene::<L>::new();
    let guard = scene.take(held);
    let mut future = pin!(scene.lock.future(mode));
    assert!(!poll_once(future.as_mut()));
    let thread = scene.spawn(move |scene| scene.play(Party::Thread(other)));
    drop(guard);
    model::advance_until(SECOND, || Arc::strong_count(&scene) == 1);
    let added = thread.join().unwrap();
    assert!(poll_once(future));
    scene.finish(added, []);
}

/// Declares a model for each `name: preemptions => body`.
macro_rules! models {
    ($($name:ident: $preemptions:literal => $body:expr;)*) => {$(
        #[test]
        fn $name() {
            sync_primitives::model::check_bounded($preemptions, || $body);
        }
    )*};
}
pub(crate) use models;
