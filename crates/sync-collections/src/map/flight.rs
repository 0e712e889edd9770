//! Taking turns to make one key's value.
//!
//! Callers who miss the same key meet in a second store, which has an entry for as long as one of
//! them is there. So keys are compared outside any lock here too, and distinct keys never wait for
//! each other, whatever their hashes.

use std::future;
use std::pin::Pin;
use std::ptr;
use std::sync::Arc;

use sync_hybrid::{Permit, Semaphore};
use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use sync_primitives::shim::thread_local;
use sync_primitives::{WaitError, WaitLimit};

use super::place::Place;
use super::store::Store;
use super::stripe::Absence;

pub(super) type Flights<K> = Store<K, Arc<Flight>>;

/// Few, since only the keys that are being made have a flight.
pub(super) const FLIGHT_STRIPES: usize = 4;

const NOBODY: usize = 0;

/// A number that no other running thread has.
fn this_thread() -> usize {
    thread_local!(
        static MARK: u8 = const { 0 };
    );
    MARK.with(|mark| ptr::from_ref(mark).addr())
}

/// The callers who want one missing key.
pub(super) struct Flight {
    /// Zero is final: the flight is over, and is about to be removed.
    members: AtomicUsize,
    /// One permit, for whoever may run a factory. Unlike a mutex, a panic does not poison it.
    turn: Semaphore,
    /// The thread that is running with the turn. Relaxed everywhere, with no partner: a thread only
    /// asks whether it is itself, which no other thread writes.
    runner: AtomicUsize,
}

impl Flight {
    fn run_here(&self) {
        self.runner.store(this_thread(), Relaxed);
    }

    fn stop_running(&self) {
        self.runner.store(NOBODY, Relaxed);
    }

    fn try_join(&self) -> bool {
        // Acquire on failure: pairs with `Member::drop`, to see the value that the flight made.
        self.members
            .fetch_update(Relaxed, Acquire, |count| (count > 0).then(|| count + 1))
            .is_ok()
    }
}

/// One caller's part in a flight.
pub(super) struct Member<'a, K> {
    flights: &'a Flights<K>,
    place: Place,
    flight: Arc<Flight>,
}

impl<'a, K: Eq + Clone> Member<'a, K> {
    /// Joins the flight of `key`, or starts one.
    ///
    /// # Panics
    ///
    /// If this thread is running with that flight's turn.
    #[track_caller]
    pub(super) fn join(flights: &'a Flights<K>, hash: u64, key: &K) -> Self {
        let (place, mut absence) = (flights.place(hash), Absence::default());
        loop {
            let mut found = flights.find(place, key);
            if let Some(entry) = &found {
                assert!(
                    entry.value.runner.load(Relaxed) != this_thread(),
                    "a ConcurrentMap factory re-entered the map for its own key, and would wait for itself",
                );
                if entry.value.try_join() {
                    return Self {
                        flights,
                        place,
                        flight: Arc::clone(&entry.value),
                    };
                }
            }
            let flight = Arc::new(Flight {
                members: AtomicUsize::new(1),
                turn: Semaphore::new(1),
                runner: AtomicUsize::new(NOBODY),
            });
            let entry = (key.clone(), Arc::clone(&flight));
            // The last flight's key may panic as `found` drops it, when this one has begun.
            let member = Self {
                flights,
                place,
                flight,
            };
            if flights
                .put(place, found.as_mut(), &mut absence, entry)
                .is_ok()
            {
                drop(found);
                return member;
            }
        }
    }
}

impl<K> Member<'_, K> {
    pub(super) fn turn_within(&self, limit: WaitLimit<'_>) -> Result<Turn<'_>, WaitError> {
        Turn::take_within(&self.flight, limit)
    }

    pub(super) fn turn_async(&self) -> impl Future<Output = Turn<'_>> {
        Turn::take_async(&self.flight)
    }
}

impl<K> Drop for Member<'_, K> {
    fn drop(&mut self) {
        // Release: pairs with `try_join`. Acquire: with this line in the other members, so that the
        // removal comes after whichever of them made the value.
        if self.flight.members.fetch_sub(1, AcqRel) == 1
            && let Some(mut entry) = self
                .flights
                .find_by(self.place, |entry| Arc::ptr_eq(&entry.value, &self.flight))
        {
            // If it has gone, the next flight has taken its place.
            self.flights.remove(self.place, &mut entry);
        }
    }
}

/// The right to run a factory. Whatever code its holder runs, a destructor too, is noticed if it
/// asks for the same key.
pub(super) struct Turn<'a> {
    flight: &'a Flight,
    _permit: Permit<'a>,
}

impl<'a> Turn<'a> {
    fn begin(flight: &'a Flight, _permit: Permit<'a>) -> Self {
        flight.run_here();
        Self { flight, _permit }
    }

    fn take_within(flight: &'a Flight, limit: WaitLimit<'_>) -> Result<Self, WaitError> {
        Ok(Self::begin(flight, flight.turn.acquire_within(limit)?))
    }

    async fn take_async(flight: &'a Flight) -> Self {
        Self::begin(flight, flight.turn.acquire_async().await)
    }

    /// Awaits `making`. Between polls the thread runs other tasks, and this one may change threads.
    pub(super) async fn run<F: Future>(&self, mut making: Pin<&mut F>) -> F::Output {
        /// Covers the destructor of `making`, which the caller runs next.
        struct Resume<'a>(&'a Flight);
        impl Drop for Resume<'_> {
            fn drop(&mut self) {
                self.0.run_here();
            }
        }
        let _resume = Resume(self.flight);
        future::poll_fn(|context| {
            self.flight.run_here();
            let poll = making.as_mut().poll(context);
            if poll.is_pending() {
                self.flight.stop_running();
            }
            poll
        })
        .await
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.flight.stop_running();
    }
}
