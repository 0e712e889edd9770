//! Our mutex and its peers behind one interface, so that each workload is written once.

use std::ops::DerefMut;

/// A mutex round a counter, for threads.
pub trait Lock: Default + Send + Sync + 'static {
    fn hold(&self) -> impl DerefMut<Target = u64>;
}

/// The same, for tasks.
pub trait AsyncLock: Lock {
    fn hold_async(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send;
}

pub type Ours = sync_hybrid::Mutex<u64>;
pub type Std = std::sync::Mutex<u64>;
pub type ParkingLot = parking_lot::Mutex<u64>;
pub type ParkingLotFair = parking_lot::FairMutex<u64>;
pub type Saa = saa::Mutex<u64>;
pub type Smol = async_lock::Mutex<u64>;
pub type Tokio = tokio::sync::Mutex<u64>;

macro_rules! lock {
    ($type:ty, $hold:expr $(, $hold_async:expr)?) => {
        impl Lock for $type {
            #[inline(always)]
            fn hold(&self) -> impl DerefMut<Target = u64> {
                $hold(self)
            }
        }

        $(impl AsyncLock for $type {
            #[inline(always)]
            fn hold_async(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
                $hold_async(self)
            }
        })?
    };
}

lock!(Ours, Ours::lock, Ours::lock_async);
lock!(Std, |lock| Std::lock(lock).unwrap());
lock!(ParkingLot, ParkingLot::lock);
lock!(ParkingLotFair, ParkingLotFair::lock);
lock!(Saa, Saa::lock);
lock!(Smol, Smol::lock_blocking, Smol::lock);
lock!(Tokio, Tokio::blocking_lock, Tokio::lock);
