//! The E-values of one run. Each depends on its pair and the size of the search, and on no other result.

use std::f64::consts::LN_2;
use std::sync::OnceLock;

use libm::{exp, log};

use super::composition::Composition;
use super::{Affine, Scoring, Statistics};
use crate::seq::{Alphabet, CODES, SequenceSet, code, letter};

/// A weak protein hit is likelier to be a homologue if its target is short. Its E-value is therefore multiplied by a
/// weight: the target's effective length divided by `USUAL_LENGTH`, and at most `MOST_WEIGHT`.
const USUAL_LENGTH: f64 = 200.0;
const MOST_WEIGHT: f64 = 4.0;
/// The logarithm of the weight is limited to `FADING` nats for each nat by which the score is below `STRONG_BITS`.
/// Stronger hits thus have no weight, and rank by score.
const STRONG_BITS: f64 = 40.0;
const FADING: f64 = 0.5;
/// A query shorter than this has no strong hits, and so no weights.
const LEAST_WEIGHED_QUERY: usize = 40;

/// Extreme value theory overestimates the E-values of a peptide of up to `PEPTIDE_LENGTH` residues. Chernoff's bound,
/// evaluated at the multiples `TILTS` of λ, is used where it is lower.
const PEPTIDE_LENGTH: usize = 32;
const TILTS: [f64; 4] = [1.5, 2.5, 4.0, 8.0];

/// A query shorter than this has too few letters to estimate its composition, and is not corrected for it.
const LEAST_CORRECTED_QUERY: usize = 16;
/// An alignment whose E-value for its pair alone is above e^-3, about 1/20, is not worth the traceback that the
/// composition correction needs.
const LN_MOST_CORRECTED_CHANCE: f64 = -3.0;

/// The options for a run's E-values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evalues {
    pub statistics: Statistics,
    /// How many comparisons a query takes part in, on one strand.
    pub comparisons: u64,
    /// The largest E-value to keep.
    pub most: f64,
    /// Whether results rank by E-value. False if E-values are only shown, since the choice of output columns must not
    /// change the rows.
    pub ranks: bool,
    pub corrects_composition: bool,
    /// Whether a pair gets the greater of its two E-values, so that it does not matter which record is the query.
    pub is_symmetric: bool,
}

/// The size of the search for one query, summed over its strands.
#[derive(Clone, Copy)]
pub(crate) enum SearchSpace {
    /// This many targets, each taken to be as long as the pair's target.
    Comparisons(f64),
    /// A database of this many letters.
    Letters(f64),
}

pub(crate) struct Significance<'a> {
    pub statistics: Statistics,
    pub ln_most: f64,
    /// Whether rows rank by E-value, and not by score.
    pub ranks: bool,
    space: SearchSpace,
    scoring: &'a Scoring,
    queries: &'a SequenceSet,
    composition: Option<Composition>,
    /// For each query of a protein database search: its [`peptide_moments`] at each of `TILTS`, or `None` if it is no peptide.
    moments: Vec<Option<[f32; 4]>>,
    /// For each query of a database search: the score below which no target passes.
    floors: Vec<OnceLock<i64>>,
    /// The same with the targets as queries, if E-values are symmetric.
    mirrored: Option<Box<Self>>,
}

impl<'a> Significance<'a> {
    pub fn new(
        asked: Evalues,
        space: SearchSpace,
        scoring: &'a Scoring,
        [queries, targets]: [&'a SequenceSet; 2],
    ) -> Self {
        let Evalues { statistics, .. } = asked;
        let (is_database, is_dna) =
            (matches!(space, SearchSpace::Letters(_)), scoring.alphabet == Alphabet::Dna);
        let has_peptides = is_database && !is_dna;
        let gaps = scoring.gaps.affine().filter(|_| has_peptides);
        Self {
            statistics,
            ln_most: log(asked.most),
            ranks: asked.ranks && !(is_database && is_dna),
            space,
            scoring,
            queries,
            composition: asked.corrects_composition.then(|| Composition::new(&statistics, scoring, queries)),
            moments: gaps.map_or(Vec::new(), |gaps| peptide_moments(&statistics, scoring, gaps, queries)),
            floors: vec![OnceLock::new(); if is_database { queries.len() } else { 0 }],
            mirrored: asked.is_symmetric.then(|| {
                let plain = Evalues { is_symmetric: false, corrects_composition: false, ..asked };
                Self::new(plain, space, scoring, [targets, queries]).into()
            }),
        }
    }

    pub fn has_limit(&self) -> bool {
        self.ln_most < f64::INFINITY
    }

    /// The natural logarithm of the E-value, before the correction for composition, which only raises it. It falls as
    /// the score rises, and never falls as the target gets longer.
    pub fn ln_evalue(&self, query: usize, units: i64, target_length: usize) -> f64 {
        let (statistics, units, length) = (&self.statistics, units as f64, self.queries.length(query));
        let letters = match self.space {
            SearchSpace::Comparisons(count) => {
                return statistics.ln_evalue(units, (length, target_length)) + log(count);
            }
            SearchSpace::Letters(letters) => letters,
        };
        let ln_evalue = statistics.ln_k + log(statistics.effective_length(length, units) * letters)
            - statistics.lambda * units;
        if let Some(Some(moments)) = self.moments.get(query) {
            let bound =
                |(moment, tilt): (&f32, f64)| f64::from(*moment) - tilt * statistics.ungapped.lambda * units;
            return ln_evalue
                .min(log(letters) + moments.iter().zip(TILTS).map(bound).fold(f64::MAX, f64::min));
        }
        let most_weight = FADING * LN_2 * (STRONG_BITS - statistics.bits_of(units));
        if self.scoring.alphabet == Alphabet::Dna || length < LEAST_WEIGHED_QUERY || most_weight <= 0.0 {
            return ln_evalue;
        }
        let weight = (statistics.effective_length(target_length, units) / USUAL_LENGTH).min(MOST_WEIGHT);
        ln_evalue + log(weight).clamp(-most_weight, most_weight)
    }

    /// As [`Self::ln_evalue`] for a known pair, and no less than that.
    pub fn ln_evalue_of(
        &self,
        [query, target]: [usize; 2],
        units: i64,
        (rows, columns): (usize, usize),
    ) -> f64 {
        let own = self.ln_evalue(query, units, columns);
        self.mirrored.as_ref().map_or(own, |mirrored| own.max(mirrored.ln_evalue(target, units, rows)))
    }

    /// Whether a score's E-value is within the limit, before the correction for composition.
    #[inline]
    pub fn may_pass(&self, query: usize, units: i64, target_length: usize) -> bool {
        let reaches_floor =
            |floor: &OnceLock<i64>| units >= *floor.get_or_init(|| self.least_units(query, 0));
        !self.has_limit()
            || (self.floors.get(query).is_none_or(reaches_floor)
                && self.ln_evalue(query, units, target_length) <= self.ln_most)
    }

    /// The least score, in units, whose E-value may be within the limit. A longer target needs at least as much.
    pub fn least_units(&self, query: usize, target_length: usize) -> i64 {
        let passes = |units| self.ln_evalue(query, units, target_length) <= self.ln_most;
        let (mut low, mut high) = (-1, 64);
        while !passes(high) && high < 1 << 60 {
            (low, high) = (high, 2 * high);
        }
        while high - low > 1 {
            let middle = i64::midpoint(low, high);
            if passes(middle) { high = middle } else { low = middle }
        }
        high
    }

    /// Whether [`Self::bias`] applies to a result, which must then be traced.
    pub fn is_corrected(&self, query: usize, units: i64, target: &[u8]) -> bool {
        let (Some(composition), letters) = (&self.composition, self.queries.letters(query)) else {
            return false;
        };
        // If a query's alignment with itself has little bias, so has its alignment with any target.
        let is_biased = || {
            (self.scoring.matches_ambiguity() && target.contains(&b'N'))
                || self
                    .counts(composition.bias(self.queries, query, letters.iter().copied().enumerate()), units)
        };
        letters.len() >= LEAST_CORRECTED_QUERY
            && self.statistics.ln_evalue(units as f64, (letters.len(), target.len()))
                <= LN_MOST_CORRECTED_CHANCE
            && (self.scoring.alphabet != Alphabet::Dna || is_biased())
    }

    /// What to add to the logarithm of the E-value of an alignment with these letter pairs. A bias must show in both sequences.
    pub fn bias(&self, query: usize, target: &[u8], units: i64, pairs: &[(usize, usize)]) -> f64 {
        let Some(composition) = &self.composition else { return 0.0 };
        let mut bias =
            composition.bias(self.queries, query, pairs.iter().map(|&(row, column)| (row, target[column])));
        if bias > 0.0 && self.scoring.alphabet == Alphabet::Protein && self.queries.all_positions().is_empty()
        {
            let letters = self.queries.letters(query);
            bias = bias.min(
                composition.target_bias(target, pairs.iter().map(|&(row, column)| (column, letters[row]))),
            );
        }
        if self.counts(bias, units) { bias } else { 0.0 }
    }

    /// Whether a bias is applied. In DNA it must explain over half of the score, so that other E-values follow their scores.
    fn counts(&self, bias: f64, units: i64) -> bool {
        self.scoring.alphabet != Alphabet::Dna || 2.0 * bias > self.statistics.lambda * units as f64
    }
}

/// Computes, for each peptide query and tilt t, the logarithm of the sum of E[e^(t × λ × score)] over all the local
/// alignments that end at one position of a random target. Other queries get `None`.
fn peptide_moments(
    statistics: &Statistics,
    scoring: &Scoring,
    gaps: Affine,
    queries: &SequenceSet,
) -> Vec<Option<[f32; 4]>> {
    let moment_at = TILTS.map(|tilt| {
        let odds = |units: i64| exp(tilt * statistics.ungapped.lambda * units as f64);
        let of_letter: [f64; CODES] = std::array::from_fn(|residue_code| {
            let partners = scoring.alphabet.background().iter();
            partners
                .map(|&(other, share)| {
                    f64::from(share) / 1e3 * odds(scoring.pair(letter(residue_code as u8), other))
                })
                .sum()
        });
        let (opening, extending) = (odds(-gaps.open - gaps.extend), odds(-gaps.extend));
        let deletions = opening / (1.0 - extending);
        move |letters: &[u8]| {
            let (mut paired, mut inserted, mut total) = (0.0, 0.0, 0.0);
            for &residue in letters {
                let before = 1.0 + (paired + inserted) * (1.0 + deletions);
                (paired, inserted) =
                    (before * of_letter[usize::from(code(residue))], paired * opening + inserted * extending);
                total += paired;
            }
            if total > 0.0 { log(total) as f32 } else { f32::INFINITY }
        }
    });
    // In an iterated search, some queries may have profiles while others still score as the scheme does.
    let of_query = |query: usize| {
        let letters = queries.letters(query);
        let is_plain = || {
            queries
                .positions(query)
                .iter()
                .zip(letters)
                .all(|(row, &residue)| *row == scoring.table()[usize::from(code(residue))])
        };
        (letters.len() <= PEPTIDE_LENGTH && is_plain())
            .then(|| moment_at.each_ref().map(|moment| moment(letters)))
    };
    (0..queries.len()).map(of_query).collect()
}
