//! A price list that async request handlers read while a plain thread refreshes it.

use std::{collections::HashMap, sync::Arc, thread, time::Duration};

use sync_rw::{CancellationToken, RwLock, WaitError, within};

const ITEMS: [(&str, u32); 3] = [("tea", 300), ("coffee", 400), ("cake", 500)];
const REFRESH_EVERY: Duration = Duration::from_millis(10);
const REQUEST_LIMIT: Duration = Duration::from_secs(60);

struct Prices {
    version: u32,
    cents: HashMap<&'static str, u32>,
}

/// Stands in for a slow, blocking query.
fn fetch(version: u32) -> Prices {
    thread::sleep(Duration::from_millis(2));
    Prices {
        version,
        cents: ITEMS.map(|(item, cents)| (item, cents + version)).into(),
    }
}

fn refresh(cache: &RwLock<Prices>, stop: &CancellationToken) {
    while stop.wait_within(REFRESH_EVERY).is_err() {
        // Handlers go on reading during the fetch, and no other writer can come before the swap.
        let current = cache.upgradable_read();
        let fresh = fetch(current.version + 1);
        match current.upgrade_within(stop) {
            Ok(mut prices) => *prices = fresh,
            Err(_) => return,
        }
    }
}

/// The version of the list, and the price of one of everything.
async fn handle_request(cache: &RwLock<Prices>) -> Result<(u32, u32), WaitError> {
    let prices = within(REQUEST_LIMIT, cache.read_async()).await?;
    let mut total = 0;
    for (item, _) in ITEMS {
        total += prices.cents[item];
        // The guard may be kept across an await, so the total is all from one version.
        tokio::task::yield_now().await;
    }
    Ok((prices.version, total))
}

/// Sends requests until it has seen `last`, and returns how many that took.
async fn client(cache: Arc<RwLock<Prices>>, last: u32) -> Result<u32, WaitError> {
    let mut requests = 0;
    loop {
        let (version, total) = handle_request(&cache).await?;
        assert_eq!(total, ITEMS.iter().map(|(_, cents)| cents + version).sum());
        requests += 1;
        if version >= last {
            return Ok(requests);
        }
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (cache, stop) = (Arc::new(RwLock::new(fetch(0))), CancellationToken::new());
    let refresher = thread::spawn({
        let (cache, stop) = (Arc::clone(&cache), stop.clone());
        move || refresh(&cache, &stop)
    });

    let clients: Vec<_> = (0..8)
        .map(|_| tokio::spawn(client(Arc::clone(&cache), 5)))
        .collect();
    let mut requests = 0;
    for client in clients {
        requests += client.await??;
    }
    stop.cancel();
    refresher.join().expect("the refresher panicked");

    let version = cache.read_async().await.version;
    println!("{requests} requests over {version} refreshes, and each saw one whole price list");
    Ok(())
}
