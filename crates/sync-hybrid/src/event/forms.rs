//! The four forms of wait, which every event has alike.

/// Implements them, and `Waitable`, for a type that has a `Signal` in the field `$signal`, and
/// a method `protocol` that starts a wait on it.
macro_rules! wait_forms {
    ($event:ty, $signal:ident, until $condition:literal) => {
        impl $event {
            #[doc = concat!("Blocks until ", $condition, ".")]
            #[doc(alias = "Wait", alias = "WaitOne")]
            #[inline]
            pub fn wait(&self) {
                sync_primitives::wait_queue::wait(self.protocol());
            }

            /// Does what [`wait`](Self::wait) does if that takes no waiting, and says whether it did.
            #[inline]
            #[must_use]
            pub fn try_wait(&self) -> bool {
                sync_primitives::wait_queue::Signal::try_take(&self.$signal)
            }

            #[doc = concat!("Blocks until ", $condition, ".")]
            ///
            /// # Errors
            ///
            /// If `limit` ends the wait first. Nothing has changed.
            #[inline]
            pub fn wait_within<'a>(
                &self,
                limit: impl Into<$crate::WaitLimit<'a>>,
            ) -> Result<(), $crate::WaitError> {
                sync_primitives::wait_queue::wait_within(self.protocol(), limit)
            }

            /// Awaits what [`wait`](Self::wait) blocks for. The wait begins at the first poll, and
            /// dropping the future takes nothing.
            #[doc(alias = "WaitAsync")]
            #[inline]
            pub fn wait_async(&self) -> impl Future<Output = ()> + Send {
                sync_primitives::wait_queue::wait_async(self.protocol())
            }
        }

        impl $crate::Waitable for $event {
            fn as_signal(&self) -> &dyn sync_primitives::wait_queue::Signal {
                &self.$signal
            }
        }
    };
}

pub(super) use wait_forms;
