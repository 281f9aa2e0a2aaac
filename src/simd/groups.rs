//! Aligns the groups of pairs that share SIMD vectors, on all threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::lanes::{self, Group};
use super::layout::layouts;
use super::plan::{LanePosition, Plan, Shape, Shared};
use super::{SimdFill, vector_bytes};
use crate::dp::{Counter, Detail, Outcomes, Pair, Part, Problem, Scan, Stage};

/// The most memory for one group. Larger direction matrices miss the caches so often that the kernel within a pair is faster.
const MOST_GROUP_BYTES: u64 = 160 << 20;

/// The pairs of one group.
#[derive(Default)]
struct Members<'a> {
    slots: Vec<u32>,
    lane_positions: Vec<LanePosition>,
    problems: Vec<Problem<'a>>,
}

impl<'a> SimdFill<'a> {
    pub(super) fn shape(&self, bits: u32, detail: Detail) -> Shape<impl Fn(usize, usize) -> bool + Sync> {
        let (task, local) = (self.task, self.task.mode.is_local());
        let vector_bytes = vector_bytes(self.tuning.level);
        let lanes = vector_bytes * 8 / bits as usize;
        let budget = (self.memory / self.threads as u64).min(MOST_GROUP_BYTES);
        let fits = move |rows: usize, columns: usize| {
            let (least, most) = task.tight_drifted_range(rows, columns);
            let directions = match lanes::needs_directions(detail, local) {
                true if local && rows > lanes::MOST_MARKED_ROWS => u64::MAX,
                true => lanes::direction_bytes(rows, columns, lanes) as u64,
                false => 0,
            };
            let bytes = directions.saturating_add((4 * (rows + columns) * vector_bytes) as u64);
            bytes <= budget && (local || most - least < 1 << bits)
        };
        let mixes_queries = self.lane_schemes[0].mixes_queries();
        Shape { lanes, least_lanes: (vector_bytes / 16).max(2), mixes_queries, refills: local, fits }
    }

    /// Aligns the pairs that it can with one pair in each lane of `bits` bits, and returns the slots of the rest.
    pub(super) fn side_by_side(
        &self,
        bits: u32,
        pairs: &[Pair],
        slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Vec<u32> {
        let plan = self
            .task
            .timings
            .measure(Stage::Plan, || Plan::new(self.task, pairs, slots, &self.shape(bits, detail)));
        let overflowed =
            self.run_groups(bits, plan.groups.par_iter(), detail, out, |(range, shared), members| {
                let slots = &plan.slots[range.clone()];
                members.slots.extend_from_slice(slots);
                members.lane_positions.extend_from_slice(&plan.lane_positions[range.clone()]);
                members.problems.extend(slots.iter().map(|&slot| self.task.problem(pairs[slot as usize])));
                (pairs[slots[0] as usize].query, *shared)
            });
        [plan.left_over, overflowed].concat()
    }

    /// Aligns a scan by layouts of targets that its queries share. Returns the slots that it did not try, and those that
    /// overflowed.
    pub(super) fn by_layouts(
        &self,
        bits: u32,
        scan: &Scan,
        detail: Detail,
        out: &mut Outcomes,
    ) -> (Vec<u32>, Vec<u32>) {
        let task = self.task;
        let (layouts, left) =
            task.timings.measure(Stage::Plan, || layouts(task, scan, &self.shape(bits, detail)));
        // Queries take the same targets in turn, while those are in the cache.
        let groups = layouts.iter().flat_map(|layout| {
            let rows = layout.rows.iter().filter(|row| task.queries.length(row.query as usize) > 0);
            layout
                .plan
                .groups
                .iter()
                .flat_map(move |(range, _)| rows.clone().map(move |row| (&layout.plan, range, row)))
        });
        let groups: Vec<_> = groups.collect();
        let overflowed =
            self.run_groups(bits, groups.into_par_iter(), detail, out, |(plan, range, row), members| {
                let first = task.problem(Pair { query: row.query, target: row.targets.start });
                for (&target, &lane_position) in
                    plan.slots[range.clone()].iter().zip(&plan.lane_positions[range.clone()])
                {
                    if row.targets.contains(&target) {
                        members.slots.push(row.slot_of(target));
                        members.lane_positions.push(lane_position);
                        members
                            .problems
                            .push(Problem { target: task.targets.letters(target as usize), ..first });
                    }
                }
                (row.query, Shared::Query)
            });
        task.timings.count(
            Counter::SharedLayout,
            scan.pair_count.saturating_sub(left.len() + overflowed.len()) as u64,
        );
        (left, overflowed)
    }

    /// Aligns the groups in parallel, and returns the slots that overflowed. `gather` lists a group's pairs, and returns the
    /// first pair's query and which sequence the pairs share.
    fn run_groups<G: Send>(
        &self,
        bits: u32,
        groups: impl IndexedParallelIterator<Item = G>,
        detail: Detail,
        out: &mut Outcomes,
        gather: impl Fn(G, &mut Members<'a>) -> (u32, Shared) + Sync,
    ) -> Vec<u32> {
        let task = self.task;
        // Among close relatives nearly every group overflows 8 bits, so those are skipped once about half of the tries have
        // failed.
        let (tried, wasted) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let align = |(mut part, mut overflowed, mut members): (Part, Vec<u32>, Members<'a>), group: G| {
            members.slots.clear();
            members.lane_positions.clear();
            members.problems.clear();
            let (query, shared) = gather(group, &mut members);
            let Members { slots, lane_positions, problems } = &members;
            let is_hopeless = bits == 8 && wasted.load(Relaxed) >= 8 + tried.load(Relaxed) / 2;
            if is_hopeless {
                overflowed.extend_from_slice(slots);
            } else if !slots.is_empty() && !task.is_stopped() {
                let (scheme, query_offset) = (
                    &self.lane_schemes[usize::from(shared == Shared::Target)],
                    task.queries.offset(query as usize),
                );
                let group =
                    Group { task, scheme, problems, slots, lane_positions, shared, query_offset, detail };
                let failed =
                    self.scratch.with(|scratch| group.align(self.tuning.level, bits, scratch, &mut part));
                let counter = if bits == 8 { Counter::Lanes8 } else { Counter::Lanes16 };
                task.timings.count(counter, (slots.len() - failed.len()) as u64);
                tried.fetch_add(1, Relaxed);
                wasted.fetch_add(usize::from(failed.len() == slots.len()), Relaxed);
                overflowed.extend(failed);
            }
            (part, overflowed, members)
        };
        let done = groups
            .with_max_len(8)
            .fold(Default::default, align)
            .map(|(part, overflowed, _)| (part, overflowed));
        let (parts, overflowed): (Vec<_>, Vec<_>) = done.unzip();
        out.absorb_all(parts);
        overflowed.concat()
    }
}
