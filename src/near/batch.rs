//! Filling the matrices of many pairs, on the devices of an aligner.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::lattice::{self, Lattice};
use super::{Neighbourhood, Within, safe_windows};
use crate::dp::{Counter, Pair, Problem, Stage, Task};
use crate::engine::{Hits, Offload};
use crate::gpu::{Corridor, Link, Sweep, Sweeper, Weights};
use crate::{Aligner, Error, Hit, Pairs, Result, Score, Scoring, SequenceSet, Summary, simd};

/// The most bytes of matrices in one batch. A larger batch would be no faster.
const MOST_BATCH_BYTES: u64 = 128 << 20;
/// The bytes allowed for each pair in addition to its matrices, including its results.
const PAIR_BYTES: u64 = 32 << 10;
/// A pair of this many cells is scored first, since its score may prove a band.
const LONG_PAIR_CELLS: u64 = 1 << 23;

impl Aligner {
    /// Fills the dynamic-programming matrices of one pair, from which its near-optimal alignments can be found. The
    /// aligner's band and filter do not apply.
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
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

    /// As [`Self::neighbourhood`], but keeps only the cells `within` a threshold, so that long pairs fit in memory. A
    /// later call with a wider threshold fills the whole matrices, regardless of the memory limit.
    ///
    /// # Errors
    /// [`Error::Options`] for a threshold that does not suit the pair, and otherwise as [`Aligner::for_each`].
    pub fn neighbourhood_within(
        &self,
        query: impl AsRef<[u8]>,
        target: impl AsRef<[u8]>,
        within: Within,
    ) -> Result<Neighbourhood> {
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        let mut only = None;
        self.neighbourhoods(&Pairs::one_to_one(&queries, &targets)?, within.check()?, |_, mut batch| {
            only = batch.pop();
            Ok::<_, Error>(())
        })?;
        Ok(only.expect("one pair gives one neighbourhood").1)
    }

    /// Fills the matrices of many pairs at once. Calls `visit` for each pair in order, with the index of its query, the
    /// index of its target, and its neighbourhood.
    ///
    /// # Errors
    /// As [`Aligner::for_each`], and the first error that `visit` returns.
    pub fn for_each_neighbourhood<E: From<Error>>(
        &self,
        pairs: &Pairs,
        mut visit: impl FnMut(usize, usize, Neighbourhood) -> Result<(), E>,
    ) -> Result<Summary, E> {
        // `visit` may ask for a threshold that needs the whole matrices, so they must fit in memory.
        let task = Task::new(pairs.queries, pairs.targets, self.scoring(), self.mode());
        pairs
            .longest()
            .try_for_each(|pair| self.check_need(&task, pair, lattice::bytes_needed(&task.problem(pair))))?;
        self.neighbourhoods(pairs, Within::score(0), |_, batch| {
            batch
                .into_iter()
                .try_for_each(|(pair, near)| visit(pair.query as usize, pair.target as usize, near))
        })
    }

    /// Checks that `within` suits every pair, and then passes the neighbourhoods to `deliver`, one batch at a time.
    pub(crate) fn neighbourhoods<E: From<Error>>(
        &self,
        pairs: &Pairs,
        within: Within,
        mut deliver: impl FnMut(&Offload, Vec<(Pair, Neighbourhood)>) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let (offload, within) = (Offload::new(self, pairs)?, within.under(self.scoring()));
        let task = &offload.task;
        pairs.longest().try_for_each(|pair| self.check_lattice(task, pair))?;
        if within.is_percent {
            self.check_percentage(pairs, within)?;
        }
        let (scoring, gaps) = (Arc::new(self.scoring().clone()), self.scoring().gaps());
        let sweeper = Sweeper::new(Sweep::Scores, task, (self.tuning().gpu, self.memory()), |row, column| {
            (scoring.table()[row][column], 0)
        });
        let [weight, first, later] = [1, gaps.cost(1), gaps.tail()].map(|value| [value as i32, 0, 0, 0]);
        let weights = Weights { weight, first, later, ..Weights::default() };

        let (mut waiting, mut done, cells) = (pairs.iter().peekable(), 0, pairs.cells());
        while let Some(first) = waiting.next() {
            self.check_cancelled()?;
            let bytes =
                |pair: Pair| lattice::bytes_needed(&task.problem(pair)).min(self.memory() / 4) + PAIR_BYTES;
            let (mut batch, mut total) = (vec![first], bytes(first));
            while let Some(pair) =
                waiting.next_if(|&pair| total + bytes(pair) <= MOST_BATCH_BYTES.min(self.memory() / 4))
            {
                total += bytes(pair);
                batch.push(pair);
            }
            let memory = (self.memory().saturating_sub(total)
                / batch.len().min(offload.pool.current_num_threads()) as u64)
                .max(PAIR_BYTES);
            let most_loss = |optimum| within.units(optimum, scoring.scale()).unwrap_or(0);
            let fits = |pair| lattice::bytes_needed(&task.problem(pair)) <= self.memory();
            let jobs: Vec<_> = batch.iter().map(|&pair| (pair, fits(pair).then_some(weights))).collect();
            let optima = self.optima_of_long_pairs(task, &batch)?;
            let fill = |pair: Pair, from_gpu: Option<Corridor>| {
                if let Some(Corridor { optimum, most_loss, columns }) = from_gpu {
                    // The CPU's fill of the corridor must find the GPU's optimum in it.
                    match self.neighbourhood_in(task, pair, &scoring, Some((columns, most_loss)), memory) {
                        Ok(near) if near.lattice.optimum.map_or(0, i64::from) == optimum => return Ok(near),
                        Ok(_) => offload.distrust("sweep-scores")?,
                        Err(_) => (),
                    }
                }
                self.neighbourhood_in(
                    task,
                    pair,
                    &scoring,
                    self.corridor(&task.problem(pair), within, optima.get(&pair).copied()),
                    memory,
                )
            };
            let finish = |places: Range<usize>, corridors: Vec<Option<Corridor>>| {
                let filled = batch[places].par_iter().zip(corridors).map(|(&pair, corridor)| {
                    Ok((pair, task.timings.measure(Stage::Fill, || fill(pair, corridor))?))
                });
                offload.pool.install(|| filled.collect())
            };
            let sweep = |link: &Link, jobs: &_| sweeper.corridors(link, jobs, most_loss);
            deliver(&offload, offload.share(&sweeper, &jobs, sweep, finish)?)?;
            done += batch.iter().map(|&pair| u128::from(task.problem(pair).cells())).sum::<u128>();
            self.tell_progress(done as f64 / cells.max(1) as f64);
        }
        Ok(offload.summary(pairs.count(), cells))
    }

    /// Returns the optimal scores of the pairs whose corridors are much quicker to find once that score is known.
    fn optima_of_long_pairs(&self, task: &Task, batch: &[Pair]) -> Result<HashMap<Pair, i64>> {
        let is_long = |pair: &&Pair| {
            task.problem(**pair).cells() >= LONG_PAIR_CELLS && self.scoring().gaps().affine().is_some()
        };
        let indices = batch.iter().filter(is_long).map(|pair| (pair.query as usize, pair.target as usize));
        let (long, mut optima) = (Pairs::listed(task.queries, task.targets, indices)?, HashMap::new());
        if long.count() > 0 {
            self.plain()
                .scores_only()
                .without_band()
                .for_each(&long, |hit| _ = optima.insert(hit.pair(), hit.units()))?;
        }
        Ok(optima)
    }

    /// Returns the corridor (a range of columns for each row) that holds all alignments `within` a threshold, and that
    /// threshold in units. Returns `None` for gap costs by length, which need the whole matrix.
    fn corridor(
        &self,
        problem: &Problem,
        within: Within,
        optimum: Option<i64>,
    ) -> Option<(Vec<Range<u32>>, u32)> {
        let most_loss = |optimum| within.units(optimum, self.scoring().scale()).unwrap_or(0);
        let least_score = optimum.map(|optimum| optimum - i64::from(most_loss(optimum)));
        self.scoring()
            .gaps()
            .affine()
            .map(|_| simd::corridor(self.tuning().simd.level, problem, least_score, most_loss))
    }

    /// Fills a pair's matrices inside `corridor`, or whole if there is none. `memory` is the bytes allowed for counting paths.
    fn neighbourhood_in(
        &self,
        task: &Task,
        pair: Pair,
        scoring: &Arc<Scoring>,
        corridor: Option<(Vec<Range<u32>>, u32)>,
        memory: u64,
    ) -> Result<Neighbourhood> {
        let (problem, (columns, reach)) = (task.problem(pair), corridor.unzip());
        let cells = columns.iter().flatten().map(|columns| columns.len() as u64).sum();
        self.check_need(task, pair, lattice::bytes_of_cells(&problem, cells))?;
        task.timings.count(Counter::Corridor, u64::from(columns.is_some() && cells < problem.cells()));
        let lattice = Lattice::new(&problem, Arc::clone(scoring), columns.as_deref());
        let (reach, level) = (reach.unwrap_or(u32::MAX), self.tuning().simd.level);
        Ok(Neighbourhood { lattice, reach, whole: Default::default(), memory, level })
    }

    /// Counts, for each traced hit, the alignment columns that lie in safe windows. It runs on the CPU.
    pub(crate) fn safe_columns(&self, hits: Hits, within: Within, safe: Score) -> Result<Vec<usize>> {
        let (task, scoring, within) =
            (hits.task, Arc::new(self.scoring().clone()), within.under(self.scoring()));
        let memory = (self.memory() / 2 / hits.pool.current_num_threads() as u64).max(PAIR_BYTES);
        let count = |hit: Hit| {
            let Some(optimal) = hit.alignment().filter(|alignment| alignment.columns() > 0) else {
                return Ok(0);
            };
            self.check_cancelled()?;
            self.check_lattice(task, hit.pair())?;
            let near = self.neighbourhood_in(
                task,
                hit.pair(),
                &scoring,
                self.corridor(&hit.problem(), within, Some(hit.units())),
                memory,
            )?;
            let shares = near.shares_of(&optimal, within).map_err(|error| match error {
                Error::Limit(cause) => Error::Limit(format!("{}: {cause}", task.describe(hit.pair()))),
                other => other,
            })?;
            Ok(safe_windows(&shares, safe).iter().map(|window| window.len()).sum())
        };
        hits.pool.install(|| (0..hits.len()).into_par_iter().map(|index| count(hits.get(index))).collect())
    }

    /// The fewest bytes that a pair needs when the threshold is known in advance, so that a corridor can be used.
    fn least_bytes(&self, problem: &Problem) -> u64 {
        let whole = lattice::bytes_needed(problem);
        let narrow = simd::corridor_bytes(problem.query.len(), problem.target.len());
        if self.scoring().gaps().affine().is_some() { narrow.min(whole) } else { whole }
    }

    fn check_lattice(&self, task: &Task, pair: Pair) -> Result<()> {
        self.check_need(task, pair, self.least_bytes(&task.problem(pair)))?;
        let (gaps, (rows, columns)) = (self.scoring().gaps(), task.lengths(pair));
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
        let scorer = self.plain().scores_only().without_band();
        let check = |hit: Hit| {
            let (query, target) = (hit.query().id(), hit.target().id());
            within
                .units(hit.units(), 1)
                .map(drop)
                .map_err(|error| Error::options(format!("'{query}' against '{target}': {error}")))
        };
        scorer.try_for_each(pairs, check).map(drop)
    }
}
