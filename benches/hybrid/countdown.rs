//! `CountdownEvent` against crossbeam's `WaitGroup`.

use std::hint::black_box;
use std::sync::{Arc, Mutex};

use benches::{Padded, Run, Sample, Suite, thread_counts, together};
use crossbeam_utils::sync::WaitGroup;
use sync_hybrid::CountdownEvent;

pub fn cases(suite: &mut Suite) {
    for threads in thread_counts(&[1, 2, 8]) {
        suite
            .case(format!("countdown/enlist/{threads}t"))
            .target(1.0)
            .ours(move |run| {
                let event = &Padded(CountdownEvent::new(1));
                run.threads(threads, |_| move || event.enlist())
            })
            .peer("WaitGroup", move |run| clones(run, threads));
        // Like a `WaitGroup`, an owned ticket also counts a reference.
        suite
            .case(format!("countdown/enlist-owned/{threads}t"))
            .target(1.0)
            .ours(move |run| {
                let event = &Arc::new(CountdownEvent::new(1));
                run.threads(threads, |_| move || event.enlist_owned())
            })
            .peer("WaitGroup", move |run| clones(run, threads));
    }
    suite
        .case("countdown/round-of-8")
        .target(1.0)
        .ours(|run| {
            run.solo(|| {
                let event = Arc::new(CountdownEvent::new(1));
                drop(black_box([(); 8].map(|()| event.enlist_owned().unwrap())));
                event.signal(1).unwrap();
                event.wait();
            })
        })
        .peer("WaitGroup", |run| {
            run.solo(|| {
                let group = WaitGroup::new();
                drop(black_box([(); 8].map(|()| group.clone())));
                group.wait();
            })
        });
    for threads in thread_counts(&[2, 8]) {
        suite
            .case(format!("countdown/meet/{threads}t"))
            .target(1.0)
            .ours(move |run| {
                let meet = |event: Arc<CountdownEvent>| {
                    event.signal(1).unwrap();
                    event.wait();
                };
                meetings(
                    run,
                    threads,
                    || Arc::new(CountdownEvent::new(threads)),
                    meet,
                )
            })
            .peer("WaitGroup", move |run| {
                meetings(run, threads, WaitGroup::new, WaitGroup::wait)
            });
    }
}

fn clones(run: &mut Run, threads: usize) -> Sample {
    let group = &WaitGroup::new();
    run.threads(threads, |_| move || group.clone())
}

/// An operation is one countdown, made beforehand, that every thread signals and then waits for.
fn meetings<C: Clone + Send>(
    run: &mut Run,
    threads: usize,
    new: impl Fn() -> C,
    meet: impl Fn(C) + Sync,
) -> Sample {
    run.scaled(|rounds| {
        let countdowns = (0..rounds).map(|_| new()).collect::<Vec<_>>();
        let handles = Mutex::new(vec![countdowns; threads]);
        together(threads, rounds, |_| {
            let own = handles.lock().unwrap().pop().unwrap();
            own.into_iter().for_each(&meet);
        })
    })
}
