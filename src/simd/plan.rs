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

#[derive(Default)]
pub(super) struct Plan {
    pub slots: Vec<u32>,
    /// Ranges of `slots`, and whether their pairs have one query.
    pub groups: Vec<(Range<usize>, bool)>,
    pub left_over: Vec<u32>,
}

/// Queries within this many letters of each other sort as equal, so that targets can sort too.
const ROW_BIN: usize = 16;

impl Plan {
    /// Groups pairs of like size. None of them has an empty sequence.
    pub fn new(
        task: &Task,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        shape: &Shape<impl Fn(usize, usize) -> bool + Sync>,
    ) -> Self {
        let query = |slot: u32| pairs[slot as usize].query;
        let lengths = |slot: u32| task.lengths(pairs[slot as usize]);
        if !slots.is_sorted_by_key(|&slot| query(slot)) {
            slots.par_sort_unstable_by_key(|&slot| query(slot));
        }
        // Comparing letters is a little slower than a query profile, but fills every lane.
        let has_own_groups = |run: &[u32]| !shape.mixes_queries || run.len() >= 4 * shape.lanes;
        let (mut runs, mut mixed) = (Vec::new(), Vec::new());
        for run in slots.chunk_by(|&a, &b| query(a) == query(b)) {
            if has_own_groups(run) { runs.push((run, true)) } else { mixed.extend_from_slice(run) }
        }
        runs.push((&mixed, false));
        let plan_run = |mut plan: Self, (run, shares_query): (&[u32], bool)| {
            let key = |&slot: &u32| {
                let (rows, columns) = lengths(slot);
                let bin = if shares_query { 0 } else { (rows / ROW_BIN).min(0xffff) as u64 };
                bin << 48 | (columns.min(0xffff) as u64) << 32 | u64::from(slot)
            };
            let mut keys: Vec<u64> = run.iter().map(key).collect();
            keys.sort_unstable();
            let start = plan.slots.len();
            plan.slots.extend(keys.iter().rev().map(|&key| key as u32));
            plan.group_from(start, shares_query, lengths, shape);
            plan
        };
        runs.into_par_iter().fold(Self::default, plan_run).reduce(Self::default, Self::join)
    }

    /// Cuts the slots from `start` on, which are largest first, into groups.
    fn group_from(
        &mut self,
        mut start: usize,
        shares_query: bool,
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
            if end > start && cells >= shape.least_lanes * rows * columns {
                self.groups.push((start..end, shares_query));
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
            |(range, shares): (Range<usize>, bool)| (range.start + offset..range.end + offset, shares);
        self.groups.extend(other.groups.into_iter().map(shifted));
        self.slots.append(&mut other.slots);
        self.left_over.append(&mut other.left_over);
        self
    }
}
