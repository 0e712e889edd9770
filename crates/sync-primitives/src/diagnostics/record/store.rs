//! Containers that never call the global allocator, which may be what is taking the lock.

use std::{
    alloc::{GlobalAlloc, Layout, System, handle_alloc_error},
    ops::{Deref, DerefMut},
    ptr::NonNull,
    slice,
};

/// A vector in the system allocator's memory.
pub(crate) struct List<T: Copy> {
    items: NonNull<T>,
    len: usize,
    capacity: usize,
}

// SAFETY: it owns its items, as a `Vec` does.
unsafe impl<T: Copy + Send> Send for List<T> {}

impl<T: Copy> List<T> {
    pub(crate) const fn new() -> Self {
        const { assert!(size_of::<T>() > 0) };
        Self {
            items: NonNull::dangling(),
            len: 0,
            capacity: 0,
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        if self.len == self.capacity {
            self.grow();
        }
        // SAFETY: `len` is below the capacity of the block.
        unsafe { self.items.add(self.len).write(item) };
        self.len += 1;
    }

    #[inline]
    fn pop(&mut self) -> Option<T> {
        let last = *self.last()?;
        self.len -= 1;
        Some(last)
    }

    fn layout(capacity: usize) -> Layout {
        Layout::array::<T>(capacity).expect("every list is bounded")
    }

    #[cold]
    fn grow(&mut self) {
        let capacity = (self.capacity * 2).max(16);
        let layout = Self::layout(capacity);
        // SAFETY: neither `T` nor `capacity` is empty.
        let block = NonNull::new(unsafe { System.alloc(layout) });
        let items = block.unwrap_or_else(|| handle_alloc_error(layout)).cast();
        // SAFETY: the old block has `len` items, and the new one is apart from it and larger.
        unsafe { self.items.copy_to_nonoverlapping(items, self.len) };
        *self = Self {
            items,
            len: self.len,
            capacity,
        };
    }
}

impl<T: Copy> Extend<T> for List<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

impl<T: Copy> Deref for List<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items have been written, and the pointer is aligned even if none.
        unsafe { slice::from_raw_parts(self.items.as_ptr(), self.len) }
    }
}

impl<T: Copy> DerefMut for List<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `&mut self` rules out other borrows.
        unsafe { slice::from_raw_parts_mut(self.items.as_ptr(), self.len) }
    }
}

impl<T: Copy> Drop for List<T> {
    fn drop(&mut self) {
        if self.capacity > 0 {
            // SAFETY: `grow` got the block from `System`, with this layout.
            unsafe { System.dealloc(self.items.as_ptr().cast(), Self::layout(self.capacity)) };
        }
    }
}

/// Spreads a word over the upper half of the result, and gives that half.
#[inline]
pub(crate) fn scatter(word: u64) -> usize {
    (word.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize
}

/// A key of a [`Map`].
pub(crate) trait Digest: Copy + PartialEq {
    /// Equal keys give the same word.
    fn digest(&self) -> u64;
}

/// A hash map that only grows, with linear probing. It is never more than half full.
pub(crate) struct Map<K: Digest, V: Copy> {
    slots: List<Option<(K, V)>>,
    len: usize,
}

impl<K: Digest, V: Copy> Map<K, V> {
    pub(crate) const fn new() -> Self {
        Self {
            slots: List::new(),
            len: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (K, V)> {
        self.slots.iter().flatten().copied()
    }

    pub(crate) fn get(&self, key: K) -> Option<V> {
        let slot = (self.len > 0).then(|| self.slots[self.position(key)])?;
        slot.map(|(_, value)| value)
    }

    #[inline]
    pub(crate) fn get_or_insert(&mut self, key: K, value: impl FnOnce() -> V) -> &mut V {
        if self.len * 2 >= self.slots.len() {
            self.grow();
        }
        let position = self.position(key);
        let entry = self.slots[position].get_or_insert_with(|| {
            self.len += 1;
            (key, value())
        });
        &mut entry.1
    }

    /// Where `key` is, or belongs.
    #[inline]
    fn position(&self, key: K) -> usize {
        let mask = self.slots.len() - 1;
        let mut position = scatter(key.digest()) & mask;
        while matches!(&self.slots[position], Some((other, _)) if *other != key) {
            position = (position + 1) & mask;
        }
        position
    }

    #[cold]
    fn grow(&mut self) {
        let old = std::mem::replace(&mut self.slots, List::new());
        self.slots
            .extend(std::iter::repeat_n(None, (old.len() * 2).max(16)));
        for &(key, value) in old.iter().flatten() {
            let position = self.position(key);
            self.slots[position] = Some((key, value));
        }
    }
}

/// Names one entry of a [`Slab`], and no later one in the same slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Stub {
    slot: usize,
    serial: u64,
}

impl Stub {
    /// Names no entry.
    pub(crate) const NONE: Self = Self { slot: 0, serial: 0 };
}

/// Entries that come and go. Once it has `MOST`, a new one pushes out an old one, so that leaked
/// guards and futures can neither exhaust memory nor keep later ones off the record.
pub(crate) struct Slab<T: Copy, const MOST: usize> {
    /// A serial of zero marks a free slot.
    slots: List<(u64, T)>,
    free: List<usize>,
    serial: u64,
}

impl<T: Copy, const MOST: usize> Slab<T, MOST> {
    pub(crate) const fn new() -> Self {
        Self {
            slots: List::new(),
            free: List::new(),
            serial: 0,
        }
    }

    #[inline]
    pub(crate) fn insert(&mut self, value: T) -> Stub {
        self.serial += 1;
        let serial = self.serial;
        let slot = match self.free.pop() {
            Some(slot) => slot,
            None if self.slots.len() == MOST => (serial % MOST as u64) as usize,
            None => {
                self.slots.push((serial, value));
                self.slots.len() - 1
            }
        };
        self.slots[slot] = (serial, value);
        Stub { slot, serial }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, stub: Stub) -> Option<&mut T> {
        let (serial, value) = self.slots.get_mut(stub.slot)?;
        (*serial == stub.serial && *serial != 0).then_some(value)
    }

    #[inline]
    pub(crate) fn remove(&mut self, stub: Stub) -> Option<&T> {
        self.get_mut(stub)?;
        self.free.push(stub.slot);
        let (serial, value) = &mut self.slots[stub.slot];
        *serial = 0;
        Some(value)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Stub, &T)> {
        let slots = self.slots.iter().enumerate();
        slots
            .filter(|(_, (serial, _))| *serial != 0)
            .map(|(slot, &(serial, ref value))| (Stub { slot, serial }, value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Digest for u64 {
        fn digest(&self) -> u64 {
            self % 7
        }
    }

    #[test]
    fn a_map_keeps_colliding_keys_apart_as_it_grows() {
        let mut map = Map::new();
        assert_eq!(map.get(0), None);
        for key in (0..64_u64).chain(0..64) {
            *map.get_or_insert(key, || 0) += key;
        }
        assert_eq!((map.len(), map.iter().count()), (64, 64));
        assert!((0..64).all(|key| map.get(key) == Some(2 * key)));
        assert_eq!(map.get(64), None);
    }

    #[test]
    fn a_full_slab_pushes_out_old_entries_whose_stubs_then_name_nothing() {
        let mut slab = Slab::<u32, 4>::new();
        let stubs: Vec<_> = (0..12).map(|value| slab.insert(value)).collect();
        assert_eq!(slab.iter().count(), 4);
        assert_eq!(slab.remove(stubs[0]), None);
        assert_eq!(slab.remove(stubs[11]), Some(&11));
        assert_eq!(slab.remove(stubs[11]), None);
        assert_eq!(slab.remove(Stub::NONE), None);
        assert_eq!(slab.iter().count(), 3);
    }
}
