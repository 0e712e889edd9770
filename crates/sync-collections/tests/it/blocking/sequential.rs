//! One thread: the answers of .NET's class and of a `VecDeque`, and the errors.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use sync_collections::{
    AddError, ConcurrentStack, Observable, TakeError, WaitLimit, block_on, within,
};
use testkit::trace::{self, Call};
use testkit::{Rng, assert_panics, scaled, watchdog};

use super::*;

#[derive(Clone, Copy)]
enum Form {
    Try,
    Block,
    Await,
}

fn answer<S: Observable<usize>>(
    pipe: &BlockingCollection<usize, S>,
    form: Form,
    call: &Call<'_>,
) -> String {
    let take = |limit: WaitLimit<'_>| match form {
        Form::Try if limit.token().is_none() => pipe.try_take(),
        Form::Try | Form::Block => pipe.take_within(limit),
        Form::Await => {
            block_on(within(limit, pipe.take_async())).unwrap_or_else(|error| Err(error.into()))
        }
    };
    let taken = |outcome: Result<usize, TakeError>| match outcome {
        Err(TakeError::Cancelled) => "cancelled".to_owned(),
        _ => trace::or_none(outcome.ok()),
    };
    match call.name {
        "add" => {
            let outcome = match form {
                Form::Try => pipe.try_add(call.arg(0)),
                Form::Block => pipe.add_within(call.arg(0), Duration::ZERO),
                Form::Await => block_on(pipe.add_within_async(call.arg(0), Duration::ZERO)),
            };
            match outcome {
                Err(AddError::Completed(_)) => "error".to_owned(),
                _ => outcome.is_ok().to_string(),
            }
        }
        "take" => taken(take(Duration::ZERO.into())),
        "take_cancelled" => taken(take((Duration::ZERO, &cancelled()).into())),
        "complete" => {
            pipe.complete_adding();
            trace::ok(())
        }
        "is_adding_completed" => pipe.is_adding_completed().to_string(),
        "is_completed" => pipe.is_completed().to_string(),
        "len" => pipe.len().to_string(),
        "snapshot" => trace::list(pipe.snapshot()),
        _ => call.unknown(),
    }
}

#[test]
fn trace() {
    let _watchdog = watchdog();
    for (form, make) in [Form::Try, Form::Block, Form::Await]
        .into_iter()
        .flat_map(|form| [(form, 0), (form, 1)])
    {
        trace::replay(
            include_str!("../../traces/blocking_collection.trace"),
            |new| -> Box<dyn Fn(&Call<'_>) -> String> {
                if new.args[0] == "stack" {
                    let pipe =
                        BlockingCollection::with_store(ConcurrentStack::new(), Some(new.arg(1)));
                    Box::new(move |call| answer(&pipe, form, call))
                } else {
                    let pipes = both(new.arg(1));
                    Box::new(move |call| answer(&pipes[make], form, call))
                }
            },
            |answer, call| answer(call),
        );
    }
}

#[test]
fn agrees_with_a_bounded_vec_deque() {
    let mut rng = Rng::new(64);
    for capacity in [1, 3, 256, 300, usize::MAX] {
        for pipe in both(capacity) {
            let (mut model, mut is_open) = (VecDeque::new(), true);
            for round in 0..scaled(12) {
                for item in 0..rng.below(scaled(500)) {
                    let expected = match (is_open, model.len() < capacity) {
                        (false, _) => Err(AddError::Completed(item)),
                        (true, false) => Err(AddError::Full(item)),
                        (true, true) => Ok(()),
                    };
                    assert_eq!(pipe.try_add(item), expected);
                    model.extend(expected.ok().map(|()| item));
                }
                if round == scaled(12) * 2 / 3 {
                    pipe.complete_adding();
                    is_open = false;
                }
                assert_eq!(model, pipe.snapshot());
                for _ in 0..rng.below(scaled(500)) {
                    let none = if is_open {
                        TakeError::Empty
                    } else {
                        TakeError::Completed
                    };
                    assert_eq!(pipe.try_take(), model.pop_front().ok_or(none));
                }
                assert_eq!(
                    (pipe.len(), pipe.is_completed()),
                    (model.len(), !is_open && model.is_empty())
                );
            }
        }
    }
}

#[test]
fn a_capacity_of_zero_is_refused() {
    assert_panics("must be at least 1", || Pipe::<u8>::bounded(0));
    assert_panics("must be at least 1", || {
        Pipe::<u8>::with_store(ConcurrentQueue::new(), Some(0))
    });
}

#[test]
fn a_huge_capacity_allocates_nothing() {
    testkit::alloc::assert_no_allocation(|| Pipe::<u64>::bounded(usize::MAX));
    // A given store is boxed, whatever the capacity.
    let (pipes, usage) = testkit::alloc::measure(|| both::<u64>(usize::MAX));
    assert_eq!(usage, testkit::alloc::measure(|| both::<u64>(1)).1);
    assert_eq!(pipes.map(|pipe| pipe.capacity()), [Some(usize::MAX); 2]);
    assert_eq!(Pipe::<u8>::new().capacity(), None);
}

#[test]
fn every_failed_add_returns_its_item_and_costs_no_capacity() {
    let _watchdog = watchdog();
    for pipe in both(1) {
        assert_eq!(
            pipe.add_within(1, &cancelled()),
            Err(AddError::Cancelled(1))
        );
        assert_eq!(
            block_on(pipe.add_within_async(2, &cancelled())),
            Err(AddError::Cancelled(2))
        );
        assert_eq!(pipe.try_add(0), Ok(()));
        assert_eq!(pipe.add_within(3, BRIEF), Err(AddError::TimedOut(3)));
        assert_eq!(
            block_on(pipe.add_within_async(4, BRIEF)),
            Err(AddError::TimedOut(4))
        );
        assert_eq!(
            block_on(pipe.take_within_async(&cancelled())),
            Err(TakeError::Cancelled)
        );
        assert_eq!((pipe.take(), pipe.try_add(5)), (Ok(0), Ok(())));
        pipe.complete_adding();
        assert_eq!(pipe.add(6), Err(AddError::Completed(6)));
        assert_eq!(block_on(pipe.add_async(7)).unwrap_err().into_inner(), 7);
        assert_eq!(pipe.snapshot(), [5]);
    }
}

#[test]
fn a_consuming_iterator_says_why_it_ended_and_stays_ended() {
    let _watchdog = watchdog();
    let (pipe, token) = (Pipe::from_iter([1, 2, 3]), cancelled());
    let mut stopped = pipe.consume_within(&token);
    assert_eq!(
        (stopped.next(), stopped.ended_by()),
        (None, Some(TakeError::Cancelled))
    );

    let mut timed = pipe.consume_within(Instant::now());
    assert_eq!(Vec::from_iter(timed.by_ref()), [1, 2, 3]);
    pipe.add(4).unwrap();
    assert_eq!(
        (timed.next(), timed.ended_by()),
        (None, Some(TakeError::TimedOut))
    );

    pipe.complete_adding();
    let mut all = pipe.consume();
    assert_eq!((all.next(), all.ended_by()), (Some(4), None));
    assert_eq!(
        (all.next(), all.ended_by()),
        (None, Some(TakeError::Completed))
    );
}
