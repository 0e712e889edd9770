//! The memory of a map's nodes. It comes in chunks, so that nodes lie close together and a write
//! seldom calls the allocator.

use std::mem::MaybeUninit;
use std::ptr::NonNull;

const MAX_CHUNK_BYTES: usize = 8 << 10;
/// A new chunk adds at most this fraction to the pool, so that a small map stays small.
const GROWTH: usize = 32;

/// The right to use room for one `T` in a pool's chunk.
pub(super) struct Spare<T>(pub(super) NonNull<T>);

impl<T> Spare<T> {
    /// Starts to fetch the memory, so that the write to it does not stall a later lock.
    #[inline]
    pub(super) fn prefetch(&self) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
        // SAFETY: the target has SSE, and a prefetch is only a hint.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            let start = self.0.as_ptr().cast::<i8>();
            _mm_prefetch::<_MM_HINT_T0>(start);
            _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(size_of::<T>() - 1));
        }
    }
}

struct Chunk<T>(NonNull<[MaybeUninit<T>]>);

impl<T> Chunk<T> {
    fn start(&self) -> NonNull<T> {
        self.0.cast()
    }

    fn end(&self) -> NonNull<T> {
        // SAFETY: one past the end of the allocation.
        unsafe { self.start().add(self.0.len()) }
    }
}

impl<T> Drop for Chunk<T> {
    fn drop(&mut self) {
        // SAFETY: this is the box that `supply` leaked. It is dropped when all its room is spare,
        // or with the map after all the nodes.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// Owns the memory, and never drops a `T`. It must outlive whatever uses its spares.
pub(super) struct Pool<T> {
    chunks: Vec<Chunk<T>>,
    spare: Vec<Spare<T>>,
    /// The length of all the chunks together.
    room: usize,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self {
            chunks: Vec::new(),
            spare: Vec::new(),
            room: 0,
        }
    }
}

impl<T> Pool<T> {
    /// Adds at least one spare to `to`: up to `wanted` that have been used before, or a new chunk.
    pub(super) fn supply(&mut self, to: &mut Vec<Spare<T>>, wanted: usize) {
        if !self.spare.is_empty() {
            return to.extend(
                self.spare
                    .drain(self.spare.len().saturating_sub(wanted.max(1))..),
            );
        }
        let len = (self.room / GROWTH)
            .min(MAX_CHUNK_BYTES / size_of::<T>())
            .max(1);
        let chunk = Chunk(NonNull::from(Box::leak(Box::new_uninit_slice(len))));
        let start = chunk.start();
        self.chunks.push(chunk);
        self.room += len;
        // SAFETY: each index is within the chunk. They are reversed so as to be popped in order.
        to.extend(
            (0..len)
                .rev()
                .map(|index| Spare(unsafe { start.add(index) })),
        );
    }

    pub(super) fn take_back(&mut self, spare: &mut Vec<Spare<T>>) {
        self.spare.append(spare);
    }

    pub(super) fn merge(&mut self, mut other: Self) {
        self.chunks.append(&mut other.chunks);
        self.spare.append(&mut other.spare);
        self.room += other.room;
    }

    /// Frees the chunks whose room is all spare.
    pub(super) fn trim(&mut self) {
        self.chunks.sort_unstable_by_key(Chunk::start);
        // A spare can be from a chunk that another thread has taken away to trim.
        let home = |spare: &Spare<T>| {
            let index = self.chunks.partition_point(|chunk| chunk.end() <= spare.0);
            self.chunks
                .get(index)
                .is_some_and(|chunk| chunk.start() <= spare.0)
                .then_some(index)
        };
        let mut used = Vec::from_iter(self.chunks.iter().map(|chunk| chunk.0.len()));
        self.spare
            .iter()
            .filter_map(home)
            .for_each(|index| used[index] -= 1);
        if used.iter().all(|&used| used == 0) && self.spare.len() == self.room {
            return *self = Self::default();
        }
        self.spare
            .retain(|spare| home(spare).is_none_or(|index| used[index] > 0));
        let mut used = used.into_iter();
        self.chunks.retain(|_| used.next() != Some(0));
        self.room = self.chunks.iter().map(|chunk| chunk.0.len()).sum();
    }
}
