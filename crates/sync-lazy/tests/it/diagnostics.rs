//! The `diagnostics` feature. Its record is the process's, so each test has a process of its own.

use std::{future::pending, pin::pin, sync::Barrier, thread};

use sync_lazy::{
    Lazy, OnceLock,
    diagnostics::{Kind, deadlocks, statistics},
};
use testkit::{CountingWaker, in_own_process, wait_until};

#[test]
fn two_initializers_that_need_each_other_are_a_certain_deadlock() {
    static MET: Barrier = Barrier::new(2);
    static CELL: OnceLock<u8> = OnceLock::new();
    static LAZY: Lazy<u8> = Lazy::new(|| *(MET.wait(), CELL.wait()).1);
    in_own_process(|| {
        thread::spawn(|| *LAZY);
        thread::spawn(|| CELL.get_or_init(|| (MET.wait(), *LAZY).1));
        wait_until(|| !deadlocks().is_empty());
        let [deadlock] = deadlocks().try_into().unwrap();
        let text = deadlock.to_string();
        assert!(deadlock.is_certain(), "{text}");
        assert_eq!(text.matches(file!()).count(), 8, "{text}");
    });
}

#[test]
fn async_initializers_are_suspected_until_one_is_dropped() {
    in_own_process(|| {
        let (a, b) = (OnceLock::<u8>::new(), OnceLock::<u8>::new());
        let (one, two, gate) = (CountingWaker::new(), CountingWaker::new(), OnceLock::new());
        let mut first = pin!(a.get_or_init_async(|| async {
            gate.wait_async().await;
            *b.get_or_init_async(pending).await
        }));
        let mut second = Box::pin(b.get_or_init_async(|| async { *a.wait_async().await }));
        assert!(one.poll(first.as_mut()).is_pending() && two.poll(second.as_mut()).is_pending());
        assert!(deadlocks().is_empty());
        gate.set(()).unwrap();
        assert!(one.poll(first.as_mut()).is_pending());
        let [deadlock] = deadlocks().try_into().unwrap();
        let text = deadlock.to_string();
        assert!(!deadlock.is_certain(), "{text}");
        assert_eq!(text.matches(file!()).count(), 8, "{text}");
        drop(second);
        assert!(deadlocks().is_empty());
    });
}

#[test]
fn each_attempt_to_initialize_is_a_hold_and_reads_are_not_counted() {
    in_own_process(|| {
        let (cell, line) = (OnceLock::default(), line!());
        assert_eq!(cell.get_or_try_init(|| Err(())), Err(()));
        for _ in 0..3 {
            assert_eq!(cell.get_or_init(|| 1), &1);
        }
        let [row] = <[_; 1]>::try_from(statistics().sites().to_vec()).unwrap();
        let seen = (row.kind, row.site.line(), row.acquisitions);
        assert_eq!(seen, (Kind::OnceLock, line, 2));
        assert!(row.longest_hold.is_some());
    });
}
