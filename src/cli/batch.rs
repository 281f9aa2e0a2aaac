//! What `align`, `all-vs-all` and `search` do once they know their pairs.

use std::path::Path;

use clap::Args;
use sha2::{Digest, Sha256};

use super::inputs::Sets;
use super::matrix::MatrixOptions;
use super::options::{FilterOptions, LayoutOptions, RunOptions, ScoringOptions};
use super::output::Output;
use super::report::Report;
use super::scan::{ScanDefaults, ScanOptions};
use super::{values, warn};
use crate::io::shard::Job;
use crate::io::write::{Column, Format, Layout, Writer, renamed_target};
use crate::{Aligner, CoverageOf, Error, Mode, Pairs, Result, counted, stats};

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
    pub scan: ScanOptions,
    /// Give each row a Z-score and its P-value, from N shuffles of the target
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    shuffles: Option<u32>,
    /// For --shuffles
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
    #[command(flatten)]
    pub running: RunOptions,
    /// Do only share I of N, counted from 1, and write it as a shard for `wavealign merge`
    #[arg(long, value_name = "I/N", value_parser = values::shard)]
    shard: Option<(u64, u64)>,
}

/// What sets the three commands apart.
pub(super) enum Kind<'a> {
    Align,
    AllVsAll(&'a MatrixOptions),
    Search,
}

impl BatchOptions {
    pub fn run<'a>(
        &'a self,
        kind: Kind,
        mut files: Vec<&'a Path>,
        read: impl FnOnce() -> Result<Sets>,
        pair: impl FnOnce(&Sets) -> Result<Pairs<'_>>,
    ) -> Result<()> {
        let mut report = Report::new(&self.running);
        let mode = self.scoring.mode(if matches!(kind, Kind::Align) { Mode::GLOBAL } else { Mode::LOCAL })?;
        let layout = self.layout(&kind, mode)?;
        let covered = if matches!(kind, Kind::AllVsAll(_)) { CoverageOf::Both } else { CoverageOf::Query };
        let filter = self.filters.filter(self.scoring.distance, layout.identity_over, covered)?;
        files.extend(self.scoring.matrix_file());
        let matrix = if let Kind::AllVsAll(matrix) = kind { Some(matrix) } else { None };
        let extras = matrix.map_or([&None; 2], MatrixOptions::paths);
        let (mut output, extras) = Output::with_extras(self.running.output.as_deref(), extras, &files)?;
        let mut sets = report.measure("read", read)?;
        let scoring = self.scoring.scoring(&sets.all())?;
        self.scoring.warn_of_codes(&scoring, sets.queries());
        sets.edit(|set| self.scan.masked(set, &scoring));
        let whole = pair(&sets)?;
        let mut aligner = self
            .running
            .aligner(scoring, mode)
            .with_filter(filter)
            .with_hits(self.hits.unwrap_or(1) as usize);
        (aligner.band, aligner.detail) = (self.band, layout.detail(mode));
        let mut aligner = self.with_scan(aligner, &kind, &whole, &layout)?;
        if layout.format == Format::Sam {
            aligner.keeps_queries_whole = whole.repeats_a_query();
            renamed_target(whole.targets).iter().for_each(|warning| warn(warning));
        }
        let mut gathered = None;
        if let Some(matrix) = matrix.filter(|_| extras.iter().any(Option::is_some)) {
            if self.shard.is_some() || !aligner.keeps_each_pair_once() || whole.is_ranked() {
                return Err(Error::options(
                    "a matrix or a heat map needs each pair once, so no filter, --hits, --both-ways or --shard",
                ));
            }
            gathered = Some((matrix, matrix.table(&aligner, whole.queries, layout.identity_over)?));
            aligner.detail = aligner.detail.max(matrix.detail());
        }

        let mut writer = Writer::new(&layout, &whole)?;
        let pairs = match self.shard {
            Some((number, shards)) => {
                writer.make_shard(&self.job(&aligner, &whole, &layout, &writer.header, shards), number);
                whole.shard(number - 1, shards)
            }
            None => whole,
        };
        report.start_progress(pairs.cells());
        let summary = aligner.run(&pairs, |hits| {
            report.advance(hits.cells());
            gathered.iter_mut().for_each(|(_, table)| table.add(hits));
            let shuffle = |count| stats::z_scores(&aligner, hits, count as usize, self.seed);
            let z_scores =
                self.shuffles.map(|count| report.measure("shuffles", || shuffle(count))).transpose()?;
            report.measure("write", || {
                output.write_with(|out| writer.write(hits, &z_scores.unwrap_or_default(), out))
            })
        })?;
        output.write_with(|out| writer.finish(out))?;
        gathered.map_or(Ok(()), |(matrix, table)| matrix.write(&aligner, table, extras))?;
        output.finish()?;
        let outcome =
            (summary.kept != summary.pairs()).then(|| format!("{} kept", counted(summary.kept, "row")));
        report.finish(&aligner, &summary, outcome);
        Ok(())
    }

    pub fn check_for_profiles(&self) -> Result<()> {
        if self.shuffles.is_some() || self.shard.is_some() || self.scan.prefilter {
            return Err(Error::options("--shuffles, --shard and --prefilter do not go with --profile"));
        }
        Ok(())
    }

    pub fn check_for_models(&self, mode: Mode) -> Result<()> {
        if self.band.is_some() || self.hits.is_some() || self.scoring.sets_gaps() {
            return Err(Error::options("a profile HMM has its own gap costs, and takes no --band or --hits"));
        }
        self.scan.check_mode(mode)
    }

    pub fn layout(&self, kind: &Kind, mode: Mode) -> Result<Layout> {
        let mut layout = self.layout.layout()?;
        let asks_for =
            |columns: [Column; 2]| self.layout.columns.iter().any(|column| columns.contains(column));
        if asks_for([Column::Evalue, Column::Bits]) && !mode.is_local() {
            return Err(Error::options("evalue and bits are for local mode; --shuffles works in any"));
        }
        if asks_for([Column::Z, Column::Pvalue]) && self.shuffles.is_none() {
            return Err(Error::options("z and pvalue need --shuffles N"));
        }
        if self.shuffles.is_some() && !layout.format.has_columns() && layout.format != Format::Pretty {
            return Err(Error::options(
                "only tsv, jsonl and pretty have a place for the results of --shuffles",
            ));
        }
        if self.layout.columns.is_empty() {
            if matches!(kind, Kind::Search) && mode.is_local() {
                layout.columns.extend([Column::Evalue, Column::Bits]);
            }
            layout.columns.extend(self.shuffles.iter().flat_map(|_| [Column::Z, Column::Pvalue]));
        }
        Ok(layout)
    }

    fn with_scan(&self, aligner: Aligner, kind: &Kind, pairs: &Pairs, layout: &Layout) -> Result<Aligner> {
        let shows_evalues = layout.format == Format::Blast6
            || layout.columns.iter().any(|column| matches!(column, Column::Evalue | Column::Bits));
        let plain = ScanDefaults { shows_evalues, ..ScanDefaults::default() };
        let (comparisons, defaults) = match kind {
            Kind::Align => (1, plain),
            Kind::AllVsAll(_) => (pairs.targets.len().saturating_sub(1), plain),
            Kind::Search => {
                (pairs.targets.len(), ScanDefaults { evalue: Some(10.0), both_strands: true, shows_evalues })
            }
        };
        self.scan.apply(aligner, pairs, comparisons, defaults)
    }

    fn job(&self, aligner: &Aligner, pairs: &Pairs, layout: &Layout, header: &[u8], shards: u64) -> Job {
        let mut digest = Sha256::new();
        digest.update(format!(
            "{:?}",
            (env!("CARGO_PKG_VERSION"), aligner.what_decides_results(), layout, self.shuffles, self.seed)
        ));
        pairs.describe(|part| {
            digest.update((part.len() as u64).to_le_bytes());
            digest.update(part);
        });
        Job {
            fingerprint: digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect(),
            shards,
            header: String::from_utf8_lossy(header).into_owned(),
            is_ranked: pairs.is_ranked(),
            top: aligner.filter.top.map(|top| top as u64),
            is_scattered: pairs.is_listed(),
            is_sam: layout.format == Format::Sam,
        }
    }
}
