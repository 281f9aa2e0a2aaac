//! The lattice: a graph whose paths correspond one to one to a pair's alignments, with the best score up to each node.
//!
//! A node is a cell and the way in which a path entered it: by starting there, by a pair of letters,
//! or by the k-th letter of an insertion or a deletion. There are K gap states of each kind for K
//! listed costs, and the last also stands for longer gaps. Affine costs have K = 1.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use crate::dp::Problem;
use crate::gpu::Sweep;
use crate::{End, Mode, Op, Score, Scoring};

/// Stands for minus infinity. Real scores stay within [`Sweep::LIMIT`] of 0, and impossible ones within that of this value.
pub(super) const NOTHING: i32 = -(1 << 30);
/// The largest loss (distance from the optimum) that a real alignment can have. Impossible ones lose more.
pub(super) const MOST_LOSS: u32 = 2 * Sweep::LIMIT as u32;

pub(super) const START: u32 = 0;
pub(super) const PAIR: u32 = 1;

/// A cell and the state in which a path enters it. Nodes sort in topological order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node {
    pub row: u32,
    pub column: u32,
    /// [`START`], [`PAIR`], then the insertions, then the deletions.
    pub state: u32,
}

/// The cells of a row that are stored.
struct Span {
    first_column: usize,
    columns: usize,
    first_cell: usize,
}

/// The filled matrices of a pair, whole or in a corridor (a range of columns for each row). In a corridor, the nodes of
/// the paths that stay inside it still have their best scores.
pub(super) struct Lattice {
    pub query: Vec<u8>,
    pub target: Vec<u8>,
    pub scoring: Arc<Scoring>,
    pub mode: Mode,
    /// What a gap's first letter costs, its second and so on, and last what each further one costs.
    pub increments: Vec<i32>,
    /// The best score of each node, by row, column and state. [`START`] is not stored.
    pub scores: Vec<i32>,
    spans: Vec<Span>,
    outside: Vec<i32>,
    pub optimum: Option<i32>,
    /// Whether the gap-open cost is 0. The tie-breaking rule then treats each gap letter as a separate step.
    is_linear: bool,
}

/// The number of gap states that a pair needs for insertions, and again for deletions.
pub(super) fn gap_states(problem: &Problem) -> usize {
    problem.scoring.gaps().listed().len().min(problem.query.len().max(problem.target.len()).max(1))
}

pub(super) fn bytes_needed(problem: &Problem) -> u64 {
    let cells = (problem.query.len() as u64 + 1) * (problem.target.len() as u64 + 1);
    bytes_of_cells(problem, cells)
}

pub(super) fn bytes_of_cells(problem: &Problem, cells: u64) -> u64 {
    cells.saturating_mul(4 * (2 * gap_states(problem) as u64 + 1))
}

impl Lattice {
    /// Fills the cells of `corridor`, which has a range of columns for each row from 0, or all cells if it is `None`.
    pub fn new(problem: &Problem, scoring: Arc<Scoring>, corridor: Option<&[Range<u32>]>) -> Self {
        let (gaps, states) = (scoring.gaps(), gap_states(problem));
        let increments =
            (1..=states).map(|length| gaps.cost(length) - gaps.cost(length - 1)).chain([gaps.tail()]);
        let whole = 0..problem.target.len() as u32 + 1;
        let mut cells = 0;
        let span = |row: usize| {
            let columns = corridor.map_or(&whole, |corridor| &corridor[row]);
            cells += columns.len();
            Span {
                first_column: columns.start as usize,
                columns: columns.len(),
                first_cell: cells - columns.len(),
            }
        };
        let mut lattice = Self {
            query: problem.query.to_vec(),
            target: problem.target.to_vec(),
            mode: problem.mode,
            increments: increments.map(|cost| cost as i32).collect(),
            is_linear: gaps.affine().is_some_and(|gaps| gaps.open == 0),
            spans: (0..=problem.query.len()).map(span).collect(),
            scores: Vec::new(),
            outside: vec![NOTHING; 2 * states + 1],
            optimum: None,
            scoring,
        };
        lattice.scores = if states == 1 { lattice.fill::<true>(cells) } else { lattice.fill::<false>(cells) };
        let mut optimum = NOTHING;
        lattice.for_each_end(|_, score| optimum = optimum.max(score));
        lattice.optimum = is_real(optimum).then_some(optimum);
        lattice
    }

    pub fn is_whole(&self) -> bool {
        self.spans.iter().all(|span| span.columns > self.target.len())
    }

    /// The stored states of a row's cells.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[i32] {
        let (span, size) = (&self.spans[row], self.outside.len());
        &self.scores[span.first_cell * size..][..span.columns * size]
    }

    pub fn problem(&self) -> Problem<'_> {
        Problem::new(&self.query, &self.target, &self.scoring, self.mode)
    }

    #[inline(always)]
    pub fn gap_states(&self) -> usize {
        self.increments.len() - 1
    }

    /// The stored states of a cell. All are impossible outside the corridor.
    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> &[i32] {
        let (span, size) = (&self.spans[row], self.outside.len());
        let offset = column.wrapping_sub(span.first_column);
        if offset < span.columns {
            &self.scores[(span.first_cell + offset) * size..][..size]
        } else {
            &self.outside
        }
    }

    /// The columns of a row that are stored.
    #[inline(always)]
    pub fn columns_of(&self, row: usize) -> Range<usize> {
        self.spans[row].first_column..self.spans[row].first_column + self.spans[row].columns
    }

    /// Whether an alignment may start at this cell. Always false in local mode, whose starts are handled separately.
    #[inline(always)]
    pub fn may_start(&self, row: usize, column: usize) -> bool {
        !self.mode.is_local() && self.problem().may_start(row, column)
    }

    /// Fills the cell of row 0 or column 0 that follows `length` letters. `kind` is the offset of its gap states: 0 for
    /// insertions, and the number of gap states for deletions.
    fn fill_border(&self, cell: &mut [i32], length: usize, free: End, kind: usize) {
        if length > 0 && !self.mode.is_free(free) {
            cell[kind + length.min(self.gap_states())] = -self.scoring.gaps().cost(length) as i32;
        }
    }

    /// The recurrence at the top of `shaders/sweep.wgsl`, for any number of gap states.
    fn fill<const ONE_STATE: bool>(&self, cells: usize) -> Vec<i32> {
        let states = if ONE_STATE { 1 } else { self.gap_states() };
        let (size, local) = (2 * states + 1, self.mode.is_local());
        let increments = &self.increments[..=states];
        let start = |is_free: bool| if is_free && !local { 0 } else { NOTHING };
        let mut scores = Vec::with_capacity(cells * size);
        // Two whole rows, which are impossible outside the corridor.
        let [mut above, mut current] = [(); 2].map(|()| vec![NOTHING; (self.target.len() + 1) * size]);
        let score_range = |row: usize| self.columns_of(row).start * size..self.columns_of(row).end * size;
        self.columns_of(0).for_each(|column| {
            self.fill_border(&mut above[column * size..], column, End::TargetStart, states)
        });
        scores.extend_from_slice(&above[score_range(0)]);
        for (row, &letter) in (1..).zip(&self.query) {
            let columns = self.columns_of(row);
            if columns.contains(&0) {
                self.fill_border(&mut current, row, End::QueryStart, 0);
            }
            let before = columns.start.max(1) - 1;
            let start_above = start(row == 1 && self.mode.is_free(End::TargetStart));
            let mut start_left = start(before == 0 && self.mode.is_free(End::QueryStart));
            let start_diagonal = if before == 0 { start_left.max(start(row == 1)) } else { start_above };
            let mut diagonal = best(&above[before * size..][..size]).max(start_diagonal);
            let (left, cells) = current[before * size..columns.end.max(before + 1) * size].split_at_mut(size);
            let (mut left, ups) = (left, above[(before + 1) * size..].chunks_exact(size));
            for ((cell, up), &other) in cells.chunks_exact_mut(size).zip(ups).zip(&self.target[before..]) {
                let score = self.scoring.pair(letter, other) as i32;
                cell[0] = score + diagonal.max(select_unpredictable(local & (score > 0), 0, i32::MIN));
                let (insertions, deletions) = cell[1..].split_at_mut(states);
                let not_insertion = up[0].max(best(&up[1 + states..])).max(start_above);
                extend_gaps(increments, insertions, &up[1..=states], not_insertion);
                extend_gaps(
                    increments,
                    deletions,
                    &left[1 + states..],
                    best(&left[..=states]).max(start_left),
                );
                (diagonal, start_left, left) = (not_insertion.max(best(&up[1..=states])), NOTHING, cell);
            }
            scores.extend_from_slice(&current[score_range(row)]);
            above[score_range(row - 1)].fill(NOTHING);
            std::mem::swap(&mut above, &mut current);
        }
        scores
    }

    #[inline(always)]
    pub fn is_insertion(&self, state: u32) -> bool {
        state > PAIR && state <= PAIR + self.gap_states() as u32
    }

    /// The kind of alignment column by which a path enters a node. The node must not be a start.
    #[inline(always)]
    pub fn op(&self, node: Node) -> Op {
        match node.state {
            PAIR => Op::pair(
                self.scoring
                    .is_identity(self.query[node.row as usize - 1], self.target[node.column as usize - 1]),
            ),
            state if self.is_insertion(state) => Op::Insertion,
            _ => Op::Deletion,
        }
    }

    /// Whether a path may end at a node, in any mode but local. It may not if its last step would be part of a free end gap.
    pub fn may_end(&self, Node { row, column, state }: Node) -> bool {
        let (row, column) = (row as usize, column as usize);
        let (went_down, went_across) = match state {
            START => (row > 0, column > 0),
            PAIR => (false, false),
            _ => (self.is_insertion(state), !self.is_insertion(state)),
        };
        self.problem().may_end_after(row, column, went_down, went_across)
    }

    /// Visits each node at which a path may end, with its best score, which may be impossible.
    #[inline(always)]
    pub fn for_each_end(&self, mut visit: impl FnMut(Node, i32)) {
        let (rows, columns) = (self.query.len(), self.target.len());
        if self.mode.is_local() {
            for (row, &letter) in (1..).zip(&self.query) {
                for column in self.columns_of(row).start.max(1)..self.columns_of(row).end {
                    let score = select_unpredictable(
                        self.scoring.pair(letter, self.target[column - 1]) > 0,
                        self.cell(row, column)[0],
                        NOTHING,
                    );
                    visit(Node { row: row as u32, column: column as u32, state: PAIR }, score);
                }
            }
            return;
        }
        let last_row = self.columns_of(rows).filter(|&column| column < columns).map(|column| (rows, column));
        let last_column =
            (0..=rows).filter(|&row| self.columns_of(row).end > columns).map(|row| (row, columns));
        for (row, column) in last_row.chain(last_column) {
            let start = if self.may_start(row, column) { 0 } else { NOTHING };
            for (state, &score) in (START..).zip([&start].into_iter().chain(self.cell(row, column))) {
                let node = Node { row: row as u32, column: column as u32, state };
                if self.may_end(node) {
                    visit(node, score);
                }
            }
        }
    }

    /// Returns the end nodes within `most` of the optimum, with their losses: best first, then by the tie-breaking rule.
    pub fn ends(&self, most: u32) -> Vec<(Node, u32)> {
        let mut ends = Vec::new();
        if let Some(optimum) = self.optimum {
            self.for_each_end(|node, score| {
                ends.extend(Some((node, (optimum - score) as u32)).filter(|end| end.1 <= most))
            });
        }
        ends.sort_unstable_by_key(|&(node, loss)| (loss, node.column, node.row, node.state));
        ends
    }

    /// Visits a node's predecessors in tie-breaking order, each with the score lost by coming from it and not from the
    /// best one. An impossible step loses more than [`MOST_LOSS`].
    #[inline(always)]
    pub fn steps_back(&self, node: Node, mut visit: impl FnMut(Node, u32)) {
        let (states, state) = (self.gap_states(), node.state as usize);
        let node_score = self.cell(node.row as usize, node.column as usize)[state - 1];
        let is_insertion = self.is_insertion(node.state);
        let row = node.row - u32::from(node.state == PAIR || is_insertion);
        let column = node.column - u32::from(!is_insertion);
        let before = self.cell(row as usize, column as usize);
        let mut offer = |state: usize, gain: i32| {
            let score = if state == 0 { 0 } else { before[state - 1] };
            visit(Node { row, column, state: state as u32 }, (node_score - gain - score) as u32);
        };
        let may_start = self.may_start(row as usize, column as usize);
        if node.state == PAIR {
            let score = self.scoring.pair(self.query[row as usize], self.target[column as usize]) as i32;
            let may_start = may_start || (self.mode.is_local() && score > 0);
            return (usize::from(!may_start)..2 * states + 2).for_each(|state| offer(state, score));
        }
        let (first, other) = if is_insertion { (2, 2 + states) } else { (2 + states, 2) };
        let goes_on_early = self.is_linear && is_insertion;
        if state == first {
            (usize::from(!may_start)..2).for_each(|state| offer(state, -self.increments[0]));
            if goes_on_early {
                offer(state, -self.increments[states]);
            }
            (other..other + states).for_each(|state| offer(state, -self.increments[0]));
        } else {
            offer(state - 1, -self.increments[state - first]);
        }
        if state == first + states - 1 && !goes_on_early {
            offer(state, -self.increments[states]);
        }
    }

    /// The score of an alignment that is `loss` units worse than the optimum.
    #[inline]
    pub fn score_at(&self, loss: u32) -> Score {
        self.scoring.score(i64::from(self.optimum.unwrap_or(0)) - i64::from(loss))
    }

    pub fn loss(&self, units: u32) -> Score {
        Score::from_units(units.into(), self.scoring.scale())
    }
}

#[inline(always)]
fn best(scores: &[i32]) -> i32 {
    scores.iter().fold(i32::MIN, |best, &score| best.max(score))
}

/// Computes a cell's insertion or deletion states from those of the cell `before` it, and the score from which a gap opens.
#[inline(always)]
fn extend_gaps(increments: &[i32], gap_scores: &mut [i32], before: &[i32], opened_from: i32) {
    let last = increments.len() - 2;
    gap_scores[0] = opened_from - increments[0];
    for state in 1..last + 1 {
        gap_scores[state] = before[state - 1] - increments[state];
    }
    gap_scores[last] = gap_scores[last].max(before[last] - increments[last + 1]);
}

pub(super) fn is_real(score: impl Into<i64>) -> bool {
    score.into() > -Sweep::LIMIT
}
