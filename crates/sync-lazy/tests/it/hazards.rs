//! The generic hazard suite, over both kinds of wait on a cell.

use sync_lazy::{OnceLock, WaitError, WaitLimit};
use testkit::{hazard_suite, hazards::Subject};

/// A cell whose initializers all fail, which makes it a lock.
#[derive(Debug)]
struct Initializing(OnceLock<u8>);

fn fail(inside: impl FnOnce()) -> Result<u8, ()> {
    inside();
    Err(())
}

impl Subject for Initializing {
    const EXEMPT: &[(&str, &str)] = &[(
        "repeatable_order",
        "the row polls one task inside another, and an initializer may not ask for its own cell",
    )];

    fn new() -> Self {
        Self(OnceLock::new())
    }

    fn wait(&self, inside: impl FnOnce()) {
        assert_eq!(self.0.get_or_try_init(|| fail(inside)), Err(()));
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let result = self.0.get_or_try_init_within(limit, || fail(inside))?;
        assert_eq!(result, Err(()));
        Ok(())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let result = self.0.get_or_try_init_async(|| async { fail(inside) });
        assert_eq!(result.await, Err(()));
    }
}

/// A cell that is waited for, and set at the end of the hold.
#[derive(Debug)]
struct Watching(OnceLock<u8>);

impl Subject for Watching {
    fn new() -> Self {
        Self(OnceLock::new())
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        assert_eq!(self.0.set(7), Ok(()));
    }

    fn wait(&self, inside: impl FnOnce()) {
        assert_eq!(self.0.wait(), &7);
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_wait().map(|_| inside()).is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0.wait_within(limit).map(|_| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        assert_eq!(self.0.wait_async().await, &7);
        inside();
    }
}

hazard_suite!(initializing, Initializing, Exclusive);
hazard_suite!(watching, Watching, Signal);
