//! The handles as a `Stream` and a `Sink`.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};
use futures_sink::Sink;

use super::*;

fn poll<R>(task: &CountingWaker, step: impl FnMut(&mut Context<'_>) -> Poll<R>) -> Poll<R> {
    task.poll(pin!(poll_fn(step)))
}

#[test]
fn a_stream_waits_moves_wakes_and_ends() {
    for (sender, mut receiver) in all_tight() {
        let task = CountingWaker::new();
        let next =
            |receiver: &mut Receiver<_>| poll(&task, |cx| Pin::new(&mut *receiver).poll_next(cx));
        assert_eq!(next(&mut receiver), Pending);
        let mut receiver = Box::new(receiver);
        sender.send(1).unwrap();
        assert_eq!((task.wakes(), next(&mut receiver)), (1, Ready(Some(1))));
        assert_eq!(
            testkit::alloc::assert_no_allocation(|| next(&mut receiver)),
            Pending
        );
        assert!(!receiver.is_terminated());
        drop(sender);
        assert_eq!((task.wakes(), next(&mut receiver)), (2, Ready(None)));
        assert!(receiver.is_terminated());
    }
}

#[test]
fn a_dropped_stream_leaves_the_line_and_passes_its_item_on() {
    for (sender, receiver) in all_tight() {
        let (task, mut stream) = (CountingWaker::new(), receiver.clone());
        assert_eq!(
            poll(&task, |cx| Pin::new(&mut stream).poll_next(cx)),
            Pending
        );
        sender.send(1).unwrap();
        drop(stream);
        assert_eq!(
            (waiters_on(sender.wait_keys()), receiver.try_recv()),
            (0, Ok(1))
        );
    }
}

#[test]
fn a_sink_holds_one_item_and_disconnects_when_it_is_closed() {
    for (mut sender, receiver) in both(1) {
        let (task, mut sink) = (CountingWaker::new(), Pin::new(&mut sender));
        assert_eq!(sink.as_mut().start_send(1), Ok(()));
        assert_eq!(
            poll(&task, |cx| sink.as_mut().poll_ready(cx)),
            Ready(Ok(()))
        );
        assert_eq!(
            [2, 3].map(|item| sink.as_mut().start_send(item)),
            [Ok(()), Err(SendError::Full(3))]
        );
        assert_eq!(poll(&task, |cx| sink.as_mut().poll_close(cx)), Pending);
        assert_eq!((receiver.recv(), task.wakes()), (Ok(1), 1));
        assert_eq!(
            poll(&task, |cx| sink.as_mut().poll_close(cx)),
            Ready(Ok(()))
        );
        let again = || poll(&task, |cx| sink.as_mut().poll_close(cx));
        assert_eq!(testkit::alloc::assert_no_allocation(again), Ready(Ok(())));
        assert_eq!(sink.capacity(), Some(1));
        assert_eq!(sink.start_send(4), Err(SendError::Disconnected(4)));
        assert_eq!(
            [receiver.recv(), receiver.try_recv()],
            [Ok(2), Err(RecvError::Disconnected)]
        );
    }
}

#[test]
fn a_sink_hands_back_the_item_that_it_cannot_send() {
    let ((mut sender, receiver), task) = (channel::bounded(0), CountingWaker::new());
    let mut sink = Pin::new(&mut sender);
    sink.as_mut().start_send(1).unwrap();
    assert_eq!(poll(&task, |cx| sink.as_mut().poll_flush(cx)), Pending);
    drop(receiver);
    let flushed = poll(&task, |cx| sink.as_mut().poll_flush(cx));
    assert_eq!(
        (task.wakes(), flushed),
        (1, Ready(Err(SendError::Disconnected(1))))
    );
}
