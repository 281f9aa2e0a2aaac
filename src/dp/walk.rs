//! The traceback under affine gap costs, over the directions of any fill.

use super::{Best, Problem};
use crate::alignment::{Cell, Op, Run};
use crate::scoring::Affine;

/// The last column of the best alignment that ends in a cell. Ties go to the earliest variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Pair,
    Insertion,
    Deletion,
}

/// What a fill recorded of each cell, for rows and columns from 1.
pub(crate) trait Directions {
    fn source(&self, row: usize, column: usize) -> Source;

    /// Whether a `gap` that leaves this cell does strictly better by continuing one that entered
    /// it than by opening here.
    fn extends(&self, gap: Source, row: usize, column: usize) -> bool;
}

/// Builds an alignment's runs from its last column to its first, at the end of a shared list of runs.
pub(crate) struct Path<'a> {
    runs: &'a mut Vec<Run>,
    first: usize,
    op: Op,
    length: usize,
}

impl<'a> Path<'a> {
    pub fn new(runs: &'a mut Vec<Run>) -> Self {
        Self { first: runs.len(), runs, op: Op::Match, length: 0 }
    }

    #[inline(always)]
    pub fn prepend(&mut self, op: Op, length: usize) {
        if op != self.op {
            self.close_run();
            self.op = op;
        }
        self.length += length;
    }

    #[inline(always)]
    fn close_run(&mut self) {
        if self.length > 0 {
            self.runs.push(Run::new(self.op, self.length));
            self.length = 0;
        }
    }

    /// Finishes a path that was traced back to this cell. If an alignment may not start there, it adds the gap along
    /// row 0 or column 0. Returns the start cell.
    pub fn finish_at(mut self, problem: &Problem, row: usize, column: usize) -> Cell {
        let is_start = problem.may_start(row, column);
        if !is_start {
            self.prepend(if row > 0 { Op::Insertion } else { Op::Deletion }, row + column);
        }
        self.finish();
        if is_start { Cell::new(row, column) } else { Cell::default() }
    }

    /// Puts the runs in reading order.
    pub fn finish(mut self) {
        self.close_run();
        self.runs[self.first..].reverse();
    }
}

/// Walks back from an end cell, and can pause at the edge of a block of directions.
///
/// This is the second half of the tie-breaking rule. Of the steps that keep the alignment optimal,
/// stopping comes first, then a pair of letters, then an insertion, then a deletion; and a gap is
/// as short as it can be. [`Best::offer`] has the first half.
pub(crate) struct Walker<'a> {
    problem: &'a Problem<'a>,
    gaps: Affine,
    row: usize,
    column: usize,
    /// The gap by which the walk entered this cell, if it did.
    gap: Option<Source>,
    /// The score of the part not yet walked. A local alignment starts where this reaches 0.
    remaining: i64,
    path: Path<'a>,
}

impl<'a> Walker<'a> {
    pub fn new(problem: &'a Problem<'a>, best: Best, runs: &'a mut Vec<Run>) -> Self {
        Self {
            problem,
            gaps: problem.affine(),
            row: best.end.row as usize,
            column: best.end.column as usize,
            gap: None,
            remaining: best.score,
            path: Path::new(runs),
        }
    }

    pub fn position(&self) -> (usize, usize) {
        (self.row, self.column)
    }

    /// Whether the next step needs a direction from below row `top` and right of column `left`.
    #[inline(always)]
    pub fn is_inside(&self, top: usize, left: usize) -> bool {
        self.row > top && self.column > left && !(self.problem.mode.is_local() && self.remaining <= 0)
    }

    /// The score of the part not yet walked. Inside a gap, it assumes that the gap opens at the current cell.
    pub fn remaining(&self) -> i64 {
        self.remaining
    }

    /// If the walk is in a deletion, continues that over `count` letters and returns true. None of their cells may open a deletion
    /// as good as the one that enters it.
    pub fn pass_deletion(&mut self, count: usize) -> bool {
        // If opening is free, each letter is a gap of its own.
        let extends = self.gap == Some(Source::Deletion) && self.gaps.open > 0;
        if extends {
            self.column -= count;
            self.remaining += self.gaps.extend * count as i64;
            self.path.prepend(Op::Deletion, count);
        }
        extends
    }

    /// Walks until it reaches row `top`, column `left` or the start of the alignment.
    #[inline]
    pub fn advance(&mut self, directions: &impl Directions, top: usize, left: usize) {
        while self.is_inside(top, left) {
            self.step(directions);
        }
    }

    /// Walks back one column.
    #[inline(always)]
    pub fn step(&mut self, directions: &impl Directions) {
        let Problem { query, target, scoring, .. } = *self.problem;
        let extended = self.gap.filter(|&gap| directions.extends(gap, self.row, self.column));
        let source = extended.unwrap_or_else(|| directions.source(self.row, self.column));
        if source == Source::Pair {
            (self.row, self.column, self.gap) = (self.row - 1, self.column - 1, None);
            let (above, below) = (query[self.row], target[self.column]);
            self.remaining -= self.problem.pair(self.row, self.column);
            return self.path.prepend(Op::pair(scoring.is_identity(above, below)), 1);
        }
        self.remaining += self.gaps.extend + if extended.is_some() { 0 } else { self.gaps.open };
        self.gap = Some(source);
        if source == Source::Insertion {
            self.row -= 1;
            self.path.prepend(Op::Insertion, 1);
        } else {
            self.column -= 1;
            self.path.prepend(Op::Deletion, 1);
        }
    }

    /// Whether the columns of a finished walk add up to the score that it set out from.
    pub fn adds_up(&self) -> bool {
        self.remaining == self.problem.border(self.row, self.column)
    }

    /// Returns the start cell.
    pub fn finish(self) -> Cell {
        self.path.finish_at(self.problem, self.row, self.column)
    }

    /// The whole walk, when `directions` cover the whole matrix.
    #[inline]
    pub fn trace(mut self, directions: &impl Directions) -> Cell {
        self.advance(directions, 0, 0);
        self.finish()
    }
}
