//! `OnceLock` and `RaceCell` against std, once_cell and tokio.

use std::future::ready;
use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use benches::{Padded, Run, Sample, Suite, thread_counts};

type Ours = sync_lazy::OnceLock<u64>;
type Race = sync_lazy::RaceCell<u64>;
type Std = std::sync::OnceLock<u64>;
type OnceCell = once_cell::sync::OnceCell<u64>;
type Tokio = tokio::sync::OnceCell<u64>;

/// Adds `$ours`, std and once_cell to a case. Each runs `workload!(run, its type, arguments…)`.
macro_rules! enter {
    ($case:expr, $ours:ty, $workload:ident!($($argument:expr),*)) => {
        $case
            .ours(move |run| $workload!(run, $ours $(, $argument)*))
            .peer("std", move |run| $workload!(run, Std $(, $argument)*))
            .peer("once_cell", move |run| $workload!(run, OnceCell $(, $argument)*))
    };
}

macro_rules! get {
    ($run:expr, $cell:ty) => {
        read($run, <$cell>::from(7), |cell| *cell.get().unwrap())
    };
}

macro_rules! get_or_init {
    ($run:expr, $cell:ty) => {
        read($run, <$cell>::from(7), |cell| *cell.get_or_init(|| 0))
    };
}

macro_rules! shared {
    ($run:expr, $cell:ty, $threads:expr) => {{
        let cell = &Padded(<$cell>::from(7));
        $run.threads($threads, |_| || *black_box(cell).get_or_init(|| 0))
    }};
}

macro_rules! first_use {
    ($run:expr, $cell:ty) => {
        $run.solo(|| *black_box(&<$cell>::new()).get_or_init(|| 7))
    };
}

pub fn cases(suite: &mut Suite) {
    enter!(suite.case("once_lock/get"), Ours, get!()).target(1.05);
    enter!(suite.case("once_lock/get-or-init"), Ours, get_or_init!()).target(1.05);
    enter!(suite.case("once_lock/race-cell"), Race, get_or_init!()).target(1.05);
    for threads in thread_counts(&[2]) {
        let case = suite.case(format!("once_lock/shared/{threads}t"));
        enter!(case, Ours, shared!(threads));
    }
    enter!(suite.case("once_lock/first-use"), Ours, first_use!());
    suite
        .case("once_lock/get-or-init-async")
        .target(1.0)
        .ours(|run| {
            let get = |cell: &Ours| at_once(cell.get_or_init_async(|| ready(0)));
            read(run, Ours::from(7), get)
        })
        .peer("tokio", |run| {
            let get = |cell: &Tokio| at_once(cell.get_or_init(|| ready(0)));
            read(run, Tokio::from(7), get)
        });
}

/// Times reading a cell that the compiler knows nothing about.
pub fn read<C>(run: &mut Run, cell: C, get: impl Fn(&C) -> u64) -> Sample {
    let cell = Padded(cell);
    let cell: &C = &cell;
    run.solo(|| get(black_box(cell)))
}

#[inline(always)]
fn at_once<'a>(future: impl Future<Output = &'a u64>) -> u64 {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => *value,
        Poll::Pending => unreachable!("the cell is full"),
    }
}
