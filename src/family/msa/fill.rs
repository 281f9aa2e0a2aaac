//! Gotoh's recurrence for two groups. Two columns score the weighted mean of their residue pairs, plus a consistency
//! reward. A gap is charged only for the sequences that it interrupts, with half of the opening cost at each end.
//!
//! Vectors have the same number of lanes on every processor, so floating-point sums round identically.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::columns::Columns;
use super::corridor::Corridor;
use crate::seq::{CODES, LetterSet};

pub(super) const LANES: usize = 8;
const IMPOSSIBLE: f32 = f32::NEG_INFINITY;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    Pair,
    Down,
    Across,
}

/// The traceback bits of one vector of cells. For each move out of a cell there are two bits: whether the best move
/// into it is a gap, and whether that gap runs across.
type Choices = [[u8; 2]; 3];

pub(super) struct Scheme {
    /// Substitution scores, indexed by the residue code across and then by the code down.
    pub table: [[f32; CODES]; CODES],
    pub letters: LetterSet,
    pub open: f32,
    pub extend: f32,
}

/// The group that runs across the matrix, as arrays indexed by matrix column. Each is padded to whole vectors.
struct Across {
    occupied: Vec<f32>,
    /// The cumulative cost of extending a gap across from column 0.
    extension: Vec<f32>,
    half_opening: Vec<f32>,
    /// For each residue code, its mean score against each column.
    means: Vec<Vec<f32>>,
}

impl Across {
    #[inline(always)]
    fn new(scheme: &Scheme, columns: &Columns) -> Self {
        let size = (columns.letters.len() + 1).next_multiple_of(LANES) + 1;
        let padded = |values: &mut dyn Iterator<Item = f32>| {
            values.chain(std::iter::repeat(0.0)).take(size).collect::<Vec<_>>()
        };
        let occupied = padded(&mut [0.0].into_iter().chain(columns.occupied()));
        let extension = occupied.iter().scan(0.0, |sum, &share| {
            *sum += f64::from(scheme.extend * share);
            Some(*sum as f32)
        });
        let (mut means, codes): (_, Vec<usize>) =
            (vec![Vec::new(); CODES], scheme.letters.codes().map(usize::from).collect());
        codes.iter().for_each(|&code| means[code].resize(size, 0.0));
        for (column, weights) in columns.letters.iter().enumerate() {
            let mut sums = [0.0; CODES];
            for code in present(weights) {
                let share = weights[code] / columns.weight;
                (0..CODES).for_each(|other| sums[other] += share * scheme.table[code][other]);
            }
            codes.iter().for_each(|&code| means[code][column + 1] = sums[code]);
        }
        let half_opening =
            padded(&mut columns.unbroken.iter().map(|weight| scheme.open / 2.0 * (weight / columns.weight)));
        Self { extension: extension.collect(), occupied, half_opening, means }
    }
}

#[inline(always)]
fn present(weights: &[f32; CODES]) -> impl Iterator<Item = usize> {
    let bits = (0..CODES).fold(0, |bits, code| bits | u32::from(weights[code] > 0.0) << code);
    LetterSet::from_bits(bits).codes().map(usize::from)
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

#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    scheme: &Scheme,
    [down, across]: [&Columns; 2],
    corridor: &Corridor,
    mut scores: &mut [f32],
) -> Vec<Choices> {
    let across = Across::new(scheme, across);
    let occupied: Vec<f32> = [0.0].into_iter().chain(down.occupied()).chain([0.0]).collect();
    // The scores of the row above, shifted right by one column; and the scores of the best gaps that leave that row downward.
    let (mut above, mut leaving) =
        (vec![IMPOSSIBLE; across.occupied.len()], vec![IMPOSSIBLE; across.occupied.len()]);
    let mut choices = vec![Choices::default(); corridor.cells() / LANES];
    let mut unfilled = &mut choices[..];
    above[0] = 0.0;
    for (row, columns) in corridor.rows().enumerate() {
        let pairs = scores.split_off_mut(..columns.len()).unwrap_or_default();
        if let Some(weights) = down.letters.get(row.wrapping_sub(1)) {
            for code in present(weights) {
                let share = weights[code] / down.weight;
                pairs
                    .iter_mut()
                    .zip(&across.means[code][columns.clone()])
                    .for_each(|(pair, mean)| *pair += share * mean);
            }
        }
        pairs.iter_mut().zip(&above[columns.clone()]).for_each(|(pair, diagonal)| *pair += diagonal);
        above[columns.start] = IMPOSSIBLE;
        let half_across = scheme.open / 2.0 * (down.unbroken[row] / down.weight);
        let (row_share, next_share, mut entering) =
            (occupied[row], occupied[row + 1], f32x8::splat(simd, IMPOSSIBLE));
        let row_choices = unfilled.split_off_mut(..columns.len() / LANES).unwrap_or_default();
        for ((pair, choices), column) in
            pairs.as_chunks::<LANES>().0.iter().zip(row_choices).zip(columns.step_by(LANES))
        {
            let (pair, half_down) = (f32x8::from_slice(simd, pair), load(simd, &across.half_opening, column));
            let went_down = load(simd, &leaving, column) - scheme.extend * row_share;
            let closed_down = went_down - half_down * row_share;
            let (opens_down, opens_across) =
                (half_down * next_share, load(simd, &across.occupied, column + 1) * half_across);
            // With the extensions added back, the best gap across is a running maximum.
            let extension = load(simd, &across.extension, column);
            let mut opened = pair.max(closed_down) - opens_across + extension;
            opened = opened.max(opened.shift_elements_right::<1>(IMPOSSIBLE));
            opened = opened.max(opened.shift_elements_right::<2>(IMPOSSIBLE));
            opened = opened.max(opened.shift_elements_right::<4>(IMPOSSIBLE));
            let went_across = entering.max(opened.shift_elements_right::<1>(IMPOSSIBLE)) - extension;
            entering = entering.max(opened[LANES - 1]);
            let closed_across = went_across - load(simd, &across.occupied, column) * half_across;
            best([pair, closed_down, closed_across], &mut choices[Move::Pair as usize])
                .store_slice(&mut above[column + 1..][..LANES]);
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
    }
    choices
}

/// Returns the best path through the corridor. `rewards` has a consistency reward for each of its cells.
pub(super) fn best_path(
    level: Level,
    scheme: &Scheme,
    sides: [&Columns; 2],
    corridor: &Corridor,
    mut rewards: Vec<f32>,
) -> Vec<Move> {
    let choices = dispatch!(level, simd => fill(simd, scheme, sides, corridor, &mut rewards));
    let ([mut row, mut column], mut step, mut path) =
        (sides.map(|side| side.letters.len()), Move::Pair, Vec::new());
    while row + column > 0 {
        let cell = corridor.cell_index(row, column).expect("a path stays inside the corridor");
        step = match choices[cell / LANES][step as usize].map(|bits| bits >> (cell % LANES) & 1) {
            [0, _] => Move::Pair,
            [_, 0] => Move::Down,
            _ => Move::Across,
        };
        (row, column) = (row - usize::from(step != Move::Across), column - usize::from(step != Move::Down));
        path.push(step);
    }
    path.reverse();
    path
}
