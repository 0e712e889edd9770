//! `ClosableSemaphore`: no waiter misses the closing, and no permit is lost to it.

use sync_hybrid::{AcquireError, ClosableSemaphore, block_on};
use sync_primitives::model::check;

use crate::scene::Scene;

type Way = fn(&ClosableSemaphore) -> Result<(), AcquireError>;

const WAYS: [Way; 2] = [
    |semaphore| semaphore.acquire().map(drop),
    |semaphore| block_on(semaphore.acquire_async()).map(drop),
];

#[test]
fn a_waiter_sees_the_closing_and_what_came_before_it() {
    for (acquire, releases) in WAYS.into_iter().flat_map(|way| [(way, 0), (way, 1)]) {
        check(move || {
            let scene = Scene::new(ClosableSemaphore::new(0));
            let closer = scene.spawn(move |scene| {
                scene.bump(0);
                scene.it.close();
                (0..releases).for_each(|_| _ = scene.it.release(1));
            });
            assert_eq!(acquire(&scene.it), Err(AcquireError::Closed));
            assert_eq!(scene.read(), [1, 0]);
            closer.join().unwrap();
            assert_eq!(scene.it.available(), releases);
        });
    }
}

#[test]
fn a_release_reaches_a_waiter_while_it_is_open() {
    for acquire in WAYS {
        check(move || {
            let scene = Scene::new(ClosableSemaphore::new(0));
            let releaser = scene.spawn(|scene| scene.it.release(1));
            assert_eq!(acquire(&scene.it), Ok(()));
            assert_eq!(releaser.join().unwrap(), Ok(0));
        });
    }
}
