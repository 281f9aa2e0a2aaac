//! `wavealign all-vs-all`

use std::path::PathBuf;

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::inputs::Sets;
use super::matrix::MatrixOptions;
use super::warn;
use crate::{Pairs, Result};

const EXAMPLES: &str = "\
Examples:
  wavealign all-vs-all family.fa
  wavealign all-vs-all proteins.fa.gz --columns query,target,score --min-score 60 -o scores.tsv
  wavealign all-vs-all 16s.fa --mode global --min-identity 97 --device gpu";

/// Align each unordered pair of records once, the earlier as the query [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct AllVsAll {
    /// FASTA or FASTQ, plain or compressed; - is standard input
    file: PathBuf,
    #[command(flatten)]
    options: BatchOptions,
    #[command(flatten)]
    matrices: MatrixOptions,
}

impl AllVsAll {
    pub fn run(&self) -> Result<()> {
        self.options.run(
            Kind::AllVsAll(&self.matrices),
            vec![&self.file],
            || Sets::one(&self.file),
            |sets| {
                let set = sets.queries();
                if set.len() == 1 {
                    warn(&format!("{}: there is only one record, and so no pair", set.origin()));
                }
                Ok(Pairs::all_vs_all(set))
            },
        )
    }
}
