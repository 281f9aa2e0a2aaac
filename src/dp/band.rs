//! Bands of diagonals, and Ukkonen's test that no better path leaves a band.

use std::ops::Range;

use super::Problem;
use crate::scoring::Mode;

/// The cells whose diagonal, `column - row`, lies in `lowest..=highest`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Band {
    lowest: i64,
    highest: i64,
}

impl Band {
    pub const WHOLE: Self = Self { lowest: -(1 << 40), highest: 1 << 40 };

    pub const EMPTY: Self = Self { lowest: 1 << 40, highest: -(1 << 40) };

    /// The band that holds the diagonals of the first and the last cell, those between, and `width` more on each side.
    pub fn new(rows: usize, columns: usize, width: usize) -> Self {
        if width >= rows.min(columns) {
            return Self::WHOLE;
        }
        let last = columns as i64 - rows as i64;
        Self { lowest: last.min(0) - width as i64, highest: last.max(0) + width as i64 }
    }

    /// The smallest band that holds both bands, when the matrix of `other` starts `shift` columns to the right.
    pub fn joined(self, other: Self, shift: usize) -> Self {
        Self {
            lowest: self.lowest.min(other.lowest + shift as i64),
            highest: self.highest.max(other.highest + shift as i64),
        }
    }

    /// The rows in `1..=rows` that have a cell of the band in any of `columns`.
    #[inline]
    pub fn rows_in(self, columns: Range<usize>, rows: usize) -> Range<usize> {
        let clamp = |row: i64| row.clamp(1, rows as i64 + 1) as usize;
        clamp(columns.start as i64 - self.highest)..clamp(columns.end as i64 - self.lowest)
    }

    /// The band whose diagonals cross `column` from the row `first` to the row `last`. With no `first`, it keeps its highest.
    #[inline]
    pub fn through(self, column: usize, first: Option<usize>, last: usize) -> Self {
        let diagonal = |row: usize| column as i64 - row as i64;
        Self { lowest: diagonal(last), highest: first.map_or(self.highest, diagonal) }
    }

    /// Its lowest and its highest diagonal.
    pub fn limits(self) -> [i64; 2] {
        [self.lowest, self.highest]
    }

    pub fn diagonals(self) -> u64 {
        (self.highest - self.lowest + 1) as u64
    }

    #[inline]
    pub fn contains(self, row: usize, column: usize) -> bool {
        (self.lowest..=self.highest).contains(&(column as i64 - row as i64))
    }

    /// The part of `columns` that lies in the band in `row`.
    #[inline]
    pub fn clip(self, row: usize, columns: Range<usize>) -> Range<usize> {
        let clamp = |column: i64| column.clamp(columns.start as i64, columns.end as i64) as usize;
        clamp(row as i64 + self.lowest)..clamp(row as i64 + self.highest + 1)
    }

    /// Whether a rectangle, which is not empty, has a cell in the band.
    pub fn meets(self, rows: Range<usize>, columns: Range<usize>) -> bool {
        columns.end as i64 - 1 - rows.start as i64 >= self.lowest
            && columns.start as i64 - (rows.end as i64 - 1) <= self.highest
    }
}

impl Problem<'_> {
    /// An upper bound on the score of any alignment that leaves the band of `width`, when no pair of letters scores
    /// above `best_pair`. Such a path has room for fewer pairs, and must return by a gap. `None` if no path can leave
    /// the band.
    pub fn best_outside_band(&self, width: usize, best_pair: i64) -> Option<i64> {
        let (rows, columns) = (self.query.len(), self.target.len());
        let pairs = rows.min(columns).checked_sub(width.checked_add(1)?)?;
        let gap_costs = match self.scoring.gaps().affine() {
            Some(gaps) if self.mode == Mode::GLOBAL => {
                2 * gaps.open + (rows + columns - 2 * pairs) as i64 * gaps.extend
            }
            _ => 0,
        };
        Some(pairs as i64 * best_pair - gap_costs)
    }

    /// The narrowest band that holds every alignment scoring `score` or more, ties included.
    /// Filling it therefore gives the same alignment as filling the whole matrix.
    pub fn width_proving(&self, score: i64, best_pair: i64) -> usize {
        let (mut low, mut high) = (0, self.query.len().min(self.target.len()));
        while low < high {
            let middle = (low + high) / 2;
            if self.best_outside_band(middle, best_pair).is_none_or(|outside| outside < score) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        low
    }
}
