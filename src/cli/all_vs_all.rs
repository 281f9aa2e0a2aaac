//! `wavealign all-vs-all`

use std::path::PathBuf;

use clap::Args;

use super::batch::{self, BatchOptions};
use super::inputs::read_sequences;
use super::matrix::MatrixOptions;
use super::output::Output;
use super::status::Status;
use super::warn;
use crate::engine::Hits;
use crate::jobs::{Batch, BatchKind, Job, Observer};
use crate::{Error, Input, Result};

const EXAMPLES: &str = "\
Examples:
  wavealign all-vs-all family.fa
  wavealign all-vs-all family.fa --both-ways --top 1
  wavealign all-vs-all proteins.fa.gz --columns query,target,score --min-score 60 -o scores.tsv
  wavealign all-vs-all 16s.fa --mode global --min-identity 97 --device gpu";

/// Align every pair of records in a file once, with the earlier record as the query [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct AllVsAll {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    /// Align each record against all the others, best first, so that --top gives each record its best hits
    #[arg(long)]
    both_ways: bool,
    #[command(flatten)]
    options: BatchOptions,
    #[command(flatten)]
    matrices: MatrixOptions,
}

impl AllVsAll {
    pub fn run(&self) -> Result<()> {
        let (shared, kind) = (&self.options, BatchKind::AllVsAll);
        let (mut status, options) = (Status::new(&shared.running), shared.options(kind, false, None, None)?);
        let files = shared.files(vec![&self.file]);
        let (mut output, extras) =
            Output::with_extras(shared.running.output.as_deref(), self.matrices.paths(), &files)?;
        let set = Input::from(status.measure("read", || read_sequences(&self.file))?);
        if set.sample().len() == 1 {
            warn(&format!("{}: there is only one record, and so no pair", set.sample().origin()));
        }
        let scoring = shared.scoring_for(&[set.clone(), set.clone()], &options)?;
        let batch =
            Batch { options, ..if self.both_ways { Batch::both_ways(set) } else { Batch::all_vs_all(set) } };
        if extras.iter().all(Option::is_none) {
            return shared.run(&batch, scoring, output, status);
        }
        let mut job = Job::new(&batch, &shared.aligner(scoring, kind, &status)?, true)?;
        if shared.shard.is_some() || self.both_ways || !job.aligner.keeps_each_pair_once() {
            return Err(Error::options(
                "a matrix or a heat map needs each pair once, so no filter, --hits, --both-ways or --shard",
            ));
        }
        job.aligner = job.aligner.clone().with_detail(job.aligner.detail().max(self.matrices.detail()));
        let mut table =
            self.matrices.table(&job.aligner, job.inputs[0].sample(), job.layout.identity_over)?;
        let observer = Observer { hits: Some(&mut |hits: Hits| table.add(hits)), ..Observer::default() };
        let summary = batch::write(&job, &mut output, observer)?;
        self.matrices.write(&job.aligner, table, extras)?;
        batch::finish(&job, &summary, output, status)
    }
}
