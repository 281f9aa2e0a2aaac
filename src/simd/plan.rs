//! Decides which pairs share a SIMD vector, and which lane each takes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rayon::prelude::*;

use super::lanes::STRIP;
use crate::dp::{Pair, Task};

/// What the planner needs to know of the kernel.
pub(super) struct Shape<F> {
    pub lanes: usize,
    /// With fewer lanes than this doing useful work, the kernel within a pair is faster.
    pub least_lanes: usize,
    pub mixes_queries: bool,
    /// Whether a lane can take another pair when one ends, if they share a sequence.
    pub refills: bool,
    /// Whether the kernel can take a matrix with the given rows and columns.
    pub fits: F,
}

/// Which sequence all the pairs of a group have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shared {
    Query,
    /// The kernel then fills the transposed matrices.
    Target,
    Nothing,
}

/// A pair's lane in its group, and the strip with which it ends.
#[derive(Clone, Copy, Default)]
pub(super) struct LanePosition {
    lane: u8,
    strips: u32,
}

impl LanePosition {
    #[inline(always)]
    pub fn lane(self) -> usize {
        self.lane.into()
    }

    /// The column that has the pair's last letter, counted from 1.
    #[inline(always)]
    pub fn end(self) -> usize {
        self.strips as usize * STRIP
    }
}

#[derive(Default)]
pub(super) struct Plan {
    pub slots: Vec<u32>,
    /// The lane position of each of `slots`.
    pub lane_positions: Vec<LanePosition>,
    /// Ranges of `slots`, and what their pairs share.
    pub groups: Vec<(Range<usize>, Shared)>,
    pub left_over: Vec<u32>,
}

/// Query lengths are sorted in bins of this size, so that the pairs of a bin can be sorted by target length.
const ROW_BIN: usize = 16;

const MOST_OUTLIERS: usize = 4;

impl Plan {
    /// Groups pairs of similar size. No pair may have an empty sequence.
    pub fn new(
        task: &Task,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        shape: &Shape<impl Fn(usize, usize) -> bool + Sync>,
    ) -> Self {
        let query = |slot: u32| pairs[slot as usize].query;
        let target = |slot: u32| pairs[slot as usize].target;
        if !slots.is_sorted_by_key(|&slot| query(slot)) {
            slots.par_sort_unstable_by_key(|&slot| query(slot));
        }
        let mut by_target = take_transposed(task, pairs, &mut slots, shape);
        by_target.par_sort_unstable_by_key(|&slot| target(slot));
        // Comparing letters is a little slower than a query profile, but fills every lane.
        let has_own_groups = |run: &[u32]| !shape.mixes_queries || run.len() >= 4 * shape.lanes;
        let (mut runs, mut mixed) = (Vec::new(), Vec::new());
        for run in slots.chunk_by(|&a, &b| query(a) == query(b)) {
            if has_own_groups(run) { runs.push((run, Shared::Query)) } else { mixed.extend_from_slice(run) }
        }
        runs.push((&mixed, Shared::Nothing));
        runs.extend(by_target.chunk_by(|&a, &b| target(a) == target(b)).map(|run| (run, Shared::Target)));
        let plan_run = |mut plan: Self, (run, shared): (&[u32], Shared)| {
            let lengths = |slot: u32| match task.lengths(pairs[slot as usize]) {
                (rows, columns) if shared == Shared::Target => (columns, rows),
                lengths => lengths,
            };
            let key = |&slot: &u32| {
                let (rows, columns) = lengths(slot);
                let bin = if shared != Shared::Nothing { 0 } else { (rows / ROW_BIN).min(0xffff) as u64 };
                bin << 48 | (columns.min(0xffff) as u64) << 32 | u64::from(slot)
            };
            let mut keys: Vec<u64> = run.iter().map(key).collect();
            keys.sort_unstable();
            plan.add_run(keys.iter().rev().map(|&key| key as u32), shared, lengths, shape);
            plan
        };
        let mut plan = runs.into_par_iter().fold(Self::default, plan_run).reduce(Self::default, Self::join);
        // Queries that meet the same targets take them in turn, while those are in the cache.
        plan.groups.sort_by_cached_key(|(range, _)| {
            let first = pairs[plan.slots[range.start] as usize];
            (Reverse(task.lengths(first).1), first.target)
        });
        plan
    }

    /// Adds groups for a run of pairs that all share what `shared` says. `slots` must come largest first.
    pub fn add_run(
        &mut self,
        slots: impl IntoIterator<Item = u32>,
        shared: Shared,
        lengths: impl Fn(u32) -> (usize, usize),
        shape: &Shape<impl Fn(usize, usize) -> bool>,
    ) {
        let start = self.slots.len();
        self.slots.extend(slots);
        self.lane_positions.resize(self.slots.len(), LanePosition::default());
        if shape.refills && shared != Shared::Nothing {
            self.queue_from(start, shared, lengths, shape);
        } else {
            self.group_from(start, shared, lengths, shape);
        }
    }

    /// Cuts the slots from `start` on, which are largest first, into groups.
    fn group_from(
        &mut self,
        mut start: usize,
        shared: Shared,
        lengths: impl Fn(u32) -> (usize, usize),
        shape: &Shape<impl Fn(usize, usize) -> bool>,
    ) {
        while start < self.slots.len() {
            let (mut rows, mut columns, mut cells, mut end) = (0, 0, 0, start);
            for &slot in self.slots[start..].iter().take(shape.lanes) {
                let pair_size = lengths(slot);
                let size = (rows.max(pair_size.0), columns.max(pair_size.1));
                if size != (rows, columns) && !(shape.fits)(size.0, size.1) {
                    break;
                }
                (rows, columns, cells, end) = (size.0, size.1, cells + pair_size.0 * pair_size.1, end + 1);
            }
            // A few pairs that are much longer than the rest cost less alone than their padding would.
            let mut alone = 0;
            let has_outliers = self.slots[start..end].windows(2).take(MOST_OUTLIERS).any(|neighbours| {
                alone += shape.least_lanes * lengths(neighbours[0]).1;
                shared != Shared::Nothing && 2 * alone < shape.lanes * (columns - lengths(neighbours[1]).1)
            });
            if end > start && !has_outliers && cells >= shape.least_lanes * rows * columns {
                for (lane, lane_position) in (0..).zip(&mut self.lane_positions[start..end]) {
                    *lane_position = LanePosition { lane, strips: columns.div_ceil(STRIP) as u32 };
                }
                self.groups.push((start..end, shared));
                start = end;
            } else {
                self.left_over.push(self.slots[start]);
                start += 1;
            }
        }
    }

    /// As [`Self::group_from`], but each pair queues up in the lane that is free first.
    fn queue_from(
        &mut self,
        first: usize,
        shared: Shared,
        lengths: impl Fn(u32) -> (usize, usize),
        shape: &Shape<impl Fn(usize, usize) -> bool>,
    ) {
        let Some(rows) = self.slots.get(first).map(|&slot| lengths(slot).0) else { return };
        let widths: Vec<usize> =
            self.slots[first..].iter().map(|&slot| lengths(slot).1.div_ceil(STRIP)).collect();
        let (mut start, mut waiting) = (0, widths.iter().sum::<usize>());
        while start < widths.len() {
            let lane_positions = &mut self.lane_positions[first + start..];
            let count = match is_better_alone(&widths[start..], waiting, shape) {
                true => 0,
                false => queue(rows, &widths[start..], lane_positions, shape),
            };
            let taken: usize = widths[start..start + count.max(1)].iter().sum();
            if count > 0 {
                self.groups.push((first + start..first + start + count, shared));
            } else {
                self.left_over.push(self.slots[first + start]);
            }
            (start, waiting) = (start + count.max(1), waiting - taken);
        }
    }

    fn join(mut self, mut other: Self) -> Self {
        let offset = self.slots.len();
        let shifted =
            |(range, shares): (Range<usize>, Shared)| (range.start + offset..range.end + offset, shares);
        self.groups.extend(other.groups.into_iter().map(shifted));
        self.slots.append(&mut other.slots);
        self.lane_positions.append(&mut other.lane_positions);
        self.left_over.append(&mut other.left_over);
        self
    }
}

/// Whether the first few pairs cost less alone than the padding that they would cause. `widths` are in strips, and sum to
/// `total`.
fn is_better_alone<F>(widths: &[usize], total: usize, shape: &Shape<F>) -> bool {
    let cost = |alone: usize| {
        let alone_width: usize = widths[..alone].iter().sum();
        alone_width * shape.lanes / shape.least_lanes
            + (total - alone_width).max(widths.get(alone).unwrap_or(&0) * shape.lanes)
    };
    (1..=widths.len().min(MOST_OUTLIERS)).any(|alone| cost(alone) < cost(0))
}

/// Puts each of the first pairs in the shortest lane, until the lanes are about equally long or the kernel's limit is reached.
/// `widths` are in strips. Returns the number of pairs taken.
fn queue(
    rows: usize,
    widths: &[usize],
    lane_positions: &mut [LanePosition],
    shape: &Shape<impl Fn(usize, usize) -> bool>,
) -> usize {
    // Each entry has a lane's strips so far in its high bits, and the lane's number in its low 8.
    let mut lanes: BinaryHeap<_> = (0..shape.lanes as u64).map(Reverse).collect();
    let (mut longest, mut filled) = (0, 0);
    for (count, (&width, lane_position)) in widths.iter().zip(lane_positions).enumerate() {
        let mut shortest = lanes.peek_mut().expect("a vector has lanes");
        let strips = (shortest.0 >> 8) as usize + width;
        if strips > longest {
            // A few last pairs would make a poor group of their own.
            let is_level = count > 0 && 32 * filled >= 31 * longest * shape.lanes;
            if (is_level && widths.len() - count >= 2 * shape.lanes) || !(shape.fits)(rows, strips * STRIP) {
                return count;
            }
            longest = strips;
        }
        *lane_position = LanePosition { lane: shortest.0 as u8, strips: strips as u32 };
        shortest.0 += (width as u64) << 8;
        filled += width;
    }
    widths.len()
}

/// Removes and returns the slots that do better in groups that share a target. Every lane is padded to the longest of its
/// group, so the longer sequence of a pair should be the shared one, if it has enough partners. `slots` must be sorted by
/// query.
fn take_transposed<F>(task: &Task, pairs: &[Pair], slots: &mut Vec<u32>, shape: &Shape<F>) -> Vec<u32> {
    let targets = slots.iter().map(|&slot| pairs[slot as usize].target as usize);
    let (first, last) =
        targets.fold((usize::MAX, 0), |(first, last), target| (first.min(target), last.max(target)));
    if task.is_by_position() || first > last || last - first > slots.len() {
        return Vec::new();
    }
    let has_few_targets = last - first < shape.lanes / 4;
    let (mut partners, mut prefers) = (vec![0; last - first + 1], Vec::with_capacity(slots.len()));
    for run in slots.chunk_by(|&a, &b| pairs[a as usize].query == pairs[b as usize].query) {
        let run = run.iter().map(|&slot| pairs[slot as usize]);
        // A target that is well short of a lane's whole queue causes no padding.
        let queued: usize = run.clone().filter(|_| shape.refills).map(|pair| task.lengths(pair).1).sum();
        let harmless = 3 * queued / (4 * shape.lanes);
        for pair in run {
            let (rows, columns) = task.lengths(pair);
            let is_preferred = has_few_targets || columns > rows.max(harmless);
            partners[pair.target as usize - first] += usize::from(is_preferred);
            prefers.push(is_preferred);
        }
    }
    let enough = if shape.refills { shape.lanes / 2 } else { shape.lanes };
    let mut prefers = prefers.into_iter();
    let is_transposed = |slot: &mut u32| {
        prefers.next() == Some(true) && partners[pairs[*slot as usize].target as usize - first] >= enough
    };
    slots.extract_if(.., is_transposed).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queues_level_out_and_respect_the_limit() {
        let widths: Vec<usize> = (1..=40).rev().collect();
        let mut lane_positions = [LanePosition::default(); 40];
        let shape = |most: usize| Shape {
            lanes: 4,
            least_lanes: 2,
            mixes_queries: false,
            refills: true,
            fits: move |_, columns| columns <= most * STRIP,
        };
        // 40 and 33, 39 and 34, and so on.
        assert_eq!(queue(1, &widths, &mut lane_positions, &shape(100)), 8);
        assert_eq!(
            lane_positions[4..8]
                .iter()
                .map(|lane_position| (lane_position.lane, lane_position.strips))
                .collect::<Vec<_>>(),
            [3, 2, 1, 0].map(|lane| (lane, 73))
        );
        assert_eq!([72, 39].map(|most| queue(1, &widths, &mut lane_positions, &shape(most))), [4, 0]);
        assert!(
            is_better_alone(&[100, 5, 5, 5, 5], 120, &shape(100))
                && !is_better_alone(&widths, 820, &shape(100))
        );
    }
}
