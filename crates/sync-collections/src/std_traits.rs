//! The traits that the queue, stack and bag implement alike, and their iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::{ConcurrentBag, ConcurrentQueue, ConcurrentStack};

macro_rules! std_traits {
    ($collection:ident, $into_iter:ident, $order:literal) => {
        impl<T> Default for $collection<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        /// Shows the length alone, since looking at items may have to wait.
        impl<T> fmt::Debug for $collection<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($collection)).field("len", &self.len()).finish_non_exhaustive()
            }
        }

        impl<T> UnwindSafe for $collection<T> {}
        impl<T> RefUnwindSafe for $collection<T> {}

        /// Pushes the items one by one.
        impl<T> Extend<T> for &$collection<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
                items.into_iter().for_each(|item| self.push(item));
            }
        }

        impl<T> Extend<T> for $collection<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
                (&*self).extend(items);
            }
        }

        impl<T> FromIterator<T> for $collection<T> {
            fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
                let mut collection = Self::new();
                collection.extend(items);
                collection
            }
        }

        impl<T, const N: usize> From<[T; N]> for $collection<T> {
            fn from(items: [T; N]) -> Self {
                Self::from_iter(items)
            }
        }

        impl<T> IntoIterator for $collection<T> {
            type Item = T;
            type IntoIter = $into_iter<T>;

            fn into_iter(self) -> $into_iter<T> {
                $into_iter(self)
            }
        }

        #[doc = concat!("Moves the items out of a [`", stringify!($collection), "`], ", $order, ".")]
        ///
        /// ```
        #[doc = concat!("let items = sync_collections::", stringify!($collection), "::from([1, 2, 3]);")]
        /// assert_eq!(items.into_iter().sum::<u32>(), 6);
        /// ```
        #[must_use = "iterators are lazy and do nothing unless consumed"]
        pub struct $into_iter<T>($collection<T>);

        impl<T> Iterator for $into_iter<T> {
            type Item = T;

            fn next(&mut self) -> Option<T> {
                self.0.pop()
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                let len = self.0.len();
                (len, Some(len))
            }
        }

        impl<T> ExactSizeIterator for $into_iter<T> {}
        impl<T> FusedIterator for $into_iter<T> {}

        impl<T> fmt::Debug for $into_iter<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($into_iter)).field(&self.0).finish()
            }
        }
    };
}

std_traits!(ConcurrentQueue, QueueIntoIter, "oldest first");
std_traits!(ConcurrentStack, StackIntoIter, "newest first");
std_traits!(ConcurrentBag, BagIntoIter, "in no particular order");
