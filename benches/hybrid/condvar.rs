//! A pool of slots on `Mutex` and `Condvar`, against std and parking_lot.

use benches::{Padded, Run, Sample, Suite, thread_counts, work};

pub fn cases(suite: &mut Suite) {
    // The steps of `work` with a slot, and between two uses.
    for (name, with_slot, without) in [("brief", 100, 0), ("working", 2000, 200)] {
        for (slots, counts) in [(1, &[4][..]), (4, &[16, 64])] {
            for threads in thread_counts(counts) {
                let load = Load {
                    slots,
                    threads,
                    with_slot,
                    without,
                };
                suite
                    .case(format!("condvar/pool-of-{slots}/{name}/{threads}t"))
                    .target(1.0)
                    .ours(move |run| load.on::<Ours>(run))
                    .peer("std", move |run| load.on::<Std>(run))
                    .peer("parking_lot", move |run| load.on::<ParkingLot>(run));
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Load {
    slots: usize,
    threads: usize,
    with_slot: u32,
    without: u32,
}

impl Load {
    fn on<P: Pool>(self, run: &mut Run) -> Sample {
        let pool = &Padded(P::default());
        (0..self.slots).for_each(|slot| pool.put(slot));
        run.threads(self.threads, |_| {
            move || {
                let slot = pool.take();
                work(self.with_slot);
                pool.put(slot);
                work(self.without);
            }
        })
    }
}

/// Each notifies while it holds the lock, as connection pools do.
trait Pool: Default + Sync {
    fn take(&self) -> usize;
    fn put(&self, slot: usize);
}

#[derive(Default)]
struct Ours(sync_hybrid::Mutex<Vec<usize>>, sync_hybrid::Condvar);

impl Pool for Ours {
    fn take(&self) -> usize {
        let mut free = self.1.wait_while(self.0.lock(), |free| free.is_empty());
        free.pop().unwrap()
    }

    fn put(&self, slot: usize) {
        let mut free = self.0.lock();
        free.push(slot);
        self.1.notify_one();
    }
}

#[derive(Default)]
struct Std(std::sync::Mutex<Vec<usize>>, std::sync::Condvar);

impl Pool for Std {
    fn take(&self) -> usize {
        let free = (self.1).wait_while(self.0.lock().unwrap(), |free| free.is_empty());
        free.unwrap().pop().unwrap()
    }

    fn put(&self, slot: usize) {
        let mut free = self.0.lock().unwrap();
        free.push(slot);
        self.1.notify_one();
    }
}

#[derive(Default)]
struct ParkingLot(parking_lot::Mutex<Vec<usize>>, parking_lot::Condvar);

impl Pool for ParkingLot {
    fn take(&self) -> usize {
        let mut free = self.0.lock();
        while free.is_empty() {
            self.1.wait(&mut free);
        }
        free.pop().unwrap()
    }

    fn put(&self, slot: usize) {
        let mut free = self.0.lock();
        free.push(slot);
        self.1.notify_one();
    }
}
