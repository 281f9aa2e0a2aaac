//! The batch kernel: one pair at a time in each lane of a vector.
//!
//! It runs the recurrence of [`crate::dp::reference`] down strips of [`STRIP`] target columns,
//! which stay in registers. Between strips, `edge` holds for each row the score of the last column
//! and the deletion that leaves it.
//!
//! - A group that shares its target is filled transposed. Rows are then target letters.
//! - Targets are right-aligned, after padding whose scores pass the values of column 0 on unchanged.
//!   Every lane therefore ends in the last column.
//! - In local mode, pairs that share a sequence follow each other in a lane. Each ends with a strip.
//! - Local mode stores 0 as the least integer, so that saturation is the floor at 0. A lane that
//!   reaches the greatest integer has overflowed, and is reported as such.
//! - The other modes use drift ([`Task::drifted_range`]), and run only where its bounds fit.
//! - A global fill keeps to a band that holds the proved bands of all its lanes, and narrows it as it goes.

mod ends;
mod narrowing;
mod operands;
mod scheme;
mod strip;
mod sweep;
mod transpose;

use std::sync::atomic::Ordering::Relaxed;

use fearless_simd::{Level, dispatch};

use self::ends::Ends;
pub(super) use self::scheme::LaneScheme;
use self::sweep::sweep;
use super::plan::{LanePosition, Shared};
use super::vector::{Planes, Scratch, Width, plane_bytes};
use crate::Mode;
use crate::dp::{Band, Best, Detail, Part, Problem, Stage, Task, Walker};

pub(super) const STRIP: usize = 4;
/// The row of a column's best local score is kept as two bytes: a page of this many rows, and the row within it.
const PAGE: usize = 256;
/// The most rows of a traced local fill, since two bytes must count them.
pub(super) const MOST_MARKED_ROWS: usize = PAGE * 256;

/// The width of the narrow band that is tried first, and how many times as wide as that band a matrix must be for a try to pay.
const PROBED_WIDTH: usize = 24;
const LEAST_PROBED_BANDS: u64 = 5;
/// Narrow bands are no longer tried once the tries that saved nothing outnumber the useful ones by this many.
const MOST_VAIN_PROBES: i32 = 16;

// Whether a sweep records directions, and for which orientation of the matrix.
const UNTRACED: u8 = 0;
const UPRIGHT: u8 = 1;
const TRANSPOSED: u8 = 2;

/// Pairs to align side by side.
pub(super) struct Group<'a> {
    pub task: &'a Task<'a>,
    pub scheme: &'a LaneScheme,
    pub problems: &'a [Problem<'a>],
    pub slots: &'a [u32],
    pub lane_positions: &'a [LanePosition],
    pub shared: Shared,
    /// The offset of the first pair's query among all the letters of its set.
    pub query_offset: usize,
    pub detail: Detail,
}

/// The bytes of directions for a group of this size.
pub(super) fn direction_bytes(rows: usize, columns: usize, lanes: usize) -> usize {
    (rows * 4 * plane_bytes(lanes)).saturating_mul(columns.next_multiple_of(STRIP))
}

/// Whether a fill for `detail` stores directions.
pub(super) fn needs_directions(detail: Detail, local: bool) -> bool {
    detail == Detail::Alignment || (local && detail == Detail::End)
}

impl<'a> Group<'a> {
    /// Aligns the group in `bits` (8 or 16) a lane. Returns the slots that it could not finish.
    pub fn align(&self, level: Level, bits: u32, scratch: &mut Scratch, part: &mut Part) -> Vec<u32> {
        match (self.task.mode.is_local(), bits) {
            (true, 8) => self.specialise::<i8, true>(level, scratch, part),
            (true, _) => self.specialise::<i16, true>(level, scratch, part),
            (false, _) => self.specialise::<i16, false>(level, scratch, part),
        }
    }

    fn specialise<T: Width, const LOCAL: bool>(
        &self,
        level: Level,
        scratch: &mut Scratch,
        part: &mut Part,
    ) -> Vec<u32> {
        let (rows, columns) = self.size();
        let traced = needs_directions(self.detail, LOCAL);
        let ends = self.task.timings.measure(Stage::Fill, || match (traced, self.shared) {
            (false, Shared::Nothing) => {
                dispatch!(level, simd => sweep::<_, T, LOCAL, UNTRACED, false>(simd, self, scratch))
            }
            (false, _) => dispatch!(level, simd => sweep::<_, T, LOCAL, UNTRACED, true>(simd, self, scratch)),
            (true, Shared::Nothing) => {
                dispatch!(level, simd => sweep::<_, T, LOCAL, UPRIGHT, false>(simd, self, scratch))
            }
            (true, Shared::Query) => {
                dispatch!(level, simd => sweep::<_, T, LOCAL, UPRIGHT, true>(simd, self, scratch))
            }
            (true, Shared::Target) => {
                dispatch!(level, simd => sweep::<_, T, LOCAL, TRANSPOSED, true>(simd, self, scratch))
            }
        });
        let Some(ends) = ends else { return self.slots.to_vec() };
        let overflowed = self.slots.iter().zip(&ends.best).filter(|(_, best)| best.is_none());
        let overflowed = overflowed.map(|(&slot, _)| slot).collect();
        let finished = ends.best.iter().enumerate().filter_map(|(pair, &best)| Some((pair, best?)));
        if self.detail < Detail::Alignment {
            finished.for_each(|(pair, best)| part.push_end(self.slots[pair], best));
            return overflowed;
        }
        let cell_bytes = direction_bytes(1, STRIP, ends.lanes) / STRIP;
        let bytes = &*scratch.planes.take(rows * columns * cell_bytes);
        self.task.timings.measure(Stage::Traceback, || {
            for (pair, best) in finished {
                let (problem, lane_position) = (&self.problems[pair], self.lane_positions[pair]);
                let (lane, padding) =
                    (lane_position.lane(), lane_position.end() - self.oriented(problem).target.len());
                let locate = |row: usize, column: usize| {
                    let (row, column) = self.flip(row, column);
                    let column = padding + column - 1;
                    (((column / STRIP * rows + row - 1) * STRIP + column % STRIP) * cell_bytes, lane)
                };
                let planes = Planes { bytes, plane_bytes: plane_bytes(ends.lanes), locate };
                part.push_traced(self.slots[pair], best, |runs| {
                    Walker::new(problem, best, runs).trace(&planes)
                });
            }
        });
        overflowed
    }

    /// Returns a pair as the kernel fills it: transposed if the group shares its target.
    #[inline]
    fn oriented(&self, problem: &Problem<'a>) -> Problem<'a> {
        let Problem { query, target, mode, .. } = *problem;
        match self.shared {
            Shared::Target => Problem { query: target, target: query, mode: mode.transposed(), ..*problem },
            _ => *problem,
        }
    }

    #[inline]
    fn oriented_problems(&self) -> impl Iterator<Item = Problem<'a>> {
        self.problems.iter().map(|problem| self.oriented(problem))
    }

    /// Converts a cell of the pair's matrix to the kernel's, or back.
    #[inline(always)]
    fn flip(&self, row: usize, column: usize) -> (usize, usize) {
        if self.shared == Shared::Target { (column, row) } else { (row, column) }
    }

    /// Returns the band that covers the bands of all the pairs. `width` gives each pair's width.
    fn band(&self, width: impl Fn(usize, &Problem) -> usize) -> Band {
        self.oriented_problems().zip(self.lane_positions).enumerate().fold(
            Band::EMPTY,
            |band, (pair, (problem, lane_position))| {
                band.joined(
                    problem.with_band(width(pair, &problem)).band,
                    lane_position.end() - problem.target.len(),
                )
            },
        )
    }

    fn band_to_probe(&self) -> Option<Band> {
        let may_pay =
            self.task.mode == Mode::GLOBAL && self.scheme.vain_probes.load(Relaxed) < MOST_VAIN_PROBES;
        let band = may_pay.then(|| self.band(|_, _| PROBED_WIDTH))?;
        (LEAST_PROBED_BANDS * band.diagonals() <= self.size().1 as u64).then_some(band)
    }

    fn band_proved_by(&self, probed: &Ends) -> Band {
        let score = |pair: usize| probed.best[pair].unwrap_or(Best::NONE).score;
        // `Narrowing` charges nothing for opening the gaps, and the band must hold every cell that it would keep.
        let slack = 2 * self.scheme.gaps.open;
        let band = self.band(|pair, problem| problem.width_proving(score(pair) - slack, self.task.best_pair));
        let is_vain = band.diagonals() >= self.size().1 as u64;
        self.task
            .timings
            .count(crate::dp::Counter::LaneBand, if is_vain { 0 } else { self.slots.len() as u64 });
        self.scheme.vain_probes.fetch_add(if is_vain { 1 } else { -1 }, Relaxed);
        band
    }

    /// The rows and columns of the group's matrix, padding included.
    fn size(&self) -> (usize, usize) {
        let rows = self.oriented_problems().map(|problem| problem.query.len()).max();
        (
            rows.unwrap_or(0),
            self.lane_positions.iter().map(|lane_position| lane_position.end()).max().unwrap_or(0),
        )
    }

    /// Returns the rows at which some lanes' queries end, each with a bit mask of those lanes. The sweep pauses there to save
    /// them.
    fn last_rows(&self) -> Vec<(usize, u64)> {
        let mut stops: Vec<(usize, u64)> = Vec::new();
        for (lane, problem) in
            self.lane_positions.iter().map(|lane_position| lane_position.lane()).zip(self.oriented_problems())
        {
            match stops.binary_search_by_key(&problem.query.len(), |stop| stop.0) {
                Ok(at) => stops[at].1 |= 1 << lane,
                Err(at) => stops.insert(at, (problem.query.len(), 1 << lane)),
            }
        }
        stops
    }
}
