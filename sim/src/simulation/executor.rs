//! Runs tasks on the calling thread, in the order in which they are woken.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use super::constructs::Task;

struct RunQueue {
    woken: Mutex<VecDeque<usize>>,
    thread: Thread,
}

struct TaskWaker(Arc<RunQueue>, usize);

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        self.0.woken.lock().unwrap().push_back(self.1);
        self.0.thread.unpark();
    }
}

pub struct Executor<'a> {
    queue: Arc<RunQueue>,
    /// `None` once it has finished.
    tasks: Vec<Option<(Task<'a>, Waker)>>,
}

impl<'a> Executor<'a> {
    /// Every task starts out woken.
    pub fn new(tasks: impl IntoIterator<Item = Task<'a>>) -> Self {
        let queue = Arc::new(RunQueue {
            woken: Mutex::default(),
            thread: thread::current(),
        });
        let spawn = |(index, task)| {
            let waker = Waker::from(Arc::new(TaskWaker(Arc::clone(&queue), index)));
            waker.wake_by_ref();
            Some((task, waker))
        };
        let tasks = tasks.into_iter().enumerate().map(spawn).collect();
        Self { queue, tasks }
    }

    /// The unfinished task that was woken first, if any was.
    pub fn try_next(&self) -> Option<usize> {
        let mut woken = self.queue.woken.lock().unwrap();
        std::iter::from_fn(|| woken.pop_front()).find(|&index| self.tasks[index].is_some())
    }

    /// As `try_next`, but sleeps until there is one.
    pub fn next(&self) -> usize {
        loop {
            match self.try_next() {
                Some(index) => return index,
                None => thread::park(),
            }
        }
    }

    /// Returns whether the task has finished.
    pub fn poll(&mut self, index: usize) -> bool {
        let slot = &mut self.tasks[index];
        slot.take_if(|(task, waker)| {
            task.as_mut()
                .poll(&mut Context::from_waker(waker))
                .is_ready()
        });
        slot.is_none()
    }

    pub fn run(mut self) {
        for _ in 0..self.tasks.len() {
            while !self.poll(self.next()) {}
        }
    }
}

/// Goes to the back of the run queue.
pub async fn yield_now() {
    let mut has_yielded = false;
    let poll = |cx: &mut Context<'_>| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    };
    std::future::poll_fn(poll).await;
}
