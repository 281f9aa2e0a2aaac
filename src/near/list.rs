//! Lists a pair's near-optimal alignments, by running [`Walk`] over its lattice.

use super::lattice::{Lattice, Node, START};
use super::walk::{Backward, Found, Walk};
use crate::Alignment;
use crate::alignment::{Cell, Run};

impl Backward for &Lattice {
    type Node = Node;
    type Trail = Vec<Run>;
    type Mark = (usize, Option<Run>);

    #[inline(always)]
    fn is_start(&self, node: Node) -> bool {
        node.state == START
    }

    #[inline(always)]
    fn steps_back(&self, node: Node, mut visit: impl FnMut(Node, u64)) {
        Lattice::steps_back(self, node, |before, loss| visit(before, loss.into()));
    }

    #[inline(always)]
    fn extend(&self, trail: &mut Vec<Run>, node: Node) {
        let op = self.op(node);
        match trail.last_mut() {
            Some(last) if last.op() == op => *last = Run::new(op, last.length() + 1),
            _ => trail.push(Run::new(op, 1)),
        }
    }

    #[inline(always)]
    fn mark(trail: &Vec<Run>) -> Self::Mark {
        (trail.len().saturating_sub(1), trail.last().copied())
    }

    #[inline(always)]
    fn rewind(trail: &mut Vec<Run>, (kept, last): Self::Mark) {
        trail.truncate(kept);
        trail.extend(last);
    }
}

#[inline]
pub(super) fn alignment(
    lattice: &Lattice,
    Found { start, end, loss }: Found<Node>,
    trail: &[Run],
) -> Alignment<'static> {
    let [start, end] = [start, end].map(|Node { row, column, .. }| Cell { row, column });
    Alignment {
        is_reverse: false,
        score: lattice.score_at(loss as u32),
        start,
        end,
        runs: trail.iter().rev().copied().collect(),
    }
}

pub(super) fn best_first(lattice: &Lattice, most: u32) -> impl Iterator<Item = Alignment<'static>> + use<'_> {
    let ends = lattice.ends(most).into_iter().map(|(node, loss)| (node, loss.into()));
    let mut walk = Walk::new(lattice, ends.collect(), most.into());
    std::iter::from_fn(move || walk.next().map(|found| alignment(lattice, found, &walk.trail)))
}
