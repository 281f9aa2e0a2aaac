//! Finds the stretches of a long target that matter to a sum over alignments: that of the best alignment, and any with a rival.

use std::ops::Range;

use super::{Cut, Cutting, bounds, inner_mode};
use crate::dp::{Counter, Pair};
use crate::engine::devices::worker::Worker;
use crate::{End, Result};

/// A pair, the target letters of its alignment, and the least score of a rival if rivals count.
pub(in crate::engine) type Placed = (Pair, Range<usize>, Option<i64>);

impl Worker<'_> {
    /// Returns, for each hit, sorted and disjoint windows of its target. That is the whole target, unless it can be cut.
    pub(in crate::engine) fn windows_that_matter(&self, hits: &[Placed]) -> Result<Vec<Vec<Range<usize>>>> {
        let task = self.task();
        let (mut windows, mut cuts) = (vec![Vec::new(); hits.len()], Vec::new());
        for (index, (pair, aligned, least)) in hits.iter().enumerate() {
            let (rows, columns) = task.lengths(*pair);
            let Some(cutting) = Cutting::for_rivals(task.mode, (rows, columns)) else {
                windows[index].push(0..columns);
                continue;
            };
            windows[index]
                .push(aligned.start.saturating_sub(rows + 64)..columns.min(aligned.end + rows + 64));
            // The query may overhang the ends of the target, so those must stay its ends.
            if !task.mode.is_local()
                && [End::QueryStart, End::QueryEnd].iter().any(|&end| task.mode.is_free(end))
            {
                windows[index].extend([0..cutting.length, columns - cutting.length..columns]);
            }
            cuts.extend(least.map(|score| Cut { slot: index as u32, pair: *pair, cutting, score, piece: 0 }));
        }

        cuts.sort_by_key(|cut| (cut.pair.target, cut.cutting));
        let bounds = if cuts.is_empty() { None } else { bounds(task, &cuts) };
        let mut open: Vec<(usize, usize)> = Vec::new();
        for (index, cut) in cuts.iter().enumerate() {
            let may_reach =
                |&piece: &usize| bounds.as_ref().is_none_or(|bounds| bounds[index][piece] >= cut.score);
            open.extend((0..cut.pieces(task)).filter(may_reach).map(|piece| (index, piece)));
        }
        open.sort_by_key(|&(index, piece)| (cuts[index].pair.target, cuts[index].cutting, piece));
        let pieces: Vec<_> = open.iter().map(|&(index, piece)| cuts[index].window(task, piece)).collect();
        for ((&(index, _), piece), score) in
            open.iter().zip(&pieces).zip(self.score_windows(&pieces, inner_mode(task))?)
        {
            windows[cuts[index].slot as usize]
                .extend((score >= cuts[index].score).then(|| piece.columns.clone()));
        }
        task.timings.count(Counter::SummedInWindows, cuts.len() as u64);

        windows.iter_mut().for_each(super::join_overlapping);
        Ok(windows)
    }
}
