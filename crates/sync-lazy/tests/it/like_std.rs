//! Auto traits, sizes, drop check and formatting, side by side with std's types.
//!
//! What must not compile is in the doctests: variance, destructors that use a dead borrow, and
//! sending a future that is not `Send`.

use std::{
    cell::{Cell, LazyCell},
    future::ready,
    marker::{PhantomData, PhantomPinned},
    panic::{RefUnwindSafe, UnwindSafe},
    rc::Rc,
    sync::{self, LazyLock, MutexGuard},
    time::Duration,
};

use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert};
use sync_lazy::{Lazy, LocalLazy, OnceLock, RaceCell, RaceLazy, SetError};
use testkit::is_send;

const_assert!(cfg!(feature = "diagnostics") || size_of::<OnceLock<()>>() <= 4);
const_assert!(cfg!(feature = "diagnostics") || size_of::<OnceLock<[u8; 9]>>() <= 9 + 4);
const_assert!(cfg!(feature = "diagnostics") || size_of::<OnceLock<u32>>() == 8);
const_assert!(
    cfg!(feature = "diagnostics") || size_of::<OnceLock<u64>>() <= size_of::<sync::OnceLock<u64>>()
);
const_assert!(
    cfg!(feature = "diagnostics") || size_of::<Lazy<String>>() <= size_of::<LazyLock<String>>()
);

assert_impl_all!(SetError<u8>: std::error::Error, Send, Sync);
assert_impl_all!(RaceLazy<u8>: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RaceLazy<u8, Cell<u8>>: Send);
// Unlike `Lazy`, it shares its initializer between threads.
assert_not_impl_any!(RaceLazy<u8, Cell<u8>>: Sync);
assert_not_impl_any!(RaceLazy<Cell<u8>>: Sync);
assert_not_impl_any!(RaceLazy<MutexGuard<'static, u8>>: Send, Sync);
assert_not_impl_any!(RaceLazy<u8, Rc<u8>>: Send, Sync);

/// Which of the five auto traits a type has.
macro_rules! auto_traits {
    ($type:ty) => {
        auto_traits!($type: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe)
    };
    ($type:ty: $($trait:ident),*) => {
        [$({
            // An inherent constant is preferred to a trait's, but only where its bounds hold.
            struct Probe<T>(PhantomData<T>);
            #[allow(dead_code)]
            impl<T: $trait> Probe<T> {
                const HOLDS: bool = true;
            }
            #[allow(dead_code)]
            trait Otherwise {
                const HOLDS: bool = false;
            }
            impl<T> Otherwise for Probe<T> {}
            <Probe<$type>>::HOLDS
        }),*]
    };
}

#[test]
fn auto_traits_are_those_of_std() {
    macro_rules! compare {
        ($($t:ty),*) => {$(
            compare!(@ OnceLock<$t>, sync::OnceLock<$t>);
            compare!(@ RaceCell<$t>, sync::OnceLock<$t>);
            compare!(@ Lazy<$t>, LazyLock<$t>);
            compare!(@ Lazy<u8, $t>, LazyLock<u8, $t>);
            compare!(@ LocalLazy<$t>, LazyCell<$t>);
            compare!(@ LocalLazy<u8, $t>, LazyCell<u8, $t>);
        )*};
        (@ $ours:ty, $std:ty) => {
            assert_eq!(auto_traits!($ours), auto_traits!($std), stringify!($ours));
        };
    }
    assert_eq!(auto_traits!(Cell<u8>), [true, false, true, true, false]);
    compare!(
        u8,
        Rc<u8>,
        Cell<u8>,
        MutexGuard<'static, u8>,
        &'static mut u8,
        PhantomPinned
    );
}

#[test]
fn futures_are_send_where_that_is_sound() {
    let cell = OnceLock::<u8>::new();
    let (lazy, limit) = (Lazy::<u8>::default(), Duration::ZERO);
    assert!(is_send!(cell.wait_async()));
    assert!(is_send!(cell.set_async(1)));
    assert!(is_send!(cell.set_within_async(1, limit)));
    assert!(is_send!(cell.get_or_init_async(|| ready(1))));
    assert!(is_send!(cell.get_or_init_within_async(limit, || ready(1))));
    assert!(is_send!(Lazy::force_async(&lazy)));
}

/// Each cell is declared before the text that it borrows, and so is dropped after it.
#[test]
fn a_cell_may_outlive_a_plain_reference_in_it() {
    let (theirs, ours, race) = (sync::OnceLock::new(), OnceLock::new(), RaceCell::new());
    let (their_local, local, lazy);
    let text = String::from("text");
    let init = || text.as_str();
    (their_local, local, lazy) = (LazyCell::new(init), LocalLazy::new(init), Lazy::new(init));
    let cells = [
        theirs.get_or_init(init),
        ours.get_or_init(init),
        race.get_or_init(init),
    ];
    assert_eq!(cells, [&*their_local, &*local, &*lazy]);
}

#[test]
fn cells_format_compare_and_clone_as_std_does() {
    let ours = [OnceLock::default(), OnceLock::from(1), OnceLock::from(2)];
    let race = [RaceCell::default(), RaceCell::from(1), RaceCell::from(2)];
    let theirs = [sync::OnceLock::<u8>::default(), 1.into(), 2.into()];
    let expected = format!("{theirs:#?}");
    assert_eq!(format!("{:#?}", ours.clone()), expected);
    assert_eq!(
        format!("{:#?}", race.clone()),
        expected.replace("OnceLock", "RaceCell")
    );
    for (a, b) in [(0, 0), (0, 1), (1, 1), (1, 2)] {
        assert_eq!(
            [ours[a] == ours[b], race[a] == race[b]],
            [theirs[a] == theirs[b]; 2]
        );
    }
}
