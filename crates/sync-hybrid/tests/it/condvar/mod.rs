mod conditions;
mod notifications;

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use static_assertions::{assert_impl_all, const_assert};
use sync_hybrid::{Condvar, Mutex, WaitError, WaitLimit};
use sync_primitives::wait_queue::waiters_on;
use testkit::hazards::Subject;
use testkit::{hazard_suite, is_send};

use crate::NEVER;

assert_impl_all!(Condvar: Send, Sync, UnwindSafe, RefUnwindSafe, Default);
const_assert!(size_of::<Condvar>() <= 4);

#[derive(Debug, Default)]
struct NotifyAll {
    mutex: Mutex<()>,
    condvar: Condvar,
}

impl Subject for NotifyAll {
    fn new() -> Self {
        Self::default()
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        // A waker that panics in `clone` unwinds through a future that still has its guard.
        self.mutex.clear_poison();
        self.condvar.notify_all();
    }

    fn wait(&self, inside: impl FnOnce()) {
        drop(self.condvar.wait(self.mutex.lock()));
        inside();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let (guard, outcome) = self.condvar.wait_within(self.mutex.lock(), limit);
        drop(guard);
        outcome.map(|()| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        drop(self.condvar.wait_async(self.mutex.lock_async().await).await);
        inside();
    }

    fn waiters(&self) -> usize {
        waiters_on(&self.condvar)
    }
}

hazard_suite!(hazards, NotifyAll, Pulse);

#[test]
fn futures_are_send_when_the_data_is() {
    macro_rules! each_is_send {
        ($data:expr) => {{
            let (mutex, condvar) = (Mutex::new($data), Condvar::new());
            [
                is_send!(condvar.wait_async(mutex.lock())),
                is_send!(condvar.wait_within_async(mutex.lock(), NEVER)),
                is_send!(condvar.wait_while_async(mutex.lock(), |_| true)),
                is_send!(condvar.wait_while_within_async(mutex.lock(), NEVER, |_| true)),
            ]
        }};
    }
    let _watchdog = testkit::watchdog();
    assert_eq!(each_is_send!(Cell::new(0)), [true; 4]);
    assert_eq!(each_is_send!(Rc::new(0)), [false; 4]);
}
