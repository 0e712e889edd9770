//! `get_or_insert_with` in all its forms.

use std::convert::Infallible;
use std::hash::{BuildHasher, Hash};
use std::pin::pin;

use sync_primitives::{WaitError, WaitLimit};

use super::flight::{FLIGHT_STRIPES, Flights, Member, Turn};
use super::{ConcurrentMap, OccupiedError, Ref};

/// Drops `unused` before `value` is returned, which a panic would then leak.
#[inline(always)]
fn found<V>(value: Ref<'_, V>, unused: impl Sized) -> Ref<'_, V> {
    drop(unused);
    value
}

impl<K: Hash + Eq + Clone, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// The value of `key`, which `factory` makes if there is none.
    ///
    /// Of all the threads and tasks that miss the same key, one runs its factory and the others
    /// wait for the value. If that factory fails or panics, or its future is dropped, one of the
    /// others runs its own. Nothing else waits: not other keys, and not the other methods. If one of
    /// those gives the key a value first, that value stays and the factory's is dropped.
    ///
    /// The key is cloned only on a miss. A factory may use the map, and make other keys' values,
    /// but two factories that wait for each other's keys deadlock, as with any two locks.
    ///
    /// # Panics
    ///
    /// If it is called from within the factory of the same key, since it would wait for itself.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU32, Ordering};
    /// use sync_collections::ConcurrentMap;
    ///
    /// let (pages, loads) = (ConcurrentMap::new(), AtomicU32::new(0));
    /// let load = || {
    ///     loads.fetch_add(1, Ordering::Relaxed);
    ///     String::from("<html>")
    /// };
    /// std::thread::scope(|scope| {
    ///     for _ in 0..4 {
    ///         scope.spawn(|| assert_eq!(*pages.get_or_insert_with("index", load), "<html>"));
    ///     }
    /// });
    /// assert_eq!(loads.into_inner(), 1);
    /// ```
    #[doc(alias = "GetOrAdd")]
    #[inline]
    #[track_caller]
    pub fn get_or_insert_with(&self, key: K, factory: impl FnOnce() -> V) -> Ref<'_, V> {
        let Ok(value) = self.get_or_try_insert_with(key, || Ok::<_, Infallible>(factory()));
        value
    }

    /// As [`get_or_insert_with`](Self::get_or_insert_with), for a factory that can fail.
    ///
    /// # Errors
    ///
    /// If this caller's own factory fails. Nothing is inserted.
    #[inline]
    #[track_caller]
    pub fn get_or_try_insert_with<E>(
        &self,
        key: K,
        factory: impl FnOnce() -> Result<V, E>,
    ) -> Result<Ref<'_, V>, E> {
        self.get_or_try_insert_with_within(key, WaitLimit::NONE, factory)
            .expect("a wait without a limit cannot fail")
    }

    /// As [`get_or_insert_with`](Self::get_or_insert_with), with a limit on the wait for another
    /// caller's factory. This caller's own is not interrupted.
    ///
    /// # Errors
    ///
    /// If the limit ends the wait, or its token was already cancelled. `factory` has not run.
    #[inline]
    #[track_caller]
    pub fn get_or_insert_with_within<'a>(
        &self,
        key: K,
        limit: impl Into<WaitLimit<'a>>,
        factory: impl FnOnce() -> V,
    ) -> Result<Ref<'_, V>, WaitError> {
        let factory = || Ok::<_, Infallible>(factory());
        let Ok(value) = self.get_or_try_insert_with_within(key, limit, factory)?;
        Ok(value)
    }

    /// As [`get_or_insert_with_within`](Self::get_or_insert_with_within), for a factory that can
    /// fail.
    ///
    /// # Errors
    ///
    /// The outer error is the wait's, and the inner one the factory's.
    #[inline]
    #[track_caller]
    pub fn get_or_try_insert_with_within<'a, E>(
        &self,
        key: K,
        limit: impl Into<WaitLimit<'a>>,
        factory: impl FnOnce() -> Result<V, E>,
    ) -> Result<Result<Ref<'_, V>, E>, WaitError> {
        let limit = limit.into();
        if limit.is_cancelled() {
            return Err(WaitError::Cancelled);
        }
        match self.get(&key) {
            Some(value) => Ok(Ok(found(value, (key, factory)))),
            None => self.make(key, limit, factory),
        }
    }

    #[inline(never)]
    #[track_caller]
    fn make<E>(
        &self,
        key: K,
        limit: WaitLimit<'_>,
        factory: impl FnOnce() -> Result<V, E>,
    ) -> Result<Result<Ref<'_, V>, E>, WaitError> {
        let member = self.join_flight(&key);
        let outcome = self.make_in_turn(key, factory, member.turn_within(limit));
        // It may drop a key. Before the result is returned, which a panic would then leak.
        drop(member);
        outcome
    }

    fn make_in_turn<E>(
        &self,
        key: K,
        factory: impl FnOnce() -> Result<V, E>,
        // Last, so that it ends before the key and the factory are dropped.
        turn: Result<Turn<'_>, WaitError>,
    ) -> Result<Result<Ref<'_, V>, E>, WaitError> {
        // A value that has come meanwhile beats the time limit.
        if !matches!(turn, Err(WaitError::Cancelled))
            && let Some(value) = self.get(&key)
        {
            drop(turn);
            return Ok(Ok(found(value, (key, factory))));
        }
        let turn = turn?;
        Ok(match factory() {
            Ok(value) => Ok(self.deliver(turn, key, value)),
            Err(error) => Err(error),
        })
    }

    /// Inserts what a factory has made. If that loses, it is dropped after the turn has ended.
    fn deliver(&self, turn: Turn<'_>, key: K, value: V) -> Ref<'_, V> {
        let outcome = self.try_insert(key, value);
        drop(turn);
        outcome.unwrap_or_else(OccupiedError::into_current)
    }

    /// As [`get_or_insert_with`](Self::get_or_insert_with), for a task and a factory that returns
    /// a future. Give it a limit with [`within`](sync_primitives::within), which covers this caller's
    /// own factory too.
    ///
    /// The future is `Send` if the map is `Sync` and the factory and its future are `Send`. A
    /// factory that has begun makes progress only while it is polled, and others wait for it until
    /// it ends or is dropped.
    ///
    /// ```
    /// # sync_primitives::block_on(async {
    /// let names = sync_collections::ConcurrentMap::new();
    /// let name = names.get_or_insert_with_async(7, || async { String::from("seven") }).await;
    /// assert_eq!(*name, "seven");
    /// # });
    /// ```
    pub async fn get_or_insert_with_async<F: IntoFuture<Output = V>>(
        &self,
        key: K,
        factory: impl FnOnce() -> F,
    ) -> Ref<'_, V> {
        let Ok(value) = self.make_async(key, factory, Ok::<_, Infallible>).await;
        value
    }

    /// As [`get_or_insert_with_async`](Self::get_or_insert_with_async), for a factory that can fail.
    ///
    /// # Errors
    ///
    /// If this caller's own factory fails. Nothing is inserted.
    pub async fn get_or_try_insert_with_async<E, F: IntoFuture<Output = Result<V, E>>>(
        &self,
        key: K,
        factory: impl FnOnce() -> F,
    ) -> Result<Ref<'_, V>, E> {
        self.make_async(key, factory, |outcome| outcome).await
    }

    /// The factory's future may be large, so it is made where it is polled, and never moved.
    #[expect(
        clippy::manual_async_fn,
        reason = "an `async fn` has its arguments twice"
    )]
    fn make_async<F: IntoFuture, E>(
        &self,
        key: K,
        factory: impl FnOnce() -> F,
        judge: impl FnOnce(F::Output) -> Result<V, E>,
    ) -> impl Future<Output = Result<Ref<'_, V>, E>> {
        async move {
            sync_primitives::budget::spend().await;
            if let Some(value) = self.get(&key) {
                return Ok(found(value, (key, factory)));
            }
            let member = self.join_flight(&key);
            let turn = member.turn_async().await;
            if let Some(value) = self.get(&key) {
                drop(turn);
                drop(member);
                return Ok(found(value, (key, factory)));
            }
            let made = {
                let making = pin!(factory().into_future());
                turn.run(making).await
            };
            let made = judge(made)?;
            let value = self.deliver(turn, key, made);
            drop(member);
            Ok(value)
        }
    }

    #[track_caller]
    fn join_flight(&self, key: &K) -> Member<'_, K> {
        Member::join(
            self.flights.get_or_init(|| Flights::new(FLIGHT_STRIPES)),
            self.hasher.hash_one(key),
            key,
        )
    }
}
