//! `wavealign search`

use std::path::PathBuf;

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::inputs::Sets;
use super::values::any_path;
use crate::{Pairs, Result};

const EXAMPLES: &str = "\
Examples:
  wavealign search queries.fa database.fa.gz --top 10
  wavealign search primers.fa genes.fa --mode fit --distance --max-distance 2";

/// Align each query with every target, best hits first [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Search {
    /// FASTA or FASTQ, plain or compressed; - is standard input
    #[arg(value_parser = any_path())]
    queries: PathBuf,
    /// The sequences to search
    #[arg(value_parser = any_path())]
    targets: PathBuf,
    /// QUERIES and TARGETS are the sequences themselves
    #[arg(long)]
    literal: bool,
    #[command(flatten)]
    options: BatchOptions,
}

impl Search {
    pub fn run(&self) -> Result<()> {
        let mut files = if self.literal { Vec::new() } else { vec![self.queries.as_path(), &self.targets] };
        files.dedup();
        let read = || Sets::two(&self.queries, &self.targets, self.literal);
        self.options.run(Kind::Search, files, read, |sets| Ok(Pairs::search(sets.queries(), sets.targets())))
    }
}
