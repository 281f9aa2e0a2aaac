//! The cascade of filters that a batch goes through. Alignments are computed only for the pairs that may pass.
//!
//! 1. The prefilter, or else the identity sieve, drops pairs before any fill. In fit mode, a scan for sites narrows long
//!    targets to the windows that can pass.
//! 2. The first fill scores the rest, in each frame, and each pair keeps its best frame.
//! 3. The filters on scores apply: the threshold, and the E-value before its correction for composition.
//! 4. With `--hits`, each pair gets its further alignments.
//! 5. The survivors are traced, best first, and weighed if probabilities are needed. The filters on alignments, the corrected
//!    E-value and `--top` apply.

use rayon::prelude::*;

use crate::dp::{Counter, Cutoff, Detail, Outcomes, Pair, Scan, Stage, Task};
use crate::engine::devices::worker::Worker;
use crate::engine::hits::{FinishedBatch, Hits};
use crate::engine::pieces::{FirstFill, Sites};
use crate::engine::weighing::Weighed;
use crate::engine::{Aligner, repeats, strands};
use crate::gpu::Scanned;
use crate::scoring::Significance;
use crate::{Alignment, Decoding, Result};

/// The selection of one query's best results, or of a whole batch's without `--top`: the slots that are still to be tested, and
/// the best of those that have passed.
struct Contest<'a> {
    waiting: &'a [u32],
    /// The slots that have passed, each with its composition bias.
    passed: Vec<(u32, f64)>,
}

impl Aligner {
    /// Returns the [`Detail`] of the first fill, and that of the results.
    pub(crate) fn details(&self) -> (Detail, Detail) {
        let last = if self.filter.needs_alignments() || self.hits > 1 || self.weighs() {
            Detail::Alignment
        } else {
            self.detail
        };
        (if self.filters_on_scores() || self.both_strands { Detail::Score } else { last }, last)
    }

    pub(crate) fn filters_on_scores(&self) -> bool {
        let has_limit = self.evalues.is_some_and(|evalues| evalues.most < f64::INFINITY);
        self.filter.threshold.is_some() || self.filter.top.is_some() || has_limit
    }

    /// Returns the cutoff below which a device may drop pairs without reporting them, if there is one.
    fn cutoff(&self, task: &Task, least: i64) -> Option<Cutoff> {
        let has_limit = task.significance.as_ref().is_some_and(Significance::has_limit);
        // The best scores are the best rows only if they rank by score, and no later test drops any.
        let ranks_by_score = task.significance.as_ref().is_none_or(|significance| !significance.ranks);
        let top = self.filter.top.filter(|_| ranks_by_score && !has_limit && !self.filter.needs_alignments());
        (least > i64::MIN || has_limit || top.is_some()).then_some(Cutoff { least, top })
    }

    /// Runs the first fill on the pairs that pass the prefilter or the sieve. Each keeps its better strand, if its score
    /// `passes`. Also returns the sites that it scanned for.
    fn first_fill(
        &self,
        worker: &Worker,
        scan: &Scan,
        cutoff: Option<Cutoff>,
        passes: impl Fn(Pair, i64) -> bool + Sync,
    ) -> Result<(FinishedBatch, Sites)> {
        let (task, detail, cells) = (worker.task(), self.details().0, scan.cells);
        let doubled = self.both_strands.then(|| scan.in_all_frames(task));
        let scan = doubled.as_ref().unwrap_or(scan);
        let counted_as = |[passed, dropped]: [Counter; 2]| {
            move |slots: &Vec<u32>| {
                task.timings.count(passed, slots.len() as u64);
                task.timings.count(dropped, (scan.pair_count - slots.len()) as u64);
            }
        };
        let survivors = match (&worker.shared.prefilter, &worker.shared.sieve) {
            (Some(prefilter), _) => {
                Some(task.timings.measure(Stage::Prefilter, || prefilter.survivors(worker, scan))?)
                    .inspect(counted_as([Counter::PassedPrefilter, Counter::DroppedByPrefilter]))
            }
            (_, Some(sieve)) => sieve
                .survivors(worker, scan)?
                .inspect(counted_as([Counter::PassedSieve, Counter::DroppedBySieve])),
            _ => None,
        };
        let least = cutoff.filter(|_| survivors.is_none()).map_or(i64::MIN, |cutoff| cutoff.least);
        let sites = worker.find_sites(scan, least);
        let Scanned { pairs, slots, outcomes, .. } = match survivors {
            None => worker.scan(scan, detail, FirstFill { cutoff: cutoff.as_ref(), sites: &sites })?,
            Some(mut slots) => {
                if self.both_strands {
                    slots = strands::with_other_frames(scan, task.frames.count(), &slots);
                }
                let pairs: Vec<Pair> = slots.iter().map(|&slot| scan.pair_at(slot)).collect();
                let mut outcomes = Outcomes::new(pairs.len());
                worker.fill(&pairs, (0..pairs.len() as u32).collect(), detail, &mut outcomes)?;
                Scanned { pairs, slots: Some(slots), outcomes, left: Vec::new() }
            }
        };
        let passes = |&index: &u32| {
            !self.filters_on_scores() || passes(pairs[index as usize], outcomes.get(index).score)
        };
        let kept: Vec<u32> = worker.pool.install(|| {
            task.timings.measure(Stage::Select, || match self.both_strands {
                true => strands::best_frames(scan, task.frames.count(), slots.as_deref(), &pairs, &outcomes)
                    .filter(passes)
                    .collect(),
                false => (0..pairs.len() as u32).into_par_iter().with_min_len(4096).filter(passes).collect(),
            })
        });
        let mut batch =
            FinishedBatch { pairs, outcomes, kept, biases: Vec::new(), weighed: Vec::new(), cells };
        if self.both_strands {
            batch.keep_only_kept();
        }
        Ok((batch, sites))
    }

    /// Aligns a batch, and picks and orders its results.
    pub(in crate::engine) fn select(
        &self,
        worker: &Worker,
        scan: &Scan,
        ranked: bool,
    ) -> Result<FinishedBatch> {
        let task = worker.task();
        let least = self.filter.least_units(task.scoring);
        let passes = |pair: Pair, units: i64| {
            let may_pass = |of: &Significance| of.may_pass(pair.query as usize, units, task.lengths(pair).1);
            units >= least && task.significance.as_ref().is_none_or(may_pass)
        };
        let (mut batch, sites) = self.first_fill(worker, scan, self.cutoff(task, least), passes)?;
        let mut filled = self.details().0;
        if self.filters_on_scores() {
            task.timings.count(Counter::PassedScoreFilters, batch.kept.len() as u64);
        }
        if self.hits > 1 {
            (batch, filled) =
                (repeats::expand(worker, batch, filled, &sites, self.hits, &passes)?, Detail::Alignment);
        }
        if self.filter.top_by_score().is_some() {
            rank(worker, &mut batch, filled);
        }
        self.judge(worker, &mut batch, filled)?;
        if let Some(top) = self.filter.top.filter(|_| self.filter.ranking_identity.is_some()) {
            rank(worker, &mut batch, Detail::Alignment);
            let query = |&slot: &u32| task.query_index(batch.pairs[slot as usize]);
            let rivals = batch.kept.chunk_by(|a, b| query(a) == query(b));
            batch.kept = rivals.flat_map(|rivals| rivals.iter().take(top)).copied().collect();
        }
        if self.filters_on_scores() || self.filter.needs_alignments() {
            task.timings.count(Counter::PassedAllFilters, batch.kept.len() as u64);
        }
        if ranked {
            rank(worker, &mut batch, self.details().1);
        } else if self.filter.ranks() {
            worker.pool.install(|| batch.kept.par_sort_unstable());
        }
        Ok(batch)
    }

    /// Fills the candidates again if the first fill, of detail `filled`, computed too little, and applies the tests that need
    /// alignments. With `--top`, it takes the best candidates first, in rounds of growing size.
    fn judge(&self, worker: &Worker, batch: &mut FinishedBatch, filled: Detail) -> Result<()> {
        let (task, wanted) = (worker.task(), self.details().1);
        if wanted <= filled
            && !self.filter.ranks()
            && !self.filter.needs_alignments()
            && !self.weighs()
            && task.significance.is_none()
        {
            return Ok(());
        }
        let FinishedBatch { pairs, outcomes, kept, biases, weighed, .. } = batch;
        let query = |slot: u32| task.query_index(pairs[slot as usize]);
        let contest = |waiting| Contest { waiting, passed: Vec::new() };
        let mut contests: Vec<Contest> = match self.filter.top_by_score() {
            Some(_) => kept.chunk_by(|&a, &b| query(a) == query(b)).map(contest).collect(),
            None => vec![contest(kept)],
        };
        let mut round = self.filter.top_by_score().unwrap_or(usize::MAX).max(1);
        while contests.iter().any(|contest| !contest.waiting.is_empty()) {
            let slots = contests.iter().flat_map(|contest| contest.waiting.iter().take(round).copied());
            refill(worker, pairs, slots.clone().collect(), filled..wanted, outcomes)?;
            if self.weighs() {
                // Sums are slow, so a pair that is known to fail another test gets none.
                let may_pass = |&slot: &u32| {
                    let lengths = task.lengths(pairs[slot as usize]);
                    self.decoding() != Decoding::Score
                        || self.filter.passes_alignment(&outcomes.alignment(slot, task.scoring), lengths)
                };
                worker.weigh(pairs, &slots.filter(may_pass).collect::<Vec<_>>(), outcomes, weighed)?;
            }
            let advance =
                |contest: &mut Contest| self.advance(task, pairs, (outcomes, weighed), contest, round);
            worker.pool.install(|| {
                task.timings.measure(Stage::Select, || contests.par_iter_mut().for_each(advance))
            });
            round = round.saturating_mul(4);
        }
        let passed: Vec<_> = contests.into_iter().flat_map(|contest| contest.passed).collect();
        if passed.iter().any(|&(_, bias)| bias > 0.0) {
            biases.resize(pairs.len(), 0.0);
            passed.iter().for_each(|&(slot, bias)| biases[slot as usize] = bias);
        }
        *kept = passed.into_iter().map(|(slot, _)| slot).collect();
        Ok(())
    }

    /// Tests the next `count` candidates, and ends the contest if none of the rest can be among the best.
    fn advance(
        &self,
        task: &Task,
        pairs: &[Pair],
        (outcomes, weighed): (&Outcomes, &[Option<Box<Weighed>>]),
        contest: &mut Contest,
        count: usize,
    ) {
        let verdict = |&slot: &u32| {
            let (pair, units) = (pairs[slot as usize], outcomes.get(slot).score);
            let alignment = || outcomes.alignment(slot, task.scoring);
            if self.filter.needs_alignments() {
                let weighed = weighed.get(slot as usize).and_then(Option::as_deref);
                let passes = |reported: &Alignment| {
                    self.filter.passes_alignment(reported, task.lengths(pair))
                        && self.filter.passes_target(
                            &task.targets.letters(pair.target as usize)[reported.target_range()],
                            task.scoring.matches_ambiguity(),
                        )
                };
                let passes = weighed
                    .and_then(|weighed| weighed.decoded.as_ref())
                    .map_or_else(|| passes(&alignment()), passes);
                if !passes || weighed.is_some_and(|weighed| !self.filter.passes_probabilities(&weighed.along))
                {
                    return None;
                }
            }
            let Some(significance) = task.significance.as_ref() else { return Some((slot, 0.0)) };
            let bias = correcting(task, pair, units).map_or(0.0, |_| {
                let letter_pairs: Vec<_> = alignment().letter_pairs().collect();
                significance.bias(
                    pair.query as usize,
                    task.targets.letters(pair.target as usize),
                    units,
                    &letter_pairs,
                )
            });
            (!significance.has_limit() || task.ln_evalue(pair, units, bias)? <= significance.ln_most)
                .then_some((slot, bias))
        };
        let now = contest.waiting.split_off(..count.min(contest.waiting.len())).unwrap_or_default();
        contest.passed.par_extend(now.par_iter().with_min_len(64).filter_map(verdict));
        let Some(top) = self.filter.top_by_score().filter(|&top| contest.passed.len() >= top) else { return };
        let key = |&(slot, bias): &(u32, f64)| {
            (task.rank(pairs[slot as usize], outcomes.get(slot).score, bias), slot)
        };
        contest.passed.sort_by_cached_key(key);
        contest.passed.truncate(top);
        // A bias only worsens a rank, so no waiting candidate can do better than the first of them without a bias.
        if contest.passed.last().map(key) < contest.waiting.first().map(|&slot| key(&(slot, 0.0))) {
            contest.waiting = &[];
        }
    }
}

/// Returns the run's E-value statistics, if this result's E-value is to be corrected for composition.
fn correcting<'a>(task: &'a Task, pair: Pair, units: i64) -> Option<&'a Significance<'a>> {
    let target = task.targets.letters(pair.target as usize);
    task.significance.as_ref().filter(|of| of.is_corrected(pair.query as usize, units, target))
}

/// Fills the pairs at `slots` again, to raise their detail from `details.start` to `details.end`. Pairs whose E-values need a
/// correction for composition are traced in any case.
fn refill(
    worker: &Worker,
    pairs: &[Pair],
    mut slots: Vec<u32>,
    details: std::ops::Range<Detail>,
    outcomes: &mut Outcomes,
) -> Result<()> {
    let task = worker.task();
    if details.start.max(details.end) < Detail::Alignment && task.significance.is_some() {
        let is_traced =
            |&slot: &u32| correcting(task, pairs[slot as usize], outcomes.get(slot).score).is_some();
        let traced: Vec<u32>;
        (traced, slots) = worker.pool.install(|| slots.into_par_iter().partition(is_traced));
        task.timings.count(Counter::TracedAfterScores, traced.len() as u64);
        worker.fill(pairs, traced, Detail::Alignment, outcomes)?;
    }
    if details.is_empty() {
        return Ok(());
    }
    task.timings.count(Counter::TracedAfterScores, slots.len() as u64);
    worker.fill(pairs, slots, details.end, outcomes)
}

/// Sorts each query's results, best first.
fn rank(worker: &Worker, batch: &mut FinishedBatch, detail: Detail) {
    let (task, pool) = (worker.task(), worker.pool);
    let hits = Hits { batch, detail, task, pool };
    let key = |(index, &slot): (usize, &u32)| (hits.get(index).query_index(), hits.get(index).rank(), slot);
    batch.kept = pool.install(|| {
        task.timings.measure(Stage::Select, || {
            let mut keys: Vec<_> = batch.kept.par_iter().enumerate().map(key).collect();
            keys.par_sort_unstable();
            keys.into_iter().map(|key| key.2).collect()
        })
    });
}
