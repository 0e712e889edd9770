//! Every number of the contention policy. A loom model takes smaller ones, or none.

use std::time::Duration;

const fn micros(count: u64) -> Duration {
    Duration::from_micros(if cfg!(loom) { 0 } else { count })
}

// Spinning.

/// Rounds of busy-waiting before a `SpinWait` starts to yield. Round `n` pauses 2ⁿ times.
pub(crate) const SPIN_WAIT_ROUNDS: u32 = 7;
/// Enough looks without a gap to outlast a section of some hundred nanoseconds.
pub(crate) const FIRST_LOOKS: u32 = 32;
/// How long a newcomer spins for a lock after those.
pub(crate) const NEWCOMER_SPIN: Duration = Duration::from_micros(20);
/// Its first and its longest gap, which let a busy holder keep the cache line for many sections.
pub(crate) const NEWCOMER_GAPS: [Duration; 2] =
    [Duration::from_nanos(400), Duration::from_micros(4)];
/// How long a waiter spins for a lock that is reserved for it, and would lie idle as it woke up.
pub(crate) const RESERVED_SPIN: Duration = Duration::from_micros(40);
/// Yields that take longer than this gave the processor to work that is none of the waiter's.
pub(crate) const LONGEST_USEFUL_YIELD: Duration = Duration::from_micros(250);
/// For each such stretch of time lost beyond that, the next wait does not yield.
pub(crate) const LOSS_PER_SKIP: Duration = Duration::from_nanos(500);

// Hot locks.

/// A thread times one in this many of its refusals.
pub(crate) const REFUSALS_PER_SAMPLE: u8 = 64;
/// The share of a thread's time, spent spinning, that makes a lock hot. It is less than a half,
/// since the misses of taking and releasing the lock are not timed.
pub(crate) const HOT_SHARE: f32 = 0.25;
/// How long a lock stays hot: some milliseconds, against the tens of microseconds that it takes.
pub(crate) const HOT_REFUSALS: u16 = 2000;

// Fairness. Every change of holder between threads costs microseconds, so these weigh that cost
// against the millisecond after which a waiter is promised its turn.

/// How long newcomers may overtake a waiter. Noticing and handing over take the other half.
pub(crate) const PATIENCE: Duration = Duration::from_micros(500);
/// The same for a task at the front, from its first loss, where several threads take part: its turn costs less.
pub(crate) const TASK_PATIENCE: Duration = Duration::from_micros(20);
/// How long a nudged thread may fail to show up before a releaser offers it the processor.
pub(crate) const YIELD_AFTER: Duration = Duration::from_micros(100);
/// The least time between two audits by one thread.
pub(crate) const AUDIT_PERIOD: Duration = Duration::from_micros(50);
/// A releaser whose calls come faster than this reads the clock for fewer and fewer of them.
pub(crate) const FAST_RELEASES: Duration = Duration::from_nanos(12_500);
/// But for at least one in this many.
pub(crate) const RELEASES_PER_READING: u32 = 64;
/// How long a nudged thread that lost stays away. Linux adds up to 50 µs of slack.
pub(crate) const NAP: Duration = micros(10);
/// How often a task that does not yield may overtake one that waits for the same thread.
pub(crate) const OVERTAKINGS: u32 = 1024;

// Futures that are not polled, and unlocks that are not seen.

/// How long a task has to answer a wake-up, until it has once been late.
pub(crate) const GRACE: Duration = Duration::from_millis(10);
/// A late one gets twice its lateness, up to this or to twice what it had.
pub(crate) const FIRST_LATE_GRACE: Duration = Duration::from_secs(1);
/// How many sleepers are pinged at first, in the hope that one of them is still being polled.
pub(crate) const FIRST_PINGS: usize = if cfg!(loom) { 1 } else { 16 };
/// A sleeping task that holds others up is pinged after [`GRACE`], and then at intervals that
/// double up to this.
pub(crate) const LONGEST_PROBE: Duration = Duration::from_secs(1);
/// The pauses before a task looks once more at a lock whose plain unlock may have missed it: about
/// the time that a store takes to land.
pub(crate) const STORE_PAUSES: u32 = 16;
/// When a waiter looks again after that, and by what factor the interval then grows.
pub(crate) const FIRST_RECHECK: Duration = micros(1000);
pub(crate) const RECHECK_GROWTH: u32 = 16;
/// How often it does. The last look comes ten thousand times later than a store needs, and a
/// processor lands its stores before it turns to another thread or another virtual machine.
pub(crate) const RECHECKS: u8 = 2;
/// The bound on every interval above, which keeps them well inside the range of a `Stamp`.
pub(crate) const LONGEST_INTERVAL: Duration = Duration::from_secs(1000);

// The timer thread.

/// It ends after one whole such period without an alarm, so within two of its last.
pub(crate) const TIMER_IDLE: Duration = Duration::from_millis(25);
