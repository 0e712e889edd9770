//! Where a key belongs: its stripe, and its hash within that.

/// How many low bits of a place are zero. A node's label and a reader's slot put them to use.
pub(super) const FREE_BITS: u32 = 27;
/// A power of two. A stripe's number takes the bits between the free ones and the hash.
pub(super) const MAX_STRIPES: usize = 1 << (u32::BITS - FREE_BITS);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place(u64);

impl Place {
    pub(super) const FIRST: Self = Self(0);
    /// The bits of a word that a place takes.
    pub(super) const BITS: u64 = u64::MAX << FREE_BITS;

    /// The place in the high bits of `word`.
    #[inline]
    pub(super) fn from_word(word: u64) -> Self {
        Self(word & Self::BITS)
    }

    #[inline]
    pub(super) fn word(self) -> u64 {
        self.0
    }

    #[inline]
    pub(super) fn stripe(self) -> usize {
        (self.0 as u32 >> FREE_BITS) as usize
    }

    #[inline]
    pub(super) fn hash(self) -> u32 {
        (self.0 >> u32::BITS) as u32
    }

    pub(super) fn new(stripe: usize, hash: u32) -> Self {
        Self(u64::from(hash) << u32::BITS | (stripe as u64) << FREE_BITS)
    }
}

/// Turns the hashes of one map into places.
pub(super) struct Placer {
    /// Differs between maps. Filling one in the hash order of another would otherwise pile the
    /// keys into a few groups whenever the two have the same hasher.
    seed: u64,
    mask: u64,
}

impl Placer {
    /// `stripes` is a power of two, up to [`MAX_STRIPES`].
    pub(super) fn new(stripes: usize) -> Self {
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
        // Relaxed, with no partner: it orders nothing, and any value will do.
        static MAPS: AtomicUsize = AtomicUsize::new(1);
        assert!(stripes.is_power_of_two() && stripes <= MAX_STRIPES);
        let seed = mix(mix(MAPS.fetch_add(1, Relaxed) as u64));
        Self {
            // Each run of a model must be the same.
            seed: if cfg!(loom) { 0 } else { seed },
            mask: Place::new(stripes - 1, u32::MAX).0,
        }
    }

    #[inline]
    pub(super) fn place(&self, hash: u64) -> Place {
        Place(mix(hash ^ self.seed) & self.mask)
    }
}

/// Spreads every bit of `word` over the result.
#[inline]
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
