//! Our channel against the others. The time is per item delivered.

mod crew;
mod lifetime;
mod ours;
mod peers;

use benches::{Run, Sample, Suite};

use self::crew::{Contender, Mode, Setting};

const MODES: [(&str, Mode); 3] = [
    ("threads", Mode::Threads),
    ("tasks", Mode::Tasks),
    ("threads-to-tasks", Mode::ThreadsToTasks),
];
const CAPACITIES: [Option<usize>; 4] = [Some(0), Some(1), Some(100), None];
const SHAPES: [(usize, usize); 3] = [(1, 1), (7, 1), (4, 4)];

pub fn cases(suite: &mut Suite) {
    for (name, setting) in settings() {
        let case = suite.case(format!("channel/{name}"));
        case.target(1.25).ours(timed(setting, ours::one_by_one));
        for (peer, contender) in peers::PEERS {
            if contender(setting, 0).is_some() {
                case.peer(peer, timed(setting, contender));
            }
        }
    }
    for (name, setting) in settings() {
        if setting.capacity == Some(100) && setting.receivers == 1 {
            suite
                .case(format!("channel/recv_many/{name}"))
                .internal()
                .target(0.5)
                .ours(timed(setting, ours::in_batches))
                .peer("ours, recv", timed(setting, ours::one_by_one));
        }
    }
    lifetime::cases(suite);
}

fn settings() -> impl Iterator<Item = (String, Setting)> {
    let pairs = MODES
        .into_iter()
        .flat_map(|mode| CAPACITIES.map(|capacity| (mode, capacity)));
    pairs.flat_map(|((mode_name, mode), capacity)| {
        SHAPES.map(|(senders, receivers)| {
            let name = format!("{mode_name}/{}/{senders}-to-{receivers}", name_of(capacity));
            (
                name,
                Setting {
                    mode,
                    capacity,
                    senders,
                    receivers,
                },
            )
        })
    })
}

fn name_of(capacity: Option<usize>) -> String {
    capacity.map_or_else(
        || "unbounded".to_owned(),
        |capacity| format!("bounded-{capacity}"),
    )
}

fn timed(setting: Setting, contender: Contender) -> impl FnMut(&mut Run) -> Sample {
    move |run| run.scaled(|items| setting.sample(contender, items))
}
