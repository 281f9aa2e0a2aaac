//! A scoring matrix by position.

use super::columns::{Estimation, background, plain_places};
use crate::scoring::Ungapped;
use crate::{Aligner, Alphabet, MultipleAlignment, Result, Scoring, SequenceSet, Statistics, stats};

/// No score is less than this many nats, though its letter was never seen.
const LEAST_NATS: f64 = -10.0;
/// Unrelated proteins share the patterns of helices and strands. Domains of other SCOP folds reach a score
/// about this many times as often as random sequences do.
const REAL_PROTEIN_EXCESS: f64 = 2.5;

#[derive(Debug, PartialEq)]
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
        let (diversity, nats_per_point) =
            (estimation.diversity(counts.iter()), estimation.lambda * scoring.scale() as f64);
        let row = |counts: &Vec<f64>| {
            let chances = estimation.chances(counts, diversity);
            let scores = chances.iter().zip(&background).map(|(chance, usual)| {
                (libm::log(chance / usual).max(LEAST_NATS) / nats_per_point).round() as i32
            });
            (foremost(alphabet, counts), scores.collect())
        };
        Ok(Self { name: name.to_owned(), alphabet, rows: counts.iter().map(row).collect() })
    }

    /// The profile as a query whose letters are its consensus. An ambiguous letter scores the mean, rounded down.
    pub fn as_query(&self, scoring: &Scoring) -> Result<SequenceSet> {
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
        let consensus: Vec<u8> = self.rows.iter().map(|row| row.0).collect();
        Ok(SequenceSet::single(&self.name, consensus)?
            .with_positions(self.rows.iter().map(units).collect::<Result<_>>()?))
    }

    /// Its own extreme value constants under an aligner's gap costs, unless those are too weak.
    pub fn statistics(&self, aligner: &Aligner) -> Result<Option<Statistics>> {
        let (background, scale) = (background(self.alphabet), aligner.scoring.scale() as f64);
        let scores = self.rows.iter().flat_map(|(_, scores)| {
            scores.iter().zip(&background).map(|(&score, &share)| (f64::from(score) * scale, share))
        });
        let Some(ungapped) = Ungapped::of_scores(&scores.collect::<Vec<_>>()) else { return Ok(None) };
        let fitted = stats::fit_to_query(aligner, &self.as_query(&aligner.scoring)?, ungapped)?;
        let excess = if self.alphabet == Alphabet::Protein { REAL_PROTEIN_EXCESS } else { 1.0 };
        Ok(fitted.map(|fitted| Statistics { ln_k: fitted.ln_k + libm::log(excess), ..fitted }))
    }
}
