//! Sums over the alignments of one pair, as a wavefront in SIMD vectors.
//!
//! The forward fill keeps its tiles. The backward fill then goes up strip by strip, and meets them. If they do not fit the memory,
//! only the edges between blocks of strips are kept, and each block is filled again when its turn comes.

mod strip;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};

use self::strip::{Edge, Sweep, Tile, lane_of, power_of_two, row_of};
use crate::dp::sums::{CERTAIN, Divisor, Paired, Region, Summation, Summed, TILE, Wanted, Wide};
use crate::scoring::Odds;

/// The most bytes of tiles that are kept at once, unless the edges would take more. A pair beyond it takes half as long again.
const BLOCK_BYTES: u64 = 32 << 20;

/// Why a pair has no result.
#[derive(Debug, PartialEq)]
pub(crate) enum Unsummed {
    Overflow,
    Stopped,
}

/// Sums one pair after another on the calling thread, and reuses its buffers.
pub(crate) struct Summer {
    level: Level,
    block_bytes: u64,
    forward: Vec<Tile>,
    backward: Vec<Tile>,
    edges: [Edge; 4],
}

/// The tiles of a strip in one direction.
#[derive(Clone, Copy)]
struct Strip<'a> {
    tiles: &'a [Tile],
    exponent: i64,
}

impl Strip<'_> {
    /// The value of one of the strip's rows, at a step that counts from the strip's first.
    #[inline(always)]
    fn at(self, step: usize, row: usize) -> Wide {
        let lane = lane_of(row);
        self.tiles.get(step / TILE).map_or(Wide::ZERO, |tile| {
            Wide::new(tile.values[step % TILE][lane], self.exponent + i64::from(tile.exponents[lane]))
        })
    }
}

fn widest(region: &Region) -> usize {
    region.strips.iter().map(Range::len).max().unwrap_or(0)
}

/// The tiles of a block at which blocks and edges together take the least memory.
fn thrifty_block(region: &Region) -> usize {
    (region.tile_count() * widest(region) * Edge::TILE_BYTES / size_of::<Tile>()).isqrt().max(widest(region))
}

fn at_least(tiles: &mut Vec<Tile>, count: usize) -> &mut [Tile] {
    tiles.resize(tiles.len().max(count), Tile::default());
    &mut tiles[..count]
}

impl Summer {
    /// `memory` is the bytes that it may take if that saves time.
    pub fn new(level: Level, memory: u64) -> Self {
        let (forward, backward, edges) = Default::default();
        Self { level, block_bytes: BLOCK_BYTES.min(memory / 2), forward, backward, edges }
    }

    /// The least memory that a region takes.
    pub fn bytes_needed(region: &Region) -> u64 {
        (2 * (thrifty_block(region) + widest(region)) * size_of::<Tile>()) as u64
    }

    /// Sums over the alignments that stay in a region.
    pub fn sum(
        &mut self,
        summation: &Summation,
        region: &Region,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Summed, Unsummed> {
        let Summation { target, wanted, .. } = *summation;
        let (level, strips, last_tile) = (self.level, &region.strips, target.len().div_ceil(TILE));
        let [forward, backward] =
            [false, true].map(|is_backward| Sweep::new(summation, is_backward, last_tile));
        let advance = |sweep: &Sweep, strip: (usize, Range<usize>), edges: &mut [Edge], out: &mut [Tile]| {
            edges.swap(0, 1);
            let (above, edge) = edges.split_at_mut(1);
            let is_finite = dispatch!(level, simd => sweep.fill(simd, strip, &above[0], &mut edge[0], out));
            match is_stopped() {
                true => Err(Unsummed::Stopped),
                false => is_finite.then_some(edge[0].exponent).ok_or(Unsummed::Overflow),
            }
        };

        // Each block has its first strip, and the edge above that.
        let block_tiles =
            thrifty_block(region).max(self.block_bytes as usize / size_of::<Tile>()).min(region.tile_count());
        let (kept, (forward_edges, backward_edges)) =
            (at_least(&mut self.forward, block_tiles), self.edges.split_at_mut(2));
        (forward_edges[1], backward_edges[1]) = Default::default();
        let (mut blocks, mut used, mut total) = (vec![(0, Edge::default())], 0, Wide::ZERO);
        let mut kept_strips: Vec<(Range<usize>, i64)> = Vec::with_capacity(strips.len());
        for (number, tiles) in strips.iter().enumerate() {
            if used + tiles.len() > block_tiles {
                blocks.push((number, forward_edges[1].clone()));
                used = 0;
            }
            let out = &mut kept[used..used + tiles.len()];
            let exponent = advance(&forward, (number, tiles.clone()), forward_edges, out)?;
            let strip = Strip { tiles: out, exponent };
            total = dispatch!(level, simd => add_ends(simd, summation, (number, tiles.start), strip, total));
            kept_strips.push((used..used + tiles.len(), exponent));
            used += tiles.len();
        }

        let (divisor, mut summed, mut end) = (Divisor::new(total), Summed::default(), strips.len());
        let mut path: Vec<_> = if let Wanted::Along(alignment) = wanted {
            alignment.letter_pairs().collect()
        } else {
            Vec::new()
        };
        let mut by_row: [Vec<Paired>; TILE] = Default::default();
        while let Some((first, edge)) = blocks.pop() {
            if end < strips.len() {
                forward_edges[1] = edge;
                for number in first..end {
                    advance(
                        &forward,
                        (number, strips[number].clone()),
                        forward_edges,
                        &mut kept[kept_strips[number].0.clone()],
                    )?;
                }
            }
            for number in (first..end).rev() {
                let (tiles, out) =
                    (strips[number].clone(), at_least(&mut self.backward, strips[number].len()));
                let turned =
                    (strips.len() - 1 - number, last_tile + 1 - tiles.end..last_tile + 1 - tiles.start);
                let exponent = advance(&backward, turned, backward_edges, out)?;
                let before =
                    Strip { tiles: &kept[kept_strips[number].0.clone()], exponent: kept_strips[number].1 };
                let meeting = Meeting {
                    before,
                    rest: Strip { tiles: out, exponent },
                    divisor,
                    number,
                    first_tile: tiles.start,
                };

                let core = &region.core[number];
                let rim = tiles.clone().filter(|tile| !core.contains(tile));
                dispatch!(level, simd => meeting.scan(simd, rim, region.cramping, |_| summed.is_cramped = true));
                if let Wanted::AtLeast(least) = wanted {
                    let keep = |cell: Paired| by_row[cell.row as usize % TILE].push(cell);
                    dispatch!(level, simd => meeting.scan(simd, tiles, least, keep));
                    by_row.iter_mut().rev().for_each(|cells| summed.cells.extend(cells.drain(..).rev()));
                }
                while let Some((row, column)) = path.pop_if(|pair| pair.0 / TILE == number) {
                    summed.cells.push(meeting.cell(row, column));
                }
            }
            end = first;
        }
        summed.cells.reverse();
        Ok(summed)
    }
}

/// Adds to `total` the weights of the alignments that end in a strip, row by row.
#[inline(always)]
fn add_ends<S: Simd>(
    simd: S,
    summation: &Summation,
    (number, first_tile): (usize, usize),
    strip: Strip,
    mut total: Wide,
) -> Wide {
    let (rows, columns, ends) = (summation.query.len(), summation.target.len(), summation.odds.ends);
    let (first_step, strip_rows) = (TILE * first_tile, 0..TILE.min(rows + 1 - TILE * number));
    if ends[2] == 0.0 {
        for row in strip_rows {
            let rows_left = rows - TILE * number - row;
            let first_column = if rows_left == 0 { first_step.saturating_sub(row) } else { columns };
            let weighed = |column: usize| {
                strip.at((column + row).wrapping_sub(first_step), row)
                    * Odds::of_leaving_out(ends, rows_left, columns - column)
            };
            let last_column = columns.min(first_step + TILE * strip.tiles.len());
            total =
                total + (first_column..=last_column).map(weighed).fold(Wide::ZERO, |sum, term| sum + term);
        }
        return total;
    }
    // In local mode every cell is an end of weight 1. A lane's sum has the greatest exponent that the lane has had.
    let (zero, row_numbers) = (f32x16::splat(simd, 0.0), i32x16::from_fn(simd, |lane| row_of(lane) as i32));
    let (mut sums, mut greatest) = (zero, i32x16::splat(simd, 0));
    for (tile_step, tile) in (first_step..).step_by(TILE).zip(strip.tiles) {
        let exponents = i32x16::from_slice(simd, &tile.exponents);
        let higher = greatest.max(exponents);
        let factor = power_of_two(exponents - higher);
        (sums, greatest) = (sums * power_of_two(greatest - higher), higher);
        for (step, values) in (tile_step..).zip(&tile.values) {
            let is_inside = row_numbers.simd_ge(step as i32 - columns as i32);
            sums += is_inside.select(f32x16::from_slice(simd, values) * factor, zero);
        }
    }
    strip_rows
        .map(lane_of)
        .fold(total, |total, lane| total + Wide::new(sums[lane], strip.exponent + i64::from(greatest[lane])))
}

/// The forward and the backward values of one strip.
struct Meeting<'a> {
    before: Strip<'a>,
    rest: Strip<'a>,
    divisor: Divisor,
    number: usize,
    first_tile: usize,
}

impl Meeting<'_> {
    #[inline(always)]
    fn cell(&self, row: usize, column: usize) -> Paired {
        let (in_strip, steps) = (row % TILE, TILE * self.before.tiles.len());
        let step = column + in_strip - TILE * self.first_tile;
        let rest = self.rest.at(steps - 1 - step, TILE - 1 - in_strip);
        Paired {
            row: row as u32,
            column: column as u32,
            probability: self.divisor.probability(self.before.at(step, in_strip), rest),
        }
    }

    /// Visits the letter pairs of some tiles that reach a probability. It is [`Divisor::probability`] for whole vectors.
    #[inline(always)]
    fn scan<S: Simd>(
        &self,
        simd: S,
        tiles: impl Iterator<Item = usize>,
        least: u16,
        mut visit: impl FnMut(Paired),
    ) {
        // The product of two mantissas, over a third, is below 4.
        let least_exponent = -((CERTAIN / least).ilog2() as i32) - 3;
        let shift = (self.before.exponent + self.rest.exponent).saturating_sub(self.divisor.exponent) - 254;
        for tile in tiles {
            let index = tile - self.first_tile;
            let (before, rest) =
                (&self.before.tiles[index], &self.rest.tiles[self.rest.tiles.len() - 1 - index]);
            let exponents = i32x16::from_slice(simd, &before.exponents)
                + i32x16::from_slice(simd, &rest.exponents).reverse();
            let exponents = exponents + shift.clamp(-(1 << 30), 1 << 30) as i32;
            for step in 0..TILE {
                let before: i32x16<S> = f32x16::from_slice(simd, &before.values[step]).bitcast();
                let rest: i32x16<S> =
                    f32x16::from_slice(simd, &rest.values[TILE - 1 - step]).reverse().bitcast();
                let exponent = (before >> 23) + (rest >> 23) + exponents;
                let is_likely = exponent.simd_ge(least_exponent) & before.min(rest).simd_ge(1 << 23);
                if !is_likely.any_true() {
                    continue;
                }
                let before: f32x16<S> = (before & 0x7f_ffff | 127 << 23).bitcast();
                let rest: f32x16<S> = (rest & 0x7f_ffff | 127 << 23).bitcast();
                let scaled = (before * rest * self.divisor.factor * power_of_two(exponent.max(-40).min(4)))
                    .min(f32::from(CERTAIN));
                let mut found = (is_likely & scaled.simd_ge(f32::from(least))).to_bitmask();
                while found != 0 {
                    let lane = found.trailing_zeros() as usize % TILE;
                    let (row, column) =
                        (TILE * self.number + row_of(lane), TILE * tile + step - row_of(lane));
                    visit(Paired {
                        row: row as u32,
                        column: column as u32,
                        probability: scaled[lane] as u16,
                    });
                    found &= found - 1;
                }
            }
        }
    }
}
