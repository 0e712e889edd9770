use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex, mpsc};
use std::thread;

use sync_primitives::{CancellationToken, Registration};
use testkit::alloc::measure;
use testkit::{Drops, assert_panics, scaled, wait_until, watchdog};

use crate::waiters;

/// Counts the runs of its callbacks.
#[derive(Default)]
struct Runs(Arc<AtomicUsize>);

impl Runs {
    fn callback(&self) -> impl FnOnce() + Send + use<> {
        let runs = Arc::clone(&self.0);
        move || _ = runs.fetch_add(1, Relaxed)
    }

    fn count(&self) -> usize {
        self.0.load(Relaxed)
    }
}

#[test]
fn they_run_once_newest_first_on_the_cancelling_thread() {
    let (token, (send, runs)) = (CancellationToken::new(), mpsc::channel());
    let _registrations = [0, 1, 2].map(|number| {
        let send = send.clone();
        token.on_cancel(move || send.send((number, thread::current().id())).unwrap())
    });
    assert!(runs.try_recv().is_err());
    let canceller = thread::scope(|scope| scope.spawn(|| token.cancel()).thread().id());
    token.cancel();
    let expected = [2, 1, 0].map(|number| (number, canceller));
    assert_eq!(runs.try_iter().collect::<Vec<_>>(), expected);
}

#[test]
fn one_registered_too_late_runs_at_once() {
    let (token, runs) = (CancellationToken::new(), Runs::default());
    token.cancel();
    let _registration = token.on_cancel(runs.callback());
    assert_eq!(runs.count(), 1);
}

#[test]
fn unregistering_drops_the_callback_and_frees_its_memory() {
    let (token, drops) = (CancellationToken::new(), Drops::new());
    let item = drops.item(0);
    drop(token.on_cancel(move || panic!("it ran, with {item:?}")));
    drops.assert_all_dropped();
    let ((), usage) = measure(|| (0..scaled(10_000)).for_each(|_| drop(token.on_cancel(|| ()))));
    assert_eq!(usage.live_bytes, 0);
    token.cancel();
}

#[test]
fn registering_races_cancellation() {
    let _watchdog = watchdog();
    for _ in 0..scaled(50) {
        let (token, runs) = (CancellationToken::new(), Runs::default());
        let mut registrations = Vec::new();
        thread::scope(|scope| {
            scope.spawn(|| token.cancel());
            while !token.is_cancelled() && registrations.len() < scaled(1000) {
                registrations.push(token.on_cancel(runs.callback()));
            }
        });
        assert_eq!(runs.count(), registrations.len());
    }
}

#[test]
fn two_unregister_each_other_from_two_threads() {
    let _watchdog = watchdog();
    let tokens = [CancellationToken::new(), CancellationToken::new()];
    let registrations: Arc<[Mutex<Option<Registration>>; 2]> = Arc::default();
    let both_running = Arc::new(Barrier::new(2));
    for (own, token) in tokens.iter().enumerate() {
        let (shared, both_running) = (Arc::clone(&registrations), Arc::clone(&both_running));
        *registrations[own].lock().unwrap() = Some(token.on_cancel(move || {
            both_running.wait();
            drop(shared[1 - own].lock().unwrap().take());
            both_running.wait();
        }));
    }
    thread::scope(|scope| {
        for token in &tokens {
            scope.spawn(|| token.cancel());
        }
    });
    assert!(
        registrations
            .iter()
            .all(|slot| slot.lock().unwrap().is_none())
    );
}

#[test]
fn one_may_use_its_token_and_unregister_those_after_it() {
    let _watchdog = watchdog();
    let (token, runs) = (CancellationToken::new(), Runs::default());
    let later = token.on_cancel(|| panic!("it was unregistered"));
    let (inner, nested) = (token.clone(), runs.callback());
    let _registration = token.on_cancel(move || {
        drop(later);
        inner.cancel();
        inner.wait();
        assert!(inner.child().is_cancelled());
        drop(inner.on_cancel(nested));
    });
    token.cancel();
    assert_eq!(runs.count(), 1);
}

#[test]
fn the_drop_of_an_unregistered_one_may_use_its_token() {
    let _watchdog = watchdog();
    let token = CancellationToken::new();
    let guard = token.drop_guard();
    drop(token.on_cancel(move || drop(guard)));
    assert!(token.is_cancelled());
}

#[test]
fn waiters_and_descendants_do_not_wait_for_a_slow_one() {
    let _watchdog = watchdog();
    let token = CancellationToken::new();
    let grandchild = token.child().child();
    let waiter = thread::spawn({
        let grandchild = grandchild.clone();
        move || grandchild.wait()
    });
    wait_until(|| waiters(&grandchild) == 1);
    let _registration = token.on_cancel(move || waiter.join().unwrap());
    token.cancel();
}

#[test]
fn a_panic_in_one_reaches_the_canceller_after_the_rest_have_run() {
    let (token, runs) = (CancellationToken::new(), Runs::default());
    let child = token.child();
    let _registrations = [
        child.on_cancel(runs.callback()),
        token.on_cancel(|| panic!("second")),
        token.on_cancel(runs.callback()),
        token.on_cancel(|| panic!("first")),
    ];
    assert_panics("first", || token.cancel());
    assert_eq!(runs.count(), 2);
    assert!(child.is_cancelled());
}

#[test]
fn a_panic_in_one_does_not_abort_a_thread_that_is_unwinding() {
    let token = CancellationToken::new();
    let _registration = token.on_cancel(|| panic!("in the callback"));
    assert_panics("outside", || {
        let _guard = token.drop_guard();
        panic!("outside");
    });
    assert!(token.is_cancelled());
}
