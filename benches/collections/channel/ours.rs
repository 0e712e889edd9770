//! Our channel, an item at a time and in batches.

use std::hint::black_box;

use sync_collections::channel;

use super::crew::{Party, Setting, joined};
use crate::{hybrid, senders};

const BATCH: usize = 100;

hybrid!(one_by_one, channel, 0, send recv, send_async recv_async);

/// For one receiver.
pub fn in_batches(setting: Setting, items: u64) -> Option<Vec<Party>> {
    let (tx, rx) = (setting.capacity).map_or_else(channel::unbounded, channel::bounded::<u64>);
    let (txs, mut batch) = (vec![tx; setting.senders], Vec::with_capacity(BATCH));
    let use_up = |batch: &mut Vec<u64>| batch.drain(..).for_each(|item| _ = black_box(item));
    joined(
        match setting.has_async_senders() {
            true => senders!(txs, items, async |tx, n| tx.send_async(n).await),
            false => senders!(txs, items, |tx, n| tx.send(n)),
        },
        vec![match setting.has_async_receivers() {
            true => Party::Async(Box::pin(async move {
                while rx.recv_many_async(&mut batch, BATCH).await.is_ok() {
                    use_up(&mut batch);
                }
            })),
            false => Party::Blocking(Box::new(move || {
                while rx.recv_many(&mut batch, BATCH).is_ok() {
                    use_up(&mut batch);
                }
            })),
        }],
    )
}
