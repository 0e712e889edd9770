//! What one channel costs: the time to make it, use it once and drop it, and its memory.

use std::hint::black_box;

use benches::{Metric, Run, Sample, Suite, bytes_per_item};
use sync_collections::{BlockingCollection, channel};

use super::name_of;

const CHANNELS: u64 = 1000;
type Message = [u64; 4];

/// Sends `item` and receives it. The channels spell these calls alike, but share no trait.
macro_rules! pass {
    ($ends:expr, $send:ident, $item:expr) => {{
        #[allow(unused_mut, reason = "tokio's receiver needs it")]
        let (tx, mut rx) = $ends;
        assert!(tx.$send($item).is_ok());
        assert!(black_box(rx.try_recv()).is_ok());
        (tx, rx)
    }};
}

macro_rules! once {
    ($capacity:ident, $bounded:path, $unbounded:path $(, $unbounded_send:ident)?) => {
        move |run: &mut Run| match $capacity {
            Some(size) => run.solo(|| drop(pass!(black_box($bounded(size)), try_send, 1_u64))),
            None => run.solo(|| drop(once!(@unbounded black_box($unbounded()) $(, $unbounded_send)?))),
        }
    };
    (@unbounded $ends:expr) => { pass!($ends, try_send, 1_u64) };
    (@unbounded $ends:expr, $send:ident) => { pass!($ends, $send, 1_u64) };
}

macro_rules! size {
    ($messages:ident, $bounded:path) => {
        move |_: &mut Run| {
            size_of_each(|| {
                (0..$messages).fold($bounded(8), |ends, _| {
                    pass!(ends, try_send, Message::default())
                })
            })
        }
    };
}

pub fn cases(suite: &mut Suite) {
    use crossfire::spsc;
    use tokio::sync::mpsc;

    // One thread cannot use a rendezvous.
    for capacity in [Some(1), Some(100), None] {
        suite
            .case(format!("channel/use-once/{}", name_of(capacity)))
            .target(1.25)
            .ours(once!(capacity, channel::bounded, channel::unbounded))
            .peer(
                "crossbeam-channel",
                once!(
                    capacity,
                    crossbeam_channel::bounded,
                    crossbeam_channel::unbounded
                ),
            )
            .peer("kanal", once!(capacity, kanal::bounded, kanal::unbounded))
            .peer(
                "crossfire",
                once!(capacity, spsc::bounded_blocking, spsc::unbounded_blocking),
            )
            .peer("flume", once!(capacity, flume::bounded, flume::unbounded))
            .peer(
                "async-channel",
                once!(capacity, async_channel::bounded, async_channel::unbounded),
            )
            .peer(
                "tokio",
                once!(capacity, mpsc::channel, mpsc::unbounded_channel, send),
            );
    }
    for messages in [1, 2000] {
        let collection = move |_: &mut Run| {
            size_of_each(|| {
                let pipe = std::sync::Arc::new(BlockingCollection::bounded(8));
                (0..messages).for_each(|_| _ = (pipe.add(Message::default()), pipe.take()));
                pipe
            })
        };
        suite
            .case(format!("channel/memory/after-{messages}"))
            .metric(Metric::Bytes)
            .once()
            .target(1.0)
            .ours(size!(messages, channel::bounded))
            .peer("tokio", size!(messages, mpsc::channel))
            .reference("flume", size!(messages, flume::bounded));
        suite
            .case(format!("channel/memory/collection-after-{messages}"))
            .metric(Metric::Bytes)
            .once()
            .target(1.0)
            .ours(collection)
            .peer("tokio", size!(messages, mpsc::channel));
    }
}

/// The heap bytes of what `open` makes, without its handles.
fn size_of_each<T>(open: impl Fn() -> T) -> Sample {
    let mut all = Vec::with_capacity(CHANNELS as usize);
    bytes_per_item(CHANNELS, || all.extend((0..CHANNELS).map(|_| open())))
}
