//! Tasks of one thread get the same order in every run.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use crate::CountingWaker;
use crate::hazards::Suite;
use crate::hazards::scene::{BoxFuture, Scene};

const TASKS: usize = 3;
const TURNS: usize = 6;
/// How long a woken task has to be polled.
const GRACE: Duration = Duration::from_millis(10);

struct Slot {
    /// `None` once it has finished.
    future: Option<BoxFuture<()>>,
    waker: CountingWaker,
    wakes_seen: Option<usize>,
}

/// Polls each task that has been woken, but for one that is being polled further up the stack.
/// Returns whether all have finished.
fn poll_woken(slots: &[Mutex<Slot>]) -> bool {
    let poll = |slot: &Mutex<Slot>| {
        let Ok(mut slot) = slot.try_lock() else {
            return false;
        };
        let Slot {
            future,
            waker,
            wakes_seen,
        } = &mut *slot;
        if wakes_seen.replace(waker.wakes()) != *wakes_seen {
            future.take_if(|future| waker.poll(future.as_mut()).is_ready());
        }
        future.is_none()
    };
    slots.iter().map(poll).filter(|&is_done| is_done).count() == slots.len()
}

/// Each task runs the others from inside, as if it held the construct across an `.await`.
fn order_of_entry(scene: &Scene, section: Duration) -> Vec<usize> {
    let order = Arc::new(Mutex::new(Vec::new()));
    let slots = Arc::new_cyclic(|slots: &Weak<[Mutex<Slot>; TASKS]>| {
        std::array::from_fn(|number| {
            let (scene, order, slots) = (scene.clone(), order.clone(), slots.clone());
            let inside = move || {
                order.lock().unwrap().push(number);
                poll_woken(&*slots.upgrade().expect("they are being polled"));
                let start = Instant::now();
                while start.elapsed() < section {}
            };
            let task = async move {
                for _ in 0..TURNS {
                    Box::into_pin(scene.gate.boxed_wait(&inside)).await;
                }
            };
            Mutex::new(Slot {
                future: Some(Box::pin(task)),
                waker: CountingWaker::new(),
                wakes_seen: None,
            })
        })
    });
    crate::wait_until(|| (0..TASKS * TURNS).any(|_| poll_woken(&*slots)));
    std::mem::take(&mut order.lock().unwrap())
}

/// However long their sections take, and nobody is passed over for long.
pub fn repeatable_order(suite: &Suite) {
    // If the machine stalls a run, its tasks count as neglected, and no order is promised.
    let order_unless_stalled = |run: u64| {
        let (scene, start) = (suite.scene(), Instant::now());
        let order = order_of_entry(&scene, Duration::from_micros(run * 10));
        (start.elapsed() < GRACE).then_some(order)
    };
    let orders: Vec<_> = (0..20).filter_map(order_unless_stalled).collect();
    let [first, _, ..] = &orders[..] else {
        return crate::not_run("the machine stalled nearly every run");
    };
    assert!(orders.iter().all(|order| order == first), "{orders:?}");
    for number in 0..TASKS {
        let mut waits = first.split(|&other| other == number).take(TURNS);
        assert!(
            waits.all(|others| others.len() <= 3 * (TASKS - 1)),
            "{first:?}"
        );
    }
}
