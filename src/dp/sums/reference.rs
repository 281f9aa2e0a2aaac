//! The sums over alignments, written plainly. Every fast fill must give the same bits.
//!
//! ```text
//! I_k(i, j) = H(i-1, j) first_k + I_k(i-1, j) later_k        a query letter in a gap of kind k
//! D_k(i, j) = H(i, j-1) first_k + D_k(i, j-1) later_k        a target letter in such a gap
//! P(i, j)   = H(i-1, j-1) pair(i, j)
//! H(i, j)   = ((P + start) + (D_0 + D_1)) + (I_0 + I_1)      all at (i, j), and added in this order
//! ```
//!
//! The backward fill is the same recurrence on the reversed sequences. The probability of a letter pair is the forward H
//! before it, times its backward P, over the sum of H times the weight of ending there.

use std::ops::Range;

use super::{Divisor, Paired, Region, Summation, Summed, Wanted, Wide};
use crate::scoring::Odds;
use crate::seq::code;

/// The memory that [`sum`] takes.
pub(crate) fn bytes_needed(region: &Region) -> u64 {
    (region.tile_count() * super::TILE.pow(2) * size_of::<Wide>()) as u64
}

/// Fills the given columns of each row, and passes each cell's row, column, H and P to `visit`.
fn fill(
    (rows, columns): (usize, usize),
    weight: impl Fn(usize, usize) -> f32,
    (odds, starts): (&Odds, [f32; 3]),
    columns_of: impl Fn(usize) -> Range<usize>,
    mut visit: impl FnMut(usize, usize, Wide, Wide),
) {
    // H, I_0 and I_1 of each column.
    let [mut above, mut current] = [(); 2].map(|()| vec![[Wide::ZERO; 3]; columns + 1]);
    let gaps = |[sum, short, long]: [Wide; 3]| {
        [sum * odds.first[0] + short * odds.later[0], sum * odds.first[1] + long * odds.later[1]]
    };
    for row in 0..=rows {
        let mut left = [Wide::ZERO; 3];
        for column in columns_of(row) {
            let (down, across) = (gaps(above[column]), gaps(left));
            let pair = match (row.checked_sub(1), column.checked_sub(1)) {
                (Some(i), Some(j)) => above[j][0] * weight(i, j),
                _ => Wide::ZERO,
            };
            let start = Wide::new(Odds::of_leaving_out(starts, row, column), 0);
            let sum = ((pair + start) + (across[0] + across[1])) + (down[0] + down[1]);
            (current[column], left) = ([sum, down[0], down[1]], [sum, across[0], across[1]]);
            visit(row, column, sum, pair);
        }
        above[columns_of(row.saturating_sub(1))].fill([Wide::ZERO; 3]);
        std::mem::swap(&mut above, &mut current);
    }
}

/// Sums over the alignments that stay in a region.
pub(crate) fn sum(
    &Summation { query, target, mixtures, odds, wanted }: &Summation,
    region: &Region,
) -> Summed {
    let (rows, columns) = (query.len(), target.len());
    let columns_of = |row| Region::columns(&region.strips, row, columns);
    let weight = |row: usize, column: usize| match mixtures {
        Some(mixtures) => mixtures.pair(row, column),
        None => odds.pairs[usize::from(code(query[row]))][usize::from(code(target[column]))],
    };
    let (mut forward, mut row_totals) = (vec![Vec::new(); rows + 1], vec![Wide::ZERO; rows + 1]);
    fill((rows, columns), weight, (odds, odds.starts), columns_of, |row, column, sum, _| {
        forward[row].push(sum);
        row_totals[row] =
            row_totals[row] + sum * Odds::of_leaving_out(odds.ends, rows - row, columns - column);
    });
    let divisor = Divisor::new(row_totals.into_iter().fold(Wide::ZERO, |total, part| total + part));

    let mut partners = vec![None; rows + 1];
    if let Wanted::Along(alignment) = wanted {
        alignment.letter_pairs().for_each(|(row, column)| partners[row] = Some(column));
    }
    let reversed = |row: usize, column: usize| weight(rows - 1 - row, columns - 1 - column);
    let mirrored = |row| columns + 1 - columns_of(rows - row).end..columns + 1 - columns_of(rows - row).start;
    let mut summed = Summed::default();
    fill((rows, columns), reversed, (odds, odds.ends), mirrored, |row, column, _, pair| {
        let (row, column) = (rows - row, columns - column);
        let probability = divisor.probability(forward[row][column - columns_of(row).start], pair);
        summed.is_cramped |=
            probability >= region.cramping && !Region::columns(&region.core, row, columns).contains(&column);
        if partners[row] == Some(column) || matches!(wanted, Wanted::AtLeast(least) if probability >= least) {
            summed.cells.push(Paired { row: row as u32, column: column as u32, probability });
        }
    });
    summed.cells.reverse();
    summed
}
