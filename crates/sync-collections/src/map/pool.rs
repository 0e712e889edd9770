//! The memory of a map's nodes. It comes in chunks, so that nodes lie close together, a write seldom
//! calls the allocator, and a node's header outlasts its entry.

use std::alloc::{self, Layout};
use std::mem;
use std::ptr::NonNull;

use sync_primitives::shim::UnsafeCell;
use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};

use super::node::{Header, NodePtr, SpareNode};

const MAX_CHUNK_BYTES: usize = 8 << 10;
const MIN_CHUNK_BYTES: usize = if cfg!(loom) { 0 } else { 256 };
/// A new chunk adds about this fraction to the pool, so that a small map stays small.
const GROWTH: usize = 16;
const CACHE_LINE: usize = 64;

/// The right to use a node that has no entry.
pub(super) struct Spare(NodePtr);

impl Spare {
    /// # Safety
    ///
    /// `node` is from a pool that outlives the result. It has no entry, no hold and no other owner.
    #[inline]
    pub(super) unsafe fn new(node: NodePtr) -> Self {
        Self(node)
    }

    #[inline]
    pub(super) fn into_node(self) -> NodePtr {
        self.0
    }

    #[inline]
    fn set_next(&self, next: *mut Header) {
        let node = self.0.cast::<SpareNode>().as_ptr();
        // SAFETY: every node has room for this, and all but its header is its owner's.
        unsafe { (&raw mut (*node).next).write(UnsafeCell::new(next)) };
    }
}

/// A stack of spares. Anybody may push, but only one thread at a time may pop.
#[derive(Default)]
pub(super) struct Spares(AtomicPtr<Header>);

impl Spares {
    /// Pushes them all in one step, with the last on top.
    #[inline]
    pub(super) fn push(&self, spares: impl IntoIterator<Item = Spare>) {
        let mut spares = spares.into_iter();
        let Some(bottom) = spares.next() else {
            return;
        };
        let top = spares.fold(bottom.0, |below, spare| {
            spare.set_next(below.as_ptr());
            spare.0
        });
        // Release: pairs with `pop`, so the last entry's drop comes before the next one's write.
        self.0.update(Release, Relaxed, |below| {
            bottom.set_next(below);
            top.as_ptr()
        });
    }

    /// # Safety
    ///
    /// No other call of this overlaps, so the top cannot leave and come back meanwhile.
    #[inline]
    pub(super) unsafe fn pop(&self) -> Option<Spare> {
        let below = |top: *mut Header| {
            // SAFETY: a node in the stack is a `SpareNode`, which only this caller can take out.
            unsafe {
                top.cast::<SpareNode>()
                    .as_ref()
                    .map(|top| top.next.with(|next| *next))
            }
        };
        // Acquire, on reading the top: pairs with `push`. The exchange then has nothing new to see.
        let top = self.0.try_update(Relaxed, Acquire, below).ok()?;
        NonNull::new(top).map(Spare)
    }
}

/// Room for some nodes. It may be dropped only when it has no entry and no search can be in it.
pub(super) struct Chunk {
    start: NodePtr,
    // Narrow, since a small map has a chunk for every few entries.
    node_size: u32,
    len: u16,
    align_log2: u8,
}

impl Chunk {
    fn new(node: Layout, len: usize) -> Self {
        // Nodes whose size divides a cache line then never straddle two.
        let align_log2 =
            (node.size().trailing_zeros().min(CACHE_LINE.ilog2())).max(node.align().ilog2());
        let mut chunk = mem::ManuallyDrop::new(Self {
            start: NonNull::dangling(),
            node_size: node
                .size()
                .try_into()
                .expect("a ConcurrentMap entry must be under 4 GiB"),
            len: len.try_into().expect("a chunk is small, or is one node"),
            align_log2: align_log2 as u8,
        });
        let layout = chunk.layout();
        assert_ne!(layout.size(), 0);
        // SAFETY: the size is not zero.
        chunk.start = NonNull::new(unsafe { alloc::alloc(layout) }.cast())
            .unwrap_or_else(|| alloc::handle_alloc_error(layout));
        // SAFETY: the memory is new, and each node starts with room for a header.
        (chunk.nodes()).for_each(|node| unsafe { node.write(Header::default()) });
        mem::ManuallyDrop::into_inner(chunk)
    }

    fn layout(&self) -> Layout {
        Layout::from_size_align(self.len() * self.node_size as usize, 1 << self.align_log2)
            .expect("it is a multiple of a node's")
    }

    fn len(&self) -> usize {
        self.len.into()
    }

    fn nodes(&self) -> impl DoubleEndedIterator<Item = NodePtr> {
        // SAFETY: each offset is within the chunk.
        (0..self.len()).map(|index| unsafe { self.start.byte_add(index * self.node_size as usize) })
    }

    fn ends_before(&self, node: NodePtr) -> bool {
        self.start.addr().get() + self.len() * self.node_size as usize <= node.addr().get()
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        #[cfg(loom)]
        // SAFETY: nobody else is in the chunk.
        (self.nodes()).for_each(|mut node| unsafe { node.as_mut() }.free_in_model());
        // SAFETY: `new` allocated it with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr().cast(), self.layout()) };
    }
}

/// Owns the memory, and never drops an entry. It must outlive whatever uses its spares.
#[derive(Default)]
pub(super) struct Pool {
    chunks: Vec<Chunk>,
    spare: Vec<Spare>,
    /// How many nodes all the chunks have room for.
    room: usize,
}

impl Pool {
    /// At least one spare and at most `wanted`. Every call for one pool has the same `node` layout.
    pub(super) fn supply(&mut self, node: Layout, wanted: usize) -> std::vec::Drain<'_, Spare> {
        if self.spare.is_empty() {
            let bytes = (self.room / GROWTH * node.size()).clamp(MIN_CHUNK_BYTES, MAX_CHUNK_BYTES);
            let chunk = (self.chunks).push_mut(Chunk::new(node, (bytes / node.size()).max(1)));
            self.room += chunk.len();
            // Reversed, so as to be used in order.
            self.spare.extend(chunk.nodes().rev().map(Spare));
        }
        (self.spare).drain(self.spare.len().saturating_sub(wanted.max(1))..)
    }

    pub(super) fn take_back(&mut self, spare: impl IntoIterator<Item = Spare>) {
        self.spare.extend(spare);
    }

    /// Every node, with an entry or without.
    pub(super) fn nodes(&self) -> impl Iterator<Item = NodePtr> {
        self.chunks.iter().flat_map(Chunk::nodes)
    }

    pub(super) fn merge(&mut self, mut other: Self) {
        self.chunks.append(&mut other.chunks);
        self.spare.append(&mut other.spare);
        self.room += other.room;
    }

    /// Takes out the chunks whose nodes are all spare.
    pub(super) fn trim(&mut self) -> Vec<Chunk> {
        self.chunks.sort_unstable_by_key(|chunk| chunk.start);
        // A spare can be from a chunk that another thread has taken away to trim.
        let home = |spare: &Spare| {
            let index = (self.chunks).partition_point(|chunk| chunk.ends_before(spare.0));
            (self.chunks.get(index)?.start <= spare.0).then_some(index)
        };
        let mut used = Vec::from_iter(self.chunks.iter().map(Chunk::len));
        (self.spare.iter().filter_map(home)).for_each(|index| used[index] -= 1);
        (self.spare).retain(|spare| home(spare).is_none_or(|index| used[index] > 0));
        let mut used = used.into_iter();
        let empty = Vec::from_iter(self.chunks.extract_if(.., |_| used.next() == Some(0)));
        self.room = self.chunks.iter().map(Chunk::len).sum();
        empty
    }
}
