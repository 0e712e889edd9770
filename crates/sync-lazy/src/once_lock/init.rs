//! The forms of getting the value or making it.

use sync_primitives::{WaitError, WaitLimit, hooks::Ask, wait_queue::Then, within};

use super::OnceLock;
use crate::surface::surely;

impl<T> OnceLock<T> {
    /// The value, made by `init` if the cell is empty. It blocks while another initializer runs.
    ///
    /// # Panics
    ///
    /// If `init` does, which leaves the cell empty, and on re-entry.
    #[doc(alias = "EnsureInitialized")]
    #[inline]
    #[track_caller]
    pub fn get_or_init<F: FnOnce() -> T>(&self, init: F) -> &T {
        surely(self.get_or_try_init(|| Ok(init())))
    }

    /// As [`get_or_init`](Self::get_or_init), with an initializer that may fail.
    ///
    /// ```
    /// let port = sync_lazy::OnceLock::<u16>::new();
    /// assert!(port.get_or_try_init(|| "http".parse()).is_err());
    /// assert_eq!(port.get_or_try_init(|| "80".parse()), Ok(&80));
    /// ```
    ///
    /// # Errors
    ///
    /// The error of `init`. Only this caller sees it: the next runs its own initializer.
    #[inline]
    #[track_caller]
    pub fn get_or_try_init<F, E>(&self, init: F) -> Result<&T, E>
    where
        F: FnOnce() -> Result<T, E>,
    {
        match self.get() {
            Some(value) => Ok(value),
            None => self.initialize(init),
        }
    }

    /// As [`get_or_init`](Self::get_or_init), with a limit on waiting for another initializer.
    /// Once `init` has started, the limit no longer counts.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first. `init` has not been called.
    #[inline]
    #[track_caller]
    pub fn get_or_init_within<'l, F: FnOnce() -> T>(
        &self,
        limit: impl Into<WaitLimit<'l>>,
        init: F,
    ) -> Result<&T, WaitError> {
        self.get_or_try_init_within(limit, || Ok(init()))
            .map(surely)
    }

    /// As [`get_or_init_within`](Self::get_or_init_within), with an initializer that may fail.
    ///
    /// # Errors
    ///
    /// The outer error is the limit's, and the inner one is that of `init`.
    #[inline]
    #[track_caller]
    pub fn get_or_try_init_within<'l, F, E>(
        &self,
        limit: impl Into<WaitLimit<'l>>,
        init: F,
    ) -> Result<Result<&T, E>, WaitError>
    where
        F: FnOnce() -> Result<T, E>,
    {
        let limit = limit.into();
        match self.get_unless_cancelled(&limit) {
            Some(value) => Ok(Ok(value)),
            None => self.initialize_within(limit, init),
        }
    }

    /// The value, made by the future that `init` returns if the cell is empty.
    ///
    /// Dropping this future drops the initializer, and lets the next caller try. Until then a
    /// started initializer holds the cell as a guard holds a lock, even if it is not polled.
    ///
    /// ```
    /// let cell = sync_lazy::OnceLock::new();
    /// assert_eq!(sync_lazy::block_on(cell.get_or_init_async(|| async { 7 })), &7);
    /// ```
    ///
    /// The future is `Send` only if the initializer is, and the cell is `Sync`:
    ///
    /// ```compile_fail
    /// fn send(_: impl Send) {}
    /// let (cell, rc) = (sync_lazy::OnceLock::new(), std::rc::Rc::new(7));
    /// send(cell.get_or_init_async(|| async { *rc }));
    /// ```
    ///
    /// ```compile_fail
    /// fn send(_: impl Send) {}
    /// let cell = sync_lazy::OnceLock::new();
    /// send(cell.get_or_init_async(|| async { std::cell::Cell::new(7) }));
    /// ```
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get_or_init_async<F, Fut>(&self, init: F) -> impl Future<Output = &T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T>,
    {
        Then::new(
            self.initialize_async(self.slot.ask_to_fill(), init, Ok),
            surely,
        )
    }

    /// As [`get_or_init_async`](Self::get_or_init_async), with an initializer that may fail.
    ///
    /// # Errors
    ///
    /// The error of the initializer. Only this caller sees it: the next runs its own.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get_or_try_init_async<F, Fut, E>(&self, init: F) -> impl Future<Output = Result<&T, E>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>>,
    {
        self.initialize_async(self.slot.ask_to_fill(), init, |result| result)
    }

    /// As [`get_or_init_async`](Self::get_or_init_async), with a limit on waiting for another
    /// initializer. To limit its own initializer as well, use [`within`] instead.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first. `init` has not been called.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get_or_init_within_async<'l, F, Fut>(
        &self,
        limit: impl Into<WaitLimit<'l>>,
        init: F,
    ) -> impl Future<Output = Result<&T, WaitError>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T>,
    {
        let (limit, ask) = (limit.into(), self.slot.ask_to_fill());
        async move {
            let entry = within(limit, self.slot.entry_async(ask)).await?;
            Ok(surely(entry.or_try_init_async(init, Ok).await))
        }
    }

    /// As [`get_or_init_within_async`](Self::get_or_init_within_async), with an initializer that
    /// may fail.
    ///
    /// # Errors
    ///
    /// The outer error is the limit's, and the inner one is the initializer's.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn get_or_try_init_within_async<'l, F, Fut, E>(
        &self,
        limit: impl Into<WaitLimit<'l>>,
        init: F,
    ) -> impl Future<Output = Result<Result<&T, E>, WaitError>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>>,
    {
        let (limit, ask) = (limit.into(), self.slot.ask_to_fill());
        async move {
            let entry = within(limit, self.slot.entry_async(ask)).await?;
            Ok(entry.or_try_init_async(init, |result| result).await)
        }
    }

    #[cold]
    #[track_caller]
    fn initialize<E>(&self, init: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
        self.slot.entry().or_try_init(init)
    }

    #[cold]
    #[track_caller]
    fn initialize_within<E>(
        &self,
        limit: WaitLimit<'_>,
        init: impl FnOnce() -> Result<T, E>,
    ) -> Result<Result<&T, E>, WaitError> {
        Ok(self.slot.entry_within(limit)?.or_try_init(init))
    }

    async fn initialize_async<Fut: Future, E>(
        &self,
        ask: Ask,
        init: impl FnOnce() -> Fut,
        judge: fn(Fut::Output) -> Result<T, E>,
    ) -> Result<&T, E> {
        sync_primitives::budget::spend().await;
        if let Some(value) = self.get() {
            return Ok(value);
        }
        let entry = self.slot.entry_async(ask).await;
        entry.or_try_init_async(init, judge).await
    }
}
