//! `ReadMostlyLock`: whoever finds the slots empty wakes the writer that waits for them.

use std::pin::pin;

use sync_primitives::model;
use testkit::CountingWaker;

use crate::scene::{Mode::Read, Scene, models};

models! {
    a_newcomer_that_is_turned_away: 2 => {
        model::always_audit();
        let scene = Scene::<sync_rw::ReadMostlyLock<()>>::new();
        let (in_a_slot, in_the_lock) = (scene.take(Read), scene.take(Read));
        let (task, mut writer) = (CountingWaker::new(), pin!(scene.lock.write_async()));
        assert!(task.poll(writer.as_mut()).is_pending());
        // Its audit keeps the lock for the writer.
        drop(in_the_lock);
        let newcomer = scene.spawn(|scene| scene.lock.try_write().is_some().into());
        drop(in_a_slot);
        assert_eq!((newcomer.join().unwrap(), task.wakes()), (0, 1));
    };
}
