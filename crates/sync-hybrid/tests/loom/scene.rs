//! A construct, and some data that only the construct keeps from racing.

use std::{sync::Arc, time::Duration};

use loom::{cell::Cell, thread};

pub const SECOND: Duration = Duration::from_secs(1);

pub struct Scene<C> {
    pub it: C,
    pub data: [Cell<usize>; 2],
}

impl<C: 'static> Scene<C> {
    pub fn new(it: C) -> Arc<Self> {
        let data = [Cell::new(0), Cell::new(0)];
        Arc::new(Self { it, data })
    }

    pub fn spawn<R: 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> R + 'static,
    ) -> thread::JoinHandle<R> {
        let this = Arc::clone(self);
        thread::spawn(move || work(&this))
    }

    pub fn bump(&self, index: usize) {
        self.data[index].set(self.data[index].get() + 1);
    }

    pub fn read(&self) -> [usize; 2] {
        self.data.each_ref().map(Cell::get)
    }
}
