//! `wavealign merge`

use std::path::PathBuf;

use clap::Args;

use super::output::Output;
use crate::Result;
use crate::io::shard::Shards;

const EXAMPLES: &str = "\
Example:
  for i in 1 2 3; do wavealign all-vs-all family.fa --shard $i/3 -o $i.shard; done
  wavealign merge 1.shard 2.shard 3.shard -o all.tsv";

/// Combine the outputs of --shard into one result, identical to that of an unsharded run
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Merge {
    /// All the shards, in any order
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// Write to FILE, which is created only once it is complete
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Merge {
    pub fn run(&self) -> Result<()> {
        let mut output = Output::open(
            self.output.as_deref(),
            &self.shards.iter().map(PathBuf::as_path).collect::<Vec<_>>(),
        )?;
        Shards::check(&self.shards)?.merge(|text| output.write_with(|out| out.write_all(text)))?;
        output.finish()
    }
}
