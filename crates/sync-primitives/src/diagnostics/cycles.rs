//! Finds cycles in a directed graph.

use std::collections::{HashMap, VecDeque, hash_map::Entry};

/// A shortest cycle through each node that lies on one and is not yet `covered`, which it then is.
///
/// An edge is `(from, to)`. A cycle is the indices of its edges, in order.
pub(super) fn find(edges: &[(usize, usize)], covered: &mut [bool]) -> Vec<Vec<usize>> {
    let mut leaving = vec![Vec::new(); covered.len()];
    let mut arriving = vec![0_usize; covered.len()];
    for (index, &(from, to)) in edges.iter().enumerate() {
        leaving[from].push(index);
        arriving[to] += 1;
    }
    // Peeling off the nodes that nothing leads to leaves nothing of a graph without cycles.
    let mut peeled: Vec<_> = (0..covered.len()).filter(|&n| arriving[n] == 0).collect();
    while let Some(node) = peeled.pop() {
        for &edge in &leaving[node] {
            let to = edges[edge].1;
            arriving[to] -= 1;
            peeled.extend((arriving[to] == 0).then_some(to));
        }
    }
    let mut cycles = Vec::new();
    for start in 0..covered.len() {
        if arriving[start] > 0
            && !covered[start]
            && let Some(cycle) = shortest_through(start, edges, &leaving)
        {
            cycle.iter().for_each(|&edge| covered[edges[edge].0] = true);
            cycles.push(cycle);
        }
    }
    cycles
}

fn shortest_through(
    start: usize,
    edges: &[(usize, usize)],
    leaving: &[Vec<usize>],
) -> Option<Vec<usize>> {
    let (mut reached_by, mut frontier) = (HashMap::new(), VecDeque::from([start]));
    while !reached_by.contains_key(&start) {
        for &edge in &leaving[frontier.pop_front()?] {
            if let Entry::Vacant(entry) = reached_by.entry(edges[edge].1) {
                entry.insert(edge);
                frontier.push_back(edges[edge].1);
            }
        }
    }
    let before = |&edge: &usize| (edges[edge].0 != start).then(|| reached_by[&edges[edge].0]);
    let mut cycle: Vec<_> = std::iter::successors(Some(reached_by[&start]), before).collect();
    cycle.reverse();
    Some(cycle)
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_cycle_is_found_once_and_without_its_tails() {
        let edges = [(0, 1), (1, 2), (2, 3), (3, 1), (3, 4), (5, 5)];
        let cycles = super::find(&edges, &mut [false; 6]);
        assert_eq!(cycles, [vec![1, 2, 3], vec![5]]);
        assert!(super::find(&edges[..3], &mut [false; 6]).is_empty());
    }
}
