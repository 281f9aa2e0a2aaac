//! Filling the matrices of many pairs, on the devices of an aligner.

use std::sync::Arc;

use rayon::prelude::*;

use super::lattice::{self, Lattice};
use super::{Neighbourhood, Within};
use crate::dp::{Pair, Stage, Task};
use crate::engine::Offload;
use crate::gpu::{Corridor, Sweep, Sweeper, Weights};
use crate::{Aligner, Error, Pairs, Result, SequenceSet, Summary};

/// A larger batch would be no faster.
const MOST_BATCH_BYTES: u64 = 128 << 20;
/// What a pair holds beside its matrices, with its results.
const PAIR_BYTES: u64 = 32 << 10;

impl Aligner {
    /// Fills the matrices of one pair. The band and the filter do not apply.
    pub fn neighbourhood(&self, query: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Result<Neighbourhood> {
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        let mut only = None;
        self.for_each_neighbourhood(&Pairs::one_to_one(&queries, &targets)?, |_, _, near| {
            only = Some(near);
            Ok::<_, Error>(())
        })?;
        Ok(only.expect("one pair gives one neighbourhood"))
    }

    /// Fills the matrices of many pairs at once. Hands each to `visit` in order, after the places of
    /// its query and its target in their sets.
    pub fn for_each_neighbourhood<E: From<Error>>(
        &self,
        pairs: &Pairs,
        mut visit: impl FnMut(usize, usize, Neighbourhood) -> Result<(), E>,
    ) -> Result<Summary, E> {
        self.neighbourhoods(pairs, Within::score(0), |_, batch| {
            batch
                .into_iter()
                .try_for_each(|(pair, near)| visit(pair.query as usize, pair.target as usize, near))
        })
    }

    /// Checks that `within` suits every pair, and then delivers batch after batch.
    pub(crate) fn neighbourhoods<E: From<Error>>(
        &self,
        pairs: &Pairs,
        within: Within,
        mut deliver: impl FnMut(&Offload, Vec<(Pair, Neighbourhood)>) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let offload = Offload::new(self, pairs, 8)?;
        let task = &offload.task;
        pairs.longest().try_for_each(|pair| self.check_lattice(task, pair))?;
        if within.is_percent {
            self.check_percentage(pairs, within)?;
        }
        let (scoring, gaps) = (Arc::new(self.scoring.clone()), self.scoring.gaps());
        let sweeper = Sweeper::new(Sweep::Scores, task, (self.tuning.gpu, self.memory), |row, column| {
            (scoring.table()[row][column], 0)
        });
        let [weight, first, later] = [1, gaps.cost(1), gaps.tail()].map(|value| [value as i32, 0, 0, 0]);
        let weights = Weights { weight, first, later, ..Weights::default() };

        let mut waiting = pairs.iter().peekable();
        while let Some(first) = waiting.next() {
            let bytes = |pair: Pair| lattice::bytes_needed(&task.problem(pair)) + PAIR_BYTES;
            let (mut batch, mut total) = (vec![first], bytes(first));
            while let Some(pair) =
                waiting.next_if(|&pair| total + bytes(pair) <= MOST_BATCH_BYTES.min(self.memory / 4))
            {
                total += bytes(pair);
                batch.push(pair);
            }
            let memory = (self.memory.saturating_sub(total)
                / batch.len().min(offload.pool.current_num_threads()) as u64)
                .max(PAIR_BYTES);
            let most_loss = |optimum| within.units(optimum, scoring.scale()).unwrap_or(0);
            let jobs = batch.iter().map(|&pair| (pair, Some(weights)));
            let corridors =
                offload.sweep(&sweeper, jobs, |gpu, jobs| sweeper.corridors(gpu, jobs, most_loss))?;
            let filled = batch.into_par_iter().zip(corridors).map(|(pair, corridor)| {
                let fill = |columns| Lattice::new(&task.problem(pair), Arc::clone(&scoring), columns);
                let narrow = |Corridor { optimum, most_loss, columns }: &Corridor| {
                    // The CPU's fill of the corridor must find the GPU's optimum in it.
                    let lattice = Lattice::new(&task.problem(pair), Arc::clone(&scoring), Some(columns));
                    if lattice.optimum.map_or(0, i64::from) == *optimum {
                        return Some((lattice, *most_loss));
                    }
                    offload.warnings.add(offload.disagreement("sweep-scores"));
                    None
                };
                let (lattice, reach) = task.timings.measure(Stage::Fill, || {
                    corridor.as_ref().and_then(narrow).unwrap_or_else(|| (fill(None), u32::MAX))
                });
                (pair, Neighbourhood { lattice, reach, whole: Default::default(), memory })
            });
            deliver(&offload, offload.pool.install(|| filled.collect()))?;
        }
        Ok(offload.summary(pairs.count(), pairs.cells()))
    }

    fn check_lattice(&self, task: &Task, pair: Pair) -> Result<()> {
        self.check_need(task, pair, lattice::bytes_needed(&task.problem(pair)))?;
        let (gaps, (rows, columns)) = (self.scoring.gaps(), task.lengths(pair));
        let largest =
            gaps.listed().iter().copied().chain([gaps.tail(), task.best_pair, -task.worst_pair]).max();
        if largest.unwrap_or(0) * (rows + columns + 2) as i64 >= Sweep::LIMIT {
            return Err(Error::Limit(format!(
                "{}: their lengths together, times the scheme's largest value and its common denominator, must stay below {}",
                task.describe(pair),
                Sweep::LIMIT
            )));
        }
        Ok(())
    }

    fn check_percentage(&self, pairs: &Pairs, within: Within) -> Result<()> {
        let mut scorer = self.plain().scores_only();
        scorer.band = None;
        let check = |hit: crate::Hit| {
            let (query, target) = (hit.query().id(), hit.target().id());
            within
                .units(hit.units(), 1)
                .map(drop)
                .map_err(|error| Error::options(format!("'{query}' against '{target}': {error}")))
        };
        scorer.try_for_each(pairs, check).map(drop)
    }
}
