//! Estimates residue probabilities from the columns of an alignment, with sequence weights and pseudocounts.

use libm::{exp, log};

use crate::scoring::Ungapped;
use crate::seq::{CODES, code, letter};
use crate::{Alphabet, Error, MultipleAlignment, Result, Scoring};

/// Returns, for each residue code, its index among the alphabet's unambiguous residues, or `None` if it is not one of them.
pub(super) fn residue_indices(alphabet: Alphabet) -> [Option<usize>; CODES] {
    std::array::from_fn(|residue_code| {
        alphabet
            .background()
            .iter()
            .position(|plain| plain.0 == alphabet.canonical(letter(residue_code as u8)))
    })
}

pub(super) fn background(alphabet: Alphabet) -> Vec<f64> {
    alphabet.background().iter().map(|plain| f64::from(plain.1) / 1000.0).collect()
}

/// Returns HMMER's background frequencies of the unambiguous residues. The scores of its models, and their `STATS`
/// lines, are valid only against these.
pub(super) fn hmmer_background(alphabet: Alphabet) -> Vec<f64> {
    const AMINO_ACIDS: [f64; 20] = [
        0.0787945, 0.0151600, 0.0535222, 0.0668298, 0.0397062, 0.0695071, 0.0229198, 0.0590092, 0.0594422,
        0.0963728, 0.0237718, 0.0414386, 0.0482904, 0.0395639, 0.0540978, 0.0683364, 0.0540687, 0.0673417,
        0.0114135, 0.0304133,
    ];
    if alphabet == Alphabet::Protein { AMINO_ACIDS.to_vec() } else { background(alphabet) }
}

/// Returns the values scaled to sum to 1, or `None` if all are 0.
pub(super) fn normalised(values: impl IntoIterator<Item = f64>) -> Option<Vec<f64>> {
    let values: Vec<f64> = values.into_iter().collect();
    let total: f64 = values.iter().sum();
    (total > 0.0).then(|| values.iter().map(|value| value / total).collect())
}

/// Returns the Henikoffs' position-based sequence weights, which sum to 1. Each column's weight is divided
/// equally among its distinct residues, and each residue's part among the rows that have it.
pub(crate) fn position_based_weights(rows: &[Vec<u8>]) -> Vec<f64> {
    let mut weights = vec![0.0; rows.len()];
    for column in 0..rows.first().map_or(0, Vec::len) {
        let (symbols, mut counts) = (rows.iter().map(|row| row[column].to_ascii_uppercase()), [0; 256]);
        symbols.clone().filter(|&symbol| symbol != b'-').for_each(|letter| counts[letter as usize] += 1);
        let (kinds, letters) =
            (counts.iter().filter(|&&count| count > 0).count() as f64, f64::from(counts.iter().sum::<i32>()));
        for (weight, letter) in weights.iter_mut().zip(symbols).filter(|(_, symbol)| *symbol != b'-') {
            // A column counts in proportion to its occupancy, so that a long insertion does not inflate its row's weight.
            *weight += letters / kinds / f64::from(counts[letter as usize]);
        }
    }
    normalised(weights).unwrap_or(vec![1.0 / rows.len() as f64; rows.len()])
}

/// The settings for turning residue counts into probabilities.
pub(crate) struct Estimation {
    pub(super) alphabet: Alphabet,
    pub(super) pseudocounts: f64,
    pub(super) lambda: f64,
    is_weighted: bool,
    /// The weighted fraction of rows that must have a residue in a column for it to be a position (match column) of the profile. If
    /// `None`, the positions marked in the alignment are used if it has any, and otherwise the fraction is a half.
    occupancy: Option<f64>,
    /// For each residue, the probability that each residue replaces it, as implied by the scheme's scores.
    replacements: Vec<Vec<f64>>,
}

impl Estimation {
    pub fn new(
        scoring: &Scoring,
        pseudocounts: f64,
        is_weighted: bool,
        occupancy: Option<f64>,
    ) -> Result<Self> {
        let (alphabet, plain) = (scoring.alphabet(), scoring.alphabet().background());
        let ungapped =
            Ungapped::of(scoring).filter(|_| plain.iter().all(|plain| scoring.letters().contains(plain.0)));
        let lambda = ungapped.ok_or_else(|| Error::options("a profile needs a scheme that has all the plain letters, and scores unrelated ones below 0"))?.lambda;
        let row =
            |&(residue, _): &(u8, u32)| {
                normalised(plain.iter().map(|&(other, share)| {
                    f64::from(share) * exp(lambda * scoring.pair(residue, other) as f64)
                }))
            };
        let replacements = plain.iter().map(|residue| row(residue).unwrap_or(background(alphabet))).collect();
        Ok(Self { alphabet, pseudocounts, lambda, is_weighted, occupancy, replacements })
    }

    /// The weights of some rows, which sum to 1.
    pub(super) fn weights(&self, rows: &[Vec<u8>]) -> Vec<f64> {
        if self.is_weighted {
            position_based_weights(rows)
        } else {
            vec![1.0 / rows.len() as f64; rows.len()]
        }
    }

    /// The rows' weights, and for each column whether it is a position of the profile.
    pub(super) fn survey(&self, alignment: &MultipleAlignment) -> Result<(Vec<f64>, Vec<bool>)> {
        let weights = self.weights(&alignment.rows);
        if let Some(positions) = alignment.positions.as_ref().filter(|_| self.occupancy.is_none()) {
            return Ok((weights, positions.clone()));
        }
        let filled = |column| {
            alignment
                .column(column)
                .zip(&weights)
                .filter(|(symbol, _)| *symbol != b'-')
                .map(|(_, weight)| weight)
                .sum::<f64>()
        };
        let is_position: Vec<bool> = (0..alignment.width())
            .map(filled)
            .map(|share| share > 0.0 && share + 1e-9 >= self.occupancy.unwrap_or(0.5))
            .collect();
        if !is_position.contains(&true) {
            return Err(Error::input(
                alignment.set.origin(),
                format!("no column has letters in enough rows; {}", crate::advice::LOWER_OCCUPANCY),
            ));
        }
        Ok((weights, is_position))
    }

    /// Adds `weight` to a residue's count at one position. An ambiguous residue adds nothing.
    pub(super) fn count(
        &self,
        indices: &[Option<usize>; CODES],
        counts: &mut [f64],
        letter: u8,
        weight: f64,
    ) {
        indices[code(letter) as usize].into_iter().for_each(|index| counts[index] += weight);
    }

    /// Estimates the number of independent sequences behind these counts, as the mean effective number of distinct
    /// residues at a position (the exponential of its entropy).
    pub(super) fn diversity<'a>(&self, positions: impl Iterator<Item = &'a Vec<f64>>) -> f64 {
        let entropy = |shares: Vec<f64>| {
            shares.iter().filter(|&&share| share > 0.0).map(|share| -share * log(*share)).sum::<f64>()
        };
        let kinds: Vec<f64> =
            positions.filter_map(|counts| normalised(counts.iter().copied())).map(entropy).map(exp).collect();
        (kinds.iter().sum::<f64>() / kinds.len().max(1) as f64).max(1.0)
    }

    /// Returns the residue probabilities of a position: the observed frequencies mixed with pseudocounts from the
    /// scheme's substitution scores, as in PSI-BLAST.
    pub(super) fn probabilities(&self, counts: &[f64], diversity: f64) -> Vec<f64> {
        let Some(seen) = normalised(counts.iter().copied()) else { return background(self.alphabet) };
        let expected = |other: usize| {
            seen.iter().zip(&self.replacements).map(|(share, row)| share * row[other]).sum::<f64>()
        };
        let mixed = (0..seen.len())
            .map(|index| (diversity - 1.0) * seen[index] + self.pseudocounts * expected(index));
        normalised(mixed).unwrap_or(seen)
    }
}
