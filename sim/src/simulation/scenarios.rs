//! Particular ways to starve a waiter, on each construct that they apply to.

use std::thread::{self, sleep};
use std::time::Duration;

use sync_rw::SchedulerPair;
use testkit::Rng;

use super::Case;
use super::actors::{Actor, Kind, play};
use super::bounds::{ALLOWANCE, NEGLECT, PROMPTLY, ms, us};
use super::constructs::{self, Construct, Limit, Mode, Resource, Tasks};
use super::executor::Executor;
use super::machine::now;

type Scenario = fn(&Construct);

pub fn cases() -> Vec<Case> {
    let mut cases = vec![Case::new("slow-spawner", "SchedulerPair", slow_spawner)];
    for construct in constructs::all() {
        let (has_tasks, may_neglect) = (
            construct.tasks != Tasks::None,
            construct.tasks == Tasks::MayNeglect,
        );
        let is_shared = construct.modes.len() > 1;
        let scenarios: [(&str, bool, Scenario); _] = [
            ("greedy-rival", true, greedy_rival),
            ("slow-executor-30ms", has_tasks, |it| {
                slow_executor(it, ms(30))
            }),
            ("slow-executor-300ms", has_tasks, |it| {
                slow_executor(it, ms(300))
            }),
            (
                "forgotten-large-request",
                may_neglect && is_shared,
                forgotten_large_request,
            ),
            ("later-waiters-give-up", is_shared, later_waiters_give_up),
            ("one-in-16-polled", may_neglect, one_in_16_polled),
            ("late-then-neglected", may_neglect, late_then_neglected),
        ];
        let apply = scenarios.into_iter().filter(|&(_, applies, _)| applies);
        cases.extend(
            apply.map(|(name, _, run)| Case::new(name, construct.name, move |_| run(&construct))),
        );
    }
    cases.extend([
        planted::<false>("overtaken"),
        planted::<true>("left waiting"),
    ]);
    cases
}

/// Two rivals keep relocking, and overlap if they can.
fn greedy_rival(construct: &Construct) {
    let rival = |start| Actor {
        start,
        ..Actor::greedy(construct.smallest(), us(200))
    };
    let waiter = Actor {
        pause: Some(ms(1)),
        ..Actor::once(Kind::Thread, construct.largest(), ms(1))
    };
    play(construct, &[rival(us(0)), rival(us(100)), waiter], ms(20));
}

/// A rival keeps relocking, and the task's executor comes round only now and then.
fn slow_executor(construct: &Construct, round: Duration) {
    let rival = Actor::greedy(construct.smallest(), round / 30);
    let task = Actor::once(Kind::Task(round), construct.largest(), round / 4);
    play(construct, &[rival, task], round * 10);
}

/// A part is kept for long, and a future that wants all of it is forgotten. The rest is still free.
fn forgotten_large_request(construct: &Construct) {
    let (small, large) = (construct.smallest(), construct.largest());
    let actors = [
        Actor::holder(small, ms(5000)),
        Actor::once(Kind::Forgets(1), large, ms(1)),
        Actor {
            pause: Some(ms(100)),
            ..Actor::once(Kind::Thread, small, ms(5))
        },
    ];
    play(construct, &actors, ms(5000));
}

/// Behind a long reader, two writers keep timing out in turn. A second reader came before the second.
fn later_waiters_give_up(construct: &Construct) {
    let (small, large) = (construct.smallest(), construct.largest());
    let writer = |start| Actor {
        start,
        limit: Some(ms(200)),
        ..Actor::greedy(large, ms(1))
    };
    let reader = Actor::once(Kind::Thread, small, ms(50));
    play(
        construct,
        &[
            Actor::holder(small, ms(1000)),
            writer(ms(1)),
            reader,
            writer(ms(101)),
        ],
        ms(1000),
    );
}

/// Holds `resource` on another thread while `meanwhile` runs.
pub fn holding(resource: &dyn Resource, mode: Mode, meanwhile: impl FnOnce()) {
    let gate = std::sync::Barrier::new(2);
    thread::scope(|scope| {
        scope.spawn(|| resource.block(mode, None, &mut || (0..2).for_each(|_| _ = gate.wait())));
        gate.wait();
        meanwhile();
        gate.wait();
    });
}

/// The delays of neglected futures do not add up, even with live ones among them.
fn one_in_16_polled(construct: &Construct) {
    const FUTURES: usize = 10_000;
    let is_live = |index| index % 16 == 15;
    let (resource, mode) = (&*(construct.build)(), construct.largest());
    let mut executor = Executor::new((0..FUTURES).map(|_| resource.task(mode, Box::pin(async {}))));
    holding(resource, mode, || {
        (0..FUTURES).for_each(|_| assert!(!executor.poll(executor.next())));
    });
    let (released, mut live) = (now(), FUTURES / 16);
    while live > 0 {
        let index = executor.next();
        live -= usize::from(is_live(index) && executor.poll(index));
    }
    let time = now() - released;
    eprintln!("the last live future got in after {time:?}");
    assert!(time <= NEGLECT, "that is more than {NEGLECT:?}");
}

/// A future that has earned a longer allowance by coming back late is not waited for beyond it.
fn late_then_neglected(construct: &Construct) {
    const LATENESS: Duration = ms(200);
    let (resource, mode) = (&*(construct.build)(), construct.largest());
    let mut executor = Executor::new([resource.task(mode, Box::pin(async {}))]);
    holding(resource, mode, || assert!(!executor.poll(0)));
    sleep(LATENESS);
    holding(resource, mode, || assert!(!executor.poll(0)));
    let start = now();
    thread::scope(|scope| _ = scope.spawn(|| resource.block(mode, None, &mut || ())));
    let (time, most) = (now() - start, LATENESS * ALLOWANCE + NEGLECT);
    eprintln!("the next waiter got in after {time:?}");
    assert!(time <= most, "that is more than {most:?}");
}

/// One thread submits faster than the spawner can start jobs. Another's single job costs it little.
fn slow_spawner(_: &mut Rng) {
    const SPAWN: Duration = us(300);
    let (pool, jobs) = std::sync::mpsc::channel::<sync_rw::Job>();
    thread::spawn(move || jobs.into_iter().for_each(sync_rw::Job::run));
    let pair = SchedulerPair::with_spawner(move |job| {
        sleep(SPAWN);
        pool.send(job).unwrap();
    });
    let submit = |pause| {
        let mut longest = Duration::ZERO;
        while now() < ms(10) {
            let start = now();
            pair.concurrent(|| ());
            longest = longest.max(now() - start);
            sleep(pause);
        }
        assert!(longest <= SPAWN + PROMPTLY, "one call took {longest:?}");
    };
    thread::scope(|scope| {
        scope.spawn(|| submit(SPAWN / 10));
        submit(ms(1));
    });
}

/// A lock with no queue. It leaves the waiters to luck, or if it `NAPS`, looks only now and then.
#[derive(Default)]
struct Faulty<const NAPS: bool>(std::sync::Mutex<()>);

impl<const NAPS: bool> Resource for Faulty<NAPS> {
    fn block(&self, _: Mode, _: Limit, inside: &mut dyn FnMut()) -> bool {
        while NAPS && self.0.try_lock().is_err() {
            sleep(PROMPTLY * 5);
        }
        self.0.lock().map(|_guard| inside()).is_ok()
    }
}

/// Shows that the referee can fail a run.
fn planted<const NAPS: bool>(failure: &'static str) -> Case {
    let name = if NAPS { "napping" } else { "unfair" };
    let construct = Construct::new(name, &[Mode::Exclusive], Tasks::None, || {
        Box::new(Faulty::<NAPS>::default())
    });
    let run = move |_: &mut Rng| {
        let rival = Actor {
            pause: (!NAPS).then_some(ms(0)),
            ..Actor::holder(Mode::Exclusive, ms(1))
        };
        play(
            &construct,
            &[rival, Actor::once(Kind::Thread, Mode::Exclusive, us(500))],
            ms(50),
        );
    };
    Case {
        expected_failure: Some(failure),
        ..Case::new("planted", name, run)
    }
}
