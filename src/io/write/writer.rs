//! Writing tables of hits as text, or as a shard. A table's parts are formatted in parallel.

use std::io::Write;
use std::path::Path;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::{Format, Layout, References, sam};
use crate::Sequence;
use crate::io::{Input, shard};
use crate::results::{Held, HitTable, Part, Rivalry, Source, Standings, primary_rows};
use crate::{Error, Result};

/// Finished text is written out once it reaches this size.
pub(crate) const FLUSH_BYTES: usize = 1 << 16;

/// Where text goes.
pub(crate) type TextOutput<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Appends rows that are in their final order to `text`. In SAM, all but one line of each query are marked as secondary.
pub(crate) fn write_settled(rows: &[Held<Vec<u8>>], is_sam: bool, text: &mut Vec<u8>) {
    let is_primary = if is_sam { primary_rows(rows, |line| sam::is_mapped_line(line)) } else { Vec::new() };
    for (index, held) in rows.iter().enumerate() {
        match is_primary.get(index) {
            Some(false) => sam::mark_secondary(&held.row, text),
            _ => text.extend_from_slice(&held.row),
        }
    }
}

pub(crate) struct Writer<'a> {
    layout: &'a Layout,
    out: TextOutput<'a>,
    /// The header, held back until the first row so that a job which fails its checks writes nothing.
    header: Vec<u8>,
    /// A text buffer for each part of a table, reused for the next table.
    buffers: Vec<Vec<u8>>,
    /// Holds rows back, if they must be ranked against later rows of the same query.
    standings: Option<Standings<Vec<u8>>>,
    /// The checksum of what has been written, if that is a shard.
    checksum: Option<flate2::Crc>,
}

impl<'a> Writer<'a> {
    /// Creates a writer. With a `rivalry`, rows are held back until [`Self::settle`].
    pub fn new(layout: &'a Layout, header: Vec<u8>, rivalry: Option<Rivalry>, out: TextOutput<'a>) -> Self {
        Self {
            layout,
            out,
            header,
            buffers: Vec::new(),
            standings: rivalry.map(Standings::new),
            checksum: None,
        }
    }

    /// Makes it write shard `number` of a job.
    pub fn for_shard(self, job: &shard::Job, number: u64) -> Self {
        Self { header: job.preamble(number), checksum: Some(flate2::Crc::new()), ..self }
    }

    /// Writes the rows of a table, or holds them back for ranking. Returns how many it wrote.
    pub fn add(&mut self, table: &HitTable, pool: Option<&ThreadPool>) -> Result<usize> {
        let (layout, source, is_shard) = (self.layout, &*table.source, self.checksum.is_some());
        let query = |part: &Part, index| source.sides[0].number(part.records(index)[0]);
        if let Some(standings) = &mut self.standings {
            let hold = |(part, _): &(std::sync::Arc<Part>, _)| -> Vec<_> {
                let held = |index| {
                    let mut row = Vec::with_capacity(128);
                    layout.write_hit(source, part, index, &mut row);
                    Held { query: query(part, index), rank: part.rank(index), row }
                };
                (0..part.len()).map(held).collect()
            };
            match pool {
                Some(pool) => {
                    pool.install(|| standings.rows.par_extend(table.parts.par_iter().flat_map_iter(hold)))
                }
                None => standings.rows.extend(table.parts.iter().flat_map(hold)),
            }
            return Ok(0);
        }
        let format = |part: &Part, text: &mut Vec<u8>| {
            text.clear();
            for index in 0..part.len() {
                let start = text.len();
                layout.write_hit(source, part, index, text);
                if is_shard {
                    shard::frame(text, start, query(part, index), part.rank(index));
                }
            }
        };
        let mut buffers = std::mem::take(&mut self.buffers);
        for parts in table.parts.chunks(if pool.is_some() { usize::MAX } else { 1 }) {
            buffers.resize_with(parts.len().max(buffers.len()), Vec::new);
            match pool {
                Some(pool) => pool.install(|| {
                    parts.par_iter().zip(&mut buffers).for_each(|(part, text)| format(&part.0, text))
                }),
                None => format(&parts[0].0, &mut buffers[0]),
            }
            buffers[..parts.len()].iter().try_for_each(|text| self.write(text))?;
        }
        self.buffers = buffers;
        Ok(table.len())
    }

    /// Drops the held rows that can no longer be among their query's best.
    pub fn thin_out(&mut self) {
        self.standings.iter_mut().for_each(Standings::thin_out);
    }

    /// Ranks and writes the held rows, once their queries have no more to come. Returns how many it wrote.
    pub fn settle(&mut self) -> Result<usize> {
        let (rows, mut text) =
            (self.standings.as_mut().map(Standings::settle).unwrap_or_default(), Vec::new());
        if self.checksum.is_none() {
            write_settled(&rows, self.layout.format == Format::Sam, &mut text);
        }
        for Held { query, rank, row } in rows.iter().filter(|_| self.checksum.is_some()) {
            let start = text.len();
            text.extend(row);
            shard::frame(&mut text, start, *query, *rank);
        }
        if !text.is_empty() {
            self.write(&text)?;
        }
        Ok(rows.len())
    }

    /// Writes `text`, after the header if that is still to come.
    pub fn write(&mut self, text: &[u8]) -> Result<()> {
        for part in [&std::mem::take(&mut self.header), text] {
            self.checksum.iter_mut().for_each(|checksum| checksum.update(part));
            (self.out)(part)?;
        }
        Ok(())
    }

    /// Writes the header if there was no row, and a shard's last line.
    pub fn finish(&mut self) -> Result<()> {
        self.write(if self.layout.format == Format::Graphml { super::graphml::CLOSING } else { &[] })?;
        self.checksum.take().map_or(Ok(()), |checksum| (self.out)(shard::last_line(&checksum).as_bytes()))
    }
}

impl Layout {
    #[inline]
    fn write_hit(&self, source: &Source, part: &Part, index: usize, out: &mut Vec<u8>) {
        let mut row = part.row(source, index);
        row.identity_over = self.identity_over;
        self.write_row(&row, out);
    }
}

/// A [`TextOutput`] for any writer.
pub(crate) fn writing_to(mut out: impl Write) -> impl FnMut(&[u8]) -> Result<()> {
    move |text| out.write_all(text).map_err(|error| Error::io("cannot write the results", error))
}

impl HitTable {
    /// Writes the results as the command does.
    ///
    /// # Errors
    /// [`Error::Options`] if the layout needs what the job did not compute, [`Error::Input`] for an id that the format
    /// cannot hold, and [`Error::Io`] from `out`.
    pub fn write(&self, layout: &Layout, out: impl Write) -> Result<()> {
        if let Some(lacking) = self.lacking_for(layout.format.has_columns().then_some(&layout.columns)) {
            return Err(Error::options(format!(
                "these results have no {lacking}, since the job did not ask for that"
            )));
        }
        if matches!(layout.format, Format::Sam | Format::Paf)
            && self.parts.iter().any(|part| !part.0.codons.is_empty())
        {
            return Err(Error::options("SAM and PAF cannot hold translated alignments; GFF can"));
        }
        if matches!(layout.format, Format::Fasta | Format::Gff) {
            layout.check_unmatched(self.iter().any(|hit| hit.is_unmatched()))?;
        }
        if layout.format == Format::Graphml
            && (!self
                .queries()
                .iter()
                .map(|record| record.id())
                .eq(self.targets().iter().map(|record| record.id()))
                || self.iter().any(|hit| hit.is_unmatched()))
        {
            return Err(Error::options("GraphML is for the hits of all against all"));
        }
        layout.check_queries(self.queries())?;
        layout.check_ids(self.targets())?;
        let mut references = References::default();
        match self.targets_file.as_ref().filter(|_| layout.format == Format::Sam) {
            Some(path) => self.read_references(path, &mut references)?,
            None if layout.format == Format::Sam => references.add(self.targets())?,
            None => (),
        }
        // Which of a query's lines is primary is known only at the end.
        let rivalry =
            (layout.format == Format::Sam).then_some(Rivalry { is_scattered: true, ..Rivalry::default() });
        let mut out = writing_to(out);
        let mut writer =
            Writer::new(layout, layout.header_for(&references, self.queries())?, rivalry, &mut out);
        writer.add(self, None)?;
        writer.settle()?;
        writer.finish()
    }

    /// Reads all the targets for SAM's header from the file that was streamed. Fails if those with hits are no longer in it.
    fn read_references(&self, path: &Path, references: &mut References) -> Result<()> {
        let (targets, mut found) = (&self.source.sides[1], 0);
        let identity = |record: Sequence| (record.id().to_owned(), record.letters().len());
        Input::open(path, 1 << 28)?.for_each_block(|block| {
            for (index, record) in block.records.set.iter().enumerate() {
                let wanted =
                    targets.set.get(found).filter(|_| targets.number(found) == block.records.number(index));
                found += usize::from(wanted.is_some_and(|wanted| identity(wanted) == identity(record)));
            }
            references.add(&block.records.set)
        })?;
        if found < targets.set.len() {
            return Err(Error::input(
                path.display(),
                "it has changed since the search, so it cannot give SAM's header",
            ));
        }
        Ok(())
    }
}

impl std::fmt::Display for crate::OwnedHit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.alignment().is_none() && !self.is_unmatched() {
            return write!(f, "{} against {}: {}", self.query().id(), self.target().id(), self.score());
        }
        let mut text = Vec::new();
        Layout::new(Format::Pretty).write_row(&self.row(), &mut text);
        f.write_str(String::from_utf8_lossy(&text).trim_end())
    }
}
