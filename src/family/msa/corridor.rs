//! The cells that a merge fills.

use std::ops::Range;

use super::fill::{LANES, Move};

/// A path this near to an edge may have been turned by it.
const NEAR: usize = 4;

/// A range of columns for each row of the matrix. Each range is a whole number of SIMD vectors, and neither of its
/// ends moves left from one row to the next.
pub(super) struct Corridor {
    pub rows: Vec<Range<usize>>,
    last_column: usize,
}

impl Corridor {
    /// The cells within `margin` rows and columns of the `spans`, which lead from corner to corner.
    pub fn around(spans: &[[u32; 2]], margin: usize) -> Self {
        let last_row = spans.len() - 1;
        let last_column = spans[last_row][1] as usize;
        let of_row = |row: usize| {
            let first = (spans[row.saturating_sub(margin)][0] as usize).saturating_sub(margin);
            let last = (spans[last_row.min(row + margin)][1] as usize + margin).min(last_column);
            first / LANES * LANES..(last + 1).next_multiple_of(LANES)
        };
        Self { rows: (0..=last_row).map(of_row).collect(), last_column }
    }

    pub fn cells(&self) -> usize {
        self.rows.iter().map(Range::len).sum()
    }

    /// Whether a path from corner to corner comes near a cell of the matrix that the corridor lacks.
    pub fn is_touched_by(&self, path: &[Move]) -> bool {
        let (mut row, mut column) = (0, 0);
        path.iter().any(|&step| {
            (row, column) =
                (row + usize::from(step != Move::Across), column + usize::from(step != Move::Down));
            let (above, below) = (row.saturating_sub(NEAR), (row + NEAR).min(self.rows.len() - 1));
            self.rows[below].start > column.saturating_sub(NEAR)
                || self.rows[above].end <= self.last_column.min(column + NEAR)
        })
    }
}
