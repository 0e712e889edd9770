mod auto_traits;
mod guards;
mod poison;
mod unlocked;
mod watch;

use std::sync::Arc;

use sync_hybrid::{Mutex, WaitError, WaitLimit};
use sync_primitives::wait_queue::waiters_on;
use testkit::hazards::{Kind, Subject, Suite, rows};
use testkit::{hazard_suite, in_own_process, or_not_run, os};

#[derive(Debug)]
struct Borrowed(Mutex<()>);

impl Subject for Borrowed {
    fn new() -> Self {
        Self(Mutex::new(()))
    }

    fn wait(&self, inside: impl FnOnce()) {
        let _guard = self.0.lock();
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_lock().map(|_guard| inside()).is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0.lock_within(limit).map(|_guard| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let _guard = self.0.lock_async().await;
        inside();
    }
}

hazard_suite!(hazards, Borrowed, Exclusive);

#[derive(Debug)]
struct Owned(Arc<Mutex<()>>);

impl Subject for Owned {
    fn new() -> Self {
        Self(Arc::default())
    }

    /// A task's guard unlocks in another way than a thread's, so this suite's holder is a task.
    fn hold(&self, meanwhile: impl FnOnce()) {
        let _guard = sync_hybrid::block_on(self.0.lock_owned_async());
        meanwhile();
    }

    fn wait(&self, inside: impl FnOnce()) {
        let _guard = self.0.lock_owned();
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_lock_owned().map(|_guard| inside()).is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0.lock_owned_within(limit).map(|_guard| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let _guard = self.0.lock_owned_async().await;
        inside();
    }

    fn waiters(&self) -> usize {
        waiters_on(&*self.0)
    }

    fn disturb(&self, stray: testkit::hazards::Stray) -> usize {
        stray.hit(&*self.0)
    }
}

hazard_suite!(owned_hazards, Owned, Exclusive);

#[test]
fn the_timer_thread_never_starts_for_threads() {
    in_own_process(|| {
        let threads = or_not_run!(os::ThreadProbe::all()).len();
        let suite = Suite::of::<Borrowed>(Kind::Exclusive, false);
        rows::timeout_races_release(&suite);
        rows::thread_does_not_starve(&suite);
        testkit::wait_until(|| os::ThreadProbe::all().unwrap().len() == threads);
    });
}
