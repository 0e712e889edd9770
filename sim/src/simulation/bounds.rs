//! The promises of docs/waiting.md, as numbers. Change the two together.

use std::time::Duration;

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub const fn us(microseconds: u64) -> Duration {
    Duration::from_micros(microseconds)
}

/// How long a waiter that could go on may be left waiting, and how late a timeout may be.
pub const PROMPTLY: Duration = ms(1);

/// Later arrivals may go before the longest waiter this many times, or else for [`OVERTAKING`] and
/// this many sections.
pub const OVERTAKINGS: u32 = 2;
pub const OVERTAKING: Duration = ms(2);

/// A task that has waited longest is overtaken before at most this many of its polls.
pub const POLLS: u32 = 4;

/// What any number of neglected futures that are queued together may add to those times.
pub const NEGLECT: Duration = ms(50);

/// A task that has been late is waited for this many times its lateness.
pub const ALLOWANCE: u32 = 2;

/// How long it may take to notice that a sleeping future which holds others back is neglected.
pub const PROBE: Duration = ms(1000);

/// How often a task that never yields may go before a woken task of its own thread.
pub const OVERTAKINGS_WITHOUT_YIELDING: usize = 1024;
