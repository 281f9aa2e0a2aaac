//! The options for scanning many pairs for relatives.

use clap::Args;

use super::values::{self, named};
use super::warn;
use crate::{Aligner, Alphabet, Error, Pairs, Result, Statistics};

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
    pub fn apply(
        &self,
        mut aligner: Aligner,
        pairs: &Pairs,
        comparisons: usize,
        defaults: ScanDefaults,
    ) -> Result<Aligner> {
        let both_strands =
            self.both_strands.unwrap_or(defaults.both_strands && aligner.scoring.alphabet() == Alphabet::Dna);
        aligner = if both_strands { aligner.with_both_strands() } else { aligner };
        aligner = if self.prefilter { aligner.with_prefilter() } else { aligner };
        if self.prefilter && !pairs.is_scan() {
            return Err(Error::options("--prefilter is for search, all-vs-all and cluster"));
        }
        let filters = self.evalue.is_some_and(f64::is_finite);
        if !aligner.mode.is_local() {
            return if filters {
                Err(Error::options("E-values are for local mode; --shuffles works in any"))
            } else {
                Ok(aligner)
            };
        }
        if self.evalue.or(defaults.evalue).is_none() && !defaults.shows_evalues {
            return Ok(aligner);
        }
        let weak = "the penalties are too weak for E-values: the scores of unrelated sequences grow with their length";
        match Statistics::with_threads_of(&aligner)? {
            Some(statistics) => {
                let most = self.evalue.or(defaults.evalue).unwrap_or(f64::INFINITY);
                Ok(aligner.with_evalues(statistics, (comparisons as u64) << u32::from(both_strands), most))
            }
            None if filters => Err(Error::options(weak)),
            None => {
                warn(&format!("{weak}; none is given or filtered on"));
                Ok(aligner)
            }
        }
    }
}
