//! The shared state of a token, and how cancellation travels from it.
//!
//! A token owns its parents and is known to them only weakly. So a token in the middle of a chain
//! keeps relaying after its last handle has gone, and a dropped child costs its parent nothing.
//! Every walk uses a list on the heap, since chains may be deeper than the stack.

use std::{
    collections::BTreeMap,
    mem,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{Arc, Weak},
    task::{Wake, Waker},
    thread,
    time::Instant,
};

use super::Flag;
use crate::{
    park::InnerLock,
    sys::{contain::contain, shim::global},
    timer::{self, Alarm},
};

pub(super) type Callback = Box<dyn FnOnce() + Send>;

global! {
    /// Held while flags are raised or links are moved, which runs no user code. So when `cancel`
    /// returns every descendant is cancelled, even if another thread got there first.
    static SPREADING: InnerLock<()> = InnerLock::new(());
}

#[cfg(loom)]
pub(crate) fn touch_globals() {
    let _ = &*SPREADING;
}

pub(super) struct Token {
    pub(super) flag: Flag,
    links: InnerLock<Links>,
}

/// Nothing is added once the flag is raised: adders check it under the lock.
#[derive(Default)]
struct Links {
    next_id: u64,
    children: BTreeMap<u64, Weak<Token>>,
    callbacks: BTreeMap<u64, Callback>,
    /// Each parent, and this token's id among its children.
    parents: Vec<(Arc<Token>, u64)>,
    alarm: Option<Alarm>,
}

impl Links {
    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id
    }
}

impl Token {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self {
            flag: Flag::default(),
            links: InnerLock::new(Links::default()),
        })
    }

    /// Returns `false` if the parent is already cancelled.
    pub(super) fn attach_to(self: &Arc<Self>, parent: &Arc<Self>) -> bool {
        let mut links = parent.links.lock();
        if parent.flag.is_raised() {
            return false;
        }
        let id = links.new_id();
        links.children.insert(id, Arc::downgrade(self));
        drop(links);
        self.links.lock().parents.push((Arc::clone(parent), id));
        true
    }

    /// Links this token straight to its grandparents if its parent only relays, so that
    /// `token = token.child()` in a loop does not build an endless chain.
    pub(super) fn bypass_relay(self: &Arc<Self>) {
        let is_lone = |links: &Links| matches!(&links.parents[..], [(parent, _)] if Arc::strong_count(parent) == 1);
        if !is_lone(&self.links.lock()) {
            return;
        }
        let _no_cancellation_meanwhile = SPREADING.lock();
        let mut links = self.links.lock();
        // With this token as its only owner, the parent has no handle, callback or other child.
        if !is_lone(&links) || links.parents[0].0.links.lock().alarm.is_some() {
            return;
        }
        let (relay, _) = links.parents.remove(0);
        links.parents = mem::take(&mut relay.links.lock().parents);
        for (grandparent, id) in &links.parents {
            if let Some(child) = grandparent.links.lock().children.get_mut(id) {
                *child = Arc::downgrade(self);
            }
        }
    }

    /// Hands the callback back if the token is already cancelled.
    pub(super) fn register(&self, callback: Callback) -> Result<u64, Callback> {
        let mut links = self.links.lock();
        if self.flag.is_raised() {
            return Err(callback);
        }
        let id = links.new_id();
        links.callbacks.insert(id, callback);
        Ok(id)
    }

    pub(super) fn unregister(&self, id: u64) -> Option<Callback> {
        self.links.lock().callbacks.remove(&id)
    }

    /// Replaces the time at which the token cancels itself.
    pub(super) fn cancel_at(self: &Arc<Self>, deadline: Option<Instant>) {
        let mut alarm = None;
        if let Some(deadline) = deadline.filter(|_| !self.flag.is_raised()) {
            let waker = Waker::from(Arc::new(CancelOnWake(Arc::downgrade(self))));
            Alarm::set_limit(&mut alarm, deadline, waker);
        }
        let mut links = self.links.lock();
        if !self.flag.is_raised() {
            mem::swap(&mut alarm, &mut links.alarm);
        }
    }

    pub(super) fn cancel(self: &Arc<Self>) {
        if let Some(descendants) = self.spread() {
            self.run_callbacks(&descendants);
        }
    }

    /// Raises the flags and wakes their waiters. Returns the descendants, unless it comes too late.
    fn spread(&self) -> Option<Vec<Arc<Token>>> {
        let descendants = {
            let _spreading = SPREADING.lock();
            self.flag.raise().then(|| self.raise_descendants())?
        };
        self.and(&descendants)
            .for_each(|token| token.flag.release_waiters());
        Some(descendants)
    }

    fn and<'a>(&'a self, descendants: &'a [Arc<Token>]) -> impl Iterator<Item = &'a Token> {
        std::iter::once(self).chain(descendants.iter().map(|token| &**token))
    }

    fn run_callbacks(&self, descendants: &[Arc<Token>]) {
        let mut first_panic = None;
        for token in self.and(descendants) {
            // One at a time, so that a callback can still unregister those after it.
            while let Some(callback) = token.next_callback() {
                if let Err(payload) = catch_unwind(AssertUnwindSafe(callback)) {
                    match first_panic {
                        None if !thread::panicking() => first_panic = Some(payload),
                        _ => contain(|| drop(payload)),
                    }
                }
            }
        }
        if let Some(payload) = first_panic {
            resume_unwind(payload);
        }
    }

    /// Returns those that were not cancelled before, parents first.
    fn raise_descendants(&self) -> Vec<Arc<Token>> {
        let mut raised: Vec<Arc<Token>> = Vec::new();
        let mut children = self.take_children();
        for next in 0.. {
            let live = children.into_values().filter_map(|child| child.upgrade());
            raised.extend(live.filter(|child| child.flag.raise()));
            let Some(token) = raised.get(next) else { break };
            children = token.take_children();
        }
        raised
    }

    fn take_children(&self) -> BTreeMap<u64, Weak<Token>> {
        let mut links = self.links.lock();
        links.alarm = None;
        mem::take(&mut links.children)
    }

    fn next_callback(&self) -> Option<Callback> {
        self.links
            .lock()
            .callbacks
            .pop_last()
            .map(|(_, callback)| callback)
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        let mut parents = mem::take(&mut self.links.lock().parents);
        while let Some((parent, id)) = parents.pop() {
            parent.links.lock().children.remove(&id);
            if let Some(last) = Arc::into_inner(parent) {
                parents.append(&mut last.links.lock().parents);
            }
        }
    }
}

struct CancelOnWake(Weak<Token>);

impl Wake for CancelOnWake {
    fn wake(self: Arc<Self>) {
        let has_callbacks = |token: &Token| !token.links.lock().callbacks.is_empty();
        if let Some(token) = self.0.upgrade()
            && let Some(descendants) = token.spread()
            && token.and(&descendants).any(has_callbacks)
        {
            timer::run_aside(|| contain(|| token.run_callbacks(&descendants)));
        }
    }
}
