//! Witnesses of exclusion and conservation. Every access is `Relaxed`, so that the construct under
//! test is all that orders the threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Default)]
pub struct Tally(AtomicUsize);

impl Tally {
    /// Returns the sum before.
    pub fn add(&self, amount: usize) -> usize {
        self.0.fetch_add(amount, Relaxed)
    }

    pub fn get(&self) -> usize {
        self.0.load(Relaxed)
    }
}

/// What a construct guards: it panics if more come in than it has places.
#[derive(Default)]
pub struct Room<const PLACES: usize = { 1 << 16 }>(AtomicUsize);

/// Leaves the room when it is dropped, which must be before the construct is released.
pub struct Visit<'a>(&'a AtomicUsize, usize);

impl<const PLACES: usize> Room<PLACES> {
    #[track_caller]
    pub fn share(&self, places: usize) -> Visit<'_> {
        let taken = self.0.fetch_add(places, Relaxed);
        assert!(
            taken + places <= PLACES,
            "exclusion is broken: {places} more came in while {taken} of {PLACES} were taken"
        );
        Visit(&self.0, places)
    }

    #[track_caller]
    pub fn alone(&self) -> Visit<'_> {
        self.share(PLACES)
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

/// A room, and a copy of the plain counter that the lock guards.
#[derive(Default)]
pub struct Guarded {
    room: Room,
    writes: Tally,
}

impl Guarded {
    #[track_caller]
    pub fn read(&self, value: usize) -> Visit<'_> {
        let visit = self.room.share(1);
        assert_eq!(value, self.writes.get(), "a write was not seen");
        visit
    }

    #[track_caller]
    pub fn write(&self, value: &mut usize) -> Visit<'_> {
        let visit = self.room.alone();
        assert_eq!(*value, self.writes.add(1), "a write was lost");
        *value += 1;
        visit
    }
}
