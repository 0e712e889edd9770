//! `peek` and `snapshot`, which the queue, stack and bag have alike.

/// For a collection of `T` with a `len`, and a `visit(most, f)` that shows `f` the first `most` of
/// the items that it held at one instant.
macro_rules! observers {
    ($(#[$peek:meta])+ peek, $(#[$snapshot:meta])+ snapshot,) => {
        $(#[$peek])+
        #[doc(alias = "TryPeek")]
        #[must_use]
        pub fn peek(&self) -> Option<T>
        where
            T: Clone,
        {
            let mut first = None;
            self.visit(1, |item| first = Some(item.clone()));
            first
        }

        $(#[$snapshot])+
        #[doc(alias = "ToArray")]
        #[must_use]
        pub fn snapshot(&self) -> Vec<T>
        where
            T: Clone,
        {
            let mut items = crate::drain::Gathered(Vec::with_capacity(self.len()));
            self.visit(usize::MAX, |item| items.0.push(item.clone()));
            std::mem::take(&mut items.0)
        }
    };
}

pub(crate) use observers;
