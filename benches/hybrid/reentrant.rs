//! `ReentrantMutex` and `Monitor` against parking_lot's reentrant mutex.

use std::cell::Cell;
use std::hint::black_box;
use std::ops::Deref;

use benches::{Padded, Run, Sample, Suite, thread_counts, work};

trait Reentrant: Default + Sync + 'static {
    fn hold(&self) -> impl Deref<Target = Cell<u64>>;
}

macro_rules! reentrant {
    ($($name:ident = $type:ty, $hold:ident;)*) => {$(
        type $name = $type;

        impl Reentrant for $name {
            #[inline(always)]
            fn hold(&self) -> impl Deref<Target = Cell<u64>> {
                self.$hold()
            }
        }
    )*};
}

reentrant! {
    Mutex = sync_hybrid::ReentrantMutex<Cell<u64>>, lock;
    Monitor = sync_hybrid::Monitor<Cell<u64>>, enter;
    ParkingLot = parking_lot::ReentrantMutex<Cell<u64>>, lock;
}

pub fn cases(suite: &mut Suite) {
    cases_of::<Mutex>(suite, "reentrant/mutex");
    cases_of::<Monitor>(suite, "reentrant/monitor");
}

fn cases_of<L: Reentrant>(suite: &mut Suite, name: &str) {
    for (depth, levels) in [("uncontended", 1), ("three-deep", 3)] {
        suite
            .case(format!("{name}/{depth}"))
            .target(1.05)
            .ours(move |run| alone::<L>(run, levels))
            .peer("parking_lot", move |run| alone::<ParkingLot>(run, levels));
    }
    for threads in thread_counts(&[2, 8]) {
        suite
            .case(format!("{name}/short/{threads}t"))
            .target(1.05)
            .ours(move |run| contended::<L>(run, threads))
            .peer("parking_lot", move |run| {
                contended::<ParkingLot>(run, threads)
            });
    }
}

#[inline(always)]
fn increment(lock: &impl Reentrant) {
    let count = lock.hold();
    count.set(count.get() + 1);
}

fn alone<L: Reentrant>(run: &mut Run, levels: usize) -> Sample {
    let lock = Padded(L::default());
    let lock = black_box(&lock.0);
    if levels == 1 {
        return run.solo(|| increment(lock));
    }
    run.solo(|| {
        // Each level is hidden from the next, as it would be in a callee.
        let _outer = lock.hold();
        let _middle = black_box(lock).hold();
        increment(black_box(lock));
    })
}

fn contended<L: Reentrant>(run: &mut Run, threads: usize) -> Sample {
    let lock = &Padded(L::default());
    run.threads(threads, |_| {
        move || {
            let count = lock.hold();
            count.set(count.get() + 1);
            work(20);
            drop(count);
            work(20);
        }
    })
}
