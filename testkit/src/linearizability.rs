//! Records concurrent histories, and searches each for a sequential order that explains it.
//!
//! A history is linearizable if its calls can be put in one order that a sequential [`Model`]
//! answers in the same way, and that never moves a call ahead of one that had already returned.

use std::collections::HashSet;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::thread;

/// The sequential specification of a concurrent object.
pub trait Model: Clone + Eq + Hash {
    /// A call, with its arguments.
    type Op: Debug;
    /// What a call answers.
    type Output: Debug + PartialEq;

    /// Makes the call and returns the one right answer.
    fn apply(&mut self, op: &Self::Op) -> Self::Output;

    /// Makes the call so that it answers `output`, if it can. Override this where several answers
    /// are right. The state after a refusal is thrown away.
    fn accepts(&mut self, op: &Self::Op, output: &Self::Output) -> bool {
        self.apply(op) == *output
    }
}

/// One finished call.
#[derive(Clone, Debug)]
pub struct Event<Op, Output> {
    /// The logical time just before the call.
    pub called: u64,
    /// The logical time just after it.
    pub returned: u64,
    /// The call.
    pub op: Op,
    /// Its answer.
    pub output: Output,
}

/// No sequential order explains the history, which the message lists.
pub struct NotLinearizable(String);

impl Debug for NotLinearizable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "no sequential order explains this history:{}", self.0)
    }
}

/// Runs each script on its own thread, all starting together, and returns what happened.
pub fn record<Op: Send, Output: Send>(
    scripts: Vec<Vec<Op>>,
    call: impl Fn(&Op) -> Output + Sync,
) -> Vec<Event<Op, Output>> {
    let clock = AtomicU64::new(0);
    // AcqRel, with every other tick: a call that returned happens before any that starts later.
    let tick = || clock.fetch_add(1, Ordering::AcqRel);
    let absent = AtomicUsize::new(scripts.len());
    let run = |script: Vec<Op>| {
        let mut events = Vec::with_capacity(script.len());
        // Relaxed, with no partner: it only makes overlap likely. A script is over sooner than a
        // sleeper wakes, so this does not sleep.
        absent.fetch_sub(1, Ordering::Relaxed);
        let mut spin = sync_primitives::SpinWait::new();
        while absent.load(Ordering::Relaxed) > 0 {
            spin.spin_once();
        }
        for op in script {
            let called = tick();
            let output = call(&op);
            let returned = tick();
            events.push(Event {
                called,
                returned,
                op,
                output,
            });
        }
        events
    };
    thread::scope(|scope| {
        let threads: Vec<_> = scripts
            .into_iter()
            .map(|script| scope.spawn(|| run(script)))
            .collect();
        let finished = threads.into_iter().map(|thread| thread.join());
        finished
            .flat_map(|events| events.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

/// Searches for an order of `history` that `initial` accepts.
///
/// The search is exponential in the number of calls that overlap, so use a few threads.
///
/// # Errors
///
/// If there is no such order.
pub fn check<M: Model>(
    initial: M,
    history: &[Event<M::Op, M::Output>],
) -> Result<(), NotLinearizable> {
    let mut events: Vec<_> = history.iter().collect();
    events.sort_by_key(|event| event.called);

    // A state of the search is the model, and the calls still to be placed.
    let mut open = vec![(initial, Vec::from_iter(0..events.len()))];
    let mut seen = HashSet::new();
    while let Some((model, left)) = open.pop() {
        let Some(first_return) = left.iter().map(|&i| events[i].returned).min() else {
            return Ok(());
        };
        let may_go_next = left
            .iter()
            .take_while(|&&i| events[i].called <= first_return);
        for &next in may_go_next {
            let mut model = model.clone();
            if model.accepts(&events[next].op, &events[next].output) {
                let rest: Vec<_> = left.iter().copied().filter(|&i| i != next).collect();
                let state = (model, rest);
                if seen.insert(state.clone()) {
                    open.push(state);
                }
            }
        }
    }
    let lines = events.iter().map(|e| {
        format!(
            "\n{:>4}..{:<4} {:?} => {:?}",
            e.called, e.returned, e.op, e.output
        )
    });
    Err(NotLinearizable(lines.collect()))
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::collections::VecDeque;
    use std::sync::Mutex;

    /// `Some(n)` pushes and `None` pops.
    #[derive(Clone, Default, PartialEq, Eq, Hash)]
    struct Fifo(VecDeque<u8>);

    impl Model for Fifo {
        type Op = Option<u8>;
        type Output = Option<u8>;

        fn apply(&mut self, op: &Option<u8>) -> Option<u8> {
            match *op {
                Some(item) => {
                    self.0.push_back(item);
                    None
                }
                None => self.0.pop_front(),
            }
        }
    }

    type Call = Event<Option<u8>, Option<u8>>;

    fn push(called: u64, returned: u64, item: u8) -> Call {
        Event {
            called,
            returned,
            op: Some(item),
            output: None,
        }
    }

    fn pop(called: u64, returned: u64, output: Option<u8>) -> Call {
        Event {
            called,
            returned,
            op: None,
            output,
        }
    }

    fn holds(history: &[Call]) -> bool {
        check(Fifo::default(), history).is_ok()
    }

    #[test]
    fn overlapping_calls_may_take_effect_in_either_order() {
        for first in [1, 2] {
            assert!(holds(&[
                push(0, 2, 1),
                push(1, 3, 2),
                pop(4, 5, Some(first))
            ]));
        }
        assert!(holds(&[push(0, 3, 1), pop(1, 2, None)]));
    }

    #[test]
    fn rejects_reordered_duplicated_lost_and_premature_items() {
        assert!(!holds(&[push(0, 1, 1), push(2, 3, 2), pop(4, 5, Some(2))]));
        assert!(!holds(&[
            push(0, 1, 1),
            pop(2, 4, Some(1)),
            pop(3, 5, Some(1))
        ]));
        assert!(!holds(&[push(0, 1, 1), pop(2, 3, None)]));
        assert!(!holds(&[pop(0, 1, Some(1)), push(2, 3, 1)]));
    }

    #[test]
    fn a_recording_passes_only_if_the_object_obeys_the_model() {
        let script = vec![Some(1), Some(2), None, None];
        let fifo = Mutex::new(Fifo::default());
        let history = record(vec![script.clone(); 3], |op| fifo.lock().unwrap().apply(op));
        assert_eq!(history.len(), 12);
        assert!(holds(&history));
        assert!(!holds(&record(vec![script; 3], |_| None)));
    }
}
