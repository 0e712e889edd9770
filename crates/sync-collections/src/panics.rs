//! Dropping keys and values, of which several may panic in one call.

use sync_primitives::contain::drop_each;

/// A value whose destructor, if it panics while the thread is unwinding, does not abort the process.
pub(crate) struct Contained<T>(Option<T>);

impl<T> Contained<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        Self(Some(value))
    }
}

impl<T> Drop for Contained<T> {
    #[inline]
    fn drop(&mut self) {
        drop_each(|| self.0.take());
    }
}

/// Drops every key and value, and then lets one panic out if there were any.
#[inline]
pub(crate) fn drop_entries<K, V>(entries: impl IntoIterator<Item = (K, V)>) {
    let mut entries = entries.into_iter();
    let contain = |(key, value)| (Contained::new(key), Contained::new(value));
    drop_each(|| entries.next().map(contain));
}

/// Drops the key, and gives the value unless that panics.
#[inline]
pub(crate) fn into_value<K, V>((key, value): (K, V)) -> V {
    if !std::mem::needs_drop::<K>() {
        return value;
    }
    let mut value = Contained::new(value);
    drop(key);
    value.0.take().expect("it has just been put there")
}

/// Entries that have left a map, and go through [`drop_entries`].
pub(crate) struct Removed<K, V>(pub(crate) Vec<(K, V)>);

impl<K, V> Drop for Removed<K, V> {
    fn drop(&mut self) {
        drop_entries(self.0.drain(..));
    }
}

/// Runs its closure when it is dropped, so that [`drop_each`] can run code that drops in place.
pub(crate) struct OnDrop<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for OnDrop<F> {
    #[inline]
    fn drop(&mut self) {
        self.0();
    }
}
