//! The links of a stack.

use std::ptr;

use crossbeam_epoch::Guard;
use sync_primitives::shim::UnsafeCell;

use super::pool;
use crate::item_cell::ItemCell;

/// Where a node stands. It is fixed once the node is in a stack.
pub(super) struct Place<T> {
    pub(super) below: *mut Node<T>,
    /// The length of the stack while this node is on top.
    pub(super) depth: usize,
}

pub(super) struct Node<T> {
    pub(super) item: ItemCell<T>,
    place: UnsafeCell<Place<T>>,
}

impl<T> Node<T> {
    #[inline]
    pub(super) fn allocate(item: T, below: *mut Self) -> *mut Self {
        let node = pool::allocate::<Self>();
        // SAFETY: the room is ours, and fits a node.
        unsafe {
            node.write(Self {
                item: ItemCell::empty(),
                place: UnsafeCell::new(Place { below, depth: 0 }),
            });
            (*node).item.put(item);
        }
        node
    }

    /// The place of `node`, where null stands for the empty stack.
    ///
    /// # Safety
    ///
    /// `node` is null, or cannot be freed meanwhile: it is the caller's, or was in a stack under a
    /// pin or a freeze that still holds.
    #[inline]
    pub(super) unsafe fn place(node: *mut Self) -> Place<T> {
        if node.is_null() {
            return Place {
                below: ptr::null_mut(),
                depth: 0,
            };
        }
        // SAFETY: it is allocated, and only its owner ever writes the place.
        unsafe { (*node).place.with(|place| place.read()) }
    }

    /// # Safety
    ///
    /// No other thread can reach `node`.
    #[inline]
    pub(super) unsafe fn set_place(node: *mut Self, new: Place<T>) {
        // SAFETY: the node is the caller's alone.
        unsafe { (*node).place.with_mut(|place| place.write(new)) }
    }

    /// Takes the item, and frees the node once no thread can be reading its place.
    ///
    /// # Safety
    ///
    /// The caller has unlinked `node` from its stack.
    #[inline]
    pub(super) unsafe fn retire(node: *mut Self, guard: &Guard) -> T {
        // SAFETY: unlinking made the item the caller's. Only threads that are pinned already can
        // reach the node. Dropping it runs no code of `T`, so that may happen on any thread, and
        // after what `T` borrows is gone.
        unsafe {
            let item = (*node).item.take();
            pool::retire(node, guard);
            item
        }
    }
}

/// Lets a model see a node being freed while another thread may still read its place.
#[cfg(loom)]
impl<T> Drop for Node<T> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.place.with_mut(|_| ());
        }
    }
}

/// Nodes that no other thread can reach. Dropping the chain drops their items.
pub(super) struct Chain<T> {
    top: *mut Node<T>,
}

impl<T> Chain<T> {
    pub(super) fn new() -> Self {
        Self {
            top: ptr::null_mut(),
        }
    }

    /// # Safety
    ///
    /// The caller owns `top` and all below it, each with its item.
    pub(super) unsafe fn from_top(top: *mut Node<T>) -> Self {
        Self { top }
    }

    pub(super) fn into_top(self) -> *mut Node<T> {
        std::mem::ManuallyDrop::new(self).top
    }

    pub(super) fn push(&mut self, item: T) {
        self.top = Node::allocate(item, self.top);
    }

    fn pop(&mut self) -> Option<T> {
        // SAFETY: the chain owns its nodes, and each holds an item.
        (!self.top.is_null()).then(|| unsafe {
            let node = self.top;
            self.top = Node::place(node).below;
            let item = (*node).item.take();
            pool::free(node);
            item
        })
    }
}

impl<T> Drop for Chain<T> {
    fn drop(&mut self) {
        crate::drain::drop_each(|| self.pop());
    }
}
