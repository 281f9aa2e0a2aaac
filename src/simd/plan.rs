//! Which pairs share a vector.

use std::ops::Range;

use rayon::prelude::*;

use crate::dp::{Pair, Task};

/// What the planner needs to know of the kernel.
pub(super) struct Shape<F> {
    pub lanes: usize,
    /// With fewer lanes than this doing useful work, the kernel within a pair is faster.
    pub least_lanes: usize,
    pub mixes_queries: bool,
    /// Whether the kernel can take a matrix of so many rows and columns.
    pub fits: F,
}

/// Which sequence all the pairs of a group have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shared {
    Query,
    /// The kernel then fills the transposed matrices.
    Target,
    Nothing,
}

#[derive(Default)]
pub(super) struct Plan {
    pub slots: Vec<u32>,
    /// Ranges of `slots`, and what their pairs share.
    pub groups: Vec<(Range<usize>, Shared)>,
    pub left_over: Vec<u32>,
}

/// Queries within this many letters of each other sort as equal, so that targets can sort too.
const ROW_BIN: usize = 16;

const MOST_OUTLIERS: usize = 4;

impl Plan {
    /// Groups pairs of like size. None of them has an empty sequence.
    pub fn new(
        task: &Task,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        shape: &Shape<impl Fn(usize, usize) -> bool + Sync>,
    ) -> Self {
        let query = |slot: u32| pairs[slot as usize].query;
        let target = |slot: u32| pairs[slot as usize].target;
        let mut by_target = take_transposed(task, pairs, &mut slots, shape.lanes);
        by_target.par_sort_unstable_by_key(|&slot| target(slot));
        if !slots.is_sorted_by_key(|&slot| query(slot)) {
            slots.par_sort_unstable_by_key(|&slot| query(slot));
        }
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
            let start = plan.slots.len();
            plan.slots.extend(keys.iter().rev().map(|&key| key as u32));
            plan.group_from(start, shared, lengths, shape);
            plan
        };
        let mut plan = runs.into_par_iter().fold(Self::default, plan_run).reduce(Self::default, Self::join);
        // Queries that meet the same targets take them in turn, while those are in the cache.
        plan.groups.sort_by_cached_key(|(range, _)| {
            let first = pairs[plan.slots[range.start] as usize];
            (std::cmp::Reverse(task.lengths(first).1), first.target)
        });
        plan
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
                let own = lengths(slot);
                let size = (rows.max(own.0), columns.max(own.1));
                if size != (rows, columns) && !(shape.fits)(size.0, size.1) {
                    break;
                }
                (rows, columns, cells, end) = (size.0, size.1, cells + own.0 * own.1, end + 1);
            }
            // A few pairs that are much longer than the rest cost less alone than their padding would.
            let mut alone = 0;
            let has_outliers = self.slots[start..end].windows(2).take(MOST_OUTLIERS).any(|neighbours| {
                alone += shape.least_lanes * lengths(neighbours[0]).1;
                shared != Shared::Nothing && 2 * alone < shape.lanes * (columns - lengths(neighbours[1]).1)
            });
            if end > start && !has_outliers && cells >= shape.least_lanes * rows * columns {
                self.groups.push((start..end, shared));
                start = end;
            } else {
                self.left_over.push(self.slots[start]);
                start += 1;
            }
        }
    }

    fn join(mut self, mut other: Self) -> Self {
        let offset = self.slots.len();
        let shifted =
            |(range, shares): (Range<usize>, Shared)| (range.start + offset..range.end + offset, shares);
        self.groups.extend(other.groups.into_iter().map(shifted));
        self.slots.append(&mut other.slots);
        self.left_over.append(&mut other.left_over);
        self
    }
}

/// Removes the slots that do better in groups that share a target. A lane is as long as the longest
/// of its group, so the longer sequence of a pair should be the shared one, if it has partners enough.
fn take_transposed(task: &Task, pairs: &[Pair], slots: &mut Vec<u32>, lanes: usize) -> Vec<u32> {
    let targets = slots.iter().map(|&slot| pairs[slot as usize].target as usize);
    let (first, last) =
        targets.fold((usize::MAX, 0), |(first, last), target| (first.min(target), last.max(target)));
    if task.is_by_position() || first > last || last - first > slots.len() {
        return Vec::new();
    }
    let prefers = |pair: Pair| {
        let (rows, columns) = task.lengths(pair);
        rows < columns || last - first < lanes / 4
    };
    let mut partners = vec![0; last - first + 1];
    for pair in slots.iter().map(|&slot| pairs[slot as usize]) {
        partners[pair.target as usize - first] += usize::from(prefers(pair));
    }
    let is_transposed = |pair: Pair| partners[pair.target as usize - first] >= lanes && prefers(pair);
    slots.extract_if(.., |slot| is_transposed(pairs[*slot as usize])).collect()
}
