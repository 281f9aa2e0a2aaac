//! Tries diagonal transition on a batch's pairs, before any matrix is filled.

use rayon::prelude::*;

use super::transition::TransitionSearch;
use super::{SimdFill, vector_bytes};
use crate::dp::{Counter, Detail, Outcomes, Pair, Part, Stage};

/// After repeated failures, up to `MOST_SKIPPED` pairs in a row are not tried. A pair of `ALWAYS_TRIED_CELLS` cells always is.
const MOST_SKIPPED: u32 = 64;
const ALWAYS_TRIED_CELLS: u64 = 1 << 24;

impl SimdFill<'_> {
    /// Aligns the pairs that have few differences, and returns the other slots.
    pub(super) fn similar_pairs(
        &self,
        pairs: &[Pair],
        slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Vec<u32> {
        let (Some(costs), task) = (&self.costs, self.task) else { return slots };
        let (shape, bytes) = (self.shape(16, detail), vector_bytes(self.tuning.level));
        let has_lanes = self.suits(16) && slots.len() >= shape.lanes / 2;
        let cell_time = |rows, columns| match (has_lanes && (shape.fits)(rows, columns), detail) {
            (true, Detail::Alignment) => 5.0 / bytes as f64,
            (true, _) => 2.0 / bytes as f64,
            (false, _) => 20.0 / bytes as f64,
        };
        let align = |slots: &[u32]| {
            let mut search =
                TransitionSearch::new(costs, (self.memory / self.threads as u64) as usize, &task.stopped);
            let (mut part, mut left, mut pause, mut skipping) = (Part::default(), Vec::new(), 0, 0);
            for &slot in slots {
                let problem = task.problem(pairs[slot as usize]);
                let time =
                    self.tuning.fill_time_factor * cell_time(problem.query.len(), problem.target.len());
                if skipping > 0 && problem.cells() < ALWAYS_TRIED_CELLS {
                    skipping -= 1;
                    left.push(slot);
                } else if search.align(self.tuning.level, &problem, time, detail, slot, &mut part) {
                    pause = 0;
                } else {
                    (skipping, pause) = (pause / 4, (2 * pause + 1).min(4 * MOST_SKIPPED));
                    left.push(slot);
                }
            }
            (part, left)
        };
        let shares = slots.par_chunks(slots.len().div_ceil(4 * self.threads).max(1));
        let (parts, left): (Vec<_>, Vec<_>) =
            shares.map(|slots| task.timings.measure(Stage::Fill, || align(slots))).unzip();
        out.absorb_all(parts);
        let left = left.concat();
        task.timings.count(Counter::DiagonalTransition, (slots.len() - left.len()) as u64);
        left
    }
}
