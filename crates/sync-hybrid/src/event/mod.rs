//! Signals that carry no data: the two events and the countdown.

mod auto;
mod countdown;
mod forms;
mod latch;
mod manual;

use std::time::Duration;

pub use auto::AutoResetEvent;
pub use countdown::{CountdownError, CountdownEvent, OwnedTicket, Ticket};
pub use manual::ManualResetEvent;
use sync_primitives::wait_queue::Spin;

/// How long a thread watches a signal before it queues: enough for a sleeper on another CPU to
/// wake up and answer.
pub(crate) const SPIN_TIME: Duration = Duration::from_micros(20);

/// What it does once it has queued. If the signaller has been waiting for this CPU, neither of them
/// then needs the futex.
pub(crate) const LINGER: Spin = Spin::NONE.then_yield(4);
