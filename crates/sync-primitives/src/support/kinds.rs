//! How constructs and their holds are classed in diagnostics.

/// The type of a construct.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant is the name of a type")]
pub enum Kind {
    Mutex,
    ReentrantMutex,
    Monitor,
    KeyedMutex,
    RwLock,
    ReentrantRwLock,
    ReadMostlyLock,
    OnceLock,
    Lazy,
    Semaphore,
    ManualResetEvent,
    AutoResetEvent,
    CountdownEvent,
    Notify,
}

/// The way in which a lock is held or wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Beside other readers. A wait for a once-cell's value counts as this.
    Shared,
    /// Beside readers, but no second upgradable one.
    Upgradable,
    /// Alone. Running a once-cell's initializer counts as this.
    Exclusive,
    /// From upgradable to exclusive. It is only ever wanted.
    Upgrade,
}
