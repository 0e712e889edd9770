//! Several tasks on one thread, polled in turn whenever they have been woken.

use std::{
    future::poll_fn,
    pin::Pin,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
};

pub type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// SeqCst throughout: a wake pairs with the swap before the next poll.
struct Flag {
    is_woken: AtomicBool,
    executor: Mutex<Waker>,
}

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, SeqCst);
        self.executor.lock().unwrap().wake_by_ref();
    }
}

/// Runs `count` tasks to their ends.
pub fn run_each<'a, F: Future<Output = ()> + 'a>(count: usize, task: impl Fn(usize) -> F) {
    run((0..count).map(|number| Box::pin(task(number)) as Task<'a>));
}

/// Runs the tasks to their ends.
pub fn run<'a>(tasks: impl IntoIterator<Item = Task<'a>>) {
    let flag = || Flag {
        is_woken: AtomicBool::new(true),
        executor: Mutex::new(Waker::noop().clone()),
    };
    let mut tasks: Vec<_> = tasks
        .into_iter()
        .map(|task| (task, Arc::new(flag())))
        .collect();
    sync_primitives::block_on(poll_fn(|cx| {
        tasks.retain_mut(|(task, flag)| {
            flag.executor.lock().unwrap().clone_from(cx.waker());
            let waker = Waker::from(Arc::clone(flag));
            !flag.is_woken.swap(false, SeqCst)
                || task
                    .as_mut()
                    .poll(&mut Context::from_waker(&waker))
                    .is_pending()
        });
        if tasks.is_empty() {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }));
}

/// Lets the other tasks run.
pub async fn yield_now() {
    let mut has_yielded = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Polls `future` once, which must leave it pending, and never again.
pub fn neglect<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    let polled = future
        .as_mut()
        .poll(&mut Context::from_waker(Waker::noop()));
    assert!(polled.is_pending());
    future
}
