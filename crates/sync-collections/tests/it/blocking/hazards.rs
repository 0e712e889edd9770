//! The generic suite, at each end. A collection of one item is a lock: whoever has the item, or
//! the place, is inside.

use sync_collections::{AddError, TakeError};
use testkit::hazard_suite;
use testkit::hazards::{Subject, WaitError, WaitLimit, two_panicking_destructors};

use super::*;

hazard_suite!(takers, Takers, Exclusive);
hazard_suite!(adders, Adders, Exclusive);
hazard_suite!(takers_from_any, AnyTakers, Exclusive);

#[test]
fn two_panicking_destructors_make_one_panic() {
    two_panicking_destructors(|bomb| drop(Pipe::from_iter([bomb(), bomb()])));
    two_panicking_destructors(|bomb| {
        let store = sync_collections::ConcurrentStack::from([bomb(), bomb()]);
        drop(BlockingCollection::with_store(store, None).into_iter());
    });
}

/// Large, so that blocks are short and waits often meet the end of one.
type Item = [u8; 1024];
const ITEM: Item = [0; _];

/// An empty collection for one item, with every block that it will need.
fn warmed_up() -> Pipe<Item> {
    let pipe = Pipe::bounded(1);
    for _ in 0..64 {
        pipe.add(ITEM).unwrap();
        pipe.take().unwrap();
    }
    pipe
}

fn limit_of(error: TakeError) -> WaitError {
    match error {
        TakeError::TimedOut => WaitError::TimedOut,
        TakeError::Cancelled => WaitError::Cancelled,
        other => panic!("{other}"),
    }
}

#[derive(Debug)]
struct Takers(Pipe<Item>);

impl Subject for Takers {
    fn new() -> Self {
        let pipe = warmed_up();
        pipe.add(ITEM).unwrap();
        Self(pipe)
    }

    fn wait(&self, inside: impl FnOnce()) {
        let item = self.0.take().unwrap();
        inside();
        self.0.add(item).unwrap();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0
            .try_take()
            .inspect(|_| inside())
            .map(|item| self.0.add(item).unwrap())
            .is_ok()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let item = self.0.take_within(limit).map_err(limit_of)?;
        inside();
        self.0.add(item).unwrap();
        Ok(())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let item = self.0.take_async().await.unwrap();
        inside();
        self.0.add(item).unwrap();
    }
}

/// On a given store, so that both makes meet the suite.
#[derive(Debug)]
struct Adders(BlockingCollection<Item, crossbeam_queue::ArrayQueue<Item>>);

impl Adders {
    fn leave_after(&self, inside: impl FnOnce()) {
        inside();
        self.0.take().unwrap();
    }
}

impl Subject for Adders {
    fn new() -> Self {
        Self(BlockingCollection::with_store(
            crossbeam_queue::ArrayQueue::new(1),
            Some(1),
        ))
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.0.add(ITEM).unwrap();
        self.leave_after(inside);
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0
            .try_add(ITEM)
            .map(|()| self.leave_after(inside))
            .is_ok()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0
            .add_within(ITEM, limit)
            .map(|()| self.leave_after(inside))
            .map_err(|error| match error {
                AddError::TimedOut(_) => WaitError::TimedOut,
                AddError::Cancelled(_) => WaitError::Cancelled,
                other => panic!("{other}"),
            })
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.0.add_async(ITEM).await.unwrap();
        self.leave_after(inside);
    }
}

/// The item is only ever in the second collection.
#[derive(Debug)]
struct AnyTakers(Pipe<Item>, Takers);

impl AnyTakers {
    fn pipes(&self) -> [&Pipe<Item>; 2] {
        [&self.0, &self.1.0]
    }

    fn leave_after(&self, (index, item): (usize, Item), inside: impl FnOnce()) {
        inside();
        self.pipes()[index].add(item).unwrap();
    }
}

impl Subject for AnyTakers {
    fn new() -> Self {
        Self(Pipe::new(), Takers::new())
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.leave_after(Pipe::take_from_any(&self.pipes()).unwrap(), inside);
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        Pipe::try_take_from_any(&self.pipes())
            .map(|taken| self.leave_after(taken, inside))
            .is_ok()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        Pipe::take_from_any_within(&self.pipes(), limit)
            .map(|taken| self.leave_after(taken, inside))
            .map_err(limit_of)
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.leave_after(
            Pipe::take_from_any_async(&self.pipes()).await.unwrap(),
            inside,
        );
    }

    fn waiters(&self) -> usize {
        self.1.waiters()
    }
}
