//! Sparse matrices of probabilities.

use crate::dp::sums::{CERTAIN, Paired};

/// A column and its value.
pub(super) type Entry = (u32, f32);

/// The entries of each row, from left to right.
#[derive(Default)]
pub(super) struct Sparse {
    ends: Vec<u32>,
    entries: Vec<Entry>,
}

/// One row of a sum of sparse matrices.
pub(super) struct RowSum {
    sums: Vec<f32>,
    first: usize,
    end: usize,
}

impl RowSum {
    /// Adds a multiple of a row. `place` moves its columns, and keeps their order.
    #[inline(always)]
    pub fn add(&mut self, row: &[Entry], factor: f32, place: impl Fn(u32) -> u32) {
        let (Some(first), Some(last)) = (row.first(), row.last()) else { return };
        (self.first, self.end) =
            (self.first.min(place(first.0) as usize), self.end.max(place(last.0) as usize + 1));
        row.iter().for_each(|&(column, value)| self.sums[place(column) as usize] += factor * value);
    }
}

impl Sparse {
    /// `cells` are sorted.
    pub fn of_cells(rows: usize, cells: impl Iterator<Item = Paired>) -> Self {
        let (mut ends, mut entries) =
            (vec![0; rows + 1], Vec::with_capacity(cells.size_hint().1.unwrap_or(0)));
        for cell in cells {
            ends[cell.row as usize + 1] += 1;
            entries.push((cell.column, f32::from(cell.probability) / f32::from(CERTAIN)));
        }
        (0..rows).for_each(|row| ends[row + 1] += ends[row]);
        Self { ends, entries }
    }

    /// Has `fill` sum each row in turn, and keeps the values above `least`.
    pub fn summed([rows, columns]: [usize; 2], least: f32, mut fill: impl FnMut(usize, &mut RowSum)) -> Self {
        let (mut ends, mut entries) = (Vec::with_capacity(rows + 1), Vec::with_capacity(2 * rows));
        let mut sum = RowSum { sums: vec![0.0; columns], first: 0, end: 0 };
        ends.push(0);
        for row in 0..rows {
            (sum.first, sum.end) = (columns, 0);
            fill(row, &mut sum);
            for (column, value) in
                (sum.first as u32..).zip(sum.sums.get_mut(sum.first..sum.end).unwrap_or_default())
            {
                if *value > least {
                    entries.push((column, *value));
                }
                *value = 0.0;
            }
            ends.push(entries.len() as u32);
        }
        entries.shrink_to_fit();
        Self { ends, entries }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.ends[row] as usize..self.ends[row + 1] as usize]
    }

    /// The row, the column and the value of each entry, in order.
    pub fn cells(&self) -> impl Iterator<Item = (usize, usize, f32)> {
        let of_row = |row| self.row(row).iter().map(move |&(column, value)| (row, column as usize, value));
        (0..self.ends.len().saturating_sub(1)).flat_map(of_row)
    }

    pub fn transposed(&self, columns: usize) -> Self {
        let (mut ends, mut entries) = (vec![0; columns + 2], vec![(0, 0.0); self.entries.len()]);
        self.entries.iter().for_each(|entry| ends[entry.0 as usize + 2] += 1);
        (0..=columns).for_each(|column| ends[column + 1] += ends[column]);
        self.cells().for_each(|(row, column, value)| {
            entries[ends[column + 1] as usize] = (row as u32, value);
            ends[column + 1] += 1;
        });
        ends.pop();
        Self { ends, entries }
    }
}
