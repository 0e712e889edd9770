//! The queue, the stack and the bag. Under loom a block has two slots, every item lies in a loom
//! cell, and freeing or reusing that cell counts as a write to it.

#[path = "../../support/family.rs"]
mod family;
mod lanes;
mod stack;

use std::sync::Arc;

use loom::thread::{self, JoinHandle};
use sync_primitives::model::check_bounded as model;

use self::family::{Family, Sequence, for_each_family};

for_each_family!(
    pushes_and_a_pop,
    two_pops_share_the_items,
    a_pop_waits_for_a_peek,
    observers_take_turns,
);

pub fn spawn_on<S: 'static, R: 'static>(
    subject: &Arc<S>,
    work: impl FnOnce(&S) -> R + 'static,
) -> JoinHandle<R> {
    let subject = Arc::clone(subject);
    thread::spawn(move || work(&subject))
}

/// What was `taken`, and what is left, in ascending order.
fn with_the_rest(
    subject: &impl Sequence<u8>,
    taken: impl IntoIterator<Item = Option<u8>>,
) -> Vec<u8> {
    let mut all: Vec<_> = taken
        .into_iter()
        .flatten()
        .chain(std::iter::from_fn(|| subject.pop()))
        .collect();
    all.sort_unstable();
    all
}

fn pushes_and_a_pop<F: Family>() {
    model(2, || {
        let subject = Arc::new(F::Of::default());
        let other = spawn_on(&subject, |subject| [1, 2].map(|item| subject.push(item)));
        subject.push(3);
        let taken = [subject.pop(), subject.pop()];
        assert!(taken[0].is_some());
        other.join().unwrap();
        assert_eq!(with_the_rest(&*subject, taken), [1, 2, 3]);
    });
}

fn two_pops_share_the_items<F: Family>() {
    model(2, || {
        let subject = Arc::new(F::Of::from_iter([1, 2, 3]));
        let other = spawn_on(&subject, |subject| [subject.pop(), subject.pop()]);
        let ours = [subject.pop(), subject.pop()];
        let taken = [ours, other.join().unwrap()].concat();
        assert_eq!(taken.iter().flatten().count(), 3);
        assert_eq!(with_the_rest(&*subject, taken), [1, 2, 3]);
    });
}

fn a_pop_waits_for_a_peek<F: Family>() {
    model(2, || {
        let subject = Arc::new(F::Of::default());
        let observer = spawn_on(&subject, |subject| subject.peek());
        subject.push(1);
        assert_eq!(subject.pop(), Some(1));
        assert!(matches!(observer.join().unwrap(), None | Some(1)));
    });
}

fn observers_take_turns<F: Family>() {
    model(2, || {
        let subject = Arc::new(F::Of::from_iter([1]));
        let other = spawn_on(&subject, |subject| subject.snapshot());
        assert_eq!(subject.peek(), Some(1));
        assert_eq!(other.join().unwrap(), [1]);
    });
}
