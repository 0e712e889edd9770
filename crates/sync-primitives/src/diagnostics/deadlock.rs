//! Builds the graph of who waits for whom, and judges its cycles.
//!
//! A node is a wait without a limit. An edge leads from a wait, through a hold that keeps it out, to
//! a wait of that hold's party. The record is read at one instant, and lists only holds that are
//! real. So a cycle is certain if each wait blocks its thread and no hold can have left its thread.

use std::{collections::HashMap, hash::Hash, time::Instant};

use super::{
    Access, Acquisition, Deadlock, Doubt, Link, Party, cycles,
    record::{self, Hold, Manner, Ticket, Wait},
};

/// The cycles of waits at this instant, the certain ones first.
///
/// Every party on a cycle appears in at least one. A party that merely waits behind a cycle does
/// not. See [`Deadlock`] for what "certain" means.
///
/// ```
/// for deadlock in sync_primitives::diagnostics::deadlocks() {
///     eprintln!("{deadlock}");
/// }
/// ```
#[must_use]
pub fn deadlocks() -> Vec<Deadlock> {
    let (holds, mut waits) = record::snapshot();
    waits.retain(|(_, wait)| wait.request.site.kind.has_owner());
    waits.sort_by_key(|(ticket, wait)| (wait.since, *ticket));
    let edges = edges(&holds, &waits);
    let mut covered = vec![false; waits.len()];
    let mut found = Vec::new();
    for allows_doubt in [false, true] {
        let is_allowed = |edge: &&Edge<'_>| allows_doubt || edge.doubts(&waits).next().is_none();
        let edges: Vec<_> = edges.iter().filter(is_allowed).collect();
        let ends: Vec<_> = edges.iter().map(|edge| (edge.from, edge.to)).collect();
        for cycle in cycles::find(&ends, &mut covered) {
            let cycle: Vec<_> = cycle.into_iter().map(|index| edges[index]).collect();
            found.push(describe(&cycle, &waits));
        }
    }
    found
}

type Waits = [(Ticket, Wait)];

struct Edge<'a> {
    from: usize,
    to: usize,
    /// `None` if `to` holds nothing, but is a writer that `from` queues behind.
    hold: Option<&'a Hold>,
}

impl Edge<'_> {
    fn doubts(&self, waits: &Waits) -> impl Iterator<Item = Doubt> + use<> {
        let of_hold = match self.hold {
            Some(hold) => (!is_tied_to_thread(hold)).then_some(Doubt::GuardMayHaveMoved),
            None => Some(Doubt::ReaderMayGetIn),
        };
        let is_task = waits[self.to].1.request.manner != Manner::Blocking;
        of_hold
            .into_iter()
            .chain(is_task.then_some(Doubt::TaskMayGoOn))
    }
}

/// Its guard is not `Send`, or it has none, and lasts for a call on that thread's stack.
fn is_tied_to_thread(hold: &Hold) -> bool {
    let kind = hold.request.site.kind;
    kind.is_reentrant() || (kind.is_once() && hold.request.manner == Manner::Blocking)
}

fn keeps_out(hold: &Hold, wait: &Wait) -> bool {
    if hold.request.site.kind.is_reentrant() && hold.thread == wait.actor.thread {
        return false;
    }
    match wait.request.access {
        Access::Shared => hold.request.access == Access::Exclusive,
        Access::Upgradable => hold.request.access != Access::Shared,
        Access::Exclusive => true,
        Access::Upgrade => hold.request.access == Access::Shared,
    }
}

/// Whether `wait`, which was last seen on the same thread as `hold`, may be its party's.
fn may_share_party(hold: &Hold, wait: &Wait) -> bool {
    match (hold.request.manner, wait.request.manner) {
        // A task that blocks stops its thread, and with it the tasks that only run there.
        (_, Manner::Blocking | Manner::BlockOn) => true,
        // A blocking or try form does not show which task called it. A task that awaits the very
        // lock that was taken on its thread is most likely just another task.
        (Manner::Blocking | Manner::BlockOn, Manner::Task(_)) => {
            hold.request.lock() != wait.request.lock()
        }
        (Manner::Task(_), Manner::Task(_)) => false,
    }
}

fn group<K: Hash + Eq, V>(pairs: impl Iterator<Item = (K, V)>) -> HashMap<K, Vec<V>> {
    let mut groups = HashMap::<_, Vec<_>>::new();
    pairs.for_each(|(key, value)| groups.entry(key).or_default().push(value));
    groups
}

fn edges<'a>(holds: &'a [Hold], waits: &Waits) -> Vec<Edge<'a>> {
    let numbered = || waits.iter().map(|(_, wait)| wait).zip(0..);
    let by_lock = group(numbered().map(|(wait, n)| (wait.request.lock(), n)));
    let by_thread = group(numbered().map(|(wait, n)| (wait.actor.thread, n)));
    let by_task = group(numbered().filter_map(|(wait, n)| Some((wait.request.manner.task()?, n))));
    let wait = |n: usize| &waits[n].1;

    let mut edges = Vec::new();
    for hold in holds {
        let Some(rivals) = by_lock.get(&hold.request.lock()) else {
            continue;
        };
        let of_thread = by_thread.get(&hold.thread).into_iter().flatten();
        let task = hold.request.manner.task();
        let of_task = task.and_then(|task| by_task.get(&task));
        let of_party = of_thread.filter(|&&to| may_share_party(hold, wait(to)));
        for &to in of_party.chain(of_task.into_iter().flatten()) {
            let kept_out = rivals.iter().filter(|&&from| keeps_out(hold, wait(from)));
            let hold = Some(hold);
            edges.extend(kept_out.map(|&from| Edge { from, to, hold }));
        }
    }
    // A waiting writer stops new readers. All writers wait for the same holds, so one stands for all.
    for rivals in by_lock.values() {
        let wanting = |access| {
            rivals.iter().copied().filter(move |&n| {
                wait(n).request.access == access && !wait(n).request.site.kind.is_once()
            })
        };
        let writers = [Access::Exclusive, Access::Upgrade].map(|access| wanting(access).next());
        for to in writers.into_iter().flatten() {
            let readers = wanting(Access::Shared).chain(wanting(Access::Upgradable));
            let hold = None;
            edges.extend(readers.map(|from| Edge { from, to, hold }));
        }
    }
    edges
}

fn describe(cycle: &[&Edge<'_>], waits: &Waits) -> Deadlock {
    let now = Instant::now();
    let link = |edge: &&Edge<'_>| {
        let wait = &waits[edge.to].1;
        Link {
            party: Party::new(&wait.actor, wait.request.manner),
            holds: edge.hold.map(|hold| Acquisition(hold.request)),
            waits_for: Acquisition(wait.request),
            waited: now - wait.since,
        }
    };
    let mut doubts: Vec<_> = cycle.iter().flat_map(|edge| edge.doubts(waits)).collect();
    doubts.sort();
    doubts.dedup();
    let mut identity: Vec<_> = cycle.iter().map(|edge| waits[edge.to].0).collect();
    identity.sort();
    Deadlock {
        links: cycle.iter().map(link).collect(),
        doubts,
        identity,
    }
}
