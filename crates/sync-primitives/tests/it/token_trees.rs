use std::thread;

use sync_primitives::CancellationToken;
use testkit::alloc::measure;
use testkit::{Rng, scaled, watchdog};

const HUGE: usize = scaled(30_000);

/// Runs `work` on a stack that recursion over a huge tree would overflow, and checks for leaks.
fn on_small_stack(work: fn()) {
    let _watchdog = watchdog();
    let thread = thread::Builder::new()
        .stack_size(256 * 1024)
        .spawn(move || {
            // Sets up whatever this thread needs if it has to wait for another test's token.
            let _ = CancellationToken::new().wait_within(std::time::Duration::from_micros(1));
            measure(work).1
        });
    assert_eq!(thread.unwrap().join().unwrap().live_bytes, 0, "it leaked");
}

fn chain() -> Vec<CancellationToken> {
    let root = Some(CancellationToken::new());
    std::iter::successors(root, |token| Some(token.child()))
        .take(HUGE)
        .collect()
}

#[test]
fn cancellation_travels_down_and_never_up() {
    let (left, right) = (CancellationToken::new(), CancellationToken::new());
    let (sibling, both) = (
        left.child(),
        CancellationToken::linked(&[&left, &right, &left]),
    );
    let below = both.child();
    right.cancel();
    assert!(both.is_cancelled() && below.is_cancelled());
    assert!(!left.is_cancelled() && !sibling.is_cancelled());
    assert!(right.child().is_cancelled());
    assert!(CancellationToken::linked(&[&left, &right]).is_cancelled());
    assert!(!CancellationToken::linked(&[]).is_cancelled());
}

#[test]
fn a_deep_chain_is_cancelled_to_its_end() {
    on_small_stack(|| {
        let chain = chain();
        chain[1].cancel();
        assert!(!chain[0].is_cancelled());
        assert!(chain[1..].iter().all(CancellationToken::is_cancelled));
    });
}

#[test]
fn a_deep_chain_is_dropped_from_either_end() {
    on_small_stack(|| {
        drop(chain());
        chain().into_iter().rev().for_each(drop);
    });
}

#[test]
fn a_deep_chain_relays_without_its_handles() {
    on_small_stack(|| {
        let mut chain = chain();
        chain.drain(1..HUGE - 1);
        chain[0].cancel();
        assert!(chain[1].is_cancelled());
    });
}

#[test]
fn a_wide_tree_is_cancelled() {
    on_small_stack(|| {
        let root = CancellationToken::new();
        let children: Vec<_> = (0..HUGE).map(|_| root.child()).collect();
        let joined = CancellationToken::linked(&children.iter().collect::<Vec<_>>());
        root.cancel();
        assert!(children.iter().all(CancellationToken::is_cancelled));
        assert!(joined.is_cancelled());
    });
}

#[test]
fn short_lived_descendants_leave_a_long_lived_root_flat() {
    let root = CancellationToken::new();
    let mut latest = root.child();
    let ((), usage) = measure(|| {
        for _ in 0..HUGE {
            drop(root.child());
            root.child().cancel();
            latest = latest.child();
        }
    });
    assert!(usage.live_bytes < 4096, "{usage:?}");
    root.cancel();
    assert!(latest.is_cancelled());
}

#[test]
fn random_graphs_agree_with_a_model() {
    on_small_stack(|| {
        let mut rng = Rng::new(2);
        for _ in 0..scaled(300) {
            // Each live token, with the numbers of itself and all its ancestors as a set of bits.
            let mut live: Vec<(CancellationToken, u64, u32)> = Vec::new();
            let mut cancelled = 0_u64;
            for number in 0..64 {
                let parents = if live.is_empty() {
                    0
                } else {
                    [0, 1, 1, 1, 1, 2, 3][rng.below(7)]
                };
                let parents: Vec<_> = (0..parents).map(|_| &live[rng.below(live.len())]).collect();
                let lineage = parents
                    .iter()
                    .fold(1 << number, |bits, parent| bits | parent.1);
                let parents: Vec<_> = parents.iter().map(|parent| &parent.0).collect();
                live.push((CancellationToken::linked(&parents), lineage, number));
                if rng.one_in(16) {
                    let (token, _, number) = &live[rng.below(live.len())];
                    token.cancel();
                    cancelled |= 1 << number;
                }
                if !rng.one_in(4) {
                    live.swap_remove(rng.below(live.len()));
                }
                for (token, lineage, _) in &live {
                    assert_eq!(token.is_cancelled(), lineage & cancelled != 0);
                }
            }
        }
    });
}

#[test]
fn a_chain_that_grows_during_cancellation_is_cancelled_when_that_returns() {
    let _watchdog = watchdog();
    for _ in 0..scaled(50) {
        let root = CancellationToken::new();
        let (watched, mut latest) = (root.child().child(), root.child());
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    root.cancel();
                    assert!(watched.is_cancelled());
                });
            }
            for _ in 0..scaled(100) {
                latest = latest.child();
            }
        });
        assert!(latest.is_cancelled());
    }
}
