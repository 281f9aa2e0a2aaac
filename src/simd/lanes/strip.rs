//! The inner loop of the batch kernel, which computes the recurrence down one strip of columns.

use fearless_simd::prelude::*;

use super::{STRIP, UNTRACED, UPRIGHT, direction_bytes};
use crate::simd::vector::{Plane, store_plane};

/// The registers of a strip: for each of its columns, what the next row needs.
pub(super) struct Strip<V> {
    pub corner: V,
    pub above: [V; STRIP],
    pub insertions: [V; STRIP],
    /// In local mode, the best score of each column. If it is not traced, the first has the best of all and saves three registers.
    pub peaks: [V; STRIP],
    /// If it is traced, the first row that has each peak, counted from 0. Only the low byte of each part counts.
    pub peak_pages: [V; STRIP],
    pub peak_rows: [V; STRIP],
    row: V,
    one: V,
    /// The cost of opening a gap. In local mode, which has no drift, that includes its first letter.
    open: V,
    extend: V,
}

impl<V> Strip<V> {
    #[inline(always)]
    pub fn new<S: Simd>(corner: V, zeros: V, [open, extend]: [V; 2], [row, one]: [V; 2]) -> Self
    where
        V: SimdInt<S>,
    {
        let all = [zeros; STRIP];
        Self {
            corner,
            above: all,
            insertions: all,
            peaks: all,
            peak_pages: all,
            peak_rows: all,
            row,
            one,
            open,
            extend,
        }
    }

    /// Computes a row for each of `scores`, and replaces its left edge with its right one. A `cap` first resets the lanes that
    /// start another pair.
    #[inline(always)]
    pub fn descend<S: Simd, const LOCAL: bool, const TRACE: u8>(
        &mut self,
        scores: impl Iterator<Item = [V; STRIP]>,
        edges: &mut [[V; 2]],
        cap: Option<V>,
        mut planes: &mut [u8],
    ) where
        V: SimdInt<S>,
    {
        let row_bytes = if TRACE == UNTRACED { 0 } else { direction_bytes(1, STRIP, V::LEN) };
        for (edge, scores) in edges.iter_mut().zip(scores) {
            let side = if let Some(cap) = cap { [edge[0].min(cap), edge[1].min(cap)] } else { *edge };
            let row;
            (row, planes) = planes.split_at_mut(row_bytes);
            *edge = self.advance::<S, LOCAL, TRACE>(scores, side, row);
        }
    }

    /// Notes the number of a page of rows in the columns whose peak has risen in it.
    #[inline(always)]
    pub fn end_page<S: Simd>(&mut self, peaks_before: [V; STRIP], page: V)
    where
        V: SimdInt<S>,
    {
        for (column, before) in peaks_before.into_iter().enumerate() {
            self.peak_pages[column] =
                self.peaks[column].simd_gt(before).select(page, self.peak_pages[column]);
        }
    }

    /// Computes one row of the strip from the score and deletion on its left edge, and returns those on its right edge.
    #[inline(always)]
    pub fn advance<S: Simd, const LOCAL: bool, const TRACE: u8>(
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
            let down = if LOCAL { insertion.saturating_sub(self.extend) } else { insertion };
            let across = if LOCAL { deletion.saturating_sub(self.extend) } else { deletion };
            if TRACE != UNTRACED {
                let [entering, inserted, deleted] =
                    if TRACE == UPRIGHT { [insertion, down, across] } else { [deletion, across, down] };
                let planes = &mut planes[column * cell_bytes..][..cell_bytes];
                store_plane(planes, Plane::FromPair, score.simd_eq(pair));
                store_plane(planes, Plane::FromInsertion, score.simd_eq(entering));
                store_plane(planes, Plane::InsertionExtends, inserted.simd_gt(opened));
                store_plane(planes, Plane::DeletionExtends, deleted.simd_gt(opened));
                if LOCAL {
                    self.peak_rows[column] =
                        score.simd_gt(self.peaks[column]).select(self.row, self.peak_rows[column]);
                    self.peaks[column] = self.peaks[column].max(score);
                }
            }
            (self.insertions[column], deletion) = (down.max(opened), across.max(opened));
            diagonal = std::mem::replace(&mut self.above[column], score);
        }
        if LOCAL && TRACE == UNTRACED {
            let [first, second, third, fourth] = self.above;
            self.peaks[0] = self.peaks[0].max(first.max(second).max(third.max(fourth)));
        } else if LOCAL {
            self.row += self.one;
        }
        [self.above[STRIP - 1], deletion]
    }
}
