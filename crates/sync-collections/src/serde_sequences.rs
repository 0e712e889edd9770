//! Every collection but the map as serde sequences, in an order in which pushing rebuilds them.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{BlockingCollection, ConcurrentBag, ConcurrentQueue, ConcurrentStack, Observable};

macro_rules! as_sequence {
    ($collection:ident, $order:literal $(, $reverse:ident)?) => {
        #[doc = concat!("Writes a snapshot, ", $order, ". Pops wait for the cloning, not the writing.")]
        impl<T: Clone + Serialize> Serialize for $collection<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.snapshot().iter()$(.$reverse())?)
            }
        }

        /// Pushes the items of a sequence in order.
        impl<'de, T: Deserialize<'de>> Deserialize<'de> for $collection<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Vec::deserialize(deserializer).map(Self::from_iter)
            }
        }
    };
}

as_sequence!(ConcurrentQueue, "oldest first");
as_sequence!(ConcurrentStack, "oldest first", rev);
as_sequence!(ConcurrentBag, "in no particular order");

/// Writes a snapshot of the items, and neither the capacity nor whether adding is completed.
impl<T: Clone + Serialize, S: Observable<T>> Serialize for BlockingCollection<T, S> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        serializer.collect_seq(self.snapshot())
    }
}

/// Makes an open, unbounded collection of the items of a sequence.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for BlockingCollection<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
