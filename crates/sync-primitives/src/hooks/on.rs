//! The hooks that record. `off.rs` has the same signatures.

use std::{
    panic::Location,
    pin::Pin,
    ptr,
    sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed},
    task::{Context, Poll},
};

use crate::{
    cancel::{LimitScope, WaitError, WaitLimit},
    diagnostics::record::{self, Actor, Manner, Request, Site, Ticket, Waiting},
    support::kinds::{Access, Kind},
    sys::thread_id,
    wait_queue::{self, Protocol, Turn},
};

/// A construct's identity. It moves with the construct, and no later one at its address shares it.
#[derive(Debug)]
pub struct Probe {
    site: Site,
    number: Number,
}

impl Probe {
    /// For a construct that the caller is making.
    #[inline]
    #[track_caller]
    pub const fn new(kind: Kind) -> Self {
        Self {
            site: Site::made(kind, Location::caller()),
            number: Number::new(),
        }
    }

    /// The caller's wish for `access`. It records nothing yet.
    #[inline]
    #[track_caller]
    pub fn ask(&self, access: Access) -> Ask {
        self.number.ask(self.site, access)
    }
}

/// A [`Probe`] for a lock behind the traits of `lock_api`. That is made from a constant, so its site
/// is where it is first locked. And its guards keep no [`Held`], so its holds are looked up.
#[derive(Debug, Default)]
pub struct BareProbe {
    first_use: AtomicPtr<Location<'static>>,
    number: Number,
}

impl BareProbe {
    /// For a lock that nobody has used.
    pub const fn new() -> Self {
        Self {
            first_use: AtomicPtr::new(ptr::null_mut()),
            number: Number::new(),
        }
    }

    /// As [`Probe::ask`].
    #[inline]
    #[track_caller]
    pub fn ask(&self, kind: Kind, access: Access) -> Ask {
        let here = ptr::from_ref(Location::caller()).cast_mut();
        let claim = |first: *mut Location<'_>| first.is_null().then_some(here);
        // Relaxed, with no partner: it changes only once, and points to a constant.
        let first = self.first_use.fetch_update(Relaxed, Relaxed, claim);
        // SAFETY: it is a `&'static Location`, from this call or from an earlier one.
        let place = unsafe { &*first.err().unwrap_or(here) };
        self.number.ask(Site::first_used(kind, place), access)
    }

    /// Call it before the caller's hold is weakened.
    pub fn downgrade(&self, from: Access, to: Access) {
        record::downgrade_hold_of(self.number.get(), from, to);
    }

    /// Call it before the caller's hold is released. It returns the wish that the hold met, if
    /// that is on record, for a caller that will lock again on its behalf.
    pub fn end(&self, access: Access) -> Option<Ask> {
        record::end_hold_of(self.number.get(), access).map(Ask)
    }
}

/// Zero until the first use, since a `const fn` cannot draw a number.
#[derive(Debug, Default)]
struct Number(AtomicU64);

impl Number {
    const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    #[inline]
    #[track_caller]
    fn ask(&self, site: Site, access: Access) -> Ask {
        Ask(Request {
            site,
            number: self.get(),
            entry: 0,
            hash: 0,
            access,
            place: Location::caller(),
            manner: Manner::Blocking,
        })
    }

    #[inline]
    fn get(&self) -> u64 {
        // Relaxed, here and below: the number publishes nothing, and changes only once.
        match self.0.load(Relaxed) {
            0 => self.draw(),
            number => number,
        }
    }

    #[cold]
    fn draw(&self) -> u64 {
        // Too wide to wrap in any process's life.
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let fresh = NEXT.fetch_add(1, Relaxed);
        let taken = self.0.compare_exchange(0, fresh, Relaxed, Relaxed);
        taken.err().unwrap_or(fresh)
    }
}

/// One call's wish for a construct.
#[derive(Clone, Copy, Debug)]
pub struct Ask(Request);

impl Ask {
    /// Narrows it to one key of a table of locks. `entry` tells the key from all others that are in
    /// use, and `hash` is the same each time that the key comes back.
    #[inline]
    pub fn for_key(self, entry: usize, hash: u64) -> Self {
        Self(Request {
            entry,
            hash,
            ..self.0
        })
    }

    /// [`wait_queue::wait`].
    #[inline]
    pub fn wait<P: Protocol>(self, protocol: P) -> P::Output {
        self.wait_within(protocol, WaitLimit::NONE)
            .expect("only a limit fails a wait")
    }

    /// [`wait`](Self::wait), for a lock that has a `shortcut` to take when nothing is recorded.
    #[inline]
    pub fn wait_or<P: Protocol>(
        self,
        protocol: impl FnOnce() -> P,
        _shortcut: impl FnOnce() -> P::Output,
    ) -> P::Output {
        self.wait(protocol())
    }

    /// [`wait_queue::wait_within`].
    #[inline]
    pub fn wait_within<'a, P: Protocol>(
        self,
        mut protocol: P,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<P::Output, WaitError> {
        let limit = limit.into();
        if limit.is_cancelled() {
            return Err(WaitError::Cancelled);
        }
        if record::is_checking_order() && !limit.can_strike() {
            record::note_order(&self.0);
        }
        match protocol.try_now(Turn::NEWCOMER) {
            Some(output) => Ok(output),
            None => self.wait_contended(protocol, limit),
        }
    }

    #[cold]
    fn wait_contended<P: Protocol>(
        self,
        protocol: P,
        limit: WaitLimit<'_>,
    ) -> Result<P::Output, WaitError> {
        if limit.is_timed_out() {
            return Err(WaitError::TimedOut);
        }
        let waiting = Waiting::begin(self.0, limit.can_strike());
        wait_queue::wait_within(protocol, limit).inspect(|_| waiting.succeed())
    }

    /// Counts an acquisition of something that nobody owns.
    #[inline]
    pub fn count(self) {
        record::count(&self.0);
    }

    /// Counts an acquisition, which must have been made, and puts the hold on record.
    #[inline]
    pub fn hold(mut self) -> Held {
        if self.0.access == Access::Upgrade {
            self.0.access = Access::Exclusive;
        }
        let thread = thread_id::current().get();
        let ticket = record::begin_hold(&self.0, thread);
        Held { ticket, thread }
    }
}

/// A hold that is on record.
#[derive(Clone, Copy, Debug)]
pub struct Held {
    ticket: Ticket,
    thread: usize,
}

impl Held {
    /// Stands for a hold that is not on record.
    pub const NONE: Self = Self {
        ticket: Ticket::NONE,
        thread: 0,
    };

    /// The guard is being borrowed mutably, which shows where it has moved to.
    #[inline]
    pub fn used_here(&mut self) {
        let thread = thread_id::current().get();
        if std::mem::replace(&mut self.thread, thread) != thread && self.ticket != Ticket::NONE {
            record::amend_hold(self.ticket, |hold| hold.thread = thread);
        }
    }

    /// Call it before the lock is weakened to `access`.
    pub fn downgrade(self, access: Access) {
        record::amend_hold(self.ticket, |hold| hold.request.access = access);
    }

    /// Call it before the lock is released.
    #[inline]
    pub fn end(self) {
        if self.ticket != Ticket::NONE {
            record::end_hold(self.ticket);
        }
    }
}

/// Keeps the record of a future's wait in step with its polls.
pub(super) struct Recorder {
    request: Request,
    has_own_limit: bool,
    waiting: Option<Waiting>,
}

impl Recorder {
    #[inline]
    pub(super) fn new(ask: Ask) -> Self {
        Self {
            request: ask.0,
            has_own_limit: false,
            waiting: None,
        }
    }

    pub(super) fn with_limit(mut self, limit: &WaitLimit<'_>) -> Self {
        self.has_own_limit = limit.can_strike();
        self
    }

    pub(super) fn poll<F: Future>(
        &mut self,
        future: Pin<&mut F>,
        cx: &mut Context<'_>,
    ) -> Poll<(F::Output, Ask)> {
        // Both are found anew in each poll: a future can change hands, and outlive a `within`.
        self.request.manner = Actor::manner_of(cx.waker());
        let is_limited = self.has_own_limit || LimitScope::is_limited();
        if self.waiting.is_none() && !is_limited && record::is_checking_order() {
            record::note_order(&self.request);
        }
        let polled = future.poll(cx);
        match (&polled, &mut self.waiting) {
            (Poll::Ready(_), waiting) => waiting.take().map_or((), Waiting::succeed),
            (Poll::Pending, Some(waiting)) => waiting.renew(self.request, is_limited),
            (Poll::Pending, none) => *none = Some(Waiting::begin(self.request, is_limited)),
        }
        polled.map(|output| (output, Ask(self.request)))
    }
}
