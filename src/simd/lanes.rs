//! The batch kernel: one pair in each lane of a vector.
//!
//! It runs the recurrence of [`crate::dp::reference`] down strips of [`STRIP`] target columns,
//! which stay in registers. Between strips, `edge` holds for each row the score of the last column
//! and the deletion that leaves it.
//!
//! - A group that shares its target is filled transposed. Rows are then target letters.
//! - Targets are aligned to the right, behind padding whose scores hand column 0 on unchanged.
//!   Every lane therefore ends in the last column.
//! - Local mode stores 0 as the least integer, so that saturation is the floor at 0. A lane that
//!   reaches the greatest integer has overflowed, and is reported as such.
//! - The other modes use drift ([`Task::drifted_range`]), and run only where its bounds fit.

use fearless_simd::{Level, dispatch, prelude::*};

use super::plan::Shared;
use super::vector::{MAX_LANES, Plane, Planes, Scratch, Table, Width, plane_bytes, store_plane, to_codes};
use crate::alignment::Cell;
use crate::dp::{Best, Detail, Part, Problem, Stage, Task, Walker};
use crate::scoring::{Affine, End};
use crate::seq::{CODES, LetterSet, PAD, code, letter};

const STRIP: usize = 4;

// Whether a sweep records directions, and for which orientation of the matrix.
const UNTRACED: u8 = 0;
const UPRIGHT: u8 = 1;
const TRANSPOSED: u8 = 2;

/// The scheme of a task, in the forms that this kernel looks up.
pub(super) struct LaneScheme {
    gaps: Affine,
    /// For each query code, its score by target code.
    rows: Vec<Table>,
    /// The same for each position of the queries, if they are profiles.
    positions: Vec<Table>,
    padding_score: i64,
    comparison: Option<Comparison>,
}

/// A scheme of two scores, for which comparing letters takes the place of a look-up.
struct Comparison {
    matched: i64,
    mismatched: i64,
    /// Codes that are equal only for an identity, for the query and for the target.
    classes: [Table; 2],
}

impl LaneScheme {
    pub fn new(task: &Task, gaps: Affine, transposed: bool) -> Self {
        let Task { scoring, letters, .. } = *task;
        let mode = if transposed { task.mode.transposed() } else { task.mode };
        let drift = if mode.is_local() { 0 } else { 2 * gaps.extend };
        let padding_score = match () {
            () if mode.is_local() => 0,
            () if mode.is_free(End::QueryStart) => gaps.extend,
            () => -gaps.open,
        };
        let is_used = |code: u8| letters.codes().any(|used| used == code);
        let row = |query: u8| {
            Table::new(|target| match target {
                PAD => padding_score,
                _ if !is_used(target) => 0,
                _ if transposed => i64::from(scoring.table()[target as usize][query as usize]) + drift,
                _ => i64::from(scoring.table()[query as usize][target as usize]) + drift,
            })
        };
        let class = |unequal: i64| {
            Table::new(move |own| match letter(own) {
                own_letter if is_used(own) && scoring.is_identity(own_letter, own_letter) => {
                    code(scoring.alphabet().canonical(own_letter)).into()
                }
                _ => unequal,
            })
        };
        // Rows beyond a short query are mismatches, which must not add to a local score.
        let two_scores = scoring
            .match_and_mismatch(letters)
            .filter(|&(_, mismatched)| mismatched <= 0 && !task.is_by_position());
        let comparison = two_scores.map(|(matched, mismatched)| Comparison {
            matched: matched + drift,
            mismatched: mismatched + drift,
            classes: [class(-1), class(-2)],
        });
        let position =
            |scores: &[i32; CODES]| {
                Table::new(|target| {
                    if target == PAD { padding_score } else { i64::from(scores[target as usize]) + drift }
                })
            };
        let positions = task.queries.all_positions().iter().filter(|_| !transposed).map(position).collect();
        Self { gaps, rows: (0..CODES as u8).map(row).collect(), positions, padding_score, comparison }
    }

    /// Whether the lanes of a vector can have different queries.
    pub fn mixes_queries(&self) -> bool {
        self.comparison.is_some()
    }
}

/// Pairs to align side by side.
pub(super) struct Group<'a> {
    pub task: &'a Task<'a>,
    pub scheme: &'a LaneScheme,
    pub problems: &'a [Problem<'a>],
    pub slots: &'a [u32],
    pub shared: Shared,
    /// Where the first pair's query starts among the letters of its set.
    pub query_offset: usize,
    pub detail: Detail,
}

/// The bytes of directions for a group of this size.
pub(super) fn direction_bytes(rows: usize, columns: usize, lanes: usize, local: bool) -> usize {
    let planes = if local { 5 } else { 4 };
    (rows * planes * plane_bytes(lanes)).saturating_mul(columns.next_multiple_of(STRIP))
}

/// Whether a fill for `detail` stores directions.
pub(super) fn needs_directions(detail: Detail, local: bool) -> bool {
    detail == Detail::Alignment || (local && detail == Detail::End)
}

impl<'a> Group<'a> {
    /// Aligns the group in `bits` (8 or 16) a lane. Returns a bit for each pair that overflowed.
    pub fn align(&self, level: Level, bits: u32, scratch: &mut Scratch, part: &mut Part) -> u64 {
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
    ) -> u64 {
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
        let finished = (0..self.problems.len()).filter(|lane| ends.overflowed >> lane & 1 == 0);
        if !traced {
            finished.for_each(|lane| part.push_end(self.slots[lane], ends.best[lane]));
            return ends.overflowed;
        }
        let cell_bytes = direction_bytes(1, STRIP, ends.lanes, LOCAL) / STRIP;
        let bytes = &*scratch.planes.take(rows * columns * cell_bytes);
        self.task.timings.measure(Stage::Traceback, || {
            for lane in finished {
                let (problem, mut best) = (&self.problems[lane], ends.best[lane]);
                let padding = columns - self.oriented(problem).target.len();
                let locate = |row: usize, column: usize| {
                    let (row, column) = self.flip(row, column);
                    let column = padding + column - 1;
                    (((column / STRIP * rows + row - 1) * STRIP + column % STRIP) * cell_bytes, lane)
                };
                let planes = Planes { bytes, plane_bytes: plane_bytes(ends.lanes), locate };
                let peaks = ends.peaks.iter().filter(|(_, lanes)| lanes >> lane & 1 == 1);
                // The earliest end in the target is in the first of them, unless the matrix is transposed.
                let candidates = if self.shared == Shared::Target { usize::MAX } else { 1 };
                for (index, &(column, _)) in peaks.take(candidates).enumerate() {
                    let cells =
                        (1..=self.oriented(problem).query.len()).map(|row| self.flip(row, column - padding));
                    let (row, column) = { cells }
                        .rfind(|&(row, column)| planes.has(Plane::NewPeak, row, column))
                        .unwrap_or_default();
                    let found = Best { score: best.score, end: Cell::new(row, column) };
                    best = if index == 0 { found } else { best.or(found) };
                }
                part.push_traced(self.slots[lane], best, |runs| {
                    Walker::new(problem, best, runs).trace(&planes)
                });
            }
        });
        ends.overflowed
    }

    /// A pair as the kernel fills it.
    #[inline]
    fn oriented(&self, problem: &Problem<'a>) -> Problem<'a> {
        let Problem { query, target, mode, .. } = *problem;
        match self.shared {
            Shared::Target => Problem { query: target, target: query, mode: mode.transposed(), ..*problem },
            _ => *problem,
        }
    }

    #[inline]
    fn lanes(&self) -> impl Iterator<Item = Problem<'a>> {
        self.problems.iter().map(|problem| self.oriented(problem))
    }

    /// From a cell of the pair's matrix to the kernel's, and back.
    #[inline(always)]
    fn flip(&self, row: usize, column: usize) -> (usize, usize) {
        if self.shared == Shared::Target { (column, row) } else { (row, column) }
    }

    /// Rows and columns, padding included.
    fn size(&self) -> (usize, usize) {
        let longest = |length: fn(Problem) -> usize| self.lanes().map(length).max().unwrap_or(0);
        (
            longest(|problem| problem.query.len()),
            longest(|problem| problem.target.len()).next_multiple_of(STRIP),
        )
    }

    /// The rows at which the sweep pauses to keep the last row of some lanes, and those lanes.
    fn last_rows(&self) -> Vec<(usize, u64)> {
        let mut stops: Vec<(usize, u64)> = Vec::new();
        for (lane, problem) in self.lanes().enumerate() {
            match stops.binary_search_by_key(&problem.query.len(), |stop| stop.0) {
                Ok(at) => stops[at].1 |= 1 << lane,
                Err(at) => stops.insert(at, (problem.query.len(), 1 << lane)),
            }
        }
        stops
    }
}

struct Ends {
    lanes: usize,
    /// In local mode the end is still to be found.
    best: [Best; MAX_LANES],
    /// The columns that hold the best local score of some lanes, and those lanes.
    peaks: Vec<(usize, u64)>,
    overflowed: u64,
}

/// The codes of `length` positions, a vector for each. A lane's letters start at its offset.
#[inline(always)]
fn transpose<'a, S: Simd, T: Width>(
    simd: S,
    sequences: impl Iterator<Item = (usize, &'a [u8])>,
    length: usize,
    scratch: &mut Scratch,
) -> Vec<T::Vector<S>> {
    let lanes = <T::Vector<S>>::LEN;
    let stride = length.next_multiple_of(lanes);
    let staged = scratch.letters.take::<T>(stride * lanes);
    staged.fill(T::narrow(PAD.into()));
    for (lane, (offset, letters)) in staged.chunks_exact_mut(stride).zip(sequences) {
        for (staged, &letter) in lane[offset..].iter_mut().zip(letters) {
            *staged = T::narrow(letter.into());
        }
    }
    let mut codes = Vec::with_capacity(stride);
    let mut squares = [[T::splat(simd, 0); MAX_LANES]; 2];
    let [square, shuffled] = &mut squares;
    let (mut square, mut shuffled) = (square, shuffled);
    for first in (0..stride).step_by(lanes) {
        for (lane, vector) in square[..lanes].iter_mut().enumerate() {
            *vector =
                to_codes::<S, T>(simd, SimdBase::from_slice(simd, &staged[lane * stride + first..][..lanes]));
        }
        // log2(lanes) perfect shuffles transpose a square.
        for _ in 0..lanes.ilog2() {
            for at in 0..lanes / 2 {
                (shuffled[2 * at], shuffled[2 * at + 1]) = square[at].interleave(square[at + lanes / 2]);
            }
            std::mem::swap(&mut square, &mut shuffled);
        }
        codes.extend_from_slice(&square[..lanes]);
    }
    codes.truncate(length);
    codes
}

/// The registers of a strip: for each of its columns, what the next row needs.
struct Strip<V> {
    corner: V,
    above: [V; STRIP],
    insertions: [V; STRIP],
    peaks: [V; STRIP],
    open: V,
    extend: V,
}

impl<V> Strip<V> {
    /// One row of the strip. `edge` comes in as the column on the left and leaves as the last one.
    #[inline(always)]
    fn advance<S: Simd, const LOCAL: bool, const TRACE: u8>(
        &mut self,
        scores: [V; STRIP],
        edge: &mut [V; 2],
        planes: &mut [u8],
    ) where
        V: SimdInt<S>,
    {
        let [left, mut deletion] = *edge;
        let mut diagonal = std::mem::replace(&mut self.corner, left);
        let cell_bytes = planes.len() / STRIP;
        for (column, substitution) in scores.into_iter().enumerate() {
            let insertion = self.insertions[column];
            let pair = if LOCAL { diagonal.saturating_add(substitution) } else { diagonal + substitution };
            let direct = pair.max(insertion);
            let score = direct.max(deletion);
            // Neighbouring gaps score the same in either order, so scores alone need no gap after a
            // deletion. That halves the chain of instructions from one column to the next.
            let opener = if TRACE == UNTRACED { direct } else { score };
            let opened = if LOCAL { opener.saturating_sub(self.open) } else { opener - self.open };
            if TRACE != UNTRACED {
                let (insertion, deletion) =
                    if TRACE == UPRIGHT { (insertion, deletion) } else { (deletion, insertion) };
                let planes = &mut planes[column * cell_bytes..][..cell_bytes];
                store_plane(planes, Plane::FromPair, score.simd_eq(pair));
                store_plane(planes, Plane::FromInsertion, score.simd_eq(insertion));
                store_plane(planes, Plane::InsertionExtends, insertion.simd_gt(opened));
                store_plane(planes, Plane::DeletionExtends, deletion.simd_gt(opened));
                if LOCAL {
                    store_plane(planes, Plane::NewPeak, score.simd_gt(self.peaks[column]));
                }
            }
            self.insertions[column] = insertion.max(opened);
            deletion = deletion.max(opened);
            if LOCAL {
                self.insertions[column] = self.insertions[column].saturating_sub(self.extend);
                deletion = deletion.saturating_sub(self.extend);
                self.peaks[column] = self.peaks[column].max(score);
            }
            diagonal = std::mem::replace(&mut self.above[column], score);
        }
        *edge = [self.above[STRIP - 1], deletion];
    }
}

#[inline(always)]
fn sweep<S: Simd, T: Width, const LOCAL: bool, const TRACE: u8, const SHARED: bool>(
    simd: S,
    group: &Group,
    scratch: &mut Scratch,
) -> Ends {
    let Group { task, scheme, problems, .. } = *group;
    let (first_lane, traced) = (group.oriented(&problems[0]), TRACE != UNTRACED);
    let mode = first_lane.mode;
    let Affine { open, extend } = scheme.gaps;
    let lanes = <T::Vector<S>>::LEN;
    let (rows, columns) = group.size();
    let zero = if LOCAL { T::LEAST } else { T::LEAST - task.drifted_range(rows, columns).0 };
    let (zeros, opens, extends) = (T::splat(simd, zero), T::splat(simd, open), T::splat(simd, extend));

    let right_aligned = group.lanes().map(|problem| (columns - problem.target.len(), problem.target));
    let targets = transpose::<S, T>(simd, right_aligned, columns, scratch);
    let comparison = scheme.comparison.as_ref().filter(|_| !SHARED);
    let mut queries = Vec::new();
    if let Some(comparison) = comparison {
        queries = transpose::<S, T>(simd, problems.iter().map(|problem| (0, problem.query)), rows, scratch);
        for codes in &mut queries {
            *codes = comparison.classes[0].look_up::<S, T>(simd, *codes);
        }
    }
    let query: Vec<u8> =
        first_lane.query.iter().take(if SHARED { rows } else { 0 }).map(|&l| code(l)).collect();
    let query_letters = LetterSet::of(&first_lane.query[..query.len()]);
    let positions =
        scheme.positions.get(group.query_offset..).filter(|positions| SHARED && !positions.is_empty());
    // The strip's scores for each query code, or for each row of a profile, and which of them each row takes.
    let mut profile = vec![[zeros; STRIP]; positions.map_or(CODES, |_| rows)];
    let keys: Vec<usize> =
        query.iter().enumerate().map(|(row, &code)| positions.map_or(code.into(), |_| row)).collect();
    let tables: Vec<(usize, &Table)> = match positions {
        Some(positions) => positions[..rows].iter().enumerate().collect(),
        None => query_letters.codes().map(|code| (code.into(), &scheme.rows[code as usize])).collect(),
    };

    let mut edge = vec![[zeros; 2]; rows];
    if !LOCAL {
        for (row, edge) in (1..).zip(&mut edge) {
            let border = T::splat(simd, zero + first_lane.border(row, 0) + extend * row as i64);
            *edge = [border, border - opens];
        }
    }
    let keeps_last_row = !LOCAL && mode.is_free(End::TargetEnd);
    let stops = if keeps_last_row { group.last_rows() } else { vec![(rows, 0)] };
    let mut last_row = vec![zeros; if keeps_last_row { columns } else { 0 }];
    let mut peaks = Vec::with_capacity(if LOCAL && traced { columns } else { 0 });
    let row_bytes = if traced { direction_bytes(1, STRIP, lanes, LOCAL) } else { 0 };
    let planes = scratch.planes.take::<u8>(row_bytes * rows * (columns / STRIP));

    let mut ends = Ends {
        lanes,
        best: [Best { score: 0, end: Cell::default() }; MAX_LANES],
        peaks: Vec::new(),
        overflowed: 0,
    };
    let (mut top, mut best) = (zeros, zeros);
    for (first, codes) in (0..).step_by(STRIP).zip(targets.as_chunks::<STRIP>().0) {
        let mut strip = Strip {
            corner: top,
            above: [zeros; STRIP],
            insertions: [zeros; STRIP],
            peaks: [zeros; STRIP],
            open: opens,
            extend: extends,
        };
        let (mut classes, mut mismatches) = (*codes, *codes);
        let matches = T::splat(simd, comparison.map_or(0, |comparison| comparison.matched));
        for (column, &codes) in codes.iter().enumerate() {
            let is_padding = codes.simd_eq(T::splat(simd, PAD.into()));
            if !LOCAL {
                let border = if mode.is_free(End::TargetStart) { top + extends } else { zeros - opens };
                top = is_padding.select(zeros, border);
                (strip.above[column], strip.insertions[column]) = (top, top - opens);
            }
            if let Some(comparison) = comparison {
                classes[column] = comparison.classes[1].look_up::<S, T>(simd, codes);
                let padding = T::splat(simd, scheme.padding_score);
                mismatches[column] = is_padding.select(padding, T::splat(simd, comparison.mismatched));
            }
        }
        for &(key, table) in &tables {
            for (scores, &codes) in profile[key].iter_mut().zip(codes) {
                *scores = table.look_up::<S, T>(simd, codes);
            }
        }

        let planes = &mut planes[first / STRIP * rows * row_bytes..][..rows * row_bytes];
        let mut start = 0;
        for &(stop, stopping) in &stops {
            for (row, edge) in (start..stop).zip(&mut edge[start..stop]) {
                let mut scores = if SHARED { profile[keys[row]] } else { mismatches };
                if !SHARED {
                    for (scores, class) in scores.iter_mut().zip(classes) {
                        *scores = queries[row].simd_eq(class).select(matches, *scores);
                    }
                }
                strip.advance::<S, LOCAL, TRACE>(scores, edge, &mut planes[row * row_bytes..][..row_bytes]);
            }
            if keeps_last_row {
                let stopping = <T::Vector<S> as SimdBase<S>>::Mask::from_bitmask(simd, stopping);
                for (kept, above) in last_row[first..].iter_mut().zip(strip.above) {
                    *kept = stopping.select(above, *kept);
                }
            }
            start = stop;
        }

        if LOCAL {
            for peak in strip.peaks {
                best = best.max(peak);
            }
            if traced {
                peaks.extend_from_slice(&strip.peaks);
            }
            ends.overflowed = best.simd_eq(T::splat(simd, T::MOST)).to_bitmask();
            // A wider fill of half the lanes costs as much as going on.
            if 2 * ends.overflowed.count_ones() as usize > problems.len() {
                ends.overflowed = u64::MAX;
                return ends;
            }
        }
    }

    let scoring_lanes = best.simd_gt(zeros).to_bitmask();
    for (column, peak) in (1..).zip(peaks) {
        let lanes = best.simd_eq(peak).to_bitmask() & scoring_lanes;
        if lanes != 0 {
            ends.peaks.push((column, lanes));
        }
    }
    for (lane, (problem, end)) in problems.iter().zip(&mut ends.best).enumerate() {
        if LOCAL {
            end.score = best[lane].widen() - zero;
            continue;
        }
        let (last, length) = group.flip(problem.query.len(), problem.target.len());
        *end = problem.best_border_end();
        let mut offer = |stored: T, row: usize, column: usize| {
            let (row, column) = group.flip(row, column);
            end.offer(stored.widen() - zero - extend * (row + column) as i64, Cell::new(row, column));
        };
        for (column, scores) in (1..).zip(last_row.iter().skip(columns - length)) {
            offer(scores[lane], last, column);
        }
        for row in if mode.is_free(End::QueryEnd) { 1 } else { last }..=last {
            offer(edge[row - 1][0][lane], row, length);
        }
    }
    ends
}
