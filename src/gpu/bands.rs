//! Fills only a proved band of long, similar pairs in global mode.
//!
//! A narrow band gives each pair a score that it is sure to reach, and that proves how wide a band holds all its optimal alignments.

use std::ops::Range;

use super::fill::GpuFill;
use crate::dp::{Band, Counter, Detail, Outcomes, Pair, Scan};
use crate::{Mode, Result};

/// The width of the narrow band. More finds the path of more pairs, and costs them all more.
const PROBED_WIDTH: usize = 16;
/// The shaders compute diagonals in 32 bits.
const LONGEST: usize = 1 << 26;
/// A band is used if the matrix is at least this many times as wide. Its tiles are small, and so slower for each cell.
const LEAST_BANDS: u64 = 2;
const LEAST_PROBED_BANDS: u64 = 8;

/// The band of each pair in a list.
#[derive(Clone, Copy)]
pub(super) enum Bands<'a> {
    None,
    /// Bands that may miss the optimum.
    Probed(&'a [Band]),
    Proved(&'a [Band]),
}

impl<'a> Bands<'a> {
    pub fn all(self) -> &'a [Band] {
        if let Self::Probed(bands) | Self::Proved(bands) = self { bands } else { &[] }
    }

    pub fn part(self, range: Range<usize>) -> Self {
        match self {
            Self::None => self,
            Self::Probed(bands) => Self::Probed(&bands[range]),
            Self::Proved(bands) => Self::Proved(&bands[range]),
        }
    }
}

impl GpuFill<'_> {
    /// Whether a scan's pairs are on average long enough for bands, so that it is better planned pair by pair.
    pub(super) fn may_band_most(&self, scan: &Scan) -> bool {
        let least = self.resources.tuning.least_banded_length as u128;
        self.task.mode == Mode::GLOBAL && scan.cells >= scan.pair_count as u128 * least * least
    }

    /// Returns a pair's band of this width, if the matrix is wide enough for `count` of them.
    fn band(&self, pair: Pair, width: usize, count: u64) -> Option<Band> {
        let (rows, columns) = self.task.lengths(pair);
        let is_long =
            rows.min(columns) >= self.resources.tuning.least_banded_length && rows.max(columns) < LONGEST;
        Some(Band::new(rows, columns, width))
            .filter(|band| is_long && count * band.diagonals() <= rows.max(columns) as u64)
    }

    /// The width of the band that a score from a band proves. A path in from the tiles that were left out is overrated by up to
    /// `open`, both in that score and in the next fill. One more diagonal keeps the tiles that hand on the band's corners.
    fn proved_width(&self, pair: Pair, score: i64) -> usize {
        self.task.problem(pair).width_proving(score - 2 * self.resources.gaps.open, self.task.best_pair) + 1
    }

    /// Aligns the pairs at `slots` that a band serves, and returns the other slots.
    pub(super) fn fill_bands(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        if self.task.mode != Mode::GLOBAL {
            return Ok(slots);
        }
        let narrow =
            |&slot: &u32| Some((slot, self.band(pairs[slot as usize], PROBED_WIDTH, LEAST_PROBED_BANDS)?));
        let (probed, bands): (Vec<u32>, Vec<Band>) = slots.iter().filter_map(narrow).unzip();
        if probed.is_empty() {
            return Ok(slots);
        }
        let (listed, indices): (Vec<Pair>, Vec<u32>) =
            probed.iter().map(|&slot| pairs[slot as usize]).zip(0..).unzip();
        let [mut bounds, mut found] = [(); 2].map(|()| Outcomes::new(listed.len()));
        self.fill_pieces(&listed, (&indices, Bands::Probed(&bands)), Detail::Score, false, &mut bounds)?;

        let wide = |&index: &u32| {
            let pair = listed[index as usize];
            Some((index, self.band(pair, self.proved_width(pair, bounds.find(index)?.score), LEAST_BANDS)?))
        };
        let (indices, bands): (Vec<u32>, Vec<Band>) = indices.iter().filter_map(wide).unzip();
        self.fill_pieces(&listed, (&indices, Bands::Proved(&bands)), detail, false, &mut found)?;

        // No check has seen the narrow band's score. If it was too high, the pair is filled whole after all.
        let is_done = |&&index: &&u32| {
            found
                .find(index)
                .is_some_and(|outcome| outcome.score >= bounds.get(index).score - self.resources.gaps.open)
        };
        let mut done: Vec<u32> =
            indices.iter().filter(is_done).map(|&index| probed[index as usize]).collect();
        self.task.timings.count(Counter::GpuBand, done.len() as u64);
        let cells = done.iter().map(|&slot| self.task.problem(pairs[slot as usize]).cells());
        self.task.timings.count(Counter::BandedCells, cells.sum());
        out.adopt(found, &probed);
        done.sort_unstable();
        slots.retain(|slot| done.binary_search(slot).is_err());
        Ok(slots)
    }
}
