//! Each detector is shown the fault that it is there to detect.
#![cfg(not(loom))]

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use testkit::os::{self, ThreadProbe};
use testkit::{Drops, assert_panics, in_own_process, or_not_run, trace, watchdog};

#[test]
fn a_leak_and_a_second_drop() {
    let drops = Drops::new();
    let mut item = ManuallyDrop::new(drops.item(0));
    assert_panics("dropped and made", || drops.assert_all_dropped());
    // SAFETY: the item is not used again, but for the drop below.
    unsafe { ManuallyDrop::drop(&mut item) };
    drops.assert_all_dropped();
    // SAFETY: a second drop reads only the ledger, which `drops` keeps alive, and then panics.
    assert_panics("dropped twice", || unsafe { ManuallyDrop::drop(&mut item) });
    assert_panics("after its drop", || drops.assert_all_dropped());
}

#[test]
fn a_wrong_answer_and_an_empty_trace() {
    let replay = |text| trace::replay(text, |_| (), |(), _| "1".to_owned());
    replay("new\nlen => 1");
    assert_panics("line 3", || replay("new\nlen => 1\nlen => 2"));
    assert_panics("no calls", || replay("new"));
}

#[test]
fn a_missing_panic_and_a_wrong_one() {
    assert_panics("returned instead", || assert_panics("any", || ()));
    assert_panics("lacks", || assert_panics("this", || panic!("that")));
}

#[test]
fn counting_without_the_allocator() {
    assert_panics("global_allocator", testkit::alloc::thread_usage);
}

#[test]
fn a_system_call() {
    in_own_process(|| {
        let call = or_not_run!(os::first_system_call(std::thread::yield_now));
        assert!(call.is_some());
    });
}

#[test]
fn a_thread_that_ticks() {
    let _watchdog = watchdog();
    or_not_run!(ThreadProbe::current());
    let (stop, (send, probe)) = (AtomicBool::new(false), mpsc::channel());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            send.send(ThreadProbe::current().unwrap()).unwrap();
            testkit::wait_until(|| stop.load(Relaxed));
        });
        let watch = || os::assert_asleep(&[probe.recv().unwrap()], Duration::from_millis(20));
        assert_panics("spins or ticks", watch);
        stop.store(true, Relaxed);
    });
}
