#![expect(clippy::unit_arg, reason = "`trace::ok` takes what a call returns")]

/// The four forms of a hazard `Subject` round an event, which calls `$after` once it has passed.
macro_rules! event_waits {
    ($after:expr) => {
        fn wait(&self, inside: impl FnOnce()) {
            self.0.wait();
            inside();
            $after(&self.0);
        }

        fn try_wait(&self, inside: impl FnOnce()) -> bool {
            let passed = self.0.try_wait().then(inside);
            passed.map(|()| $after(&self.0)).is_some()
        }

        fn wait_within(
            &self,
            limit: WaitLimit<'_>,
            inside: impl FnOnce(),
        ) -> Result<(), WaitError> {
            self.0.wait_within(limit)?;
            inside();
            $after(&self.0);
            Ok(())
        }

        async fn wait_async(&self, inside: impl FnOnce() + Send) {
            self.0.wait_async().await;
            inside();
            $after(&self.0);
        }
    };
}

/// Answers a trace's wait on an event, in one form.
macro_rules! answer_wait {
    ($event:expr, $form:expr, $call:expr) => {
        crate::forms::answer_wait($call, |limit| {
            $form.wait(
                limit,
                |limit| $event.wait_within(limit),
                $event.wait_async(),
            )
        })
    };
}

mod any;
mod auto;
mod countdown;
mod manual;

use std::panic::RefUnwindSafe;

use static_assertions::{assert_impl_all, const_assert};
use sync_hybrid::{
    AutoResetEvent, CountdownError, CountdownEvent, ManualResetEvent, OwnedTicket, Ticket, Waitable,
};

assert_impl_all!(AutoResetEvent: Send, Sync, Waitable, RefUnwindSafe);
assert_impl_all!(ManualResetEvent: Send, Sync, Waitable, RefUnwindSafe);
assert_impl_all!(CountdownEvent: Send, Sync, Waitable, RefUnwindSafe);
assert_impl_all!(Ticket<'static>: Send, Sync);
assert_impl_all!(OwnedTicket: Send, Sync);
assert_impl_all!(CountdownError: std::error::Error, Send, Sync);
const_assert!(cfg!(feature = "diagnostics") || size_of::<AutoResetEvent>() <= 4);
const_assert!(cfg!(feature = "diagnostics") || size_of::<ManualResetEvent>() <= 16);
const_assert!(cfg!(feature = "diagnostics") || size_of::<CountdownEvent>() == 8);
