//! What safe code can do wrong in a `Protocol` must leave the table intact.

use std::pin::pin;

use sync_primitives::wait_queue::{self, Key, Protocol, Queue, Step, Turn, waiters_on};
use testkit::{assert_panics, in_own_process, poll_once, watchdog};

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Attempt,
    Settle,
}

/// Never succeeds, and makes its mistake the first time that `method` is called.
struct Mistaken<'a, F> {
    state: &'a u8,
    method: Method,
    mistake: Option<F>,
}

impl<F: FnOnce(&mut Queue)> Mistaken<'_, F> {
    fn enter(&mut self, method: Method, queue: &mut Queue) {
        if let Some(mistake) = self.mistake.take_if(|_| method == self.method) {
            mistake(queue);
        }
    }
}

impl<F: FnOnce(&mut Queue)> Protocol for Mistaken<'_, F> {
    type Output = ();

    fn key(&self) -> Key {
        Key::of(self.state)
    }

    fn try_now(&mut self, _: Turn) -> Option<()> {
        None
    }

    fn expects_waiters(&self) -> bool {
        true
    }

    fn attempt(&mut self, queue: &mut Queue, _: Turn) -> Step<()> {
        self.enter(Method::Attempt, queue);
        Step::Sleep
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.enter(Method::Settle, queue);
    }
}

/// `mistake` also gets another key, which is adjacent and so is in another bucket.
fn panics_and_leaves_no_node(message: &str, mistake: fn(&mut Queue, Key)) {
    let states = [0_u8; 2];
    for method in [Method::Attempt, Method::Settle] {
        assert_panics(message, || {
            poll_once(pin!(wait_queue::wait_async(Mistaken {
                state: &states[0],
                method,
                mistake: Some(|queue: &mut Queue| mistake(queue, Key::of(&states[1]))),
            })))
        });
        assert_eq!(waiters_on(&states), 0);
    }
}

#[test]
fn one_that_panics_under_the_queue_lock() {
    let _watchdog = watchdog();
    panics_and_leaves_no_node("a bug", |_, _| panic!("a bug"));
}

/// In its own process, since it holds two buckets at once.
#[test]
fn one_that_replaces_its_queue_with_that_of_another_key() {
    in_own_process(|| {
        panics_and_leaves_no_node("replaced its `Queue`", |queue, other| {
            *queue = wait_queue::lock(other);
        });
    });
}
