//! Memory for stack nodes, which each thread retires and reuses in batches.
//!
//! Handing every node to the collector and then to the allocator would cost more than the push and
//! the pop together. So a thread gathers the small nodes that it retires, defers a whole batch at
//! once, and whichever thread collects the batch allocates from it. Nodes are pooled by size, with
//! no regard to their stack or item type.

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::mem;
use std::ptr::NonNull;

use crossbeam_epoch::{self as epoch, Guard};

/// Pooled sizes are multiples of this, which is also their alignment.
const GRAIN: usize = 8;
const CLASSES: usize = 16;
const BATCH: usize = if cfg!(miri) { 4 } else { 256 };
/// The most that a thread keeps in reserve.
const RESERVE_BYTES: usize = 32 * 1024;

/// Room for an `N`.
#[inline]
pub(super) fn allocate<N>() -> *mut N {
    let reused = class_of::<N>().and_then(|class| with_pool(|pool| pool.reuse(class)).flatten());
    let layout = layout_of::<N>();
    // SAFETY: `layout_of` is never zero-sized.
    let room = reused.or_else(|| NonNull::new(unsafe { alloc::alloc(layout) }));
    room.unwrap_or_else(|| alloc::handle_alloc_error(layout))
        .as_ptr()
        .cast()
}

/// Frees `node` now.
///
/// # Safety
///
/// It came from `allocate` and holds an `N`, which nobody uses any more.
pub(super) unsafe fn free<N>(node: *mut N) {
    // SAFETY: as the caller says.
    unsafe {
        node.drop_in_place();
        alloc::dealloc(node.cast(), layout_of::<N>());
    }
}

/// Frees or reuses `node` once every thread that is pinned now has let go.
///
/// # Safety
///
/// It came from `allocate` and holds an `N`, which only threads that are pinned already can reach.
/// Dropping that `N` is sound on any thread and at any time.
#[inline]
pub(super) unsafe fn retire<N>(node: *mut N, guard: &Guard) {
    // SAFETY: `allocate` never returns null.
    let room = unsafe { NonNull::new_unchecked(node.cast()) };
    match class_of::<N>().and_then(|class| with_pool(|pool| pool.gather(class, room))) {
        Some(None) => {}
        Some(Some(full)) => full.defer(guard),
        // SAFETY: when this runs, those threads have let go.
        None => unsafe { guard.defer_unchecked(move || free(node)) },
    }
}

/// The index of `N`'s size, if it is pooled. A pooled node is never dropped, so one that needs to
/// be, as under loom, is not pooled.
#[inline]
fn class_of<N>() -> Option<usize> {
    let fits = size_of::<N>() <= CLASSES * GRAIN && align_of::<N>() <= GRAIN;
    (fits && !mem::needs_drop::<N>()).then(|| size_of::<N>().div_ceil(GRAIN) - 1)
}

#[inline]
fn layout_of<N>() -> Layout {
    const { assert!(size_of::<N>() > 0) };
    class_of::<N>().map_or(Layout::new::<N>(), class_layout)
}

#[inline]
fn class_layout(class: usize) -> Layout {
    Layout::from_size_align((class + 1) * GRAIN, GRAIN).expect("a class is small")
}

/// Unused nodes of one size. Dropping it frees them.
struct Batch {
    class: usize,
    nodes: Vec<NonNull<u8>>,
}

// SAFETY: it owns plain memory.
unsafe impl Send for Batch {}

impl Batch {
    #[cold]
    fn defer(self, guard: &Guard) {
        guard.defer(move || _ = with_pool(|pool| pool.restock(self)));
        // Or else the collector would hold on to it until there were dozens.
        guard.flush();
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        for node in &self.nodes {
            // SAFETY: the batch owns the node, which was allocated with its class's layout.
            unsafe { alloc::dealloc(node.as_ptr(), class_layout(self.class)) };
        }
    }
}

struct Pool {
    /// By class, nodes that other threads may still read.
    retired: [Vec<NonNull<u8>>; CLASSES],
    /// By class, nodes that are free for use.
    reserve: [Vec<NonNull<u8>>; CLASSES],
}

/// `None` late in a thread's exit, or if the allocator has called back. `work` must not pin.
#[inline]
fn with_pool<R>(work: impl FnOnce(&mut Pool) -> R) -> Option<R> {
    thread_local! {
        static POOL: RefCell<Pool> = const {
            RefCell::new(Pool { retired: [const { Vec::new() }; _], reserve: [const { Vec::new() }; _] })
        };
    }
    POOL.try_with(|pool| Some(work(&mut *pool.try_borrow_mut().ok()?)))
        .ok()?
}

impl Pool {
    #[inline]
    fn reuse(&mut self, class: usize) -> Option<NonNull<u8>> {
        self.reserve[class].pop()
    }

    /// Adds `node` to the retired ones, and returns them if they make a batch.
    #[inline]
    fn gather(&mut self, class: usize, node: NonNull<u8>) -> Option<Batch> {
        let retired = &mut self.retired[class];
        retired.push(node);
        (retired.len() == BATCH).then(|| Batch {
            class,
            nodes: mem::replace(retired, Vec::with_capacity(BATCH)),
        })
    }

    /// Keeps the nodes of `batch` if there is room for them.
    fn restock(&mut self, mut batch: Batch) {
        let bytes = |(class, nodes): (usize, &Vec<_>)| nodes.len() * class_layout(class).size();
        let held: usize = self.reserve.iter().enumerate().map(bytes).sum();
        if held + bytes((batch.class, &batch.nodes)) <= RESERVE_BYTES {
            self.reserve[batch.class].append(&mut batch.nodes);
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for class in 0..CLASSES {
            let batch = |nodes: &mut Vec<_>| Batch {
                class,
                nodes: mem::take(nodes),
            };
            drop(batch(&mut self.reserve[class]));
            if !self.retired[class].is_empty() {
                batch(&mut self.retired[class]).defer(&epoch::pin());
            }
        }
    }
}
