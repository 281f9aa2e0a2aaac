//! The options of a homology search: E-values, strands, masking and the prefilter.

use std::sync::Arc;

use super::Strand;
use crate::scoring::Evalues;
use crate::{
    Aligner, Alphabet, Error, Mode, Pairs, Result, Score, Scoring, SequenceSet, Statistics, advice, stats,
};

const TOO_WEAK: &str =
    "the penalties are too weak for E-values: the scores of unrelated sequences grow with their length";

/// The default of [`ScanOptions::max_n`], in percent. It lets a primer match a few uncertain bases, but not the gap of an assembly.
const USUAL_MAX_N: i32 = 20;
/// A query of up to this many bases is taken for a primer or a probe, in which a run of N is meant to match.
const LONGEST_OLIGO: usize = 100;

/// The options for E-values, strands, masking and the prefilter. An option that is `None` takes the job's default.
///
/// ```
/// let mut options = wavealign::jobs::ScanOptions::default();
/// (options.evalue, options.mask) = (Some(1e-5), true);
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// In local mode, keeps E-values of at most this. Infinity keeps all.
    pub evalue: Option<f64>,
    /// Computes E-values for a database of this many residues, instead of the targets' total length.
    pub database_size: Option<u64>,
    /// Turns off the correction of E-values for biased or repetitive composition.
    pub ignore_composition: bool,
    /// The strands to align. The default is both for a DNA search, and otherwise the plus strand.
    pub strand: Option<Strand>,
    /// Masks low-complexity regions before aligning; see [`SequenceSet::masked`].
    pub mask: bool,
    /// Masks the letters that were written in lower case.
    pub mask_lowercase: bool,
    /// The greatest percentage of N among the target's bases in an alignment. The default is no limit, or 20 for a search in fit
    /// mode in which ambiguity codes match.
    ///
    /// Where those match, any 20 bases with more than this percentage of N (20 by default) count as a gap in the assembly, and
    /// their Ns match nothing.
    pub max_n: Option<Score>,
    /// See [`Aligner::with_prefilter`]. **This can miss weak hits.**
    pub prefilter: bool,
}

/// A job's defaults for [`ScanOptions`].
#[derive(Clone, Copy, Default)]
pub(crate) struct ScanDefaults {
    pub evalue: Option<f64>,
    pub both_strands: bool,
    /// Whether sites in fit mode have a limit on N where ambiguity codes match.
    pub limits_n: bool,
    /// Whether E-values are wanted even with no limit.
    pub shows_evalues: bool,
    /// The number of targets that each query is compared with, per strand. 0 counts as 1.
    pub comparisons: u64,
}

impl ScanDefaults {
    pub const SEARCH_EVALUE: f64 = 10.0;
    pub const SEARCH: Self = Self {
        evalue: Some(Self::SEARCH_EVALUE),
        both_strands: true,
        limits_n: true,
        shows_evalues: true,
        comparisons: 1,
    };
}

impl SequenceSet {
    /// Returns a copy in which low-complexity regions are replaced by X (protein) or N (DNA). Such regions score highly without
    /// being homologous.
    ///
    /// ```
    /// use wavealign::{Scoring, SequenceSet};
    ///
    /// let masked = SequenceSet::parse("MKWCQQQQQQQQQQQQHEAG")?.masked(&Scoring::protein());
    /// assert_eq!(masked.get(0).unwrap().letters(), b"MKWCXXXXXXXXXXXXHEAG");
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    #[must_use]
    pub fn masked(&self, scoring: &Scoring) -> Self {
        stats::masked(self, scoring)
    }
}

impl ScanOptions {
    /// A masked copy of a set, or `None` if nothing is to be masked. `is_target` is false for a set that is also the queries.
    pub(crate) fn masked(
        &self,
        set: &SequenceSet,
        aligner: &Aligner,
        is_target: bool,
    ) -> Option<SequenceSet> {
        let scoring = aligner.scoring();
        let least_length = if is_target && aligner.mode() != Mode::GLOBAL { 0 } else { LONGEST_OLIGO + 1 };
        let without_gaps = (scoring.matches_ambiguity() && scoring.alphabet() == Alphabet::Dna)
            .then(|| stats::without_gaps(set, self.max_n.unwrap_or(USUAL_MAX_N.into()), least_length))
            .flatten();
        self.without_repeats(without_gaps.as_ref().unwrap_or(set), aligner).or(without_gaps)
    }

    fn without_repeats(&self, set: &SequenceSet, aligner: &Aligner) -> Option<SequenceSet> {
        let mask = aligner.scoring().mask_letter();
        let lowered = self.mask_lowercase.then(|| set.with_lower_case_as(mask));
        if let Some(lowered) = &lowered {
            let is_hidden =
                |set: &SequenceSet, record| set.letters(record).iter().all(|&letter| letter == mask);
            let lost: Vec<_> = (0..set.len())
                .filter(|&record| is_hidden(lowered, record) && !is_hidden(set, record))
                .collect();
            if !lost.is_empty() {
                let (origin, which) = (set.origin(), set.name_records(&lost));
                aligner.warn(&format!(
                    "{origin}: masking leaves nothing of {which}; {}",
                    advice::NO_LOWER_CASE_MASK
                ));
            }
        }
        self.mask.then(|| lowered.as_ref().unwrap_or(set).masked(aligner.scoring())).or(lowered)
    }

    pub(super) fn as_aligned(
        &self,
        set: &Arc<SequenceSet>,
        aligner: &Aligner,
        is_target: bool,
    ) -> Arc<SequenceSet> {
        self.masked(set, aligner, is_target).map_or_else(|| Arc::clone(set), Arc::new)
    }

    pub(super) fn check_mode(&self, mode: Mode) -> Result<()> {
        if let Some(most) = self.evalue.filter(|most| most.is_nan() || *most < 0.0) {
            return Err(Error::options(format!("{most} is no limit for E-values")));
        }
        if (self.evalue.is_some_and(f64::is_finite) || self.database_size.is_some()) && !mode.is_local() {
            return Err(Error::options(format!("E-values are for local mode; {}", advice::SHUFFLES)));
        }
        Ok(())
    }

    /// Adds the strands, the prefilter and E-values to an aligner. `fit` gives the statistics, if they turn out to be needed.
    pub(super) fn configure(
        &self,
        aligner: Aligner,
        pairs: &Pairs,
        defaults: ScanDefaults,
        fit: impl FnOnce(&Aligner) -> Result<Option<Statistics>>,
    ) -> Result<Aligner> {
        if self.prefilter && !pairs.is_scan() {
            return Err(Error::options("the prefilter is for searches, all against all and clusters"));
        }
        self.check_mode(aligner.mode())?;
        let aligner = self.with_strands_and_prefilter(aligner, defaults.both_strands)?;
        let aligner = self.with_limit_on_n(aligner, defaults.limits_n)?;
        Strand::warn_if_missed(self.strand, &aligner, pairs);
        let limit = self.evalue.or(defaults.evalue);
        if !aligner.mode().is_local() || (limit.is_none() && !defaults.shows_evalues) {
            return Ok(aligner);
        }
        let Some(statistics) = fit(&aligner)? else {
            if self.evalue.is_some_and(f64::is_finite) {
                return Err(Error::options(TOO_WEAK));
            }
            aligner.warn(&format!("{TOO_WEAK}; none is given or filtered on"));
            return Ok(aligner);
        };
        Ok(self.database_size.into_iter().fold(aligner, Aligner::with_database_size).with_significance(
            Evalues {
                statistics,
                comparisons: defaults.comparisons,
                most: limit.unwrap_or(f64::INFINITY),
                ranks: limit.is_some(),
                corrects_composition: !self.ignore_composition,
                is_symmetric: pairs.is_within_one_set() && pairs.is_scan() && !pairs.is_ranked(),
            },
        ))
    }

    fn with_limit_on_n(&self, aligner: Aligner, by_default: bool) -> Result<Aligner> {
        let (scoring, filter) = (aligner.scoring(), aligner.filter());
        let is_dna = scoring.alphabet() == Alphabet::Dna;
        if self.max_n.is_some_and(|percent| !is_dna || percent.is_negative() || percent > 100.into()) {
            return Err(Error::options("a limit on N is a percentage, and is for DNA only"));
        }
        let has_default = by_default && is_dna && scoring.matches_ambiguity() && aligner.mode() == Mode::FIT;
        let unknown =
            self.max_n.or(has_default.then(|| USUAL_MAX_N.into())).filter(|&percent| percent < 100.into());
        Ok(aligner.with_filter(filter.max_unknown(unknown)))
    }

    pub(super) fn with_strands_and_prefilter(
        &self,
        aligner: Aligner,
        both_by_default: bool,
    ) -> Result<Aligner> {
        let both_strands = Strand::wants_both(self.strand, &aligner, both_by_default)?;
        Ok(if self.prefilter { aligner.with_prefilter() } else { aligner }.with_strands(both_strands))
    }
}
