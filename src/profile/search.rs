//! Scores sequences with a profile HMM, and estimates the significance of the scores.

use std::f64::consts::LN_2;
use std::ops::Range;
use std::sync::OnceLock;

use libm::{exp, log};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::columns::hmmer_background;
use super::hmm::{Calibration, Hmm};
use super::paths::{Odds, Reach};
use super::stripes::Stripes;
use super::walk::Traced;
use crate::{Aligner, Error, Mode, Op, Result, stats};

const SIMULATED: usize = 200;
/// The share of the best Forward scores that the exponential tail describes.
const TAIL: f64 = 0.04;
/// A target's composition bias is estimated from this many copies, each shuffled within windows of `SHUFFLED_WINDOW` residues.
const SHUFFLES: usize = 3;
const SHUFFLED_WINDOW: usize = 20;
/// The factor by which the measured bias is scaled up. Shuffling breaks up short repeats, so it shows only part of the bias.
const BIAS_OVER_SHUFFLED: f64 = 1.5;

/// How a profile HMM scores a sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// By its best path.
    Viterbi = 1,
    /// By all its paths.
    Forward = 2,
}

impl Algorithm {
    fn bits(self, odds: &Odds, letters: &[u8]) -> f64 {
        (if self == Self::Forward {
            odds.sweep::<true>(letters, |_| ())
        } else {
            odds.sweep::<false>(letters, |_| ())
        }) / LN_2
    }
}

impl Algorithm {
    pub(crate) const NAMES: [(&str, Self); 2] = [("forward", Self::Forward), ("viterbi", Self::Viterbi)];
}

crate::util::parsed_by_name!(Algorithm, "algorithm");

impl Hmm {
    /// Fits the score distributions of unrelated sequences. After Eddy (2008), λ is close to ln 2, so a few seeded
    /// random sequences are enough to fit their locations.
    pub fn calibrated(&self) -> Calibration {
        let usual = hmmer_background(self.alphabet);
        let information = self.states[1..]
            .iter()
            .flat_map(|state| state.matched.iter().zip(&usual))
            .filter(|(probability, _)| **probability > 0.0);
        let lambda = LN_2
            + 1.44
                / (information
                    .map(|(probability, usual)| probability * log(probability / usual))
                    .sum::<f64>()
                    / LN_2)
                    .max(10.0);
        let shares = self
            .alphabet
            .background()
            .iter()
            .zip(&usual)
            .map(|(plain, share)| (plain.0, (1e4 * share) as u32));
        let scores = |odds: Odds, algorithm: Algorithm, length: usize| {
            let count = if algorithm == Algorithm::Forward { 5 * SIMULATED } else { SIMULATED };
            let set = stats::drawn(shares.clone(), count, length, 1);
            set.iter().map(|record| algorithm.bits(&odds, record.letters()).max(-50.0)).collect::<Vec<_>>()
        };
        let location = |odds, algorithm, length| gumbel_location(&scores(odds, algorithm, length), lambda);
        let odds = || Odds::new(self, Reach::Hits);
        // The bulk of Forward's scores is narrower than its tail, so its own λ is fitted to find where that tail starts.
        let bulk = scores(odds(), Algorithm::Forward, 100);
        let bulk_lambda = gumbel_lambda(&bulk);
        let forward =
            gumbel_location(&bulk, bulk_lambda) - log(-log(1.0 - TAIL)) / bulk_lambda + log(TAIL) / lambda;
        let locations = [
            location(odds().gapless(), Algorithm::Viterbi, 200),
            location(odds(), Algorithm::Viterbi, 200),
            forward,
        ];
        // Round to the precision of an HMM file, so that a model gives the same results before and after it is saved.
        locations.map(|location| ((location * 1e4).round() / 1e4, (lambda * 1e5).round() / 1e5))
    }
}

/// The likeliest location of a Gumbel distribution with this λ.
fn gumbel_location(scores: &[f64], lambda: f64) -> f64 {
    -log(scores.iter().map(|bits| exp(-lambda * bits)).sum::<f64>() / scores.len() as f64) / lambda
}

/// The likeliest λ of a Gumbel distribution, from 0.1 to 10, by bisection.
fn gumbel_lambda(scores: &[f64]) -> f64 {
    let (mean, [mut low, mut high]) = (scores.iter().sum::<f64>() / scores.len() as f64, [0.1, 10.0]);
    for _ in 0..30 {
        let lambda = f64::midpoint(low, high);
        let weights = || scores.iter().map(|bits| (exp(-lambda * (bits - mean)), bits - mean));
        let tilted = weights().map(|(weight, bits)| weight * bits).sum::<f64>()
            / weights().map(|term| term.0).sum::<f64>();
        *if 1.0 / lambda + tilted > 0.0 { &mut low } else { &mut high } = lambda;
    }
    high
}

pub(crate) struct HmmSearch<'a> {
    pub(super) hmm: &'a Hmm,
    pub(super) aligner: &'a Aligner,
    consensus: Vec<u8>,
    algorithm: Algorithm,
    odds: Odds,
    local: Option<Local>,
    /// The mean score of sequences of ordinary composition.
    usual_bits: OnceLock<f64>,
}

struct Local {
    forward: Stripes<true>,
    viterbi: Stripes<false>,
    /// The location and λ of the score distribution of unrelated sequences.
    tail: (f64, f64),
}

/// The best hit in a stretch of a target, not yet traced.
pub(super) struct Located {
    pub stretch: Range<usize>,
    pub ln_odds: f64,
    end: usize,
}

/// Returns the log probability that a flanking state emits one more residue, in a model that allows a single hit.
fn ln_stay(letters: &[u8]) -> f64 {
    log(letters.len() as f64 / (letters.len() as f64 + 2.0))
}

impl<'a> HmmSearch<'a> {
    pub fn new(hmm: &'a Hmm, algorithm: Algorithm, aligner: &'a Aligner) -> Result<Self> {
        let odds = match aligner.mode() {
            Mode::LOCAL => Odds::new(hmm, Reach::Hits),
            Mode::GLOBAL => Odds::new(hmm, Reach::Whole),
            _ => return Err(Error::options("a profile HMM searches in local or global mode")),
        };
        let local = aligner.mode().is_local().then(|| Local {
            forward: Stripes::new(&odds, aligner.tuning().simd.level),
            viterbi: Stripes::new(&odds, aligner.tuning().simd.level),
            tail: hmm.calibration.unwrap_or_else(|| hmm.calibrated())[algorithm as usize],
        });
        Ok(Self {
            hmm,
            aligner,
            consensus: hmm.consensus(),
            algorithm,
            odds,
            local,
            usual_bits: OnceLock::new(),
        })
    }

    /// Returns the bit score of `letters`, which are all or part of a target of `length` residues. It is minus
    /// infinity if the model cannot emit them.
    pub(super) fn bits(&self, letters: &[u8], length: usize) -> f64 {
        match (&self.local, self.algorithm) {
            (None, _) => self.algorithm.bits(&self.odds, letters),
            (Some(local), Algorithm::Forward) => local.forward.ln_odds(letters, length) / LN_2,
            (Some(local), Algorithm::Viterbi) => local.viterbi.ln_odds(letters, length) / LN_2,
        }
    }

    /// Returns the part of a target's bit score that is due to its composition. The estimate is based on how much
    /// more than an ordinary sequence it still scores when its residues are shuffled within short windows.
    pub fn bias(&self, letters: &[u8]) -> f64 {
        let bits = |letters: &[u8]| self.bits(letters, letters.len()).max(-50.0);
        let usual = self.usual_bits.get_or_init(|| {
            let ordinary =
                stats::drawn(self.hmm.alphabet.background().iter().copied(), SIMULATED / 4, 200, 2);
            ordinary.iter().map(|record| bits(record.letters())).sum::<f64>() / ordinary.len() as f64
        });
        let (mut rng, mut shuffled) = (ChaCha8Rng::seed_from_u64(1), letters.to_vec());
        let shuffle = |_| {
            shuffled.chunks_mut(SHUFFLED_WINDOW).for_each(|window| window.shuffle(&mut rng));
            bits(&shuffled)
        };
        BIAS_OVER_SHUFFLED * ((0..SHUFFLES).map(shuffle).sum::<f64>() / SHUFFLES as f64 - usual).max(0.0)
    }

    /// Returns the log probability that an unrelated sequence scores at least `bits`, or `None` in global mode.
    pub fn ln_chance(&self, bits: f64) -> Option<f64> {
        let (location, lambda) = self.local.as_ref()?.tail;
        let ln_expected = -lambda * (bits - location);
        Some(if self.algorithm == Algorithm::Forward || ln_expected < -30.0 {
            ln_expected.min(0.0)
        } else {
            log(-libm::expm1(-exp(ln_expected)))
        })
    }

    /// Finds the best hit in a `stretch` of a target, or `None` if there is none. In global mode the hit is the whole target.
    pub(super) fn locate(&self, letters: &[u8], stretch: Range<usize>) -> Option<Located> {
        let Some(local) = &self.local else {
            return Some(Located { end: stretch.end, stretch, ln_odds: 0.0 });
        };
        let (ln_odds, end) = local.viterbi.best_end(&letters[stretch.clone()], ln_stay(letters));
        ln_odds.is_finite().then_some(Located { end: stretch.start + end, stretch, ln_odds })
    }

    /// Traces the alignment of a located hit. Matches and mismatches are judged against the model's consensus.
    pub(super) fn trace(&self, (id, letters): (&str, &[u8]), hit: &Located) -> Result<Traced> {
        let (region, aligner) = (&letters[hit.stretch.start..hit.end], self.aligner);
        let pair = |position: usize, offset: usize| {
            Op::pair(aligner.scoring().is_identity(self.consensus[position], region[offset]))
        };
        let Some(local) = &self.local else { return Ok(self.odds.trace_whole(region, pair)) };
        let threads = aligner.pool()?.current_num_threads() as u64;
        let traced = self.odds.trace_hit(
            &local.viterbi,
            region,
            (hit.ln_odds, ln_stay(letters)),
            aligner.memory() / threads,
            pair,
        );
        let (mut start, mut end, runs) = traced.map_err(|bytes| {
            Error::memory(format_args!("the model against '{id}'"), bytes * threads, aligner.memory())
        })?;
        start.column += hit.stretch.start as u32;
        end.column += hit.stretch.start as u32;
        Ok((start, end, runs))
    }
}
