//! Several collections at once.

use std::pin::pin;
use std::task::Poll::{Pending, Ready};
use std::thread;

use sync_collections::{AddError, TakeError, block_on};
use testkit::{CountingWaker, poll_once, scaled, watchdog};

use super::*;

type TakeForm = fn(&[&Pipe]) -> Result<(usize, usize), TakeError>;

#[test]
fn takes_exactly_one_item_from_the_lowest_ready_index() {
    let pipes = [Pipe::new(), Pipe::from_iter([1]), Pipe::from_iter([2, 3])];
    let all = pipes.each_ref();
    assert_eq!(
        Pipe::take_from_any_within(&all, &cancelled()),
        Err(TakeError::Cancelled)
    );
    assert_eq!(Pipe::take_from_any(&all), Ok((1, 1)));
    assert_eq!(all.map(Pipe::len), [0, 0, 2]);
    assert_eq!(block_on(Pipe::take_from_any_async(&all)), Ok((2, 2)));
    assert_eq!(Pipe::try_take_from_any(&all), Ok((2, 3)));
    assert_eq!(Pipe::try_take_from_any(&all), Err(TakeError::Empty));
    assert_eq!(
        block_on(Pipe::take_from_any_within_async(&all, BRIEF)),
        Err(TakeError::TimedOut)
    );
}

#[test]
fn completion_is_reported_only_when_all_are_complete() {
    // More than a wait holds inline, and one of them twice.
    let pipes: [Pipe; 10] = Default::default();
    let all = Vec::from_iter(pipes.iter().chain([&pipes[0]]));
    let task = CountingWaker::new();
    let mut take = pin!(Pipe::take_from_any_async(&all));
    for pipe in &pipes {
        assert_eq!(task.poll(take.as_mut()), Pending);
        let wakes = task.wakes();
        pipe.complete_adding();
        assert!(task.wakes() > wakes);
    }
    assert_eq!(task.poll(take), Ready(Err(TakeError::Completed)));
}

#[test]
fn no_collections_are_all_complete() {
    let _watchdog = watchdog();
    assert_eq!(Pipe::<u8>::take_from_any(&[]), Err(TakeError::Completed));
    assert_eq!(Pipe::add_to_any(&[], 1), Err(AddError::Completed(1)));
}

#[test]
fn a_wake_that_is_not_used_goes_to_the_next_waiter() {
    let (first, second) = (Pipe::new(), Pipe::new());
    let (all, task) = ([&first, &second], CountingWaker::new());
    let (mut either, mut only_second) = (
        pin!(Pipe::take_from_any_async(&all)),
        pin!(second.take_async()),
    );
    assert!(
        poll_once(either.as_mut()).is_pending() && task.poll(only_second.as_mut()).is_pending()
    );
    second.add(2).unwrap();
    first.add(1).unwrap();
    assert_eq!(poll_once(either), Ready(Ok((0, 1))));
    assert_eq!((task.wakes(), task.poll(only_second)), (1, Ready(Ok(2))));
}

#[test]
fn adds_pass_over_full_and_completed_collections() {
    let _watchdog = watchdog();
    let ([done, first], [second, _]) = (both(1), both(1));
    let all = [&done, &first, &second];
    done.complete_adding();
    assert_eq!(
        Pipe::add_to_any_within(&all, 0, &cancelled()),
        Err(AddError::Cancelled(0))
    );
    assert_eq!(
        (
            Pipe::try_add_to_any(&all, 1),
            block_on(Pipe::add_to_any_async(&all, 2))
        ),
        (Ok(1), Ok(2))
    );
    assert_eq!(Pipe::try_add_to_any(&all, 3), Err(AddError::Full(3)));
    assert_eq!(
        Pipe::add_to_any_within(&all, 4, BRIEF),
        Err(AddError::TimedOut(4))
    );
    assert_eq!(
        block_on(Pipe::add_to_any_within_async(&all, 5, BRIEF)),
        Err(AddError::TimedOut(5))
    );
    thread::scope(|scope| {
        let adder = scope.spawn(|| Pipe::add_to_any(&all, 6));
        await_waiters(&second, 1);
        assert_eq!((second.take(), adder.join().unwrap()), (Ok(2), Ok(2)));

        scope.spawn(|| assert_eq!(Pipe::add_to_any(&all, 7), Err(AddError::Completed(7))));
        await_waiters(&second, 1);
        all.iter().for_each(|pipe| pipe.complete_adding());
    });
    assert_eq!(all.map(Pipe::snapshot), [vec![], vec![1], vec![6]]);
}

#[test]
fn every_item_crosses_some_collection_once() {
    let _watchdog = watchdog();
    let (pipes, count) = (both(2), scaled(3000));
    let all = &pipes.each_ref();
    let drain = |take: TakeForm| {
        move || Vec::from_iter(std::iter::from_fn(|| take(all).ok().map(|(_, item)| item)))
    };
    let mut items = thread::scope(|scope| {
        let takers = [
            scope.spawn(drain(Pipe::take_from_any)),
            scope.spawn(drain(|all| block_on(Pipe::take_from_any_async(all)))),
            scope.spawn(drain(|all| all[1].take().map(|item| (1, item)))),
        ];
        let odd = scope.spawn(|| {
            (1..count)
                .step_by(2)
                .for_each(|n| _ = block_on(Pipe::add_to_any_async(all, n)).unwrap())
        });
        (0..count)
            .step_by(2)
            .for_each(|n| _ = Pipe::add_to_any(all, n).unwrap());
        odd.join().unwrap();
        all.iter().for_each(|pipe| pipe.complete_adding());
        takers.map(|taker| taker.join().unwrap()).concat()
    });
    items.sort_unstable();
    assert!(items.into_iter().eq(0..count));
}
