//! The optimal alignments of a probe: tracing the one that the tie-breaking rule picks, and counting them all.

use std::collections::BTreeMap;
use std::rc::Rc;

use num_bigint::BigUint;

use crate::Alignment;
use crate::alignment::{Cell, Op};
use crate::dp::{Path, Problem};

// How a path enters a cell.
const PAIR: usize = 0;
const INSERTION: usize = 1;
const DELETION: usize = 2;

/// What a traced fill records of a cell. Each byte has a bit for each lane.
#[derive(Clone, Copy, Default)]
pub(super) struct CellTies {
    /// For each way of leaving the cell, the ways of entering it that are best.
    pub before: [[u8; 3]; 3],
    /// Whether the cell's pair of letters does best by starting a local alignment, and by continuing one.
    pub starts: u8,
    pub continues: u8,
    pub is_optimal: u8,
    pub is_not_positive: u8,
}

/// Row, column and way of entering. A node in row 0 or column 0 has just one path to it.
type Node = (usize, usize, usize);

pub(super) struct Ties<'a> {
    pub problem: &'a Problem<'a>,
    pub cells: &'a [CellTies],
    /// The indices of the cells that reach the optimum in any lane.
    pub optimal: Rc<[usize]>,
    pub lane: usize,
}

impl Ties<'_> {
    fn has(&self, bits: u8) -> bool {
        bits >> self.lane & 1 == 1
    }

    fn cell(&self, row: usize, column: usize) -> &CellTies {
        &self.cells[(row - 1) * self.problem.target.len() + column - 1]
    }

    /// Returns the optimal end nodes, earliest first. `on_border` lists the optimal ends in row 0 and column 0.
    pub fn ends(&self, on_border: &[Cell]) -> Vec<Node> {
        let (local, width) = (self.problem.mode.is_local(), self.problem.target.len());
        let mut ends: Vec<Node> =
            on_border.iter().map(|cell| (cell.row as usize, cell.column as usize, PAIR)).collect();
        let candidates = self.optimal.iter().map(|&index| (index, &self.cells[index]));
        for (index, cell) in candidates.filter(|(_, cell)| self.has(cell.is_optimal)) {
            let (row, column) = (index / width + 1, index % width + 1);
            let may_end = |way| match local {
                true => way == PAIR && !self.has(cell.is_not_positive),
                false => self.problem.may_end_after(row, column, way == INSERTION, way == DELETION),
            };
            ends.extend(
                (0..3)
                    .filter(|&way| self.has(cell.before[PAIR][way]) && may_end(way))
                    .map(|way| (row, column, way)),
            );
        }
        ends.sort_unstable_by_key(|&(row, column, way)| (column, row, way));
        ends
    }

    /// Returns a node's optimal predecessors in tie-breaking order, except that a step that lengthens a gap is not
    /// moved last. `None` means that a local alignment starts at the node.
    fn steps_back(&self, (row, column, way): Node) -> impl Iterator<Item = Option<Node>> {
        let cell_ties = self.cell(row, column);
        let starts = way == PAIR && self.problem.mode.is_local() && self.has(cell_ties.starts);
        let continues = way != PAIR || self.has(cell_ties.continues);
        let (row, column) = (row - usize::from(way != DELETION), column - usize::from(way != INSERTION));
        let is_best = move |&before: &usize| {
            continues
                && if row == 0 || column == 0 {
                    before == PAIR
                } else {
                    self.has(self.cell(row, column).before[way][before])
                }
        };
        starts
            .then_some(None)
            .into_iter()
            .chain((0..3).filter(is_best).map(move |before| Some((row, column, before))))
    }

    /// Traces an alignment back from `end`. `is_linear` means that opening a gap is free, so each gap letter is a
    /// separate step.
    pub fn alignment(&self, end: Node, is_linear: bool) -> Alignment<'static> {
        let Problem { query, target, scoring, .. } = *self.problem;
        let mut runs = Vec::new();
        let (mut path, mut node) = (Path::new(&mut runs), end);
        while let (row @ 1.., column @ 1.., way) = node {
            let pair = Op::pair(scoring.is_identity(query[row - 1], target[column - 1]));
            path.prepend([pair, Op::Insertion, Op::Deletion][way], 1);
            let lengthens_gap =
                |step: &Option<Node>| !is_linear && way != PAIR && step.is_some_and(|before| before.2 == way);
            let step = self.steps_back(node).min_by_key(lengthens_gap).flatten();
            node = step.unwrap_or((row - 1, column - 1, PAIR));
            if step.is_none() {
                break;
            }
        }
        let start = path.finish_at(self.problem, node.0, node.1);
        let alignment = Alignment::new(0.into(), start, Cell::new(end.0, end.1), runs);
        Alignment { score: scoring.score(self.problem.total(&alignment)), ..alignment }
    }

    pub fn count(&self, ends: &[Node]) -> BigUint {
        let mut ways: BTreeMap<Node, BigUint> = ends.iter().map(|&end| (end, 1u8.into())).collect();
        let mut total = BigUint::ZERO;
        while let Some((node, count)) = ways.pop_last() {
            if node.0 == 0 || node.1 == 0 {
                total += count;
                continue;
            }
            for step in self.steps_back(node) {
                *step.map_or(&mut total, |before| ways.entry(before).or_default()) += &count;
            }
        }
        total
    }
}
