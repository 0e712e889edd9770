//! A mutex is written and read as its data alone.

use serde::{Deserialize, Deserializer, Serialize, Serializer, ser::Error};

use crate::{Mutex, ReentrantMutex};

/// Blocks until it has the mutex, and fails if that is poisoned.
impl<T: ?Sized + Serialize> Serialize for Mutex<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = self.lock_to_read();
        if self.is_poisoned() {
            return Err(S::Error::custom("this Mutex is poisoned"));
        }
        T::serialize(&guard, serializer)
    }
}

/// Blocks until it has the mutex.
impl<T: ?Sized + Serialize> Serialize for ReentrantMutex<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(&self.lock(), serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Mutex<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ReentrantMutex<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
