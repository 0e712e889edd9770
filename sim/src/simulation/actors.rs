//! The kinds of waiter, each on a thread of its own.

use std::cell::Cell;
use std::thread::{self, sleep};
use std::time::Duration;

use sync_hybrid::within;

use super::bounds::{self, PROMPTLY, ms};
use super::constructs::{Construct, Limit, Mode, Resource, Task};
use super::executor::Executor;
use super::machine::now;
use super::referee::{Referee, Slack};

/// A hold of this length is no section: it outlasts the others' patience.
const LONG_HOLD: Duration = ms(100);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Thread,
    /// Its executor comes round at this interval, or with zero, as soon as the task is woken.
    Task(Duration),
    /// Polls this many futures once, and drops them at the end of the run.
    Neglects(usize),
    /// Polls this many futures once, and leaks them.
    Forgets(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Actor {
    pub kind: Kind,
    pub mode: Mode,
    /// When it first asks.
    pub start: Duration,
    /// How long it stays inside.
    pub section: Duration,
    /// How long it stays away before it asks again, or `None` if it asks once.
    pub pause: Option<Duration>,
    pub limit: Limit,
}

impl Actor {
    /// It asks once, at `start`, and leaves at once.
    pub fn once(kind: Kind, mode: Mode, start: Duration) -> Self {
        Self {
            kind,
            mode,
            start,
            section: Duration::ZERO,
            pause: None,
            limit: None,
        }
    }

    /// A thread that asks first, and stays for `time`.
    pub fn holder(mode: Mode, time: Duration) -> Self {
        Self {
            section: time,
            ..Self::once(Kind::Thread, mode, Duration::ZERO)
        }
    }

    /// A thread that asks again the moment it has left.
    pub fn greedy(mode: Mode, section: Duration) -> Self {
        Self {
            pause: Some(Duration::ZERO),
            ..Self::holder(mode, section)
        }
    }

    /// How late it may be to act on a wake-up.
    pub fn lateness(&self) -> Duration {
        match self.kind {
            Kind::Task(round) => round,
            _ => Duration::ZERO,
        }
    }

    pub fn is_neglectful(&self) -> bool {
        matches!(self.kind, Kind::Neglects(_) | Kind::Forgets(_))
    }

    /// Waits once, and returns whether it got in. `polled` is called before each poll.
    pub fn wait(&self, resource: &dyn Resource, inside: &dyn Fn(), polled: &dyn Fn()) -> bool {
        let (start, got_in) = (now(), Cell::new(false));
        let mut inside = || {
            got_in.set(true);
            inside();
        };
        if self.kind == Kind::Thread {
            resource.block(self.mode, self.limit, &mut inside);
        } else {
            let wait = resource.task(self.mode, Box::pin(async { inside() }));
            let task: Task<'_> = Box::pin(async { _ = within(self.limit, wait).await });
            let mut executor = Executor::new([task]);
            let task = executor.next();
            while !executor.poll(task) {
                executor.next();
                let into_round = now().as_nanos().checked_rem(self.lateness().as_nanos());
                sleep(self.lateness() - Duration::from_nanos(into_round.unwrap_or(0) as u64));
                // One poll answers every wake-up so far.
                while executor.try_next().is_some() {}
                polled();
            }
        }
        if !got_in.get() {
            let (waited, limit) = (
                now() - start,
                self.limit.expect("only a limit fails a wait"),
            );
            assert!(
                (limit..=limit + self.lateness() + PROMPTLY).contains(&waited),
                "a wait of {limit:?} timed out after {waited:?}"
            );
        }
        got_in.get()
    }

    /// Polls its futures once, and keeps them for as long as `meanwhile` runs.
    pub fn neglect(&self, resource: &dyn Resource, meanwhile: impl FnOnce()) {
        let (Kind::Neglects(count) | Kind::Forgets(count)) = self.kind else {
            unreachable!("only these two neglect")
        };
        let futures = (0..count).map(|_| resource.task(self.mode, Box::pin(async {})));
        let mut executor = Executor::new(futures);
        (0..count).for_each(|index| _ = executor.poll(index));
        meanwhile();
        if self.kind == Kind::Forgets(count) {
            std::mem::forget(executor);
        }
    }

    fn act(&self, resource: &dyn Resource, referee: &Referee, end: Duration) {
        sleep(self.start);
        if self.is_neglectful() {
            return self.neglect(resource, || sleep(end.saturating_sub(now())));
        }
        loop {
            let wait = referee.arrive(self);
            let inside = || referee.inside(wait, || sleep(self.section));
            if !self.wait(resource, &inside, &|| referee.polled(wait)) {
                referee.give_up(wait);
            }
            match self.pause {
                Some(pause) if now() + pause < end => sleep(pause),
                _ => return,
            }
        }
    }
}

/// What the promises allow on top of their basic bounds, given who takes part.
fn slack(actors: &[Actor]) -> Slack {
    let sections = actors.iter().map(|actor| actor.section);
    let if_neglected = |time| {
        if actors.iter().any(Actor::is_neglectful) {
            time
        } else {
            ms(0)
        }
    };
    let lateness: Duration = actors.iter().map(Actor::lateness).sum();
    let has_long_hold = sections.clone().any(|section| section >= LONG_HOLD);
    Slack {
        grace: lateness * bounds::ALLOWANCE + if_neglected(bounds::NEGLECT),
        probe: if_neglected(if has_long_hold { bounds::PROBE } else { ms(0) }),
        section: sections
            .filter(|&section| section < LONG_HOLD)
            .max()
            .unwrap_or_default(),
    }
}

/// Runs the actors under a referee. Nobody asks again after `end`.
pub fn play(construct: &Construct, actors: &[Actor], end: Duration) {
    actors.iter().for_each(|actor| eprintln!("{actor:?}"));
    let (resource, referee) = (&*(construct.build)(), &Referee::new(slack(actors)));
    thread::scope(|scope| {
        for actor in actors {
            scope.spawn(move || actor.act(resource, referee, end));
        }
    });
    referee.report();
}
