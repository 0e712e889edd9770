//! Waiters that share a thread.

use std::cell::{Cell, RefCell};
use std::thread::sleep;

use testkit::Rng;

use super::Case;
use super::bounds::{OVERTAKINGS, OVERTAKINGS_WITHOUT_YIELDING, PROMPTLY, ms, us};
use super::constructs::{self, Construct, Task, Tasks};
use super::executor::{Executor, yield_now};
use super::machine::now;
use super::mix::{pick, up_to};
use super::scenarios::holding;

type Scenario = fn(&Construct, &mut Rng);

pub fn cases() -> Vec<Case> {
    let scenarios: [(&str, Tasks, Scenario); _] = [
        ("repeatable-order", Tasks::MustPoll, repeatable_order),
        ("rival-never-yields", Tasks::MustPoll, rival_never_yields),
        (
            "blocking-on-the-executor",
            Tasks::MayNeglect,
            blocking_on_the_executor,
        ),
    ];
    let mut cases = Vec::new();
    for (name, needs, run) in scenarios {
        let apply = constructs::all().into_iter().filter(|it| it.tasks >= needs);
        cases.extend(apply.map(|it| Case::new(name, it.name, move |rng| run(&it, rng))));
    }
    cases
}

/// Tasks hold the lock across an `.await`, and ask again at once. However long each poll takes, short
/// of leaving a woken task unpolled until it counts as neglected, they get it in one order.
fn repeatable_order(construct: &Construct, rng: &mut Rng) {
    const TASKS: usize = 3;
    const TURNS: usize = 12;
    let plans = [(); TASKS].map(|()| (pick(rng, construct.modes), 1 + rng.below(3)));
    let mut order_with = |longest_poll| {
        let (resource, order) = (&*(construct.build)(), &RefCell::new(Vec::new()));
        let task = |(number, (mode, yields))| -> Task<'_> {
            Box::pin(async move {
                for _ in 0..TURNS {
                    let section = async move {
                        order.borrow_mut().push(number);
                        for _ in 0..yields {
                            yield_now().await;
                        }
                    };
                    resource.task(mode, Box::pin(section)).await;
                }
            })
        };
        let mut executor = Executor::new(plans.into_iter().enumerate().map(task));
        for _ in 0..TASKS {
            while !executor.poll(executor.next()) {
                sleep(up_to(rng, longest_poll));
            }
        }
        order.take()
    };
    let first = order_with(us(0));
    eprintln!("{plans:?} got in as {first:?}");
    for longest_poll in [us(10), us(100), us(300), ms(1), ms(3)] {
        let order = order_with(longest_poll);
        assert!(
            order == first,
            "with polls of up to {longest_poll:?} it was {order:?}"
        );
    }
    // Those that share may overlap freely, so only a lock's order shows who was passed over.
    if construct.modes.len() == 1 {
        let most = (TASKS - 1) * (OVERTAKINGS as usize + 1);
        for number in 0..TASKS {
            let gaps = first.split(|&other| other == number).take(TURNS);
            let longest = gaps.map(<[_]>::len).max().unwrap_or(0);
            assert!(longest <= most, "task {number} waited {longest} turns");
        }
    }
}

/// A task that takes the lock over and over without yielding is made to wait in the end.
fn rival_never_yields(construct: &Construct, _: &mut Rng) {
    let (resource, has_got_in) = (&*(construct.build)(), Cell::new(false));
    let rival = async {
        resource
            .task(construct.largest(), Box::pin(yield_now()))
            .await;
        for turns in 0.. {
            if has_got_in.get() {
                return eprintln!("the rival had {turns} turns");
            }
            assert!(
                turns <= OVERTAKINGS_WITHOUT_YIELDING,
                "the rival is not stopped"
            );
            resource.task(construct.largest(), Box::pin(async {})).await;
        }
    };
    let waiter = resource.task(
        construct.largest(),
        Box::pin(async { has_got_in.set(true) }),
    );
    Executor::new([Box::pin(rival), waiter]).run();
}

/// A blocking call does not wait for a task that only its own thread could poll, even one that has
/// earned the next turn.
fn blocking_on_the_executor(construct: &Construct, rng: &mut Rng) {
    for losses in 0..2 {
        let (resource, mode) = (&*(construct.build)(), construct.largest());
        let mut executor = Executor::new([resource.task(mode, Box::pin(async {}))]);
        for _ in 0..=losses {
            holding(resource, mode, || {
                assert!(!executor.poll(0));
                sleep(ms(2));
            });
        }
        for _ in 0..50 {
            let start = now();
            resource.block(pick(rng, construct.modes), None, &mut || {
                let time = now() - start;
                assert!(
                    time <= PROMPTLY,
                    "a free lock took {time:?}, after {losses} losses"
                );
                sleep(us(100));
            });
        }
        executor.run();
    }
}
