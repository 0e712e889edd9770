//! A release wakes few, and nobody is passed over for long.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::Poll;
use std::thread::sleep;
use std::time::{Duration, Instant};

use sync_primitives::CancellationToken;

use super::wakers::waker_counting_wakes_from;
use crate::hazards::form::{Form, Limit};
use crate::hazards::scene::{Party, Scene};
use crate::hazards::{Suite, WaitError};
use crate::os::{self, ThreadProbe};
use crate::{or_not_run, scaled, wait_until};

/// A thread that takes the gate again the moment it has let go. It stays for a millisecond after
/// its rival is back asleep in the queue, so that being slow to be scheduled costs no turns.
#[derive(Default)]
struct Greedy {
    bearable_turns: usize,
    turns: AtomicUsize,
    rival_got_in: AtomicBool,
}

impl Greedy {
    fn start(scene: &Scene, rival: Option<ThreadProbe>) -> (Arc<Self>, Party<()>) {
        let greedy = Arc::new(Self {
            // Two or three should do, but a rival that cannot be watched may just be slow.
            bearable_turns: if rival.is_some() { 8 } else { 200 },
            ..Self::default()
        });
        let state = Arc::clone(&greedy);
        let party = scene.spawn(move |scene| {
            let done = || state.rival_got_in.load(Relaxed);
            while !done() && state.turns() <= state.bearable_turns {
                scene.holding(|| {
                    state.turns.fetch_add(1, Relaxed);
                    let is_asleep = || rival.is_none_or(ThreadProbe::is_asleep);
                    wait_until(|| (scene.waiters() > 0 && is_asleep()) || done());
                    sleep(Duration::from_millis(1));
                });
            }
        });
        wait_until(|| greedy.turns() > 0);
        (greedy, party)
    }

    fn turns(&self) -> usize {
        self.turns.load(Relaxed)
    }

    #[track_caller]
    fn stop(&self, party: Party<()>) {
        self.rival_got_in.store(true, Relaxed);
        party.finish();
        assert!(self.turns() <= self.bearable_turns, "the waiter starved");
    }
}

/// A thread gets its turn against a greedy holder.
pub fn thread_does_not_starve(suite: &Suite) {
    for form in [Form::Block, Form::BlockWithin(Limit::idle())] {
        let scene = suite.scene();
        let rival = scene.spawn(move |scene| {
            // Where this is refused, the thread may win by luck and the row proves less.
            let _ = os::never_preempt();
            for _ in 0..scaled(8) {
                let (greedy, party) = Greedy::start(scene, ThreadProbe::current().ok());
                assert_eq!(scene.wait(&form), Ok(()));
                greedy.stop(party);
            }
        });
        rival.finish();
        scene.assert_at_rest();
    }
}

/// So does a task whose executor is always slower than the holder.
pub fn task_does_not_starve(suite: &Suite) {
    let scene = suite.scene();
    let (greedy, party) = Greedy::start(&scene, None);
    let mut task = scene.task(Limit::None);
    while task.poll().is_pending() {
        wait_until(|| task.is_woken());
        sleep(Duration::from_micros(200));
    }
    greedy.stop(party);
    scene.assert_at_rest();
}

/// So does one whose executor comes round far later than a neglected future is waited for.
pub fn slow_executor(suite: &Suite) {
    const ROUND: Duration = Duration::from_millis(30);
    const BEARABLE_POLLS: usize = 4;

    let scene = suite.scene();
    let rival = Arc::new(Greedy::default());
    let state = Arc::clone(&rival);
    let party = scene.spawn(move |scene| {
        while !state.rival_got_in.load(Relaxed) {
            scene.holding(|| {
                state.turns.fetch_add(1, Relaxed);
                sleep(Duration::from_millis(1));
            });
        }
    });
    wait_until(|| rival.turns() > 0);
    let (mut task, mut polls_lost) = (scene.task(Limit::None), 0);
    while polls_lost <= BEARABLE_POLLS {
        let (start, turns) = (Instant::now(), rival.turns());
        if task.poll().is_ready() {
            break;
        }
        wait_until(|| task.is_woken());
        sleep(ROUND);
        // A task is owed no more than twice its last lateness, which a loaded machine may exceed.
        polls_lost += usize::from(rival.turns() > turns && start.elapsed() < ROUND * 3 / 2);
    }
    rival.rival_got_in.store(true, Relaxed);
    drop(task);
    party.finish();
    assert!(polls_lost <= BEARABLE_POLLS, "the task starved");
    scene.assert_at_rest();
}

/// Starts `wait` with a token, and returns what cancels it and sees it fail.
fn queue_to_give_up(
    scene: &Scene,
    wait: fn(&Scene, CancellationToken) -> Result<(), WaitError>,
) -> impl FnOnce() + use<> {
    let token = CancellationToken::new();
    let theirs = token.clone();
    let party = scene.queue_with(move |scene| wait(scene, theirs));
    move || {
        token.cancel();
        assert_eq!(party.finish(), Err(WaitError::Cancelled));
    }
}

/// A waiter keeps its claim while those before and after it give up and come back.
pub fn later_waiters_give_up(suite: &Suite) {
    let wait = |scene: &Scene, token| scene.wait(&Form::BlockWithin(Limit::Token(token)));
    let scene = suite.scene();
    let held = scene.hold();
    let mut give_up = queue_to_give_up(&scene, wait);
    let patient = scene.queue(Form::Block);
    for _ in 0..4 {
        std::mem::replace(&mut give_up, queue_to_give_up(&scene, wait))();
    }
    give_up();
    held.release();
    patient.assert_gets_in();
    scene.assert_at_rest();
}

/// Behind a long sharer, a second one queues after a holder and before another. When the first
/// holder gives up, the later one does not keep it out.
pub fn later_holders_give_up(suite: &Suite) {
    let hold = |scene: &Scene, token: CancellationToken| scene.gate.hold_within((&token).into());
    let scene = suite.scene();
    let outcome = scene.wait_and(&Form::Block, || {
        let give_up_first = queue_to_give_up(&scene, hold);
        // A semaphore lets small requests pass a large one at first, so it tries until it queues.
        let is_over = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&is_over);
        let sharer = scene.queue_with(move |scene| {
            while !flag.load(Relaxed) {
                assert_eq!(scene.wait(&Form::Block), Ok(()));
            }
        });
        is_over.store(true, Relaxed);
        let give_up_later = queue_to_give_up(&scene, hold);
        give_up_first();
        sharer.finish();
        give_up_later();
    });
    assert_eq!(outcome, Ok(()));
    scene.assert_at_rest();
}

/// One release wakes about one of a hundred tasks.
pub fn herd_of_tasks(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    let (waker, woken) = waker_counting_wakes_from(held.thread());
    let mut tasks: Vec<_> = (0..scaled(100)).map(|_| scene.task(Limit::None)).collect();
    for task in &mut tasks {
        assert_eq!(task.poll_with(&waker), Poll::Pending);
    }
    held.release();
    let woken = woken.load(Relaxed);
    assert!(woken <= 2, "one release woke {woken} tasks");
}

/// While a hundred threads pass one by one, a typical one sleeps a few times and not fifty.
pub fn herd_of_threads(suite: &Suite) {
    const THREADS: usize = 100;

    or_not_run!(ThreadProbe::current());
    let scene = suite.scene();
    let held = scene.hold();
    let count_sleeps = |scene: &Scene| {
        let probe = ThreadProbe::current().expect("probes are available");
        let before = probe.sleeps();
        let linger = || sleep(Duration::from_micros(100));
        assert_eq!(scene.wait_and(&Form::Block, linger), Ok(()));
        probe.sleeps() - before
    };
    let threads: Vec<_> = (0..THREADS).map(|_| scene.spawn(count_sleeps)).collect();
    scene.await_waiters(THREADS);
    held.release();
    let mut sleeps: Vec<_> = threads.into_iter().map(Party::finish).collect();
    sleeps.sort_unstable();
    assert!(sleeps[THREADS / 2] <= 10, "sleeps per thread: {sleeps:?}");
    scene.assert_at_rest();
}
