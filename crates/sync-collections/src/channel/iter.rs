//! Receiving in a loop.

use std::fmt;
use std::iter::FusedIterator;

use super::Receiver;

impl<T> Receiver<T> {
    /// An iterator that blocks for each item, until the channel is closed and empty.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// An iterator over the items that can be had without waiting.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }
}

/// Receives items, blocking for each.
///
/// ```
/// let (sender, receiver) = sync_collections::channel::bounded(0);
/// std::thread::spawn(move || sender.send(7));
/// assert_eq!(Vec::from_iter(receiver.iter()), [7]);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, T>(&'a Receiver<T>);

/// Receives items without waiting. It may have more after it has returned `None`.
///
/// ```
/// let (sender, receiver) = sync_collections::channel::unbounded();
/// sender.send(7).unwrap();
/// assert_eq!(Vec::from_iter(receiver.try_iter()), [7]);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// Owns a receiver, and blocks for each item.
///
/// ```
/// let (sender, receiver) = sync_collections::channel::bounded(0);
/// std::thread::spawn(move || sender.send(7));
/// assert_eq!(Vec::from_iter(receiver), [7]);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<T>(Receiver<T>);

macro_rules! iterator {
    ($name:ident $(<$lifetime:lifetime>)?, $receive:ident) => {
        impl<T> Iterator for $name<$($lifetime,)? T> {
            type Item = T;

            #[inline]
            fn next(&mut self) -> Option<T> {
                self.0.$receive().ok()
            }
        }

        impl<T> fmt::Debug for $name<$($lifetime,)? T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.0).finish()
            }
        }
    };
}

iterator!(Iter<'_>, recv);
iterator!(TryIter<'_>, try_recv);
iterator!(IntoIter, recv);

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}
