//! Lets one generic test run over the queue, the stack and the bag.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use sync_collections::{ConcurrentBag, ConcurrentQueue, ConcurrentStack};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    OldestFirst,
    NewestFirst,
    Any,
}

/// The methods that the three have in common.
pub trait Sequence<T>:
    Default + Send + Sync + FromIterator<T> + IntoIterator<Item = T> + Extend<T>
{
    fn push(&self, item: T);
    fn pop(&self) -> Option<T>;
    fn peek(&self) -> Option<T>
    where
        T: Clone;
    fn snapshot(&self) -> Vec<T>
    where
        T: Clone;
    fn len(&self) -> usize;
    fn is_empty(&self) -> bool;
    fn clear(&self);
}

/// One of the three, before its item type is chosen.
pub trait Family: 'static {
    type Of<T: Send>: Sequence<T>;
    const ORDER: Order;
}

macro_rules! family {
    ($family:ident, $collection:ident, $order:ident) => {
        pub struct $family;

        impl Family for $family {
            type Of<T: Send> = $collection<T>;
            const ORDER: Order = Order::$order;
        }

        impl<T: Send> Sequence<T> for $collection<T> {
            fn push(&self, item: T) {
                self.push(item)
            }
            fn pop(&self) -> Option<T> {
                self.pop()
            }
            fn peek(&self) -> Option<T>
            where
                T: Clone,
            {
                self.peek()
            }
            fn snapshot(&self) -> Vec<T>
            where
                T: Clone,
            {
                self.snapshot()
            }
            fn len(&self) -> usize {
                self.len()
            }
            fn is_empty(&self) -> bool {
                self.is_empty()
            }
            fn clear(&self) {
                self.clear()
            }
        }
    };
}

family!(Queue, ConcurrentQueue, OldestFirst);
family!(Stack, ConcurrentStack, NewestFirst);
family!(Bag, ConcurrentBag, Any);

/// Turns each `fn name<F: Family>()` into the tests `name::queue`, `name::stack` and `name::bag`.
#[allow(unused_macros)]
macro_rules! for_each_family {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::sequences::family::{Bag, Queue, Stack};

            #[test]
            fn queue() { super::$test::<Queue>() }
            #[test]
            fn stack() { super::$test::<Stack>() }
            #[test]
            fn bag() { super::$test::<Bag>() }
        }
    )*};
}
#[allow(unused_imports)]
pub(crate) use for_each_family;
