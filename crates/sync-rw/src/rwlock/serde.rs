//! A lock is written and read as its data alone.

use serde::{Deserialize, Deserializer, Serialize, Serializer, ser::Error};

use super::{RwLock, RwLockReadGuard};
use crate::{hold::Hold, raw::Mode};

/// Blocks until it may read, and fails if the lock is poisoned.
impl<T: ?Sized + Serialize> Serialize for RwLock<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = RwLockReadGuard(Hold::take(self, self.ask(Mode::Read)).into());
        if self.is_poisoned() {
            return Err(S::Error::custom("this RwLock is poisoned"));
        }
        T::serialize(&guard, serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for RwLock<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
