//! The options for scanning many pairs for relatives.

use clap::Args;

use super::values::{self, named};
use crate::jobs::{ScanOptions, Strand};

#[derive(Args, Clone, Copy)]
pub(super) struct StrandOption {
    /// both: also try the reverse complement, and keep the better [DNA search: both]
    #[arg(long, value_parser = named(&Strand::NAMES), ignore_case = true)]
    pub strand: Option<Strand>,
}

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Significance")]
pub(super) struct ScanArguments {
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

impl ScanArguments {
    pub fn options(self) -> ScanOptions {
        let Self { evalue, database_size, ignore_composition, strand, mask, mask_lowercase, prefilter } =
            self;
        ScanOptions {
            evalue,
            database_size,
            ignore_composition,
            strand: strand.strand,
            mask,
            mask_lowercase,
            prefilter,
        }
    }
}
