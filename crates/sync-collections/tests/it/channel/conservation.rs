//! Races in which every item must come out exactly once, and each sender's in order.

use sync_collections::within;
use testkit::{Rng, scaled};

use super::*;

fn short_limit(rng: &mut Rng) -> Duration {
    Duration::from_micros(rng.below(40) as u64)
}

fn produce(sender: &Sender<(usize, usize)>, mut rng: Rng, id: usize, count: usize) {
    for item in (0..count).map(|n| (id, n)) {
        // A send that is given up is made again, so one that had got through would show twice.
        while !match rng.below(7) {
            0 => sender.send(item).is_ok(),
            1 => sender.try_send(item).is_ok(),
            2 => sender.send_within(item, short_limit(&mut rng)).is_ok(),
            3 => block_on(sender.send_async(item)).is_ok(),
            4 => block_on(sender.send_within_async(item, short_limit(&mut rng))).is_ok(),
            5 => block_on(within(short_limit(&mut rng), sender.send_async(item))).is_ok(),
            _ => Select::fair(&[sender, sender])
                .send_within(item, short_limit(&mut rng))
                .is_ok(),
        } {}
    }
}

fn consume<T>(receiver: &Receiver<T>, mut rng: Rng) -> Vec<T> {
    let mut got = Vec::new();
    loop {
        let outcome = match rng.below(8) {
            0 => receiver.recv(),
            1 => receiver.try_recv(),
            2 => receiver.recv_within(short_limit(&mut rng)),
            3 => block_on(receiver.recv_async()),
            4 => block_on(async { within(short_limit(&mut rng), receiver.recv_async()).await? }),
            5 => Select::fair(&[receiver, receiver])
                .recv()
                .map(|(_, item)| item),
            6 => receiver.recv_many(&mut got, 3).and(Err(RecvError::Empty)),
            _ => match poll_once(pin!(receiver.recv_async())) {
                Ready(outcome) => outcome,
                Pending => continue,
            },
        };
        match outcome {
            Err(RecvError::Disconnected) => return got,
            _ => got.extend(outcome),
        }
    }
}

#[test]
fn every_form_at_once() {
    let (_watchdog, mut rng, each) = (watchdog(), Rng::new(18), scaled(500));
    for (sender, receiver) in all_tight()
        .into_iter()
        .chain([channel::bounded(5), channel::unbounded()])
    {
        let lists = thread::scope(|scope| {
            let consumers = [(); 3]
                .map(|()| rng.fork())
                .map(|rng| scope.spawn(|| consume(&receiver, rng)));
            for (id, sender) in vec![sender; 3].into_iter().enumerate() {
                let rng = rng.fork();
                scope.spawn(move || produce(&sender, rng, id, each));
            }
            consumers.map(|consumer| consumer.join().unwrap())
        });
        for (list, id) in lists.iter().flat_map(|list| [0, 1, 2].map(|id| (list, id))) {
            assert!(list.iter().filter(|item| item.0 == id).is_sorted());
        }
        let mut all = lists.concat();
        all.sort_unstable();
        assert!(
            all.into_iter()
                .eq((0..3).flat_map(|id| (0..each).map(move |n| (id, n))))
        );
    }
}

#[test]
#[cfg_attr(miri, ignore = "tokio's runtime is too slow there")]
fn both_ends_inside_select() {
    let _watchdog = watchdog();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .build()
        .unwrap();
    for (sender, receiver) in all_tight() {
        runtime.spawn(async move {
            let mut next = 0;
            while next < 1000 {
                tokio::select! {
                    sent = sender.send_async(next) => next += usize::from(sent.is_ok()),
                    () = async { for _ in 0..3 { tokio::task::yield_now().await } } => {}
                }
            }
        });
        let taker = runtime.spawn(async move {
            let mut got = Vec::new();
            loop {
                tokio::select! {
                    item = receiver.recv_async() => match item {
                        Ok(item) => got.push(item),
                        Err(_) => return got,
                    },
                    () = tokio::task::yield_now() => {}
                }
            }
        });
        assert!(runtime.block_on(taker).unwrap().into_iter().eq(0..1000));
    }
}
