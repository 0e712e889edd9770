//! `RaceCell`. The finish in which a value goes to the heap is forced by the loom models.

use std::{sync::Barrier, thread};

use sync_lazy::RaceCell;
use testkit::{
    Drops, Fuse, Operation, alloc::assert_no_allocation, assert_panics, scaled, watchdog,
};

#[test]
fn racers_all_run_and_one_value_is_kept() {
    const RACERS: usize = 4;
    let _watchdog = watchdog();
    let (drops, all_inside) = (Drops::new(), Barrier::new(RACERS));
    for _ in 0..scaled(50) {
        let cell = RaceCell::new();
        let race = |n| {
            cell.get_or_init(|| {
                all_inside.wait();
                // Large, so that moving it in takes long enough to be overtaken.
                (drops.item(n), [n; 1000])
            })
        };
        thread::scope(|scope| {
            let racers: [_; RACERS] = std::array::from_fn(|n| scope.spawn(move || race(n)));
            for racer in racers {
                assert!(std::ptr::eq(racer.join().unwrap(), cell.get().unwrap()));
            }
        });
        assert_eq!(drops.live(), 1);
    }
    assert_eq!(drops.dropped(), scaled(50) * RACERS);
}

#[test]
fn a_failure_or_a_panic_leaves_it_empty() {
    let cell = RaceCell::new();
    assert_eq!(cell.get_or_try_init(|| Err("no")), Err("no"));
    assert_panics("boom", || cell.get_or_init(|| panic!("boom")));
    assert_eq!(cell.get(), None);
    assert_eq!(cell.get_or_init(|| 1), &1);
    assert_eq!(cell.get_or_try_init(|| Err("no")), Ok(&1));
    assert_eq!(cell.set(2), Err(2));
}

#[test]
fn a_loser_whose_drop_panics_leaves_the_winner() {
    let (cell, fuse) = (RaceCell::new(), Fuse::new());
    fuse.arm(Operation::Drop, 1);
    assert_panics("", || {
        cell.get_or_init(|| {
            assert!(cell.set(fuse.item(1)).is_ok());
            fuse.item(2)
        })
    });
    assert!(!fuse.disarm());
    assert_eq!(cell.get(), Some(&fuse.item(1)));
}

#[test]
fn it_does_not_allocate_without_a_rival() {
    let cell = RaceCell::new();
    assert_eq!(assert_no_allocation(|| cell.get_or_init(|| 1)), &1);
}

#[test]
fn an_owner_can_change_and_take_the_value() {
    let mut cell = RaceCell::from(1);
    *cell.get_mut().unwrap() += 1;
    assert_eq!((cell.take(), cell.take()), (Some(2), None));
    assert_eq!((cell.get_mut().copied(), cell.set(3)), (None, Ok(())));
    assert_eq!(cell.into_inner(), Some(3));
}
