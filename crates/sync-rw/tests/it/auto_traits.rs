//! Sizes, and what may cross threads.

use std::{cell::Cell, rc::Rc, sync::Arc};

use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert};
use sync_rw::*;
use testkit::is_send;

use crate::NEVER;

/// `Sync`, and not `Send`.
type Pinned = std::sync::MutexGuard<'static, u8>;

const_assert!(cfg!(feature = "diagnostics") || size_of::<RwLock<()>>() <= 8);
const_assert!(
    cfg!(feature = "diagnostics") || size_of::<RwLockReadGuard<'_, u8>>() == size_of::<usize>()
);
const_assert!(cfg!(feature = "diagnostics") || size_of::<ReadMostlyLock<u64>>() <= 16);

macro_rules! locks {
    ($($lock:ident),*) => {$(
        assert_impl_all!($lock<u8>: Send, Sync);
        assert_impl_all!($lock<Cell<u8>>: Send);
        assert_not_impl_any!($lock<Cell<u8>>: Sync);
        assert_not_impl_any!($lock<Pinned>: Send, Sync);
        assert_not_impl_any!($lock<Rc<u8>>: Send, Sync);
    )*};
}
locks!(RwLock, ReentrantRwLock, ReadMostlyLock);

/// `$pinned` says whether the guards are `Send` when their data is only `Sync`.
macro_rules! guards {
    ($pinned:ident: $($guard:ident[$($first:tt)?]),*) => {$(
        assert_impl_all!($guard<$($first,)? u8>: Send, Sync);
        assert_impl_all!($guard<$($first,)? Pinned>: Sync);
        $pinned!($guard<$($first,)? Pinned>: Send);
        assert_not_impl_any!($guard<$($first,)? Cell<u8>>: Send, Sync);
        assert_not_impl_any!($guard<$($first,)? Rc<u8>>: Send, Sync);
    )*};
}
guards!(assert_impl_all:
    RwLockReadGuard['static], MappedRwLockReadGuard['static], OwnedMappedRwLockReadGuard[u8],
    ReadMostlyReadGuard['static]
);
guards!(assert_not_impl_any:
    RwLockWriteGuard['static], RwLockUpgradableReadGuard['static], ReadMostlyWriteGuard['static],
    OwnedRwLockReadGuard[], OwnedRwLockWriteGuard[], OwnedRwLockUpgradableReadGuard[]
);

assert_impl_all!(MappedRwLockWriteGuard<'static, u8>: Send, Sync);
assert_impl_all!(OwnedMappedRwLockWriteGuard<u8, u8>: Send, Sync);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, Cell<u8>>: Sync);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, Pinned>: Send);
assert_not_impl_any!(OwnedMappedRwLockWriteGuard<u8, Cell<u8>>: Sync);
assert_not_impl_any!(OwnedMappedRwLockWriteGuard<u8, Pinned>: Send);
assert_not_impl_any!(OwnedMappedRwLockWriteGuard<Pinned, u8>: Send);
assert_not_impl_any!(OwnedMappedRwLockReadGuard<Pinned, u8>: Send);

assert_not_impl_any!(ReentrantReadGuard<'static, u8>: Send, Sync);
assert_not_impl_any!(ReentrantUpgradableReadGuard<'static, u8>: Send, Sync);
assert_not_impl_any!(ReentrantWriteGuard<'static, u8>: Send, Sync);

assert_impl_all!(SchedulerPair: Send, Sync);
assert_impl_all!(Job: Send, Sync);
assert_impl_all!(JobHandle<Cell<u8>>: Send, Sync);
assert_impl_all!(Join<Cell<u8>>: Send);
assert_not_impl_any!(JobHandle<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Join<Rc<u8>>: Send, Sync);

#[test]
fn futures_are_send_only_where_the_lock_is_sync() {
    macro_rules! answers {
        ($value:expr) => {{
            let (lock, mostly) = (Arc::new(RwLock::new($value)), ReadMostlyLock::new($value));
            let mut answers = vec![
                is_send!(lock.read_async()),
                is_send!(lock.write_async()),
                is_send!(lock.upgradable_read_async()),
                is_send!(lock.read_owned_async()),
                is_send!(lock.write_owned_async()),
                is_send!(lock.upgradable_read_owned_async()),
                is_send!(mostly.read_async()),
                is_send!(mostly.write_async()),
            ];
            answers.push(is_send!(lock.upgradable_read().upgrade_async()));
            answers.push(is_send!(
                lock.upgradable_read_owned()
                    .upgrade_within_async(WaitLimit::NONE)
            ));
            answers
        }};
    }
    assert_eq!(answers!(1), [true; 10]);
    for answers in [answers!(Cell::new(1)), answers!(Rc::new(1))] {
        assert_eq!(answers, [false; 10]);
    }
}

/// Inside an `async` block the compiler forgets lifetimes, and can then fail to prove `Send`.
#[test]
fn a_task_that_uses_every_async_form_can_be_spawned() {
    type Data = (&'static str, Box<dyn Fn() -> u8 + Send + Sync>);
    let data = || -> Data { ("a", Box::new(|| 1)) };
    let (lock, mostly) = (Arc::new(RwLock::new(data())), ReadMostlyLock::new(data()));
    let task = async move {
        let (token, pair) = (CancellationToken::new(), SchedulerPair::new(1));
        let writer = lock.upgradable_read_async().await.upgrade_async().await;
        let upgrade = writer
            .downgrade_to_upgradable()
            .upgrade_within_async(&token);
        let writer = upgrade.await.ok().unwrap();
        let mut name = RwLockWriteGuard::map(writer, |data| &mut data.0);
        *name = pair.exclusive(|| "b").await.unwrap();
        drop(name);
        drop(within(&token, lock.write_async()).await.unwrap());
        drop(lock.write_owned_async().await);
        let owned = lock.upgradable_read_owned_async().await;
        drop(owned.upgrade_within_async((NEVER, &token)).await);
        let (plain, owned) = (lock.read_async().await, lock.read_owned_async().await);
        mostly.write_async().await.0 = plain.0;
        let slot = within(NEVER, mostly.read_async()).await.unwrap();
        let job = pair.concurrent(|| "c").join_within_async(&token);
        (job.await.unwrap().unwrap(), slot.0, owned.1())
    };
    let _watchdog = testkit::watchdog();
    let outcome = std::thread::spawn(|| block_on(task)).join().unwrap();
    assert_eq!(outcome, ("c", "b", 1));
}
