//! The recurrence of [`crate::dp::sums::reference`] for a strip of 16 rows, with one row in each lane.
//!
//! Each row runs one column behind the row above. The even rows are in the first half of a vector and the odd ones in the second,
//! so that only half of the values cross lanes at each step. Each row has an exponent of its own, which is renewed at the start of each tile.
//! The limits in `scoring/odds.rs` keep a row from falling out of the range of a float within a tile. A row that rises out of
//! it shows, and the pair is then done again by the reference.

use std::ops::Range;

use fearless_simd::{f32x8, f32x16, i32x16, mask32x8, prelude::*};

use crate::dp::sums::{Mixtures, Summation, TILE, Wide};
use crate::scoring::Odds;
use crate::seq::{CODES, LetterSet, PAD, code};

/// A lane's H starts each tile at about 2 to the minus this, which leaves more room to rise than to fall.
const HEADROOM: i32 = 32;
/// The padding codes on each side of the target's.
const PADDING: usize = 3 * TILE;

/// The lane that has a row of the strip.
#[inline(always)]
pub(super) const fn lane_of(row: usize) -> usize {
    row % 2 * (TILE / 2) + row / 2
}

#[inline(always)]
pub(super) const fn row_of(lane: usize) -> usize {
    lane % (TILE / 2) * 2 + lane / (TILE / 2)
}

/// Gives each row the value of the row above, and the first row `entering`.
#[inline(always)]
fn from_above<S: Simd>(values: f32x16<S>, entering: f32) -> f32x16<S> {
    let (even, odd) = values.split();
    odd.shift_elements_right::<1>(entering).combine(even)
}

/// The values of a tile: H in the forward fill, and P in the backward one.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Tile {
    /// By step and lane.
    pub values: [[f32; TILE]; TILE],
    /// For each lane, what to add to its strip's exponent.
    pub exponents: [i32; TILE],
}

/// What the next strip needs of a tile: the last lane's H, I_0 and I_1 before each step, and their exponent.
#[derive(Clone, Copy, Default)]
pub(super) struct EdgeTile {
    states: [[f32; 3]; TILE],
    exponent: i32,
}

/// The lower edge of a strip. It has one tile more than the strip, for the states after the last step.
#[derive(Clone, Default)]
pub(super) struct Edge {
    first_tile: usize,
    /// The exponent of the strip.
    pub exponent: i64,
    tiles: Vec<EdgeTile>,
}

impl Edge {
    pub const TILE_BYTES: usize = size_of::<EdgeTile>();

    fn tile(&self, tile: usize) -> Option<&EdgeTile> {
        self.tiles.get(tile.wrapping_sub(self.first_tile))
    }

    /// The last row's H in the column that the next strip's first lane fills at `step`.
    fn sum_above(&self, step: usize) -> Wide {
        self.tile(step / TILE + 1).map_or(Wide::ZERO, |tile| {
            Wide::new(tile.states[step % TILE][0], self.exponent + i64::from(tile.exponent))
        })
    }
}

/// A fill in one direction. The backward fill has the reversed sequences, moved down and right so that its tiles are
/// those of the forward fill, turned by half a circle.
pub(super) struct Sweep<'a> {
    odds: &'a Odds,
    query: &'a [u8],
    columns: usize,
    mixtures: Option<Mixtures<'a>>,
    is_backward: bool,
    /// The lane of the first strip that has row 0, and the step at which lane 0 has column 0.
    origin: [usize; 2],
    /// The target's code at each step of lane 0, after [`PADDING`]. With mixtures, the steps take the codes in turn.
    codes: Vec<u8>,
    used_codes: LetterSet,
}

#[inline(always)]
pub(super) fn power_of_two<S: Simd>(exponents: i32x16<S>) -> f32x16<S> {
    ((exponents.max(-127).min(127) + 127) << 23).bitcast()
}

/// Looks up the weights of a tile's letter pairs. `codes` has the target's codes from 15 steps before the tile.
///
/// Row `r` needs its weight of `r` steps ago, so each half of the lanes goes through delays of 2, 4 and 8 steps.
#[inline(always)]
fn pair_weights<S: Simd>(
    simd: S,
    profile: &[[f32; TILE]; CODES],
    codes: &[u8; 31],
    out: &mut [[f32; TILE]; TILE],
) {
    let by_2 = mask32x8::from_bitmask(simd, 0b1010_1010);
    let by_4 = mask32x8::from_bitmask(simd, 0b1100_1100);
    let by_8 = mask32x8::from_bitmask(simd, 0b1111_0000);
    for half in 0..2 {
        // Even and odd steps never mix.
        for parity in 0..2 {
            let mut rows = [f32x8::splat(simd, 0.0); 15];
            for (index, row) in rows.iter_mut().enumerate() {
                *row = f32x8::from_slice(
                    simd,
                    &profile[usize::from(codes[1 - half + parity + 2 * index])][8 * half..][..8],
                );
            }
            for index in 0..14 {
                rows[index] = by_2.select(rows[index], rows[index + 1]);
            }
            for index in 0..12 {
                rows[index] = by_4.select(rows[index], rows[index + 2]);
            }
            for index in 0..8 {
                by_8.select(rows[index], rows[index + 4])
                    .store_slice(&mut out[parity + 2 * index][8 * half..][..8]);
            }
        }
    }
}

/// What each lane holds between steps.
struct Lanes<S: Simd> {
    sum: f32x16<S>,
    diagonal: f32x16<S>,
    down: [f32x16<S>; 2],
    across: [f32x16<S>; 2],
    exponents: i32x16<S>,
}

impl<S: Simd> Lanes<S> {
    /// Renews the exponents of the lanes that have started. Returns false if a value has overflowed.
    #[inline(always)]
    fn rescale(&mut self, simd: S) -> bool {
        let biased = self.sum.bitcast::<i32x16<S>>() >> 23 & 255;
        let change = biased.simd_eq(0).select(i32x16::splat(simd, 0), (biased - (127 - HEADROOM)).min(126));
        let factor = power_of_two(-change);
        self.exponents += change;
        (self.sum, self.diagonal) = (self.sum * factor, self.diagonal * factor);
        self.down = [self.down[0] * factor, self.down[1] * factor];
        self.across = [self.across[0] * factor, self.across[1] * factor];
        !biased.simd_eq(255).any_true()
    }

    #[inline(always)]
    fn last(&self) -> [f32; 3] {
        [self.sum[TILE - 1], self.down[0][TILE - 1], self.down[1][TILE - 1]]
    }
}

impl<'a> Sweep<'a> {
    pub fn new(
        &Summation { query, target, mixtures, odds, .. }: &Summation<'a>,
        is_backward: bool,
        last_tile: usize,
    ) -> Self {
        let origin = if is_backward {
            [TILE - 1 - query.len() % TILE, TILE * last_tile - target.len()]
        } else {
            [0, 0]
        };
        let mut codes = vec![PAD; target.len() + 3 * PADDING];
        let letters = &mut codes[PADDING + origin[1] + 1..][..target.len()];
        letters.iter_mut().zip(target).for_each(|(slot, &letter)| *slot = code(letter));
        if is_backward {
            letters.reverse();
        }
        let mut used_codes = LetterSet::of(target);
        if mixtures.is_some() {
            codes.iter_mut().enumerate().for_each(|(step, code)| *code = (step % CODES) as u8);
            used_codes = LetterSet::of(b"");
        }
        Self { odds, query, columns: target.len(), mixtures, is_backward, origin, codes, used_codes }
    }

    /// The index in a sequence of the letter that a row or a column, counted from 1, has in this direction.
    #[inline(always)]
    fn letter_at(&self, number: usize, length: usize) -> Option<usize> {
        (1..=length).contains(&number).then(|| if self.is_backward { length - number } else { number - 1 })
    }

    /// Returns the weights of a strip's mixtures, by residue and lane.
    #[inline(always)]
    fn mixed_rows(&self, Mixtures { weights, stride, .. }: Mixtures, strip: usize) -> [[f32; TILE]; CODES] {
        let mut rows = [[0.0; TILE]; CODES];
        for lane in 0..TILE {
            let row = (TILE * strip + row_of(lane)).wrapping_sub(self.origin[0]);
            if let Some(index) = self.letter_at(row, self.query.len()) {
                rows.iter_mut()
                    .zip(&weights[index * stride..][..stride])
                    .for_each(|(row, &weight)| row[lane] = weight);
            }
        }
        rows
    }

    /// Puts into `profile` the weights of the columns that lane 0 has at the 16 steps from `first`, which counts the padding.
    #[inline(always)]
    fn mix_columns<S: Simd>(
        &self,
        simd: S,
        (Mixtures { shares, stride, .. }, rows): &(Mixtures, [[f32; TILE]; CODES]),
        first: usize,
        profile: &mut [[f32; TILE]; CODES],
    ) {
        // Four sums at once hide the latency of their additions.
        for first in (first..first + TILE).step_by(4) {
            let columns: [&[f32]; 4] = std::array::from_fn(|offset| {
                let index =
                    self.letter_at((first + offset).wrapping_sub(PADDING + self.origin[1]), self.columns);
                &index.map_or(&[0.0; CODES][..], |index| &shares[index * stride..])[..*stride]
            });
            let mut sums = [f32x16::splat(simd, 0.0); 4];
            for (residue, weights) in rows[..*stride].iter().enumerate() {
                let weights = f32x16::from_slice(simd, weights);
                for (sum, shares) in sums.iter_mut().zip(columns) {
                    *sum += weights * shares[residue];
                }
            }
            for (step, sum) in (first..).zip(sums) {
                sum.store_slice(&mut profile[step % CODES]);
            }
        }
    }

    /// Returns a strip's weights by target code and lane, and its weights of starting in column 0 and in any other.
    #[inline(always)]
    fn rows_of(&self, strip: usize) -> ([[f32; TILE]; CODES], [[f32; TILE]; 2]) {
        let (mut profile, mut starts) = ([[0.0; TILE]; CODES], [[0.0; TILE]; 2]);
        let weights = if self.is_backward { self.odds.ends } else { self.odds.starts };
        let mut pairs = [&self.odds.pairs[usize::from(PAD)]; TILE];
        for lane in 0..TILE {
            let row = (TILE * strip + row_of(lane)).wrapping_sub(self.origin[0]);
            if row <= self.query.len() {
                starts[0][lane] = Odds::of_leaving_out(weights, row, 0);
                starts[1][lane] = Odds::of_leaving_out(weights, row, 1);
            }
            if let Some(index) = self.letter_at(row, self.query.len()) {
                pairs[lane] = &self.odds.pairs[usize::from(code(self.query[index]))];
            }
        }
        for other in self.used_codes.codes().map(|other| usize::from(other) % CODES) {
            for lane in 0..TILE {
                profile[other][lane] = pairs[lane][other];
            }
        }
        (profile, starts)
    }

    /// Fills some tiles of a strip into `out`, and its lower edge into `edge`. Returns false if a value has overflowed.
    #[inline(always)]
    pub fn fill<S: Simd>(
        &self,
        simd: S,
        (strip, tiles): (usize, Range<usize>),
        above: &Edge,
        edge: &mut Edge,
        out: &mut [Tile],
    ) -> bool {
        edge.tiles.clear();
        if tiles.is_empty() {
            return true;
        }
        let (mut profile, starts) = self.rows_of(strip);
        let mixed = self.mixtures.map(|mixtures| (mixtures, self.mixed_rows(mixtures, strip)));
        if let Some(mixed) = &mixed {
            self.mix_columns(simd, mixed, PADDING + TILE * tiles.start - TILE, &mut profile);
        }
        let (first, later) = (self.odds.first, self.odds.later);
        let entering = above.sum_above(self.origin[1].max(TILE * tiles.start));
        let exponent = i64::from(HEADROOM) + if entering == Wide::ZERO { 0 } else { entering.exponent };
        (edge.first_tile, edge.exponent) = (tiles.start, exponent);

        let (zero, row_numbers) =
            (f32x16::splat(simd, 0.0), i32x16::from_fn(simd, |lane| row_of(lane) as i32));
        let corner = above.tile(tiles.start).map_or(0.0, |tile| {
            let shift = above.exponent + i64::from(tile.exponent) - exponent;
            tile.states[TILE - 1][0] * power_of_two(i32x16::splat(simd, shift.clamp(-127, 127) as i32))[0]
        });
        let (diagonal, exponents) = (zero.shift_elements_right::<1>(corner), i32x16::splat(simd, 0));
        let mut lanes = Lanes { sum: zero, diagonal, down: [zero; 2], across: [zero; 2], exponents };
        let (mut pairs, mut entries, nothing) = ([[0.0; TILE]; TILE], [zero; TILE], EdgeTile::default());
        let (mut is_finite, start_exponent) = (true, (-exponent).clamp(-(1 << 30), 1 << 30) as i32);

        for (tile, out) in tiles.zip(out) {
            if let Some(mixed) = &mixed {
                self.mix_columns(simd, mixed, PADDING + TILE * tile, &mut profile);
            }
            let codes = self.codes[PADDING + TILE * tile - 15..].first_chunk().expect("the codes are padded");
            pair_weights(simd, &profile, codes, &mut pairs);
            let incoming = above.tile(tile + 1);
            let incoming_exponent = incoming.map_or(lanes.exponents[0], |tile| {
                (above.exponent - exponent + i64::from(tile.exponent)) as i32
            });
            let ratio = power_of_two(
                from_above(lanes.exponents.bitcast(), f32::from_bits(incoming_exponent as u32))
                    .bitcast::<i32x16<S>>()
                    - lanes.exponents,
            );
            let (first_down, later_down) =
                ([ratio * first[0], ratio * first[1]], [ratio * later[0], ratio * later[1]]);

            // A start that is far below its row is left out, so that no value is subnormal.
            let scale = i32x16::splat(simd, start_exponent) - lanes.exponents;
            let scale = scale.simd_lt(-110).select(zero, power_of_two(scale));
            let (on_border, inside) =
                (f32x16::from_slice(simd, &starts[0]) * scale, f32x16::from_slice(simd, &starts[1]) * scale);
            let is_at_border = TILE * tile < self.origin[1] + TILE;
            if is_at_border {
                for (step, entry) in entries.iter_mut().enumerate() {
                    let column = i32x16::splat(simd, (TILE * tile + step) as i32 - self.origin[1] as i32)
                        - row_numbers;
                    *entry = column.simd_gt(0).select(inside, column.simd_eq(0).select(on_border, zero));
                }
            } else {
                entries[0] = inside;
            }

            edge.tiles.push(EdgeTile { exponent: lanes.exponents[TILE - 1], ..nothing });
            let (last, step_mask) = (edge.tiles.len() - 1, if is_at_border { TILE - 1 } else { 0 });
            let (incoming, outgoing) = (&incoming.unwrap_or(&nothing).states, &mut edge.tiles[last].states);
            for step in 0..TILE {
                outgoing[step] = lanes.last();
                let Lanes { sum, diagonal, down, across, .. } = &mut lanes;
                let above = from_above(*sum, incoming[step][0]);
                for kind in 0..2 {
                    let continued = from_above(down[kind], incoming[step][1 + kind]);
                    down[kind] = above * first_down[kind] + continued * later_down[kind];
                    across[kind] = *sum * first[kind] + across[kind] * later[kind];
                }
                let pair = *diagonal * f32x16::from_slice(simd, &pairs[step]);
                *sum = ((pair + entries[step & step_mask]) + (across[0] + across[1])) + (down[0] + down[1]);
                *diagonal = above * ratio;
                if self.is_backward { pair } else { *sum }.store_slice(&mut out.values[step]);
            }
            lanes.exponents.store_slice(&mut out.exponents);
            is_finite &= lanes.rescale(simd);
        }
        let mut after = EdgeTile { exponent: lanes.exponents[TILE - 1], ..nothing };
        after.states[0] = lanes.last();
        edge.tiles.push(after);
        is_finite
    }
}
