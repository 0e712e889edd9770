//! What the constructs of the other four crates share, apart from waiting.

pub mod formatting;
pub(crate) mod kinds;
pub mod poison;
pub mod relock;
