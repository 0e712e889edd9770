//! Fast, slow, impatient, neglected and forgotten waiters, mixed at random.
//!
//! Slow and neglected futures widen the bounds of a whole run, so many runs have none.

use std::time::Duration;

use testkit::Rng;

use super::Case;
use super::actors::{Actor, Kind, play};
use super::bounds::{ms, us};
use super::constructs::{self, Construct, Tasks};

const DEFAULT_SEEDS: u64 = 6;
/// About how many sections fit in a run, which is what it costs to simulate.
const SECTIONS: u32 = 400;

pub fn cases() -> Vec<Case> {
    let case = |construct: Construct| Case {
        default_seeds: DEFAULT_SEEDS,
        ..Case::new("mix", construct.name, move |rng| mix(&construct, rng))
    };
    let all = constructs::all().into_iter().chain(constructs::pools());
    all.map(case).collect()
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.below(choices.len())]
}

pub fn up_to(rng: &mut Rng, most: Duration) -> Duration {
    Duration::from_nanos(rng.below(most.as_nanos() as usize + 1) as u64)
}

/// A thread, or a task that is polled as soon as it is woken.
pub fn prompt(rng: &mut Rng, tasks: Tasks) -> Kind {
    if tasks != Tasks::None && rng.one_in(2) {
        Kind::Task(Duration::ZERO)
    } else {
        Kind::Thread
    }
}

pub fn neglectful(rng: &mut Rng) -> Kind {
    let futures = pick(rng, &[1, 1, 3, 40, 300]);
    pick(rng, &[Kind::Neglects(futures), Kind::Forgets(futures)])
}

fn mix(construct: &Construct, rng: &mut Rng) {
    let Construct { modes, tasks, .. } = *construct;
    let round =
        (tasks != Tasks::None && rng.one_in(3)).then(|| pick(rng, &[ms(3), ms(30), ms(300)]));
    let has_neglect = tasks == Tasks::MayNeglect && rng.one_in(3);
    let has_long_hold = modes.len() > 1 && rng.one_in(4);

    // Long enough to outlast each bound that applies.
    let end = (pick(rng, &[ms(8), ms(40), ms(300)]))
        .max(round.unwrap_or_default() * 12)
        .max(if has_neglect { ms(300) } else { ms(0) })
        .max(if has_long_hold { ms(1800) } else { ms(0) });
    let section = end / SECTIONS;

    let looping = |rng: &mut Rng, kind| Actor {
        kind,
        mode: pick(rng, modes),
        start: us(200) + up_to(rng, end / 8),
        section: section / 2 + up_to(rng, section / 2),
        pause: Some(pick(rng, &[ms(0), ms(0), section / 4, section * 8])),
        limit: None,
    };
    let mut actors = Vec::new();
    for _ in 0..2 + rng.below(4) {
        let kind = prompt(rng, tasks);
        actors.push(looping(rng, kind));
    }
    for _ in 0..rng.below(3) {
        let (kind, limit) = (
            prompt(rng, tasks),
            pick(rng, &[section, section * 4, end / 8]),
        );
        actors.push(Actor {
            limit: Some(limit),
            ..looping(rng, kind)
        });
    }
    if let Some(round) = round {
        for _ in 0..1 + rng.below(2) {
            actors.push(looping(rng, Kind::Task(round)));
        }
    }
    if has_neglect {
        actors.push(Actor::once(
            neglectful(rng),
            pick(rng, modes),
            up_to(rng, end / 4),
        ));
    }
    if has_long_hold {
        actors.push(Actor::holder(construct.smallest(), end * 7 / 8));
    }
    play(construct, &actors, end);
}
