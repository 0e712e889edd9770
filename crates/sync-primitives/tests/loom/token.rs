//! Cancellation against waiting, registering, linking and dropping.

use std::{
    future::pending,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Waker},
};

use loom::{cell::Cell, thread};
use sync_primitives::{
    CancellationToken, WaitError, WaitLimit, block_on,
    model::{check, check_bounded},
    wait_any, within,
};

fn cancel_elsewhere(token: &CancellationToken) -> thread::JoinHandle<()> {
    let token = token.clone();
    thread::spawn(move || token.cancel())
}

#[test]
fn every_form_of_wait_ends_and_sees_what_came_before() {
    let forms: [fn(&CancellationToken); 5] = [
        CancellationToken::wait,
        |token| block_on(token.wait_async()),
        |token| block_on(token.clone().wait_owned_async()),
        |token| {
            assert_eq!(
                CancellationToken::new().wait_within(token),
                Err(WaitError::Cancelled)
            )
        },
        |token| {
            assert_eq!(
                block_on(within(token, pending::<()>())),
                Err(WaitError::Cancelled)
            )
        },
    ];
    for wait in forms {
        check_bounded(4, move || {
            let shared = Arc::new((CancellationToken::new(), Cell::new(false)));
            let this = Arc::clone(&shared);
            let canceller = thread::spawn(move || {
                this.1.set(true);
                this.0.cancel();
            });
            wait(&shared.0);
            assert!(shared.1.get());
            canceller.join().unwrap();
        });
    }
}

#[test]
fn a_broadcast_of_several_batches_survives_waiters_that_leave() {
    check_bounded(3, || {
        let token = CancellationToken::new();
        let mut leavers = [(); 4].map(|()| Box::pin(token.wait_async()));
        for leaver in &mut leavers {
            assert!(
                leaver
                    .as_mut()
                    .poll(&mut Context::from_waker(Waker::noop()))
                    .is_pending()
            );
        }
        let mut last = pin!(token.wait_async());
        assert!(
            last.as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
                .is_pending()
        );
        let canceller = cancel_elsewhere(&token);
        leavers.into_iter().rev().for_each(drop);
        block_on(last);
        canceller.join().unwrap();
    });
}

#[test]
fn a_callback_runs_exactly_once() {
    check(|| {
        let token = CancellationToken::new();
        let cancellers = [cancel_elsewhere(&token), cancel_elsewhere(&token)];
        // Relaxed: it is read after the joins.
        let runs = Arc::new(AtomicUsize::new(0));
        let counted = Arc::clone(&runs);
        let _registration = token.on_cancel(move || {
            counted.fetch_add(1, Relaxed);
        });
        cancellers
            .into_iter()
            .for_each(|canceller| canceller.join().unwrap());
        assert_eq!(runs.load(Relaxed), 1);
    });
}

#[test]
fn a_chain_that_grows_and_sheds_its_middle_is_cancelled() {
    check_bounded(3, || {
        let root = CancellationToken::new();
        let canceller = cancel_elsewhere(&root);
        let grandchild = root.child().child();
        let leaf = grandchild.child();
        drop(grandchild);
        canceller.join().unwrap();
        assert!(leaf.is_cancelled());
    });
}

#[test]
fn a_second_cancel_returns_only_once_the_children_are_cancelled() {
    check_bounded(3, || {
        let root = CancellationToken::new();
        let child = root.child();
        let canceller = cancel_elsewhere(&root);
        root.cancel();
        assert!(child.is_cancelled());
        canceller.join().unwrap();
    });
}

#[test]
fn wait_any_returns_the_lowest_ready_index() {
    check_bounded(3, || {
        let tokens = [CancellationToken::new(), CancellationToken::new()];
        let in_order = tokens.clone();
        let canceller = thread::spawn(move || in_order.iter().for_each(CancellationToken::cancel));
        assert_eq!(wait_any(&[&tokens[0], &tokens[1]], WaitLimit::NONE), Ok(0));
        canceller.join().unwrap();
    });
}
