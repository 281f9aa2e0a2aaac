//! The kernel that vectorises within one pair. It fills a rectangle of the matrix, row by row.
//!
//! Scores carry drift ([`crate::dp::Task::drifted_range`]), which turns the deletions of a row into
//! a running maximum:
//!
//! ```text
//! X(i, j) = max(H(i-1, j-1) + s(i, j) + 2 extend, I(i, j))
//! D(i, j) = max over k < j of X(i, k) - open
//! H(i, j) = max(X(i, j), D(i, j))
//! I(i+1, j) = max(I(i, j), H(i, j) - open)
//! ```
//!
//! Cells outside the band hold stale values, and not [`impossible`]. That is safe because a cell in the band has its diagonal
//! neighbour in the band, and gaps are made impossible where they would enter it.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};

use super::vector::{Plane, Planes, Scratch, Table, Width, plane_bytes, store_plane, to_codes};
use crate::alignment::Cell;
use crate::dp::{Best, Problem, Walker};
use crate::scoring::{Affine, Scoring};
use crate::seq::{CODES, LetterSet, PAD, code};

/// Blocks start at multiples of this many columns, so that only the last ends inside a vector.
pub(super) const COLUMN_STEP: usize = 16;

/// The score of an unreachable cell: far below any real score, with room to subtract one from it.
pub(super) fn impossible<T: Width>() -> T {
    T::narrow(T::LEAST / 2)
}

/// A cell on the edge of a block: its score, and the gap that leaves it across that edge.
#[derive(Clone, Copy)]
pub(super) struct Link<T> {
    pub score: T,
    pub gap: T,
}

/// Returns, for each query code, a table of its drifted scores by target code. Target codes outside `letters` get only the
/// drift.
pub(super) fn score_rows(scoring: &Scoring, letters: LetterSet, gaps: Affine) -> Vec<Table> {
    let is_used = |code: u8| letters.codes().any(|used| used == code);
    let row = |scores: &[i32; CODES]| {
        Table::new(|target| {
            2 * gaps.extend + if is_used(target) { scores[target as usize].into() } else { 0 }
        })
    };
    scoring.table().iter().map(row).collect()
}

/// The rectangle below `row` and right of `column`. Filling it turns `top` into its bottom edge
/// and `left` into its right edge.
pub(super) struct Block<'a, T> {
    pub problem: &'a Problem<'a>,
    pub score_rows: &'a [Table],
    pub row: usize,
    pub column: usize,
    pub corner: T,
    pub top: &'a mut [Link<T>],
    pub left: &'a mut [Link<T>],
    /// Unless it is empty: for each row, set if some cell opens a deletion as good as the one that passes it.
    pub reopens: &'a mut [bool],
}

impl<T: Width> Block<'_, T> {
    /// Fills the block. Returns its best cell in local mode, and [`Best::NONE`] in the other modes.
    pub fn fill(&mut self, level: Level, scratch: &mut Scratch) -> Best {
        match self.problem.mode.is_local() {
            true => dispatch!(level, simd => sweep::<_, T, true, false>(simd, self, scratch)),
            false => dispatch!(level, simd => sweep::<_, T, false, false>(simd, self, scratch)),
        }
    }

    /// As [`Self::fill`], and leaves directions in `scratch` for [`Self::walk`].
    pub fn fill_directions(&mut self, level: Level, scratch: &mut Scratch) -> Best {
        match self.problem.mode.is_local() {
            true => dispatch!(level, simd => sweep::<_, T, true, true>(simd, self, scratch)),
            false => dispatch!(level, simd => sweep::<_, T, false, true>(simd, self, scratch)),
        }
    }

    pub fn walk(&self, level: Level, scratch: &mut Scratch, walker: &mut Walker) {
        let lanes = super::vector_bytes(level) / size_of::<T>();
        let (vectors, vector_bytes) = (self.top.len().div_ceil(lanes), 4 * plane_bytes(lanes));
        let locate = |row: usize, column: usize| {
            let (row, column) = (row - self.row - 1, column - self.column - 1);
            ((row * vectors + (column >> lanes.trailing_zeros())) * vector_bytes, column & (lanes - 1))
        };
        let bytes = &*scratch.planes.take(self.left.len() * vectors * vector_bytes);
        walker.advance(&Planes { bytes, plane_bytes: plane_bytes(lanes), locate }, self.row, self.column);
    }
}

/// Returns `vector` shifted up by one lane, with the last lane of `before` in its first.
#[inline(always)]
pub(super) fn shift_in<S: Simd, V: SimdInt<S>>(before: V, vector: V) -> V {
    match V::LEN {
        2 => before.slide::<1>(vector),
        4 => before.slide::<3>(vector),
        8 => before.slide::<7>(vector),
        _ => before.slide::<15>(vector),
    }
}

/// Returns the prefix maximum: each lane becomes the greatest of itself and the lanes before it.
#[inline(always)]
pub(super) fn running_max<S: Simd, V: SimdInt<S>>(mut vector: V, least: V::Element) -> V {
    vector = vector.max(vector.shift_elements_right::<1>(least));
    if V::LEN > 2 {
        vector = vector.max(vector.shift_elements_right::<2>(least));
    }
    if V::LEN > 4 {
        vector = vector.max(vector.shift_elements_right::<4>(least));
    }
    if V::LEN > 8 {
        vector = vector.max(vector.shift_elements_right::<8>(least));
    }
    vector
}

/// The registers that go from one vector of a row to the next, and the constants of the recurrence.
struct RowState<V> {
    /// The last vector's scores in the row above.
    before: V,
    /// In every lane, the best deletion so far.
    carry: V,
    /// In local mode: a score of 0 with its drift.
    floor: V,
    /// The best score so far that does not end in a deletion. In local mode it has no drift.
    peak: V,
    opens: V,
    vector_drift: V,
    impossibles: V,
}

/// The memory of one row. Its scores and insertions replace those of the row above.
struct Row<'a, T> {
    substitutions: &'a [T],
    scores: &'a mut [T],
    insertions: &'a mut [T],
    planes: &'a mut [u8],
}

impl<T: Width> Row<'_, T> {
    /// Computes the whole vectors in `columns`. `outside` has the lanes that lie outside the band.
    #[inline(always)]
    fn fill<S: Simd, const LOCAL: bool, const TRACED: bool>(
        &mut self,
        simd: S,
        state: &mut RowState<T::Vector<S>>,
        columns: Range<usize>,
        outside: Option<<T::Vector<S> as SimdBase<S>>::Mask>,
    ) {
        let (lanes, RowState { opens, impossibles, .. }) = (<T::Vector<S>>::LEN, &*state);
        let (opens, impossibles, vector_bytes) =
            (*opens, *impossibles, if TRACED { 4 * plane_bytes(lanes) } else { 0 });
        let mut planes = &mut self.planes[columns.start / lanes * vector_bytes..];
        let stored = self.scores[columns.clone()]
            .chunks_exact_mut(lanes)
            .zip(self.insertions[columns.clone()].chunks_exact_mut(lanes));
        for ((scores, insertions), substitutions) in
            stored.zip(self.substitutions[columns].chunks_exact(lanes))
        {
            let above = <T::Vector<S>>::from_slice(simd, scores);
            let insertion = <T::Vector<S>>::from_slice(simd, insertions);
            let pair = shift_in(state.before, above) + <T::Vector<S>>::from_slice(simd, substitutions);
            let mut direct = if LOCAL { pair.max(insertion).max(state.floor) } else { pair.max(insertion) };
            if let Some(mask) = outside {
                direct = mask.select(impossibles, direct);
            }
            // Right of the best path, a row seldom opens a better deletion than it has. In local mode it always does.
            let mut deletion = state.carry;
            if LOCAL || (direct - opens).simd_gt(deletion).any_true() {
                let opened_here = running_max(direct - opens, impossible());
                deletion = shift_in(state.carry, opened_here).max(state.carry);
                state.carry = state.carry.max(T::splat(simd, opened_here[lanes - 1].widen()));
            }
            let score = direct.max(deletion);
            let opened = score - opens;
            score.store_slice(scores);
            match outside {
                Some(mask) => mask.select(impossibles, insertion.max(opened)).store_slice(insertions),
                None => insertion.max(opened).store_slice(insertions),
            }
            if TRACED {
                let own;
                (own, planes) = planes.split_at_mut(vector_bytes);
                store_plane(own, Plane::FromPair, score.simd_eq(pair));
                store_plane(own, Plane::FromInsertion, score.simd_eq(insertion));
                store_plane(own, Plane::InsertionExtends, insertion.simd_gt(opened));
                store_plane(own, Plane::DeletionExtends, deletion.simd_gt(opened));
            }
            if LOCAL {
                state.peak = state.peak.max(direct - state.floor);
                state.floor += state.vector_drift;
            } else {
                state.peak = state.peak.max(direct);
            }
            state.before = above;
        }
    }
}

/// The lanes of the vector that starts at `first` which are not among the columns `inside`.
#[inline(always)]
fn outside<S: Simd, T: Width>(
    lane_numbers: T::Vector<S>,
    first: usize,
    inside: Range<usize>,
) -> <T::Vector<S> as SimdBase<S>>::Mask {
    let numbers = lane_numbers + T::narrow(first as i64);
    numbers.simd_lt(T::narrow(inside.start as i64)) | numbers.simd_ge(T::narrow(inside.end as i64))
}

#[inline(always)]
fn sweep<S: Simd, T: Width, const LOCAL: bool, const TRACED: bool>(
    simd: S,
    block: &mut Block<T>,
    scratch: &mut Scratch,
) -> Best {
    let Problem { query, target, band, .. } = *block.problem;
    let Affine { open, extend } = block.problem.affine();
    let lanes = <T::Vector<S>>::LEN;
    let (width, first_column) = (block.top.len(), block.column + 1);
    let stride = width.next_multiple_of(lanes);
    let query = &query[block.row..][..block.left.len()];
    let impossible = impossible::<T>();
    let (impossibles, opens) = (T::splat(simd, impossible.widen()), T::splat(simd, open));

    let letters = scratch.letters.take::<T>(stride);
    letters[width..].fill(T::narrow(PAD.into()));
    for (staged, &letter) in letters.iter_mut().zip(&target[block.column..][..width]) {
        *staged = T::narrow(letter.into());
    }
    let profile = scratch.profile.take::<T>(CODES * stride);
    let positions = block.problem.positions.get(block.row..).unwrap_or_default();
    for query_code in LetterSet::of(query).codes().map(usize::from).filter(|_| positions.is_empty()) {
        for (scores, letters) in
            profile[query_code * stride..].chunks_exact_mut(lanes).zip(letters.chunks_exact(lanes))
        {
            let codes = to_codes::<S, T>(simd, SimdBase::from_slice(simd, letters));
            block.score_rows[query_code].look_up::<S, T>(simd, codes).store_slice(scores);
        }
    }
    let (scores, insertions) = scratch.scores.take::<T>(2 * stride).split_at_mut(stride);
    scores[width..].fill(impossible);
    insertions[width..].fill(impossible);
    for ((score, insertion), link) in scores.iter_mut().zip(&mut *insertions).zip(&*block.top) {
        (*score, *insertion) = (link.score, link.gap);
    }
    let vector_bytes = if TRACED { 4 * plane_bytes(lanes) } else { 0 };
    let planes = scratch.planes.take::<u8>(query.len() * (stride / lanes) * vector_bytes);

    let lane_numbers = <T::Vector<S>>::from_fn(simd, |lane| T::narrow(lane as i64));
    let (lane_drifts, vector_drift) =
        (lane_numbers * T::narrow(extend), T::splat(simd, extend * lanes as i64));
    let mut best = Best::NONE;
    let mut next_corner = block.corner;
    for (index, (&letter, left)) in query.iter().zip(&mut *block.left).enumerate() {
        let row = block.row + index + 1;
        let corner = std::mem::replace(&mut next_corner, left.score);
        let inside = band.clip(row, first_column..first_column + width);
        if inside.is_empty() {
            continue;
        }
        let (low, high) = (inside.start - first_column, inside.end - first_column);
        let span = low / lanes * lanes..high.next_multiple_of(lanes);
        let first_floor = lane_drifts + T::narrow(extend * (row + first_column + span.start) as i64);
        let corner = if span.start == 0 { corner } else { scores[span.start - 1] };
        let entering = if band.contains(row, block.column) { left.gap } else { impossible };
        let mut state = RowState {
            before: T::splat(simd, corner.widen()),
            carry: T::splat(simd, entering.widen()),
            floor: first_floor,
            peak: impossibles,
            opens,
            vector_drift,
            impossibles,
        };

        if let Some(by_code) = positions.get(index) {
            let row_scores = profile[code(letter) as usize * stride..][span.clone()].iter_mut();
            row_scores.zip(&letters[span.clone()]).for_each(|(score, other)| {
                *score = T::narrow(2 * extend + i64::from(by_code[code(other.widen() as u8) as usize]))
            });
        }
        // A barred letter pair gets a score that no alignment can afford, for this row only.
        let substitutions = &mut profile[code(letter) as usize * stride..][..stride];
        let barred = block.problem.barred_in(row).filter(|column| inside.contains(column));
        let shift_barred = |substitutions: &mut [T], by: i64| {
            for column in barred.clone() {
                substitutions[column - first_column] =
                    T::narrow(substitutions[column - first_column].widen() + by);
            }
        };
        shift_barred(substitutions, impossible.widen() / 2);
        // Only the first and the last vector can have cells outside the band.
        let inner_start = low.next_multiple_of(lanes);
        let inner = inner_start..(high / lanes * lanes).max(inner_start);
        let mut row_of = Row {
            substitutions,
            scores,
            insertions,
            planes: &mut planes[index * stride / lanes * vector_bytes..],
        };
        if span.start < inner.start {
            row_of.fill::<S, LOCAL, TRACED>(
                simd,
                &mut state,
                span.start..inner.start,
                Some(outside::<S, T>(lane_numbers, span.start, low..high)),
            );
        }
        row_of.fill::<S, LOCAL, TRACED>(simd, &mut state, inner.clone(), None);
        if inner.end < span.end {
            row_of.fill::<S, LOCAL, TRACED>(
                simd,
                &mut state,
                inner.end..span.end,
                Some(outside::<S, T>(lane_numbers, inner.end, low..high)),
            );
        }
        shift_barred(substitutions, -(impossible.widen() / 2));
        let RowState { carry, peak, .. } = state;
        if let Some(reopens) = block.reopens.get_mut(index) {
            *reopens |= LOCAL || (peak - opens).simd_ge(entering).any_true();
        }
        *left = Link { score: scores[width - 1], gap: carry.reduce_max() };

        if LOCAL && peak.simd_ge(T::narrow(best.score.max(1))).any_true() {
            let peak = peak.reduce_max();
            let mut wanted = first_floor + peak;
            let mut candidates = u64::MAX << (low - span.start);
            for at in span.step_by(lanes) {
                let found = <T::Vector<S>>::from_slice(simd, &scores[at..][..lanes]).simd_eq(wanted);
                let found = found.to_bitmask() & std::mem::replace(&mut candidates, u64::MAX);
                if found != 0 {
                    best.offer(
                        peak.widen(),
                        Cell::new(row, first_column + at + found.trailing_zeros() as usize),
                    );
                    break;
                }
                wanted += vector_drift;
            }
        }
    }
    for (link, (&score, &gap)) in block.top.iter_mut().zip(scores.iter().zip(&*insertions)) {
        *link = Link { score, gap };
    }
    best
}
