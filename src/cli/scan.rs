//! The options of a homology search: E-values, strands, masking and the prefilter.

use clap::Args;

use super::values::{self, named};
use crate::Score;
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
    /// Compute E-values for a database of this many residues, such as 2e8 [default: the targets' total length]
    #[arg(long, value_name = "LETTERS", value_parser = values::count)]
    pub database_size: Option<u64>,
    /// Do not correct E-values for biased or repetitive composition
    #[arg(long)]
    pub ignore_composition: bool,
    #[command(flatten)]
    pub strand: StrandOption,
    /// Mask low-complexity regions with X (protein) or N (DNA) before aligning
    #[arg(long)]
    mask: bool,
    /// Mask lower-case letters with X (protein) or N (DNA) before aligning
    #[arg(long)]
    mask_lowercase: bool,
    /// Keep alignments in which at most this percentage of the target's bases is N. With --ambiguity match, any 20 bases with a higher
    /// share of N count as a gap in the assembly, and their Ns match nothing [default with --ambiguity match: 20]
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage, help_heading = "Filters")]
    max_n: Option<Score>,
    /// Approximate: align only the pairs that have a good gapless alignment
    #[arg(long)]
    pub prefilter: bool,
}

impl ScanArguments {
    pub fn options(self) -> ScanOptions {
        let Self {
            evalue,
            database_size,
            ignore_composition,
            strand,
            mask,
            mask_lowercase,
            max_n,
            prefilter,
        } = self;
        ScanOptions {
            evalue,
            database_size,
            ignore_composition,
            strand: strand.strand,
            mask,
            mask_lowercase,
            max_n,
            prefilter,
        }
    }
}
