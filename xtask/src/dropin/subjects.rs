//! The published crates that are tried, and which of their tests.
//!
//! The targets are those whose code takes parking_lot's locks. None of them opens a socket: what
//! could is left out of the build.

pub struct Subject {
    pub name: &'static str,
    pub version: &'static str,
    /// Its default features are off.
    pub features: &'static str,
    /// `lib`, and the names of integration tests.
    pub targets: &'static str,
    /// The dev-dependencies that those need. The others are not built.
    pub dev_dependencies: &'static str,
    /// Text in its manifest, and what replaces it.
    pub edits: &'static [(&'static str, &'static str)],
    /// Parts of the names of tests that take too long to run.
    pub skipped: &'static [&'static str],
    /// Tests that can fail on any lock, each with the cause. Their results are shown, not compared.
    pub racy: &'static [(&'static str, &'static str)],
}

const DEFAULT: Subject = Subject {
    name: "",
    version: "",
    features: "",
    targets: "lib",
    dev_dependencies: "",
    edits: &[],
    skipped: &[],
    racy: &[],
};

pub const SUBJECTS: &[Subject] = &[
    // 0.12: `Mutex`, `RwLock` and `Condvar`, under its channels, scheduler, timer and blocking pool.
    Subject {
        name: "tokio",
        version: "1.54.2",
        features: "full,test-util",
        targets: "sync_barrier sync_broadcast sync_mpsc sync_mutex sync_notify sync_once_cell \
                  sync_rwlock sync_semaphore sync_watch rt_basic rt_metrics task_blocking \
                  task_join_set time_sleep",
        dev_dependencies: "futures rand tokio-stream tokio-test",
        // Its tests want the feature `full`, which here loses all that talks to the system.
        edits: &[
            ("    \"fs\",\n", ""),
            ("    \"net\",\n", ""),
            ("    \"process\",\n", ""),
            ("    \"signal\",\n", ""),
        ],
        ..DEFAULT
    },
    // 0.12: `Mutex` and `RwLock`, round its initializers, keys and housekeeping.
    Subject {
        name: "moka",
        version: "0.12.16",
        features: "sync",
        targets: "lib entry_api_sync",
        dev_dependencies: "ahash anyhow env_logger getrandom once_cell",
        ..DEFAULT
    },
    // 0.12: `Mutex` and a timed `Condvar`. Its thread pool is the next subject.
    Subject {
        name: "r2d2",
        version: "0.8.10",
        racy: &[(
            "lib: test::events",
            "it expects a release to be logged before the acquisition that another thread makes",
        )],
        ..DEFAULT
    },
    // 0.13: `Mutex` and a timed `Condvar`.
    Subject {
        name: "scheduled-thread-pool",
        version: "0.2.8",
        ..DEFAULT
    },
    // 0.12: `RwLock` round its registry and vectors, and `Mutex` in its histograms.
    Subject {
        name: "prometheus",
        version: "0.14.0",
        features: "protobuf",
        ..DEFAULT
    },
    // 0.13: an `RwLock` for each shard and each placeholder.
    Subject {
        name: "quick_cache",
        version: "0.8.0",
        features: "parking_lot",
        targets: "lib concurrency_clone",
        dev_dependencies: "rand tokio",
        // Most of these start a crowd of threads or tasks thousands of times, which takes minutes.
        skipped: &["tests::test_get_or_insert", "tests::test_value_or_guard"],
        edits: &[(
            "[\"full\"]",
            "['macros', 'rt-multi-thread', 'sync', 'time']",
        )],
        ..DEFAULT
    },
    // 0.11: `RawMutex`, through lock_api.
    Subject {
        name: "futures-intrusive",
        version: "0.4.2",
        features: "std",
        targets: "mpmc_channel mutex semaphore",
        dev_dependencies: "futures futures-test pin-utils",
        ..DEFAULT
    },
];
