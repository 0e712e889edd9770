//! The listeners of a `Notify`, which a thread blocks on or a task awaits.

use std::{
    fmt,
    ops::Deref,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use pin_project_lite::pin_project;
use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Ask, Passing},
    wait_queue::Wait,
};

use super::{Notify, raw::Listener};

pin_project! {
    #[project = StageRef]
    #[project_replace = Former]
    enum Stage<P>
    where
        P: Deref<Target = Notify>,
    {
        Fresh { listener: Listener<P>, ask: Ask },
        Polled { #[pin] wait: Passing<Wait<Listener<P>>> },
        /// It no longer counts as a listener.
        Notified,
    }
}

impl<P: Deref<Target = Notify>> Stage<P> {
    #[inline]
    fn wait_within(self, limit: WaitLimit<'_>) -> Result<(), WaitError> {
        let Self::Fresh { listener, ask } = self else {
            unreachable!("a listener that has been polled is pinned, and cannot be passed by value")
        };
        ask.wait_within(listener, limit).map(|()| ask.count())
    }

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if matches!(*self, Self::Fresh { .. })
            && let Former::Fresh { listener, ask } = self.as_mut().project_replace(Self::Notified)
        {
            let wait = ask.pass_async(listener);
            self.set(Self::Polled { wait });
        }
        if let StageRef::Polled { wait } = self.as_mut().project() {
            ready!(wait.poll(cx));
            self.set(Self::Notified);
        }
        Poll::Ready(())
    }
}

pin_project! {
    /// A listener of a [`Notify`]. A task awaits it, and a thread calls [`wait`](Self::wait).
    ///
    /// Dropping it takes nothing. Once it has completed, every further poll is ready.
    ///
    /// ```
    /// let notify = sync_hybrid::Notify::new();
    /// let (first, second) = (notify.notified(), notify.notified());
    /// notify.notify_all();
    /// first.wait();
    /// sync_hybrid::block_on(second);
    /// assert!(!notify.notified().try_wait());
    /// ```
    #[must_use = "a listener does nothing unless it is awaited or waited for"]
    pub struct Notified<'a> {
        #[pin]
        stage: Stage<&'a Notify>,
    }
}

pin_project! {
    /// As [`Notified`], but it keeps its [`Notify`] alive, and so borrows nothing.
    ///
    /// ```
    /// let notify = std::sync::Arc::new(sync_hybrid::Notify::new());
    /// let listener = notify.notified_owned();
    /// let thread = std::thread::spawn(move || listener.wait());
    /// notify.notify_all();
    /// thread.join().unwrap();
    /// ```
    #[must_use = "a listener does nothing unless it is awaited or waited for"]
    pub struct OwnedNotified {
        #[pin]
        stage: Stage<Arc<Notify>>,
    }
}

macro_rules! listener {
    ($name:ident$(<$life:lifetime>)?, $pointer:ty) => {
        impl$(<$life>)? $name$(<$life>)? {
            #[inline]
            #[track_caller]
            pub(super) fn new(notify: $pointer, ask: Ask) -> Self {
                let listener = Listener::new(notify);
                Self { stage: Stage::Fresh { listener, ask } }
            }

            /// Blocks until it is notified, which it may be already.
            #[inline]
            pub fn wait(self) {
                self.wait_within(WaitLimit::NONE).expect("only a limit fails a wait");
            }

            /// Does what [`wait`](Self::wait) does if that takes no waiting, and says whether it did.
            #[inline]
            #[must_use]
            pub fn try_wait(self) -> bool {
                self.wait_within(Duration::ZERO).is_ok()
            }

            /// As [`wait`](Self::wait), with a limit.
            ///
            /// # Errors
            ///
            /// If `limit` ends the wait first. It has taken nothing.
            #[inline]
            pub fn wait_within<'l>(self, limit: impl Into<WaitLimit<'l>>) -> Result<(), WaitError> {
                self.stage.wait_within(limit.into())
            }
        }

        impl$(<$life>)? Future for $name$(<$life>)? {
            type Output = ();

            #[inline]
            fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
                self.project().stage.poll(cx)
            }
        }

        impl$(<$life>)? fmt::Debug for $name$(<$life>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

listener!(Notified<'a>, &'a Notify);
listener!(OwnedNotified, Arc<Notify>);
