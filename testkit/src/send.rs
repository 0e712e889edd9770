//! Asks whether a value of a type that cannot be named, such as a future, is `Send`.

/// Whether the value of the expression is `Send`. It evaluates the expression.
///
/// ```
/// assert!(testkit::is_send!(async { 7 }));
/// assert!(!testkit::is_send!(std::rc::Rc::new(7)));
/// ```
#[macro_export]
macro_rules! is_send {
    ($value:expr) => {{
        // An inherent method is preferred to a trait's, but only where its bounds hold.
        struct Probe<T>(T);
        #[allow(dead_code)]
        impl<T: Send> Probe<T> {
            fn is_send(&self) -> bool {
                true
            }
        }
        #[allow(dead_code)]
        trait Otherwise {
            fn is_send(&self) -> bool {
                false
            }
        }
        impl<T> Otherwise for Probe<T> {}
        Probe($value).is_send()
    }};
}
