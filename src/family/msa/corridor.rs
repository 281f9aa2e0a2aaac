//! The cells that a merge fills: the whole matrix, or a band around the residue pairs that pairwise alignments support.

use std::ops::Range;

use super::fill::LANES;

/// How many rows and columns are added on each side of the supported cells.
const MARGIN: usize = 32;

/// A range of columns for each row of the matrix. Each range is a whole number of SIMD vectors, and neither of its
/// ends moves left from one row to the next.
pub(super) struct Corridor {
    /// For each row: its range of columns, and the number of cells in all the rows above it.
    rows: Vec<(Range<usize>, usize)>,
}

impl Corridor {
    fn new(rows: impl Iterator<Item = (usize, usize)>) -> Self {
        let whole = rows.map(|(first, last)| first / LANES * LANES..(last + 1).next_multiple_of(LANES));
        let placed = |cells: &mut usize, columns: Range<usize>| {
            *cells += columns.len();
            Some((columns.clone(), *cells - columns.len()))
        };
        Self { rows: whole.scan(0, placed).collect() }
    }

    pub fn whole([rows, columns]: [usize; 2]) -> Self {
        Self::new((0..=rows).map(|_| (0, columns)))
    }

    /// Builds a corridor around the supported cells. `supported` has the first and the last supported column of each
    /// row. A row without support spans all the columns between its neighbours' cells. If that makes more than
    /// `most_cells`, rows are narrowed towards their middles.
    pub fn around(supported: &[Option<(usize, usize)>], columns: usize, most_cells: usize) -> Self {
        let rows = supported.len();
        let (mut last_above, mut first_below) = (vec![0; rows + 1], vec![columns; rows + 1]);
        for row in 0..rows {
            last_above[row + 1] = last_above[row].max(supported[row].map_or(0, |(_, last)| last + 1));
            let row = rows - 1 - row;
            first_below[row] = first_below[row + 1].min(supported[row].map_or(columns, |(first, _)| first));
        }
        let within = |reach: usize| {
            let sides = |row: usize| {
                let middle = if row == 0 {
                    0
                } else if row == rows {
                    columns
                } else {
                    last_above[row].midpoint(first_below[row])
                };
                let first = last_above[row].min(first_below[row]).max(middle.saturating_sub(reach));
                (first, last_above[row].max(first_below[row]).min(middle + reach))
            };
            Self::new((0..=rows).map(|row| {
                let (first, last) = (sides(row.saturating_sub(MARGIN)).0, sides(rows.min(row + MARGIN)).1);
                (first.saturating_sub(MARGIN), if row == rows { columns } else { columns.min(last + MARGIN) })
            }))
        };
        let (mut reach, mut corridor) = (columns, within(columns));
        while corridor.cells() > most_cells && reach > 0 {
            reach /= 2;
            corridor = within(reach);
        }
        corridor
    }

    pub fn cells(&self) -> usize {
        self.rows.last().map_or(0, |(columns, above)| above + columns.len())
    }

    pub fn rows(&self) -> impl Iterator<Item = Range<usize>> {
        self.rows.iter().map(|row| row.0.clone())
    }

    /// Returns a cell's index among the corridor's cells, or `None` if it is outside.
    #[inline]
    pub fn cell_index(&self, row: usize, column: usize) -> Option<usize> {
        let (columns, above) = &self.rows[row];
        columns.contains(&column).then(|| above + column - columns.start)
    }
}
