//! Finds each pair's best score and end cell in the vectors that a sweep leaves.

use fearless_simd::prelude::*;

use super::strip::Strip;
use super::{Group, PAGE, STRIP};
use crate::alignment::Cell;
use crate::dp::{Best, Problem};
use crate::scoring::End;
use crate::simd::plan::LanePosition;
use crate::simd::vector::Width;

pub(super) struct Ends {
    pub lanes: usize,
    /// Each pair's best score and end, or `None` if it overflowed. A local fill finds ends only if it is traced.
    pub best: Vec<Option<Best>>,
}

#[inline(always)]
pub(super) fn lanes_mask<S: Simd, T: Width>(simd: S, lanes: u64) -> <T::Vector<S> as SimdBase<S>>::Mask {
    SimdMask::from_bitmask(simd, lanes)
}

/// The best scores of a local fill. The lists get their full size at the start, since a call to grow one would push the strip
/// out of its registers.
pub(super) struct Peaks<S: Simd, T: Width> {
    /// For each strip: the lanes whose pairs end with it, and each lane's best score so far.
    ending: Vec<u64>,
    bests: Vec<T::Vector<S>>,
    /// If ends are wanted, for each column: its best score, and the page and the row within it that first has that.
    columns: Vec<[T::Vector<S>; 3]>,
    best: T::Vector<S>,
    /// The lanes that start another pair with the next strip.
    pub restarting: u64,
}

impl<S: Simd, T: Width> Peaks<S, T> {
    #[inline(always)]
    pub fn new(simd: S, group: &Group, columns: usize, keeps_columns: bool) -> Self {
        let (zeros, mut ending) = (T::splat(simd, T::LEAST), vec![0; columns / STRIP]);
        group
            .lane_positions
            .iter()
            .filter(|_| columns > 0)
            .for_each(|lane_position| ending[lane_position.end() / STRIP - 1] |= 1 << lane_position.lane());
        let (bests, columns) =
            (vec![zeros; ending.len()], vec![[zeros; 3]; if keeps_columns { columns } else { 0 }]);
        Self { ending, bests, columns, best: zeros, restarting: 0 }
    }

    /// Returns a vector whose minimum with a score resets the restarting lanes to 0, and leaves the others unchanged.
    #[inline(always)]
    pub fn cap(&self, simd: S) -> T::Vector<S> {
        lanes_mask::<S, T>(simd, self.restarting).select(T::splat(simd, T::LEAST), T::splat(simd, T::MOST))
    }

    /// Records the best scores of a strip's columns, and returns how many lanes have overflowed.
    #[inline(always)]
    pub fn add_strip(&mut self, simd: S, number: usize, strip: &Strip<T::Vector<S>>) -> usize {
        self.best = self.best.min(self.cap(simd));
        for peak in strip.peaks {
            self.best = self.best.max(peak);
        }
        if let Some(columns) = self.columns.as_chunks_mut::<STRIP>().0.get_mut(number) {
            for (column, kept) in columns.iter_mut().enumerate() {
                *kept = [strip.peaks[column], strip.peak_pages[column], strip.peak_rows[column]];
            }
        }
        (self.bests[number], self.restarting) = (self.best, self.ending[number]);
        self.best.simd_eq(T::splat(simd, T::MOST)).to_bitmask().count_ones() as usize
    }

    #[inline(always)]
    pub fn ends(&self, simd: S, group: &Group) -> Ends {
        // From the right, so that `best` is the final score of the pair that each lane has in this column.
        let (mut best, mut peaks) = (self.best, Vec::new());
        for (column, &[peak, ..]) in self.columns.iter().enumerate().rev() {
            best = lanes_mask::<S, T>(simd, self.ending[column / STRIP])
                .select(self.bests[column / STRIP], best);
            let mut lanes =
                best.simd_eq(peak).to_bitmask() & best.simd_gt(T::splat(simd, T::LEAST)).to_bitmask();
            while lanes != 0 {
                peaks.push((lanes.trailing_zeros() as usize, column));
                lanes &= lanes - 1;
            }
        }
        peaks.sort_unstable();
        let of_pair = |(problem, lane_position): (&Problem, &LanePosition)| {
            let (lane, end) = (lane_position.lane(), lane_position.end());
            let stored = self.bests[end / STRIP - 1].as_slice()[lane].widen();
            let (score, padding) = (stored - T::LEAST, end - group.oriented(problem).target.len());
            let first = peaks.partition_point(|&peak| peak < (lane, padding));
            let ends = peaks[first..].iter().take_while(|&&peak| peak < (lane, end)).map(|&(_, column)| {
                let [_, page, row] =
                    self.columns[column].each_ref().map(|bytes| bytes.as_slice()[lane].widen() as u8);
                let (row, column) =
                    group.flip(usize::from(page) * PAGE + usize::from(row) + 1, column + 1 - padding);
                Best { score, end: Cell::new(row, column) }
            });
            (stored < T::MOST).then(|| ends.reduce(Best::or).unwrap_or(Best { score, end: Cell::default() }))
        };
        let best = group.problems.iter().zip(group.lane_positions).map(of_pair).collect();
        Ends { lanes: <T::Vector<S>>::LEN, best }
    }
}

/// Returns each pair's best end outside local mode, from the drifted scores of the last column, and of the last row if that may
/// hold an end.
#[inline(always)]
pub(super) fn ends_on_edges<S: Simd, T: Width>(
    group: &Group,
    zero: i64,
    last_row: &[T::Vector<S>],
    last_column: &[[T::Vector<S>; 2]],
) -> Ends {
    let (extend, mut best) = (group.scheme.gaps.extend, Vec::with_capacity(group.problems.len()));
    for (problem, lane_position) in group.problems.iter().zip(group.lane_positions) {
        let (last, length) = group.flip(problem.query.len(), problem.target.len());
        let mut end = problem.best_border_end();
        let mut offer = |stored: &T::Vector<S>, row: usize, column: usize| {
            let score =
                stored.as_slice()[lane_position.lane()].widen() - zero - extend * (row + column) as i64;
            if score >= end.score {
                let (row, column) = group.flip(row, column);
                end.offer(score, Cell::new(row, column));
            }
        };
        for (column, scores) in (1..).zip(&last_row[last_row.len().saturating_sub(length)..]) {
            offer(scores, last, column);
        }
        for row in if group.oriented(problem).mode.is_free(End::QueryEnd) { 1 } else { last }..=last {
            offer(&last_column[row - 1][0], row, length);
        }
        best.push(Some(end));
    }
    Ends { lanes: <T::Vector<S>>::LEN, best }
}
