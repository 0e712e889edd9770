use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::Arc;

use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert};
use sync_hybrid::{MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard};
use testkit::is_send;

type SendOnly = Cell<u8>;
type SyncOnly = std::sync::MutexGuard<'static, u8>;
type Neither = Rc<u8>;

assert_impl_all!(Mutex<SendOnly>: Send, Sync, UnwindSafe, RefUnwindSafe, Default);
assert_not_impl_any!(Mutex<SyncOnly>: Send, Sync);
assert_not_impl_any!(Mutex<Neither>: Send, Sync);

/// Each guard is `Send` and `Sync` exactly as a `&mut` to its data is.
macro_rules! like_a_mutable_borrow {
    ($($guard:ident)*) => {$(
        assert_impl_all!($guard<u8>: Send, Sync);
        assert_not_impl_any!($guard<u8>: Clone);
        assert_impl_all!($guard<SendOnly>: Send);
        assert_not_impl_any!($guard<SendOnly>: Sync);
        assert_impl_all!($guard<SyncOnly>: Sync);
        assert_not_impl_any!($guard<SyncOnly>: Send);
        assert_not_impl_any!($guard<Neither>: Send, Sync);
    )*};
}

type Whole<T> = MutexGuard<'static, T>;
type Part<U> = MappedMutexGuard<'static, U>;
type OwnedPart<U> = OwnedMappedMutexGuard<u8, U>;
like_a_mutable_borrow!(Whole OwnedMutexGuard Part OwnedPart);
// It may be the last owner, and so drop the whole.
assert_not_impl_any!(OwnedMappedMutexGuard<Neither, u8>: Send);

const_assert!(cfg!(feature = "diagnostics") || size_of::<Mutex<()>>() <= 4);
const_assert!(cfg!(feature = "diagnostics") || size_of::<Mutex<u32>>() == 8);
const_assert!(
    cfg!(feature = "diagnostics") || size_of::<Option<Whole<u8>>>() <= 2 * size_of::<usize>()
);

#[test]
#[expect(clippy::arc_with_non_send_sync, reason = "that is what is tested")]
fn futures_are_send_when_the_data_is() {
    let (send, neither) = (
        Arc::<Mutex<SendOnly>>::default(),
        Arc::new(Mutex::new(Neither::default())),
    );
    assert!(is_send!(send.lock_async()));
    assert!(is_send!(send.lock_owned_async()));
    assert!(!is_send!(neither.lock_async()));
    assert!(!is_send!(neither.lock_owned_async()));

    let std_mutex = std::sync::Mutex::new(0);
    let sync_only = Arc::new(Mutex::new(std_mutex.lock().unwrap()));
    assert!(!is_send!(sync_only.lock_async()));
    assert!(!is_send!(sync_only.lock_owned_async()));
}
