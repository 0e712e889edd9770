//! What each thread of a load carries: its random numbers, and its count of what it did.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Random numbers, the same in both builds.
pub struct Dice(u64);

impl Dice {
    /// Each call gives another series, so that a sample does not replay its warm-up.
    pub fn new() -> Self {
        // Relaxed: it only counts.
        static SERIES: AtomicU64 = AtomicU64::new(0);
        Self(SERIES.fetch_add(1, Relaxed) << 40)
    }

    pub fn below(&mut self, bound: u32) -> u32 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let product = u128::from(self.0) * u128::from(self.0 ^ 0xd1b5_4a32_d192_ed03);
        let bits = product as u32 ^ (product >> 64) as u32;
        ((u64::from(bits) * u64::from(bound)) >> 32) as u32
    }

    /// A number from 1 to below `1 << bits`, by Zipf's law in steps: 1 comes as often as 2 and 3
    /// together, as the four after them, and so on.
    pub fn popular(&mut self, bits: u32) -> u32 {
        let first = 1 << self.below(bits);
        first + self.below(first)
    }
}

/// A count over all threads. Its orderings are relaxed: it is read after they are joined.
#[derive(Default)]
pub struct Total(AtomicU64);

impl Total {
    /// One thread's part, which joins the total when dropped, so that counting shares no memory.
    pub fn part(&self) -> Part<'_> {
        Part(self, 0)
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

pub struct Part<'a>(&'a Total, u64);

impl Part<'_> {
    /// Counts one, and returns the part so far.
    pub fn count(&mut self) -> u64 {
        self.1 += 1;
        self.1
    }
}

impl Drop for Part<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_add(self.1, Relaxed);
    }
}
