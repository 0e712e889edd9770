//! The other channels, each in the flavour that suits a setting best.

use super::crew::{Contender, Mode, Party, Setting, joined};
use crate::{hybrid, receivers, senders};

pub const PEERS: [(&str, Contender); 6] = [
    ("crossbeam-channel", crossbeam),
    ("kanal", kanal),
    ("crossfire", crossfire),
    ("flume", flume),
    ("async-channel", async_channel),
    ("tokio", tokio),
];

hybrid!(flume, flume, 0, send recv, send_async recv_async);
hybrid!(async_channel, async_channel, 1, send_blocking recv_blocking, send recv);

fn crossbeam(setting: Setting, items: u64) -> Option<Vec<Party>> {
    use crossbeam_channel::{bounded, unbounded};
    if setting.mode != Mode::Threads {
        return None;
    }
    let (tx, rx) = setting.capacity.map_or_else(unbounded, bounded::<u64>);
    joined(
        senders!(vec![tx; setting.senders], items, |tx, n| tx.send(n)),
        receivers!(vec![rx; setting.receivers], |rx| rx.recv()),
    )
}

fn kanal(setting: Setting, items: u64) -> Option<Vec<Party>> {
    let (tx, rx) = (setting.capacity).map_or_else(kanal::unbounded, kanal::bounded::<u64>);
    let (txs, rxs) = (vec![tx; setting.senders], vec![rx; setting.receivers]);
    joined(
        match setting.has_async_senders() {
            true => senders!(txs, items, async |tx, n| tx.as_async().send(n).await),
            false => senders!(txs, items, |tx, n| tx.send(n)),
        },
        match setting.has_async_receivers() {
            true => receivers!(rxs, async |rx| rx.as_async().recv().await),
            false => receivers!(rxs, |rx| rx.recv()),
        },
    )
}

fn tokio(setting: Setting, items: u64) -> Option<Vec<Party>> {
    macro_rules! receiver {
        ($rx:ident) => {
            match setting.has_async_receivers() {
                true => receivers!([$rx], async |mut rx| rx.recv().await),
                false => receivers!([$rx], |mut rx| rx.blocking_recv()),
            }
        };
    }
    if setting.receivers > 1 || setting.capacity == Some(0) {
        return None;
    }
    let Some(capacity) = setting.capacity else {
        let (tx, rx) = tokio::sync::mpsc::unbounded_channel();
        let senders = senders!(vec![tx; setting.senders], items, |tx, n| tx.send(n));
        return joined(senders, receiver!(rx));
    };
    let (tx, rx) = tokio::sync::mpsc::channel(capacity);
    let txs = vec![tx; setting.senders];
    let senders = match setting.has_async_senders() {
        true => senders!(txs, items, async |tx, n| tx.send(n).await),
        false => senders!(txs, items, |tx, n| tx.blocking_send(n)),
    };
    joined(senders, receiver!(rx))
}

/// Its single-sender and single-receiver flavours where they apply. Its `Array` of one item is its
/// `One`.
fn crossfire(setting: Setting, items: u64) -> Option<Vec<Party>> {
    macro_rules! handles {
        (one $handle:ident $count:ident) => {
            [$handle]
        };
        (many $handle:ident $count:ident) => {
            vec![$handle; setting.$count]
        };
    }
    macro_rules! crew {
        ($open:expr, $txs:ident $rxs:ident, [$($tx_async:ident $tx_await:ident)?] [$($rx_async:ident $rx_await:ident)?]) => {{
            let (tx, rx) = $open;
            joined(
                senders!(handles!($txs tx senders), items, $($tx_async)? |tx, n| tx.send(n)$(.$tx_await)?),
                receivers!(handles!($rxs rx receivers), $($rx_async)? |rx| rx.recv()$(.$rx_await)?),
            )
        }};
    }
    macro_rules! flavours {
        ($family:ident, $txs:ident $rxs:ident) => {{
            use crossfire::$family::*;
            match (setting.capacity, setting.mode) {
                (Some(0), _) => None,
                (Some(size), Mode::Threads) => crew!(bounded_blocking(size), $txs $rxs, [] []),
                (Some(size), Mode::Tasks) => crew!(bounded_async(size), $txs $rxs, [async await] [async await]),
                (Some(size), _) => crew!(bounded_blocking_async(size), $txs $rxs, [] [async await]),
                (None, Mode::Threads) => crew!(unbounded_blocking(), $txs $rxs, [] []),
                (None, _) => crew!(unbounded_async(), $txs $rxs, [] [async await]),
            }
        }};
    }
    crossfire::detect_backoff_cfg();
    match (setting.senders, setting.receivers) {
        (1, 1) => flavours!(spsc, one one),
        (_, 1) => flavours!(mpsc, many one),
        // With these eight threads its `One` sometimes spins for ever, so it gets its general array.
        _ if setting.mode == Mode::Threads && setting.capacity == Some(1) => {
            use crossfire::{MRx, MTx, flavor, mpmc};
            let array = mpmc::Array::Array(flavor::Array::new(1));
            crew!(mpmc::build::<_, MTx<_>, MRx<_>>(array), many many, [] [])
        }
        _ => flavours!(mpmc, many many),
    }
}
