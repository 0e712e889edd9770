//! What can be known of a rendezvous without its lock, and the lock itself.
//!
//! One word holds two counts above two flags. It changes only while `LOCKED` is clear, but for the
//! holder's store that clears it. Its exchanges and loads are `SeqCst`, for the handshake with
//! sleepers in `side`.
//!
//! | part | meaning |
//! |---|---|
//! | `LOCKED` | a thread is moving the item by which it has just changed the count |
//! | `CLOSED` | no more items come, and offers no longer count |
//! | `ITEM`s | items that are sent or on offer |
//! | `REQUEST`s | takers that are waiting |

use sync_primitives::shim::atomic::Ordering::{Relaxed, Release, SeqCst};
use sync_primitives::shim::atomic::{AtomicBool, AtomicU32, AtomicU64};

use super::doors::Doors;
use crate::backoff::Snooze;
use crate::pipe::{Failure, Gap};

const LOCKED: u64 = 1;
pub(super) const CLOSED: u64 = 2;
pub(super) const ITEM: u64 = 4;
const REQUEST: u64 = 1 << 33;
/// Leaves the count of items room for an offer by every thread that a system can have.
const MOST_REQUESTS: u64 = 1 << 30;

#[inline]
pub(super) fn items_in(word: u64) -> u64 {
    word % REQUEST / ITEM
}

#[inline]
pub(super) fn requests_in(word: u64) -> u64 {
    word / REQUEST
}

#[repr(C)]
pub(in crate::pipe) struct Counts {
    pub(super) doors: Doors,
    _gap: Gap,
    word: AtomicU64,
    /// The ticket of the last offer that was taken.
    pub(super) accepted: AtomicU64,
    /// How many of the requests are by threads that wait on other pipes too, and so may not come
    /// for an item. Relaxed: it rises before `word` does, and falls after.
    choosers: AtomicU32,
    /// A taker has found nothing while adders were waiting. It stands for one request until an item
    /// is taken or the adders leave, so that a taker who never waits long enough is served too.
    is_asked: AtomicBool,
}

/// The lock, and the word that unlocking will store.
pub(super) struct Locked<'a>(&'a AtomicU64, pub(super) u64);

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release, with the exchange in `update`.
        self.0.store(self.1, Release);
    }
}

impl Counts {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            doors: Doors::new(),
            _gap: Gap::NEW,
            word: AtomicU64::new(0),
            accepted: AtomicU64::new(0),
            choosers: AtomicU32::new(0),
            is_asked: AtomicBool::new(false),
        }
    }

    /// Once it is unlocked, replaces the word by what `change` makes of it, and returns that.
    #[inline]
    fn update(&self, change: impl Fn(u64) -> Result<u64, Failure>) -> Result<u64, Failure> {
        let mut snooze = Snooze::new();
        loop {
            let word = self.word.load(SeqCst);
            if word & LOCKED != 0 {
                snooze.pause();
                continue;
            }
            let changed = change(word)?;
            // Acquires from the store in `Locked::drop`.
            let exchange = self.word.compare_exchange(word, changed, SeqCst, Relaxed);
            if exchange.is_ok() {
                return Ok(changed);
            }
        }
    }

    /// As `update`, and takes the lock in the same step.
    #[inline]
    pub(super) fn lock(
        &self,
        change: impl Fn(u64) -> Result<u64, Failure>,
    ) -> Result<Locked<'_>, Failure> {
        let word = self.update(|word| Ok(change(word)? | LOCKED))?;
        Ok(Locked(&self.word, word & !LOCKED))
    }

    /// `None` if it is closed and empty.
    #[inline]
    pub(in crate::pipe) fn items(&self) -> Option<u64> {
        let word = self.word.load(SeqCst);
        Some(items_in(word)).filter(|&items| items > 0 || word & CLOSED == 0)
    }

    /// The requests that no item answers, or `None` if it is closed.
    #[inline]
    pub(in crate::pipe) fn room(&self) -> Option<u64> {
        self.room_in(self.word.load(SeqCst))
    }

    #[inline]
    pub(super) fn room_in(&self, word: u64) -> Option<u64> {
        let requests = requests_in(word).max(self.is_asked.load(SeqCst).into());
        (word & CLOSED == 0).then(|| requests.saturating_sub(items_in(word)))
    }

    /// Whether `word` has a request that no item answers, and that is sure not to be a chooser's.
    #[inline]
    pub(super) fn has_firm_request(&self, word: u64) -> bool {
        requests_in(word) > items_in(word) && self.choosers.load(Relaxed) == 0
    }

    /// Counts a taker as waiting. The caller then wakes the adders.
    #[inline]
    pub(in crate::pipe) fn request(&self, is_chooser: bool) {
        if is_chooser {
            self.choosers.fetch_add(1, Relaxed);
        }
        _ = self.update(|word| {
            assert!(
                requests_in(word) < MOST_REQUESTS,
                "too many receivers are waiting on one channel"
            );
            Ok(word + REQUEST)
        });
    }

    #[inline]
    pub(in crate::pipe) fn end_request(&self, is_chooser: bool) {
        _ = self.update(|word| Ok(word - REQUEST));
        if is_chooser {
            self.choosers.fetch_sub(1, Relaxed);
        }
    }

    /// After setting it, the caller settles the adders' queue.
    #[inline]
    pub(in crate::pipe) fn set_asked(&self, is_asked: bool) {
        if self.is_asked.load(SeqCst) != is_asked {
            self.is_asked.store(is_asked, SeqCst);
        }
    }
}
