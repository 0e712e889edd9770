//! `Once`.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
};

use loom::cell::Cell;
use sync_lazy::{Once, block_on};
use sync_primitives::model::check;

use crate::spawn;

#[derive(Default)]
struct Scene {
    once: Once,
    /// Unguarded, so loom reports closures and readers that are not ordered.
    runs: Cell<usize>,
}

impl Scene {
    fn run(&self) {
        self.runs.set(self.runs.get() + 1);
    }
}

fn panics(work: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(work)).is_err()
}

#[test]
fn a_waiter_sees_what_the_one_closure_did() {
    let forms: [fn(&Scene); 4] = [
        |scene| scene.once.wait(),
        |scene| scene.once.wait_force(),
        |scene| block_on(scene.once.wait_async()),
        |scene| scene.once.call_once(|| scene.run()),
    ];
    for form in forms {
        check(move || {
            let scene = Arc::<Scene>::default();
            let other = spawn(&scene, move |scene| {
                form(scene);
                scene.runs.get()
            });
            scene.once.call_once(|| scene.run());
            assert_eq!(other.join().unwrap(), 1);
        });
    }
}

#[test]
fn a_closure_that_follows_a_panic_is_told_of_it() {
    check(|| {
        let scene = Arc::<Scene>::default();
        let other = spawn(&scene, |scene| {
            let force = |state: &sync_lazy::OnceState| {
                assert_eq!(state.is_poisoned(), scene.runs.get() == 1);
            };
            scene.once.call_once_force(force);
        });
        let has_run = panics(|| {
            scene.once.call_once_force(|_| {
                scene.run();
                resume_unwind(Box::new(()));
            });
        });
        scene.once.wait_force();
        other.join().unwrap();
        assert_eq!(scene.runs.get(), usize::from(has_run));
    });
}

#[test]
fn a_waiter_learns_of_a_panic() {
    check(|| {
        let scene = Arc::<Scene>::default();
        let waiter = spawn(&scene, |scene| panics(|| scene.once.wait()));
        assert!(panics(|| {
            scene.once.call_once(|| resume_unwind(Box::new(())));
        }));
        assert!(waiter.join().unwrap());
    });
}
