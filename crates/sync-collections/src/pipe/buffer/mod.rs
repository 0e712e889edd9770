//! A pipe's own first-in, first-out store, which grows with its backlog.
//!
//! Items go round one ring. When that is full before the capacity is reached, the tail links a ring
//! of twice the size and goes on there. The head follows once it has emptied the old one, and frees
//! it. So nothing is copied, and a steady flow allocates nothing.
//!
//! Slots carry no flags: `ends` says who may touch which. A push or a pop costs one
//! compare-and-swap, on a cache line that the other end reads only when it has run out.

mod ends;
mod observe;
mod ring;

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};

use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use sync_primitives::shim::const_fn;

pub(super) use self::ends::Ends;
use self::ends::{End, STOPPED};
use self::ring::{Header, Ring};
use super::Failure;
use crate::backoff::Backoff;
use crate::drain::drop_each;
use crate::gate::Gate;
use crate::item_cell::ItemCell;
use crate::panics::OnDrop;

pub(super) struct Buffer<T> {
    pub(super) ends: Ends,
    /// The first ring ever linked. Stale once the head has entered it.
    first: AtomicPtr<Header>,
    /// An emptied ring of the largest size, so that a long backlog does not allocate as it moves.
    spare: AtomicPtr<Header>,
    gate: Gate,
    /// It owns items, and is invariant in their type as any cell is.
    items: PhantomData<(T, fn(T))>,
}

// SAFETY: an item moves from one thread to another, and between the two only one observer at a time
// refers to it. As with a mutex, that needs `Send` alone.
unsafe impl<T: Send> Sync for Buffer<T> {}

impl<T> UnwindSafe for Buffer<T> {}
impl<T> RefUnwindSafe for Buffer<T> {}

impl<T> Buffer<T> {
    const_fn! {
        #[inline]
        pub(super) const fn new(bound: u64) -> Self {
            Self {
                ends: Ends::new(bound),
                first: AtomicPtr::new(ptr::null_mut()),
                spare: AtomicPtr::new(ptr::null_mut()),
                gate: Gate::new(),
                items: PhantomData,
            }
        }
    }

    /// # Safety
    ///
    /// The caller has claimed `position` at `end`, which is below that end's limit.
    #[inline(always)]
    unsafe fn cell(end: &End, position: u64) -> &ItemCell<T> {
        // SAFETY: the end's ring holds the positions below its limit, and is freed only after the
        // head has taken them.
        unsafe { Ring::cell(end.ring.load(Relaxed), end.mask.load(Relaxed), position) }
    }

    /// Pushes, if that takes no waiting and no second try.
    #[inline(always)]
    pub(super) fn push_at_once(&self, item: T) -> Result<(), T> {
        let tail = &self.ends.tail;
        let Some(position) = tail.claim_ready(|position| self.renew_tail(position)) else {
            return Err(item);
        };
        // SAFETY: it is claimed, and below the limit.
        unsafe { self.fill(position, item) };
        Ok(())
    }

    #[inline]
    pub(super) fn try_push(&self, item: T) -> Result<(), (Failure, T)> {
        match self
            .ends
            .tail
            .claim_ready(|_| false)
            .map_or_else(|| self.claim_tail(), Ok)
        {
            // SAFETY: it is claimed, and below the limit.
            Ok(position) => unsafe { self.fill(position, item) },
            Err(failure) => return Err((failure, item)),
        }
        Ok(())
    }

    /// # Safety
    ///
    /// As for `cell`. The head has then finished with the slot.
    #[inline(always)]
    unsafe fn fill(&self, position: u64, item: T) {
        // SAFETY: the caller's promise.
        unsafe { Self::cell(&self.ends.tail, position).put(item) };
        self.ends.tail.finish(position + 1);
    }

    /// Claims `position`, which the tail's `done` has returned, and raises the limit, if the head is
    /// calm and has left room.
    #[inline(never)]
    fn renew_tail(&self, position: u64) -> bool {
        let Ends { tail, head, .. } = &self.ends;
        let room_ends = tail
            .calm_view_of(head)
            .map_or(0, |taken| taken.saturating_add(self.ends.bound));
        let is_claimed = position < room_ends && tail.claim(position, 1);
        if is_claimed {
            // SAFETY: it has just been claimed.
            unsafe { self.make_slot(position, room_ends) };
        }
        is_claimed
    }

    /// Claims the next position at the tail, whatever stands in the way, and raises the limit.
    #[inline]
    fn claim_tail(&self) -> Result<u64, Failure> {
        let Ends { tail, head, .. } = &self.ends;
        let (mut backoff, mut may_pause) = (Backoff::new(), true);
        loop {
            let position = tail.word();
            if position & STOPPED != 0 {
                return Err(Failure::Completed);
            }
            let (taken, bound) = (head.claimed(), self.ends.bound);
            let room_ends = taken.saturating_add(bound);
            if position >= room_ends {
                return Err(Failure::Blocked);
            }
            if std::mem::take(&mut may_pause)
                && tail.keep_distance(head, taken, room_ends - position, bound)
            {
                continue;
            }
            if tail.await_done(position) == position && tail.claim(position, 1) {
                // SAFETY: it has just been claimed.
                unsafe { self.make_slot(position, room_ends) };
                return Ok(position);
            }
            backoff.pause();
        }
    }

    /// Sees to it that the tail's ring has a free slot for `position`, and raises the limit as far
    /// as its free slots go, up to `room_ends`.
    ///
    /// # Safety
    ///
    /// The caller has claimed `position` at the tail.
    #[inline]
    unsafe fn make_slot(&self, position: u64, room_ends: u64) {
        let Ends { tail, head, .. } = &self.ends;
        // SAFETY: the head cannot leave the tail's ring.
        let ring = unsafe { tail.ring.load(Relaxed).as_ref() };
        let slots_end = ring.map_or(0, |ring| ring.start.max(head.done()) + ring.size as u64);
        let slots_end = if position < slots_end {
            slots_end
        } else {
            self.grow(ring, position)
        };
        tail.limit.store(room_ends.min(slots_end), Relaxed);
    }

    /// Moves the tail from its ring, `full`, to a new one that starts at `position`.
    #[cold]
    fn grow(&self, full: Option<&Header>, position: u64) -> u64 {
        let size = Ring::<T>::size_after(full.map_or(0, |full| full.size), self.ends.bound);
        // Acquire, with the swap in `retire`. There is a spare only once rings have stopped growing.
        let spare = (size == Ring::<T>::LARGEST).then(|| self.spare.swap(ptr::null_mut(), Acquire));
        let ring = match spare.and_then(NonNull::new) {
            Some(mut spare) => {
                // SAFETY: the swap has made it this thread's alone.
                let header = unsafe { spare.as_mut() };
                (header.start, header.next) = (position, AtomicPtr::new(ptr::null_mut()));
                spare
            }
            None => Ring::<T>::allocate(position, size),
        };
        // Release, with the load in `Header::next`.
        full.map_or(&self.first, |full| &full.next)
            .store(ring.as_ptr(), Release);
        self.ends.tail.ring.store(ring.as_ptr(), Relaxed);
        self.ends.tail.mask.store(size - 1, Relaxed);
        position + size as u64
    }

    /// Pops, if that takes no waiting and no second try.
    #[inline(always)]
    pub(super) fn pop_at_once(&self) -> Option<T> {
        let position = self
            .ends
            .head
            .claim_ready(|position| self.renew_head(position))?;
        // SAFETY: it is claimed, and below the limit.
        Some(unsafe { self.empty(position) })
    }

    #[inline]
    #[track_caller]
    pub(super) fn try_pop(&self) -> Result<T, Failure> {
        if let Some(item) = self.pop_at_once() {
            return Ok(item);
        }
        let claim = self.claim_head(|_| 1)?;
        // SAFETY: it is claimed, and the first call raises the limit above it.
        unsafe {
            self.find_slot(claim.start, claim.filled_end);
            Ok(self.empty(claim.start))
        }
    }

    /// # Safety
    ///
    /// As for `cell`. The tail has then finished with the slot.
    #[inline(always)]
    unsafe fn empty(&self, position: u64) -> T {
        // SAFETY: the caller's promise.
        let item = unsafe { Self::cell(&self.ends.head, position).take() };
        self.ends.head.finish(position + 1);
        item
    }

    /// Claims `position`, which the head's `done` has returned, and raises the limit, if the tail is
    /// calm and has filled it.
    #[inline(never)]
    fn renew_head(&self, position: u64) -> bool {
        let Ends { tail, head, .. } = &self.ends;
        let filled_end = head.calm_view_of(tail).unwrap_or(0);
        let is_claimed = position < filled_end && head.claim(position, 1);
        if is_claimed {
            // SAFETY: it has just been claimed.
            unsafe { self.find_slot(position, filled_end) };
        }
        is_claimed
    }

    /// Moves between one and `most` items to the end of `items`, with one claim.
    #[track_caller]
    pub(super) fn try_pop_many(&self, items: &mut Vec<T>, most: usize) -> Result<usize, Failure> {
        let head = &self.ends.head;
        // Room is made before the claim, since nothing may unwind while one is held.
        let claim = self.claim_head(|filled| {
            let count = filled.min(most as u64);
            items.reserve(count as usize);
            count
        })?;
        let mut position = claim.start;
        while position < claim.end {
            // SAFETY: these positions are claimed, and each run lies below the limit just set.
            unsafe {
                let run = position..claim.end.min(self.find_slot(position, claim.filled_end));
                let (ring, mask) = (head.ring.load(Relaxed), head.mask.load(Relaxed));
                position = run.end;
                items.extend(run.map(|position| Ring::<T>::cell(ring, mask, position).take()));
            }
        }
        head.finish(claim.end);
        Ok((claim.end - claim.start) as usize)
    }

    /// Claims as many positions at the head as `choose` wants of those that are filled, whatever
    /// stands in the way.
    #[inline(always)]
    #[track_caller]
    fn claim_head(&self, mut choose: impl FnMut(u64) -> u64) -> Result<Claim, Failure> {
        let Ends { tail, head, .. } = &self.ends;
        let (mut backoff, mut _turn, mut may_pause) = (Backoff::new(), None, true);
        loop {
            let (word, tail_word) = (head.word(), tail.word());
            let start = word & !STOPPED;
            if start >= tail_word & !STOPPED {
                return Err(match tail_word & STOPPED {
                    0 => Failure::Blocked,
                    _ => Failure::Completed,
                });
            }
            // A closed tail is far ahead, by its flag.
            if std::mem::take(&mut may_pause)
                && head.keep_distance(tail, tail_word, tail_word - start, self.ends.bound)
            {
                continue;
            }
            if word & STOPPED != 0 {
                // An observer resumes the head before its turn ends, so this happens once at most.
                _turn = Some(self.gate.pass());
            } else {
                let filled_end = tail.await_done(start + 1);
                let count = choose(filled_end - start);
                if head.await_done(start) == start && head.claim(start, count) {
                    let end = start + count;
                    return Ok(Claim {
                        start,
                        end,
                        filled_end,
                    });
                }
                backoff.pause();
            }
        }
    }

    /// Moves the head to the ring of `position`, and raises its limit, which it returns.
    ///
    /// # Safety
    ///
    /// The caller has claimed `position` at the head and has taken all items before it. It lies
    /// below `filled_end`, which the tail's `done` has returned.
    #[inline]
    unsafe fn find_slot(&self, position: u64, filled_end: u64) -> u64 {
        let head = &self.ends.head;
        let ring = head.ring.load(Relaxed);
        // SAFETY: only the head's claimant frees rings. One that starts below `filled_end` is seen
        // linked, and each holds an item, so the head never has to skip one.
        let limit = unsafe {
            let mut next = self.ring_after(ring);
            if next.as_ref().is_some_and(|next| next.start == position) {
                head.ring.store(next, Relaxed);
                head.mask.store((*next).size - 1, Relaxed);
                self.retire(ring);
                next = (*next).next();
            }
            next.as_ref()
                .map_or(filled_end, |next| next.start.min(filled_end))
        };
        head.limit.store(limit, Relaxed);
        limit
    }

    /// # Safety
    ///
    /// `ring` is null, for the time before the first, or is not freed meanwhile.
    #[inline]
    unsafe fn ring_after(&self, ring: *mut Header) -> *mut Header {
        // SAFETY: the caller's promise. Relaxed, with no partner: the caller has seen an item
        // done, and the first ring was linked before that.
        unsafe { ring.as_ref() }.map_or_else(|| self.first.load(Relaxed), Header::next)
    }

    /// # Safety
    ///
    /// `ring` is null, or both ends have left it.
    #[cold]
    unsafe fn retire(&self, mut ring: *mut Header) {
        // SAFETY: the caller owns the ring, and whoever swaps a spare out owns that.
        unsafe {
            if !ring.is_null() && (*ring).size == Ring::<T>::LARGEST {
                // Release, with the swap in `grow`. Acquire, with an earlier swap here.
                ring = self.spare.swap(ring, AcqRel);
            }
            if !ring.is_null() {
                Ring::<T>::free(ring);
            }
        }
    }
}

/// The positions from `start` to `end`, which are one thread's to empty.
struct Claim {
    start: u64,
    end: u64,
    /// How far the tail was seen done.
    filled_end: u64,
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        // Even if an item's `Drop` panics.
        let _free = OnDrop(|| {
            let (entered, spare) = (self.ends.head.ring.load(Relaxed), self.spare.load(Relaxed));
            let oldest = NonNull::new(entered).map_or(self.first.load(Relaxed), NonNull::as_ptr);
            // SAFETY: nobody else uses the buffer any more, and the spare is in no chain.
            unsafe {
                Ring::<T>::free_chain(oldest);
                if !spare.is_null() {
                    Ring::<T>::free(spare);
                }
            }
        });
        if std::mem::needs_drop::<T>() {
            drop_each(|| self.try_pop().ok());
        }
    }
}
