//! Gotoh's recurrence for two groups. Two columns earn a reward for the evidence that they belong together, and the weighted mean
//! of their residue pairs' scores, which decides where there is little evidence. A gap is charged only for the sequences that it
//! interrupts, with half of the opening cost at each end, so an overhang costs only the gain of its pairs.
//!
//! Vectors have the same number of lanes on every processor, so floating-point sums round identically.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::columns::Columns;
use super::corridor::Corridor;
use super::model::{Model, mix, rounded};
use super::sparse::Sparse;
use crate::Result;

pub(super) const LANES: usize = 8;
/// The nats that two columns earn if all the evidence says that they belong together.
const REWARD: f32 = 12.0;
const IMPOSSIBLE: f32 = f32::NEG_INFINITY;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    Pair,
    Down,
    Across,
}

/// The traceback bits of one vector of cells. For each move out of a cell there are two bits: whether the best move
/// into it is a gap, and whether that gap runs across.
type Choices = [[u8; 2]; 3];

#[derive(Clone, Copy)]
pub(super) struct Matrix<'a> {
    pub level: Level,
    pub model: &'a Model,
    /// The groups that run down and across.
    pub sides: [&'a Columns; 2],
    pub evidence: &'a Sparse,
}

/// The group that runs across the matrix, as arrays indexed by matrix column. Each is padded to whole vectors.
struct Across {
    occupied: Vec<f32>,
    spanning: Vec<f32>,
    /// The cumulative cost of extending a gap across, from the start of each vector.
    extension: Vec<f32>,
    half_opening: Vec<f32>,
    /// For each residue, its mean score against each column.
    means: Vec<Vec<f32>>,
}

impl Across {
    #[inline(always)]
    fn new(model: &Model, columns: &Columns) -> Self {
        let size = (columns.width() + 1).next_multiple_of(LANES) + 1;
        let shares = |weights: &[f32], first: usize, factor: f32| {
            let mut shares = vec![0.0; size];
            shares[first..]
                .iter_mut()
                .zip(weights)
                .for_each(|(share, weight)| *share = factor * (weight / columns.weight));
            shares
        };
        let mut extension = shares(&columns.occupied, 1, model.extend);
        for vector in extension.as_chunks_mut::<LANES>().0 {
            (1..LANES).for_each(|lane| vector[lane] += vector[lane - 1]);
        }
        let (mut means, mut sums) =
            (vec![vec![0.0; size]; model.residues.len()], vec![0.0; model.residues.len()]);
        for column in 0..columns.width() {
            mix(&model.scores, columns.residues(column), &mut sums);
            means.iter_mut().zip(&sums).for_each(|(means, sum)| means[column + 1] = sum / columns.weight);
        }
        Self {
            occupied: shares(&columns.occupied, 1, 1.0),
            spanning: shares(&columns.spanning, 0, 1.0),
            extension,
            half_opening: shares(&columns.unbroken, 0, model.open / 2.0),
            means,
        }
    }
}

/// What a row leaves for the next.
#[derive(Clone)]
struct Edge {
    /// Its scores, shifted right by one column.
    above: Vec<f32>,
    /// The scores of the best gaps that leave it downward.
    leaving: Vec<f32>,
    /// Its best score. The next row subtracts that from all, so that scores stay small and keep their precision.
    best: f32,
}

/// Returns the best score of a pair, a gap down and a gap across, and records which it is in `choice`. Ties go in that order.
#[inline(always)]
fn best<S: Simd>([pair, down, across]: [f32x8<S>; 3], choice: &mut [u8; 2]) -> f32x8<S> {
    let gap = down.max(across);
    *choice = [gap.simd_gt(pair).to_bitmask() as u8, across.simd_gt(down).to_bitmask() as u8];
    pair.max(gap)
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32], first: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &values[first..first + LANES])
}

fn choice_bytes(cells: usize) -> usize {
    cells / LANES * size_of::<Choices>()
}

/// The cells of a block of rows at which its choices and the edges of all the blocks together take the least memory.
fn thrifty_block(corridor: &Corridor) -> usize {
    let edge_bytes = 8 * corridor.rows.last().map_or(0, |columns| columns.end);
    (corridor.cells() * edge_bytes * LANES / size_of::<Choices>()).isqrt()
}

impl Matrix<'_> {
    /// The least memory that a corridor takes.
    pub fn bytes_needed(corridor: &Corridor) -> u64 {
        choice_bytes(corridor.cells().min(2 * thrifty_block(corridor))) as u64
    }

    /// Sets `pairs` to what the cells of a row gain as pairs of columns.
    #[inline(always)]
    fn score_pairs(&self, across: &Across, row: usize, columns: Range<usize>, pairs: &mut Vec<f32>) {
        let down = self.sides[0];
        pairs.clear();
        pairs.resize(columns.len(), 0.0);
        let Some(row) = row.checked_sub(1) else { return };
        let least = self.model.pair_gain * (down.occupied[row] / down.weight);
        pairs
            .iter_mut()
            .zip(&across.occupied[columns.clone()])
            .for_each(|(pair, share)| *pair = least * share);
        for (weight, means) in down.residues(row).iter().zip(&across.means).filter(|residue| *residue.0 > 0.0)
        {
            let share = weight / down.weight;
            pairs.iter_mut().zip(&means[columns.clone()]).for_each(|(pair, mean)| *pair += share * mean);
        }
        for &(column, share) in self.evidence.row(row) {
            let cell = pairs.get_mut((column as usize + 1).wrapping_sub(columns.start));
            cell.into_iter().for_each(|pair| *pair += rounded(REWARD * share));
        }
    }

    /// Fills some rows, and appends their choices.
    #[inline(always)]
    fn fill<S: Simd>(
        &self,
        simd: S,
        across: &Across,
        (corridor, rows): (&Corridor, Range<usize>),
        Edge { above, leaving, best: offset }: &mut Edge,
        choices: &mut Vec<Choices>,
    ) {
        let (Self { model, sides: [down, _], .. }, mut pairs) = (self, Vec::new());
        let occupied = |row: usize| down.occupied.get(row).map_or(0.0, |weight| weight / down.weight);
        for row in rows {
            let columns = corridor.rows[row].clone();
            self.score_pairs(across, row, columns.clone(), &mut pairs);
            pairs
                .iter_mut()
                .zip(&above[columns.clone()])
                .for_each(|(pair, diagonal)| *pair += diagonal - *offset);
            above[columns.start] = IMPOSSIBLE;
            let (half_across, spanning) =
                (model.open / 2.0 * (down.unbroken[row] / down.weight), down.spanning[row] / down.weight);
            let (row_share, next_share) = (occupied(row.wrapping_sub(1)), occupied(row));
            let [mut entering, mut greatest] = [f32x8::splat(simd, IMPOSSIBLE); 2];
            let first = choices.len();
            choices.resize(first + columns.len() / LANES, Choices::default());
            for ((pair, choices), column) in
                pairs.as_chunks::<LANES>().0.iter().zip(&mut choices[first..]).zip(columns.step_by(LANES))
            {
                let (pair, half_down) =
                    (f32x8::from_slice(simd, pair), load(simd, &across.half_opening, column));
                let went_down = load(simd, leaving, column)
                    - *offset
                    - load(simd, &across.spanning, column) * (model.extend * row_share);
                let closed_down = went_down - half_down * row_share;
                let (opens_down, opens_across) =
                    (half_down * next_share, load(simd, &across.occupied, column + 1) * half_across);
                // With the extensions added back, the best gap across is a running maximum.
                let extension = load(simd, &across.extension, column) * spanning;
                let mut opened = pair.max(closed_down) - opens_across + extension;
                opened = opened.max(opened.shift_elements_right::<1>(IMPOSSIBLE));
                opened = opened.max(opened.shift_elements_right::<2>(IMPOSSIBLE));
                opened = opened.max(opened.shift_elements_right::<4>(IMPOSSIBLE));
                let went_across = entering.max(opened.shift_elements_right::<1>(IMPOSSIBLE)) - extension;
                entering = entering.max(opened[LANES - 1]) - extension[LANES - 1];
                let closed_across = went_across - load(simd, &across.occupied, column) * half_across;
                let score = best([pair, closed_down, closed_across], &mut choices[Move::Pair as usize]);
                score.store_slice(&mut above[column + 1..][..LANES]);
                greatest = greatest.max(score);
                best(
                    [pair - opens_down, went_down, closed_across - opens_down],
                    &mut choices[Move::Down as usize],
                )
                .store_slice(&mut leaving[column..][..LANES]);
                best(
                    [pair - opens_across, closed_down - opens_across, went_across],
                    &mut choices[Move::Across as usize],
                );
            }
            *offset = (0..LANES).map(|lane| greatest[lane]).fold(IMPOSSIBLE, f32::max).floor();
        }
    }

    /// Returns the best path through a corridor. If its choices do not fit `memory`, each block of rows is filled twice.
    pub fn best_path(
        &self,
        corridor: &Corridor,
        memory: u64,
        check: impl Fn() -> Result<()>,
    ) -> Result<Vec<Move>> {
        let across = dispatch!(self.level, _simd => Across::new(self.model, self.sides[1]));
        let impossible = vec![IMPOSSIBLE; across.occupied.len()];
        let mut edge = Edge { above: impossible.clone(), leaving: impossible, best: 0.0 };
        edge.above[0] = 0.0;
        let block_cells = thrifty_block(corridor).max(memory.min(64 << 20) as usize);
        let (mut blocks, mut choices, mut top) = (Vec::new(), Vec::new(), 0);
        let fill = |rows: Range<usize>, edge: &mut Edge, choices: &mut Vec<Choices>| {
            choices.clear();
            choices.reserve_exact(corridor.rows[rows.clone()].iter().map(Range::len).sum::<usize>() / LANES);
            check().map(
                |()| dispatch!(self.level, simd => self.fill(simd, &across, (corridor, rows), edge, choices)),
            )
        };
        loop {
            let mut cells = 0;
            let fits = |columns: &&Range<usize>| {
                cells += columns.len();
                cells <= block_cells
            };
            let rows = top..top + corridor.rows[top..].iter().take_while(fits).count().max(1);
            top = rows.end;
            if top == corridor.rows.len() {
                blocks.push((rows, edge));
                break;
            }
            blocks.push((rows.clone(), edge.clone()));
            fill(rows, &mut edge, &mut choices)?;
        }

        let ([mut row, mut column], mut step, mut path) =
            (self.sides.map(Columns::width), Move::Pair, Vec::new());
        while let Some((rows, mut edge)) = blocks.pop() {
            fill(rows.clone(), &mut edge, &mut choices)?;
            let mut end = choices.len() * LANES;
            while row >= rows.start && row + column > 0 {
                let columns = &corridor.rows[row];
                let cell = end - (columns.end - column);
                step = match choices[cell / LANES][step as usize].map(|bits| bits >> (cell % LANES) & 1) {
                    [0, _] => Move::Pair,
                    [_, 0] => Move::Down,
                    _ => Move::Across,
                };
                if step != Move::Across {
                    (row, end) = (row - 1, end - columns.len());
                }
                column -= usize::from(step != Move::Down);
                path.push(step);
            }
        }
        path.reverse();
        Ok(path)
    }
}
