//! The options for scanning many pairs for relatives.

use clap::Args;

use super::strands::{StrandOption, name_records};
use super::{values, warn};
use crate::engine::{EvaluePolicy, TOO_WEAK};
use crate::{Aligner, Error, Mode, Pairs, Result, Scoring, SequenceSet, Statistics, stats};

#[derive(Args, Debug)]
#[command(next_help_heading = "Significance")]
pub(super) struct ScanOptions {
    /// In local mode, keep E-values of at most E; inf keeps all [search: 10, cluster: see --min-identity]
    #[arg(long, short, value_name = "E", value_parser = values::evalue)]
    pub evalue: Option<f64>,
    /// E-values are those of a search among so many letters, such as 2e8 [default: the targets']
    #[arg(long, value_name = "LETTERS", value_parser = values::count)]
    pub database_size: Option<u64>,
    /// E-values make no allowance for biased or repetitive composition
    #[arg(long)]
    pub ignore_composition: bool,
    #[command(flatten)]
    pub strand: StrandOption,
    /// Turn repetitive stretches into X, or N, before aligning
    #[arg(long)]
    mask: bool,
    /// Do the same to letters that are written in lower case
    #[arg(long)]
    mask_lowercase: bool,
    /// Approximate: align only the pairs that have a good gapless match around a seed; with a profile HMM, a good score by position
    #[arg(long)]
    pub prefilter: bool,
}

/// What a command does unless it is told otherwise.
#[derive(Clone, Copy, Default)]
pub(super) struct ScanDefaults {
    pub evalue: Option<f64>,
    pub both_strands: bool,
    /// Whether the output has a place for E-values.
    pub shows_evalues: bool,
}

impl ScanOptions {
    /// `None` if nothing is to be masked.
    pub fn masked(&self, set: &SequenceSet, scoring: &Scoring) -> Option<SequenceSet> {
        let lowered = self.mask_lowercase.then(|| set.with_lower_case_as(scoring.mask_letter()));
        if let Some(lowered) = &lowered {
            let is_hidden = |set: &SequenceSet, record| {
                set.letters(record).iter().all(|&letter| letter == scoring.mask_letter())
            };
            let lost: Vec<_> = (0..set.len())
                .filter(|&record| is_hidden(lowered, record) && !is_hidden(set, record))
                .collect();
            if !lost.is_empty() {
                warn(&format!(
                    "{}: --mask-lowercase leaves nothing of {}",
                    set.origin(),
                    name_records(set, &lost)
                ));
            }
        }
        self.mask.then(|| stats::masked(lowered.as_ref().unwrap_or(set), scoring)).or(lowered)
    }

    fn filters(&self) -> bool {
        self.evalue.is_some_and(f64::is_finite)
    }

    pub fn check_mode(&self, mode: Mode) -> Result<()> {
        if (self.filters() || self.database_size.is_some()) && !mode.is_local() {
            return Err(Error::options("E-values are for local mode; --shuffles works in any"));
        }
        Ok(())
    }

    pub fn apply(
        &self,
        aligner: Aligner,
        pairs: &Pairs,
        comparisons: usize,
        defaults: ScanDefaults,
    ) -> Result<Aligner> {
        self.apply_with(aligner, pairs, comparisons, defaults, Statistics::with_threads_of)
    }

    /// `fit` gives the statistics, if they turn out to be needed.
    pub fn apply_with(
        &self,
        mut aligner: Aligner,
        pairs: &Pairs,
        comparisons: usize,
        defaults: ScanDefaults,
        fit: impl FnOnce(&Aligner) -> Result<Option<Statistics>>,
    ) -> Result<Aligner> {
        let both_strands = self.strand.wants_both(aligner.scoring.alphabet(), defaults.both_strands)?;
        aligner = if both_strands { aligner.with_both_strands() } else { aligner };
        aligner = if self.prefilter { aligner.with_prefilter() } else { aligner };
        if self.prefilter && !pairs.is_scan() {
            return Err(Error::options("--prefilter is for search, all-vs-all and cluster"));
        }
        self.check_mode(aligner.mode)?;
        self.strand.warn_if_missed(&aligner, pairs);
        let policy = EvaluePolicy {
            most: self.evalue,
            default_most: defaults.evalue,
            are_shown: defaults.shows_evalues,
            comparisons: comparisons as u64,
            database_size: self.database_size,
            corrects_composition: !self.ignore_composition,
        };
        if policy.applies_to(&aligner) {
            let statistics = fit(&aligner)?;
            aligner = policy.apply(aligner, statistics)?;
            if statistics.is_none() {
                warn(&format!("{TOO_WEAK}; none is given or filtered on"));
            }
        }
        Ok(aligner)
    }
}
