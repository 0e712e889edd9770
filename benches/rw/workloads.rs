//! Our locks and their peers behind one interface, and the workloads that they share.

use std::hint::black_box;

use benches::{Padded, Run, Sample, work};

/// A reader-writer lock round a counter, for threads.
pub trait Lock: Default + Send + Sync + 'static {
    fn reading<R>(&self, inside: impl FnOnce(&u64) -> R) -> R;
    fn writing<R>(&self, inside: impl FnOnce(&mut u64) -> R) -> R;
    fn read_guard(&self) -> impl Sized;
    fn write_guard(&self) -> impl Sized;
}

/// The same, for tasks.
pub trait AsyncLock: Lock {
    fn load(&self) -> impl Future<Output = u64> + Send;
    fn increment(&self) -> impl Future<Output = ()> + Send;
}

pub type Ours = sync_rw::RwLock<u64>;
pub type Reentrant = sync_rw::ReentrantRwLock<u64>;
pub type ReadMostly = sync_rw::ReadMostlyLock<u64>;
pub type Std = std::sync::RwLock<u64>;
pub type ParkingLot = parking_lot::RwLock<u64>;
pub type Sharded = crossbeam_utils::sync::ShardedLock<u64>;
pub type Smol = async_lock::RwLock<u64>;
pub type Tokio = tokio::sync::RwLock<u64>;

macro_rules! lock {
    ($type:ty, [$read:ident $($value:ident)?], [$write:ident $($value_mut:ident)?] $(, $read_async:ident, $write_async:ident)?) => {
        impl Lock for $type {
            #[inline(always)]
            fn reading<R>(&self, inside: impl FnOnce(&u64) -> R) -> R {
                inside(&self.$read()$(.$value())?)
            }
            #[inline(always)]
            fn writing<R>(&self, inside: impl FnOnce(&mut u64) -> R) -> R {
                inside(&mut self.$write()$(.$value_mut())?)
            }
            fn read_guard(&self) -> impl Sized {
                self.$read()
            }
            fn write_guard(&self) -> impl Sized {
                self.$write()
            }
        }

        $(impl AsyncLock for $type {
            #[inline(always)]
            async fn load(&self) -> u64 {
                *self.$read_async().await
            }
            #[inline(always)]
            async fn increment(&self) {
                *self.$write_async().await += 1;
            }
        })?
    };
}

lock!(Ours, [read], [write], read_async, write_async);
lock!(Reentrant, [read], [write borrow_mut]);
lock!(ReadMostly, [read], [write]);
lock!(Std, [read unwrap], [write unwrap]);
lock!(ParkingLot, [read], [write]);
lock!(Sharded, [read unwrap], [write unwrap]);
lock!(Smol, [read_blocking], [write_blocking], read, write);
lock!(Tokio, [blocking_read], [blocking_write], read, write);

/// A party's seeded sequence of numbers below `bound`.
fn draws(party: usize, bound: u64) -> impl FnMut() -> u64 + Send {
    let mut state = (party as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    move || {
        // A linear congruential generator, whose high half is scaled to the bound.
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        ((state >> 32) * bound) >> 32
    }
}

/// Says which of a party's operations are writes: a seeded `percent` of them.
pub fn writes(party: usize, percent: f64) -> impl FnMut() -> bool + Send {
    let (mut draw, per_thousand) = (draws(party, 1000), (percent * 10.0).round() as u64);
    move || draw() < per_thousand
}

pub fn lone_reads<L: Lock>(run: &mut Run) -> Sample {
    let lock = Padded(L::default());
    let lock = black_box(&lock);
    run.solo(|| lock.reading(|value| *value))
}

pub fn lone_writes<L: Lock>(run: &mut Run) -> Sample {
    let lock = Padded(L::default());
    let lock = black_box(&lock);
    run.solo(|| lock.writing(|value| *value += 1))
}

/// Each operation does `steps` of [`work`] with the lock held, and as many after it.
pub fn mixed<L: Lock>(run: &mut Run, threads: usize, percent: f64, steps: u32) -> Sample {
    let lock = &Padded(L::default());
    let pause = move || {
        if steps > 0 {
            work(steps);
        }
    };
    run.threads(threads, |thread| {
        let mut is_write = writes(thread, percent);
        move || {
            if is_write() {
                lock.writing(|value| {
                    *value += 1;
                    pause();
                });
            } else {
                lock.reading(|value| {
                    black_box(*value);
                    pause();
                });
            }
            pause();
        }
    })
}

/// Each operation goes to any one of `count` locks, which lie side by side.
pub fn scattered<L: Lock>(run: &mut Run, threads: usize, count: usize, percent: f64) -> Sample {
    let locks: &Vec<L> = &(0..count).map(|_| L::default()).collect();
    run.threads(threads, |thread| {
        let mut is_write = writes(thread, percent);
        let mut index = draws(threads + thread, count as u64);
        move || {
            let lock = &locks[index() as usize];
            if is_write() {
                lock.writing(|value| *value += 1);
            } else {
                black_box(lock.reading(|value| *value));
            }
        }
    })
}

/// Each operation reads three locks at once.
pub fn nested<L: Lock>(run: &mut Run, threads: usize) -> Sample {
    let [a, b, c] = &[(); 3].map(|()| Padded(L::default()));
    run.threads(threads, |_| {
        move || a.reading(|a| b.reading(|b| c.reading(|c| a + b + c)))
    })
}
