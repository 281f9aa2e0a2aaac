//! Gives traced hits the probabilities of their letter pairs, and replaces their alignments under [`Decoding::Accuracy`].
//!
//! Which cells a sum covers depends on the pair and its optimal alignment alone, so that the result does too.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::devices::worker::Worker;
use super::{Aligner, Caller, Summers};
use crate::dp::sums::{self, CERTAIN, Paired, Region, Summation, Wanted};
use crate::dp::{Outcomes, Pair, Problem, Stage, Task};
use crate::scoring::Odds;
use crate::simd::sums::Summer;
use crate::{Alignment, Alphabet, Error, Result};

/// The least probability of the letter pairs among which the most accurate alignment is sought.
const LEAST_DECODED: u16 = CERTAIN / 100;
/// A corridor's margin beyond the longest gap or overhang.
const MARGIN: usize = 24;
/// A corridor's first margin times the shorter length is at most this, unless the margin would then be below [`LONG_MARGIN`].
const MOST_MARGIN_CELLS: usize = 1 << 30;
const LONG_MARGIN: usize = 512;
/// If both sequences are longer than this, they get a corridor however distant they are.
const LONG: usize = 4096;
/// Another stretch of a long target counts if its best alignment is within this many nats of the optimum.
const RIVAL_NATS: f64 = 12.0;
/// The memory for each query letter of the pairs that are summed together.
const BYTES_PER_LETTER: u64 = 512;

pub(crate) const NO_PROBABILITIES: &str = "confidence and decoding by accuracy do not go with a profile";

/// Which alignment of a pair is reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decoding {
    /// The one with the best score.
    #[default]
    Score,
    /// The one that is expected to have the most letter pairs right.
    Accuracy,
}

impl Decoding {
    pub(crate) const NAMES: [(&str, Self); 2] = [("score", Self::Score), ("accuracy", Self::Accuracy)];
}

crate::util::parsed_by_name!(Decoding, "decoding");

/// What an aligner does with probabilities.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Weighing {
    pub has_confidence: bool,
    pub decoding: Decoding,
    /// If set, each hit keeps all the letter pairs that reach this probability.
    pub least_kept: Option<u16>,
}

/// A hit's probabilities.
#[derive(Debug, Default)]
pub(crate) struct Weighed {
    /// Those of the letter pairs of the alignment that is reported.
    pub along: Vec<u16>,
    /// The alignment that is reported, if that is not the optimal one.
    pub decoded: Option<Alignment<'static>>,
    pub cells: Vec<Paired>,
}

/// What the workers of a run share to weigh its hits.
pub(in crate::engine) struct Scales {
    odds: Odds,
    summers: Summers,
}

impl Scales {
    pub fn new(aligner: &Aligner, task: &Task) -> Result<Option<Self>> {
        if aligner.weighs() && task.is_by_position() {
            return Err(Error::options(NO_PROBABILITIES));
        }
        if aligner.weighing.decoding == Decoding::Accuracy && aligner.hits > 1 {
            return Err(Error::options("decoding by accuracy takes one hit a pair"));
        }
        let odds =
            || aligner.given_odds.as_deref().cloned().unwrap_or_else(|| Odds::new(task.scoring, task.mode));
        Ok(aligner.weighs().then(|| Self { odds: odds(), summers: Summers::default() }))
    }
}

/// A pair as it is summed: the query against some windows of the target, joined.
struct Plan<'a> {
    pair: Pair,
    problem: Problem<'a>,
    windows: Vec<Range<usize>>,
    target: Cow<'a, [u8]>,
    /// The optimal alignment, in the columns of `target`.
    optimal: Alignment<'a>,
    /// The first margin of the corridor, or `None` for the whole matrix.
    margin: Option<usize>,
}

fn shifted<'a>(mut alignment: Alignment<'a>, shift: impl Fn(u32) -> u32) -> Alignment<'a> {
    let (start, span) = (shift(alignment.start.column), alignment.end.column - alignment.start.column);
    (alignment.start.column, alignment.end.column) = (start, start + span);
    alignment
}

impl<'a> Plan<'a> {
    /// `windows` are sorted and disjoint, and one of them holds the optimal alignment.
    fn new(
        aligner: &Aligner,
        (pair, problem): (Pair, Problem<'a>),
        optimal: Alignment<'a>,
        windows: Vec<Range<usize>>,
    ) -> Self {
        let target = match &windows[..] {
            [only] => Cow::Borrowed(&problem.target[only.clone()]),
            _ => windows.iter().flat_map(|window| &problem.target[window.clone()]).copied().collect(),
        };
        let before = |column: u32| {
            windows.iter().map(|window| (window.start..window.end.min(column as usize)).len() as u32).sum()
        };
        let optimal = shifted(optimal, before);
        let (tally, lengths) = (optimal.tally(), [problem.query.len(), target.len()]);
        let (shorter, pairs) = (lengths[0].min(lengths[1]), tally.matches + tally.mismatches);
        // Unrelated sequences reach about half these identities, or two thirds of them in DNA.
        let least_percent = if problem.scoring.alphabet() == Alphabet::Dna { 75 } else { 50 };
        let is_similar = 100 * tally.matches >= least_percent * (pairs + tally.gap_opens);
        // A second placement, as in a tandem repeat, is no further away than a gap or an overhang is long.
        let overhangs = [optimal.query_range(), optimal.target_range()].into_iter().zip(lengths);
        let gaps = optimal.runs().filter(|run| run.0.is_gap()).map(|run| run.1);
        let slack = overhangs.map(|(range, length)| length - range.len()).chain(gaps).max().unwrap_or(0);
        let margin = match () {
            () if aligner.given_odds.is_some() => None,
            () if aligner.hits > 1 => Some(MARGIN),
            () if 2 * pairs < shorter || windows.len() > 1 => None,
            () if shorter > LONG => Some((MOST_MARGIN_CELLS / shorter).max(LONG_MARGIN).min(MARGIN + slack)),
            () => is_similar.then_some(MARGIN + slack),
        };
        let margin = margin.filter(|&margin| 4 * margin < lengths[0].max(lengths[1]));
        Self { pair, problem, windows, target, optimal, margin }
    }

    fn summation<'b>(&'b self, odds: &'b Odds, least: Option<u16>) -> Summation<'b> {
        let wanted = least.map_or(Wanted::Along(&self.optimal), Wanted::AtLeast);
        Summation { query: self.problem.query, target: &self.target, mixtures: None, odds, wanted }
    }

    /// Converts a column of the joined windows to one of the whole target.
    fn placed(&self, mut column: u32) -> u32 {
        for window in &self.windows {
            if (column as usize) < window.len() {
                return window.start as u32 + column;
            }
            column -= window.len() as u32;
        }
        self.problem.target.len() as u32
    }

    fn finish(&self, weighing: Weighing, mut cells: Vec<Paired>) -> Weighed {
        if weighing.decoding == Decoding::Score && weighing.least_kept.is_none() {
            return Weighed {
                along: cells.iter().map(|cell| cell.probability).collect(),
                ..Weighed::default()
            };
        }
        cells.iter_mut().for_each(|cell| cell.column = self.placed(cell.column));
        let optimal = shifted(self.optimal.clone(), |column| self.placed(column));
        let likely =
            || cells.iter().copied().filter(|cell| cell.probability >= LEAST_DECODED).collect::<Vec<_>>();
        let decoded = (weighing.decoding == Decoding::Accuracy)
            .then(|| sums::most_accurate(&self.problem, &likely(), &optimal));
        let along = sums::along(&cells, decoded.as_ref().unwrap_or(&optimal));
        Weighed { along, decoded, cells: if weighing.least_kept.is_some() { cells } else { Vec::new() } }
    }
}

impl Worker<'_> {
    /// Weighs the traced pairs at `slots`, if the aligner asks for that. The results go to the same slots of `out`.
    pub(super) fn weigh(
        &self,
        pairs: &[Pair],
        slots: &[u32],
        outcomes: &Outcomes,
        out: &mut Vec<Option<Box<Weighed>>>,
    ) -> Result<()> {
        let (task, Some(scales)) = (self.task(), self.shared.scales) else { return Ok(()) };
        out.resize_with(pairs.len(), || None);
        let (mut rest, most_letters) = (slots, self.shared.aligner.memory / 8 / BYTES_PER_LETTER);
        while !rest.is_empty() {
            let mut letters = 0;
            let fits = |&&slot: &&u32| {
                letters += task.lengths(pairs[slot as usize]).0 as u64 + 1;
                letters <= most_letters
            };
            let now = rest.split_off(..rest.iter().take_while(fits).count().max(1)).unwrap_or_default();
            now.iter().for_each(|&slot| out[slot as usize] = Some(Box::default()));
            let now: Vec<u32> =
                now.iter().copied().filter(|&slot| task.problem(pairs[slot as usize]).cells() > 0).collect();
            let plans = self.plans(scales, pairs, &now, outcomes)?;
            now.iter()
                .zip(self.sum_all(scales, &plans)?)
                .for_each(|(&slot, weighed)| out[slot as usize] = Some(weighed.into()));
        }
        Ok(())
    }

    fn plans<'b>(
        &'b self,
        scales: &Scales,
        pairs: &[Pair],
        slots: &[u32],
        outcomes: &'b Outcomes,
    ) -> Result<Vec<Plan<'b>>> {
        let (task, aligner) = (self.task(), self.shared.aligner);
        let hit = |&slot: &u32| {
            let least = outcomes.get(slot).score - (RIVAL_NATS / scales.odds.lambda) as i64;
            let least = Some(least).filter(|_| aligner.hits == 1);
            (pairs[slot as usize], outcomes.alignment(slot, task.scoring).target_range(), least)
        };
        let windows = self.windows_that_matter(&slots.iter().map(hit).collect::<Vec<_>>())?;
        let plan = |(&slot, windows): (&u32, _)| {
            let pair = pairs[slot as usize];
            Plan::new(aligner, (pair, task.problem(pair)), outcomes.alignment(slot, task.scoring), windows)
        };
        Ok(self.pool.install(|| slots.par_iter().zip(windows).map(plan).collect()))
    }

    /// A GPU takes the whole matrices, and the CPU the corridors and whatever the GPU leaves.
    fn sum_all(&self, scales: &Scales, plans: &[Plan]) -> Result<Vec<Weighed>> {
        let weighing = self.shared.aligner.weighing;
        let decoded = (weighing.decoding == Decoding::Accuracy).then_some(LEAST_DECODED);
        let least = weighing.least_kept.into_iter().chain(decoded).min();
        let on_gpu = self.on_gpu(|gpu| {
            let whole: Vec<_> = plans
                .iter()
                .map(|plan| plan.margin.is_none().then(|| plan.summation(&scales.odds, least)))
                .collect();
            gpu.sums(&whole, |summation| {
                let region = Region::whole((summation.query.len(), summation.target.len()));
                Summer::new(self.shared.aligner.tuning.simd.level, 0).sum(summation, &region, &|| false).ok()
            })
        })?;
        let finish = |(plan, cells): (&Plan, Option<Vec<Paired>>)| {
            let summed = || self.task().timings.measure(Stage::Sums, || self.sum(scales, plan, least));
            Ok(plan.finish(weighing, cells.map_or_else(summed, Ok)?))
        };
        let on_gpu = on_gpu.unwrap_or_else(|| vec![None; plans.len()]);
        self.pool.install(|| plans.par_iter().zip(on_gpu).with_max_len(64).map(finish).collect())
    }

    fn sum(&self, scales: &Scales, plan: &Plan, least: Option<u16>) -> Result<Vec<Paired>> {
        let (task, summation) = (self.task(), plan.summation(&scales.odds, least));
        let caller = Caller {
            aligner: self.shared.aligner,
            timings: &task.timings,
            check: &|| task.check_stopped(),
            describe: &|| task.describe(plan.pair).to_string(),
        };
        let lengths = (summation.query.len(), summation.target.len());
        let corridor = |margin| plan.margin.map(|_| Region::around(&plan.optimal, lengths, margin));
        scales.summers.sum(caller, &summation, plan.margin.unwrap_or(0), corridor)
    }
}
