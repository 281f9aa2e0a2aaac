//! From the pairs of a batch command to its output, over one run or many.

use super::batch::BatchOptions;
use super::output::Output;
use super::status::Status;
use crate::engine::Hits;
use crate::io::write::{Column, Extras, Format, Layout, Standings, Writer};
use crate::{Aligner, Pairs, Result, Summary, counted};

pub(super) struct Delivery<'a> {
    pub options: &'a BatchOptions,
    pub layout: &'a Layout,
    pub aligner: Aligner,
    pub writer: Writer<'a>,
    pub output: Output,
    pub status: Status<'a>,
    /// Rows wait here, if later runs may bring their rivals.
    pub standings: Option<Standings>,
    pub summary: Summary,
}

impl Delivery<'_> {
    /// Shows the progress of the next run, which is the whole job.
    pub fn watch(&mut self) {
        self.aligner = self.status.watch(self.aligner.clone());
    }

    /// Aligns and writes some pairs. `observe` sees each batch.
    pub fn run(&mut self, pairs: &Pairs, mut observe: impl FnMut(Hits)) -> Result<()> {
        let Self { options, layout, aligner, writer, output, status, standings, summary } = self;
        layout.check_queries(pairs.queries)?;
        aligner.keeps_queries_whole = layout.format == Format::Sam && pairs.repeats_a_query();
        let mut own = aligner.run(pairs, |hits| {
            observe(hits);
            let annotate = || options.annotations().of(aligner, hits, layout);
            let extras = match (options.shuffles, layout.columns.contains(&Column::Safe)) {
                (None, false) => Extras::default(),
                (Some(_), _) => status.measure("shuffles", annotate)?,
                (None, true) => status.measure("safe windows", annotate)?,
            };
            status.measure("write", || match standings {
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
        let Self { aligner, mut writer, mut output, status, summary, .. } = self;
        output.write_with(|out| writer.finish(out))?;
        last(&aligner)?;
        output.finish()?;
        let outcome =
            (summary.kept != summary.pairs()).then(|| format!("{} kept", counted(summary.kept, "row")));
        status.finish(&aligner, &summary, outcome);
        Ok(())
    }
}
