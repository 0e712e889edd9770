//! Getting a lock back for a guard that has let go of it, and whose drop will release it.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

/// Runs `work` and then `relock`, also if `work` unwinds. If `relock` unwinds, the process aborts.
#[inline]
pub fn relocking<R>(work: impl FnOnce() -> R, relock: impl FnOnce()) -> R {
    let _relock = Relock(Some(relock));
    work()
}

struct Relock<F: FnOnce()>(Option<F>);

impl<F: FnOnce()> Drop for Relock<F> {
    #[inline]
    fn drop(&mut self) {
        let no_unwind = AbortOnUnwind;
        if let Some(relock) = self.0.take() {
            relock();
        }
        std::mem::forget(no_unwind);
    }
}

/// Aborts the process if it is dropped. The panic hook has by then said why.
struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        std::process::abort();
    }
}
