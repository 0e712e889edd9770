//! The last quarter of the lock's word: its phase, and one number.

use sync_primitives::shim::{
    atomic::{AtomicU16, Ordering},
    const_fn,
};

const PHASE_BITS: u32 = 2;
const PHASE: u16 = (1 << PHASE_BITS) - 1;
const CLOSED: u16 = 0b00;
const OPEN: u16 = 0b01;
const DRAINING: u16 = 0b10;

/// How many values the number has.
pub(super) const NUMBERS: usize = 1 << (u16::BITS - PHASE_BITS);

/// A number that no other lock has, from [`take`](super::leases::take) until it is given back.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Lease(u16);

impl Lease {
    pub(super) fn numbered(number: u16) -> Self {
        Self(number << PHASE_BITS | OPEN)
    }

    #[inline]
    pub(super) fn number(self) -> u16 {
        self.0 >> PHASE_BITS
    }

    /// What slots call it: the word of its lock while open, which a reader has at hand. It is one
    /// more than a multiple of four, and so is no part of a lock's address.
    #[inline]
    pub(super) fn name(self) -> u16 {
        self.0
    }
}

/// A row of the table in [`super`].
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Bias(u16);

impl Bias {
    pub(super) const COLD: Self = Self::closed(0);
    pub(super) const POISONED: Self = Self::closed(NUMBERS as u16 - 1);

    pub(super) const fn closed(credit: u16) -> Self {
        Self(credit << PHASE_BITS | CLOSED)
    }

    #[inline]
    pub(super) fn open(lease: Lease) -> Self {
        Self(lease.name())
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
        self.0 & PHASE != CLOSED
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
    pub(super) fn credit(self) -> Option<u16> {
        (!self.has_lease() && self != Self::POISONED).then_some(self.0 >> PHASE_BITS)
    }
}

/// Each caller chooses the ordering, and names its partner.
pub(in crate::raw) struct AtomicBias(AtomicU16);

impl AtomicBias {
    const_fn! {
        pub(in crate::raw) const fn new() -> Self {
            Self(AtomicU16::new(Bias::COLD.0))
        }
    }

    #[inline]
    pub(super) fn load(&self, order: Ordering) -> Bias {
        Bias(self.0.load(order))
    }

    #[inline]
    pub(super) fn store(&self, bias: Bias, order: Ordering) {
        #[cfg(not(loom))]
        self.0.store(bias.0, order);
        // Loom lets a store fall between the two halves of another thread's exchange.
        #[cfg(loom)]
        self.0.swap(bias.0, order);
    }

    /// Does nothing unless it is `old`.
    pub(super) fn replace(&self, old: Bias, new: Bias, order: Ordering) {
        // Relaxed, with no partner: a failure tells nobody anything.
        _ = self.0.compare_exchange(old.0, new.0, order, Ordering::Relaxed);
    }
}

impl Drop for AtomicBias {
    #[inline]
    fn drop(&mut self) {
        // Relaxed: `&mut self` comes after every use of the lock.
        if let Some(lease) = self.load(Ordering::Relaxed).lease() {
            super::abandon(lease);
        }
    }
}
