//! Counts that suit the machine that runs the tests.

/// Returns `count`, or under Miri about its square root. Counts up to 4 never shrink.
#[must_use]
pub const fn scaled(count: usize) -> usize {
    if !cfg!(miri) || count <= 4 {
        count
    } else if count.isqrt() < 4 {
        4
    } else {
        count.isqrt()
    }
}
