//! Which results to keep, and the least work that finds them.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::devices::Worker;
use super::hits::Batch;
use super::{Aligner, repeats};
use crate::dp::{Detail, Outcomes, Pair, Stage};
use crate::{IdentityOver, Result, Score};

/// Conditions that a result must meet. Those on scores are tested before any traceback.
///
/// ```
/// use wavealign::{Aligner, Filter, Mode, Pairs, Scoring, SequenceSet};
///
/// let query = SequenceSet::parse("ACGTACGT")?;
/// let targets = SequenceSet::parse(">far\nTTTTAC\n>near\nACGTACG\n")?;
/// let aligner = Aligner::new(Scoring::dna(), Mode::LOCAL).with_filter(Filter::new().top(1));
/// let mut best = Vec::new();
/// aligner.for_each(&Pairs::search(&query, &targets), |hit| best.push(hit.target().id().to_owned()))?;
/// assert_eq!(best, ["near"]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Filter {
    threshold: Option<Score>,
    identity: Option<(Score, IdentityOver)>,
    top: Option<usize>,
}

impl Filter {
    /// Keeps everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps scores of at least `score`, or distances of at most `score`.
    pub fn as_good_as(self, score: impl Into<Score>) -> Self {
        Self { threshold: Some(score.into()), ..self }
    }

    /// Keeps alignments with at least `percent` identity.
    pub fn min_identity(self, percent: impl Into<Score>, over: IdentityOver) -> Self {
        Self { identity: Some((percent.into(), over)), ..self }
    }

    /// Of the results that meet the other conditions, keeps the best `count` of each query.
    /// Ties go to the earlier pair.
    pub fn top(self, count: usize) -> Self {
        Self { top: Some(count), ..self }
    }

    pub(super) fn ranks(&self) -> bool {
        self.top.is_some()
    }
}

impl Aligner {
    /// The detail of the first fill, and of the results.
    pub(super) fn details(&self) -> (Detail, Detail) {
        let Filter { threshold, identity, top } = self.filter;
        let last = if identity.is_some() || self.hits > 1 { Detail::Alignment } else { self.detail };
        (if threshold.is_some() || top.is_some() { Detail::Score } else { last }, last)
    }

    /// Aligns a batch, and picks and orders its results.
    pub(super) fn select(&self, worker: &Worker, pairs: Vec<Pair>, ranked: bool) -> Result<Batch> {
        let task = worker.task();
        let (mut first, last) = self.details();
        let least =
            self.filter.threshold.map_or(i64::MIN, |threshold| task.scoring.units_reaching(threshold));
        let mut batch = Batch::new(task, pairs);
        worker.fill(&batch.pairs, batch.kept.clone(), first, &mut batch.outcomes)?;
        batch.kept.retain(|&slot| batch.outcomes.get(slot).score >= least);
        if self.hits > 1 {
            if first < last {
                worker.fill(&batch.pairs, batch.kept.clone(), last, &mut batch.outcomes)?;
            }
            let (Batch { pairs, outcomes, kept, .. }, at_once) = (&batch, worker.shared.scalar_fills);
            let expanded = worker
                .pool()
                .install(|| repeats::expand(task, pairs, outcomes, kept, self.hits, least, at_once));
            (batch.pairs, batch.outcomes) = expanded;
            (batch.kept, first) = ((0..batch.pairs.len() as u32).collect(), last);
        }
        if ranked || self.filter.ranks() {
            self.rank(worker, &mut batch);
        }
        self.finish_best(worker, &mut batch, (last > first).then_some(last))?;
        match self.filter.ranks() {
            true if ranked => self.rank(worker, &mut batch),
            true => batch.kept.sort_unstable(),
            false => (),
        }
        Ok(batch)
    }

    /// Puts each query's results best first.
    fn rank(&self, worker: &Worker, batch: &mut Batch) {
        let Batch { pairs, outcomes, kept, .. } = batch;
        let key = |&slot: &u32| (pairs[slot as usize].query, Reverse(outcomes.get(slot).score), slot);
        worker.pool().install(|| {
            worker.task().timings.measure(Stage::Select, || {
                let mut keys: Vec<_> = kept.par_iter().map(key).collect();
                keys.par_sort_unstable();
                kept.iter_mut().zip(keys).for_each(|(slot, key)| *slot = key.2);
            });
        });
    }

    /// Fills each query's candidates again for `detail`, best first and in growing rounds, until
    /// enough of them have passed the test of identity.
    fn finish_best(&self, worker: &Worker, batch: &mut Batch, detail: Option<Detail>) -> Result<()> {
        let (task, Batch { pairs, outcomes, kept, .. }) = (worker.task(), batch);
        let is_identical_enough = |slot: u32, outcomes: &Outcomes| {
            self.filter.identity.is_none_or(|(percent, over)| {
                let tally = outcomes.alignment(slot, task.scoring).tally();
                let base = tally.identity_base(over, task.lengths(pairs[slot as usize]));
                100 * tally.matches as i128 >= percent.ceil_units(base as i64)
            })
        };
        let query = |slot: u32| pairs[slot as usize].query;
        let mut queues: Vec<(&[u32], usize)> = match self.filter.top {
            Some(top) => kept.chunk_by(|&a, &b| query(a) == query(b)).map(|slots| (slots, top)).collect(),
            None => vec![(&kept[..], usize::MAX)],
        };
        let mut passed = Vec::new();
        let mut round = self.filter.top.unwrap_or(usize::MAX);
        while !queues.is_empty() {
            if let Some(detail) = detail {
                let slots = queues.iter().flat_map(|(slots, _)| slots.iter().take(round).copied()).collect();
                worker.fill(pairs, slots, detail, outcomes)?;
            }
            queues.retain_mut(|(slots, wanted)| {
                let (now, later) = slots.split_at(round.min(slots.len()));
                let before = passed.len();
                passed.extend(now.iter().filter(|&&slot| is_identical_enough(slot, outcomes)).take(*wanted));
                (*slots, *wanted) = (later, *wanted - (passed.len() - before));
                !later.is_empty() && *wanted > 0
            });
            round = round.saturating_mul(4);
        }
        *kept = passed;
        Ok(())
    }
}
