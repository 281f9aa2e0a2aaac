//! What a family's scheme means for columns: the odds with which alignments are summed, and the scores of a merge.

use libm::{expf, logf};

use crate::scoring::Odds;
use crate::seq::{CODES, code};
use crate::{Mode, Scoring};

/// Scores and costs are multiples of this many nats, so that those of single sequences add up exactly and ties are real.
const GRAIN: f32 = 1.0 / 1024.0;

/// The most nats that the whole overlap of two unrelated sequences may gain.
const MOST_OVERLAP_GAIN: f32 = 60.0;
/// The most nats that extending a gap to the length of the longest sequence may cost.
const MOST_EXTENSION_COST: f32 = 10.0;
/// A merge's costs of opening and of extending a gap, as fractions of those of a short gap in a sum.
const GAP_SHARES: [f32; 2] = [0.6, 0.3];

pub(super) fn rounded(nats: f32) -> f32 {
    (nats / GRAIN).round_ties_even() * GRAIN
}

pub(super) struct Model {
    odds: Odds,
    /// The unambiguous residues. A column has a weight for each, in this order.
    pub residues: Vec<u8>,
    pub background: Vec<f32>,
    /// For each code, the share of each residue in what it stands for. N and X have none.
    meanings: Vec<f32>,
    /// The log-odds of each pair of residues, in nats.
    pub scores: Vec<f32>,
    pub open: f32,
    pub extend: f32,
    /// What each pair of letters gains, known or not. It is taken off the gaps inside a sequence, so only overhangs pay for it.
    /// Without it, distant relatives would rather lie end to end than be aligned.
    pub pair_gain: f32,
}

impl Model {
    pub fn new(scoring: &Scoring) -> Self {
        let (odds, alphabet) = (Odds::new(scoring, Mode::GLOBAL), scoring.alphabet());
        let known = alphabet.background().iter().filter(|known| scoring.letters().contains(known.0));
        let (mut residues, mut background): (Vec<u8>, Vec<f32>) =
            known.map(|&(residue, share)| (residue, share as f32)).unzip();
        if residues.is_empty() {
            (residues, background) = (vec![alphabet.wildcard()], vec![1.0]);
        }
        normalise(&mut background);
        let mut meanings = vec![0.0; CODES * residues.len()];
        for letter in alphabet.letters().letters().filter(|&letter| letter != alphabet.wildcard()) {
            let shares = &mut meanings[usize::from(code(letter)) * residues.len()..][..residues.len()];
            for ((share, &residue), &usual) in shares.iter_mut().zip(&residues).zip(&background) {
                *share = if alphabet.meanings(letter).contains(residue) { usual } else { 0.0 };
            }
            normalise(shares);
        }
        let of_pair = |a, b| logf(odds.pairs[usize::from(code(a))][usize::from(code(b))].max(1e-6));
        let pairs = residues.iter().flat_map(|&a| residues.iter().map(move |&b| (a, b)));
        let scores = pairs.map(|(a, b)| rounded(of_pair(a, b) - odds.mean_pair as f32)).collect();
        let open = 2.0 * rounded(GAP_SHARES[0] * logf(odds.later[0] / odds.first[0]).max(0.0) / 2.0);
        let extend = rounded(GAP_SHARES[1] * -logf(odds.later[0]));
        let given_up = rounded(extend / 2.0);
        let (extend, pair_gain) = (extend - given_up, GRAIN + 2.0 * given_up);
        Self { odds, residues, background, meanings, scores, open, extend, pair_gain }
    }

    /// The share of each residue in what a letter stands for.
    pub fn meaning(&self, letter: u8) -> &[f32] {
        &self.meanings[usize::from(code(letter)) * self.residues.len()..][..self.residues.len()]
    }

    /// The odds for sequences of a usual and a greatest length.
    ///
    /// The global odds reward every letter pair, which places distant relatives well but would slide two fragments over each
    /// other. So that reward is limited to a total, whatever the length, and so is the cost of a gap as long as a sequence.
    pub fn odds(&self, usual_length: usize, greatest_length: usize) -> Odds {
        let letter_cost =
            (self.odds.neutral_cost as f32 - MOST_OVERLAP_GAIN / 2.0 / usual_length as f32).max(0.0);
        let (mut odds, factor) = (self.odds.clone(), expf(-letter_cost));
        odds.pairs.as_flattened_mut().iter_mut().for_each(|weight| *weight *= factor * factor);
        odds.first = odds.first.map(|weight| weight * factor);
        odds.later = [
            odds.later[0] * factor,
            (odds.later[1] * factor).max(expf(-MOST_EXTENSION_COST / greatest_length as f32)),
        ];
        odds
    }

    /// The odds of each pair of residues.
    pub fn table(&self, odds: &Odds) -> Vec<f32> {
        let codes = || self.residues.iter().map(|&residue| usize::from(code(residue)));
        codes().flat_map(|a| codes().map(move |b| odds.pairs[a][b])).collect()
    }
}

/// Scales weights so that they add up to 1, unless all are 0.
pub(super) fn normalise(weights: &mut [f32]) {
    let total: f32 = weights.iter().sum();
    if total > 0.0 {
        weights.iter_mut().for_each(|weight| *weight /= total);
    }
}

/// Sets `out` to the sum of the rows of a square table, each times its share.
#[inline(always)]
pub(super) fn mix(table: &[f32], shares: &[f32], out: &mut [f32]) {
    out.fill(0.0);
    for (row, &share) in table.chunks_exact(shares.len()).zip(shares).filter(|row| *row.1 > 0.0) {
        out.iter_mut().zip(row).for_each(|(sum, value)| *sum += share * value);
    }
}
