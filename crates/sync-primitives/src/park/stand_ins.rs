//! To keep loom models small, the inner lock and the parker are each one step of loom's there.

use std::{
    sync::{Arc, PoisonError},
    task::{Wake, Waker},
    time::Instant,
};

use loom::sync::{Mutex, Notify};

use crate::sys::stand_ins::{CLOCK, now};

struct Bell(Notify);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

pub(crate) struct ThreadWaker(Arc<Bell>);

impl ThreadWaker {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Bell(Notify::new())))
    }

    pub(crate) fn for_helper() -> Self {
        Self::new()
    }

    pub(crate) fn waker(&self) -> Waker {
        Waker::from(Arc::clone(&self.0))
    }

    pub(crate) fn is_woken(&self) -> bool {
        unreachable!("nobody spins in a model")
    }

    pub(crate) fn sleep(&self, deadline: Option<Instant>) {
        if let Some(deadline) = deadline {
            if now() >= deadline {
                return;
            }
            // Loom switches threads only before an operation of its own, so not since `now`.
            CLOCK.sleepers.lock().unwrap().push(self.waker());
        }
        self.0.0.wait();
    }
}

pub(crate) type InnerGuard<'a, T> = loom::sync::MutexGuard<'a, T>;

pub(crate) struct InnerLock<T>(Mutex<T>);

impl<T> InnerLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> InnerGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
