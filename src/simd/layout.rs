//! Plans the groups of a scan. Neighbouring queries have nearly the same targets, so one layout of those in lanes serves them
//! all.

use std::ops::Range;

use rayon::prelude::*;

use super::plan::{Plan, Shape};
use crate::dp::{Scan, ScanRow, Task};

/// A row may lack one in this many of its layout's targets, whose lanes are then padding. A smaller number means fewer
/// layouts to plan, but more padding.
const TARGETS_PER_HOLE: usize = 32;

/// Consecutive rows of a scan, and the groups of targets that all of them use.
pub(super) struct Layout<'a> {
    pub rows: &'a [ScanRow],
    /// The groups. This plan's slots are target indices.
    pub plan: Plan,
}

/// The layouts of a scan, and the slots that are better planned pair by pair.
pub(super) fn layouts<'a>(
    task: &Task,
    scan: &'a Scan,
    shape: &Shape<impl Fn(usize, usize) -> bool + Sync>,
) -> (Vec<Layout<'a>>, Vec<u32>) {
    let (mut bundles, mut rest) = (Vec::new(), &scan.rows[..]);
    while let Some(ScanRow { targets: all, .. }) = rest.first() {
        let is_like_first = |row: &&ScanRow| {
            let is_inside = all.start <= row.targets.start && row.targets.end <= all.end;
            is_inside && all.len() - row.targets.len() <= all.len() / TARGETS_PER_HOLE
        };
        bundles.extend(rest.split_off(..rest.iter().take_while(is_like_first).count()));
    }
    let is_long = |rows: &&[ScanRow]| rows[0].targets.len() >= 4 * shape.lanes;
    let by_length = if bundles.iter().any(is_long) { task.targets_by_length() } else { &[] };
    let lay_out = |rows: &'a [ScanRow]| {
        if !is_long(&rows) {
            return (None, rows.iter().flat_map(ScanRow::slots).collect());
        }
        let plan = plan_targets(task, rows, by_length, shape);
        let left = rows.iter().flat_map(|row| {
            let targets = plan.left_over.iter().filter(|&target| row.targets.contains(target));
            let left_slots: Vec<u32> = targets.map(|&target| row.slot_of(target)).collect();
            if task.queries.length(row.query as usize) == 0 { row.slots().collect() } else { left_slots }
        });
        let left: Vec<u32> = left.collect();
        (Some(Layout { rows, plan }), left)
    };
    let (layouts, left): (Vec<_>, Vec<_>) = bundles.into_par_iter().map(lay_out).unzip();
    (layouts.into_iter().flatten().collect(), left.concat())
}

fn plan_targets(
    task: &Task,
    rows: &[ScanRow],
    by_length: &[u32],
    shape: &Shape<impl Fn(usize, usize) -> bool>,
) -> Plan {
    let (Range { start, end }, length) =
        (rows[0].targets.clone(), |target: u32| task.targets.length(target as usize));
    let mut targets: Vec<u32> = if (end - start) as usize >= by_length.len() / 16 {
        by_length.iter().copied().filter(|target| (start..end).contains(target)).collect()
    } else {
        // For a short range of a large set, sorting it is faster than filtering the whole sorted set.
        let mut sorted: Vec<u32> = (start..end).collect();
        sorted.sort_by_key(|&target| std::cmp::Reverse(length(target)));
        sorted
    };
    // The longest targets would leave the other lanes idle, and do better as the sequence that a group shares.
    let harmless = match shape.refills {
        true => 3 * task.targets.letters_in(start as usize..end as usize) / (4 * shape.lanes),
        false => length(targets[shape.lanes]) * 9 / 8,
    };
    let mut left_over: Vec<u32> =
        targets.drain(..targets.partition_point(|&target| length(target) > harmless)).collect();
    left_over.extend(targets.drain(targets.partition_point(|&target| length(target) > 0)..));
    let most_rows = rows.iter().map(|row| task.queries.length(row.query as usize)).max().unwrap_or(0).max(1);
    let mut plan = Plan { left_over, ..Plan::default() };
    plan.add_run(targets, super::plan::Shared::Query, |target| (most_rows, length(target)), shape);
    plan
}
