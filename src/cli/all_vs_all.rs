//! `wavealign all-vs-all`

use std::path::PathBuf;

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::inputs::Sets;
use super::matrix::MatrixOptions;
use super::warn;
use crate::jobs::TOP_SEES_LATER;
use crate::{Pairs, Result, advice};

const EXAMPLES: &str = "\
Examples:
  wavealign all-vs-all family.fa
  wavealign all-vs-all family.fa --both-ways --top 1
  wavealign all-vs-all proteins.fa.gz --columns query,target,score --min-score 60 -o scores.tsv
  wavealign all-vs-all 16s.fa --mode global --min-identity 97 --device gpu";

/// Align each unordered pair of records once, the earlier as the query [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct AllVsAll {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    /// Make each record the query against all the others, best first, so that --top gives each its best partners
    #[arg(long)]
    both_ways: bool,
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
                if self.options.filters.top.is_some() && !self.both_ways {
                    warn(&format!("{TOP_SEES_LATER}; {}", advice::BOTH_WAYS));
                }
                Ok(if self.both_ways { Pairs::both_ways(set) } else { Pairs::all_vs_all(set) })
            },
        )
    }
}
