use std::cell::Cell;
use std::error::Error;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::MutexGuard as SyncOnly;

use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert, const_assert_eq};
use sync_primitives::wait_queue::{Key, Lane, Queue};
use sync_primitives::{CancellationToken, DropGuard, Registration, WaitError, WaitLimit};
use sync_primitives::{SpinLock, SpinLockGuard, SpinWait, Waitable, wait_any_async, within};
use testkit::is_send;

assert_impl_all!(CancellationToken: Send, Sync, Clone, Default, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Registration: Send, Sync, UnwindSafe);
assert_impl_all!(DropGuard: Send, Sync, UnwindSafe);
assert_not_impl_any!(Registration: Clone);
assert_not_impl_any!(DropGuard: Clone);
assert_impl_all!(WaitLimit<'static>: Send, Sync, Copy, UnwindSafe);
assert_impl_all!(WaitError: Send, Sync, Copy, Eq, Error);
assert_impl_all!(SpinWait: Send, Sync, Clone, Default);
assert_impl_all!(&dyn Waitable: Send, Sync);
assert_impl_all!(Key: Send, Sync, Copy);
assert_impl_all!(Lane: Send, Sync, Copy);
assert_not_impl_any!(Queue: Sync, Clone);

assert_impl_all!(SpinLock<Cell<u8>>: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(SpinLock<Rc<u8>>: Send, Sync);
assert_not_impl_any!(SpinLock<SyncOnly<'static, u8>>: Send, Sync);
assert_impl_all!(SpinLockGuard<'static, u8>: Send, Sync);
assert_impl_all!(SpinLockGuard<'static, Cell<u8>>: Send);
assert_not_impl_any!(SpinLockGuard<'static, Cell<u8>>: Sync);
assert_not_impl_any!(SpinLockGuard<'static, Rc<u8>>: Send, Sync);
assert_not_impl_any!(SpinLockGuard<'static, SyncOnly<'static, u8>>: Send);

const_assert_eq!(size_of::<Option<CancellationToken>>(), size_of::<usize>());
const_assert!(size_of::<SpinLock<()>>() <= 2);

#[test]
fn futures_are_send_unless_what_they_hold_is_not() {
    let token = CancellationToken::new();
    assert!(is_send!(token.wait_async()));
    assert!(is_send!(wait_any_async(&[&token])));
    assert!(is_send!(within(&token, token.wait_async())));
    assert!(is_send!(within(&token, std::future::ready(Cell::new(0)))));
    assert!(!is_send!(within(&token, std::future::ready(Rc::new(0)))));
}
