//! The benchmark harness. Run it with `cargo xtask bench [FILTER]... [--quick]`.
//!
//! # Adding a case
//!
//! Each library crate has one benchmark target: a folder beside `src`, with a feature of the
//! same name in `Cargo.toml` that lists the crates it needs. Each construct has one file in
//! that folder. The file exports `cases`, which the folder's `main.rs` passes to [`main`].
//! Start a case's name with the file's name (`mutex/…` in `hybrid/mutex.rs`): that is how a
//! filter finds the one target to build.
//!
//! ```
//! # #[cfg(feature = "harness")] mod example {
//! use benches::{Padded, Run, Sample, Suite, thread_counts};
//! # use std::sync::{Mutex, Mutex as Peer};
//!
//! pub fn cases(suite: &mut Suite) {
//!     for threads in thread_counts(&[1, 2, 8]) {
//!         suite
//!             .case(format!("mutex/count/{threads}t"))
//!             .target(1.05)
//!             .ours(move |run| {
//!                 let lock = &Padded(Mutex::new(0_u64));
//!                 run.threads(threads, |_thread| move || *lock.lock().unwrap() += 1)
//!             })
//!             .peer("std", move |run| {
//!                 let lock = &Padded(Peer::new(0_u64));
//!                 run.threads(threads, |_thread| move || *lock.lock().unwrap() += 1)
//!             });
//!     }
//! }
//! # }
//! ```
//!
//! A contender is a closure that builds its own state, untimed, and returns one [`Sample`]:
//!
//! | the workload | what makes the sample |
//! |---|---|
//! | one tiny operation on one thread | [`Run::solo`] |
//! | threads that each repeat an operation and can stop at any time | [`Run::threads`] |
//! | the same, with p50, p99 and worst wait | [`Run::waits`] |
//! | tokio tasks that can stop at any time | `Run::tasks` |
//! | parties that must agree on a count (pipe, barrier, ping-pong) | [`Run::scaled`] round [`together`] or `together_async` |
//! | a fixed amount of work (growing from empty) | [`together`] |
//! | memory | [`bytes_per_item`], with [`Case::metric`] and [`Case::once`] |
//! | the instructions of a fast path | [`Run::instructions`], with [`Case::metric`] |
//!
//! The ratio is ours over the best [`Case::peer`]; a [`Case::reference`] is only shown. To
//! compare two of our own types, or one type at two thread counts, declare the base as the
//! peer, and the case as [`Case::internal`]. A case with a target and several threads also has a
//! target for CPU time. The targets for a construct's mean are in `xtask/src/bench/construct.rs`.
//!
//! `benches/README.md` says how a case is measured and judged.

#[cfg(feature = "harness")]
mod callgrind;
#[cfg(feature = "harness")]
mod case;
#[cfg(feature = "harness")]
mod driver;
#[cfg(feature = "records")]
mod estimate;
#[cfg(feature = "sampling")]
mod machine;
#[cfg(feature = "harness")]
mod memory;
#[cfg(feature = "records")]
mod record;
#[cfg(feature = "harness")]
mod rounds;
#[cfg(feature = "sampling")]
mod run;
mod sample;
#[cfg(feature = "task-sampling")]
mod tasks;
#[cfg(feature = "sampling")]
mod team;
#[cfg(feature = "sampling")]
mod waits;

pub use sample::{Metric, Sample};
#[cfg(feature = "task-sampling")]
pub use tasks::{Laps, together_async};
#[cfg(feature = "harness")]
pub use {
    case::{Case, Suite},
    driver::main,
    memory::bytes_per_item,
};
#[cfg(feature = "records")]
pub use {
    estimate::{Estimate, Outcome, Verdict},
    record::{Check, Record, Role, Series, Terms},
};
#[cfg(feature = "sampling")]
pub use {
    machine::{Padded, busy_for, cores, thread_counts, work},
    run::Run,
    team::{end_on_panic_or_hang, together},
    waits::Waits,
};
