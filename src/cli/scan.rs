//! The options for scanning many pairs for relatives.

use clap::Args;

use super::values::{self, named};
use super::warn;
use crate::{Aligner, Alphabet, Error, Mode, Pairs, Result, Statistics};

#[derive(Args)]
#[command(next_help_heading = "Significance")]
pub(super) struct ScanOptions {
    /// In local mode, keep E-values of at most E; inf keeps all [search: 10, cluster: 0.001]
    #[arg(long, short, value_name = "E", value_parser = values::evalue)]
    pub evalue: Option<f64>,
    /// both: also try the reverse complement of the query, and keep the better [DNA search: both]
    #[arg(long = "strand", value_name = "STRAND", value_parser = named(&[("plus", false), ("both", true)]), ignore_case = true)]
    both_strands: Option<bool>,
    /// Turn repetitive stretches into X, or N, before aligning
    #[arg(long)]
    pub mask: bool,
    /// Approximate: align only the pairs that have a good gapless match around a seed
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
    pub fn wants_both_strands(&self, alphabet: Alphabet, by_default: bool) -> Result<bool> {
        match self.both_strands {
            Some(true) if alphabet != Alphabet::Dna => Err(Error::options("a protein has no second strand")),
            given => Ok(given.unwrap_or(by_default && alphabet == Alphabet::Dna)),
        }
    }

    fn filters(&self) -> bool {
        self.evalue.is_some_and(f64::is_finite)
    }

    pub fn check_mode(&self, mode: Mode) -> Result<()> {
        if self.filters() && !mode.is_local() {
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
        let both_strands = self.wants_both_strands(aligner.scoring.alphabet(), defaults.both_strands)?;
        aligner = if both_strands { aligner.with_both_strands() } else { aligner };
        aligner = if self.prefilter { aligner.with_prefilter() } else { aligner };
        if self.prefilter && !pairs.is_scan() {
            return Err(Error::options("--prefilter is for search, all-vs-all and cluster"));
        }
        self.check_mode(aligner.mode)?;
        if !aligner.mode.is_local() || (self.evalue.or(defaults.evalue).is_none() && !defaults.shows_evalues)
        {
            return Ok(aligner);
        }
        let weak = "the penalties are too weak for E-values: the scores of unrelated sequences grow with their length";
        match fit(&aligner)? {
            Some(statistics) => {
                let (most, comparisons) =
                    (self.evalue.or(defaults.evalue), (comparisons as u64) << u32::from(both_strands));
                aligner = aligner.with_evalues(statistics, comparisons, most.unwrap_or(f64::INFINITY));
                aligner.significance.iter_mut().for_each(|significance| significance.ranks = most.is_some());
                Ok(aligner)
            }
            None if self.filters() => Err(Error::options(weak)),
            None => {
                warn(&format!("{weak}; none is given or filtered on"));
                Ok(aligner)
            }
        }
    }
}
