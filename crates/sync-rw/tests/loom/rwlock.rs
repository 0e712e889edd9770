//! `RwLock`: whoever comes and goes, a writer is alone and nobody is stranded.

use std::{pin::pin, time::Duration};

use sync_primitives::model;
use sync_rw::block_on;
use testkit::CountingWaker;

use crate::scene::{
    Exit::*, Lock, Mode, Mode::*, Party::*, SECOND, Scene, Wait, models, neglected, one_gives_up,
    poll_once, race,
};

type L = sync_rw::RwLock<()>;

models! {
    a_reader_behind_a_writer: 3 => race::<L>(&[Thread(Write); 2], &[Thread(Read)]);
    a_writer_behind_a_reader: 3 => race::<L>(&[Thread(Read); 2], &[Thread(Write)]);
    two_writers: 3 => race::<L>(&[Thread(Write); 2], &[Thread(Write)]);
    a_task_behind_a_thread: 3 => race::<L>(&[Thread(Write); 2], &[Task(Read)]);
    two_tasks: 3 => race::<L>(&[Task(Write), Task(Read)], &[Task(Write)]);
    two_upgraders: 2 => race::<L>(&[Thread(Upgrade), Thread(Upgradable)], &[Task(Upgrade)]);
    a_writer_behind_an_upgradable_reader: 3 => race::<L>(&[Thread(Upgradable); 2], &[Thread(Write)]);
    an_upgrade_behind_a_reader: 3 => race::<L>(&[Thread(Read); 2], &[Thread(Upgrade)]);
    two_writers_and_a_reader: 1 => race::<L>(&[Thread(Write)], &[Thread(Read), Task(Write)]);
    two_readers_and_a_writer: 1 => race::<L>(&[Thread(Write)], &[Thread(Read), Task(Read)]);
    one_of_each: 1 => race::<L>(&[Thread(Read)], &[Thread(Write), Thread(Upgrade)]);
    a_loser_that_is_not_overdue: 3 => {
        model::never_overdue();
        race::<L>(&[Thread(Write), Thread(Read)], &[Thread(Write)]);
    };
    audits_reserve_the_lock: 3 => {
        model::always_audit();
        race::<L>(&[Thread(Read), Thread(Write)], &[Task(Write)]);
    };
    a_reader_looks_until_it_sees_the_unlock: 3 => {
        model::unfenced_unlocks();
        race::<L>(&[Thread(Write)], &[Thread(Read)]);
    };

    a_writer_times_out_before_a_reader: 2 => one_gives_up::<L>(Read, Write, ThreadTimesOut, Read, true);
    a_writer_is_dropped_before_a_reader: 2 => one_gives_up::<L>(Read, Write, Dropped, Read, true);
    a_writer_is_cancelled_before_a_writer: 1 => one_gives_up::<L>(Read, Write, Cancelled, Write, false);
    a_writing_task_times_out: 1 => one_gives_up::<L>(Write, Write, TaskTimesOut, Read, false);
    a_reader_times_out_before_a_writer: 1 => one_gives_up::<L>(Write, Read, ThreadTimesOut, Write, false);
    a_reader_is_dropped_before_a_writer: 1 => one_gives_up::<L>(Write, Read, Dropped, Write, false);
    a_reader_is_cancelled_before_a_reader: 1 => one_gives_up::<L>(Write, Read, Cancelled, Read, false);
    an_upgradable_reader_times_out: 1 => one_gives_up::<L>(Upgradable, Upgradable, ThreadTimesOut, Upgradable, false);
    an_upgradable_reader_is_dropped: 1 => one_gives_up::<L>(Write, Upgradable, Dropped, Write, false);
    an_upgrade_times_out_before_a_reader: 1 => one_gives_up::<L>(Read, Upgrade, ThreadTimesOut, Read, true);
    an_upgrade_is_dropped_before_a_writer: 1 => one_gives_up::<L>(Read, Upgrade, Dropped, Write, false);

    a_neglected_reader: 2 => neglected::<L>(Write, Read, Write);
    a_neglected_writer: 2 => neglected::<L>(Read, Write, Read);
    a_neglected_upgradable_reader: 2 => neglected::<L>(Write, Upgradable, Write);
    a_neglected_upgrade: 2 => neglected::<L>(Read, Upgrade, Read);
    a_neglected_writer_behind_a_long_reader: 2 => {
        let scene = Scene::<L>::new();
        let (_reader, _writer) = (scene.take(Read), queued(&scene, Write));
        let second = scene.spawn(|scene| scene.play(Thread(Read)));
        model::advance_until(SECOND, || std::sync::Arc::strong_count(&scene) == 1);
        second.join().unwrap();
    };
    a_reader_waits_for_no_writer_that_came_later: 0 => {
        let scene = Scene::<L>::new();
        let _holder = scene.take(Read);
        let [first, reader, _second] = [Write, Read, Write].map(|mode| queued(&scene, mode));
        drop(first);
        block_on(reader);
    };

    a_writer_never_slips_between_modes: 3 => mode_changes(Write);
    a_downgrade_admits_a_reader: 3 => mode_changes(Read);
    a_fair_unlock_strands_nobody: 3 => fair_unlock();
    a_claim_ends_with_its_neglected_future: 2 => stale_claim();
    a_woken_reader_leaves_while_a_newcomer_writes: 2 => the_recheck_changes_lanes();
    overdue_writers_stop_readers_behind_a_crowd: 0 => writers_behind_a_crowd();
    a_queued_writer_follows_one_that_overtook_a_crowd: 0 => assert_eq!(wakes_of_a_writer_behind_a_crowd(), [0, 1]);
    no_writer_follows_past_a_crowd_that_an_audit_finds_overdue: 0 => {
        assert!(does_a_writer_follow(|_| ()));
        assert!(!does_a_writer_follow(|_| model::always_audit()));
    };
    no_writer_follows_past_an_overdue_upgradable_reader: 0 => {
        assert!(!does_a_writer_follow(|upgradable| assert!(!poll_once(pin!(upgradable)))));
    };
    a_writer_overtakes_a_crowd_that_is_arriving: 2 => overtaking_an_arriving_crowd();
}

fn queued(scene: &Scene<L>, mode: Mode) -> Wait<'_> {
    let mut future = scene.lock.future(mode);
    assert!(!poll_once(pin!(&mut future)));
    future
}

/// Greedy readers would otherwise keep the processors that the woken ones need.
fn writers_behind_a_crowd() {
    model::always_audit();
    let scene = Scene::<L>::new();
    let holder = scene.take(Write);
    let _readers = [Read; 40].map(|mode| queued(&scene, mode));
    let _writers = [Write; 2].map(|mode| queued(&scene, mode));
    drop(holder);
    assert!(scene.lock.try_read().is_none());
}

/// Counts them after the holder has left, and after a newcomer has.
fn wakes_of_a_writer_behind_a_crowd() -> [usize; 2] {
    let scene = Scene::<L>::new();
    // A task's hold, behind which nobody is woken to look again.
    let holder = block_on(scene.lock.future(Write));
    let _readers = [Read; 2].map(|mode| queued(&scene, mode));
    let (task, mut writer) = (CountingWaker::new(), scene.lock.future(Write));
    assert!(task.poll(writer.as_mut()).is_pending());
    drop(holder);
    let before = task.wakes();
    drop(scene.lock.try_write().expect("a crowd has no claim yet"));
    [before, task.wakes()]
}

/// A newcomer overtakes a crowd, and a writer queues. Before the newcomer leaves, `meanwhile` is
/// lent the wait of an upgradable reader in that crowd.
fn does_a_writer_follow(meanwhile: fn(&mut Wait<'_>)) -> bool {
    let scene = Scene::<L>::new();
    let holder = block_on(scene.lock.future(Write));
    let mut crowd = [Upgradable, Read, Read].map(|mode| queued(&scene, mode));
    drop(holder);
    let newcomer = block_on(scene.lock.future(Write));
    let (task, mut writer) = (CountingWaker::new(), scene.lock.future(Write));
    assert!(task.poll(writer.as_mut()).is_pending());
    meanwhile(&mut crowd[0]);
    drop(newcomer);
    task.wakes() > 0
}

fn overtaking_an_arriving_crowd() {
    let scene = Scene::<L>::new();
    let holder = scene.take(Write);
    let readers = [Read; 2].map(|mode| queued(&scene, mode));
    let writer = scene.spawn(|scene| scene.play(Thread(Write)));
    while scene.lock.waiting_writers() == 0 {
        loom::thread::yield_now();
    }
    drop(holder);
    let own = scene.play(Thread(Write));
    let [stays, leaves] = readers;
    drop(leaves);
    scene.visit(Read, block_on(stays));
    scene.finish(own, [writer]);
}

fn mode_changes(other: Mode) {
    let scene = Scene::<L>::new();
    let writer = scene.lock.write();
    let thread = scene.spawn(move |scene| scene.play(Thread(other)));
    scene.count.set(1);
    let writer = writer.downgrade_to_upgradable().upgrade();
    scene.count.set(scene.count.get() + 1);
    let reader = writer.downgrade();
    assert_eq!(scene.count.get(), 2);
    if other == Read {
        thread.join().unwrap();
    } else {
        drop(reader);
        scene.finish(2, [thread]);
    }
}

fn fair_unlock() {
    let scene = Scene::<L>::new();
    let writer = scene.lock.write();
    let thread = scene.spawn(|scene| scene.play(Thread(Write)));
    writer.unlock_fair();
    scene.finish(scene.play(Thread(Read)), [thread]);
}

fn stale_claim() {
    let scene = Scene::<L>::new();
    let reader = scene.take(Read);
    let _writer = queued(&scene, Write);
    drop(reader);
    assert!(scene.lock.try_read().is_none(), "it is kept for the writer");
    model::advance(SECOND);
    assert!(scene.lock.block(Read, Duration::ZERO.into()).is_some());
}

/// The writer sleeps behind a woken reader, so only that reader's leaving makes it anyone's duty.
fn the_recheck_changes_lanes() {
    let scene = Scene::<L>::new();
    let holder = scene.take(Write);
    // For one reader alone the lock would be kept, and the newcomer would never get in.
    let [reader, spare] = [Read; 2].map(|mode| queued(&scene, mode));
    let writer = scene.spawn(|scene| scene.play(Task(Write)));
    while scene.lock.waiting_writers() == 0 {
        loom::thread::yield_now();
    }
    drop((holder, spare));
    let newcomer = scene.spawn(|scene| {
        scene
            .lock
            .try_write()
            .map_or(0, |guard| scene.visit(Write, guard))
    });
    drop(reader);
    scene.finish(0, [writer, newcomer]);
}
