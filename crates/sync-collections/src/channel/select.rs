//! The first of several sends or receives.

use sync_primitives::WaitLimit;

use super::shared::AnyStore;
use super::{Receiver, RecvError, SendError, Sender};
use crate::Select;
use crate::pipe::{Failure, HasPipe, Pipe};
use crate::select::{adding_forms, taking_forms};

impl<T> HasPipe for Sender<T> {
    type Item = T;
    type Store = AnyStore<T>;

    #[inline]
    fn pipe(&self) -> &Pipe<T, AnyStore<T>> {
        &self.shared.pipe
    }
}

impl<T> HasPipe for Receiver<T> {
    type Item = T;
    type Store = AnyStore<T>;

    #[inline]
    fn pipe(&self) -> &Pipe<T, AnyStore<T>> {
        &self.shared.pipe
    }
}

impl<T> Select<'_, Sender<T>> {
    adding_forms! {
        /// Waits until one of the channels has room, sends `item` there, and returns its index.
        ///
        /// # Errors
        ///
        /// `Disconnected` once every one is closed. `Rejected` if a store refused the item and no
        /// other was ready for it.
        send try_send send_within send_async send_within_async: SendError, Failure::of_send
    }
}

impl<T> Select<'_, Receiver<T>> {
    taking_forms! {
        /// Waits until one of the channels has an item, and returns it after that one's index.
        ///
        /// # Errors
        ///
        /// `Disconnected` once every one is closed and empty.
        recv try_recv recv_within recv_async recv_within_async: RecvError, Failure::of_recv
    }
}
