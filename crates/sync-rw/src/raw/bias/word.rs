//! The last quarter of the lock's word: its phase, and one number.

use sync_primitives::shim::{
    atomic::{AtomicU16, Ordering},
    const_fn,
};

const PHASE_BITS: u32 = 3;
const PHASE: usize = (1 << PHASE_BITS) - 1;
const CLOSED: usize = 0;
const OPEN: usize = 1;
const DRAINING: usize = 2;
const POISONED: usize = 4;

/// How many values the number has.
pub(super) const NUMBERS: usize = 1 << (u16::BITS - PHASE_BITS);

/// A number that no other lock has, from [`take`](super::leases::take) until it is given back.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Lease(usize);

impl Lease {
    pub(super) fn numbered(number: usize) -> Self {
        Self(number << PHASE_BITS | OPEN)
    }

    #[inline]
    pub(super) fn number(self) -> usize {
        self.0 >> PHASE_BITS
    }

    /// What slots call it: the word of its lock while open, which a reader has at hand. It is one
    /// more than a multiple of four, and so is no part of a lock's address.
    #[inline]
    pub(super) fn name(self) -> u64 {
        self.0 as u64
    }
}

/// A row of the table in [`super`]. It fits in 16 bits, and is as wide as a register to save readers
/// the conversions.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Bias(usize);

impl Bias {
    pub(super) const COLD: Self = Self::closed(0);
    pub(super) const POISONED: Self = Self(POISONED);

    pub(super) const fn closed(credit: usize) -> Self {
        Self(credit << PHASE_BITS | CLOSED)
    }

    #[inline]
    pub(super) fn open(lease: Lease) -> Self {
        Self(lease.0)
    }

    pub(super) fn draining(lease: Lease) -> Self {
        Self(lease.number() << PHASE_BITS | DRAINING)
    }

    #[inline]
    pub(super) fn is_open(self) -> bool {
        self.0 & OPEN != 0
    }

    /// Whether it is open or draining.
    #[inline]
    pub(super) fn has_lease(self) -> bool {
        self.0 & (OPEN | DRAINING) != 0
    }

    /// The lease of an open lock.
    #[inline]
    pub(super) fn open_lease(self) -> Option<Lease> {
        self.is_open().then_some(Lease(self.0))
    }

    #[inline]
    pub(super) fn lease(self) -> Option<Lease> {
        self.has_lease().then_some(Lease(self.0 & !PHASE | OPEN))
    }

    /// The credit of a closed lock.
    #[inline]
    pub(super) fn credit(self) -> Option<usize> {
        (self.0 & PHASE == CLOSED).then_some(self.0 >> PHASE_BITS)
    }
}

/// Each caller chooses the ordering, and names its partner.
pub(in crate::raw) struct AtomicBias(AtomicU16);

impl AtomicBias {
    const_fn! {
        pub(in crate::raw) const fn new() -> Self {
            Self(AtomicU16::new(Bias::COLD.0 as u16))
        }
    }

    #[inline]
    pub(super) fn load(&self, order: Ordering) -> Bias {
        Bias(self.0.load(order).into())
    }

    #[inline]
    pub(super) fn store(&self, bias: Bias, order: Ordering) {
        #[cfg(not(loom))]
        self.0.store(bias.0 as u16, order);
        // Loom lets a store fall between the two halves of another thread's exchange.
        #[cfg(loom)]
        self.0.swap(bias.0 as u16, order);
    }

    /// Does nothing unless it is `old`.
    pub(super) fn replace(&self, old: Bias, new: Bias, order: Ordering) {
        // Relaxed, with no partner: a failure tells nobody anything.
        _ = self
            .0
            .compare_exchange(old.0 as u16, new.0 as u16, order, Ordering::Relaxed);
    }
}
