//! `Lazy`, `RaceLazy` and `LocalLazy` against std and once_cell.

use benches::{Run, Sample, Suite};

use crate::once_lock::read;

/// The contender that dereferences a value of this type.
macro_rules! deref {
    ($lazy:ty) => {
        |run: &mut Run| -> Sample { read(run, <$lazy>::new(|| 7), |lazy| **lazy) }
    };
}

pub fn cases(suite: &mut Suite) {
    suite
        .case("lazy/deref")
        .target(1.05)
        .ours(deref!(sync_lazy::Lazy<u64>))
        .peer("std", deref!(std::sync::LazyLock<u64>))
        .peer("once_cell", deref!(once_cell::sync::Lazy<u64>));
    suite
        .case("lazy/race")
        .target(1.05)
        .ours(deref!(sync_lazy::RaceLazy<u64>))
        .peer("std", deref!(std::sync::LazyLock<u64>))
        .peer("once_cell", deref!(once_cell::sync::Lazy<u64>));
    suite
        .case("lazy/local")
        .target(1.05)
        .ours(deref!(sync_lazy::LocalLazy<u64>))
        .peer("std", deref!(std::cell::LazyCell<u64>))
        .peer("once_cell", deref!(once_cell::unsync::Lazy<u64>));
}
