//! Aligns the pairs of a batch whose work can follow their differences, before any matrix is filled.

use rayon::prelude::*;

use super::myers::{EditAligner, EditScheme};
use super::transition::{Costs, Rival, TransitionSearch};
use super::{SimdTuning, vector_bytes};
use crate::dp::{Counter, Detail, Outcomes, Pair, Part, Stage, Task};

/// After repeated failures, up to `MOST_SKIPPED` pairs in a row are not tried. A pair of `ALWAYS_TRIED_CELLS` cells always is.
const MOST_SKIPPED: u32 = 64;
const ALWAYS_TRIED_CELLS: u64 = 1 << 24;

/// Diagonal transition, and for edit distance Myers' bit vectors where that gives up.
pub(crate) struct SimilarPairs<'a> {
    task: &'a Task<'a>,
    tuning: SimdTuning,
    memory: u64,
    threads: usize,
    costs: [Costs; 2],
    edits: Option<EditScheme>,
}

impl<'a> SimilarPairs<'a> {
    /// Returns `None` unless the task suits diagonal transition.
    pub fn new(task: &'a Task<'a>, tuning: SimdTuning, memory: u64, threads: usize) -> Option<Self> {
        let costs = Costs::by_shorter(task).filter(|_| tuning.fill_time_factor > 0.0)?;
        let edits = costs[0].is_edit_distance().then(|| EditScheme::new(task));
        Some(Self { task, tuning, memory, threads, costs, edits })
    }

    /// Aligns the pairs that it can do sooner than a fill, and returns the other slots. `fill` gives the fill's time for a matrix
    /// of some rows and columns.
    pub fn align(
        &self,
        pairs: &[Pair],
        slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
        fill: impl Fn(usize, usize) -> Rival + Sync,
    ) -> Vec<u32> {
        let Self { task, tuning, .. } = *self;
        let memory = (self.memory / self.threads.min(slots.len()).max(1) as u64) as usize;
        let bits = EditAligner::time(vector_bytes(tuning.level));
        let align = |slots: &[u32]| {
            let mut search = TransitionSearch::new(task, &self.costs, tuning.level, memory);
            let mut edits = self
                .edits
                .as_ref()
                .map(|scheme| EditAligner::new(task, scheme, &self.costs[0], tuning.level, memory));
            let (mut part, mut left, mut pause, mut skipping, mut by_bits) =
                (Part::default(), Vec::new(), 0, 0, 0);
            for &slot in slots {
                let problem = task.problem(pairs[slot as usize]);
                let (rows, columns) = (problem.query.len(), problem.target.len());
                let mut rival = fill(rows, columns);
                rival.cell_time *= tuning.fill_time_factor;
                let edits = edits.as_mut().filter(|_| EditAligner::beats(bits, rival, rows, columns));
                if skipping > 0 && problem.cells() < ALWAYS_TRIED_CELLS {
                    skipping -= 1;
                } else if tuning.tries_transition
                    && search.align(
                        &problem,
                        if edits.is_some() { bits } else { rival },
                        detail,
                        slot,
                        &mut part,
                    )
                {
                    pause = 0;
                    continue;
                } else {
                    (skipping, pause) = (pause / 4, (2 * pause + 1).min(4 * MOST_SKIPPED));
                }
                match edits.is_some_and(|edits| edits.align(&problem, detail, slot, &mut part)) {
                    true => by_bits += 1,
                    false => left.push(slot),
                }
            }
            task.timings.count(Counter::BitVectors, by_bits);
            task.timings.count(Counter::DiagonalTransition, (slots.len() - left.len()) as u64 - by_bits);
            (part, left)
        };
        let shares = slots.par_chunks(slots.len().div_ceil(4 * self.threads).max(1));
        let (parts, left): (Vec<_>, Vec<_>) =
            shares.map(|slots| task.timings.measure(Stage::Fill, || align(slots))).unzip();
        out.absorb_all(parts);
        left.concat()
    }
}
