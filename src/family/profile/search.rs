//! Scoring sequences with a model, and how far those scores could be chance.

use std::f64::consts::LN_2;
use std::sync::OnceLock;

use libm::{exp, log};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::columns::hmmer_background;
use super::hmm::{Calibration, Hmm};
use super::paths::{Odds, Reach};
use crate::{Aligner, Alignment, Alphabet, Error, Mode, Op, Result, Score, Scoring, SequenceSet, stats};

const SIMULATED: usize = 200;
/// The share of the best Forward scores that the exponential tail describes.
const TAIL: f64 = 0.04;
/// A target's bias comes from so many copies, each shuffled within windows of this length.
const SHUFFLES: usize = 3;
const SHUFFLED_WINDOW: usize = 20;
/// Shuffling breaks up short repeats, so it shows only part of the bias.
const BIAS_OVER_SHUFFLED: f64 = 1.5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Algorithm {
    Viterbi = 1,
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

impl Hmm {
    /// After Eddy (2008): tails fall by about ln 2 a bit, so a few seeded sequences are enough to locate them.
    pub fn calibrated(&self) -> Calibration {
        let usual = hmmer_background(self.alphabet);
        let information = self.states[1..]
            .iter()
            .flat_map(|state| state.matched.iter().zip(&usual))
            .filter(|(chance, _)| **chance > 0.0);
        let lambda = LN_2
            + 1.44
                / (information.map(|(chance, usual)| chance * log(chance / usual)).sum::<f64>() / LN_2)
                    .max(10.0);
        let shares = self
            .alphabet
            .background()
            .iter()
            .zip(&usual)
            .map(|(plain, share)| (plain.0, (1e4 * share) as u32));
        let location = |odds: Odds, algorithm: Algorithm, length: usize| {
            let set = stats::drawn(shares.clone(), SIMULATED, length, 1);
            let scores = set.iter().map(|record| algorithm.bits(&odds, record.letters()).max(-50.0));
            -log(scores.map(|bits| exp(-lambda * bits)).sum::<f64>() / SIMULATED as f64) / lambda
        };
        let odds = || Odds::new(self, Reach::Hits);
        let forward =
            location(odds(), Algorithm::Forward, 100) - (log(-log(1.0 - TAIL)) - log(TAIL)) / lambda;
        let locations = [
            location(odds().gapless(), Algorithm::Viterbi, 200),
            location(odds(), Algorithm::Viterbi, 200),
            forward,
        ];
        // As a file holds them, so that a model scores alike before and after it is saved.
        locations.map(|location| ((location * 1e4).round() / 1e4, (lambda * 1e5).round() / 1e5))
    }
}

pub(crate) struct HmmSearch {
    consensus: Vec<u8>,
    algorithm: Algorithm,
    scored: Odds,
    traced: Odds,
    /// In local mode: the location and λ of the tail.
    tail: Option<(f64, f64)>,
    /// The mean score of sequences of ordinary composition.
    usual_bits: OnceLock<f64>,
    alphabet: Alphabet,
}

impl HmmSearch {
    pub fn new(hmm: &Hmm, algorithm: Algorithm, aligner: &Aligner) -> Result<Self> {
        let (scored, traced) = match aligner.mode {
            Mode::LOCAL => (Reach::Hits, Reach::OneHit),
            Mode::GLOBAL => (Reach::Whole, Reach::Whole),
            _ => return Err(Error::options("a profile HMM searches in local or global mode")),
        };
        let calibration =
            aligner.mode.is_local().then(|| hmm.calibration.unwrap_or_else(|| hmm.calibrated()));
        let tail = calibration.map(|calibration| calibration[algorithm as usize]);
        Ok(Self {
            consensus: hmm.consensus(),
            algorithm,
            scored: Odds::new(hmm, scored),
            traced: Odds::new(hmm, traced),
            tail,
            usual_bits: OnceLock::new(),
            alphabet: hmm.alphabet,
        })
    }

    /// The score of each record in bits. It is minus infinity if the model cannot make the record.
    pub fn scores(&self, targets: &SequenceSet) -> Vec<f64> {
        (0..targets.len())
            .into_par_iter()
            .map(|record| self.algorithm.bits(&self.scored, targets.letters(record)))
            .collect()
    }

    /// The bits that a target owes to its composition, from what it still scores above an ordinary sequence when
    /// its letters are shuffled within short windows.
    pub fn bias(&self, letters: &[u8]) -> f64 {
        let bits = |letters: &[u8]| self.algorithm.bits(&self.scored, letters).max(-50.0);
        let usual = self.usual_bits.get_or_init(|| {
            let ordinary = stats::drawn(self.alphabet.background().iter().copied(), SIMULATED / 4, 200, 2);
            ordinary.iter().map(|record| bits(record.letters())).sum::<f64>() / ordinary.len() as f64
        });
        let (mut rng, mut shuffled) = (ChaCha8Rng::seed_from_u64(1), letters.to_vec());
        let shuffle = |_| {
            shuffled.chunks_mut(SHUFFLED_WINDOW).for_each(|window| window.shuffle(&mut rng));
            bits(&shuffled)
        };
        BIAS_OVER_SHUFFLED * ((0..SHUFFLES).map(shuffle).sum::<f64>() / SHUFFLES as f64 - usual).max(0.0)
    }

    /// The logarithm of the chance that an unrelated sequence scores as much.
    pub fn ln_chance(&self, bits: f64) -> Option<f64> {
        let (location, lambda) = self.tail?;
        let ln_expected = -lambda * (bits - location);
        Some(if self.algorithm == Algorithm::Forward || ln_expected < -30.0 {
            ln_expected.min(0.0)
        } else {
            log(-libm::expm1(-exp(ln_expected)))
        })
    }

    /// The best single hit, against the consensus, with `score` as its score.
    pub fn alignment(&self, letters: &[u8], score: Score, scoring: &Scoring) -> Alignment<'static> {
        let (start, end, runs) = self.traced.trace(letters, |position, letter| {
            Op::pair(scoring.is_identity(self.consensus[position], letter))
        });
        Alignment::new(score, start, end, runs)
    }
}
