//! Dropping a run of items whose destructors may panic.

pub(crate) use sync_primitives::contain::drop_each;

/// Items on their way into a `Vec`. If a panic comes first, they go through [`drop_each`].
pub(crate) struct Gathered<T>(pub(crate) Vec<T>);

impl<T> Drop for Gathered<T> {
    fn drop(&mut self) {
        drop_each(|| self.0.pop());
    }
}
