//! Position-specific scoring matrices (PSSMs).

use super::columns::{Estimation, background, residue_indices};
use crate::scoring::Ungapped;
use crate::seq::{CODES, code};
use crate::{Aligner, Alphabet, MultipleAlignment, Result, Scoring, SequenceSet, Statistics, stats};

/// The lowest score, in nats, even for a residue that was never observed.
const LEAST_NATS: f64 = -10.0;
/// Unrelated proteins share the patterns of helices and strands. Domains of other SCOP folds reach a score
/// about this many times as often as random sequences do.
const REAL_PROTEIN_EXCESS: f64 = 2.5;
/// When rows cover only parts of the query, a position's diversity is averaged over this many positions on each side.
const DIVERSITY_REACH: usize = 15;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pssm {
    pub name: String,
    pub alphabet: Alphabet,
    /// For each position, its consensus residue and the score of each unambiguous residue.
    pub rows: Vec<(u8, Vec<i32>)>,
}

/// Returns the unambiguous residue with the greatest value. Ties go to the earliest.
pub(super) fn foremost(alphabet: Alphabet, values: &[f64]) -> u8 {
    alphabet
        .background()
        .iter()
        .zip(values)
        .rev()
        .max_by(|a, b| a.1.total_cmp(b.1))
        .map_or(alphabet.wildcard(), |(plain, _)| plain.0)
}

/// The scores of one position.
fn points(counts: &[f64], diversity: f64, estimation: &Estimation, scoring: &Scoring) -> Vec<i32> {
    let (probabilities, nats_per_point) =
        (estimation.probabilities(counts, diversity), estimation.lambda * scoring.scale() as f64);
    let score = |(probability, usual): (&f64, f64)| {
        (libm::log(probability / usual).max(LEAST_NATS) / nats_per_point).round() as i32
    };
    probabilities.iter().zip(background(estimation.alphabet)).map(score).collect()
}

impl Pssm {
    /// Builds a PSSM from an alignment. Its scores are log odds on the scale of the scheme, so that the scheme's gap
    /// costs suit them.
    pub fn new(
        name: &str,
        alignment: &MultipleAlignment,
        estimation: &Estimation,
        scoring: &Scoring,
    ) -> Result<Self> {
        let (alphabet, (weights, is_position)) = (estimation.alphabet, estimation.survey(alignment)?);
        let (indices, background) = (residue_indices(alphabet), background(alphabet));
        let count = |column: usize| {
            let mut counts = vec![0.0; background.len()];
            for (letter, &weight) in
                alignment.column(column).zip(&weights).filter(|(symbol, _)| *symbol != b'-')
            {
                estimation.count(&indices, &mut counts, letter, weight);
            }
            counts
        };
        let counts: Vec<_> =
            (0..alignment.width()).filter(|&column| is_position[column]).map(count).collect();
        let diversity = estimation.diversity(counts.iter());
        let row =
            |counts: &Vec<f64>| (foremost(alphabet, counts), points(counts, diversity, estimation, scoring));
        Ok(Self { name: name.to_owned(), alphabet, rows: counts.iter().map(row).collect() })
    }

    /// Builds a PSSM with one position for each residue of the first row, which is also its consensus. The other rows
    /// may cover only parts of it.
    pub fn around(name: &str, rows: Vec<Vec<u8>>, estimation: &Estimation, scoring: &Scoring) -> Self {
        let (alphabet, weights, indices) =
            (estimation.alphabet, estimation.weights(&rows), residue_indices(estimation.alphabet));
        let mut counts = vec![vec![0.0; alphabet.background().len()]; rows[0].len()];
        for (row, &weight) in rows.iter().zip(&weights) {
            for (counts, &letter) in counts.iter_mut().zip(row).filter(|(_, symbol)| **symbol != b'-') {
                estimation.count(&indices, counts, letter, weight);
            }
        }
        let kinds: Vec<f64> =
            counts.iter().map(|column| estimation.diversity([column].into_iter())).collect();
        let row = |(position, (counts, &query_letter)): (usize, (&Vec<f64>, &u8))| {
            let near = &kinds
                [position.saturating_sub(DIVERSITY_REACH)..kinds.len().min(position + DIVERSITY_REACH + 1)];
            let letter = indices[usize::from(code(query_letter))]
                .map_or(foremost(alphabet, counts), |index| alphabet.background()[index].0);
            (letter, points(counts, near.iter().sum::<f64>() / near.len() as f64, estimation, scoring))
        };
        Self {
            name: name.to_owned(),
            alphabet,
            rows: counts.iter().zip(&rows[0]).enumerate().map(row).collect(),
        }
    }

    /// Returns each position's scores in the scheme's units, indexed by residue code. An ambiguous residue gets the
    /// mean score under the background frequencies, rounded down.
    pub fn positions(&self, scoring: &Scoring) -> Result<Vec<[i32; CODES]>> {
        let (indices, background) = (residue_indices(self.alphabet), background(self.alphabet));
        let units = |(_, scores): &(u8, Vec<i32>)| {
            let mean = scores
                .iter()
                .zip(&background)
                .map(|(&score, share)| f64::from(score) * share)
                .sum::<f64>()
                .floor() as i32;
            let row = indices.map(|index| scoring.checked_units(index.map_or(mean, |index| scores[index])));
            row.into_iter().collect::<Result<Vec<i32>>>().map(|row| std::array::from_fn(|code| row[code]))
        };
        self.rows.iter().map(units).collect()
    }

    /// The profile as a query whose letters are its consensus.
    pub fn as_query(&self, scoring: &Scoring) -> Result<SequenceSet> {
        let consensus: Vec<u8> = self.rows.iter().map(|row| row.0).collect();
        Ok(SequenceSet::single(&self.name, consensus)?.with_positions(self.positions(scoring)?))
    }

    /// Fits the PSSM's extreme value parameters under an aligner's gap costs. Returns `None` if those costs are too weak.
    pub fn statistics(&self, aligner: &Aligner) -> Result<Option<Statistics>> {
        let (background, scale) = (background(self.alphabet), aligner.scoring().scale() as f64);
        let scores = self.rows.iter().flat_map(|(_, scores)| {
            scores.iter().zip(&background).map(|(&score, &share)| (f64::from(score) * scale, share))
        });
        let Some(ungapped) = Ungapped::of_scores(&scores.collect::<Vec<_>>()) else { return Ok(None) };
        let fitted = stats::fit_to_query(aligner, &self.as_query(aligner.scoring())?, ungapped)?;
        let excess = if self.alphabet == Alphabet::Protein { REAL_PROTEIN_EXCESS } else { 1.0 };
        Ok(fitted.map(|fitted| Statistics { ln_k: fitted.ln_k + libm::log(excess), ..fitted }))
    }
}
