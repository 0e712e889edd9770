//! The reader bias: no reader in a slot meets a writer, and whoever ends the last hold wakes it.

use std::{pin::pin, rc::Rc, sync::Arc};

use loom::thread;
use sync_primitives::{block_on, model};
use sync_rw::{ReadMostlyLock, RwLock};
use testkit::CountingWaker;

use crate::scene::{
    Biased, Exit::*, Mode::*, Party::*, Scene, models, neglected, one_gives_up, poll_once, race,
};

type L = Biased;

models! {
    a_writer_revokes: 2 => race::<L>(&[Thread(Read); 2], &[Thread(Write)]);
    a_writing_task_revokes: 2 => race::<L>(&[Thread(Read)], &[Task(Write)]);
    tasks: 2 => race::<L>(&[Task(Read)], &[Task(Write)]);
    an_upgrade_revokes: 2 => race::<L>(&[Thread(Read); 2], &[Thread(Upgrade)]);
    two_readers_on_one_row: 2 => {
        let scene = Scene::<L>::new();
        // It takes the other row, so the next thread gets the main thread's.
        scene.spawn(|scene| scene.play(Thread(Read))).join().unwrap();
        let other = scene.spawn(|scene| scene.play(Thread(Read)) + scene.lock.0.try_write().map_or(0, |guard| scene.visit(Write, guard)));
        scene.finish(scene.play(Thread(Read)), [other]);
    };
    a_read_mostly_lock: 1 => race::<ReadMostlyLock<()>>(&[Thread(Read)], &[Task(Write)]);
    a_writer_looks_until_it_sees_the_slot_empty: 2 => {
        model::unfenced_unlocks();
        race::<L>(&[Thread(Read)], &[Thread(Write)]);
    };

    a_writer_times_out_before_a_reader: 1 => one_gives_up::<L>(Read, Write, ThreadTimesOut, Read, true);
    a_writer_times_out_before_a_writer: 1 => one_gives_up::<L>(Read, Write, ThreadTimesOut, Write, false);
    a_writer_is_dropped_before_a_writer: 1 => one_gives_up::<L>(Read, Write, Dropped, Write, false);
    an_upgrade_is_dropped_before_a_writer: 1 => one_gives_up::<L>(Read, Upgrade, Dropped, Write, false);
    a_neglected_writer: 2 => neglected::<L>(Read, Write, Read);

    opening_races_a_writer: 2 => opening(false);
    reopening_races_a_writer: 2 => opening(true);
    reopening_passes_on_a_write: 2 => {
        let scene = Scene::<L>::new();
        let reader = scene.spawn(|scene| scene.play(Thread(Read)));
        let own = scene.play(Task(Write));
        scene.lock.0.bias_now();
        scene.finish(own, [reader]);
    };
    a_moved_guard_races_a_writer: 2 => moved_guard(false);
    a_moved_guard_races_its_first_thread: 2 => moved_guard(true);
    a_nested_read_races_a_writer: 2 => {
        let scene = Scene::<L>::new();
        let (outer, inner) = (scene.take(Read), scene.take(Read));
        let writer = scene.spawn(|scene| scene.play(Thread(Write)));
        drop(outer);
        scene.finish(scene.visit(Read, inner), [writer]);
    };
    two_readers_leave_at_once: 2 => {
        let scene = Scene::<L>::new();
        let guard = scene.take(Read);
        let other = scene.spawn(|scene| {
            let (reader, mut writer) = (scene.take(Read), pin!(scene.lock.0.write_async()));
            assert!(!poll_once(writer.as_mut()));
            scene.visit(Read, reader) + scene.visit(Write, block_on(writer))
        });
        scene.finish(scene.visit(Read, guard), [other]);
    };
    a_count_includes_every_lasting_reader: 2 => {
        let scene = Scene::<L>::new();
        let guard = scene.take(Read);
        let other = scene.spawn(|scene| scene.play(Thread(Read)));
        assert!((1..=2).contains(&scene.lock.0.reader_count()));
        scene.finish(scene.visit(Read, guard), [other]);
    };
    a_newcomer_that_closes_the_lock_wakes_the_writer: 2 => {
        model::always_audit();
        let scene = Scene::<L>::new();
        let (in_a_slot, in_the_count) = (scene.take(Read), scene.take(Read));
        let (task, mut writer) = (CountingWaker::new(), pin!(scene.lock.0.write_async()));
        assert!(task.poll(writer.as_mut()).is_pending());
        // Its audit keeps the lock for the writer.
        drop(in_the_count);
        let newcomer = scene.spawn(|scene| scene.lock.0.try_write().is_some().into());
        drop(in_a_slot);
        assert_eq!((newcomer.join().unwrap(), task.wakes()), (0, 1));
    };
    a_late_reader_is_not_taken_for_one_of_the_leases_next_lock: 2 => {
        let scene = Scene::<L>::new();
        let reader = scene.spawn(|scene| scene.play(Thread(Read)));
        let own = scene.play(Thread(Write));
        let next = RwLock::new(());
        assert!(next.bias_now() && next.try_write().is_some());
        scene.finish(own, [reader]);
    };
}

/// A reader opens the lock and reads by a slot. With `is_draining` a writer has given up before.
fn opening(is_draining: bool) {
    let scene = Scene::<L>::new();
    let held = is_draining.then(|| scene.take(Read));
    assert_eq!(scene.lock.0.try_write().is_none(), is_draining);
    let writer = scene.spawn(|scene| scene.play(Thread(Write)));
    scene.lock.0.bias_now();
    drop(held);
    scene.finish(scene.play(Thread(Read)), [writer]);
}

/// A guard from the main thread's slot is dropped on another, while the main thread goes on to write.
fn moved_guard(reads_first: bool) {
    let (lock, count) = (Arc::new(RwLock::new(())), Rc::new(loom::cell::Cell::new(0)));
    assert!(lock.bias_now());
    let (guard, seen) = (lock.read_owned(), Rc::clone(&count));
    let other = thread::spawn(move || {
        assert_eq!(seen.get(), 0);
        drop(guard);
    });
    if reads_first {
        let _guard = lock.read();
        assert!(lock.try_write().is_none());
    }
    let _writer = lock.write();
    count.set(1);
    other.join().unwrap();
}
