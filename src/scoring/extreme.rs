//! The extreme value theory of local scores. `libm` gives the same digits on every machine.

use libm::{exp, log};

use super::{Score, Scoring};
use crate::seq::Alphabet;

/// The background frequencies of amino acids in the domains of SCOP 1.75, in thousandths.
const AMINO_ACIDS: [(u8, u32); 20] = [
    (b'A', 81),
    (b'C', 14),
    (b'D', 58),
    (b'E', 70),
    (b'F', 41),
    (b'G', 73),
    (b'H', 23),
    (b'I', 58),
    (b'K', 59),
    (b'L', 94),
    (b'M', 18),
    (b'N', 42),
    (b'P', 46),
    (b'Q', 37),
    (b'R', 52),
    (b'S', 59),
    (b'T', 54),
    (b'V', 72),
    (b'W', 14),
    (b'Y', 35),
];
const BASES: [(u8, u32); 4] = [(b'A', 250), (b'C', 250), (b'G', 250), (b'T', 250)];

impl Alphabet {
    /// The unambiguous letters in alphabetical order, each with its background frequency in thousandths.
    pub(crate) fn background(self) -> &'static [(u8, u32)] {
        if self == Self::Dna { &BASES } else { &AMINO_ACIDS }
    }
}

/// The Karlin-Altschul parameters of ungapped local alignments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ungapped {
    /// Nats for each unit of score.
    pub lambda: f64,
    /// The expected number of columns for each unit of score, in an alignment of random sequences.
    pub columns_per_unit: f64,
}

impl Ungapped {
    /// Solves for the parameters from `(score, probability)` pairs. `None` unless the mean score is below 0 and some
    /// score is above 0.
    pub fn of_scores(scores: &[(f64, f64)]) -> Option<Self> {
        let sum = |term: &dyn Fn(f64) -> f64| {
            scores.iter().map(|&(score, probability)| probability * term(score)).sum::<f64>()
        };
        let (whole, best) = (sum(&|_| 1.0), scores.iter().fold(0.0, |best: f64, score| best.max(score.0)));
        if sum(&|score| score) >= -1e-9 || best <= 0.0 {
            return None;
        }
        let (mut low, mut high) = (0.0, 30.0 / best);
        for _ in 0..60 {
            let middle = f64::midpoint(low, high);
            *if sum(&|score| exp(middle * score)) < whole { &mut low } else { &mut high } = middle;
        }
        Some(Self { lambda: high, columns_per_unit: whole / sum(&|score| score * exp(high * score)) })
    }

    pub fn of(scoring: &Scoring) -> Option<Self> {
        let letters =
            || scoring.alphabet.background().iter().filter(|(letter, _)| scoring.letters.contains(*letter));
        let pairs = letters().flat_map(|&(a, p)| {
            letters().map(move |&(b, q)| (scoring.pair(a, b) as f64, f64::from(p * q) / 1e6))
        });
        Self::of_scores(&pairs.collect::<Vec<_>>())
    }
}

/// How the local scores of unrelated sequences are distributed under one scheme.
///
/// ```
/// use wavealign::{Scoring, Statistics};
///
/// let statistics = Statistics::of(&Scoring::protein())?.unwrap();
/// assert_eq!(format!("{:.1}", statistics.bits(100)), "43.1");
/// assert!(statistics.evalue(100, 300, 300) < 1e-8);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statistics {
    /// Nats for each unit of score.
    pub(crate) lambda: f64,
    pub(crate) ln_k: f64,
    pub(crate) ungapped: Ungapped,
    /// The factor that converts a user's score to units. It is negative for a distance.
    pub(crate) scale: f64,
}

impl Statistics {
    /// The bit score, which can be compared between schemes.
    pub fn bits(&self, score: impl Into<Score>) -> f64 {
        self.bits_of(score.into().to_f64() * self.scale)
    }

    /// The E-value: the expected number of alignments at least this good between two unrelated sequences of these
    /// lengths. Unlike [`crate::Hit::evalue`], it is not corrected for their composition.
    pub fn evalue(&self, score: impl Into<Score>, query_length: usize, target_length: usize) -> f64 {
        exp(self.ln_evalue(score.into().to_f64() * self.scale, (query_length, target_length)))
    }

    pub(crate) fn bits_of(&self, units: f64) -> f64 {
        (self.lambda * units - self.ln_k) / std::f64::consts::LN_2
    }

    /// Corrects a length n for edge effects: it counts as n² / (n + the expected columns of an alignment with this score).
    #[inline]
    pub(crate) fn effective_length(&self, length: usize, units: f64) -> f64 {
        let length = length.max(1) as f64;
        length * length / (length + self.ungapped.columns_per_unit * units.max(0.0))
    }

    #[inline]
    pub(crate) fn ln_evalue(&self, units: f64, (rows, columns): (usize, usize)) -> f64 {
        let cells = self.effective_length(rows, units) * self.effective_length(columns, units);
        self.ln_k + log(cells) - self.lambda * units
    }
}
