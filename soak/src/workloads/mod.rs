//! A workload for each construct that threads can share.

mod channels;
mod collections;
mod handing;
mod locks;
mod once;
mod phases;
mod rw;

use testkit::Rng;

use crate::round::{Cast, play};

type Play = fn(Cast, &mut Rng) -> usize;

pub const ALL: [(&str, Play); 25] = [
    ("spin_lock", play::<locks::Spinning>),
    ("mutex", play::<locks::Exclusive>),
    ("reentrant_mutex", play::<locks::Reentrant>),
    ("keyed_mutex", play::<locks::Keyed>),
    ("semaphore", play::<locks::Permits>),
    ("condvar", play::<handing::Notified>),
    ("monitor", play::<handing::Pulsed>),
    ("auto_reset_event", play::<handing::Batons>),
    ("manual_reset_event", play::<phases::Announced>),
    ("token", play::<phases::Cancelled>),
    ("countdown", play::<phases::CountedDown>),
    ("barrier", play::<phases::InStep>),
    ("rwlock", play::<rw::Plain>),
    ("reentrant_rwlock", play::<rw::Reentrant>),
    ("read_mostly", play::<rw::ReadMostly>),
    ("scheduler_pair", play::<rw::Scheduled>),
    ("once_lock", play::<once::Once>),
    ("lazies", play::<once::Lazies>),
    ("queue_stack_bag", play::<collections::Sequences>),
    ("map", play::<collections::Map>),
    ("sharded_map", play::<collections::Sharded>),
    ("set", play::<collections::Set>),
    ("blocking_queue", play::<collections::Pipes<false>>),
    ("blocking_any", play::<collections::Pipes<true>>),
    ("channels", play::<channels::Channels>),
];
