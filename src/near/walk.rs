//! Waterman and Byers's enumeration of near-optimal paths, for any acyclic graph whose best scores are known.
//!
//! The walk goes back from an end node, and takes each step that keeps the total loss within a bound, the *level*.
//! Every branch so taken reaches a start. Raising the level from one loss to the next gives the paths best first, with
//! no memory but a stack. Each level walks the paths of the lower levels again, but does not report them.

/// A graph that can be walked backward. A *trail* holds the steps of the current path.
pub(super) trait Backward {
    type Node: Copy;
    type Trail: Default;
    /// A saved state of a trail, to which `rewind` can return it.
    type Mark: Copy;

    fn is_start(&self, node: Self::Node) -> bool;
    /// Visits each predecessor of `node`, with the loss from choosing it over the best predecessor.
    fn steps_back(&self, node: Self::Node, visit: impl FnMut(Self::Node, u64));
    /// Adds the step by which a path enters `node`.
    fn extend(&self, trail: &mut Self::Trail, node: Self::Node);
    fn mark(trail: &Self::Trail) -> Self::Mark;
    fn rewind(trail: &mut Self::Trail, mark: Self::Mark);
}

/// A path whose steps are in the walk's trail, last step first.
pub(super) struct Found<N> {
    pub start: N,
    pub end: N,
    pub loss: u64,
}

pub(super) struct Walk<G: Backward> {
    graph: G,
    /// The end nodes with their losses, least loss first.
    ends: Vec<(G::Node, u64)>,
    ends_begun: usize,
    most: u64,
    level: u64,
    /// The least loss above this level that has been seen.
    next_level: u64,
    branches: Vec<(G::Node, u64, G::Mark)>,
    pub trail: G::Trail,
}

impl<G: Backward> Walk<G> {
    /// Starts a walk over the paths that lose at most `most`, which must be below `u64::MAX`.
    pub fn new(graph: G, ends: Vec<(G::Node, u64)>, most: u64) -> Self {
        Self {
            graph,
            ends,
            ends_begun: 0,
            most,
            level: 0,
            next_level: u64::MAX,
            branches: Vec::new(),
            trail: G::Trail::default(),
        }
    }

    #[inline]
    pub fn next(&mut self) -> Option<Found<G::Node>> {
        loop {
            let Some((mut node, mut loss, mark)) = self.branches.pop() else {
                self.begin_end()?;
                continue;
            };
            G::rewind(&mut self.trail, mark);
            while !self.graph.is_start(node) {
                self.graph.extend(&mut self.trail, node);
                let (mut first, stacked) = (None, self.branches.len());
                self.graph.steps_back(node, |before, step| match loss.saturating_add(step) {
                    total if total > self.level => self.next_level = self.next_level.min(total),
                    total if first.is_none() => first = Some((before, total)),
                    total => self.branches.push((before, total, G::mark(&self.trail))),
                });
                self.branches[stacked..].reverse();
                (node, loss) = first.expect("the best step loses nothing");
            }
            if loss == self.level {
                return Some(Found { start: node, end: self.ends[self.ends_begun - 1].0, loss });
            }
        }
    }

    /// Pushes the next end node of this level on the stack, or else moves to the next level. `None` when no level is left.
    fn begin_end(&mut self) -> Option<()> {
        match self.ends.get(self.ends_begun) {
            Some(&(node, loss)) if loss <= self.level => {
                self.branches.push((node, loss, G::mark(&G::Trail::default())));
                self.ends_begun += 1;
            }
            later => {
                let level = self.next_level.min(later.map_or(u64::MAX, |end| end.1));
                self.level = Some(level).filter(|&level| level <= self.most)?;
                (self.next_level, self.ends_begun) = (u64::MAX, 0);
            }
        }
        Some(())
    }
}
