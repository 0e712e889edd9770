//! A pipe's items, capacity and completion, with no waiters in them.

use sync_primitives::shim::const_fn;

use super::Failure;
use super::buffer::Buffer;
use super::counted::Counted;
use super::gauge::{Gauge, Role};
use super::rendezvous::Rendezvous;
use crate::{Observable, ProducerConsumer};

#[allow(clippy::large_enum_variant, reason = "a box would end `const fn new`")]
pub(super) enum Store<T, S> {
    Buffer(Buffer<T>),
    /// Boxed, so that a pipe with no such store does not have its size and alignment.
    Given(Box<Counted<S>>),
    Rendezvous(Rendezvous<T>),
}

#[repr(C)]
pub(crate) struct Stock<T, S> {
    pub(crate) capacity: Option<usize>,
    pub(super) store: Store<T, S>,
}

const fn bound_of(capacity: Option<usize>) -> u64 {
    match capacity {
        Some(capacity) => capacity as u64,
        None => u64::MAX,
    }
}

impl<T, S> Stock<T, S> {
    const_fn! {
        /// First in, first out. The capacity is not zero.
        #[inline]
        pub(crate) const fn buffer(capacity: Option<usize>) -> Self {
            Self { capacity, store: Store::Buffer(Buffer::new(bound_of(capacity))) }
        }
    }

    #[inline]
    pub(crate) fn rendezvous() -> Self {
        Self {
            capacity: Some(0),
            store: Store::Rendezvous(Rendezvous::new()),
        }
    }

    #[inline]
    pub(super) fn gauge(&self, role: Role) -> Gauge<'_> {
        match &self.store {
            Store::Buffer(buffer) => Gauge::Buffer(role, &buffer.ends),
            Store::Given(counted) => Gauge::Counted(role, &counted.counts),
            Store::Rendezvous(rendezvous) => Gauge::Rendezvous(role, &rendezvous.counts),
        }
    }

    /// Never above the capacity, so an item that is changing hands at a rendezvous does not count.
    pub(crate) fn len(&self) -> usize {
        let len = match &self.store {
            Store::Buffer(buffer) => buffer.ends.len(),
            Store::Given(counted) => counted.counts.items().unwrap_or(0),
            Store::Rendezvous(_) => 0,
        };
        usize::try_from(len).unwrap_or(usize::MAX)
    }

    #[inline]
    pub(super) fn close(&self) {
        match &self.store {
            Store::Buffer(buffer) => buffer.ends.close(),
            Store::Given(counted) => counted.counts.close(),
            Store::Rendezvous(rendezvous) => rendezvous.close(),
        }
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.gauge(Role::Adder).supply().is_none()
    }

    /// Whether it is closed and empty, which it then is for good.
    #[inline]
    pub(crate) fn is_drained(&self) -> bool {
        self.gauge(Role::Taker).supply().is_none()
    }

    pub(crate) fn snapshot(&self) -> Vec<T>
    where
        T: Clone,
        S: Observable<T>,
    {
        match &self.store {
            Store::Buffer(buffer) => buffer.snapshot(),
            Store::Given(counted) => counted.store.snapshot(),
            Store::Rendezvous(_) => Vec::new(),
        }
    }
}

/// After a success the caller wakes the other side. `changed` asks it to look at both.
impl<T, S: ProducerConsumer<T>> Stock<T, S> {
    /// Adopts `store` and whatever it holds. The capacity is not zero.
    #[track_caller]
    pub(crate) fn given(store: S, capacity: Option<usize>) -> Self {
        let store = Store::Given(Box::new(Counted::new(store, bound_of(capacity))));
        let stock = Self { capacity, store };
        let len = stock.len();
        assert!(
            capacity.is_none_or(|capacity| len <= capacity),
            "the store already holds {len} items, which is more than the capacity"
        );
        stock
    }

    #[inline(always)]
    pub(crate) fn try_add(&self, item: T, changed: impl Fn()) -> Result<(), (Failure, T)> {
        match &self.store {
            Store::Buffer(buffer) => buffer.try_push(item),
            Store::Given(counted) => counted.try_add(item, changed),
            Store::Rendezvous(rendezvous) => rendezvous.try_add(item),
        }
    }

    #[inline(always)]
    pub(crate) fn try_take(&self, changed: impl Fn()) -> Result<T, Failure> {
        match &self.store {
            Store::Buffer(buffer) => buffer.try_pop(),
            Store::Given(counted) => counted.try_take(changed),
            Store::Rendezvous(rendezvous) => rendezvous.try_take(),
        }
    }

    /// Moves between one and `most` items to the end of `items`, and says how many.
    #[inline]
    pub(super) fn try_take_many(
        &self,
        items: &mut Vec<T>,
        most: usize,
        changed: impl Fn(),
    ) -> Result<usize, Failure> {
        if let Store::Buffer(buffer) = &self.store {
            return buffer.try_pop_many(items, most);
        }
        // No more than there are now, or busy adders could keep the call from ever returning.
        let most = most.min(self.gauge(Role::Taker).supply().unwrap_or(0));
        items.push(self.try_take(&changed)?);
        let before = items.len() - 1;
        items.extend((1..most).map_while(|_| self.try_take(&changed).ok()));
        Ok(items.len() - before)
    }
}
