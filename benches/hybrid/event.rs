//! Two threads wake each other in turn: our events against condition variables and event-listener.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use benches::{Padded, Run, Sample, Suite, together};
use event_listener::{Listener, listener};
use sync_hybrid::{AutoResetEvent, ManualResetEvent, Monitor};

/// A flag that one thread raises and another waits for and lowers.
trait Flag: Default + Sync + 'static {
    fn raise(&self);
    fn take(&self);
}

pub fn cases(suite: &mut Suite) {
    cases_of::<AutoResetEvent>(suite, "auto", true);
    cases_of::<ManualResetEvent>(suite, "manual", true);
    cases_of::<Monitor<Cell<bool>>>(suite, "monitor", false);
}

fn cases_of<F: Flag>(suite: &mut Suite, name: &str, has_target: bool) {
    for (place, is_pinned, target) in [("2t", false, 0.8), ("one-cpu", true, 1.1)] {
        let case = suite
            .case(format!("event/{name}/ping-pong/{place}"))
            .ours(ping_pong::<F>)
            .peer("std", ping_pong::<Std>)
            .peer("parking_lot", ping_pong::<ParkingLot>)
            .peer("event-listener", ping_pong::<EventListener>);
        if is_pinned {
            case.pinned();
        }
        if has_target {
            case.target(target);
        }
    }
}

/// An operation is a round trip.
fn ping_pong<F: Flag>(run: &mut Run) -> Sample {
    run.scaled(|trips| {
        let (ping, pong) = (Padded(F::default()), Padded(F::default()));
        together(2, trips, |thread| {
            for _ in 0..trips {
                if thread == 0 {
                    ping.raise();
                    pong.take();
                } else {
                    ping.take();
                    pong.raise();
                }
            }
        })
    })
}

impl Flag for AutoResetEvent {
    fn raise(&self) {
        self.set();
    }

    fn take(&self) {
        self.wait();
    }
}

impl Flag for ManualResetEvent {
    fn raise(&self) {
        self.set();
    }

    fn take(&self) {
        self.wait();
        self.reset();
    }
}

impl Flag for Monitor<Cell<bool>> {
    fn raise(&self) {
        let raised = self.enter();
        raised.set(true);
        raised.pulse();
    }

    fn take(&self) {
        self.enter().wait_while(|raised| !raised.take());
    }
}

/// Both condition variables are notified after the unlock, which is their faster way.
#[derive(Default)]
struct Std(std::sync::Mutex<bool>, std::sync::Condvar);

impl Flag for Std {
    fn raise(&self) {
        *self.0.lock().unwrap() = true;
        self.1.notify_one();
    }

    fn take(&self) {
        let raised = self.1.wait_while(self.0.lock().unwrap(), |raised| !*raised);
        *raised.unwrap() = false;
    }
}

#[derive(Default)]
struct ParkingLot(parking_lot::Mutex<bool>, parking_lot::Condvar);

impl Flag for ParkingLot {
    fn raise(&self) {
        *self.0.lock() = true;
        self.1.notify_one();
    }

    fn take(&self) {
        let mut raised = self.0.lock();
        while !std::mem::take(&mut *raised) {
            self.1.wait(&mut raised);
        }
    }
}

#[derive(Default)]
struct EventListener(AtomicBool, event_listener::Event);

impl Flag for EventListener {
    fn raise(&self) {
        // Release: pairs with the swap in `take`.
        self.0.store(true, Release);
        self.1.notify(1);
    }

    fn take(&self) {
        // Acquire: pairs with the store in `raise`.
        let try_take = || self.0.swap(false, Acquire);
        while !try_take() {
            listener!(self.1 => on_stack);
            if try_take() {
                return;
            }
            on_stack.wait();
        }
    }
}
