//! Dropping a run of items, as the standard collections do.

/// Drops each item that `next` gives. If one `Drop` panics, the rest still run.
pub(crate) fn drop_each<T>(next: impl FnMut() -> Option<T>) {
    struct Rest<T, F: FnMut() -> Option<T>> {
        next: F,
        /// False while `next` runs: if that is what panicked, calling it again would abort.
        dropping: bool,
    }

    impl<T, F: FnMut() -> Option<T>> Drop for Rest<T, F> {
        fn drop(&mut self) {
            while self.dropping && (self.next)().is_some() {}
        }
    }

    let mut rest = Rest {
        next,
        dropping: false,
    };
    while let Some(item) = (rest.next)() {
        rest.dropping = true;
        drop(item);
        rest.dropping = false;
    }
}
