//! Everyday programs that inference or a higher-ranked lifetime could keep from compiling.

use std::{
    cell::{Cell, RefCell},
    collections::VecDeque,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use sync_hybrid::{
    AutoResetEvent, Barrier, CancellationToken, CountdownEvent, KeyedMutex, ManualResetEvent,
    Monitor, WaitError, wait_any_async, within,
};
use testkit::watchdog;

use crate::NEVER;

#[test]
fn a_monitors_wait_needs_no_annotation() {
    macro_rules! times_out {
        ($($data:expr),*) => {$(
            let monitor = Monitor::new($data);
            let mut guard = monitor.enter();
            guard.wait_while(|_| false);
            assert_eq!(guard.wait_within(Duration::ZERO), Err(WaitError::TimedOut));
        )*};
    }
    fn generic<T>(item: T) {
        times_out!(RefCell::new(VecDeque::from([item])));
    }
    times_out!((), 0, Cell::new(0), RefCell::new(0), AtomicBool::new(true));
    generic(1);

    let late = Monitor::new(RefCell::new(Vec::new()));
    assert!(late.enter().wait_within(Duration::ZERO).is_err());
    late.enter()
        .borrow_mut()
        .push("its type is known only here");
}

#[test]
fn every_future_can_be_spawned() {
    static NAMES: KeyedMutex<&str> = KeyedMutex::new();
    static GATE: ManualResetEvent = ManualResetEvent::new(true);
    static TURNSTILE: AutoResetEvent = AutoResetEvent::new(true);
    static JOBS: CountdownEvent = CountdownEvent::new(1);
    static BARRIER: Barrier = Barrier::new(1);

    let _watchdog = watchdog();
    let (owned, token) = (Arc::new(KeyedMutex::new()), CancellationToken::new());
    let task = async move {
        let _held = (
            NAMES.lock_async("a").await,
            within(NEVER, NAMES.lock_async("b")).await?,
            owned.lock_owned_async(("a", String::new())).await,
            within(&token, owned.lock_owned_async(("b", String::new()))).await?,
            JOBS.enlist().unwrap(),
        );
        JOBS.signal(2).unwrap();
        GATE.wait_async().await;
        within((NEVER, &token), TURNSTILE.wait_async()).await?;
        within(NEVER, JOBS.wait_async()).await?;
        BARRIER.wait_async().await.unwrap();
        BARRIER.wait_within_async((NEVER, &token)).await.unwrap();
        within(&token, BARRIER.wait_async()).await?.unwrap();
        within(NEVER, wait_any_async(&[&token, &TURNSTILE, &JOBS])).await
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap(), Ok(2));
}
