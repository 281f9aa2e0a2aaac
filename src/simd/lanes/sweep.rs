//! The inner loops of the batch kernel, which compute the recurrence strip by strip.

use fearless_simd::prelude::*;

use super::ends::{Ends, Peaks, ends_on_edges, lanes_mask};
use super::operands::{Substitutions, target_codes};
use super::{Group, STRIP, UNTRACED, UPRIGHT, direction_bytes};
use crate::dp::Band;
use crate::scoring::{Affine, End};
use crate::seq::PAD;
use crate::simd::vector::{Plane, Scratch, Width, store_plane};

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
    /// Computes one row of the strip from the score and deletion on its left edge, and returns those on its right edge.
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

/// Fills a group. A global one that is long enough takes a narrow band first, whose scores prove how wide
/// a band holds every optimal alignment.
#[inline(always)]
pub(super) fn sweep<S: Simd, T: Width, const LOCAL: bool, const TRACE: u8, const SHARED: bool>(
    simd: S,
    group: &Group,
    scratch: &mut Scratch,
) -> Option<Ends> {
    let targets = target_codes::<S, T>(simd, group, scratch);
    let mut substitutions = Substitutions::<S, T, SHARED>::new(simd, group, scratch);
    let mut band = Band::WHOLE;
    if let Some(narrow) = group.band_to_probe().filter(|_| !LOCAL) {
        let probed = sweep_band::<S, T, LOCAL, UNTRACED, SHARED>(
            simd,
            group,
            narrow,
            &targets,
            &mut substitutions,
            &mut [],
        )?;
        band = group.band_proved_by(&probed);
        if TRACE == UNTRACED && narrow.joined(band, 0) == narrow {
            return Some(probed);
        }
    }
    let (rows, columns) = group.size();
    let bytes =
        if TRACE == UNTRACED { 0 } else { direction_bytes(rows, columns, <T::Vector<S>>::LEN, LOCAL) };
    sweep_band::<S, T, LOCAL, TRACE, SHARED>(
        simd,
        group,
        band,
        &targets,
        &mut substitutions,
        scratch.planes.take(bytes),
    )
}

/// Fills a group within `band`. Returns `None` once most lanes have overflowed. Only a global fill may have a band.
#[inline(always)]
fn sweep_band<S: Simd, T: Width, const LOCAL: bool, const TRACE: u8, const SHARED: bool>(
    simd: S,
    group: &Group,
    band: Band,
    targets: &[T::Vector<S>],
    substitutions: &mut Substitutions<S, T, SHARED>,
    planes: &mut [u8],
) -> Option<Ends> {
    let (first_lane, (rows, columns)) = (group.oriented(&group.problems[0]), group.size());
    let (mode, Affine { open, extend }) = (first_lane.mode, group.scheme.gaps);
    let zero = if LOCAL { T::LEAST } else { T::LEAST - group.task.drifted_range(rows, columns).0 };
    let (zeros, opens, extends) = (T::splat(simd, zero), T::splat(simd, open), T::splat(simd, extend));
    // Two gaps reach any cell with this score, so it is a safe value for the cells outside the band.
    let outside = zeros - opens - opens;

    let mut edge = vec![[zeros; 2]; rows];
    for (row, edge) in (1..).zip(&mut edge).filter(|_| !LOCAL) {
        let border = T::splat(simd, zero + first_lane.border(row, 0) + extend * row as i64);
        *edge = if band.rows_in(1..1 + STRIP, rows).contains(&row) {
            [border, border - opens]
        } else {
            [outside; 2]
        };
    }
    let keeps_last_row = !LOCAL && mode.is_free(End::TargetEnd);
    let stops = if keeps_last_row { group.last_rows() } else { vec![(rows, 0)] };
    let mut last_row = vec![zeros; if keeps_last_row { columns } else { 0 }];
    let mut peaks = Peaks::<S, T>::new(simd, group, if LOCAL { columns } else { 0 }, TRACE != UNTRACED);
    let row_bytes = if TRACE == UNTRACED { 0 } else { direction_bytes(1, STRIP, <T::Vector<S>>::LEN, LOCAL) };

    // Once half of these lanes have overflowed, a fill with wider integers costs as much as going on.
    let lanes_in_use = group.problems.len().min(<T::Vector<S>>::LEN);
    let mut top = zeros;
    for (first, codes) in (0..).step_by(STRIP).zip(targets.as_chunks::<STRIP>().0) {
        let all = [zeros; STRIP];
        let mut strip =
            Strip { corner: top, above: all, insertions: all, peaks: all, open: opens, extend: extends };
        for (column, &codes) in codes.iter().enumerate().filter(|_| !LOCAL) {
            let border = if mode.is_free(End::TargetStart) { top + extends } else { zeros - opens };
            top = codes.simd_eq(T::splat(simd, PAD.into())).select(zeros, border);
            (strip.above[column], strip.insertions[column]) = (top, top - opens);
        }
        let inside = if LOCAL { 1..rows + 1 } else { band.rows_in(first + 1..first + 1 + STRIP, rows) };
        let mut start = inside.start - 1;
        if start > 0 {
            (strip.corner, strip.above, strip.insertions) =
                (edge[start - 1][0], [outside; STRIP], [outside; STRIP]);
        }
        let by_position = group.scheme.position_bytes.get(group.query_offset..).unwrap_or_default();
        // A PSSM's scores serve one row each, so storing them first would only crowd the cache.
        if LOCAL && SHARED && TRACE == UNTRACED && size_of::<T>() == 1 && !by_position.is_empty() {
            let cap = peaks.cap(simd);
            for (table, edge) in by_position.iter().zip(&mut edge) {
                let mut scores = *codes;
                for scores in &mut scores {
                    *scores = table.look_up::<S, T>(simd, *scores);
                }
                let side = if peaks.restarting != 0 { [edge[0].min(cap), edge[1].min(cap)] } else { *edge };
                *edge = strip.advance::<S, LOCAL, TRACE>(scores, side, &mut []);
            }
            if 2 * peaks.add_strip(simd, first / STRIP, strip.peaks) > lanes_in_use {
                return None;
            }
            continue;
        }
        let compared = substitutions.enter(simd, codes);
        let Substitutions { profile, keys, queries, .. } = &*substitutions;
        let (profile, keys, queries) = (&profile[..], &keys[..], &queries[..]);

        let planes = &mut planes[first / STRIP * rows * row_bytes..][..rows * row_bytes];
        let (cap, restarts) = (peaks.cap(simd), peaks.restarting != 0);
        for &(stop, stopping) in &stops {
            let stop = stop.min(inside.end - 1);
            for (row, edge) in (start..stop).zip(&mut edge[start..stop]) {
                let scores = if SHARED { profile[keys[row]] } else { compared.scores(queries[row]) };
                let mut side = *edge;
                if LOCAL && SHARED && restarts {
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
                    *kept = lanes_mask::<S, T>(simd, stopping).select(above, *kept);
                }
            }
            start = stop;
        }
        if LOCAL && 2 * peaks.add_strip(simd, first / STRIP, strip.peaks) > lanes_in_use {
            return None;
        }
    }
    Some(if LOCAL { peaks.ends(simd, group) } else { ends_on_edges::<S, T>(group, zero, &last_row, &edge) })
}
