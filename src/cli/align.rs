//! `wavealign align`

use clap::Args;

use super::batch::BatchOptions;
use super::inputs::{PairArguments, for_several_passes};
use super::output::Output;
use super::status::Status;
use super::translation::TranslationArguments;
use crate::io::BlockSizes;
use crate::jobs::{Batch, BatchKind, Queries};
use crate::{Format, Result};

/// The inputs are first read in small blocks, to keep memory use low. The job enlarges them if they hold much work.
const FIRST_BLOCKS: BlockSizes = BlockSizes { whole: 1 << 21, block: 1 << 21 };

const EXAMPLES: &str = "\
Examples:
  wavealign align human.fa mouse.fa --format pretty
  wavealign align reads.fq.gz gene.fa --mode fit --strand both --format sam -o reads.sam
  wavealign align all.fa all.fa --pairs wanted.tsv
  wavealign align --literal AUAAA AUGGAAA --distance";

/// Align record i of A with record i of B, or a single record with every record of the other file [mode: global]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Align {
    #[command(flatten)]
    inputs: PairArguments,
    #[command(flatten)]
    options: BatchOptions,
    #[command(flatten)]
    translation: TranslationArguments,
}

impl Align {
    pub fn run(&self) -> Result<()> {
        let (mut status, options) = (
            Status::new(&self.options.running),
            self.options.options(BatchKind::Align, false, None, self.translation.options())?,
        );
        let output =
            Output::open(self.options.running.output.as_deref(), &self.options.files(self.inputs.files()))?;
        // The SAM header lists every target, so the targets are read twice.
        let is_sam = options.layout.as_ref().is_some_and(|layout| layout.format == Format::Sam);
        let sizes_for = |side, path: &_| match side {
            _ if options.shard.is_some() => BlockSizes::WHOLE,
            1 if is_sam => for_several_passes(path, FIRST_BLOCKS),
            _ => FIRST_BLOCKS,
        };
        let (inputs, pairing) = status.measure("read", || self.inputs.open(sizes_for))?;
        let (scoring, [queries, targets]) = (self.options.scoring_for(&inputs, &options)?, inputs);
        self.options.run(
            &Batch { queries: Queries::Sequences(queries), targets, pairing, options },
            scoring,
            output,
            status,
        )
    }
}
