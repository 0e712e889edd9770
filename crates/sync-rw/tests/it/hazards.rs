//! The generic suite, over each lock in each mode and behind each kind of holder.

use std::sync::Mutex;

use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock, WaitError, WaitLimit};
use testkit::{hazard_suite, hazards::Subject};

/// `$hold` takes what keeps the waiters out. The suite expects holders to exclude each other, so one
/// that only reads is also given a mutex.
macro_rules! subject {
    ($name:ident($lock:ident), $hold:expr, $block:ident, $try:ident, $within:ident $(, $async:ident)?) => {
        #[derive(Debug)]
        struct $name($lock<()>, Mutex<()>);

        impl Subject for $name {
            fn new() -> Self {
                Self($lock::new(()), Mutex::new(()))
            }
            fn hold(&self, meanwhile: impl FnOnce()) {
                let _guard = $hold(&self.0, &self.1);
                meanwhile();
            }
            fn hold_within(&self, limit: WaitLimit<'_>) -> Result<(), WaitError> {
                self.0.write_within(limit).map(drop)
            }
            fn wait(&self, inside: impl FnOnce()) {
                let _guard = self.0.$block();
                inside();
            }
            fn try_wait(&self, inside: impl FnOnce()) -> bool {
                self.0.$try().map(|_guard| inside()).is_some()
            }
            fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
                self.0.$within(limit).map(|_guard| inside())
            }
            $(async fn wait_async(&self, inside: impl FnOnce() + Send) {
                let _guard = self.0.$async().await;
                inside();
            })?
            fn waiters(&self) -> usize {
                self.0.waiting_readers() + self.0.waiting_writers()
            }
        }
    };
}

subject!(
    Read(RwLock),
    |lock, _| RwLock::write(lock),
    read,
    try_read,
    read_within,
    read_async
);
hazard_suite!(read, Read, Shared);

subject!(
    Write(RwLock),
    |lock, _| RwLock::write(lock),
    write,
    try_write,
    write_within,
    write_async
);
hazard_suite!(write, Write, Exclusive);

fn read_alone<'a>(lock: &'a RwLock<()>, holders: &'a Mutex<()>) -> impl Sized {
    let alone = holders.lock();
    (lock.read(), alone)
}

subject!(
    WriteBehindRead(RwLock),
    read_alone,
    write,
    try_write,
    write_within,
    write_async
);
hazard_suite!(write_behind_read, WriteBehindRead, Exclusive);

fn read_biased<'a>(lock: &'a RwLock<()>, holders: &'a Mutex<()>) -> impl Sized {
    let alone = holders.lock();
    lock.bias_now();
    (lock.read(), alone)
}

subject!(
    WriteBehindSlot(RwLock),
    read_biased,
    write,
    try_write,
    write_within,
    write_async
);
hazard_suite!(write_behind_slot, WriteBehindSlot, Exclusive);

/// A lock that each read first biases, unless somebody writes or waits.
#[derive(Debug)]
struct BiasedRead(Read);

impl BiasedRead {
    fn biased(&self) -> &Read {
        self.0.0.bias_now();
        &self.0
    }
}

impl Subject for BiasedRead {
    fn new() -> Self {
        Self(Read::new())
    }
    fn hold(&self, meanwhile: impl FnOnce()) {
        self.biased().hold(meanwhile);
    }
    fn hold_within(&self, limit: WaitLimit<'_>) -> Result<(), WaitError> {
        self.biased().hold_within(limit)
    }
    fn wait(&self, inside: impl FnOnce()) {
        self.biased().wait(inside);
    }
    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.biased().try_wait(inside)
    }
    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.biased().wait_within(limit, inside)
    }
    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.biased().wait_async(inside).await;
    }
    fn waiters(&self) -> usize {
        self.0.waiters()
    }
}
hazard_suite!(biased_read, BiasedRead, Shared);

subject!(
    Upgradable(RwLock),
    |lock, _| RwLock::upgradable_read(lock),
    upgradable_read,
    try_upgradable_read,
    upgradable_read_within,
    upgradable_read_async
);
hazard_suite!(upgradable, Upgradable, Exclusive);

subject!(
    ReentrantRead(ReentrantRwLock),
    |lock, _| ReentrantRwLock::write(lock),
    read,
    try_read,
    read_within
);
hazard_suite!(reentrant_read, ReentrantRead, Shared, blocking_only);

subject!(
    ReentrantWrite(ReentrantRwLock),
    |lock, _| ReentrantRwLock::upgradable_read(lock),
    write,
    try_write,
    write_within
);
hazard_suite!(reentrant_write, ReentrantWrite, Exclusive, blocking_only);

subject!(
    MostlyRead(ReadMostlyLock),
    |lock, _| ReadMostlyLock::write(lock),
    read,
    try_read,
    read_within,
    read_async
);
hazard_suite!(read_mostly_read, MostlyRead, Shared);

fn read_in_a_slot<'a>(lock: &'a ReadMostlyLock<()>, holders: &'a Mutex<()>) -> impl Sized {
    let alone = holders.lock();
    lock.bias_now();
    (lock.read(), alone)
}

subject!(
    MostlyWrite(ReadMostlyLock),
    read_in_a_slot,
    write,
    try_write,
    write_within,
    write_async
);
hazard_suite!(read_mostly_write, MostlyWrite, Exclusive);
