//! A futex made of std's mutex and condition variable.
//!
//! macOS uses it too: atomic-wait sleeps there inside libc++, where no timed wait can be reached.

#[cfg(not(loom))]
use std::sync::{Condvar, Mutex};
use std::{sync::PoisonError, time::Duration};

#[cfg(loom)]
use loom::sync::{Condvar, Mutex};

use crate::sys::shim::atomic::{AtomicU32, Ordering::Relaxed};

const HAS_ONE_THREAD: bool = cfg!(all(target_family = "wasm", not(target_feature = "atomics")));

/// Shared by every word whose address leads here.
#[derive(Default)]
struct Room {
    door: Mutex<()>,
    bell: Condvar,
}

#[cfg(not(loom))]
fn room(word: &AtomicU32) -> &'static Room {
    // A prime, so that aligned addresses spread over all the rooms.
    const COUNT: usize = 251;
    static ROOMS: [Room; COUNT] = [const {
        Room {
            door: Mutex::new(()),
            bell: Condvar::new(),
        }
    }; COUNT];
    &ROOMS[word.as_ptr().addr() % COUNT]
}

#[cfg(loom)]
fn room(_: &AtomicU32) -> &'static Room {
    loom::lazy_static!(static ref ROOM: Room = Room::default(););
    &ROOM
}

fn sleep(word: &AtomicU32, expected: u32, time: Option<Duration>) {
    let room = room(word);
    let door = room.door.lock().unwrap_or_else(PoisonError::into_inner);
    // Relaxed: a waker changes the word and then passes through `door`, which orders the two.
    if word.load(Relaxed) == expected {
        match time {
            None if HAS_ONE_THREAD => {
                panic!(
                    "cannot block, since this target has no other thread to end the wait: await it"
                )
            }
            Some(time) => drop(room.bell.wait_timeout(door, time)),
            None => drop(room.bell.wait(door)),
        }
    }
}

pub(super) fn wait(word: &AtomicU32, expected: u32) {
    sleep(word, expected, None);
}

pub(super) fn wait_for(word: &AtomicU32, expected: u32, time: Duration) {
    sleep(word, expected, Some(time));
}

pub(super) fn wake_all(word: &AtomicU32) {
    let room = room(word);
    drop(room.door.lock());
    room.bell.notify_all();
}

// Waking only one sleeper of the room could pick another word's.
pub(super) use wake_all as wake_one;
