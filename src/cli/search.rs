//! `wavealign search`

use std::path::PathBuf;

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::inputs::Sets;
use super::iterated_search::IterationOptions;
use super::profile_search::ModelOptions;
use super::values::any_path;
use crate::{Pairs, Result};

const USAGE: &str = "wavealign search [OPTIONS] <QUERIES> <TARGETS>
       wavealign search [OPTIONS] --profile <FILE> <TARGETS>";
const EXAMPLES: &str = "\
Examples:
  wavealign search queries.fa database.fa.gz --top 10
  wavealign search primers.fa genes.fa --mode fit --distance --max-distance 2 --ambiguity match
  wavealign search protein.fa database.fa --iterations 3 --alignment-out family.a3m
  wavealign search --profile family.hmm database.fa --prefilter --hits 10";

/// Align each query with every target, best hits first [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
pub(super) struct Search {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    #[arg(value_parser = any_path())]
    queries: PathBuf,
    /// The sequences to search
    #[arg(value_parser = any_path(), required_unless_present = "profile", conflicts_with = "profile")]
    targets: Option<PathBuf>,
    /// Search with the profiles in FILE, from `wavealign profile` or HMMER3, in place of QUERIES
    #[arg(long, value_name = "FILE", conflicts_with = "literal")]
    profile: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
    /// QUERIES and TARGETS are the sequences themselves
    #[arg(long)]
    literal: bool,
    #[command(flatten)]
    options: BatchOptions,
    #[command(flatten)]
    iteration: IterationOptions,
}

impl Search {
    pub fn run(&self) -> Result<()> {
        let targets = self.targets.as_ref().unwrap_or(&self.queries);
        if let Some(profiles) = &self.profile {
            return super::profile_search::run(&self.options, profiles, targets, self.model);
        }
        if self.iteration.apply() {
            return self.iteration.run(&self.options, [&self.queries, targets]);
        }
        if !self.literal && self.queries != *targets && self.options.shard.is_none() {
            return self.options.search_files([&self.queries, targets]);
        }
        let mut files = if self.literal { Vec::new() } else { vec![self.queries.as_path(), targets] };
        files.dedup();
        let read = || Sets::two(&self.queries, targets, self.literal);
        self.options.run(Kind::Search, files, read, |sets| Ok(Pairs::search(sets.queries(), sets.targets())))
    }
}
