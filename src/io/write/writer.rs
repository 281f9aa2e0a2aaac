//! Writing a run as it goes. Batches are formatted on all threads, into buffers that are used again.

use std::io::Write;

use rayon::prelude::*;

use super::{Extras, Format, HeldRow, Layout, Row, Standings, primary};
use crate::dp::{Pair, Task};
use crate::engine::Hits;
use crate::io::shard::{self, Job};
use crate::{Alignment, Pairs, Result};

/// Rows that one thread formats at a time.
const ROWS_PER_PIECE: usize = 1024;

impl Extras {
    #[inline]
    fn row<'a>(&self, hits: Hits<'a>, index: usize, layout: &Layout) -> Row<'a> {
        let mut row = Row::of_hit(&hits.get(index), hits.task, layout.identity_over);
        row.z = self.z_scores.get(index).copied().flatten();
        row.safe_columns = self.safe_columns.get(index).copied().unwrap_or(0);
        row
    }
}

/// Writes the batches of one run.
pub(crate) struct Writer<'a> {
    layout: &'a Layout,
    /// Held back until the run has passed its checks.
    pub header: Vec<u8>,
    pieces: Vec<Vec<u8>>,
    /// The queries that have had their primary line, of which SAM allows one.
    seen: Vec<bool>,
    /// For each query, the target of that line, if it is known in advance.
    pub best_targets: Vec<u32>,
    /// How many queries came before those of the rows that wait.
    pub queries_before: usize,
    /// The sum of what has been written, if that is a shard.
    checksum: Option<flate2::Crc>,
}

impl<'a> Writer<'a> {
    pub fn new(layout: &'a Layout, pairs: &Pairs) -> Result<Self> {
        Ok(Self {
            layout,
            header: layout.header(pairs)?,
            pieces: Vec::new(),
            seen: vec![false; pairs.queries.len()],
            best_targets: Vec::new(),
            queries_before: 0,
            checksum: None,
        })
    }

    pub fn make_shard(&mut self, job: &Job, number: u64) {
        (self.header, self.checksum) = (job.preamble(number), Some(flate2::Crc::new()));
    }

    /// For SAM, a batch must have all the hits of its queries.
    pub fn write(&mut self, hits: Hits, extras: &Extras, out: &mut dyn Write) -> std::io::Result<()> {
        let (layout, is_shard) = (self.layout, self.checksum.is_some());
        let secondary = if layout.format == Format::Sam && !is_shard {
            primary::secondary_rows(hits)
        } else {
            Vec::new()
        };
        let count = hits.len().div_ceil(ROWS_PER_PIECE);
        self.pieces.resize_with(count.max(self.pieces.len()), Vec::new);
        hits.pool.install(|| {
            self.pieces[..count].par_iter_mut().enumerate().for_each(|(piece, text)| {
                text.clear();
                for index in (piece * ROWS_PER_PIECE..hits.len()).take(ROWS_PER_PIECE) {
                    let (hit, start) = (hits.get(index), text.len());
                    let mut row = extras.row(hits, index, layout);
                    row.is_secondary = secondary.get(index) == Some(&true);
                    layout.write_row(&row, text);
                    if is_shard {
                        shard::frame(text, start, hit.query_index(), hit.rank());
                    }
                }
            });
        });
        let pieces = std::mem::take(&mut self.pieces);
        pieces[..count].iter().try_for_each(|text| self.write_text(text, out))?;
        self.pieces = pieces;
        Ok(())
    }

    /// Adds a batch to rows that wait for others.
    pub fn hold(&self, hits: Hits, extras: &Extras, standings: &mut Standings) {
        let held = |index| {
            self.layout.held(
                &extras.row(hits, index, self.layout),
                hits.get(index).query_index(),
                hits.get(index).rank(),
            )
        };
        hits.pool.install(|| standings.rows.par_extend((0..hits.len()).into_par_iter().map(held)));
    }

    /// Writes the rows that have waited. Returns how many it kept.
    pub fn release(&mut self, standings: &mut Standings, out: &mut dyn Write) -> std::io::Result<u64> {
        let mut text = Vec::new();
        let kept = match self.checksum {
            None => standings.settle(&mut text),
            Some(_) => {
                let frame = |row: HeldRow| {
                    let start = text.len();
                    text.extend(row.text);
                    shard::frame(&mut text, start, self.queries_before + row.query as usize, row.rank);
                };
                let count = standings.rows.len();
                standings.rows.drain(..).for_each(frame);
                count
            }
        };
        self.write_text(&text, out).map(|()| kept as u64)
    }

    /// Writes the alignments of one pair as they come.
    pub fn write_alignments(
        &mut self,
        task: &Task,
        pair: Pair,
        alignments: impl Iterator<Item = Alignment<'static>>,
        out: &mut dyn Write,
    ) -> std::io::Result<()> {
        let (query, target, mut text) = (pair.query as usize, pair.target as usize, Vec::new());
        let is_outdone = self.best_targets.get(query).is_some_and(|&best| best != pair.target);
        for alignment in alignments {
            let mut row = Row::new(task, query, target, alignment, self.layout.identity_over);
            row.is_secondary = is_outdone || std::mem::replace(&mut self.seen[query], true);
            self.layout.write_row(&row, &mut text);
            if text.len() >= 1 << 16 {
                self.write_text(&text, out)?;
                text.clear();
            }
        }
        self.write_text(&text, out)
    }

    /// Writes `text`, after the header if that is still to come.
    pub fn write_text(&mut self, text: &[u8], out: &mut dyn Write) -> std::io::Result<()> {
        for part in [&std::mem::take(&mut self.header), text] {
            self.checksum.iter_mut().for_each(|checksum| checksum.update(part));
            out.write_all(part)?;
        }
        Ok(())
    }

    pub fn finish(&mut self, out: &mut dyn Write) -> std::io::Result<()> {
        self.write_text(&[], out)?;
        self.checksum.as_ref().map_or(Ok(()), |checksum| out.write_all(shard::last_line(checksum).as_bytes()))
    }
}
