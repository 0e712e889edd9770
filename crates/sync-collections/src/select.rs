//! The first of several sends, receives, adds or takes.

use std::fmt;

use crate::pipe::{Any, Order};

/// Works at whichever of several channels or collections is ready first. Exactly one item moves.
///
/// | `H` | what it does, in all forms |
/// |---|---|
/// | [`Receiver`](crate::channel::Receiver) | [`recv`](Self::recv) |
/// | [`Sender`](crate::channel::Sender) | [`send`](Self::send) |
/// | [`BlockingCollection`](crate::BlockingCollection) | [`take`](Self::take), [`add`](Self::add) |
///
/// Members that are disconnected or completed are passed over, and the call fails once all are, or
/// if there are none. Waiting on more than eight allocates. A `Select` holds no state, so make one
/// for each call if that is handier.
///
/// ```
/// use sync_collections::{Select, channel};
///
/// let ((flood, busy), (drip, quiet)) = (channel::unbounded(), channel::unbounded());
/// (1..=9).for_each(|n| flood.send(n).unwrap());
/// drip.send(0).unwrap();
///
/// let both = [&busy, &quiet];
/// assert_eq!([(); 2].map(|()| Select::in_order(&both).recv()), [Ok((0, 1)), Ok((0, 2))]);
/// assert_eq!([(); 2].map(|()| Select::fair(&both).recv()), [Ok((0, 3)), Ok((1, 0))]);
/// ```
#[must_use = "it does nothing until one of its methods is called"]
#[doc(alias = "Selector", alias = "recv_any", alias = "send_any")]
pub struct Select<'a, H>(pub(crate) Any<'a, H>);

impl<'a, H> Select<'a, H> {
    /// Prefers the lowest index that is ready, so the order is one of priority.
    #[doc(alias = "biased")]
    pub const fn in_order(members: &'a [&'a H]) -> Self {
        let order = Order::Listed;
        Self(Any { members, order })
    }

    /// Of those that are ready, prefers the one that a fair `Select` has not chosen for longest. So
    /// they take turns, and a busy one starves no other.
    pub const fn fair(members: &'a [&'a H]) -> Self {
        let order = Order::Fair;
        Self(Any { members, order })
    }
}

impl<H> Clone for Select<'_, H> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H> Copy for Select<'_, H> {}

impl<H> fmt::Debug for Select<'_, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Select")
            .field("members", &self.0.members.len())
            .field("order", &self.0.order)
            .finish()
    }
}

/// All forms of putting a `T` into one member, under the names given.
macro_rules! adding_forms {
    ($(#[$doc:meta])+ $block:ident $try:ident $within:ident $async:ident $within_async:ident: $error:ident, $of:path) => {
        $(#[$doc])+
        #[allow(clippy::should_implement_trait, reason = "the collection calls it `add`")]
        pub fn $block(self, item: T) -> Result<usize, $error<T>> {
            self.$within(item, WaitLimit::NONE)
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), without waiting.")]
        ///
        /// # Errors
        ///
        /// Also `Full`.
        pub fn $try(self, item: T) -> Result<usize, $error<T>> {
            let mut add = $crate::pipe::Add::new(item);
            let outcome = self.0.try_now(&mut add);
            add.finish(outcome, $of).map(|(index, ())| index)
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), with a limit.")]
        ///
        /// # Errors
        ///
        /// Also `TimedOut` and `Cancelled`.
        pub fn $within<'l>(self, item: T, limit: impl Into<WaitLimit<'l>>) -> Result<usize, $error<T>> {
            let mut add = $crate::pipe::Add::new(item);
            let outcome = self.0.run(&mut add, limit.into());
            add.finish(outcome, $of).map(|(index, ())| index)
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), for a task.")]
        /// Dropping the future drops the item.
        pub fn $async(self, item: T) -> impl Future<Output = Result<usize, $error<T>>> {
            self.$within_async(item, WaitLimit::NONE)
        }

        #[doc = concat!("As [`", stringify!($within), "`](Self::", stringify!($within), "), for a task.")]
        pub fn $within_async<'l>(
            self,
            item: T,
            limit: impl Into<WaitLimit<'l>>,
        ) -> impl Future<Output = Result<usize, $error<T>>> {
            let (mut add, limit) = ($crate::pipe::Add::new(item), limit.into());
            async move {
                let outcome = self.0.run_async(&mut add, limit).await;
                add.finish(outcome, $of).map(|(index, ())| index)
            }
        }
    };
}

/// All forms of getting a `T` out of one member, under the names given.
macro_rules! taking_forms {
    ($(#[$doc:meta])+ $block:ident $try:ident $within:ident $async:ident $within_async:ident: $error:ident, $of:path) => {
        $(#[$doc])+
        pub fn $block(self) -> Result<(usize, T), $error> {
            self.$within(WaitLimit::NONE)
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), without waiting.")]
        ///
        /// # Errors
        ///
        /// Also `Empty`.
        pub fn $try(self) -> Result<(usize, T), $error> {
            self.0.try_now(&mut $crate::pipe::Take).map_err($of)
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), with a limit.")]
        ///
        /// # Errors
        ///
        /// Also `TimedOut` and `Cancelled`.
        pub fn $within<'l>(self, limit: impl Into<WaitLimit<'l>>) -> Result<(usize, T), $error> {
            self.0.run(&mut $crate::pipe::Take, limit.into()).map_err($of)
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), for a task.")]
        /// Dropping the future takes nothing.
        pub fn $async(self) -> impl Future<Output = Result<(usize, T), $error>> {
            self.$within_async(WaitLimit::NONE)
        }

        #[doc = concat!("As [`", stringify!($within), "`](Self::", stringify!($within), "), for a task.")]
        pub fn $within_async<'l>(
            self,
            limit: impl Into<WaitLimit<'l>>,
        ) -> impl Future<Output = Result<(usize, T), $error>> {
            let limit = limit.into();
            async move { self.0.run_async(&mut $crate::pipe::Take, limit).await.map_err($of) }
        }
    };
}

pub(crate) use {adding_forms, taking_forms};
