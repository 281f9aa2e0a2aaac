//! From the pairs of a batch command to its output, over one run or many.

use super::batch::BatchOptions;
use super::output::Output;
use super::report::Report;
use crate::engine::Hits;
use crate::io::write::{Column, Extras, Format, Layout, Standings, Writer};
use crate::{Aligner, Pairs, Result, Summary, counted, stats};

pub(super) struct Delivery<'a> {
    pub options: &'a BatchOptions,
    pub layout: &'a Layout,
    pub aligner: Aligner,
    pub writer: Writer<'a>,
    pub output: Output,
    pub report: Report<'a>,
    /// Rows wait here, if later runs may bring their rivals.
    pub standings: Option<Standings>,
    pub summary: Summary,
}

impl Delivery<'_> {
    /// Aligns and writes some pairs. `observe` sees each batch.
    pub fn run(&mut self, pairs: &Pairs, mut observe: impl FnMut(Hits)) -> Result<()> {
        let Self { options, layout, aligner, writer, output, report, standings, summary } = self;
        layout.check_queries(pairs.queries)?;
        aligner.keeps_queries_whole = layout.format == Format::Sam && pairs.repeats_a_query();
        aligner.cells_before = summary.cells;
        let mut own = aligner.run(pairs, |hits| {
            report.advance(hits.cells());
            observe(hits);
            let mut extras = Extras::default();
            if let Some(count) = options.shuffles {
                extras.z_scores = report
                    .measure("shuffles", || stats::z_scores(aligner, hits, count as usize, options.seed))?;
            }
            if layout.columns.contains(&Column::Safe) {
                extras.safe_columns = report
                    .measure("safe windows", || aligner.safe_columns(hits, options.within, options.safe))?;
            }
            report.measure("write", || match standings {
                Some(standings) => {
                    writer.hold(hits, &extras, standings);
                    Ok(())
                }
                None => output.write_with(|out| writer.write(hits, &extras, out)),
            })
        })?;
        if let Some(standings) = standings {
            standings.thin_out();
            own.kept = 0;
        }
        summary.absorb(own);
        Ok(())
    }

    /// Writes the rows that have waited.
    pub fn release(&mut self) -> Result<()> {
        let Self { writer, output, standings: Some(standings), summary, .. } = self else { return Ok(()) };
        output.write_with(|out| writer.release(standings, out).map(|kept| summary.kept += kept))
    }

    /// `last` is done before the output takes its place.
    pub fn finish(mut self, last: impl FnOnce(&Aligner) -> Result<()>) -> Result<()> {
        self.release()?;
        let Self { aligner, mut writer, mut output, report, summary, .. } = self;
        output.write_with(|out| writer.finish(out))?;
        last(&aligner)?;
        output.finish()?;
        let outcome =
            (summary.kept != summary.pairs()).then(|| format!("{} kept", counted(summary.kept, "row")));
        report.finish(&aligner, &summary, outcome);
        Ok(())
    }
}
