//! Which results to keep, and the least work that finds them.

use rayon::prelude::*;

use super::hits::Batch;
use super::worker::Worker;
use super::{Aligner, repeats, strands};
use crate::alignment::Tally;
use crate::dp::{Cutoff, Detail, Outcomes, Pair, Scan, Stage, Task};
use crate::gpu::Scanned;
use crate::scoring::Significance;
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
    pub(super) identity: Option<(Score, IdentityOver)>,
    pub(crate) top: Option<usize>,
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

    pub(crate) fn needs_alignments(&self) -> bool {
        self.identity.is_some()
    }

    /// For a similarity.
    pub(crate) fn passes_score(&self, score: Score) -> bool {
        self.threshold.is_none_or(|threshold| score >= threshold)
    }

    pub(crate) fn passes_identity(&self, tally: &Tally, lengths: (usize, usize)) -> bool {
        self.identity.is_none_or(|(percent, over)| {
            100 * tally.matches as i128 >= percent.ceil_units(tally.identity_base(over, lengths) as i64)
        })
    }

    pub(super) fn ranks(&self) -> bool {
        self.top.is_some()
    }
}

impl Aligner {
    /// The detail of the first fill, and of the results.
    pub(super) fn details(&self) -> (Detail, Detail) {
        let last =
            if self.filter.identity.is_some() || self.hits > 1 { Detail::Alignment } else { self.detail };
        (if self.filters_on_scores() || self.both_strands { Detail::Score } else { last }, last)
    }

    pub(super) fn filters_on_scores(&self) -> bool {
        let has_limit = self.significance.is_some_and(|significance| significance.ln_most < f64::INFINITY);
        self.filter.threshold.is_some() || self.filter.top.is_some() || has_limit
    }

    /// What a device may drop unseen.
    fn cutoff(&self, task: &Task, least: i64) -> Option<Cutoff> {
        let significance = task.significance.filter(|significance| significance.ln_most < f64::INFINITY);
        // The best scores are the best rows only if they rank by score, and no later test drops any.
        let ranks_by_score = task.significance.is_none_or(|significance| !significance.ranks);
        let top = self
            .filter
            .top
            .filter(|_| ranks_by_score && significance.is_none() && !self.filter.needs_alignments());
        (least > i64::MIN || significance.is_some() || top.is_some()).then_some(Cutoff {
            least,
            significance,
            top,
        })
    }

    /// The first fill of the pairs that pass the prefilter. Each keeps its better strand, if that `passes`.
    fn first_fill(
        &self,
        worker: &Worker,
        scan: &Scan,
        cutoff: Option<Cutoff>,
        passes: impl Fn(Pair, i64) -> bool + Sync,
    ) -> Result<Batch> {
        let (task, detail, cells) = (worker.task(), self.details().0, scan.cells);
        let doubled = self.both_strands.then(|| scan.on_both_strands(task));
        let scan = doubled.as_ref().unwrap_or(scan);
        let Scanned { pairs, slots, outcomes, .. } = match &worker.shared.prefilter {
            None => worker.scan(scan, detail, cutoff.as_ref())?,
            Some(prefilter) => {
                let sieve = || prefilter.survivors(&scan.pairs());
                let mut slots = worker.pool.install(|| task.timings.measure(Stage::Prefilter, sieve));
                if self.both_strands {
                    slots = strands::with_other_strands(scan, &slots);
                }
                let pairs: Vec<Pair> = slots.iter().map(|&slot| scan.pair_at(slot)).collect();
                let mut outcomes = Outcomes::new(pairs.len());
                worker.fill(&pairs, (0..pairs.len() as u32).collect(), detail, &mut outcomes)?;
                Scanned { pairs, slots: Some(slots), outcomes, left: Vec::new() }
            }
        };
        let passes = |&place: &u32| {
            !self.filters_on_scores() || passes(pairs[place as usize], outcomes.get(place).score)
        };
        let kept = worker.pool.install(|| {
            task.timings.measure(Stage::Select, || match self.both_strands {
                true => strands::better_strands(scan, slots.as_deref(), &pairs, &outcomes)
                    .filter(passes)
                    .collect(),
                false => (0..pairs.len() as u32).into_par_iter().with_min_len(4096).filter(passes).collect(),
            })
        });
        Ok(Batch { pairs, outcomes, kept, cells })
    }

    /// Aligns a batch, and picks and orders its results.
    pub(super) fn select(&self, worker: &Worker, scan: &Scan, ranked: bool) -> Result<Batch> {
        let task = worker.task();
        let (mut first, last) = self.details();
        let least =
            self.filter.threshold.map_or(i64::MIN, |threshold| task.scoring.units_reaching(threshold));
        let passes = |pair: Pair, units: i64| {
            let is_significant = |of: Significance| {
                of.ln_most == f64::INFINITY || of.ln_evalue(units, task.lengths(pair)) <= of.ln_most
            };
            units >= least && task.significance.is_none_or(is_significant)
        };
        let mut batch = self.first_fill(worker, scan, self.cutoff(task, least), passes)?;
        if self.hits > 1 {
            if first < last {
                worker.fill(&batch.pairs, batch.kept.clone(), last, &mut batch.outcomes)?;
            }
            let (Batch { pairs, outcomes, kept, .. }, at_once) = (&batch, worker.shared.scalar_fills);
            let expanded = worker
                .pool
                .install(|| repeats::expand(task, pairs, outcomes, kept, self.hits, &passes, at_once));
            (batch.pairs, batch.outcomes) = expanded;
            (batch.kept, first) = ((0..batch.pairs.len() as u32).collect(), last);
        }
        if ranked || self.filter.ranks() {
            self.rank(worker, &mut batch);
        }
        self.finish_best(worker, &mut batch, (last > first).then_some(last))?;
        match self.filter.ranks() {
            true if ranked => self.rank(worker, &mut batch),
            true => worker.pool.install(|| batch.kept.par_sort_unstable()),
            false => (),
        }
        Ok(batch)
    }

    /// Puts each query's results best first.
    fn rank(&self, worker: &Worker, batch: &mut Batch) {
        let Batch { pairs, outcomes, kept, .. } = batch;
        let key = |&slot: &u32| {
            let (task, pair) = (worker.task(), pairs[slot as usize]);
            (task.query_index(pair), task.rank(pair, outcomes.get(slot).score), slot)
        };
        worker.pool.install(|| {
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
        if detail.is_none() && !self.filter.ranks() && !self.filter.needs_alignments() {
            return Ok(());
        }
        let (task, Batch { pairs, outcomes, kept, .. }) = (worker.task(), batch);
        let is_identical_enough = |slot: u32, outcomes: &Outcomes| {
            !self.filter.needs_alignments()
                || self.filter.passes_identity(
                    &outcomes.alignment(slot, task.scoring).tally(),
                    task.lengths(pairs[slot as usize]),
                )
        };
        let query = |slot: u32| task.query_index(pairs[slot as usize]);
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
            let advance = |(slots, wanted): &mut (&[u32], usize)| {
                let (now, later) = slots.split_at(round.min(slots.len()));
                let mut own: Vec<u32> = now
                    .par_iter()
                    .with_min_len(256)
                    .copied()
                    .filter(|&slot| is_identical_enough(slot, outcomes))
                    .collect();
                own.truncate(*wanted);
                (*slots, *wanted) = (later, *wanted - own.len());
                own
            };
            worker.pool.install(|| passed.par_extend(queues.par_iter_mut().flat_map_iter(advance)));
            queues.retain(|&(slots, wanted)| !slots.is_empty() && wanted > 0);
            round = round.saturating_mul(4);
        }
        *kept = passed;
        Ok(())
    }
}
