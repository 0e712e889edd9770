//! A thread that waits on a monitor keeps its guards but not the lock. A task's waker that ran on
//! it then could reach the data through one of them, while another thread is inside.

use std::{
    cell::Cell,
    pin::{Pin, pin},
    ptr,
    sync::{Arc, OnceLock},
    task::{Context, Wake, Waker},
    thread,
};

use sync_hybrid::{CancellationToken, ManualResetEvent, Monitor, Mutex, Waitable};
use sync_primitives::wait_queue::{self, Key, Queue, Signal};
use testkit::{wait_until, watchdog};

use crate::await_waiters;

struct Calls<F>(F);

impl<F: Fn()> Wake for Calls<F> {
    fn wake(self: Arc<Self>) {
        (self.0)();
    }
}

fn start(wait: Pin<&mut impl Future>, on_wake: impl Fn() + Send + Sync + 'static) {
    let waker = Waker::from(Arc::new(Calls(on_wake)));
    assert!(wait.poll(&mut Context::from_waker(&waker)).is_pending());
}

#[test]
fn the_waiter_leaves_its_tokens_tasks_to_the_canceller() {
    static MONITOR: Monitor<()> = Monitor::new(());
    static HAS_RETURNED: ManualResetEvent = ManualResetEvent::new(false);
    static WOKEN_ON: OnceLock<thread::ThreadId> = OnceLock::new();

    let _watchdog = watchdog();
    let parent = CancellationToken::new();
    let child = parent.child();
    let (mut on_parent, mut on_child) = (pin!(parent.wait_async()), pin!(child.wait_async()));
    // It stops the canceller where the child is cancelled, but has yet to release anybody.
    start(on_parent.as_mut(), || {
        MONITOR.enter().pulse();
        HAS_RETURNED.wait();
    });
    start(on_child.as_mut(), || {
        WOKEN_ON.get_or_init(|| thread::current().id());
    });
    thread::scope(|scope| {
        scope.spawn(|| {
            assert_eq!(MONITOR.enter().wait_within(&child), Ok(()));
            HAS_RETURNED.set();
        });
        await_waiters(child.as_signal(), 2);
        parent.cancel();
    });
    assert_eq!(WOKEN_ON.get(), Some(&thread::current().id()));
}

/// A signal of one byte that never comes.
struct Never(u8);

impl Signal for Never {
    fn key(&self) -> Key {
        Key::of(&self.0)
    }
    fn try_take(&self) -> bool {
        false
    }
    fn expects_waiters(&self) -> bool {
        true
    }
    fn settle(&self, _: &mut Queue) {}
}

#[test]
fn a_waker_leaked_at_the_monitors_address_runs_only_inside() {
    type Data = Monitor<Cell<u8>>;
    #[repr(C)]
    enum Place {
        Events([Never; size_of::<Data>()]),
        Monitor(Data),
    }
    static MONITOR: OnceLock<&'static Data> = OnceLock::new();
    static RUNS: Mutex<Vec<bool>> = Mutex::new(Vec::new());
    /// Keeps the futures reachable, for leak checkers.
    static LEAKED: Mutex<Vec<usize>> = Mutex::new(Vec::new());

    let _watchdog = watchdog();
    let place = Box::leak(Box::new(Place::Events(std::array::from_fn(|_| Never(0)))));
    if let Place::Events(events) = &*place {
        for event in events.iter().chain(events) {
            let mut wait = Box::pin(wait_queue::wait_async(event));
            // With nothing captured, the waker would point just past its allocation, and a leak
            // checker would take that for unreachable.
            let runs = &RUNS;
            start(wait.as_mut(), move || {
                runs.lock().push(MONITOR.wait().is_entered());
            });
            LEAKED.lock().push(ptr::from_ref(&*wait).addr());
            std::mem::forget(wait);
        }
    }
    *place = Place::Monitor(Monitor::default());
    let Place::Monitor(monitor) = &*place else {
        unreachable!()
    };
    MONITOR.get_or_init(|| monitor);

    let mut guard = monitor.enter();
    thread::scope(|scope| {
        scope.spawn(|| {
            // It never queues, so that the waiter is the one to find what was leaked.
            let mut inside = None;
            wait_until(|| {
                inside = monitor.try_enter();
                inside.is_some()
            });
            inside.as_ref().unwrap().pulse();
            // It has thrown out two at each of the monitor's keys, and now waits to enter.
            await_waiters(monitor, 2 * size_of::<Data>() - 4 + 1);
        });
        guard.wait();
    });
    assert_eq!(*RUNS.lock(), [true; 4]);
}
