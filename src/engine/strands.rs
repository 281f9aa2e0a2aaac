//! Choosing each pair's best frame, in a scan that has one row for each frame of a query. See [`Scan::in_all_frames`].

use rayon::prelude::*;

use crate::dp::{Outcomes, Pair, Scan, ScanRow};

/// Returns `slots` together with the slots of the same pairs in the other frames, sorted.
pub(super) fn with_other_frames(scan: &Scan, frames: usize, slots: &[u32]) -> Vec<u32> {
    let in_all_frames = |&slot: &u32| {
        let (rows, target) =
            (&scan.rows[scan.row_of(slot) / frames * frames..][..frames], scan.pair_at(slot).target);
        rows.iter().map(move |row| row.slot_of(target))
    };
    let mut slots: Vec<u32> = slots.iter().flat_map(in_all_frames).collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// For each query and target in order, the index in `pairs` of the frame that scores highest. The earlier frame wins a tie.
/// If `pairs` are only some of the scan's, `slots` says which.
pub(super) fn best_frames<'a>(
    scan: &'a Scan,
    frames: usize,
    slots: Option<&'a [u32]>,
    pairs: &'a [Pair],
    outcomes: &'a Outcomes,
) -> impl ParallelIterator<Item = u32> + 'a {
    let index =
        move |slot: u32| slots.map_or(slot, |slots| slots.partition_point(|&other| other < slot) as u32);
    let indices = move |row: &ScanRow| index(row.first_slot)..index(row.slots().end);
    scan.rows.par_chunks(frames).flat_map_iter(move |rows| {
        let mut waiting: Vec<_> = rows.iter().map(indices).collect();
        let next_target = move |indices: &std::ops::Range<u32>| {
            indices.clone().next().map(|index| pairs[index as usize].target)
        };
        std::iter::from_fn(move || {
            let target = waiting.iter().filter_map(next_target).min()?;
            let rivals = waiting.iter_mut().filter(|indices| next_target(indices) == Some(target));
            rivals
                .filter_map(Iterator::next)
                .min_by_key(|&index| std::cmp::Reverse(outcomes.get(index).score))
        })
    })
}
