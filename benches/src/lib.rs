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
//!
//! The ratio is ours over the best [`Case::peer`]; a [`Case::reference`] is only shown. To
//! compare two of our own types, or one type at two thread counts, declare the base as the
//! peer. A case with a target and several threads also has a target for CPU time.
//!
//! # How a case is measured
//!
//! Each case runs in a process of its own. One criterion sample is one round, in which every
//! contender runs once, and the order rotates from round to round. So a machine that changes
//! speed slows all contenders alike. A figure is the median of the rounds after the warm-up.
//!
//! `BENCH_THREADS=1,4,32` replaces the thread counts; see [`thread_counts`].
#![cfg(feature = "harness")]

mod case;
mod driver;
mod machine;
mod memory;
mod run;
mod sample;
#[cfg(feature = "tasks")]
mod tasks;
mod team;
mod waits;

pub use case::{Case, Suite};
pub use driver::main;
pub use machine::{Padded, busy_for, cores, thread_counts, work};
pub use memory::bytes_per_item;
pub use run::Run;
pub use sample::{Metric, Sample};
#[cfg(feature = "tasks")]
pub use tasks::{Laps, together_async};
pub use team::together;
pub use waits::Waits;
