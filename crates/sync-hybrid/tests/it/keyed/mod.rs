mod keys;

use std::{cell::Cell, rc::Rc, sync::Arc};

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_hybrid::{KeyedMutex, KeyedMutexGuard, OwnedKeyedMutexGuard, WaitError, WaitLimit};
use testkit::{hazard_suite, hazards::Subject};

assert_impl_all!(KeyedMutex<Cell<u8>>: Send, Sync);
assert_impl_all!(KeyedMutexGuard<'static, Cell<u8>>: Send, Sync);
assert_impl_all!(OwnedKeyedMutexGuard<Cell<u8>>: Send, Sync);
assert_not_impl_any!(KeyedMutex<Rc<u8>>: Send, Sync);
assert_not_impl_any!(KeyedMutexGuard<'static, Rc<u8>>: Send, Sync);
assert_not_impl_any!(OwnedKeyedMutexGuard<Rc<u8>>: Send, Sync);
assert_not_impl_any!(KeyedMutex<std::sync::MutexGuard<'static, u8>>: Send, Sync);

const KEY: u32 = 7;
const OUT_OF_REACH: &str = "a key's lock is a `Mutex` whose address nothing outside can name";

/// One key. The holder's guard is borrowed and the waiters' are owned, so both are covered.
#[derive(Debug)]
struct OneKey(Arc<KeyedMutex<u32>>);

impl Subject for OneKey {
    const EXEMPT: &[(&str, &str)] = &[
        ("stray_wake_up_of_a_thread", OUT_OF_REACH),
        ("stray_wake_up_of_a_task", OUT_OF_REACH),
    ];

    fn new() -> Self {
        Self(Arc::default())
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        let _guard = self.0.lock(KEY);
        meanwhile();
    }

    fn wait(&self, inside: impl FnOnce()) {
        let _guard = self.0.lock_owned(KEY);
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_lock_owned(KEY).map(|_guard| inside()).is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0.lock_owned_within(KEY, limit).map(|_guard| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let _guard = self.0.lock_owned_async(KEY).await;
        inside();
    }

    fn waiters(&self) -> usize {
        self.0.waiting(&KEY)
    }
}

hazard_suite!(hazards, OneKey, Exclusive);
