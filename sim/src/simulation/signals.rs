//! Constructs that let all their waiters through at once. No waiter delays another, whatever it does.

use std::thread::{self, sleep};
use std::time::Duration;

use sync_hybrid::{
    Barrier, CancellationToken, Condvar, CountdownEvent, ManualResetEvent, Monitor, Mutex, Notify,
    wait_any, wait_any_async,
};
use sync_lazy::{Once, OnceLock};
use testkit::Rng;

use super::Case;
use super::actors::{Actor, Kind};
use super::bounds::{PROMPTLY, ms};
use super::constructs::{Limit, Mode, Resource, Task, Tasks, resource};
use super::machine::now;
use super::mix::{neglectful, pick, prompt, up_to};

/// Everybody has begun to wait well before this.
const OPENS_AT: Duration = ms(100);

struct Notified(Mutex<()>, Condvar);
struct Pulsed(Monitor<()>);
struct Either(CancellationToken, ManualResetEvent);

resource!(ManualResetEvent, |it, limit| _ => it.wait_within(limit), it.wait_async(););
resource!(CountdownEvent, |it, limit| _ => it.wait_within(limit), it.wait_async(););
resource!(CancellationToken, |it, limit| _ => it.wait_within(limit), it.wait_async(););
resource!(OnceLock<()>, |it, limit| _ => it.wait_within(limit), it.wait_async(););
resource!(Once, |it, limit| _ => it.wait_within(limit), it.wait_async(););
resource!(Barrier, |it, limit| _ => it.wait_within(limit), it.wait_async(););
resource!(Notify, |it, limit| _ => it.notified().wait_within(limit), it.notified(););
resource!(Pulsed, |it, limit| _ => it.0.enter().wait_within(limit););
resource!(Notified, |it, limit| _ => it.1.wait_within(it.0.lock(), limit).1, it.1.wait_async(it.0.lock()););
resource!(Either, |it, limit| _ => wait_any(&[&it.0, &it.1], limit), wait_any_async(&[&it.0, &it.1]););

pub fn cases() -> Vec<Case> {
    fn case<R: Resource + 'static>(
        name: &str,
        tasks: Tasks,
        build: fn() -> R,
        open: fn(&R),
    ) -> Case {
        Case::new("broadcast", name, move |rng| {
            let resource = build();
            broadcast(&resource, &|| open(&resource), tasks, rng);
        })
    }
    let any = Tasks::MayNeglect;
    vec![
        case(
            "ManualResetEvent",
            any,
            Default::default,
            ManualResetEvent::set,
        ),
        case(
            "CountdownEvent",
            any,
            || CountdownEvent::new(1),
            |it| it.reset(0),
        ),
        case(
            "CancellationToken",
            any,
            Default::default,
            CancellationToken::cancel,
        ),
        case("Once", any, Once::new, |it| it.call_once(|| ())),
        case("OnceLock", any, OnceLock::new, |it| it.set(()).unwrap()),
        case(
            "Barrier",
            any,
            || Barrier::new(usize::MAX),
            |it| it.remove_participants(it.remaining()).unwrap(),
        ),
        case(
            "Monitor",
            Tasks::None,
            || Pulsed(Monitor::new(())),
            |it| it.0.enter().pulse_all(),
        ),
        case(
            "Condvar",
            any,
            || Notified(Mutex::new(()), Condvar::new()),
            |it| it.1.notify_all(),
        ),
        case("Notify", any, Notify::new, Notify::notify_all),
        case(
            "wait_any",
            any,
            || Either(Default::default(), Default::default()),
            |it| it.1.set(),
        ),
    ]
}

fn broadcast(resource: &dyn Resource, open: &dyn Fn(), tasks: Tasks, rng: &mut Rng) {
    let actor = |rng: &mut Rng| {
        let kind = match rng.below(4) {
            0 if tasks != Tasks::None => neglectful(rng),
            1 if tasks != Tasks::None => Kind::Task(pick(rng, &[ms(3), ms(30), ms(300)])),
            _ => prompt(rng, tasks),
        };
        // A slow task that has timed out is not polled in time to know it.
        let gives_up = matches!(kind, Kind::Thread | Kind::Task(Duration::ZERO)) && rng.one_in(3);
        Actor {
            limit: gives_up.then(|| up_to(rng, OPENS_AT / 4)),
            ..Actor::once(kind, Mode::Shared, up_to(rng, OPENS_AT / 2))
        }
    };
    let act = |actor: Actor| {
        sleep(actor.start);
        if actor.is_neglectful() {
            return actor.neglect(resource, || sleep(OPENS_AT * 5));
        }
        let inside = || {
            let is_timely = (OPENS_AT..=OPENS_AT + actor.lateness() + PROMPTLY).contains(&now());
            assert!(
                is_timely,
                "it opened at {OPENS_AT:?}, and now lets {actor:?} through"
            );
        };
        assert_eq!(actor.wait(resource, &inside, &|| ()), actor.limit.is_none());
    };
    thread::scope(|scope| {
        for actor in [(); 12].map(|()| actor(rng)) {
            scope.spawn(move || act(actor));
        }
        sleep(OPENS_AT - now());
        open();
    });
}
