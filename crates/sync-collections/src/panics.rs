//! Running many destructors in one call, of which several may panic.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use sync_primitives::contain::contain;

/// Holds back the first panic until every destructor has had its turn.
///
/// Any other ends here, as does one that comes while the thread is already unwinding, which would
/// abort the process. The panic hook has reported them all.
#[derive(Default)]
pub(crate) struct Panics(Option<Box<dyn Any + Send>>);

impl Panics {
    #[inline]
    pub(crate) fn catch(&mut self, destructor: impl FnOnce()) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(destructor)) {
            self.keep(payload);
        }
    }

    #[cold]
    fn keep(&mut self, payload: Box<dyn Any + Send>) {
        if self.0.is_none() && !thread::panicking() {
            self.0 = Some(payload);
        } else {
            contain(|| drop(payload));
        }
    }

    /// Goes on with the first panic, if there was one.
    #[inline]
    pub(crate) fn resume(self) {
        if let Some(payload) = self.0 {
            resume_unwind(payload);
        }
    }
}

/// Drops every key and value, and then lets one panic out if there were any.
#[inline]
pub(crate) fn drop_entries<K, V>(entries: impl IntoIterator<Item = (K, V)>) {
    let mut panics = Panics::default();
    for (key, value) in entries {
        panics.catch(|| drop(key));
        panics.catch(|| drop(value));
    }
    panics.resume();
}
