//! An executor's thread that blocks, in a queue where its own tasks wait and so cannot answer.

use crate::table::{
    Lane, Queue,
    node::{NodeRef, State},
};

fn executor_bit(node: NodeRef) -> u8 {
    1 << (node.thread.get() % u8::BITS)
}

impl Queue {
    /// Takes those that are in the way out of their lanes, and returns whether there were any. They
    /// are woken, in case another thread can run them.
    pub(in crate::table) fn displace_tasks_of(&mut self, thread: NodeRef) -> bool {
        self.line.watch.executors |= executor_bit(thread);
        let mut has_found = false;
        for lane in Lane::ALL {
            let lists = *self.line.lane(lane);
            for node in lists.woken.nodes().chain(lists.asleep.first()) {
                if node.thread == thread.thread && self.is_in_the_way(node) {
                    let is_gone = self.is_neglected(node);
                    self.line.set_state(
                        node,
                        if is_gone {
                            State::Out
                        } else {
                            State::Displaced
                        },
                    );
                    // The check would stamp only the first few, once they are back.
                    node.since.update(|then| then.or(Some(self.now())));
                    self.ping(node);
                    has_found = true;
                }
            }
        }
        has_found
    }

    /// Lists them as woken again, so that each looks for what it has missed. Returns whether there
    /// were any.
    #[inline]
    pub(in crate::table) fn restore_tasks_of(&mut self, thread: NodeRef) -> bool {
        if thread.is_task() {
            return false;
        }
        let displaced = self.line.displaced().nodes();
        let own = displaced.filter(|node| node.thread == thread.thread);
        own.map(|node| self.line.set_state(node, State::Woken))
            .count()
            > 0
    }

    pub(super) fn ping_blocked_executors(&mut self) {
        for lane in Lane::ALL {
            let Some(task) = self.line.lane(lane).front() else {
                continue;
            };
            let bit = self.line.watch.executors & executor_bit(task);
            if bit == 0 || !self.is_in_the_way(task) {
                continue;
            }
            self.line.watch.executors &= !bit;
            for lane in Lane::ALL {
                for thread in self
                    .line
                    .lane(lane)
                    .asleep
                    .nodes()
                    .filter(|node| !node.is_task())
                {
                    self.line.watch.executors |= executor_bit(thread) & bit;
                    if thread.thread == task.thread {
                        self.ping(thread);
                    }
                }
            }
        }
    }
}
