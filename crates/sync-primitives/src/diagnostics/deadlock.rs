//! Builds the graph of who waits for whom, and judges its cycles.
//!
//! A node is a wait without a limit. An edge leads from a wait, through a hold that keeps it out, to
//! a wait of that hold's party. The record is read at one instant, and lists only holds that are
//! real. So a cycle is certain if each wait blocks its thread and no hold can have left its thread.
//!
//! Waits that want the same are kept out by the same holds. They all lead to one further node, and
//! the edges leave from there, so that a crowd of readers and one of writers do not multiply.

use std::{
    collections::{HashMap, HashSet},
    hash::Hash,
    time::Instant,
};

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
    let leaders = leaders(&waits);
    let edges = edges(&holds, &waits, &leaders);
    let crowd_of = |wait: usize| waits.len() + leaders[wait];
    // A crowd is no party, so it needs no cycle of its own.
    let mut covered = vec![false; waits.len()];
    covered.resize(2 * waits.len(), true);
    let mut found = Vec::new();
    for allows_doubt in [false, true] {
        let is_allowed = |edge: &&Edge<'_>| allows_doubt || edge.doubts(&waits).next().is_none();
        let edges: Vec<_> = edges.iter().filter(is_allowed).collect();
        let ends = edges.iter().map(|edge| (crowd_of(edge.from), edge.to));
        let into_crowds = (0..waits.len()).map(|wait| (wait, crowd_of(wait)));
        let ends: Vec<_> = ends.chain(into_crowds).collect();
        for cycle in cycles::find(&ends, &mut covered) {
            let cycle = cycle.into_iter().filter_map(|index| edges.get(index));
            let cycle: Vec<_> = cycle.copied().collect();
            found.push(describe(&cycle, &waits));
        }
    }
    found
}

type Waits = [(Ticket, Wait)];

struct Edge<'a> {
    /// It stands for all the waits that it [leads](leaders).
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

/// For each wait, the first one that [`keeps_out`] cannot tell from it.
fn leaders(waits: &Waits) -> Vec<usize> {
    let mut first = HashMap::new();
    let leader = |(n, (_, wait)): (usize, &(Ticket, Wait))| {
        let request = wait.request;
        let owner = (request.site.kind.is_reentrant()).then_some(wait.actor.thread);
        let want = (request.lock(), request.access, owner);
        *first.entry(want).or_insert(n)
    };
    waits.iter().enumerate().map(leader).collect()
}

fn edges<'a>(holds: &'a [Hold], waits: &Waits, leaders: &[usize]) -> Vec<Edge<'a>> {
    let numbered = || waits.iter().map(|(_, wait)| wait).zip(0..);
    let leading = numbered().filter(|&(_, n)| leaders[n] == n);
    let by_lock = group(leading.map(|(wait, n)| (wait.request.lock(), n)));
    let by_thread = group(numbered().map(|(wait, n)| (wait.actor.thread, n)));
    let by_task = group(numbered().filter_map(|(wait, n)| Some((wait.request.manner.task()?, n))));
    let wait = |n: usize| &waits[n].1;

    let (mut edges, mut seen) = (Vec::new(), HashSet::new());
    for hold in holds {
        let Some(rivals) = by_lock.get(&hold.request.lock()) else {
            continue;
        };
        // A party's like holds of one lock all have the same edges.
        let request = hold.request;
        if !seen.insert((request.lock(), request.access, request.manner, hold.thread)) {
            continue;
        }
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

#[cfg(test)]
mod tests {
    use std::panic::Location;

    use super::*;
    use crate::diagnostics::{
        Kind,
        record::{Actor, Request, Site},
    };

    /// Each reader holds one lock and awaits a second, while as many writers await the first.
    #[test]
    fn crowds_of_readers_and_writers_do_not_multiply() {
        const CROWD: usize = 40;
        let (actor, since, place) = (Actor::current(), Instant::now(), Location::caller());
        let (kind, thread) = (Kind::RwLock, actor.thread);
        let request = |number, access, manner| Request {
            site: Site::made(kind, place),
            number,
            entry: 0,
            hash: 0,
            access,
            place,
            manner,
        };
        let wait = |number, task| Wait {
            request: request(number, Access::Exclusive, Manner::Task(task)),
            actor,
            is_limited: false,
            since,
        };
        let waits = (0..CROWD).flat_map(|task| [wait(2, task), wait(1, CROWD + task)]);
        let waits: Vec<_> = waits.map(|wait| (Ticket::NONE, wait)).collect();
        let (awaited, tried): (fn(_) -> _, fn(_) -> _) = (Manner::Task, |_| Manner::Blocking);
        for manner in [awaited, tried] {
            let hold = |task| Hold {
                request: request(1, Access::Shared, manner(task)),
                thread,
                since,
            };
            let holds: Vec<_> = (0..CROWD).map(hold).collect();
            assert_eq!(edges(&holds, &waits, &leaders(&waits)).len(), CROWD);
        }
    }
}
