//! Which data a monitor may lend to another thread in the middle of a wait.

use std::cell::{Cell, RefCell};

/// Data on which a [`MonitorGuard`](crate::MonitorGuard) can wait: anything `Sync`, any `Cell` and
/// any `RefCell`. `Kind` only keeps the implementations apart, and is always inferred.
///
/// # Why `Send` is not enough
///
/// A wait lets other threads in while the waiter's outer guards, and borrows through them, are
/// alive. No two threads run inside at once, and the lock orders their turns, so the data itself
/// sees no race. But `Send` vouches only for a value that nobody borrows. An interpreter, say, may
/// keep its caller's `Rc` for the length of a call, and if a callback then waited, another thread
/// could clone that `Rc` and take it away. So each kind of data needs a reason of its own:
///
/// | data | reason |
/// |---|---|
/// | `T: Sync` | it may be borrowed on several threads at once |
/// | `Cell<T>` | it never lends out its contents |
/// | `RefCell<T>` | a nested wait panics if the contents are borrowed |
///
/// For several fields, put one `RefCell` round a struct of them:
///
/// ```
/// use std::{cell::RefCell, time::Duration};
/// use sync_hybrid::Monitor;
///
/// #[derive(Default)]
/// struct Inbox {
///     letters: Vec<String>,
///     is_closed: bool,
/// }
///
/// let inbox = Monitor::new(RefCell::new(Inbox::default()));
/// assert!(inbox.enter().wait_within(Duration::ZERO).is_err());
/// ```
///
/// Other data can be entered, but not waited on:
///
/// ```compile_fail,E0277
/// let (_sender, receiver) = std::sync::mpsc::channel::<u8>();
/// sync_hybrid::Monitor::new(receiver).enter().wait();
/// ```
///
/// # Safety
///
/// Whenever [`is_lent`](Self::is_lent) is `false`, it must be sound for other threads to use
/// `&Self` in turn while this thread is stopped with borrows of its own. That holds for a struct
/// whose fields are all `Cell`s or `Sync`.
#[diagnostic::on_unimplemented(
    message = "a `Monitor<{Self}>` cannot be waited on",
    note = "put the data in one `RefCell` or `Cell`, or make it `Sync`"
)]
pub unsafe trait MonitorData<Kind = ()> {
    /// Whether a borrow is alive that other threads must not meet.
    fn is_lent(&self) -> bool {
        false
    }
}

/// The `Kind` of data that is `Sync`.
#[derive(Debug)]
pub enum Shared {}

// SAFETY: the table above.
unsafe impl<T: ?Sized + Sync> MonitorData<Shared> for T {}
// SAFETY: the table above.
unsafe impl<T: ?Sized> MonitorData for Cell<T> {}
// SAFETY: contents that are not borrowed change threads just as those of a `Mutex` do.
unsafe impl<T: ?Sized> MonitorData for RefCell<T> {
    fn is_lent(&self) -> bool {
        self.try_borrow_mut().is_err()
    }
}
