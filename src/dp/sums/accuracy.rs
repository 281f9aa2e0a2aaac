//! The alignment with the best expected accuracy: that whose letter pairs have the greatest sum of probabilities.

use super::{CERTAIN, Paired, along, mean};
use crate::alignment::{Cell, Run};
use crate::dp::Problem;
use crate::{Alignment, Mode, Op};

/// What a gap must gain. Without it, rounding would decide between two equal sites, letter by letter.
const GAP_COST: i64 = CERTAIN as i64 / 50;
/// What each letter that the alignment spans must gain if an end is free. Without it, the alignment would grow to every stray
/// letter pair, however unlikely.
const LETTER_COST: i64 = CERTAIN as i64 / 20;

/// A chain's gain, and the index of its last cell.
type Chain = (i64, usize);
const NO_CHAIN: Chain = (i64::MIN / 2, usize::MAX);

/// The best chain that ends before each column, as a Fenwick tree.
struct Bests(Vec<Chain>);

impl Bests {
    fn before(&self, mut column: usize) -> Chain {
        let mut best = NO_CHAIN;
        while column > 0 {
            (best, column) = (best.max(self.0[column - 1]), column & (column - 1));
        }
        best
    }

    fn offer(&mut self, mut column: usize, chain: Chain) {
        while let Some(best) = self.0.get_mut(column) {
            (*best, column) = (chain.max(*best), column | (column + 1));
        }
    }
}

/// Returns the chain of the sorted `cells` that gains most, first cell first.
pub(crate) fn best_chain(cells: &[Paired], letter_cost: i64) -> Vec<Cell> {
    let columns = || cells.iter().map(|cell| cell.column as usize);
    let (leftmost, rightmost) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let mut bests = Bests(vec![NO_CHAIN; rightmost - leftmost + 1]);
    // For each cell, the gain of the best chain that ends in it, and the cell before it there.
    let (mut chains, mut best, mut diagonal) = (Vec::<Chain>::with_capacity(cells.len()), NO_CHAIN, 0);
    let drift = |cell: &Paired| letter_cost * (i64::from(cell.row) + i64::from(cell.column));
    for row in cells.chunk_by(|a, b| a.row == b.row) {
        let first = chains.len();
        for cell in row {
            let (gain, last) = bests.before(cell.column as usize - leftmost);
            let mut chain = (-2 * letter_cost, usize::MAX).max((gain - drift(cell) - GAP_COST, last));
            let next_on_diagonal = |index: usize| (cells[index].row + 1, cells[index].column + 1);
            while next_on_diagonal(diagonal) < (cell.row, cell.column) {
                diagonal += 1;
            }
            if next_on_diagonal(diagonal) == (cell.row, cell.column) {
                chain = chain.max((chains[diagonal].0 - 2 * letter_cost, diagonal));
            }
            chains.push((chain.0 + i64::from(cell.probability), chain.1));
        }
        for (index, cell) in (first..).zip(row) {
            bests.offer(cell.column as usize - leftmost, (chains[index].0 + drift(cell), index));
            // Of equal chains the earlier wins, as with scores.
            best = if chains[index].0 > best.0.max(0) { (chains[index].0, index) } else { best };
        }
    }
    let indices = std::iter::successors(Some(best.1), |&index| Some(chains.get(index)?.1));
    let mut chain: Vec<Cell> = indices
        .filter_map(|index| cells.get(index))
        .map(|cell| Cell { row: cell.row, column: cell.column })
        .collect();
    chain.reverse();
    chain
}

/// Builds an alignment column by column.
struct Builder<'a> {
    problem: &'a Problem<'a>,
    end: Cell,
    runs: Vec<Run>,
}

impl Builder<'_> {
    fn push(&mut self, op: Op, length: u32) {
        let before = self.runs.pop_if(|last| last.op() == op).map_or(0, Run::length);
        self.runs.extend((before + length as usize > 0).then(|| Run::new(op, before + length as usize)));
        self.end.row += if op == Op::Deletion { 0 } else { length };
        self.end.column += if op == Op::Insertion { 0 } else { length };
    }

    fn pair(&mut self, count: u32) {
        let Problem { query, target, scoring, .. } = self.problem;
        for _ in 0..count {
            self.push(
                Op::pair(scoring.is_identity(query[self.end.row as usize], target[self.end.column as usize])),
                1,
            );
        }
    }

    /// Goes on to a cell with at most one gap. `pairs_before` says how many of the letter pairs on the way precede that gap.
    fn reach(&mut self, cell: Cell, pairs_before: impl Fn(u32) -> u32) {
        let (down, across) = (cell.row - self.end.row, cell.column - self.end.column);
        self.pair(pairs_before(down.min(across)));
        self.push(if down > across { Op::Insertion } else { Op::Deletion }, down.abs_diff(across));
        self.pair(cell.row - self.end.row);
    }
}

/// Returns the alignment that has the letter pairs of a chain, and covers what the mode demands.
fn through(problem: &Problem, chain: &[Cell]) -> Option<Alignment<'static>> {
    let (first, corner) = (*chain.first()?, Cell::new(problem.query.len(), problem.target.len()));
    let lead = if problem.mode.is_local() { 0 } else { first.row.min(first.column) };
    let start = Some(Cell { row: first.row - lead, column: first.column - lead })
        .filter(|start| problem.may_start(start.row as usize, start.column as usize))
        .unwrap_or_default();
    let mut builder = Builder { problem, end: start, runs: Vec::new() };
    builder.reach(first, |_| 0);
    for &cell in chain {
        builder.reach(cell, |pairs| pairs / 2);
        builder.pair(1);
    }
    if !problem.mode.is_local() {
        builder.pair((corner.row - builder.end.row).min(corner.column - builder.end.column));
    }
    if !problem.may_end(builder.end.row as usize, builder.end.column as usize) {
        builder.reach(corner, |_| 0);
    }
    let alignment = Alignment::new(0.into(), start, builder.end, builder.runs);
    Some(Alignment { score: problem.scoring.score(problem.total(&alignment)), ..alignment })
}

/// Returns the alignment with the best expected accuracy, by the sorted probabilities of `cells`. That is `optimal`, unless
/// another is expected to do better.
pub(crate) fn most_accurate(problem: &Problem, cells: &[Paired], optimal: &Alignment) -> Alignment<'static> {
    let letter_cost = if problem.mode == Mode::GLOBAL { 0 } else { LETTER_COST };
    let gain = |alignment: &Alignment| {
        let letters = alignment.query_range().len() + alignment.target_range().len();
        mean(&along(cells, alignment)).0 as i64 - letter_cost * letters as i64
    };
    let found = through(problem, &best_chain(cells, letter_cost)).filter(|found| gain(found) > gain(optimal));
    found.unwrap_or_else(|| optimal.clone().into_owned())
}
