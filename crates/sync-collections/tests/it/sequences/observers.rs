//! The handshake between `peek` or `snapshot`, and everything else.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread;

use testkit::{Drops, Fuse, Operation, assert_panics, scaled, wait_until, watchdog};

use super::family::{Family, Sequence, for_each_family};

for_each_family!(
    a_panicking_clone_changes_nothing,
    clone_may_push_and_observe,
    clone_that_removes_panics,
    a_slow_clone_holds_up_only_pops,
    clones_of_an_unsync_item_never_overlap,
    looping_observers_neither_starve_pops_nor_see_dropped_items,
);

type Action = Box<dyn FnOnce() + Send>;

/// An item whose next `clone` runs an action.
#[derive(Default)]
struct Hooked(Arc<Mutex<Option<Action>>>);

impl Hooked {
    fn with(action: impl FnOnce() + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Some(Box::new(action)))))
    }
}

impl Clone for Hooked {
    fn clone(&self) -> Self {
        let action = self.0.lock().unwrap().take();
        action.into_iter().for_each(|action| action());
        Self::default()
    }
}

/// A collection of one item, whose first clone runs `action` on that collection.
fn hooked<F: Family>(action: impl FnOnce(&F::Of<Hooked>) + Send + 'static) -> Arc<F::Of<Hooked>> {
    let subject = Arc::new(F::Of::default());
    let inner = Arc::clone(&subject);
    subject.push(Hooked::with(move || action(&inner)));
    subject
}

fn a_panicking_clone_changes_nothing<F: Family>() {
    let _watchdog = watchdog();
    let (drops, fuse) = (Drops::new(), Fuse::new());
    let subject = F::Of::from_iter((0..5).map(|n| fuse.item(drops.item(n))));
    for nth in 1..=5 {
        fuse.arm(Operation::Clone, nth);
        assert_panics("fuse blew in Clone", || subject.snapshot());
    }
    fuse.arm(Operation::Clone, 1);
    assert_panics("fuse blew in Clone", || subject.peek());
    assert_eq!(drops.live(), 5);
    thread::scope(|scope| {
        scope.spawn(|| {
            assert_eq!(subject.snapshot().len(), 5);
            assert_eq!(std::iter::from_fn(|| subject.pop()).count(), 5);
        });
    });
    drops.assert_all_dropped();
}

fn clone_may_push_and_observe<F: Family>() {
    let _watchdog = watchdog();
    let subject = hooked::<F>(|subject| {
        subject.push(Hooked::default());
        assert!(subject.peek().is_some());
        assert_eq!((subject.snapshot().len(), subject.len()), (2, 2));
        // The inner observations have not ended the outer one.
        assert_panics("tried to remove items", || subject.pop());
    });
    assert_eq!(subject.snapshot().len(), 1);
    assert_eq!(std::iter::from_fn(|| subject.pop()).count(), 2);
}

fn clone_that_removes_panics<F: Family>() {
    let _watchdog = watchdog();
    for subject in [
        hooked::<F>(|subject| drop(subject.pop())),
        hooked::<F>(|subject| subject.clear()),
    ] {
        assert_panics("tried to remove items", || subject.peek());
        assert!(subject.pop().is_some());
    }
}

fn a_slow_clone_holds_up_only_pops<F: Family>() {
    const CLONING: usize = 1;
    const POPPING: usize = 2;
    const MAY_FINISH: usize = 3;

    let _watchdog = watchdog();
    let stage = Arc::new(AtomicUsize::new(0));
    let seen = Arc::clone(&stage);
    let subject = hooked::<F>(move |_| {
        seen.store(CLONING, SeqCst);
        wait_until(|| seen.load(SeqCst) == MAY_FINISH);
    });
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(subject.snapshot().len(), 1));
        wait_until(|| stage.load(SeqCst) == CLONING);
        scope.spawn(|| {
            stage.store(POPPING, SeqCst);
            assert!(subject.pop().is_some());
            assert_eq!(stage.load(SeqCst), MAY_FINISH);
        });
        wait_until(|| stage.load(SeqCst) == POPPING);
        for len in 2..scaled(1000) {
            subject.push(Hooked::default());
            assert_eq!((subject.len(), subject.is_empty()), (len, false));
        }
        stage.store(MAY_FINISH, SeqCst);
    });
}

fn clones_of_an_unsync_item_never_overlap<F: Family>() {
    /// Counts its clones with a read and a write that an overlap would tear apart.
    struct Tally(Cell<usize>);
    impl Clone for Tally {
        fn clone(&self) -> Self {
            let before = self.0.get();
            if before.is_multiple_of(16) {
                thread::yield_now();
            }
            self.0.set(before + 1);
            Self(Cell::new(before))
        }
    }

    let _watchdog = watchdog();
    let rounds = scaled(200);
    let subject = F::Of::from_iter([Tally(Cell::new(0))]);
    thread::scope(|scope| {
        scope.spawn(|| (0..rounds).for_each(|_| drop(subject.snapshot())));
        scope.spawn(|| (0..rounds).for_each(|_| assert!(subject.peek().is_some())));
        (0..rounds).for_each(|_| assert!(subject.peek().is_some()));
    });
    assert_eq!(subject.pop().unwrap().0.get(), 3 * rounds);
}

fn looping_observers_neither_starve_pops_nor_see_dropped_items<F: Family>() {
    let _watchdog = watchdog();
    let drops = Drops::new();
    let subject = F::Of::from_iter([drops.item(Box::new(7))]);
    let (looks, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !done.load(SeqCst) {
                    assert_eq!(**subject.peek().unwrap(), 7);
                    assert!(matches!(subject.snapshot().len(), 1 | 2));
                    looks.fetch_add(1, SeqCst);
                }
            });
        }
        let mut pops = 0;
        while pops < scaled(600) || looks.load(SeqCst) < scaled(100) {
            subject.push(drops.item(Box::new(7)));
            assert!(subject.pop().is_some());
            pops += 1;
        }
        done.store(true, SeqCst);
    });
    drop(subject);
    drops.assert_all_dropped();
}
