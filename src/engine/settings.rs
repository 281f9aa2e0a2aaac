//! An aligner's settings as the rest of the crate sees them: getters, and copies with other settings. No setting changes during
//! a run.

use std::fmt;

use super::weighing::Weighing;
use super::{Aligner, Decoding, Filter, Tuning};
use crate::dp::Detail;
use crate::scoring::Evalues;
use crate::seq::Frames;
use crate::{Error, Mode, Result, Scoring, SequenceSet};

/// Parses a size in bytes: a number with an optional K, M, G or T, each 1,024 times the last. See [`Aligner::with_memory`].
///
/// # Errors
/// [`Error::Options`] for other text, and for less than 1M.
pub fn parse_size(text: &str) -> Result<u64> {
    let upper = text.trim().to_ascii_uppercase();
    let short = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
    let power = (1..)
        .zip(['K', 'M', 'G', 'T'])
        .find(|&(_, unit)| short.ends_with(unit))
        .map_or(0, |(power, _)| power);
    let number: Option<crate::Score> = short[..short.len() - power.min(1)].parse().ok();
    let bytes = number.and_then(|number| u64::try_from(number.ceil_units(1 << (10 * power))).ok());
    match bytes.ok_or_else(|| Error::options("expected a size such as 500M or 4G"))? {
        bytes if bytes < 1 << 20 => Err(Error::options("the least size is 1M")),
        bytes => Ok(bytes),
    }
}

impl Aligner {
    /// The most alignments that a pair may have.
    pub(crate) fn hits(&self) -> usize {
        self.hits
    }

    pub(crate) fn evalues(&self) -> Option<Evalues> {
        self.evalues
    }

    pub(crate) fn database_size(&self) -> Option<u64> {
        self.database_size
    }

    pub(crate) fn detail(&self) -> Detail {
        self.detail
    }

    pub(crate) fn decoding(&self) -> Decoding {
        self.weighing.decoding
    }

    /// Whether the results or the filter need probabilities.
    pub(crate) fn weighs(&self) -> bool {
        self.weighing.has_confidence || self.decoding() != Decoding::Score || self.filter.confidence.is_some()
    }

    /// Makes each hit keep all its letter pairs that reach a probability. See [`crate::Hit::cells`].
    pub(crate) fn keeping_cells(self, least: u16) -> Self {
        Self { weighing: Weighing { has_confidence: true, least_kept: Some(least), ..self.weighing }, ..self }
    }

    /// Makes it sum the whole matrix of every pair, with these odds.
    pub(crate) fn with_odds(self, odds: crate::scoring::Odds) -> Self {
        Self { given_odds: Some(odds.into()), ..self }
    }

    pub(crate) fn has_both_strands(&self) -> bool {
        self.both_strands
    }

    pub(crate) fn has_prefilter(&self) -> bool {
        self.prefilters
    }

    pub(crate) fn tuning(&self) -> &Tuning {
        &self.tuning
    }

    /// The frames in which it aligns the records of a set.
    pub(crate) fn frames(&self, set: &SequenceSet) -> Frames {
        Frames::new(set.len(), self.both_strands)
    }

    pub(crate) fn with_scoring(self, scoring: Scoring) -> Self {
        Self { scoring, ..self }
    }

    pub(crate) fn with_mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    pub(crate) fn with_detail(self, detail: Detail) -> Self {
        Self { detail, ..self }
    }

    pub(crate) fn without_band(self) -> Self {
        Self { band: None, ..self }
    }

    pub(crate) fn with_strands(self, both_strands: bool) -> Self {
        Self { both_strands, ..self }
    }

    pub(crate) fn with_significance(self, evalues: Evalues) -> Self {
        Self { evalues: Some(evalues), ..self }
    }

    /// As [`Self::with_database_size`], unless a size has been set.
    pub(crate) fn or_database_size(self, letters: u64) -> Self {
        Self { database_size: self.database_size.or(Some(letters)), ..self }
    }

    /// Makes all the results of a query come in one batch.
    pub(crate) fn with_whole_queries(self, keeps_queries_whole: bool) -> Self {
        Self { keeps_queries_whole, ..self }
    }

    pub(crate) fn with_tuning(mut self, change: impl FnOnce(&mut Tuning)) -> Self {
        change(&mut self.tuning);
        self
    }

    /// Returns a copy that can compute E-values: it is in local mode, and the default scheme replaces a distance scheme.
    pub(crate) fn local_similarity(&self) -> Result<Self> {
        let is_distance = self.scoring.is_distance();
        let scoring = if is_distance {
            Scoring::builder(self.scoring.alphabet()).build()?
        } else {
            self.scoring.clone()
        };
        Ok(Self { mode: Mode::LOCAL, scoring, ..self.clone() })
    }

    /// A copy that gives each pair's best alignment on the forward strand, with no filter, warnings or progress.
    pub(crate) fn plain(&self) -> Self {
        let (filter, detail) = (Filter::new(), Detail::Alignment);
        Self {
            filter,
            detail,
            hits: 1,
            weighing: Weighing::default(),
            evalues: None,
            keeps_queries_whole: false,
            both_strands: false,
            prefilters: false,
            listener: None,
            progress: None,
            ..self.clone()
        }
    }

    /// As [`Self::plain`], but it keeps the strands, the decoding and the warnings.
    pub(crate) fn unfiltered(&self) -> Self {
        Self {
            listener: self.listener.clone(),
            both_strands: self.both_strands,
            ..self.plain().with_decoding(self.decoding())
        }
    }

    /// Whether the results or the filter need more than scores.
    pub(crate) fn traces(&self) -> bool {
        self.details().1 > Detail::Score
    }

    #[cfg(feature = "cli")]
    pub(crate) fn keeps_each_pair_once(&self) -> bool {
        !self.filters_on_scores() && !self.filter.needs_alignments() && self.hits == 1 && !self.prefilters
    }

    /// Returns all the settings that can change results, leaving out those that change only speed.
    pub(crate) fn what_decides_results(&self) -> impl fmt::Debug {
        let scheme =
            (self.scoring.alphabet(), self.scoring.table(), self.scoring.gaps(), self.scoring.score(1));
        (
            scheme,
            self.mode,
            self.band,
            self.filter,
            (self.hits, self.weighing),
            (self.evalues, self.database_size),
            self.both_strands,
            self.prefilters,
        )
    }
}
