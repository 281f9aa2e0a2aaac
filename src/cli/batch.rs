//! The options that `align`, `all-vs-all` and `search` share, and how those commands run their batch.

use std::path::Path;

use clap::Args;

use super::options::{FilterOptions, LayoutOptions, RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::ScanArguments;
use super::status::Status;
use super::values;
use crate::jobs::{Annotations, Batch, BatchKind, Job, Needs, Observer, Options, Rounds, Translation};
use crate::near::{SAFE_PERCENT, Within};
use crate::{Aligner, Column, Decoding, Error, Format, Input, Result, Score, Scoring, Summary, counted};

#[derive(Args)]
pub(super) struct BatchOptions {
    #[command(flatten)]
    pub scoring: ScoringOptions,
    /// Banded alignment: compute only W diagonals on each side of those that join the matrix's corners. Approximate: a warning
    /// counts the results that are not proved optimal. Runs on the CPU only. Without this option, a band is used only where it
    /// gives the exact result
    #[arg(long, value_name = "W")]
    pub band: Option<usize>,
    /// In local or fit mode, report up to K non-intersecting alignments per pair, to find repeats and domains
    ///
    /// With an HMM, each row is then one domain, with its own score
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    pub hits: Option<u32>,
    #[command(flatten)]
    layout: LayoutOptions,
    /// Add the column `confidence`: the expected percentage of an alignment's letter pairs that are right
    ///
    /// With --format pretty, show each pair's probability too
    #[arg(long)]
    confidence: bool,
    /// Report the alignment with the best score, or the one that is expected to have the most letter pairs right
    #[arg(long, value_name = "BY", default_value = "score", value_parser = values::named(&Decoding::NAMES), ignore_case = true)]
    decode: Decoding,
    /// Also write a row for each query that has no hit, with NA for the missing values
    #[arg(long)]
    unmatched: bool,
    #[command(flatten)]
    filters: FilterOptions,
    #[command(flatten)]
    pub scan: ScanArguments,
    /// Give each row a Z-score and its P-value, from N shuffles of the target
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    shuffles: Option<u32>,
    /// The seed of the random numbers for --shuffles
    #[arg(long, value_name = "N", default_value_t = Annotations::default().seed)]
    seed: u64,
    /// For the output column `safe`: an alignment is near-optimal if its score is within LOSS of the optimum. LOSS is a score, or
    /// a percentage such as 5% [default: 10, scaled to the scheme: 1 for an edit distance]
    #[arg(long, value_name = "LOSS")]
    within: Option<Within>,
    /// For the output column `safe`: an alignment column is safe if at least this percentage of the near-optimal alignments
    /// contain it
    #[arg(long, value_name = "PERCENT", default_value_t = SAFE_PERCENT.into(), value_parser = values::percentage)]
    safe: Score,
    #[command(flatten)]
    pub running: RunOptions,
    /// Do only part I of N of the work, counted from 1, and write it as a shard for `wavealign merge`
    #[arg(long, value_name = "I/N", value_parser = values::shard)]
    pub shard: Option<(u64, u64)>,
}

impl BatchOptions {
    /// Builds the batch's options and checks them for conflicts, before any file is read.
    pub fn options(
        &self,
        kind: BatchKind,
        has_profiles: bool,
        rounds: Option<Rounds>,
        translation: Option<Translation>,
    ) -> Result<Options> {
        let (mode, mut layout) = (self.scoring.mode(kind.usual_mode())?, self.layout.layout(&self.running)?);
        if self.layout.columns.is_empty() {
            layout.columns = kind.usual_columns(mode, self.shuffles.is_some());
            layout.columns.extend(translation.iter().flat_map(Translation::usual_columns));
        }
        if self.confidence && !layout.format.has_columns() && layout.format != Format::Pretty {
            return Err(Error::options("--confidence is for --format tsv, jsonl and pretty only"));
        } else if self.confidence && !layout.columns.contains(&Column::Confidence) {
            layout.columns.push(Column::Confidence);
        }
        let within = self.within.unwrap_or_else(Within::for_safe_windows);
        let options = Options {
            scan: self.scan.options(),
            translation,
            layout: Some(layout),
            annotations: Annotations { shuffles: self.shuffles, seed: self.seed, within, safe: self.safe },
            has_unmatched: self.unmatched,
            is_reciprocal: false,
            rounds,
            shard: self.shard,
        };
        let _ = self.filters.options(self.layout.identity_over).filter(kind, self.scoring.distance)?;
        let needs = Needs {
            is_optimal: self.band.is_none()
                && self.hits.is_none_or(|hits| hits == 1)
                && self.decode == Decoding::Score,
            weighs: self.filters.min_confidence.is_some() || self.decode != Decoding::Score,
            has_profiles,
        };
        options.check_text(&options.check(kind, mode, needs)?)?;
        Ok(options)
    }

    /// Returns all the files that the command reads: `files`, and the file of `--matrix` if there is one.
    pub fn files<'a>(&'a self, mut files: Vec<&'a Path>) -> Vec<&'a Path> {
        files.extend(self.scoring.matrix_file());
        files
    }

    /// Builds the scoring scheme for these inputs, and warns if the queries have many ambiguity codes.
    pub fn scoring_for(&self, [queries, targets]: &[Input; 2], options: &Options) -> Result<Scoring> {
        if options.translation.is_some() {
            return self.scoring.for_translation()?.build();
        }
        let scoring = self.scoring.builder_for(&[queries, targets])?.build()?;
        self.scoring.warn_of_codes(&scoring, queries.sample());
        Ok(scoring)
    }

    pub fn aligner(&self, scoring: Scoring, kind: BatchKind, status: &Status) -> Result<Aligner> {
        let filter = self.filters.options(self.layout.identity_over).filter(kind, self.scoring.distance)?;
        let aligner =
            self.running.aligner(scoring, self.scoring.mode(kind.usual_mode())?).with_filter(filter);
        let aligner = self.band.into_iter().fold(aligner, Aligner::with_band);
        Ok(status.watch(aligner.with_hits(self.hits.unwrap_or(1) as usize).with_decoding(self.decode)))
    }

    /// Runs a batch whose queries are sequences, and whose only output is its rows.
    pub fn run(&self, batch: &Batch, scoring: Scoring, mut output: Output, status: Status) -> Result<()> {
        let job = Job::new(batch, &self.aligner(scoring, batch.kind(), &status)?, true)?;
        let summary = write(&job, &mut output, Observer::default())?;
        finish(&job, &summary, output, status)
    }
}

/// Runs a job, and writes its rows.
pub(super) fn write(job: &Job, output: &mut Output, observer: Observer) -> Result<Summary> {
    job.write(&mut |text| output.write_with(|out| out.write_all(text)), observer)
}

/// Completes the output file, and prints the summary.
pub(super) fn finish(job: &Job, summary: &Summary, output: Output, status: Status) -> Result<()> {
    output.finish()?;
    let rows = counted(summary.kept(), "row");
    let outcome = match job.batch.options.has_unmatched {
        true => Some(format!("{rows}, counting those of queries with no hit")),
        false => (summary.kept() != summary.pairs()).then(|| format!("{rows} kept")),
    };
    status.finish(&job.aligner, summary, outcome);
    Ok(())
}
