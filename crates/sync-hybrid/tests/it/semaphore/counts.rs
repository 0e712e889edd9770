use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use sync_hybrid::{ReleaseError, Semaphore, block_on};
use testkit::{assert_panics, scaled, watchdog};

use crate::NEVER;

const MAX: usize = Semaphore::MAX_PERMITS;

/// Takes some permits, and returns their count and how many were free while it had them.
type Form = fn(&Arc<Semaphore>, usize) -> (usize, usize);

macro_rules! forms {
    (|$semaphore:ident, $count:pat_param| $($permit:expr),* $(,)?) => {
        [$(|$semaphore, $count| {
            let permit = $permit;
            (permit.count(), $semaphore.available())
        }),*]
    };
}

const ONE: [Form; 8] = forms!(
    |semaphore, _| semaphore.acquire(),
    semaphore.try_acquire().unwrap(),
    semaphore.acquire_within(NEVER).unwrap(),
    block_on(semaphore.acquire_async()),
    semaphore.acquire_owned(),
    semaphore.try_acquire_owned().unwrap(),
    semaphore.acquire_owned_within(NEVER).unwrap(),
    block_on(semaphore.acquire_owned_async()),
);

const MANY: [Form; 8] = forms!(
    |semaphore, count| semaphore.acquire_many(count),
    semaphore.try_acquire_many(count).unwrap(),
    semaphore.acquire_many_within(count, NEVER).unwrap(),
    block_on(semaphore.acquire_many_async(count)),
    semaphore.acquire_many_owned(count),
    semaphore.try_acquire_many_owned(count).unwrap(),
    semaphore.acquire_many_owned_within(count, NEVER).unwrap(),
    block_on(semaphore.acquire_many_owned_async(count)),
);

#[test]
fn every_form_takes_its_permits_and_gives_them_back() {
    let _watchdog = watchdog();
    for free in [1, 3, MAX] {
        let semaphore = Arc::new(Semaphore::new(free));
        for form in ONE {
            assert_eq!(form(&semaphore, 1), (1, free - 1));
        }
        for form in MANY {
            for count in [0, 1, free] {
                assert_eq!(form(&semaphore, count), (count, free - count));
            }
        }
        assert_eq!(
            (semaphore.available(), Arc::strong_count(&semaphore)),
            (free, 1)
        );
    }
}

#[test]
fn asking_for_more_than_the_maximum_panics() {
    let _watchdog = watchdog();
    for max in [1, 3, MAX] {
        let semaphore = Arc::new(Semaphore::with_max(1, max));
        for form in MANY {
            for count in [max + 1, usize::MAX] {
                assert_panics("maximum", || form(&semaphore, count));
            }
        }
        assert_eq!(semaphore.available(), 1);
    }
}

#[test]
fn constructors_refuse_impossible_counts() {
    static CONST: Semaphore = Semaphore::with_max(0, 1);
    assert_eq!((CONST.available(), CONST.max_permits()), (0, 1));
    assert_panics("MAX_PERMITS", || Semaphore::new(MAX + 1));
    assert_panics("MAX_PERMITS", || Semaphore::new(usize::MAX));
    assert_panics("MAX_PERMITS", || Semaphore::with_max(0, MAX + 1));
    assert_panics("maximum", || Semaphore::with_max(2, 1));
    assert_panics("at least 1", || Semaphore::with_max(0, 0));
}

#[test]
fn release_never_passes_the_maximum() {
    for (semaphore, max) in [(Semaphore::new(0), MAX), (Semaphore::with_max(0, 3), 3)] {
        assert_eq!(semaphore.release(0), Ok(0));
        assert_eq!(semaphore.release(1), Ok(0));
        // The last two would wrap to a small number, in a sum or in a shift.
        for count in [max, MAX + 1, usize::MAX] {
            assert_eq!(semaphore.release(count), Err(ReleaseError::Full));
        }
        assert_eq!(semaphore.release(max - 1), Ok(1));
        assert_eq!(semaphore.release(1), Err(ReleaseError::Full));
        assert_eq!(semaphore.release(0), Ok(max));
    }
}

#[test]
fn racing_releases_fill_it_exactly() {
    let _watchdog = watchdog();
    let max = scaled(10_000);
    let (semaphore, accepted) = (Semaphore::with_max(0, max), AtomicUsize::new(0));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                while semaphore.release(1).is_ok() {
                    accepted.fetch_add(1, Relaxed);
                }
            });
        }
    });
    assert_eq!((accepted.into_inner(), semaphore.available()), (max, max));
}

#[test]
fn a_dropped_permit_gives_back_only_what_fits() {
    for max in [3, MAX] {
        let semaphore = Arc::new(Semaphore::with_max(max, max));
        let (borrowed, owned) = (semaphore.acquire_many(2), semaphore.acquire_owned());
        assert_eq!(semaphore.release(2), Ok(max - 3));
        drop(borrowed);
        assert_eq!(semaphore.available(), max);
        drop(owned);
        assert_eq!(semaphore.available(), max);
    }
}

#[test]
fn a_forgotten_permit_stays_out_but_lets_go_of_its_semaphore() {
    let semaphore = Arc::new(Semaphore::new(3));
    semaphore.acquire().forget();
    semaphore.acquire_many_owned(2).forget();
    assert_eq!(
        (semaphore.available(), Arc::strong_count(&semaphore)),
        (0, 1)
    );
}

#[test]
fn a_panic_gives_the_permit_back_and_poisons_nothing() {
    let semaphore = Semaphore::new(1);
    assert_panics("holding", || {
        let _permit = semaphore.acquire();
        panic!("holding");
    });
    assert!(semaphore.try_acquire().is_some());
    assert!(format!("{semaphore:?}").contains("available: 1"));
}
