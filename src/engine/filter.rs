//! Which results to keep, and the least work that finds them.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::devices::Worker;
use super::hits::Batch;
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

    /// The detail of the first fill, and of the results.
    pub(super) fn details(&self, wanted: Detail) -> (Detail, Detail) {
        let last = if self.identity.is_some() { Detail::Alignment } else { wanted };
        (if self.threshold.is_some() || self.top.is_some() { Detail::Score } else { last }, last)
    }

    /// Aligns a batch, and picks and orders its results.
    pub(super) fn apply(
        &self,
        worker: &Worker,
        pairs: Vec<Pair>,
        wanted: Detail,
        ranked: bool,
    ) -> Result<Batch> {
        let task = worker.task();
        let (first, last) = self.details(wanted);
        let mut outcomes = Outcomes::new(pairs.len());
        let mut kept: Vec<u32> = (0..pairs.len() as u32).collect();
        worker.fill(&pairs, kept.clone(), first, &mut outcomes)?;
        let query = |slot: u32| pairs[slot as usize].query;
        let rank = |slots: &mut [u32], outcomes: &Outcomes| {
            let mut keys: Vec<_> =
                slots.iter().map(|&slot| (query(slot), Reverse(outcomes.get(slot).score), slot)).collect();
            worker.pool().install(|| keys.par_sort_unstable());
            slots.iter_mut().zip(keys).for_each(|(slot, key)| *slot = key.2);
        };
        task.timings.measure(Stage::Select, || {
            if let Some(threshold) = self.threshold {
                let least = task.scoring.units_reaching(threshold);
                kept.retain(|&slot| outcomes.get(slot).score >= least);
            }
            if ranked || self.ranks() {
                rank(&mut kept, &outcomes);
            }
        });

        let is_identical_enough = |slot: u32, outcomes: &Outcomes| {
            self.identity.is_none_or(|(percent, over)| {
                let tally = outcomes.alignment(slot, task.scoring).tally();
                let base = tally.identity_base(over, task.lengths(pairs[slot as usize]));
                100 * tally.matches as i128 >= percent.ceil_units(base as i64)
            })
        };
        // Each query's candidates are traced best first, in growing rounds, until enough have passed.
        let mut queues: Vec<(&[u32], usize)> = match self.top {
            Some(top) => kept.chunk_by(|&a, &b| query(a) == query(b)).map(|slots| (slots, top)).collect(),
            None => vec![(&kept[..], usize::MAX)],
        };
        let mut passed = Vec::new();
        let mut round = self.top.unwrap_or(usize::MAX);
        while !queues.is_empty() {
            if last > first {
                let slots = queues.iter().flat_map(|(slots, _)| slots.iter().take(round).copied()).collect();
                worker.fill(&pairs, slots, last, &mut outcomes)?;
            }
            queues.retain_mut(|(slots, wanted)| {
                let (now, later) = slots.split_at(round.min(slots.len()));
                let before = passed.len();
                passed.extend(now.iter().filter(|&&slot| is_identical_enough(slot, &outcomes)).take(*wanted));
                (*slots, *wanted) = (later, *wanted - (passed.len() - before));
                !later.is_empty() && *wanted > 0
            });
            round = round.saturating_mul(4);
        }
        if self.ranks() {
            if ranked { rank(&mut passed, &outcomes) } else { passed.sort_unstable() }
        }
        Ok(Batch { pairs, outcomes, kept: passed })
    }
}
