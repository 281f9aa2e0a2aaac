//! Waterman and Byers's enumeration of near-optimal paths, for any weighted acyclic graph.

use std::collections::HashMap;
use std::hash::Hash;

use super::walk::{Backward, Walk};
use crate::{Error, Result};

/// A directed acyclic graph with integer costs, whose near-cheapest paths can be listed.
///
/// ```
/// use wavealign::near::Graph;
///
/// let roads = Graph::new([("home", "bridge", 4), ("home", "ford", 3), ("bridge", "town", 2), ("ford", "town", 5)])?;
/// let routes: Vec<_> = roads.paths(&"home", &"town", 2).collect();
/// assert_eq!(routes, [(6, vec![&"home", &"bridge", &"town"]), (8, vec![&"home", &"ford", &"town"])]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Graph<N> {
    names: Vec<N>,
    numbers: HashMap<N, usize>,
    /// For each node, where its edges come from and what they cost.
    incoming: Vec<Vec<(usize, i32)>>,
    /// The nodes in topological order.
    order: Vec<usize>,
}

/// The least cost from one source to each node that it reaches.
struct Distances<'a> {
    incoming: &'a [Vec<(usize, i32)>],
    least: Vec<Option<i64>>,
    source: Option<usize>,
}

impl<N: Clone + Eq + Hash> Graph<N> {
    /// Builds a graph from edges, each given as `(from, to, cost)`.
    ///
    /// # Errors
    /// [`Error::Input`] if there is a cycle.
    pub fn new(edges: impl IntoIterator<Item = (N, N, i32)>) -> Result<Self> {
        let (mut names, mut numbers) = (Vec::new(), HashMap::new());
        let (mut incoming, mut outgoing) = (Vec::new(), Vec::new());
        for (from, to, cost) in edges {
            let [from, to] = [from, to].map(|name| {
                *numbers.entry(name).or_insert_with_key(|name: &N| {
                    names.push(name.clone());
                    names.len() - 1
                })
            });
            incoming.resize(names.len(), Vec::new());
            outgoing.resize(names.len(), 0);
            incoming[to].push((from, cost));
            outgoing[from] += 1;
        }
        let mut ready: Vec<usize> = (0..names.len()).filter(|&node| outgoing[node] == 0).collect();
        let mut order = Vec::new();
        while let Some(node) = ready.pop() {
            order.push(node);
            for &(from, _) in &incoming[node] {
                outgoing[from] -= 1;
                ready.extend((outgoing[from] == 0).then_some(from));
            }
        }
        if order.len() < names.len() {
            return Err(Error::input("the graph", "it has a cycle"));
        }
        order.reverse();
        Ok(Self { names, numbers, incoming, order })
    }

    /// The paths that cost at most `within` more than the cheapest, with their costs, cheapest first.
    pub fn paths(&self, from: &N, to: &N, within: u64) -> impl Iterator<Item = (i64, Vec<&N>)> + use<'_, N> {
        let source = self.numbers.get(from).copied();
        let mut least = vec![None; self.names.len()];
        for &node in &self.order {
            let entries = self.incoming[node]
                .iter()
                .filter_map(|&(before, cost)| Some(least[before]? + i64::from(cost)));
            least[node] = if Some(node) == source { Some(0) } else { entries.min() };
        }
        let end = self.numbers.get(to).and_then(|&end| Some((end, least[end]?)));
        let distances = Distances { incoming: &self.incoming, least, source };
        let mut walk =
            Walk::new(distances, end.iter().map(|end| (end.0, 0)).collect(), within.min(u64::MAX - 1));
        std::iter::from_fn(move || {
            let found = walk.next()?;
            let nodes =
                [&found.start].into_iter().chain(walk.trail.iter().rev()).map(|&node| &self.names[node]);
            Some((end?.1 + found.loss as i64, nodes.collect()))
        })
    }
}

impl Backward for Distances<'_> {
    type Node = usize;
    type Trail = Vec<usize>;
    type Mark = usize;

    fn is_start(&self, node: usize) -> bool {
        Some(node) == self.source
    }

    fn steps_back(&self, node: usize, mut visit: impl FnMut(usize, u64)) {
        for &(before, cost) in &self.incoming[node] {
            if let (Some(earlier), Some(least_here)) = (self.least[before], self.least[node]) {
                visit(before, (earlier + i64::from(cost) - least_here) as u64);
            }
        }
    }

    fn extend(&self, trail: &mut Vec<usize>, node: usize) {
        trail.push(node);
    }

    fn mark(trail: &Vec<usize>) -> usize {
        trail.len()
    }

    fn rewind(trail: &mut Vec<usize>, mark: usize) {
        trail.truncate(mark);
    }
}
