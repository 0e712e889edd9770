//! Everyday tasks, which a higher-ranked lifetime could keep from being spawned.

use std::{error::Error, fmt::Display, time::Duration};

use sync_lazy::{CancellationToken, Lazy, OnceLock, block_on, within};

type Failure = Box<dyn Error + Send + Sync>;

/// Asks of a task what an executor's `spawn` does.
fn run<T>(task: impl Future<Output = T> + Send + 'static) -> T {
    block_on(task)
}

async fn load(name: &str) -> Result<String, Failure> {
    Ok(name.to_owned())
}

#[test]
fn a_value_may_have_a_lifetime() {
    static NAME: OnceLock<&str> = OnceLock::new();
    static LAZY: Lazy<&str> = Lazy::new(|| "a");
    static SHOWN: OnceLock<Box<dyn Display + Send + Sync>> = OnceLock::new();

    let seen = run(async {
        let limit = Duration::ZERO;
        let shown = SHOWN
            .get_or_init_async(|| async { Box::new("a") as Box<dyn Display + Send + Sync> })
            .await;
        assert_eq!(shown.to_string(), "a");
        assert_eq!(NAME.set_async("a").await, Ok(()));
        assert!(NAME.set_within_async("b", limit).await.is_err());
        [
            NAME.get_or_init_async(|| async { "b" }).await,
            NAME.get_or_init_within_async(limit, || async { "b" })
                .await
                .unwrap(),
            within(limit, NAME.wait_async()).await.unwrap(),
            Lazy::force_async(&LAZY).await,
        ]
    });
    assert_eq!(seen, [&"a"; 4]);
}

#[test]
fn an_initializer_may_borrow_and_fail_with_a_boxed_error() {
    static TEXT: OnceLock<String> = OnceLock::new();

    let seen = run(async {
        let (name, token) = (String::from("a"), CancellationToken::new());
        Ok::<_, Failure>([
            TEXT.get_or_try_init_async(|| load(&name)).await?,
            TEXT.get_or_try_init_async(|| async { load(&name).await })
                .await?,
            TEXT.get_or_try_init_async(async || load(&name).await)
                .await?,
            TEXT.get_or_try_init_within_async(&token, || load(&name))
                .await??,
            within(&token, TEXT.get_or_try_init_async(|| load(&name))).await??,
        ])
    });
    assert_eq!(seen.unwrap(), ["a"; 5]);
}

#[test]
fn a_guard_may_borrow_its_lock() {
    static TEXT: OnceLock<String> = OnceLock::new();

    let seen = run(async {
        let name = String::from("a");
        let first = TEXT
            .get_or_init_under_async(async || &name, async |name| (name.clone(), name))
            .await;
        let second = TEXT
            .get_or_try_init_under_async(
                async || Ok(&name),
                async |name| Ok::<_, Failure>((load(name).await?, name)),
            )
            .await;
        [first, second.unwrap()]
    });
    assert_eq!(seen, ["a"; 2]);
}
