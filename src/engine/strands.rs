//! Scans whose rows come in twos: a query, and then its reverse complement.

use rayon::prelude::*;

use crate::dp::{Outcomes, Pair, Scan, ScanRow};

/// The slots, each with that of the same pair on the other strand, in order.
pub(super) fn with_other_strands(scan: &Scan, slots: &[u32]) -> Vec<u32> {
    let both = |&slot: &u32| [slot, scan.rows[scan.row_of(slot) ^ 1].slot_of(scan.pair_at(slot).target)];
    let mut slots: Vec<u32> = slots.iter().flat_map(both).collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// For each query and target, the place in `pairs` of the strand that scores higher, or of the forward one.
/// If `pairs` are only some of the scan's, `slots` says which.
pub(super) fn better_strands<'a>(
    scan: &'a Scan,
    slots: Option<&'a [u32]>,
    pairs: &'a [Pair],
    outcomes: &'a Outcomes,
) -> impl ParallelIterator<Item = u32> + 'a {
    let place =
        move |slot: u32| slots.map_or(slot, |slots| slots.partition_point(|&other| other < slot) as u32);
    let places = move |row: &ScanRow| (place(row.first_slot)..place(row.slots().end)).peekable();
    scan.rows.par_chunks(2).flat_map_iter(move |rows| {
        let (mut plus, mut minus) = (places(&rows[0]), places(&rows[1]));
        let target = move |&place: &u32| pairs[place as usize].target;
        std::iter::from_fn(move || {
            let next = plus.peek().into_iter().chain(minus.peek()).map(target).min()?;
            match [&mut plus, &mut minus].map(|strand| strand.next_if(|place| target(place) == next)) {
                [Some(plus), Some(minus)] if outcomes.get(minus).score > outcomes.get(plus).score => {
                    Some(minus)
                }
                [plus, minus] => plus.or(minus),
            }
        })
    })
}
