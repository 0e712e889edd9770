//! The tests are in `tests/`. This runs the samples in the guide.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/from-rust.md")]
struct Guide;
