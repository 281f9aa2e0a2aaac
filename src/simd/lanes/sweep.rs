//! The recurrence, strip by strip.

use fearless_simd::prelude::*;

use super::transpose::transpose;
use super::{Ends, Group, STRIP, UNTRACED, UPRIGHT, direction_bytes};
use crate::alignment::Cell;
use crate::dp::Best;
use crate::scoring::{Affine, End};
use crate::seq::{CODES, LetterSet, PAD, code};
use crate::simd::vector::{Plane, Scratch, Table, Width, store_plane};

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
    /// One row of the strip, from the edge on its left to that on its right.
    #[inline(always)]
    fn advance<S: Simd, const LOCAL: bool, const TRACE: u8>(
        &mut self,
        scores: [V; STRIP],
        [left, mut deletion]: [V; 2],
        planes: &mut [u8],
    ) -> [V; 2]
    where
        V: SimdInt<S>,
    {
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
        [self.above[STRIP - 1], deletion]
    }
}

/// Gives up once most lanes have overflowed.
#[inline(always)]
pub(super) fn sweep<S: Simd, T: Width, const LOCAL: bool, const TRACE: u8, const SHARED: bool>(
    simd: S,
    group: &Group,
    scratch: &mut Scratch,
) -> Option<Ends> {
    let Group { task, scheme, problems, places, .. } = *group;
    let (first_lane, traced) = (group.oriented(&problems[0]), TRACE != UNTRACED);
    let mode = first_lane.mode;
    let Affine { open, extend } = scheme.gaps;
    let lanes = <T::Vector<S>>::LEN;
    let (rows, columns) = group.size();
    let zero = if LOCAL { T::LEAST } else { T::LEAST - task.drifted_range(rows, columns).0 };
    let (zeros, opens, extends) = (T::splat(simd, zero), T::splat(simd, open), T::splat(simd, extend));

    let right_aligned = group
        .oriented_problems()
        .zip(places)
        .map(|(problem, place)| (place.lane(), place.end() - problem.target.len(), problem.target));
    let targets = transpose::<S, T>(simd, right_aligned, columns, scratch);
    let comparison = scheme.comparison.as_ref().filter(|_| !SHARED);
    let mut queries = Vec::new();
    if let Some(comparison) = comparison {
        let letters = problems.iter().zip(places).map(|(problem, place)| (place.lane(), 0, problem.query));
        queries = transpose::<S, T>(simd, letters, rows, scratch);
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
    // Sized now, since a call to grow a list would push the strip out of its registers.
    let mut peaks = vec![zeros; if LOCAL && traced { columns } else { 0 }];
    let row_bytes = if traced { direction_bytes(1, STRIP, lanes, LOCAL) } else { 0 };
    let planes = scratch.planes.take::<u8>(row_bytes * rows * (columns / STRIP));

    // For each strip of a local fill: the lanes whose pairs end with it, and each lane's best score so far.
    let mut ending = vec![0u64; columns / STRIP];
    places.iter().for_each(|place| ending[place.end() / STRIP - 1] |= 1 << place.lane());
    let mut bests = vec![zeros; if LOCAL { ending.len() } else { 0 }];
    let mask = |lanes: u64| <T::Vector<S> as SimdBase<S>>::Mask::from_bitmask(simd, lanes);

    let (mut top, mut best, mut restarting) = (zeros, zeros, 0);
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
        // The least of this and a value starts those lanes from 0, and leaves the others alone.
        let cap = mask(restarting).select(zeros, T::splat(simd, T::MOST));
        let mut start = 0;
        for &(stop, stopping) in &stops {
            for (row, edge) in (start..stop).zip(&mut edge[start..stop]) {
                let mut scores = if SHARED { profile[keys[row]] } else { mismatches };
                if !SHARED {
                    for (scores, class) in scores.iter_mut().zip(classes) {
                        *scores = queries[row].simd_eq(class).select(matches, *scores);
                    }
                }
                let mut side = *edge;
                if LOCAL && SHARED && restarting != 0 {
                    side = [side[0].min(cap), side[1].min(cap)];
                }
                *edge = strip.advance::<S, LOCAL, TRACE>(
                    scores,
                    side,
                    &mut planes[row * row_bytes..][..row_bytes],
                );
            }
            if keeps_last_row {
                for (kept, above) in last_row[first..].iter_mut().zip(strip.above) {
                    *kept = mask(stopping).select(above, *kept);
                }
            }
            start = stop;
        }

        if LOCAL {
            best = best.min(cap);
            for peak in strip.peaks {
                best = best.max(peak);
            }
            if traced {
                peaks.as_chunks_mut().0[first / STRIP] = strip.peaks;
            }
            bests[first / STRIP] = best;
            restarting = ending[first / STRIP];
            let overflowed = best.simd_eq(T::splat(simd, T::MOST)).to_bitmask();
            // A wider fill of half the lanes costs as much as going on.
            if 2 * overflowed.count_ones() as usize > problems.len().min(lanes) {
                return None;
            }
        }
    }

    let mut ends = Ends { lanes, best: Vec::with_capacity(problems.len()), peaks: Vec::new() };
    // From the right, so that `best` is the final score of the pair that each lane has in this column.
    for (column, &peak) in peaks.iter().enumerate().rev() {
        best = mask(ending[column / STRIP]).select(bests[column / STRIP], best);
        let lanes = best.simd_eq(peak).to_bitmask() & best.simd_gt(zeros).to_bitmask();
        if lanes != 0 {
            ends.peaks.push((column + 1, lanes));
        }
    }
    ends.peaks.reverse();
    for (problem, place) in problems.iter().zip(places) {
        let lane = place.lane();
        if LOCAL {
            let stored = bests[place.end() / STRIP - 1][lane].widen();
            ends.best.push((stored < T::MOST).then(|| Best { score: stored - zero, end: Cell::default() }));
            continue;
        }
        let (last, length) = group.flip(problem.query.len(), problem.target.len());
        let mut end = problem.best_border_end();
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
        ends.best.push(Some(end));
    }
    Some(ends)
}
