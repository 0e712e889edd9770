//! The forms in which a thread waits.

use std::pin::{Pin, pin};

use crate::{
    cancel::{WaitError, WaitLimit},
    park::ThreadWaker,
    policy::{Party, Turn},
    sys::clock,
    table::{Group, INLINE, Protocol, Waiter},
};

/// Blocks until `protocol` succeeds.
#[inline]
pub fn wait<P: Protocol>(mut protocol: P) -> P::Output {
    match protocol.try_now(Turn::NEWCOMER) {
        Some(output) => output,
        None => wait_unlimited(protocol),
    }
}

/// Blocks until `protocol` succeeds. Pass `&mut protocol` to keep what it holds.
///
/// # Errors
///
/// If `limit` ends the wait first.
#[inline]
pub fn wait_within<'a, P: Protocol>(
    mut protocol: P,
    limit: impl Into<WaitLimit<'a>>,
) -> Result<P::Output, WaitError> {
    let limit = limit.into();
    if limit.is_cancelled() {
        return Err(WaitError::Cancelled);
    }
    match protocol.try_now(Turn::NEWCOMER) {
        Some(output) => Ok(output),
        None => wait_contended(protocol, limit),
    }
}

/// Blocks until one of `protocols` succeeds, trying them in order, and returns its index and
/// output. The others are abandoned. More than eight allocate.
///
/// # Errors
///
/// If `limit` ends the wait first.
pub fn first_within<'a, P: Protocol>(
    protocols: impl IntoIterator<Item = P>,
    limit: impl Into<WaitLimit<'a>>,
) -> Result<(usize, P::Output), WaitError> {
    let limit = limit.into();
    if limit.is_cancelled() {
        return Err(WaitError::Cancelled);
    }
    let mut group = pin!(Group::<P, INLINE>::new(protocols));
    match group
        .as_mut()
        .find(|waiter| waiter.protocol().try_now(Turn::NEWCOMER))
    {
        Some(found) => Ok(found),
        None if limit.is_timed_out() => Err(WaitError::TimedOut),
        None => sleep_until_done(group, limit.started()),
    }
}

/// One call, so that a lock's fast path stays small enough to be inlined.
#[cold]
#[inline(never)]
fn wait_unlimited<P: Protocol>(protocol: P) -> P::Output {
    spin_then_sleep(protocol, WaitLimit::NONE).expect("only a limit fails a wait")
}

#[cold]
fn wait_contended<P: Protocol>(protocol: P, limit: WaitLimit<'_>) -> Result<P::Output, WaitError> {
    if limit.is_timed_out() {
        return Err(WaitError::TimedOut);
    }
    spin_then_sleep(protocol, limit.started())
}

#[inline(always)]
fn spin_then_sleep<P: Protocol>(
    mut protocol: P,
    limit: WaitLimit<'_>,
) -> Result<P::Output, WaitError> {
    match protocol.spin(Turn::NEWCOMER) {
        Some(output) => Ok(output),
        None => {
            sleep_until_done(pin!(Group::<P, 1>::new([protocol])), limit).map(|(_, output)| output)
        }
    }
}

#[inline(never)]
fn sleep_until_done<P: Protocol, const N: usize>(
    mut group: Pin<&mut Group<P, N>>,
    limit: WaitLimit<'_>,
) -> Result<(usize, P::Output), WaitError> {
    let thread = ThreadWaker::new();
    let waker = thread.waker();
    let deadline = limit.deadline();
    let mut cancellation = pin!(limit.token().map(|token| Waiter::new(token.flag())));
    let error = loop {
        if limit.is_cancelled() {
            break WaitError::Cancelled;
        }
        let mut longest_sleep = None;
        if let Some(found) = group
            .as_mut()
            .poll_as(Party::Thread, &waker, &mut longest_sleep)
        {
            return Ok(found);
        }
        if limit.is_timed_out() {
            break WaitError::TimedOut;
        }
        if let Some(cancellation) = cancellation.as_mut().as_pin_mut()
            && cancellation
                .poll_as(Party::Thread, &waker, &mut longest_sleep)
                .is_ready()
        {
            break WaitError::Cancelled;
        }
        if let Some(protocol) = group.as_mut().waiters().next().map(Waiter::protocol) {
            protocol
                .linger()
                .until(protocol.key(), || thread.is_woken().then_some(()));
        }
        let next_poll = longest_sleep.map(|time| clock::now() + time);
        thread.sleep(deadline.into_iter().chain(next_poll).min());
    };
    group.find(Waiter::give_up).ok_or(error)
}
