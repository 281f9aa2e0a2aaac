//! `wavealign near`

use std::path::PathBuf;

use clap::Args;
use rayon::prelude::*;

use super::inputs::PairArguments;
use super::options::{LayoutOptions, RunOptions, ScoringOptions};
use super::output::Output;
use super::status::Status;
use super::{values, warn};
use crate::dp::Pair;
use crate::io::write::{AlignmentLister, Digest, DigestWriter, Format, References, Writer};
use crate::jobs::warn_of_reversed;
use crate::near::{Neighbourhood, SAFE_PERCENT, Within};
use crate::results::Source;
use crate::{Column, Error, Mode, Pairs, Result, Score, Summary, counted, plot};

const EXAMPLES: &str = "\
Examples:
  wavealign near a.fa b.fa --probabilities --format pretty
  wavealign near --literal AUAAA AUGGAAA --distance --within 1
  wavealign near a.fa b.fa --within 5% --count --plot near.svg
  wavealign near reference.fa family.fa --within 10 --margins --format pretty";

/// List and count near-optimal alignments, and show which columns are reliable [mode: global]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Near {
    #[command(flatten)]
    inputs: PairArguments,
    /// Include alignments this close to the optimum, as a score or as a percentage of the optimal score
    #[arg(long, value_name = "X|P%", default_value = "0", allow_hyphen_values = true)]
    within: Within,
    /// List at most N alignments per pair; 0 means no limit
    #[arg(long, value_name = "N", default_value = "1000")]
    limit: usize,
    /// Instead of listing alignments, count how many have each score
    #[arg(long, group = "instead", conflicts_with = "columns")]
    count: bool,
    /// Instead, sample N alignments per pair, uniformly and with replacement
    #[arg(long, value_name = "N", group = "instead")]
    sample: Option<usize>,
    /// Instead, list each column of the optimal alignment with its margin (the score lost by avoiding it) and its share (the
    /// percentage of alignments that contain it)
    #[arg(long, group = "instead", conflicts_with = "columns")]
    margins: bool,
    /// Instead, write the table of --margins with each column's probability of being right, from 0 to 1
    #[arg(long, group = "instead", conflicts_with = "columns")]
    probabilities: bool,
    /// Instead, list the safe windows: runs of columns whose share is at least --safe
    #[arg(long, group = "instead", conflicts_with = "columns")]
    windows: bool,
    /// Instead, list the matrix cells that any near-optimal alignment passes through
    #[arg(long, group = "instead", conflicts_with = "columns")]
    cells: bool,
    /// A column is safe if at least this percentage of the near-optimal alignments contain it
    #[arg(long, value_name = "PERCENT", default_value_t = SAFE_PERCENT.into(), value_parser = values::percentage)]
    safe: Score,
    /// The seed of the random numbers for --sample
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
    /// Also plot the near-optimal alignments of a single pair
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    layout: LayoutOptions,
    #[command(flatten)]
    running: RunOptions,
}

impl Near {
    pub fn run(&self) -> Result<()> {
        let mut status = Status::new(&self.running);
        let (mode, layout) = (self.scoring.mode(Mode::GLOBAL)?, self.layout.layout(&self.running)?);
        if layout.format == crate::Format::Graphml {
            return Err(crate::Error::options("GraphML is for all against all"));
        }
        if layout.columns.iter().any(|column| {
            matches!(
                column,
                Column::Evalue
                    | Column::Bits
                    | Column::Z
                    | Column::Pvalue
                    | Column::Safe
                    | Column::Confidence
            )
        }) {
            return Err(Error::options(
                "near has no statistics and no columns safe or confidence; align and search have",
            ));
        }
        let digests = [
            (self.count, Digest::Counts),
            (self.margins, Digest::Margins),
            (self.probabilities, Digest::Probabilities),
            (self.windows, Digest::Windows),
            (self.cells, Digest::Cells),
        ];
        let digest = digests.into_iter().find(|digest| digest.0);
        let digest = digest
            .map(|(_, digest)| DigestWriter::new(digest, &layout, self.within, self.safe))
            .transpose()?;
        let files: Vec<_> = self.inputs.files().into_iter().chain(self.scoring.matrix_file()).collect();
        let (mut output, [mut picture]) =
            Output::with_extras(self.running.output.as_deref(), [&self.plot], &files)?;
        let sets = status.measure("read", || self.inputs.read())?;
        let pairs = sets.pairs(picture.is_some())?;
        let aligner = status.watch(self.running.aligner(self.scoring.scoring(&sets.all())?, mode));
        self.scoring.warn_of_codes(aligner.scoring(), sets.queries());
        warn_of_reversed(&aligner, &pairs, "near takes one strand, so reverse it first");
        let sides = sets.inputs.each_ref().map(|input| input.sample_records());
        let (source, mut references) =
            (Source::new(aligner.scoring(), sides, layout.identity_over), References::default());
        layout.check_queries(pairs.queries)?;
        if layout.format == Format::Sam {
            references.add(pairs.targets)?;
        }
        let header = digest.as_ref().map_or_else(|| layout.header(&references), DigestWriter::header);
        let mut write = |text: &[u8]| output.write_with(|out| out.write_all(text));
        let mut writer = Writer::new(&layout, header, None, &mut write);
        let mut lister = AlignmentLister::new(&layout, &source, &aligner, &pairs)?;

        let (mut cut, mut empty, mut sums) = (0, 0, Summary::default());
        let mut summary = aligner.neighbourhoods(&pairs, self.within, |offload, batch| {
            let task = &offload.task;
            empty += batch.iter().filter(|(_, near)| near.optimum().is_none()).count() as u64;
            if let Some(digest) = &digest {
                let indices = batch
                    .iter()
                    .filter(|_| self.probabilities)
                    .map(|(pair, _)| (pair.query as usize, pair.target as usize));
                let listed = Pairs::listed(task.queries, task.targets, indices)?;
                let (probabilities, summary) = if self.probabilities {
                    aligner.plain().probabilities_of(&listed)?
                } else {
                    Default::default()
                };
                sums.absorb(Summary { pairs: 0, kept: 0, cells: 0, elapsed: Default::default(), ..summary });
                let text = |(index, (pair, near)): (usize, &(Pair, Neighbourhood))| {
                    digest.text(&source, *pair, near, probabilities.get(index))
                };
                let texts = batch.par_iter().enumerate().map(text);
                let texts = offload.pool.install(|| texts.collect::<Result<Vec<_>>>())?;
                texts.iter().try_for_each(|text| writer.write(text))?;
            } else {
                for (pair, near) in &batch {
                    cut += u64::from(self.list(*pair, near, &mut lister, &mut writer)?);
                }
            }
            if let Some(picture) = picture.take() {
                let (records, scheme) = (task.records(batch[0].0), format!("{mode}, {}", task.scoring));
                picture.write_whole(
                    plot::neighbourhood(&batch[0].1, self.within, records, &scheme)?.as_bytes(),
                )?;
            }
            Ok::<_, Error>(())
        })?;
        summary.absorb(sums);
        writer.finish()?;
        output.finish()?;
        if cut > 0 {
            let (limit, pairs) = (counted(self.limit as u64, "alignment"), counted(cut, "pair"));
            warn(&format!(
                "the list was cut at {limit} for {pairs}; --count says how many there are, and --limit 0 lists all"
            ));
        }
        if empty > 0 {
            warn(&format!(
                "{} with no local alignment: no two letters score above 0",
                counted(empty, "pair")
            ));
        }
        status.finish(&aligner, &summary, None);
        Ok(())
    }

    /// Writes a pair's alignments. Returns whether the limit cut the list.
    fn list(
        &self,
        pair: Pair,
        near: &Neighbourhood,
        lister: &mut AlignmentLister,
        writer: &mut Writer,
    ) -> Result<bool> {
        if let Some(count) = self.sample {
            return lister
                .write(pair, near.samples(self.within, self.seed)?.take(count), writer)
                .map(|()| false);
        }
        let mut alignments = near.alignments(self.within)?;
        lister.write(
            pair,
            alignments.by_ref().take(if self.limit == 0 { usize::MAX } else { self.limit }),
            writer,
        )?;
        Ok(alignments.next().is_some())
    }
}
