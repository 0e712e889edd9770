//! The workloads that the queue, the stack and the bag share, and their contenders.

use std::collections::VecDeque;
use std::hint::black_box;
use std::sync::Mutex;

use benches::{Padded, Run, Sample, bytes_per_item, together};
use crossbeam_queue::SegQueue;
use sync_collections::{ConcurrentBag, ConcurrentQueue, ConcurrentStack};
use sync_primitives::SpinWait;

pub trait Sequence: Sync {
    fn new() -> Self;
    fn push(&self, item: u64);
    fn pop(&self) -> Option<u64>;
}

macro_rules! sequences {
    ($($type:ty = $new:expr, |$this:ident, $item:ident| $push:expr, $pop:expr;)*) => {$(
        impl Sequence for $type {
            fn new() -> Self {
                $new
            }

            #[inline]
            fn push(&self, $item: u64) {
                let $this = self;
                $push;
            }

            #[inline]
            fn pop(&self) -> Option<u64> {
                let $this = self;
                $pop
            }
        }
    )*};
}

sequences! {
    ConcurrentQueue<u64> = Self::new(), |s, item| s.push(item), s.pop();
    ConcurrentStack<u64> = Self::new(), |s, item| s.push(item), s.pop();
    ConcurrentBag<u64> = Self::new(), |s, item| s.push(item), s.pop();
    SegQueue<u64> = Self::new(), |s, item| s.push(item), s.pop();
    concurrent_queue::ConcurrentQueue<u64> = Self::unbounded(), |s, item| s.push(item).unwrap(), s.pop().ok();
    lockfree::stack::Stack<u64> = Self::new(), |s, item| s.push(item), s.pop();
    sdd::Stack<u64> = Self::new(), |s, item| s.push(item), s.pop().map(|entry| **entry);
    Mutex<VecDeque<u64>> = Self::default(), |s, item| s.lock().unwrap().push_back(item), s.lock().unwrap().pop_front();
    Mutex<Vec<u64>> = Self::default(), |s, item| s.lock().unwrap().push(item), s.lock().unwrap().pop();
}

/// What the threads do. The time is per item, pushed and popped.
#[derive(Clone, Copy)]
pub enum Workload {
    /// Each thread pushes one item and pops one.
    Pairs,
    /// Each thread pushes a thousand items and then pops as many.
    Bursts,
    /// Half of the threads push, and the others pop.
    HandOff,
}

impl Workload {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pairs => "pairs",
            Self::Bursts => "bursts",
            Self::HandOff => "hand-off",
        }
    }

    /// The thread counts that suit the workload.
    pub fn thread_counts(self) -> impl Iterator<Item = usize> {
        let fewest = if matches!(self, Self::HandOff) { 2 } else { 1 };
        benches::thread_counts(&[1, 2, 8])
            .into_iter()
            .filter(move |&threads| threads >= fewest)
    }

    pub fn on<S: Sequence>(self, threads: usize) -> impl FnMut(&mut Run) -> Sample {
        move |run| match self {
            Self::Pairs => pairs::<S>(run, threads),
            Self::Bursts => run.scaled(|items| bursts::<S>(threads, items)),
            Self::HandOff => run.scaled(|items| hand_off::<S>(threads / 2, items)),
        }
    }
}

fn pairs<S: Sequence>(run: &mut Run, threads: usize) -> Sample {
    let subject = &Padded(S::new());
    run.threads(threads, |_| {
        move || {
            subject.push(black_box(1));
            subject.pop()
        }
    })
}

fn bursts<S: Sequence>(threads: usize, items: u64) -> Sample {
    const BURST: u64 = 1000;
    let subject = Padded(S::new());
    let each = items.div_ceil(BURST * threads as u64);
    together(threads, each * BURST * threads as u64, |_| {
        for _ in 0..each {
            (0..BURST).for_each(|item| subject.push(item));
            (0..BURST).for_each(|_| _ = black_box(subject.pop()));
        }
    })
}

fn hand_off<S: Sequence>(pairs: usize, items: u64) -> Sample {
    let subject = Padded(S::new());
    let each = items.div_ceil(pairs as u64);
    together(2 * pairs, each * pairs as u64, |thread| {
        for item in 0..each {
            if thread % 2 == 0 {
                subject.push(item);
            } else {
                let mut spin = SpinWait::new();
                while black_box(subject.pop()).is_none() {
                    spin.spin_once();
                }
            }
        }
    })
}

/// The sizes at which memory is reported, with their names.
pub const SIZES: [(&str, u64); 2] = [("1M", 1_000_000), ("10M", 10_000_000)];

/// The heap bytes for each of `items` eight-byte items.
pub fn memory<S: Sequence>(items: u64) -> impl FnMut(&mut Run) -> Sample {
    move |_| {
        let mut kept = None;
        let sample = bytes_per_item(items, || {
            let subject = kept.insert(S::new());
            (0..items).for_each(|item| subject.push(item));
        });
        // One by one, since a linked peer may drop a long list by recursion.
        while kept.as_ref().and_then(S::pop).is_some() {}
        sample
    }
}
