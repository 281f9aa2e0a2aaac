//! One pair to align, with the rules for where its alignments start and end.

use std::cmp::Reverse;

use super::{Band, IMPOSSIBLE};
use crate::alignment::{Alignment, Cell};
use crate::scoring::{Affine, End, Mode, Scoring};
use crate::seq::{CODES, code};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Problem<'a> {
    pub query: &'a [u8],
    pub target: &'a [u8],
    pub scoring: &'a Scoring,
    pub mode: Mode,
    pub band: Band,
    /// If the query is a profile: the scores of each of its letters by target code. Otherwise empty.
    pub positions: &'a [[i32; CODES]],
    /// The cells that must not pair their letters, sorted. Only the kernel within a pair reads them.
    pub barred: &'a [Cell],
}

impl<'a> Problem<'a> {
    pub fn new(query: &'a [u8], target: &'a [u8], scoring: &'a Scoring, mode: Mode) -> Self {
        Self { query, target, scoring, mode, band: Band::WHOLE, positions: &[], barred: &[] }
    }

    pub fn with_band(self, width: usize) -> Self {
        Self { band: Band::new(self.query.len(), self.target.len(), width), ..self }
    }

    /// The score of the query letter at index `row` against the target letter at index `column`, both counted from 0.
    #[inline(always)]
    pub fn pair(&self, row: usize, column: usize) -> i64 {
        self.scores_of(row)[code(self.target[column]) as usize].into()
    }

    /// The scores of a query letter by target code.
    #[inline(always)]
    pub fn scores_of(&self, row: usize) -> &'a [i32; CODES] {
        self.positions.get(row).unwrap_or(&self.scoring.table()[code(self.query[row]) as usize])
    }

    /// The barred columns of a row.
    #[inline]
    pub fn barred_in(&self, row: usize) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let later = &self.barred[self.barred.partition_point(|cell| (cell.row as usize) < row)..];
        later.iter().take_while(move |cell| cell.row as usize == row).map(|cell| cell.column as usize)
    }

    pub fn cells(&self) -> u64 {
        self.query.len() as u64 * self.target.len() as u64
    }

    /// The affine gap costs. Panics for gap costs by length, which the engine sends only to the general fill.
    #[inline]
    pub fn affine(&self) -> Affine {
        self.scoring.gaps().affine().expect("general gap costs go to the general fill")
    }

    /// Whether an alignment may leave out everything before this cell.
    #[inline]
    pub fn may_start(&self, row: usize, column: usize) -> bool {
        self.mode.is_local()
            || (row == 0 && (column == 0 || self.mode.is_free(End::TargetStart)))
            || (column == 0 && self.mode.is_free(End::QueryStart))
    }

    /// Whether an alignment may leave out everything after this cell.
    #[inline]
    pub fn may_end(&self, row: usize, column: usize) -> bool {
        let (last_row, last_column) = (row == self.query.len(), column == self.target.len());
        self.mode.is_local()
            || (last_row && (last_column || self.mode.is_free(End::TargetEnd)))
            || (last_column && self.mode.is_free(End::QueryEnd))
    }

    /// As [`Self::may_end`], but false if the path's last step, down or across, would be part of a free end gap.
    pub fn may_end_after(&self, row: usize, column: usize, went_down: bool, went_across: bool) -> bool {
        let is_covered = (went_down && column == self.target.len() && self.mode.is_free(End::QueryEnd))
            || (went_across && row == self.query.len() && self.mode.is_free(End::TargetEnd));
        self.may_end(row, column) && !is_covered
    }

    /// The total of an alignment in units, from its columns alone.
    pub fn total(&self, alignment: &Alignment) -> i64 {
        let pairs = alignment.steps().filter(|step| !step.0.is_gap());
        let gaps = alignment.runs().filter(|run| run.0.is_gap()).map(|run| self.scoring.gaps().cost(run.1));
        pairs.map(|(_, cell)| self.pair(cell.row as usize, cell.column as usize)).sum::<i64>()
            - gaps.sum::<i64>()
    }

    /// The best score at a cell of row 0 or column 0, under affine gap costs.
    #[inline]
    pub fn border(&self, row: usize, column: usize) -> i64 {
        if !self.band.contains(row, column) {
            IMPOSSIBLE
        } else if self.may_start(row, column) {
            0
        } else {
            -self.scoring.gaps().cost(row + column)
        }
    }

    /// The best end in row 0 or column 0, which fast fills do not visit.
    #[inline]
    pub fn best_border_end(&self) -> Best {
        let mut best = Best::NONE;
        for (row, column) in [(0, 0), (self.query.len(), 0), (0, self.target.len())] {
            if self.may_end(row, column) {
                best.offer(self.border(row, column), Cell::new(row, column));
            }
        }
        best
    }
}

/// The best end cell seen so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Best {
    pub score: i64,
    pub end: Cell,
}

impl Best {
    pub const NONE: Self = Self { score: IMPOSSIBLE, end: Cell { row: 0, column: 0 } };

    /// The first half of the tie-breaking rule: of equal scores, the one that ends earliest in the
    /// target wins, and then earliest in the query. [`super::Walker`] has the second half.
    #[inline]
    pub fn offer(&mut self, score: i64, end: Cell) {
        let rank = |score, end: Cell| (score, Reverse((end.column, end.row)));
        if rank(score, end) > rank(self.score, self.end) {
            *self = Self { score, end };
        }
    }

    pub fn or(mut self, other: Self) -> Self {
        self.offer(other.score, other.end);
        self
    }
}
