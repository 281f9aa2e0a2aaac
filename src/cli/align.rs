//! `wavealign align`

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::inputs::PairArguments;
use crate::Result;

const EXAMPLES: &str = "\
Examples:
  wavealign align human.fa mouse.fa --format pretty
  wavealign align reads.fq.gz gene.fa --mode fit --strand both --format sam -o reads.sam
  wavealign align all.fa all.fa --pairs wanted.tsv
  wavealign align --literal AUAAA AUGGAAA --distance";

/// Align record i of A with record i of B, or one record with each of the other file's [mode: global]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Align {
    #[command(flatten)]
    inputs: PairArguments,
    #[command(flatten)]
    options: BatchOptions,
}

impl Align {
    pub fn run(&self) -> Result<()> {
        if let Some(paths) = self.inputs.two_plain_files().filter(|_| self.options.shard.is_none()) {
            return self.options.align_files(paths);
        }
        self.options.run(
            Kind::Align,
            self.inputs.files(),
            || self.inputs.read(),
            |sets| self.inputs.pairs(sets),
        )
    }
}
