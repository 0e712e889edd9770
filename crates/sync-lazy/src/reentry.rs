//! Notices an initializer that calls back into its own cell.
//!
//! The cell does not record its initializer's thread: that would take room, and would be wrong for
//! a task, which shares its thread and may change it. Instead each thread lists the initializers
//! that are on its call stack right now, in a chain through those same stack frames.

use std::{
    cell::Cell,
    pin::Pin,
    ptr,
    task::{Context, Poll},
};

use pin_project_lite::pin_project;
use sync_primitives::{shim, wait_queue::Key};

struct Frame {
    cell: Key,
    outer: *const Frame,
}

shim::thread_local! {
    // It has no destructor, so it can be used from those of other thread-locals.
    static INNERMOST: Cell<*const Frame> = const { Cell::new(ptr::null()) };
}

/// Unlists the frame that it borrows.
struct Listed<'a>(&'a Frame);

impl Drop for Listed<'_> {
    #[inline]
    fn drop(&mut self) {
        INNERMOST.with(|innermost| innermost.set(self.0.outer));
    }
}

/// Runs `work` as part of `cell`'s initializer.
pub(crate) fn inside<R>(cell: Key, work: impl FnOnce() -> R) -> R {
    let frame = Frame {
        cell,
        outer: INNERMOST.with(Cell::get),
    };
    let listed = Listed(&frame);
    INNERMOST.with(|innermost| innermost.set(listed.0));
    work()
}

/// Panics if the caller is part of `cell`'s initializer.
#[inline]
#[track_caller]
pub(crate) fn refuse_if_inside(cell: Key) {
    if is_inside(cell) {
        refuse();
    }
}

/// Whether the caller is part of `cell`'s initializer.
#[inline]
pub(crate) fn is_inside(cell: Key) -> bool {
    let mut next = INNERMOST.with(Cell::get);
    // SAFETY: a frame is listed only during the call of `inside` that owns it, and that call is
    // further up this thread's stack.
    while let Some(frame) = unsafe { next.as_ref() } {
        if frame.cell == cell {
            return true;
        }
        next = frame.outer;
    }
    false
}

#[cold]
#[track_caller]
pub(crate) fn refuse() -> ! {
    panic!("reentrant initialization: an initializer asked its own cell for the value")
}

/// Awaits `wait`, and panics if it is ever polled as part of `cell`'s initializer.
pub(crate) fn outside<W: Future>(cell: Key, wait: W) -> Outside<W> {
    Outside { cell, wait }
}

pin_project! {
    /// The future of [`outside`]. An `async fn` would hold `wait` twice.
    pub(crate) struct Outside<W> {
        cell: Key,
        #[pin]
        wait: W,
    }
}

impl<W: Future> Future for Outside<W> {
    type Output = W::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<W::Output> {
        refuse_if_inside(self.cell);
        self.project().wait.poll(cx)
    }
}

pin_project! {
    /// Polls and drops a future as part of a cell's initializer.
    pub(crate) struct Inside<F> {
        cell: Key,
        // `None` only while this is being dropped.
        #[pin]
        future: Option<F>,
    }

    impl<F> PinnedDrop for Inside<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            inside(*this.cell, || this.future.set(None));
        }
    }
}

impl<F> Inside<F> {
    pub(crate) fn new(cell: Key, start: impl FnOnce() -> F) -> Self {
        Self {
            cell,
            future: Some(inside(cell, start)),
        }
    }
}

impl<F: Future> Future for Inside<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let future = this.future.as_pin_mut().expect("it has not been dropped");
        inside(*this.cell, || future.poll(cx))
    }
}
