//! What only the operating system can tell or do. Off Linux, and under Miri, each call fails.

#[cfg_attr(all(target_os = "linux", not(miri)), path = "linux.rs")]
#[cfg_attr(not(all(target_os = "linux", not(miri))), path = "unsupported.rs")]
mod calls;
mod probe;

pub use calls::{allow_only, first_system_call, never_preempt, pin_to_cpus, refuse_new_threads};
pub use probe::{ThreadProbe, assert_asleep};

/// Unwraps the result of a call in this module, or says that the test was not run and returns.
#[macro_export]
macro_rules! or_not_run {
    ($result:expr) => {
        match $result {
            Ok(value) => value,
            Err(error) => return $crate::not_run(&error.to_string()),
        }
    };
}
