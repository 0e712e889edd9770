//! The forms that initialize under a lock of the caller's.

use sync_primitives::{hooks::Ask, wait_queue::Then};

use super::OnceLock;
use crate::{
    reentry::{self, Inside},
    slot::Entry,
    surface::surely,
};

impl<T> OnceLock<T> {
    /// As [`get_or_init`](Self::get_or_init), but an empty cell is filled under a lock of yours, so
    /// that the initializers of several cells exclude each other and can share its data.
    ///
    /// `lock` takes any lock and returns its guard, which is lent to `init` and dropped after the
    /// value is published. If the value is there, `lock` is not called.
    ///
    /// ```
    /// use std::sync::Mutex;
    /// use sync_lazy::OnceLock;
    ///
    /// static IDS: Mutex<u32> = Mutex::new(0);
    /// static COLOUR: OnceLock<u32> = OnceLock::new();
    /// static SHAPE: OnceLock<u32> = OnceLock::new();
    ///
    /// fn id(cell: &OnceLock<u32>) -> u32 {
    ///     *cell.get_or_init_under(|| IDS.lock().unwrap(), |last| {
    ///         **last += 1;
    ///         **last
    ///     })
    /// }
    /// assert_eq!([id(&SHAPE), id(&COLOUR), id(&SHAPE)], [1, 2, 1]);
    /// ```
    ///
    /// The lock is taken before the cell. So an initializer that needs a sibling cell calls plain
    /// `get_or_init` on it, as it has the lock already; and no plain initializer of these cells
    /// may take the lock itself.
    ///
    /// # Panics
    ///
    /// If `lock` or `init` does, which leaves the cell empty, and on re-entry.
    #[doc(alias = "EnsureInitialized", alias = "syncLock")]
    #[inline]
    #[track_caller]
    pub fn get_or_init_under<G>(
        &self,
        lock: impl FnOnce() -> G,
        init: impl FnOnce(&mut G) -> T,
    ) -> &T {
        surely(self.get_or_try_init_under(|| Ok(lock()), |guard| Ok(init(guard))))
    }

    /// As [`get_or_init_under`](Self::get_or_init_under), where locking and initializing may fail.
    /// To limit the wait, take the lock with a limit.
    ///
    /// # Errors
    ///
    /// The error of `lock` or of `init`. The cell is as it was.
    #[inline]
    #[track_caller]
    pub fn get_or_try_init_under<G, E>(
        &self,
        lock: impl FnOnce() -> Result<G, E>,
        init: impl FnOnce(&mut G) -> Result<T, E>,
    ) -> Result<&T, E> {
        if let Some(value) = self.get() {
            return Ok(value);
        }
        // Before the lock, which a re-entrant caller holds already.
        reentry::refuse_if_inside(self.slot.key());
        let mut guard = lock()?;
        self.get_or_try_init(|| init(&mut guard))
    }

    /// As [`get_or_init_under`](Self::get_or_init_under), for a task.
    ///
    /// `init` takes the guard, and hands it back beside the value. It is not lent, since the
    /// compiler could then not prove the future `Send` for a guard that borrows its lock.
    ///
    /// ```
    /// use std::cell::RefCell;
    /// use sync_lazy::{OnceLock, block_on};
    ///
    /// let (ids, colour) = (RefCell::new(0), OnceLock::new());
    /// let id = colour.get_or_init_under_async(async || ids.borrow_mut(), async |mut last| {
    ///     *last += 1;
    ///     (*last, last)
    /// });
    /// assert_eq!(block_on(id), &1);
    /// ```
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get_or_init_under_async<G, Lock, Fut>(
        &self,
        lock: impl FnOnce() -> Lock,
        init: impl FnOnce(G) -> Fut,
    ) -> impl Future<Output = &T>
    where
        Lock: Future<Output = G>,
        Fut: Future<Output = (T, G)>,
    {
        let lock = || Then::new(lock(), Ok);
        Then::new(
            self.initialize_under_async(self.slot.ask_to_fill(), lock, init, Ok),
            surely,
        )
    }

    /// As [`get_or_init_under_async`](Self::get_or_init_under_async), where locking and
    /// initializing may fail.
    ///
    /// # Errors
    ///
    /// The error of `lock` or of `init`. The cell is as it was.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get_or_try_init_under_async<G, E, Lock, Fut>(
        &self,
        lock: impl FnOnce() -> Lock,
        init: impl FnOnce(G) -> Fut,
    ) -> impl Future<Output = Result<&T, E>>
    where
        Lock: Future<Output = Result<G, E>>,
        Fut: Future<Output = Result<(T, G), E>>,
    {
        self.initialize_under_async(self.slot.ask_to_fill(), lock, init, |result| result)
    }

    async fn initialize_under_async<G, R, E, Lock, Fut>(
        &self,
        ask: Ask,
        lock: impl FnOnce() -> Lock,
        init: impl FnOnce(G) -> Fut,
        judge: fn(R) -> Result<(T, G), E>,
    ) -> Result<&T, E>
    where
        Lock: Future<Output = Result<G, E>>,
        Fut: Future<Output = R>,
    {
        sync_primitives::budget::spend().await;
        if let Some(value) = self.get() {
            return Ok(value);
        }
        let key = self.slot.key();
        // Before `lock` is even called, since it may take the lock without awaiting.
        reentry::refuse_if_inside(key);
        let guard = reentry::outside(key, lock()).await?;
        match self.slot.entry_async(ask).await {
            Entry::Full(value) => Ok(value),
            Entry::Vacant(claim) => {
                let (value, _guard) = judge(Inside::new(key, || init(guard)).await)?;
                Ok(claim.fill(value))
            }
        }
    }
}
