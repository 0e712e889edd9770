//! `RaceCell`.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use sync_lazy::RaceCell;
use sync_primitives::model::check_bounded;
use testkit::{Counted, Drops};

use crate::{Built, spawn};

type Cell = RaceCell<(Built, Counted)>;

/// Lets three racers run, gives the cell and the winning number to `finish`, and counts the drops.
fn race(finish: fn(Cell, usize)) {
    // Where the value ended up, in some run: on the heap, and in the cell.
    let places = Arc::new([const { AtomicBool::new(false) }; 2]);
    let seen = Arc::clone(&places);
    check_bounded(2, move || {
        let (cell, drops) = (Arc::new(Cell::new()), Drops::new());
        let racer = |n| {
            let drops = drops.clone();
            move |cell: &Cell| cell.get_or_init(|| (Built::new(n), drops.item(n))).0.read()
        };
        let others = [1, 2].map(|n| spawn(&cell, racer(n)));
        let winner = racer(3)(&cell);
        assert_eq!(others.map(|other| other.join().unwrap()), [winner; 2]);
        assert_eq!(drops.live(), 1);

        let address = std::ptr::from_ref(cell.get().unwrap()).addr();
        let offset = address.wrapping_sub(Arc::as_ptr(&cell).addr());
        seen[usize::from(offset < size_of::<Cell>())].store(true, Relaxed);
        finish(Arc::into_inner(cell).unwrap(), winner);
        drops.assert_all_dropped();
    });
    assert!(places.iter().all(|place| place.load(Relaxed)));
}

#[test]
fn each_loser_and_the_winner_are_dropped_once() {
    race(|cell, _| drop(cell));
}

#[test]
fn the_winner_can_be_changed_and_taken() {
    race(|mut cell, winner| {
        cell.get_mut().unwrap().0 = Built::new(winner + 10);
        assert_eq!(cell.take().unwrap().0.read(), winner + 10);
        assert!(cell.get().is_none());
    });
}

#[test]
fn a_reader_never_sees_a_half_built_value() {
    check_bounded(3, || {
        let cell = Arc::new(RaceCell::new());
        let setters = [1, 2].map(|n| spawn(&cell, move |cell| cell.set(Built::new(n)).is_ok()));
        let seen = cell.get().map(Built::read);
        let [first, second] = setters.map(|setter| setter.join().unwrap());
        assert_ne!(first, second);
        assert!(seen.is_none_or(|n| n == if first { 1 } else { 2 }));
    });
}
