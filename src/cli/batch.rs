//! What `align`, `all-vs-all` and `search` do once they know their pairs.

use std::path::Path;

use clap::Args;
use sha2::{Digest, Sha256};

use super::delivery::Delivery;
use super::inputs::Sets;
use super::matrix::MatrixOptions;
use super::options::{FilterOptions, LayoutOptions, RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::ScanArguments;
use super::status::Status;
use super::{values, warn};
use crate::io::shard::Job;
use crate::io::write::{Format, Layout, Writer, renamed_target};
use crate::jobs::{Annotations, BatchKind};
use crate::near::Within;
use crate::{Aligner, Error, Filter, Mode, Pairs, Result, Score, Scoring, SequenceSet, Summary};

#[derive(Args)]
pub(super) struct BatchOptions {
    #[command(flatten)]
    pub scoring: ScoringOptions,
    /// Fill only W diagonals on each side of those that join the corners. Approximate: a warning counts the
    /// results that are not proved optimal. Runs on the CPU only. Without it, a band is used where it is exact
    #[arg(long, value_name = "W")]
    pub band: Option<usize>,
    /// In local or fit mode, up to K alignments a pair that share no letter pair, for copies, repeats and domains
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    pub hits: Option<u32>,
    #[command(flatten)]
    layout: LayoutOptions,
    #[command(flatten)]
    pub filters: FilterOptions,
    #[command(flatten)]
    pub scan: ScanArguments,
    /// Give each row a Z-score and its P-value, from N shuffles of the target
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    pub shuffles: Option<u32>,
    /// For --shuffles
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
    /// For the column safe: alignments count if they lose at most this score, or this percentage, as in 5%
    #[arg(long, value_name = "LOSS", default_value = "10")]
    pub within: Within,
    /// For the column safe: the share of those alignments that must have a column
    #[arg(long, value_name = "PERCENT", default_value = "90", value_parser = values::percentage)]
    pub safe: Score,
    #[command(flatten)]
    pub running: RunOptions,
    /// Do only share I of N, counted from 1, and write it as a shard for `wavealign merge`
    #[arg(long, value_name = "I/N", value_parser = values::shard)]
    pub shard: Option<(u64, u64)>,
}

/// What sets the three commands apart.
pub(super) enum Kind<'a> {
    Align,
    AllVsAll(&'a MatrixOptions),
    Search,
}

impl Kind<'_> {
    fn of_batch(&self) -> BatchKind {
        match self {
            Self::Align => BatchKind::Align,
            Self::AllVsAll(_) => BatchKind::AllVsAll,
            Self::Search => BatchKind::Search,
        }
    }
}

pub(super) fn warn_of_renaming(layout: &Layout, targets: &SequenceSet) {
    (layout.format == Format::Sam)
        .then(|| renamed_target(targets))
        .flatten()
        .iter()
        .for_each(|warning| warn(warning));
}

impl BatchOptions {
    /// For input that is read whole.
    pub fn run<'a>(
        &'a self,
        kind: Kind,
        files: Vec<&'a Path>,
        read: impl FnOnce() -> Result<Sets>,
        pair: impl FnOnce(&Sets) -> Result<Pairs<'_>>,
    ) -> Result<()> {
        let (mut status, layout) = (Status::new(&self.running), self.layout(&kind)?);
        let matrix = if let Kind::AllVsAll(matrix) = kind { Some(matrix) } else { None };
        let extras = matrix.map_or([&None; 2], MatrixOptions::paths);
        let (output, extras) =
            Output::with_extras(self.running.output.as_deref(), extras, &self.with_matrix_file(files))?;
        let mut sets = status.measure("read", read)?;
        let scoring = self.scoring_for(&sets.all())?;
        sets.edit(|set| self.masked(set, &scoring));
        let mut pairs = pair(&sets)?;
        let mut aligner = self.aligner(scoring, &kind, &pairs, &layout)?;
        let mut gathered = None;
        if let Some(matrix) = matrix.filter(|_| extras.iter().any(Option::is_some)) {
            if self.shard.is_some() || !aligner.keeps_each_pair_once() || pairs.is_ranked() {
                return Err(Error::options(
                    "a matrix or a heat map needs each pair once, so no filter, --hits, --both-ways or --shard",
                ));
            }
            gathered = Some((matrix, matrix.table(&aligner, pairs.queries, layout.identity_over)?));
            aligner.detail = aligner.detail.max(matrix.detail());
        }
        let mut delivery = self.delivery(aligner, &pairs, &layout, output, status)?;
        warn_of_renaming(&layout, pairs.targets);
        if let Some((number, shards)) = self.shard {
            let job = self.job(&delivery, shards, |part| {
                pairs.describe(part);
                Ok(())
            })?;
            let job = Job { is_ranked: pairs.is_ranked(), is_scattered: pairs.is_listed(), ..job };
            delivery.writer.make_shard(&job, number);
            pairs = pairs.shard(number - 1, shards);
        }
        delivery.watch();
        delivery.run(&pairs, |hits| gathered.iter_mut().for_each(|(_, table)| table.add(hits)))?;
        delivery
            .finish(|aligner| gathered.map_or(Ok(()), |(matrix, table)| matrix.write(aligner, table, extras)))
    }

    /// `None` if nothing is to be masked.
    pub fn masked(&self, set: &SequenceSet, scoring: &Scoring) -> Option<SequenceSet> {
        self.scan.options().masked(set, &Aligner::new(scoring.clone(), Mode::LOCAL).with_warnings(warn))
    }

    pub fn annotations(&self) -> Annotations {
        Annotations { shuffles: self.shuffles, seed: self.seed, within: self.within, safe: self.safe }
    }

    pub fn with_matrix_file<'a>(&'a self, mut files: Vec<&'a Path>) -> Vec<&'a Path> {
        files.extend(self.scoring.matrix_file());
        files
    }

    /// The first of the sets has the queries.
    pub fn scoring_for(&self, sets: &[&SequenceSet]) -> Result<Scoring> {
        self.scoring.scoring(sets).inspect(|scoring| self.scoring.warn_of_codes(scoring, sets[0]))
    }

    fn mode(&self, kind: &Kind) -> Result<Mode> {
        self.scoring.mode(kind.of_batch().usual_mode())
    }

    fn filter(&self, kind: &Kind) -> Result<Filter> {
        self.filters.filter(
            self.scoring.distance,
            self.layout.identity_over,
            kind.of_batch().usual_coverage(),
        )
    }

    /// With all the options but those for significance and strands.
    pub fn plain_aligner(&self, scoring: Scoring, kind: &Kind, layout: &Layout) -> Result<Aligner> {
        let aligner = self.running.aligner(scoring, self.mode(kind)?).with_filter(self.filter(kind)?);
        let mut aligner = aligner.with_hits(self.hits.unwrap_or(1) as usize);
        (aligner.band, aligner.detail) = (self.band, layout.detail(aligner.mode));
        Ok(aligner)
    }

    /// `pairs` are the first of the job.
    pub fn delivery<'a>(
        &'a self,
        aligner: Aligner,
        pairs: &Pairs,
        layout: &'a Layout,
        output: Output,
        status: Status<'a>,
    ) -> Result<Delivery<'a>> {
        let (writer, summary) = (Writer::new(layout, pairs)?, Summary::default());
        Ok(Delivery { options: self, layout, aligner, writer, output, status, standings: None, summary })
    }

    pub fn check_for_iterations(&self) -> Result<()> {
        if self.shard.is_some() || self.scan.prefilter {
            return Err(Error::options(
                "--shard and --prefilter do not go with an iterated search; split the queries",
            ));
        }
        Ok(())
    }

    /// Also checks the options against each other.
    pub fn layout(&self, kind: &Kind) -> Result<Layout> {
        let (mode, mut layout) = (self.mode(kind)?, self.layout.layout(&self.running)?);
        let _ = self.filter(kind)?;
        self.annotations().check(
            &layout,
            mode,
            self.band.is_none() && self.hits.is_none_or(|hits| hits == 1),
        )?;
        if self.shuffles.is_some() && !layout.format.has_columns() && layout.format != Format::Pretty {
            return Err(Error::options(
                "only tsv, jsonl and pretty have a place for the results of --shuffles",
            ));
        }
        if self.layout.columns.is_empty() {
            layout.columns = kind.of_batch().usual_columns(mode, self.shuffles.is_some());
        }
        Ok(layout)
    }

    /// `pairs` are the first of the job.
    pub fn aligner(&self, scoring: Scoring, kind: &Kind, pairs: &Pairs, layout: &Layout) -> Result<Aligner> {
        kind.of_batch().aligner(
            self.plain_aligner(scoring, kind, layout)?,
            &self.scan.options(),
            pairs,
            layout,
        )
    }

    /// For rows that rank, and may lie anywhere. `describe` hands its argument all that tells the inputs from others.
    pub fn job(
        &self,
        delivery: &Delivery,
        shards: u64,
        describe: impl FnOnce(&mut dyn FnMut(&[u8])) -> Result<()>,
    ) -> Result<Job> {
        let Delivery { aligner, layout, writer, .. } = delivery;
        let mut digest = Sha256::new();
        digest.update(format!(
            "{:?}",
            (
                env!("CARGO_PKG_VERSION"),
                aligner.what_decides_results(),
                layout,
                self.shuffles,
                self.seed,
                self.within,
                self.safe
            )
        ));
        describe(&mut |part| {
            digest.update((part.len() as u64).to_le_bytes());
            digest.update(part);
        })?;
        Ok(Job {
            fingerprint: digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect(),
            shards,
            header: String::from_utf8_lossy(&writer.header).into_owned(),
            is_ranked: true,
            top: aligner.filter.top.map(|top| top as u64),
            is_scattered: true,
            is_sam: layout.format == Format::Sam,
        })
    }
}
