//! What `align`, `all-vs-all` and `search` do once they know their pairs.

use std::path::Path;

use clap::Args;

use super::inputs::Sets;
use super::options::{FilterOptions, LayoutOptions, RunOptions, ScoringOptions};
use super::output::Output;
use super::report::Report;
use crate::io::write::Writer;
use crate::{Mode, Pairs, Result, counted};

#[derive(Args)]
pub(super) struct BatchOptions {
    #[command(flatten)]
    pub scoring: ScoringOptions,
    /// Fill only W diagonals on each side of those that join the corners. Approximate: a warning counts the
    /// results that are not proved optimal. Runs on the CPU only. Without it, a band is used where it is exact
    #[arg(long, value_name = "W")]
    pub band: Option<usize>,
    /// In local mode, up to K alignments a pair that share no letter pair, for repeats and domains
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    pub hits: Option<u32>,
    #[command(flatten)]
    pub layout: LayoutOptions,
    #[command(flatten)]
    pub filters: FilterOptions,
    #[command(flatten)]
    pub running: RunOptions,
}

impl BatchOptions {
    pub fn run<'a>(
        &'a self,
        default_mode: Mode,
        mut files: Vec<&'a Path>,
        read: impl FnOnce() -> Result<Sets>,
        pair: impl FnOnce(&Sets) -> Result<Pairs<'_>>,
    ) -> Result<()> {
        let mut report = Report::new(&self.running);
        let (mode, layout) = (self.scoring.mode(default_mode)?, self.layout.layout()?);
        let filter = self.filters.filter(self.scoring.distance, layout.identity_over)?;
        files.extend(self.scoring.matrix_file());
        let mut output = Output::open(self.running.output.as_deref(), &files)?;
        let sets = report.measure("read", read)?;
        let pairs = pair(&sets)?;
        let mut aligner = self
            .running
            .aligner(self.scoring.scoring(&sets.all())?, mode)
            .with_filter(filter)
            .with_hits(self.hits.unwrap_or(1) as usize);
        (aligner.band, aligner.detail) = (self.band, layout.detail(mode));

        let mut writer = Writer::new(&layout, &pairs)?;
        report.start_progress(pairs.cells());
        let summary = aligner.run(&pairs, |hits| {
            report.advance(hits.cells());
            report.measure("write", || output.write_with(|out| writer.write(hits, out)))
        })?;
        output.write_with(|out| writer.write_header(out))?;
        output.finish()?;
        let outcome =
            (summary.kept != summary.pairs()).then(|| format!("{} kept", counted(summary.kept, "row")));
        report.finish(&aligner, &summary, outcome);
        Ok(())
    }
}
