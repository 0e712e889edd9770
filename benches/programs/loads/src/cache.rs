//! A read-through cache of pages with skewed popularity, which has room for half of them. One
//! request in a hundred invalidates its page instead.

use std::sync::Arc;

use benches::{Sample, work};

use crate::Plan;
use crate::client::{Dice, Total};

const PAGE_BITS: u32 = 14;
const CAPACITY: u32 = 1 << (PAGE_BITS - 1);

type Page = Arc<[u32; 32]>;

/// A hit read-locks the `RwLock` of a shard. A miss write-locks it twice.
#[cfg(feature = "quick_cache")]
pub fn quick_cache(plan: Plan) -> Sample {
    let cache = quick_cache::sync::Cache::<u32, Page>::new(CAPACITY as usize);
    let get = |key, fetch: &mut dyn FnMut() -> Page| {
        let page = cache.get_or_insert_with(&key, || Ok::<_, ()>(fetch()));
        page.expect("fetching cannot fail")
    };
    serve(plan, get, |key| drop(cache.remove(&key)))
}

/// A hit takes no lock at once, but the housekeeping that its caller does locks the `Mutex` of
/// each entry that was read. A miss write-locks an `RwLock`, on which others wait for the page.
#[cfg(feature = "moka")]
pub fn moka(plan: Plan) -> Sample {
    let cache = moka::sync::Cache::<u32, Page>::new(CAPACITY.into());
    let get = |key, fetch: &mut dyn FnMut() -> Page| cache.get_with(key, fetch);
    serve(plan, get, |key| cache.invalidate(&key))
}

fn serve(
    plan: Plan,
    get: impl Fn(u32, &mut dyn FnMut() -> Page) -> Page + Sync,
    invalidate: impl Fn(u32) + Sync,
) -> Sample {
    let (get, invalidate) = (&get, &invalidate);
    for key in 1..=CAPACITY {
        get(key, &mut || fetch(key));
    }
    let (reads, misses) = (Total::default(), Total::default());
    let sample = plan.measure(|run| {
        run.threads(plan.threads, |_| {
            let (mut dice, mut reads, mut misses) = (Dice::new(), reads.part(), misses.part());
            move || {
                let key = dice.popular(PAGE_BITS);
                if dice.below(100) == 0 {
                    return invalidate(key);
                }
                reads.count();
                let page = get(key, &mut || {
                    misses.count();
                    fetch(key)
                });
                assert!(page.iter().all(|word| *word == key), "the wrong page");
            }
        })
    });
    assert!(misses.get() < reads.get() / 2, "the cache keeps too little");
    sample
}

fn fetch(key: u32) -> Page {
    work(200);
    Arc::new([key; 32])
}
