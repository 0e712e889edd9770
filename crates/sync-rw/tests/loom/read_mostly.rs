//! `ReadMostlyLock`: no reader in a slot meets a writer, and the last to leave one wakes it.

use std::pin::pin;

use sync_primitives::{block_on, model};

use crate::scene::{
    Exit::*, Mode::*, Party::*, Scene, models, neglected, one_gives_up, poll_once, race,
};

type L = sync_rw::ReadMostlyLock<()>;

models! {
    a_writer_closes_the_slots: 3 => race::<L>(&[Thread(Read); 2], &[Thread(Write)]);
    a_reader_reopens_them: 2 => race::<L>(&[Thread(Write), Thread(Read), Thread(Write)], &[Thread(Read)]);
    reopening_passes_on_a_write: 2 => race::<L>(&[Task(Write), Thread(Read)], &[Thread(Read)]);
    tasks: 3 => race::<L>(&[Task(Read); 2], &[Task(Write)]);
    two_readers_leave_at_once: 2 => {
        let scene = Scene::<L>::new();
        let guard = scene.take(Read);
        let other = scene.spawn(|scene| {
            let (reader, mut writer) = (scene.take(Read), pin!(scene.lock.write_async()));
            assert!(!poll_once(writer.as_mut()));
            scene.visit(Read, reader) + scene.visit(Write, block_on(writer))
        });
        scene.finish(scene.visit(Read, guard), [other]);
    };
    two_writers: 1 => race::<L>(&[Thread(Read)], &[Thread(Write), Task(Write)]);
    a_writer_looks_until_it_sees_the_slot_empty: 3 => {
        model::unfenced_unlocks();
        race::<L>(&[Thread(Read)], &[Thread(Write)]);
    };

    a_writer_times_out_before_a_reader: 1 => one_gives_up::<L>(Read, Write, ThreadTimesOut, Read, true);
    a_writer_is_dropped_before_a_writer: 2 => one_gives_up::<L>(Read, Write, Dropped, Write, false);
    a_reader_is_dropped_before_a_writer: 1 => one_gives_up::<L>(Write, Read, Dropped, Write, false);
    a_neglected_writer: 2 => neglected::<L>(Read, Write, Read);
}
