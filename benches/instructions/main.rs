//! The instructions of the fast paths, counted by callgrind, where noise cannot hide a change.
//!
//! Each operation runs on one thread and never waits. A lock's count has its unlock in it.

use std::future::ready;
use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use benches::{Case, Metric, Run, Sample, Suite};

fn main() {
    benches::main(&[mutexes, rwlocks, signals, cells, channels]);
}

fn case<'a>(suite: &'a mut Suite, name: &str) -> &'a mut Case {
    let case = suite.case(format!("instructions/{name}"));
    case.metric(Metric::Instructions)
}

/// A contender that does `operation` to an object that the compiler knows nothing about.
fn on<T, R>(object: T, operation: impl Fn(&T) -> R + Copy) -> impl FnMut(&mut Run) -> Sample {
    move |run| {
        let object = black_box(&object);
        run.instructions(move || operation(object))
    }
}

#[inline(always)]
fn at_once<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a fast path had to wait"),
    }
}

fn mutexes(suite: &mut Suite) {
    case(suite, "mutex")
        .ours(on(sync_hybrid::Mutex::new(0), |m| *m.lock() += 1))
        .peer(
            "std",
            on(std::sync::Mutex::new(0), |m| *m.lock().unwrap() += 1),
        )
        .peer(
            "parking_lot",
            on(parking_lot::Mutex::new(0), |m| *m.lock() += 1),
        )
        .reference(
            "our lock_api",
            on(sync_hybrid::lock_api::Mutex::new(0), |m| *m.lock() += 1),
        )
        .reference(
            "our stand-in",
            on(stand_in::Mutex::new(0), |m| *m.lock() += 1),
        );
    case(suite, "mutex/async")
        .ours(on(sync_hybrid::Mutex::new(0), |m| {
            *at_once(m.lock_async()) += 1
        }))
        .peer(
            "tokio",
            on(tokio::sync::Mutex::new(0), |m| *at_once(m.lock()) += 1),
        )
        .peer(
            "async-lock",
            on(async_lock::Mutex::new(0), |m| *at_once(m.lock()) += 1),
        );
}

fn rwlocks(suite: &mut Suite) {
    use sync_rw::{ReadMostlyLock, RwLock, lock_api};

    case(suite, "rwlock/read")
        .ours(on(RwLock::new(0), |l| *l.read()))
        .peer("std", on(std::sync::RwLock::new(0), |l| *l.read().unwrap()))
        .peer(
            "parking_lot",
            on(parking_lot::RwLock::new(0), |l| *l.read()),
        )
        .reference("our lock_api", on(lock_api::RwLock::new(0), |l| *l.read()))
        .reference("our stand-in", on(stand_in::RwLock::new(0), |l| *l.read()))
        .reference("ReadMostlyLock", on(ReadMostlyLock::new(0), |l| *l.read()));
    case(suite, "rwlock/write")
        .ours(on(RwLock::new(0), |l| *l.write() += 1))
        .peer(
            "std",
            on(std::sync::RwLock::new(0), |l| *l.write().unwrap() += 1),
        )
        .peer(
            "parking_lot",
            on(parking_lot::RwLock::new(0), |l| *l.write() += 1),
        )
        .reference(
            "our lock_api",
            on(lock_api::RwLock::new(0), |l| *l.write() += 1),
        )
        .reference(
            "our stand-in",
            on(stand_in::RwLock::new(0), |l| *l.write() += 1),
        );
    // A lock that is only read becomes biased to its readers. This one does not.
    macro_rules! in_turn {
        ($lock:ty $(, $unwrap:ident)?) => {
            on(<$lock>::new(0), |l| {
                *l.write()$(.$unwrap())? += 1;
                *l.read()$(.$unwrap())?
            })
        };
    }
    case(suite, "rwlock/write-and-read")
        .ours(in_turn!(RwLock<i32>))
        .peer("std", in_turn!(std::sync::RwLock<i32>, unwrap))
        .peer("parking_lot", in_turn!(parking_lot::RwLock<i32>))
        .reference("our stand-in", in_turn!(stand_in::RwLock<i32>));
    case(suite, "rwlock/read/async")
        .ours(on(RwLock::new(0), |l| *at_once(l.read_async())))
        .peer(
            "tokio",
            on(tokio::sync::RwLock::new(0), |l| *at_once(l.read())),
        )
        .peer(
            "async-lock",
            on(async_lock::RwLock::new(0), |l| *at_once(l.read())),
        );
    case(suite, "rwlock/write/async")
        .ours(on(RwLock::new(0), |l| *at_once(l.write_async()) += 1))
        .peer(
            "tokio",
            on(tokio::sync::RwLock::new(0), |l| *at_once(l.write()) += 1),
        )
        .peer(
            "async-lock",
            on(async_lock::RwLock::new(0), |l| *at_once(l.write()) += 1),
        );
}

fn signals(suite: &mut Suite) {
    use sync_hybrid::{AutoResetEvent, Semaphore};

    case(suite, "semaphore")
        .ours(on(Semaphore::new(2), |s| drop(s.acquire())))
        .peer(
            "tokio",
            on(tokio::sync::Semaphore::new(2), |s| {
                drop(s.try_acquire().unwrap())
            }),
        )
        .peer(
            "async-lock",
            on(async_lock::Semaphore::new(2), |s| {
                drop(s.acquire_blocking())
            }),
        );
    case(suite, "semaphore/async")
        .ours(on(Semaphore::new(2), |s| drop(at_once(s.acquire_async()))))
        .peer(
            "tokio",
            on(tokio::sync::Semaphore::new(2), |s| {
                drop(at_once(s.acquire()))
            }),
        )
        .peer(
            "async-lock",
            on(async_lock::Semaphore::new(2), |s| {
                drop(at_once(s.acquire()))
            }),
        );

    let (ours, tokio) = (|| AutoResetEvent::new(false), tokio::sync::Notify::new());
    let flag = (parking_lot::Mutex::new(false), parking_lot::Condvar::new());
    let raise_and_take = |(is_set, changed): &(parking_lot::Mutex<bool>, parking_lot::Condvar)| {
        *is_set.lock() = true;
        changed.notify_one();
        changed.wait_while(&mut is_set.lock(), |is_set| !std::mem::take(is_set));
    };
    case(suite, "event/set-and-wait")
        .ours(on(ours(), |e| (e.set(), e.wait())))
        .peer("parking_lot", on(flag, raise_and_take));
    case(suite, "event/set-and-wait/async")
        .ours(on(ours(), |e| (e.set(), at_once(e.wait_async()))))
        .peer(
            "tokio",
            on(tokio, |e| (e.notify_one(), at_once(e.notified()))),
        );
}

fn cells(suite: &mut Suite) {
    use sync_lazy::OnceLock;

    case(suite, "once_lock/get-or-init")
        .ours(on(OnceLock::new(), |c| *c.get_or_init(|| 7)))
        .peer(
            "std",
            on(std::sync::OnceLock::new(), |c| *c.get_or_init(|| 7)),
        )
        .peer(
            "once_cell",
            on(once_cell::sync::OnceCell::new(), |c| *c.get_or_init(|| 7)),
        );
    let (ours, tokio) = (OnceLock::new(), tokio::sync::OnceCell::new());
    case(suite, "once_lock/get-or-init/async")
        .ours(on(ours, |c| *at_once(c.get_or_init_async(|| ready(7)))))
        .peer("tokio", on(tokio, |c| *at_once(c.get_or_init(|| ready(7)))));
}

fn channels(suite: &mut Suite) {
    use sync_collections::channel;

    const CAPACITY: usize = 100;
    macro_rules! pass {
        ($ends:expr) => {
            on($ends, |(tx, rx)| {
                (tx.send(7_u64).unwrap(), rx.recv().unwrap())
            })
        };
        ($ends:expr, $send:ident, $recv:ident) => {{
            let (tx, mut rx) = $ends;
            move |run: &mut Run| {
                let (tx, rx) = black_box((&tx, &mut rx));
                run.instructions(move || {
                    at_once(tx.$send(7_u64)).unwrap();
                    at_once(rx.$recv()).unwrap()
                })
            }
        }};
    }
    case(suite, "channel/bounded/send-and-recv")
        .ours(pass!(channel::bounded(CAPACITY)))
        .peer("crossbeam", pass!(crossbeam_channel::bounded(CAPACITY)))
        .peer(
            "crossfire",
            pass!(crossfire::mpmc::bounded_blocking(CAPACITY)),
        )
        .peer("kanal", pass!(kanal::bounded(CAPACITY)));
    case(suite, "channel/unbounded/send-and-recv")
        .ours(pass!(channel::unbounded()))
        .peer("crossbeam", pass!(crossbeam_channel::unbounded()))
        .peer("crossfire", pass!(crossfire::mpmc::unbounded_blocking()))
        .peer("kanal", pass!(kanal::unbounded()));
    case(suite, "channel/bounded/send-and-recv/async")
        .ours(pass!(channel::bounded(CAPACITY), send_async, recv_async))
        .peer(
            "tokio",
            pass!(tokio::sync::mpsc::channel(CAPACITY), send, recv),
        )
        .peer(
            "crossfire",
            pass!(crossfire::mpmc::bounded_async(CAPACITY), send, recv),
        )
        .peer("kanal", pass!(kanal::bounded_async(CAPACITY), send, recv));
}
