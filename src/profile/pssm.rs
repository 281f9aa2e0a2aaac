//! A scoring matrix by position.

use super::columns::{Estimation, background, plain_places};
use crate::scoring::Ungapped;
use crate::seq::{CODES, code};
use crate::{Aligner, Alphabet, MultipleAlignment, Result, Scoring, SequenceSet, Statistics, stats};

/// No score is less than this many nats, though its letter was never seen.
const LEAST_NATS: f64 = -10.0;
/// Unrelated proteins share the patterns of helices and strands. Domains of other SCOP folds reach a score
/// about this many times as often as random sequences do.
const REAL_PROTEIN_EXCESS: f64 = 2.5;
/// Where rows cover only parts, the diversity of a position is that of so many on each side.
const DIVERSITY_REACH: usize = 15;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pssm {
    pub name: String,
    pub alphabet: Alphabet,
    /// For each position, its commonest letter and the score of each plain letter.
    pub rows: Vec<(u8, Vec<i32>)>,
}

/// The plain letter with the greatest value, the earliest of equals.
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
    let (chances, nats_per_point) =
        (estimation.chances(counts, diversity), estimation.lambda * scoring.scale() as f64);
    let score = |(chance, usual): (&f64, f64)| {
        (libm::log(chance / usual).max(LEAST_NATS) / nats_per_point).round() as i32
    };
    chances.iter().zip(background(estimation.alphabet)).map(score).collect()
}

impl Pssm {
    /// Scores are log odds, on the scale of the scheme so that its gap costs suit them.
    pub fn new(
        name: &str,
        alignment: &MultipleAlignment,
        estimation: &Estimation,
        scoring: &Scoring,
    ) -> Result<Self> {
        let (alphabet, (weights, is_position)) = (estimation.alphabet, estimation.survey(alignment)?);
        let (places, background) = (plain_places(alphabet), background(alphabet));
        let count = |column: usize| {
            let mut counts = vec![0.0; background.len()];
            for (letter, &weight) in
                alignment.column(column).zip(&weights).filter(|(symbol, _)| *symbol != b'-')
            {
                estimation.count(&places, &mut counts, letter, weight);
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

    /// A position for each letter of the first row, which is also its consensus. The others may cover only parts.
    pub fn around(name: &str, rows: Vec<Vec<u8>>, estimation: &Estimation, scoring: &Scoring) -> Self {
        let (alphabet, weights, places) =
            (estimation.alphabet, estimation.weights(&rows), plain_places(estimation.alphabet));
        let mut counts = vec![vec![0.0; alphabet.background().len()]; rows[0].len()];
        for (row, &weight) in rows.iter().zip(&weights) {
            for (counts, &letter) in counts.iter_mut().zip(row).filter(|(_, symbol)| **symbol != b'-') {
                estimation.count(&places, counts, letter, weight);
            }
        }
        let kinds: Vec<f64> = counts.iter().map(|own| estimation.diversity([own].into_iter())).collect();
        let row = |(position, (counts, &own)): (usize, (&Vec<f64>, &u8))| {
            let near = &kinds
                [position.saturating_sub(DIVERSITY_REACH)..kinds.len().min(position + DIVERSITY_REACH + 1)];
            let letter = places[usize::from(code(own))]
                .map_or(foremost(alphabet, counts), |place| alphabet.background()[place].0);
            (letter, points(counts, near.iter().sum::<f64>() / near.len() as f64, estimation, scoring))
        };
        Self {
            name: name.to_owned(),
            alphabet,
            rows: counts.iter().zip(&rows[0]).enumerate().map(row).collect(),
        }
    }

    /// In units by code. An ambiguous letter scores the mean, rounded down.
    pub fn positions(&self, scoring: &Scoring) -> Result<Vec<[i32; CODES]>> {
        let (places, background) = (plain_places(self.alphabet), background(self.alphabet));
        let units = |(_, scores): &(u8, Vec<i32>)| {
            let mean = scores
                .iter()
                .zip(&background)
                .map(|(&score, share)| f64::from(score) * share)
                .sum::<f64>()
                .floor() as i32;
            let row = places.map(|place| scoring.checked_units(place.map_or(mean, |place| scores[place])));
            row.into_iter().collect::<Result<Vec<i32>>>().map(|row| std::array::from_fn(|code| row[code]))
        };
        self.rows.iter().map(units).collect()
    }

    /// The profile as a query whose letters are its consensus.
    pub fn as_query(&self, scoring: &Scoring) -> Result<SequenceSet> {
        let consensus: Vec<u8> = self.rows.iter().map(|row| row.0).collect();
        Ok(SequenceSet::single(&self.name, consensus)?.with_positions(self.positions(scoring)?))
    }

    /// Its own extreme value constants under an aligner's gap costs, unless those are too weak.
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
