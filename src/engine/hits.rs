//! Results as the caller sees them.

use std::time::Duration;

use rayon::ThreadPool;

use super::devices::queue::Results;
use super::weighing::Weighed;
use crate::alignment::Cell;
use crate::dp::sums::{self, Paired};
use crate::dp::{Counter, Detail, Outcomes, Pair, Problem, Task};
use crate::seq::Frame;
use crate::{Alignment, Score, Sequence};

/// A finished batch.
pub(super) struct FinishedBatch {
    pub pairs: Vec<Pair>,
    pub outcomes: Outcomes,
    /// The slots to report, in order.
    pub kept: Vec<u32>,
    /// For each slot, what the composition bias adds to the logarithm of the E-value. Empty if that is 0 for all.
    pub biases: Vec<f64>,
    /// For each slot, its probabilities. Empty if the run needs none.
    pub weighed: Vec<Option<Box<Weighed>>>,
    /// The cells of all its pairs, kept or not.
    pub cells: u128,
}

impl Results for FinishedBatch {
    fn pair_count(&self) -> usize {
        self.pairs.len()
    }
}

impl FinishedBatch {
    /// Drops the slots that are not in `kept`, and renumbers the rest in their order. Ties go to the lower slot, so slots must
    /// follow the order of the pairs, whichever frame each pair won in.
    pub fn keep_only_kept(&mut self) {
        self.pairs = self.kept.iter().map(|&slot| self.pairs[slot as usize]).collect();
        self.outcomes.renumber(&self.kept);
        self.kept = (0..self.pairs.len() as u32).collect();
    }

    #[inline]
    pub fn bias(&self, slot: u32) -> f64 {
        self.biases.get(slot as usize).copied().unwrap_or(0.0)
    }
}

/// The results of one batch.
#[derive(Clone, Copy)]
pub(crate) struct Hits<'a> {
    pub(super) batch: &'a FinishedBatch,
    pub detail: Detail,
    pub task: &'a Task<'a>,
    /// The run's thread pool, for callers that process the results in parallel.
    pub pool: &'a ThreadPool,
}

impl<'a> Hits<'a> {
    pub fn len(&self) -> usize {
        self.batch.kept.len()
    }

    /// The cells of the batch, those of rejected pairs included.
    pub fn cells(&self) -> u128 {
        self.batch.cells
    }

    #[inline]
    pub fn get(&self, index: usize) -> Hit<'a> {
        let slot = self.batch.kept[index];
        Hit {
            task: self.task,
            outcomes: &self.batch.outcomes,
            pair: self.batch.pairs[slot as usize],
            slot,
            bias: self.batch.bias(slot),
            weighed: self.batch.weighed.get(slot as usize).and_then(Option::as_deref),
            detail: self.detail,
        }
    }

    pub fn iter(self) -> impl Iterator<Item = Hit<'a>> {
        (0..self.len()).map(move |index| self.get(index))
    }
}

/// The result for one pair. It borrows from its batch.
#[derive(Clone, Copy)]
pub struct Hit<'a> {
    task: &'a Task<'a>,
    outcomes: &'a Outcomes,
    pair: Pair,
    slot: u32,
    bias: f64,
    weighed: Option<&'a Weighed>,
    detail: Detail,
}

impl<'a> Hit<'a> {
    /// The query's index in its set, counted from 0.
    #[inline]
    pub fn query_index(&self) -> usize {
        self.task.query_index(self.pair)
    }

    /// The target's index in its set, counted from 0.
    #[inline]
    pub fn target_index(&self) -> usize {
        self.pair.target as usize
    }

    /// The query.
    #[inline]
    pub fn query(&self) -> Sequence<'a> {
        self.task.queries.record(self.query_index())
    }

    /// The target.
    #[inline]
    pub fn target(&self) -> Sequence<'a> {
        self.task.targets.record(self.target_index())
    }

    /// The optimal score, or the least distance under a scheme of costs. Under [`crate::Decoding::Accuracy`], it is that of
    /// the alignment reported.
    #[inline]
    pub fn score(&self) -> Score {
        self.task.scoring.score(self.reported_units())
    }

    #[inline]
    fn decoded(&self) -> Option<&'a Alignment<'static>> {
        self.weighed?.decoded.as_ref()
    }

    #[inline]
    pub(crate) fn reported_units(&self) -> i64 {
        self.decoded().map_or_else(|| self.units(), |decoded| self.task.scoring.units_reaching(decoded.score))
    }

    /// The expected percentage of the alignment's letter pairs that are right, if the two sequences are related. It is 0 for an
    /// alignment with no letter pair, and `None` unless the run needed probabilities; see [`crate::Aligner::with_confidence`].
    pub fn confidence(&self) -> Option<f64> {
        self.probabilities().map(sums::mean).map(|(part, whole)| 100.0 * part as f64 / whole as f64)
    }

    /// The probability of each letter pair of the alignment.
    pub(crate) fn probabilities(&self) -> Option<&'a [u16]> {
        Some(&self.weighed?.along)
    }

    /// The likely letter pairs, sorted. There are none unless the aligner keeps them.
    pub(crate) fn cells(&self) -> &'a [Paired] {
        self.weighed.map_or(&[], |weighed| &weighed.cells)
    }

    /// The alignment, unless the aligner was set to [`crate::Aligner::scores_only`].
    #[inline]
    pub fn alignment(&self) -> Option<Alignment<'a>> {
        let alignment = || match self.decoded() {
            Some(decoded) => Alignment::new(decoded.score, decoded.start, decoded.end, &decoded.runs[..]),
            None => self.outcomes.alignment(self.slot, self.task.scoring),
        };
        (self.detail == Detail::Alignment).then(|| Alignment { is_reverse: self.is_reverse(), ..alignment() })
    }

    /// The alignment's two rows, with `-` for a gap. The query's row shows the strand that is aligned.
    pub fn rows(&self) -> Option<[String; 2]> {
        self.alignment()?.rows(self.aligned_query().letters(), self.target().letters())
    }

    /// Whether it is the reverse complement of the query that is aligned. The alignment's query
    /// positions then count along that.
    #[inline]
    pub fn is_reverse(&self) -> bool {
        self.frame() == Frame::Reverse
    }

    #[inline]
    pub(crate) fn frame(&self) -> Frame {
        self.task.frames.origin(self.pair.query as usize).1
    }

    /// The E-value, or `None` unless [`crate::Aligner::with_evalues`] was set.
    pub fn evalue(&self) -> Option<f64> {
        self.ln_evalue().map(libm::exp)
    }

    /// The bit score, or `None` if there is no E-value.
    pub fn bits(&self) -> Option<f64> {
        Some(self.task.significance.as_ref()?.statistics.bits_of(self.units() as f64))
    }

    pub(crate) fn ln_evalue(&self) -> Option<f64> {
        self.task.ln_evalue(self.pair, self.units(), self.bias)
    }

    /// The key by which results are ranked. Lower is better.
    pub(crate) fn rank(&self) -> i64 {
        let Some((over, alignment)) =
            self.task.ranking_identity.and_then(|over| Some((over, self.alignment()?)))
        else {
            return self.task.rank(self.pair, self.units(), self.bias);
        };
        alignment.identity_rank(over, self.lengths(), self.units())
    }

    /// The query on the strand that is aligned.
    pub fn aligned_query(&self) -> Sequence<'a> {
        self.task.queries.record(self.pair.query as usize)
    }

    pub(crate) fn problem(&self) -> Problem<'a> {
        self.task.problem(self.pair)
    }

    pub(crate) fn pair(&self) -> Pair {
        self.pair
    }

    /// False only if a band was fixed, and a better alignment might lie outside it.
    pub fn is_proved_optimal(&self) -> bool {
        let outside = |width| self.task.problem(self.pair).best_outside_band(width, self.task.best_pair);
        self.task.band.and_then(outside).is_none_or(|outside| outside <= self.units())
    }

    #[inline]
    pub(crate) fn units(&self) -> i64 {
        self.outcomes.get(self.slot).score
    }

    /// The cell in which the alignment ends. The fill must have had at least [`Detail::End`].
    pub(crate) fn end(&self) -> Cell {
        self.outcomes.get(self.slot).end
    }

    pub(crate) fn lengths(&self) -> (usize, usize) {
        self.task.lengths(self.pair)
    }
}

impl std::fmt::Debug for Hit<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (query, target) = (self.query().id(), self.target().id());
        f.debug_struct("Hit")
            .field("query", &query)
            .field("target", &target)
            .field("score", &self.score())
            .finish()
    }
}

/// The names of the devices that did some work, without duplicates.
#[derive(Clone, Debug, Default)]
pub(crate) struct DeviceNames {
    names: Vec<String>,
    /// The names, joined for people to read.
    text: String,
}

impl DeviceNames {
    fn add(&mut self, name: String) {
        if !self.names.contains(&name) {
            self.names.push(name);
            self.text = self.names.join(" + ");
        }
    }
}

impl From<Vec<String>> for DeviceNames {
    fn from(names: Vec<String>) -> Self {
        Self { text: names.join(" + "), names }
    }
}

/// Statistics of a finished run: its devices, counts, time and warnings.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub(crate) device: DeviceNames,
    pub(crate) pairs: u64,
    pub(crate) kept: u64,
    pub(crate) cells: u128,
    pub(crate) elapsed: Duration,
    pub(crate) warnings: Vec<String>,
    pub(crate) stages: Vec<(&'static str, Duration)>,
    pub(crate) counts: Vec<u64>,
    /// The names of the GPU kernels that gave results.
    pub(crate) kernels: Vec<String>,
}

impl Summary {
    /// Adds the totals of a later run of the same job.
    pub(crate) fn absorb(&mut self, later: Self) {
        (self.pairs, self.kept, self.cells) =
            (self.pairs + later.pairs, self.kept + later.kept, self.cells + later.cells);
        self.elapsed += later.elapsed;
        later.device.names.into_iter().for_each(|name| self.device.add(name));
        self.stages.resize(later.stages.len().max(self.stages.len()), Default::default());
        self.stages
            .iter_mut()
            .zip(later.stages)
            .for_each(|(total, (name, time))| *total = (name, total.1 + time));
        self.counts.resize(Counter::COUNT, 0);
        self.counts.iter_mut().zip(later.counts).for_each(|(total, count)| *total += count);
        for (texts, theirs) in [(&mut self.kernels, later.kernels), (&mut self.warnings, later.warnings)] {
            let new: Vec<_> = theirs.into_iter().filter(|text| !texts.contains(text)).collect();
            texts.extend(new);
        }
    }

    #[cfg(any(test, feature = "cli"))]
    pub(crate) fn count(&self, counter: Counter) -> u64 {
        self.counts.get(counter as usize).copied().unwrap_or(0)
    }

    pub(crate) fn set_count(&mut self, counter: Counter, count: usize) {
        self.counts.resize(Counter::COUNT, 0);
        self.counts[counter as usize] = count as u64;
    }

    /// The devices that did the work, for people to read.
    pub fn device(&self) -> &str {
        &self.device.text
    }

    /// The number of pairs aligned.
    pub fn pairs(&self) -> u64 {
        self.pairs
    }

    /// The number of results that passed the filter.
    pub fn kept(&self) -> u64 {
        self.kept
    }

    /// The time that the run took.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// Billions of cell updates per second (GCUPS), counting each pair's whole matrix once.
    pub fn gcups(&self) -> f64 {
        self.cells as f64 / self.elapsed.as_nanos().max(1) as f64
    }

    /// What the user should know, such as that a GPU failed and the CPU took over.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
