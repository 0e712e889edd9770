//! Watches every live wait from outside, and fails the run when a bound is broken.
//!
//! The bounds concern the *front*: the waiter that has waited longest. Since each comes to the front
//! in turn, they bound every wait. Neglected futures are not live, and the referee never sees them.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use super::actors::{Actor, Kind};
use super::bounds::{OVERTAKING, OVERTAKINGS, POLLS, PROMPTLY, us};
use super::constructs::Mode;
use super::machine::now;

/// A thread spins before it queues, so waits that begin this close together have no order.
const TIE: Duration = us(100);

/// What one run may add to the basic bounds.
#[derive(Clone, Copy, Debug)]
pub struct Slack {
    /// For its slow and neglected futures.
    pub grace: Duration,
    /// For finding a neglected future that sleeps behind a long hold.
    pub probe: Duration,
    /// Its longest section.
    pub section: Duration,
}

#[derive(Clone, Copy, Debug)]
pub struct Wait {
    number: u64,
    #[expect(dead_code, reason = "failures print it")]
    kind: Kind,
    mode: Mode,
    arrived: Duration,
    /// Whether it acts on a wake-up at once.
    is_prompt: bool,
}

impl Wait {
    fn came_after(&self, other: &Self) -> bool {
        self.arrived > other.arrived + TIE
    }
}

/// How the front has fared since it got there.
#[derive(Default)]
struct Front {
    first_overtaken: Option<Duration>,
    overtakings: u32,
    is_overtaken_since_poll: bool,
    polls_lost: u32,
}

#[derive(Debug, Default)]
struct Worst {
    idle: Duration,
    overtaking: Duration,
    polls_lost: u32,
}

#[derive(Default)]
struct State {
    arrivals: u64,
    entries: u64,
    /// In order of arrival.
    waiting: Vec<Wait>,
    holders: Vec<Mode>,
    front: Front,
    /// A waiter that could go on, and since when: with all free, and at all.
    idle: [Option<(Wait, Duration)>; 2],
    worst: Worst,
}

impl State {
    /// A prompt waiter that nothing excuses from going on: all is free, or there is room for the
    /// front and for all who may be ahead of it.
    fn kept_waiting(&self) -> Option<Wait> {
        let front = self.waiting.first()?;
        if self.holders.is_empty() {
            return self.waiting.iter().find(|wait| wait.is_prompt).copied();
        }
        let mut tied = self.waiting.iter().filter(|wait| !wait.came_after(front));
        tied.all(|wait| wait.is_prompt && wait.mode.fits(&self.holders))
            .then_some(*front)
    }

    /// Returns the front, if `wait` came after it.
    fn remove(&mut self, wait: Wait) -> Option<Wait> {
        let front = Some(self.waiting[0]).filter(|front| wait.came_after(front));
        self.waiting.retain(|other| other.number != wait.number);
        if front.is_none() {
            self.front = Front::default();
        }
        front
    }
}

pub struct Referee {
    slack: Slack,
    state: Mutex<State>,
}

impl Referee {
    pub fn new(slack: Slack) -> Self {
        Self {
            slack,
            state: Mutex::default(),
        }
    }

    /// Makes a change, and keeps track of the time for which somebody could have gone on.
    fn change<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.state();
        let Slack { grace, probe, .. } = self.slack;
        for (idle, most) in state
            .idle
            .into_iter()
            .zip([PROMPTLY + grace, PROMPTLY + grace + probe])
        {
            let Some((wait, since)) = idle else { continue };
            let time = now() - since;
            assert!(
                time <= most,
                "left waiting for {time:?} (at most {most:?}) when it could go on: {wait:?}"
            );
            state.worst.idle = state.worst.idle.max(time);
        }
        let result = change(&mut state);
        let kept = state.kept_waiting();
        let with_all_free = kept.filter(|_| state.holders.is_empty());
        for (idle, kept) in state.idle.iter_mut().zip([with_all_free, kept]) {
            let is_same = |wait: &Wait| idle.filter(|(before, _)| before.number == wait.number);
            *idle = kept.map(|wait| is_same(&wait).unwrap_or((wait, now())));
        }
        result
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn arrive(&self, actor: &Actor) -> Wait {
        self.change(|state| {
            state.arrivals += 1;
            let wait = Wait {
                number: state.arrivals,
                kind: actor.kind,
                mode: actor.mode,
                arrived: now(),
                is_prompt: actor.lateness().is_zero(),
            };
            state.waiting.push(wait);
            wait
        })
    }

    /// Called before each poll but the first.
    pub fn polled(&self, wait: Wait) {
        self.change(
            |State {
                 waiting,
                 front,
                 worst,
                 ..
             }| {
                if waiting[0].number == wait.number
                    && std::mem::take(&mut front.is_overtaken_since_poll)
                {
                    front.polls_lost += 1;
                    worst.polls_lost = worst.polls_lost.max(front.polls_lost);
                    assert!(
                        front.polls_lost <= POLLS,
                        "overtaken before more than {POLLS} polls: {wait:?}"
                    );
                }
            },
        );
    }

    pub fn give_up(&self, wait: Wait) {
        self.change(|state| state.remove(wait));
    }

    /// Runs `section` with the waiter on record as a holder.
    pub fn inside(&self, wait: Wait, section: impl FnOnce()) {
        self.change(|state| {
            let holders = &mut state.holders;
            assert!(
                wait.mode.fits(holders),
                "let in beside {holders:?}: {wait:?}"
            );
            holders.push(wait.mode);
            state.entries += 1;
            if let Some(front) = state.remove(wait)
                && front.mode.competes_with(wait.mode)
                && !front.mode.fits(&state.holders)
            {
                self.overtake(state, front);
            }
        });
        section();
        self.change(|State { holders, .. }| {
            let index = holders.iter().position(|&mode| mode == wait.mode);
            holders.swap_remove(index.expect("it was pushed above"));
        });
    }

    fn overtake(&self, State { front, worst, .. }: &mut State, wait: Wait) {
        front.is_overtaken_since_poll = true;
        front.overtakings += 1;
        let (times, time) = (
            front.overtakings,
            now() - *front.first_overtaken.get_or_insert_with(now),
        );
        if wait.is_prompt && times > OVERTAKINGS {
            let most = OVERTAKING + self.slack.section * OVERTAKINGS + self.slack.grace;
            assert!(
                time <= most,
                "overtaken {times} times in {time:?} (at most {most:?}): {wait:?}"
            );
            worst.overtaking = worst.overtaking.max(time);
        }
    }

    pub fn report(&self) {
        let State { entries, worst, .. } = &*self.state();
        assert!(*entries > 0, "nobody got in, so nothing was checked");
        eprintln!("{entries} entries; {worst:?}; {:?}", self.slack);
    }
}
