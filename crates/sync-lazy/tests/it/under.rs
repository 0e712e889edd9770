//! Several cells under one lock of the caller's.

use std::{pin::pin, sync::Mutex, task::Poll, thread};

use sync_lazy::{OnceLock, block_on};
use testkit::{hazards::yield_now, is_send, poll_once, scaled, watchdog};

#[test]
fn initializers_of_different_cells_exclude_each_other() {
    let _watchdog = watchdog();
    let cells: Vec<_> = (0..scaled(200)).map(|_| OnceLock::new()).collect();
    let next = Mutex::new(0);
    thread::scope(|scope| {
        for start in 0..4 {
            let (cells, next) = (&cells, &next);
            scope.spawn(move || {
                for cell in cells.iter().cycle().skip(start * 50).take(cells.len()) {
                    cell.get_or_init_under(
                        || next.lock().unwrap(),
                        |next| {
                            **next += 1;
                            **next
                        },
                    );
                }
            });
        }
    });
    let mut ids: Vec<_> = cells.into_iter().flat_map(OnceLock::into_inner).collect();
    ids.sort_unstable();
    assert!(ids.into_iter().eq(1..=scaled(200)));
}

/// A guard that checks that the value is published before it is dropped.
struct Guard<'a>(&'a OnceLock<u8>);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        assert!(self.0.get().is_some(), "unlocked too early");
    }
}

#[test]
fn the_lock_covers_publication_and_is_then_left_alone() {
    let cell = OnceLock::new();
    assert_eq!(cell.get_or_init_under(|| Guard(&cell), |_| 1), &1);
    assert_eq!(cell.get_or_init_under(|| panic!("it locked"), |()| 2), &1);
}

#[test]
fn the_cell_is_checked_again_under_the_lock() {
    let cell = OnceLock::new();
    assert_eq!(cell.get_or_init_under(|| cell.set(1), |_| 2), &1);
}

#[test]
fn failing_to_lock_or_to_initialize_leaves_the_cell_empty() {
    let cell = OnceLock::<u8>::new();
    let (busy, free) = (Err::<(), _>("busy"), Ok(()));
    for (lock, expected) in [(busy, "busy"), (free, "bad")] {
        let result = cell.get_or_try_init_under(|| lock, |()| Err("bad"));
        assert_eq!(result, Err(expected));
        let result = cell.get_or_try_init_under_async(async || lock, async |()| Err("bad"));
        assert_eq!(block_on(result), Err(expected));
    }
    assert_eq!(cell.get(), None);
}

#[test]
fn a_task_holds_the_lock_across_its_awaits() {
    let cell = OnceLock::new();
    let start = || {
        let init = async |guard| {
            yield_now().await;
            (1, guard)
        };
        cell.get_or_init_under_async(async || Guard(&cell), init)
    };
    assert!(is_send!(start()));
    let mut task = pin!(start());
    assert!(poll_once(task.as_mut()).is_pending());
    assert_eq!(poll_once(task), Poll::Ready(&1));
    let again = cell.get_or_init_under_async(async || panic!("it locked"), async |()| (2, ()));
    assert_eq!(block_on(again), &1);
}
