//! A service on tokio, whose workers are the threads. Each of 64 sessions reads the settings, is
//! admitted by a semaphore, and asks one of four actors, with a time limit.
//!
//! With tokio's `parking_lot` feature the settings are behind an `RwLock`. The semaphore, the
//! actors' mailboxes and the timers each have a `Mutex`, and idle workers sleep on a `Condvar`.

use std::sync::Arc;
use std::time::Duration;

use benches::{Laps, Run, Sample, work};
use tokio::runtime::Builder;
use tokio::sync::{Semaphore, mpsc, oneshot, watch};

use crate::Plan;
use crate::client::{Dice, Total};

const SESSIONS: usize = 64;
const ADMITTED: usize = 32;
const ACTORS: usize = 4;
const MAILBOX: usize = 8;

/// A number, and where to send its square.
type Request = (u32, oneshot::Sender<u32>);

struct Service {
    time_limit: watch::Receiver<Duration>,
    admission: Semaphore,
    actors: Vec<mpsc::Sender<Request>>,
}

pub fn load(plan: Plan) -> Sample {
    plan.measure(|run| serve(run, plan.threads))
}

fn serve(run: &mut Run, workers: usize) -> Sample {
    let (_settings, time_limit) = watch::channel(Duration::from_secs(30));
    let (actors, mut mailboxes): (_, Vec<_>) = (0..ACTORS).map(|_| mpsc::channel(MAILBOX)).unzip();
    let service = Arc::new(Service {
        time_limit,
        admission: Semaphore::new(ADMITTED),
        actors,
    });
    // The actors end when the last session drops the service.
    let mut shares = vec![service; SESSIONS];
    let totals = Arc::new([Total::default(), Total::default()]);
    let mut runtime = Builder::new_multi_thread();
    runtime.enable_time();
    let sample = run.tasks_on(&mut runtime, workers, SESSIONS + ACTORS, |_, laps| {
        let (service, totals) = (shares.pop(), Arc::clone(&totals));
        let mailbox = service.is_none().then(|| mailboxes.pop()).flatten();
        async move {
            let [asked, answered] = &*totals;
            if let Some(service) = service {
                session(&service, laps, asked).await;
            } else if let Some(mailbox) = mailbox {
                actor(mailbox, answered).await;
            }
        }
    });
    assert_eq!(totals[0].get(), totals[1].get(), "requests are lost");
    sample
}

async fn session(service: &Service, mut laps: Laps, asked: &Total) {
    let (mut dice, mut asked) = (Dice::new(), asked.part());
    while laps.again().await {
        let time_limit = *service.time_limit.borrow();
        let _permit = service.admission.acquire().await.expect("never closed");
        let (number, (reply, answer)) = (dice.below(1 << 16), oneshot::channel());
        let actor = &service.actors[number as usize % ACTORS];
        actor.send((number, reply)).await.expect("an actor is gone");
        asked.count();
        let answer = tokio::time::timeout(time_limit, answer).await;
        assert_eq!(answer, Ok(Ok(number * number)), "the wrong answer");
    }
}

async fn actor(mut mailbox: mpsc::Receiver<Request>, answered: &Total) {
    let mut answered = answered.part();
    while let Some((number, reply)) = mailbox.recv().await {
        work(100);
        reply.send(number * number).expect("a session is gone");
        answered.count();
    }
}
