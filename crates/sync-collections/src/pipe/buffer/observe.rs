//! Looking at a buffer's items while they stay in it.

use sync_primitives::shim::atomic::Ordering::Relaxed;

use super::{Buffer, Ends, Ring, STOPPED};
use crate::drain::Gathered;
use crate::panics::OnDrop;

impl<T: Clone> Buffer<T> {
    /// Clones the items of one instant, oldest first. Pushes go on meanwhile, and pops wait.
    pub(in crate::pipe) fn snapshot(&self) -> Vec<T> {
        let Ends { tail, head, .. } = &self.ends;
        if self.ends.len() == 0 {
            return Vec::new();
        }
        // Before the observer, so that after a panic the clones are dropped when it has gone.
        let mut clones = Gathered(Vec::new());
        let _observer = self.gate.observe();
        // It has `STOPPED` already if this thread is looking further up its stack.
        let found = head.stop();
        let _resume = OnDrop(|| head.resume(found));
        let (start, end) = (found & !STOPPED, tail.claimed());
        tail.await_done(end);
        clones.0.reserve(end.saturating_sub(start) as usize);
        let mut ring = head.ring.load(Relaxed);
        for position in start..end {
            // SAFETY: a stopped head takes no item and frees no ring, the gate keeps other threads'
            // observers out, and the rings of the positions that are done are seen linked.
            unsafe {
                let next = self.ring_after(ring);
                if next.as_ref().is_some_and(|next| next.start == position) {
                    ring = next;
                }
                Ring::<T>::cell(ring, (*ring).size - 1, position)
                    .look(|item| clones.0.push(item.clone()));
            }
        }
        std::mem::take(&mut clones.0)
    }
}
