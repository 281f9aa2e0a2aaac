//! The parameters λ and K of a scheme's extreme value distribution: published values, or a fit to seeded random pairs.

use libm::{exp, expm1, log};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::scoring::Ungapped;
use crate::seq::random::numbered;
use crate::{Aligner, Device, Mode, Pairs, Result, Scoring, SequenceSet, Statistics};

const LENGTH: usize = 400;
/// When the matrix grows sixteenfold, theory says that the mean score grows by ln 16 nats. Growth of this many times
/// that amount means that scores grow linearly with length, so the theory does not apply.
const MOST_GROWTH: f64 = 1.75;

/// Returns seeded random sequences with the background frequencies of the residues that `scoring` has.
pub(crate) fn unrelated(scoring: &Scoring, count: usize, length: usize, seed: u64) -> SequenceSet {
    let known =
        scoring.alphabet().background().iter().filter(|(letter, _)| scoring.letters().contains(*letter));
    drawn(known.copied(), count, length, seed)
}

/// Returns seeded random sequences. `shares` gives each residue's relative frequency.
pub(crate) fn drawn(
    shares: impl Iterator<Item = (u8, u32)>,
    count: usize,
    length: usize,
    seed: u64,
) -> SequenceSet {
    let urn: Vec<u8> =
        shares.flat_map(|(letter, share)| std::iter::repeat_n(letter, share as usize)).collect();
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    numbered((0..count).map(|_| {
        (0..length).map(|_| urn[rng.random_range(0..urn.len() as u32) as usize]).collect::<Vec<_>>()
    }))
}

/// Returns the scores of all the pairs, in ascending order.
pub(crate) fn sorted_scores(
    aligner: &Aligner,
    queries: &SequenceSet,
    targets: &SequenceSet,
) -> Result<Vec<i64>> {
    let mut scores = Vec::new();
    aligner.for_each(&Pairs::grid(queries, targets), |hit| scores.push(hit.units()))?;
    scores.sort_unstable();
    Ok(scores)
}

fn scorer(aligner: &Aligner) -> Aligner {
    aligner
        .plain()
        .with_device(Device::Cpu)
        .with_memory(1 << 30)
        .scores_only()
        .with_mode(Mode::LOCAL)
        .without_band()
}

fn growth(short: &[i64], long: &[i64]) -> f64 {
    let mean = |scores: &[i64]| scores.iter().sum::<i64>() as f64 / scores.len() as f64;
    mean(long) - mean(short)
}

/// Fits the statistics of one query that has position-specific scores. Returns `None` if the gap costs are too weak for it.
pub(crate) fn fit_to_query(
    aligner: &Aligner,
    query: &SequenceSet,
    ungapped: Ungapped,
) -> Result<Option<Statistics>> {
    let aligner = scorer(aligner);
    let count = if aligner.scoring().gaps().affine().is_some() { 4096 } else { 1024 };
    let scores =
        |count, length| sorted_scores(&aligner, query, &unrelated(aligner.scoring(), count, length, 2));
    let (short, long) = (scores(count, LENGTH / 2)?, scores(64, 8 * LENGTH)?);
    let guess =
        Statistics { lambda: ungapped.lambda, ln_k: 0.0, ungapped, scale: aligner.scoring().scale() as f64 };
    let fitted = guess.fitted(&short, (query.length(0), LENGTH / 2));
    Ok(Some(fitted).filter(|_| growth(&short, &long) * fitted.lambda < MOST_GROWTH * log(16.0)))
}

/// Returns the point at which a unimodal function is greatest between `low` and `high`, by ternary search.
fn peak(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..32 {
        let third = (high - low) / 3.0;
        if function(low + third) < function(high - third) { low += third } else { high -= third }
    }
    f64::midpoint(low, high)
}

impl Statistics {
    /// The statistics of a scheme, or `None` if its penalties are so weak that the scores of
    /// unrelated sequences grow with their length. The same scheme always gives the same ones.
    ///
    /// # Errors
    /// As [`Aligner::for_each`], since a scheme with no published constants is fitted to random sequences.
    pub fn of(scoring: &Scoring) -> Result<Option<Self>> {
        Self::with_threads_of(&Aligner::new(scoring.clone(), Mode::LOCAL))
    }

    /// As [`Self::of`], for an aligner's scheme and on its threads.
    pub(crate) fn with_threads_of(aligner: &Aligner) -> Result<Option<Self>> {
        let scoring = aligner.scoring();
        let Some(ungapped) = Ungapped::of(scoring) else { return Ok(None) };
        let scale = scoring.scale() as f64 * if scoring.is_distance() { -1.0 } else { 1.0 };
        let guess = Self { lambda: ungapped.lambda, ln_k: 0.0, ungapped, scale };
        if let Some((lambda, k)) = super::published::constants(scoring) {
            return Ok(Some(Self { lambda, ln_k: log(k), ..guess }));
        }
        let aligner = scorer(aligner);
        // Gap costs by length have only the slow scalar fill, so they get fewer and shorter sequences.
        let (length, sizes) = if scoring.gaps().affine().is_some() {
            (LENGTH, [(64, 256), (2, 32)])
        } else {
            (LENGTH / 2, [(32, 48), (4, 8)])
        };
        let scores = |length, (queries, targets)| {
            sorted_scores(
                &aligner,
                &unrelated(scoring, queries, length, 1),
                &unrelated(scoring, targets, length, 2),
            )
        };
        let (short, long) = (scores(length, sizes[0])?, scores(4 * length, sizes[1])?);
        let fitted = guess.fitted(&short, (length, length));
        Ok(Some(fitted).filter(|_| growth(&short, &long) * fitted.lambda < MOST_GROWTH * log(16.0)))
    }

    /// Fits λ and K to `sorted` scores by maximum likelihood. E-values concern the upper tail, so the lower half is
    /// censored: only its count is used.
    pub(crate) fn fitted(self, sorted: &[i64], lengths: (usize, usize)) -> Self {
        let median = sorted[sorted.len() / 2];
        let (lower, upper) = sorted.split_at(sorted.partition_point(|&score| score < median));
        let step = sorted.iter().fold(0, |step, score| num_integer::gcd(step, score - median)).max(1);
        // Use at most about 60 bins, whose width is a multiple of the spacing between possible scores.
        let width = step * ((sorted[sorted.len() - 1] - median) / step / 60 + 1);
        let bins = upper.chunk_by(|a, b| (a - median) / width == (b - median) / width);
        let bins: Vec<_> = bins.map(|bin| (bin[0] - (bin[0] - median) % width, bin.len() as f64)).collect();
        let with = |lambda: f64, ln_evalue_of_median: f64| {
            let model = Self { lambda, ln_k: 0.0, ..self };
            Self { ln_k: ln_evalue_of_median - model.ln_evalue(median as f64, lengths), ..model }
        };
        let likelihood = |model: Self| {
            let evalue = |score: i64| exp(model.ln_evalue(score as f64, lengths));
            let probability = |score: i64| expm1(-evalue(score + width)) - expm1(-evalue(score));
            bins.iter().map(|&(score, count)| count * log(probability(score).max(1e-300))).sum::<f64>()
                - lower.len() as f64 * evalue(median)
        };
        let best_for = |lambda: f64| with(lambda, peak(-2.0, 2.0, |height| likelihood(with(lambda, height))));
        // Gaps can only raise the scores of unrelated sequences, so λ is at most the ungapped λ.
        best_for(peak(0.0, self.ungapped.lambda, |lambda| likelihood(best_for(lambda))))
    }
}
