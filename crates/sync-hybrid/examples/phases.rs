//! A computation in phases on a `Barrier`, with workers that join and leave.
//!
//! Each phase computes the next row of Pascal's triangle from the last. Workers claim cells one at
//! a time, so it does not matter how many of them there are.
//!
//! `cargo run -p sync-hybrid --example phases`

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    thread::{self, Scope},
};

use sync_hybrid::{Barrier, BarrierError};

const PHASES: u64 = 12;
const WIDTH: usize = PHASES as usize + 1;

/// Every access is `Relaxed`: the barrier orders one phase before the next.
#[derive(Default)]
struct Triangle {
    /// An even phase reads the first and writes the second, and an odd one the reverse.
    rows: [[AtomicU64; WIDTH]; 2],
    next_cell: AtomicUsize,
    workers: AtomicUsize,
}

impl Triangle {
    fn row(&self, number: u64) -> &[AtomicU64; WIDTH] {
        &self.rows[number as usize % 2]
    }

    fn values(&self, number: u64) -> Vec<u64> {
        let cells = &self.row(number)[..=number as usize];
        cells.iter().map(|cell| cell.load(Relaxed)).collect()
    }

    fn compute_some(&self, phase: u64) {
        self.workers.fetch_add(1, Relaxed);
        let (above, row) = (self.row(phase), self.row(phase + 1));
        while let cell @ ..WIDTH = self.next_cell.fetch_add(1, Relaxed) {
            let parents = &above[cell.saturating_sub(1)..=cell];
            let sum = parents.iter().map(|parent| parent.load(Relaxed)).sum();
            row[cell].store(sum, Relaxed);
        }
    }

    /// The barrier's action: it runs alone, between two phases.
    fn finish(&self, phase: u64) {
        self.next_cell.store(0, Relaxed);
        let (workers, row) = (self.workers.swap(0, Relaxed), self.values(phase + 1));
        println!("phase {phase:2}, a team of {workers}: {row:?}");
    }
}

/// Takes part in `phases`, calling `before` at the start of each, and then leaves.
fn work(
    triangle: &Triangle,
    barrier: &Barrier,
    phases: Range<u64>,
    before: impl Fn(u64) -> Result<(), BarrierError>,
) -> Result<(), BarrierError> {
    for phase in phases {
        before(phase)?;
        triangle.compute_some(phase);
        barrier.wait()?;
    }
    barrier.remove_participants(1)
}

/// Starts a worker for five phases. The caller has not arrived, so this phase waits for both.
fn hire<'a>(
    scope: &'a Scope<'a, '_>,
    triangle: &'a Triangle,
    barrier: &'a Barrier,
) -> Result<(), BarrierError> {
    let first = barrier.add_participants(1)?;
    scope.spawn(move || {
        work(triangle, barrier, first..first + 5, |_| Ok(())).expect("the barrier failed");
    });
    Ok(())
}

/// One worker stays throughout, and hires three others along the way.
pub fn main() -> Result<(), BarrierError> {
    let triangle = Arc::new(Triangle::default());
    triangle.row(0)[0].store(1, Relaxed);
    let shared = Arc::clone(&triangle);
    let barrier = Barrier::with_action(1, move |phase| shared.finish(phase));
    thread::scope(|scope| {
        work(&triangle, &barrier, 0..PHASES, |phase| match phase {
            1 | 3 | 5 => hire(scope, &triangle, &barrier),
            _ => Ok(()),
        })
    })?;
    assert_eq!(triangle.values(PHASES).iter().sum::<u64>(), 1 << PHASES);
    Ok(())
}
