//! Awkward items: of odd sizes, borrowed, or with a `Drop` that panics or calls back.

use std::fmt::Debug;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::thread;

use testkit::hazards::two_panicking_destructors;
use testkit::{Drops, Fuse, Operation, assert_panics, scaled, watchdog};

use super::family::{Family, Sequence, for_each_family};

for_each_family!(
    zero_sized_items,
    large_items,
    over_aligned_items,
    borrowed_items,
    drop_and_a_half_used_iterator_drop_every_item,
    a_panicking_drop_spares_no_other_item,
    many_panicking_drops_make_one_panic,
    a_snapshot_that_panics_survives_its_clones_destructors,
    drop_may_use_the_collection,
    works_in_a_thread_local_destructor,
);

/// Stores `count` copies of `item`, and gets them back in every way.
fn round_trip<F: Family, T: Clone + Debug + PartialEq + Send>(item: T, count: usize) {
    let subject: F::Of<T> = std::iter::repeat_n(item.clone(), count).collect();
    assert_eq!(subject.len(), count);
    assert_eq!(subject.snapshot(), vec![item.clone(); count]);
    for _ in 0..count / 2 {
        assert_eq!(subject.pop().as_ref(), Some(&item));
    }
    assert_eq!(subject.peek().as_ref(), Some(&item));
    assert_eq!(Vec::from_iter(subject), vec![item; count - count / 2]);
}

fn zero_sized_items<F: Family>() {
    thread_local!(static DROPS: AtomicUsize = const { AtomicUsize::new(0) });
    struct Nothing;
    impl Drop for Nothing {
        fn drop(&mut self) {
            DROPS.with(|drops| drops.fetch_add(1, Relaxed));
        }
    }

    round_trip::<F, _>((), scaled(1000));
    let before = DROPS.with(|drops| drops.load(Relaxed));
    drop(F::Of::from_iter((0..600).map(|_| Nothing)));
    assert_eq!(DROPS.with(|drops| drops.load(Relaxed)) - before, 600);
}

fn large_items<F: Family>() {
    round_trip::<F, _>([7_u8; 3000], 20);
    round_trip::<F, _>([7_u8; 40_000], 5);
}

fn over_aligned_items<F: Family>() {
    #[derive(Debug, PartialEq)]
    #[repr(align(1024))]
    struct Aligned<T>(T);
    impl<T: Copy> Clone for Aligned<T> {
        fn clone(&self) -> Self {
            assert_eq!(
                std::hint::black_box(std::ptr::from_ref(self)).addr() % 1024,
                0
            );
            Self(self.0)
        }
    }

    round_trip::<F, _>(Aligned(7_u8), 50);
    round_trip::<F, _>(Aligned(()), 50);
}

fn borrowed_items<F: Family>() {
    let text = String::from("local");
    round_trip::<F, _>(text.as_str(), 10);
}

fn drop_and_a_half_used_iterator_drop_every_item<F: Family>() {
    for (pushed, popped) in [
        (0, 0),
        (1, 0),
        (1, 1),
        (256, 0),
        (256, 256),
        (257, 256),
        (600, 300),
    ] {
        let drops = Drops::new();
        let mut items = F::Of::from_iter((0..pushed).map(|n| drops.item(n))).into_iter();
        assert_eq!(items.by_ref().take(popped).count(), popped);
        assert_eq!(
            (drops.live(), items.size_hint().0),
            (pushed - popped, pushed - popped)
        );
        drop(items);
        drops.assert_all_dropped();
    }
}

fn a_panicking_drop_spares_no_other_item<F: Family>() {
    let _watchdog = watchdog();
    for nth in [1, 2, 257, 300] {
        let (drops, fuse) = (Drops::new(), Fuse::new());
        let subject = F::Of::default();
        let fill = || {
            let half = || (0..150).for_each(|n| subject.push(fuse.item(drops.item(n))));
            half();
            thread::scope(|scope| drop(scope.spawn(half)));
            fuse.arm(Operation::Drop, nth);
        };
        fill();
        assert_panics("fuse blew in Drop", || subject.clear());
        assert_eq!((subject.len(), drops.live()), (0, 0));
        fill();
        assert_panics("fuse blew in Drop", || drop(subject));
        drops.assert_all_dropped();
    }
}

fn many_panicking_drops_make_one_panic<F: Family>() {
    let _watchdog = watchdog();
    let endings: [fn(F::Of<_>); 3] = [
        drop,
        |subject| subject.clear(),
        |subject| drop(subject.into_iter()),
    ];
    for end in endings {
        two_panicking_destructors(|bomb| {
            let subject = F::Of::default();
            let add_two = || (0..2).for_each(|_| subject.push(bomb()));
            add_two();
            thread::scope(|scope| drop(scope.spawn(add_two)));
            end(subject);
        });
    }
}

fn a_snapshot_that_panics_survives_its_clones_destructors<F: Family>() {
    let (drops, fuse) = (Drops::new(), Fuse::new());
    let subject = F::Of::from_iter((0..3).map(|n| fuse.item(drops.item(n))));
    fuse.arm(Operation::Clone, 3);
    fuse.arm(Operation::Drop, 1);
    assert_panics("fuse blew in Clone", || subject.snapshot());
    assert_eq!((subject.len(), drops.live()), (3, 3));
}

fn drop_may_use_the_collection<F: Family>() {
    /// Leaves a successor behind it.
    struct Phoenix<F: Family>(Weak<F::Of<Self>>);
    impl<F: Family> Drop for Phoenix<F> {
        fn drop(&mut self) {
            if let Some(home) = self.0.upgrade() {
                home.push(Self(self.0.clone()));
            }
        }
    }

    let _watchdog = watchdog();
    let subject = Arc::new(F::Of::default());
    (0..3).for_each(|_| subject.push(Phoenix::<F>(Arc::downgrade(&subject))));
    subject.clear();
    assert_eq!(subject.len(), 3);
}

fn works_in_a_thread_local_destructor<F: Family>() {
    struct AtExit(Option<Box<dyn FnOnce()>>);
    impl Drop for AtExit {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    thread_local!(static AT_EXIT: std::cell::OnceCell<AtExit> = const { std::cell::OnceCell::new() });

    let _watchdog = watchdog();
    // The destructor runs after the collection's own thread-locals, before them, or is their first user.
    for (use_before, use_after) in [(false, true), (true, false), (false, false)] {
        let subject = Arc::new(F::Of::<u32>::default());
        let theirs = Arc::clone(&subject);
        let body = move || {
            let touch = |wanted: bool| {
                if wanted {
                    theirs.push(0);
                    assert_eq!(theirs.pop(), Some(0));
                }
            };
            touch(use_before);
            let late = Arc::clone(&theirs);
            let last_words = move || {
                late.push(1);
                let sum = late.peek().unwrap() + late.snapshot()[0] + late.pop().unwrap();
                late.push(sum);
            };
            AT_EXIT.with(|cell| assert!(cell.set(AtExit(Some(Box::new(last_words)))).is_ok()));
            touch(use_after);
        };
        thread::spawn(body).join().unwrap();
        assert_eq!((subject.pop(), subject.pop()), (Some(3), None));
    }
}
