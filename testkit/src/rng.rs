//! Repeatable random numbers.

/// A small generator (SplitMix64) that prints its seed if the test panics while it is alive.
#[derive(Debug)]
pub struct Rng {
    seed: u64,
    state: u64,
}

impl Rng {
    /// Starts from `seed`. Setting `TESTKIT_SEED` to a number shifts every seed by that much, to
    /// explore other runs.
    #[must_use]
    pub fn new(seed: u64) -> Self {
        let shift = std::env::var("TESTKIT_SEED")
            .map_or(0, |text| text.parse().expect("TESTKIT_SEED is a number"));
        let seed = seed.wrapping_add(shift);
        Self { seed, state: seed }
    }

    /// An independent generator, for another thread.
    #[must_use]
    pub fn fork(&mut self) -> Self {
        Self {
            seed: self.seed,
            state: self.next_u64(),
        }
    }

    /// The next 64 bits.
    pub fn next_u64(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.state;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    }

    /// A number in `0..bound`.
    #[track_caller]
    pub fn below(&mut self, bound: usize) -> usize {
        assert_ne!(bound, 0, "no number is below 0");
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    /// True about once in `times`.
    #[track_caller]
    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == 0
    }

    /// Puts `items` in a random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

impl Drop for Rng {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the random seed was {}", self.seed);
        }
    }
}
