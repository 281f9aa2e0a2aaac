//! The outer loops of the batch kernel, which fill a group strip by strip.

use fearless_simd::prelude::*;

use super::ends::{Ends, Peaks, ends_on_edges, lanes_mask};
use super::narrowing::Narrowing;
use super::operands::{Substitutions, target_codes};
use super::strip::Strip;
use super::{Group, PAGE, STRIP, UNTRACED, direction_bytes};
use crate::dp::Band;
use crate::scoring::{Affine, End};
use crate::seq::PAD;
use crate::simd::vector::{Scratch, Width};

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
    let (mut band, mut reached) = (Band::WHOLE, None);
    if let Some(narrow) = group.band_to_probe().filter(|_| !LOCAL) {
        let probed = sweep_band::<S, T, LOCAL, UNTRACED, SHARED>(
            simd,
            group,
            (narrow, None),
            &targets,
            &mut substitutions,
            &mut [],
        )?;
        band = group.band_proved_by(&probed);
        if TRACE == UNTRACED && narrow.joined(band, 0) == narrow {
            return Some(probed);
        }
        reached = Some(probed);
    }
    let (rows, columns) = group.size();
    let bytes = if TRACE == UNTRACED { 0 } else { direction_bytes(rows, columns, <T::Vector<S>>::LEN) };
    sweep_band::<S, T, LOCAL, TRACE, SHARED>(
        simd,
        group,
        (band, reached.as_ref()),
        &targets,
        &mut substitutions,
        scratch.planes.take(bytes),
    )
}

/// Fills a group within `band`. Returns `None` once most lanes have overflowed. Only a global fill may have a band,
/// which narrows if scores are known that the pairs have `reached`.
#[inline(always)]
fn sweep_band<S: Simd, T: Width, const LOCAL: bool, const TRACE: u8, const SHARED: bool>(
    simd: S,
    group: &Group,
    (mut band, reached): (Band, Option<&Ends>),
    targets: &[T::Vector<S>],
    substitutions: &mut Substitutions<S, T, SHARED>,
    planes: &mut [u8],
) -> Option<Ends> {
    let (first_lane, (rows, columns)) = (group.oriented(&group.problems[0]), group.size());
    let (mode, Affine { open, extend }) = (first_lane.mode, group.scheme.gaps);
    let zero = if LOCAL { T::LEAST } else { T::LEAST - group.task.drifted_range(rows, columns).0 };
    let (zeros, opens, extends) = (T::splat(simd, zero), T::splat(simd, open), T::splat(simd, extend));
    let narrowing = match reached {
        Some(reached) if !LOCAL => Narrowing::<S, T>::new(simd, group, reached, zero),
        _ => None,
    };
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
    let stops = match () {
        () if keeps_last_row => group.last_rows(),
        () if LOCAL && TRACE != UNTRACED => {
            (1..=rows.div_ceil(PAGE)).map(|pages| (pages * PAGE, 0)).collect()
        }
        () => vec![(rows, 0)],
    };
    let mut last_row = vec![zeros; if keeps_last_row { columns } else { 0 }];
    let mut peaks = Peaks::<S, T>::new(simd, group, if LOCAL { columns } else { 0 }, TRACE != UNTRACED);
    let row_bytes = if TRACE == UNTRACED { 0 } else { direction_bytes(1, STRIP, <T::Vector<S>>::LEN) };

    // Once half of these lanes have overflowed, a fill with wider integers costs as much as going on.
    let lanes_in_use = group.problems.len().min(<T::Vector<S>>::LEN);
    let mut top = zeros;
    for (first, codes) in (0..).step_by(STRIP).zip(targets.as_chunks::<STRIP>().0) {
        let mut strip = Strip::new(
            top,
            zeros,
            [if LOCAL { opens + extends } else { opens }, extends],
            [T::splat(simd, 0), T::splat(simd, 1)],
        );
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
            if 2 * peaks.add_strip(simd, first / STRIP, &strip) > lanes_in_use {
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
            let (edge, planes) = (&mut edge[start..stop], &mut planes[start * row_bytes..stop * row_bytes]);
            let peaks_before = strip.peaks;
            if !SHARED {
                let scores = queries[start..stop].iter().map(
                    #[inline(always)]
                    |&query| compared.scores(query),
                );
                strip.descend::<S, LOCAL, TRACE>(scores, edge, None, planes);
            } else if LOCAL && restarts {
                let scores = keys[start..stop].iter().map(
                    #[inline(always)]
                    |&key| profile[key],
                );
                strip.descend::<S, LOCAL, TRACE>(scores, edge, Some(cap), planes);
            } else {
                let scores = keys[start..stop].iter().map(
                    #[inline(always)]
                    |&key| profile[key],
                );
                strip.descend::<S, LOCAL, TRACE>(scores, edge, None, planes);
            }
            if LOCAL && TRACE != UNTRACED {
                strip.end_page(peaks_before, T::splat(simd, (start / PAGE) as i64));
            }
            if keeps_last_row {
                for (kept, above) in last_row[first..].iter_mut().zip(strip.above) {
                    *kept = lanes_mask::<S, T>(simd, stopping).select(above, *kept);
                }
            }
            start = stop;
        }
        if LOCAL && 2 * peaks.add_strip(simd, first / STRIP, &strip) > lanes_in_use {
            return None;
        } else if let Some(narrowing) = &narrowing {
            band = narrowing.after(simd, band, first + STRIP, &mut edge, outside);
        }
    }
    Some(if LOCAL { peaks.ends(simd, group) } else { ends_on_edges::<S, T>(group, zero, &last_row, &edge) })
}
