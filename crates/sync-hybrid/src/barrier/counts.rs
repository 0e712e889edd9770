//! Who takes part in a barrier and who has arrived: plain arithmetic, kept under a lock.

use super::BarrierError;

/// Each participant has yet to arrive, has arrived in the open phase, or is still in the phase
/// before while its action runs.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    pub(super) participants: usize,
    /// The phase that an arrival joins. It cannot wrap: that would take centuries.
    pub(super) open_phase: u64,
    arrived: usize,
    /// The parties of the phase whose action is running, if one is.
    closing: Option<usize>,
}

/// What became of an arrival that its party wanted back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Withdrawal {
    Done,
    /// Its phase is full, and is over or soon will be.
    TooLate,
}

impl Counts {
    pub(super) const fn new(participants: usize) -> Self {
        Self {
            participants,
            open_phase: 0,
            arrived: 0,
            closing: None,
        }
    }

    #[inline]
    pub(super) fn remaining(&self) -> usize {
        self.participants - self.arrived - self.closing.unwrap_or(0)
    }

    /// Returns the phase joined.
    #[inline]
    pub(super) fn arrive(&mut self) -> Result<u64, BarrierError> {
        match (self.participants, self.remaining()) {
            (0, _) => Err(BarrierError::NoParticipants),
            (_, 0) => Err(BarrierError::TooManyArrivals),
            _ => {
                self.arrived += 1;
                Ok(self.open_phase)
            }
        }
    }

    pub(super) fn withdraw(&mut self, phase: u64) -> Withdrawal {
        if phase != self.open_phase {
            return Withdrawal::TooLate;
        }
        self.arrived -= 1;
        Withdrawal::Done
    }

    /// For a party that leaves at once, without seeing `phase` end. It may arrive again.
    pub(super) fn leave(&mut self, phase: u64) {
        if self.withdraw(phase) == Withdrawal::TooLate
            && phase + 1 == self.open_phase
            && let Some(closing) = &mut self.closing
        {
            *closing -= 1;
        }
    }

    /// Returns the first phase of the newcomers.
    pub(super) fn add(&mut self, count: usize) -> Result<u64, BarrierError> {
        let sum = self.participants.checked_add(count);
        self.participants = sum.ok_or(BarrierError::TooManyParticipants)?;
        Ok(self.open_phase)
    }

    pub(super) fn remove(&mut self, count: usize) -> Result<(), BarrierError> {
        if count > self.remaining() {
            return Err(BarrierError::TooManyRemoved);
        }
        self.participants -= count;
        Ok(())
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.arrived > 0 && self.arrived >= self.participants
    }

    /// Closes the open phase if everyone has arrived, and returns its number. Until `end_closing`,
    /// its parties stay counted and no other phase closes.
    #[inline]
    pub(super) fn close_if_full(&mut self) -> Option<u64> {
        if !self.is_full() || self.closing.is_some() {
            return None;
        }
        self.closing = Some(std::mem::take(&mut self.arrived));
        self.open_phase += 1;
        Some(self.open_phase - 1)
    }

    #[inline]
    pub(super) fn end_closing(&mut self) {
        self.closing = None;
    }
}
