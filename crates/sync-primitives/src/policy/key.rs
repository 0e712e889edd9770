//! What tells one construct from another.

/// The address under which a construct's waiters are listed. It is never dereferenced.
///
/// ```
/// use sync_primitives::wait_queue::Key;
///
/// let words = [0_u32; 2];
/// assert_ne!(Key::of(&words[0]), Key::of(&words[1]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(pub(crate) usize);

impl Key {
    /// The key of `state`. Pass a private field that is not zero-sized, such as the state word,
    /// so that no other construct has the same address.
    #[inline]
    #[must_use]
    pub fn of<T: ?Sized>(state: &T) -> Self {
        Self(std::ptr::from_ref(state).addr())
    }

    /// Multiplying by an odd number maps distinct keys to distinct hashes.
    #[inline]
    pub(crate) fn scatter(self) -> u64 {
        (self.0 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// Where it belongs in a table of `1 << bits` entries.
    #[inline]
    pub(crate) fn index(self, bits: u32) -> usize {
        self.scatter().unbounded_shr(u64::BITS - bits) as usize
    }
}
