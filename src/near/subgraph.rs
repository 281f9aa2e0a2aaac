//! The part of a lattice that lies on some path within a threshold.

use std::cell::Cell as Counter;

use super::lattice::{Lattice, Node, START};
use crate::{Error, Result, size_text};

const NO_STEP: u32 = u32::MAX;

/// An edge to a later node. The edges that leave one node form a linked list through `next`.
#[derive(Clone, Copy)]
struct Edge {
    /// The index of the later node, counted back from the last node.
    to: u32,
    loss: u32,
    next: u32,
}

pub(super) struct Subgraph<'a> {
    pub lattice: &'a Lattice,
    pub most: u32,
    /// The nodes in topological order, each with the loss of the best path through it. A node's index here is its *rank*.
    pub nodes: Vec<(Node, u32)>,
    pub ends: Vec<(Node, u32)>,
    /// For each node, the index in `steps` of the first edge that leaves it.
    first_steps: Vec<u32>,
    steps: Vec<Edge>,
    memory: u64,
    used: Counter<i64>,
}

impl<'a> Subgraph<'a> {
    pub fn new(lattice: &'a Lattice, most: u32, memory: u64) -> Result<Self> {
        let mut ends = lattice.ends(most);
        ends.sort_unstable();
        let (nodes, first_steps, steps) = Default::default();
        let mut subgraph = Self { lattice, most, nodes, ends, first_steps, steps, memory, used: 0.into() };
        let states = 2 * lattice.gap_states() + 2;
        let width = (lattice.target.len() + 1) * states;
        let index_of =
            |node: Node| node.row as usize % 2 * width + node.column as usize * states + node.state as usize;
        // For the nodes of two rows: the least loss so far, and the steps found so far.
        let (mut losses, mut chains) = (vec![u32::MAX; 2 * width], vec![NO_STEP; 2 * width]);
        let mut waiting = subgraph.ends.iter().rev().peekable();
        for row in (0..=lattice.query.len() as u32).rev() {
            while let Some(&(node, loss)) = waiting.next_if(|end| end.0.row == row) {
                losses[index_of(node)] = losses[index_of(node)].min(loss);
            }
            let known = subgraph.nodes.len();
            for column in lattice.columns_of(row as usize).rev() {
                let cell = Node { row, column: column as u32, state: START };
                if losses[index_of(cell)..][..states].iter().fold(u32::MAX, |all, loss| all & loss)
                    == u32::MAX
                {
                    continue;
                }
                for node in (START..states as u32).rev().map(|state| Node { state, ..cell }) {
                    let (to, loss) = (
                        subgraph.nodes.len() as u32,
                        std::mem::replace(&mut losses[index_of(node)], u32::MAX),
                    );
                    if loss > most {
                        continue;
                    }
                    subgraph.nodes.push((node, loss));
                    subgraph.first_steps.push(std::mem::replace(&mut chains[index_of(node)], NO_STEP));
                    if node.state != START {
                        lattice.steps_back(node, |before, step| {
                            if loss + step <= most {
                                losses[index_of(before)] = losses[index_of(before)].min(loss + step);
                                let next = std::mem::replace(
                                    &mut chains[index_of(before)],
                                    subgraph.steps.len() as u32,
                                );
                                subgraph.steps.push(Edge { to, loss: step, next });
                            }
                        });
                    }
                }
            }
            // Room for the node and its steps, and for two tables or a line of results.
            subgraph.spend(96 * (subgraph.nodes.len() - known) as i64)?;
        }
        subgraph.nodes.reverse();
        subgraph.first_steps.reverse();
        Ok(subgraph)
    }

    pub fn spend(&self, bytes: i64) -> Result<()> {
        self.used.set(self.used.get() + bytes);
        if self.used.get().unsigned_abs() > self.memory || self.steps.len() >= NO_STEP as usize / 2 {
            let limit = size_text(self.memory);
            return Err(Error::Limit(format!(
                "so wide a neighbourhood needs more than {limit}; {}",
                crate::advice::NARROWER_NEIGHBOURHOOD
            )));
        }
        Ok(())
    }

    pub fn has_room_for(&self, bytes: u64) -> bool {
        self.used.get().unsigned_abs() + bytes <= self.memory
    }

    pub fn rank(&self, node: Node) -> usize {
        self.nodes.partition_point(|known| known.0 < node)
    }

    /// Returns the edges that leave the node at `rank`, each as the rank of the later node and the edge's loss.
    #[inline(always)]
    pub fn steps_from(&self, rank: usize) -> impl Iterator<Item = (usize, u32)> {
        let step = |index: u32| self.steps.get(index as usize);
        let steps = std::iter::successors(step(self.first_steps[rank]), move |before| step(before.next));
        steps.map(|step| (self.nodes.len() - 1 - step.to as usize, step.loss))
    }

    /// Each cell with the least loss of its nodes.
    pub fn cells(&self) -> impl Iterator<Item = (u32, u32, u32)> {
        let cells = self.nodes.chunk_by(|(a, _), (b, _)| (a.row, a.column) == (b.row, b.column));
        cells.map(|nodes| {
            (nodes[0].0.row, nodes[0].0.column, nodes.iter().fold(u32::MAX, |least, node| least.min(node.1)))
        })
    }
}
