//! The four forms of wait, which every event has alike.

/// Implements them, and `Waitable`, for a type that has a `Signal` in the field `$signal`, and
/// a method `protocol` that starts a wait on it.
macro_rules! wait_forms {
    ($event:ty, $signal:ident, until $condition:literal) => {
        impl $event {
            #[doc = concat!("Blocks until ", $condition, ".")]
            #[doc(alias = "Wait", alias = "WaitOne")]
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn wait(&self) {
                self.ask().wait(self.protocol());
                self.ask().count();
            }

            /// Does what [`wait`](Self::wait) does if that takes no waiting, and says whether it did.
            #[inline]
            #[must_use]
            pub fn try_wait(&self) -> bool {
                let has_passed = sync_primitives::wait_queue::Signal::try_take(&self.$signal);
                if has_passed {
                    self.ask().count();
                }
                has_passed
            }

            #[doc = concat!("Blocks until ", $condition, ".")]
            ///
            /// # Errors
            ///
            /// If `limit` ends the wait first. Nothing has changed.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn wait_within<'a>(
                &self,
                limit: impl Into<$crate::WaitLimit<'a>>,
            ) -> Result<(), $crate::WaitError> {
                self.ask().wait_within(self.protocol(), limit)?;
                self.ask().count();
                Ok(())
            }

            /// Awaits what [`wait`](Self::wait) blocks for. The wait begins at the first poll, and
            /// dropping the future takes nothing.
            #[doc(alias = "WaitAsync")]
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn wait_async(&self) -> impl Future<Output = ()> + Send {
                self.ask().pass_async(self.protocol())
            }

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn ask(&self) -> sync_primitives::hooks::Ask {
                self.probe.ask(sync_primitives::hooks::Access::Shared)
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
