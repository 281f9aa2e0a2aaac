//! Where a job's rows go: into text, or on to the caller as tables.

use rayon::ThreadPool;

use crate::io::write::Writer;
use crate::results::{Held, Rivalry, Standings};
use crate::{HitTable, OwnedHit, Result};

pub(super) enum Sink<'a> {
    /// Writes the rows as text. Held-back rows are stored as text too, which takes less memory than their sequences.
    Text(Writer<'a>),
    Tables {
        deliver: &'a mut dyn FnMut(HitTable) -> Result<()>,
        /// Holds rows back, if they must be ranked against later rows of the same query.
        standings: Option<Standings<OwnedHit>>,
        /// How many of the held rows have been copied, so that they no longer keep a whole block of targets in memory.
        detached: usize,
    },
}

/// Copies held rows into a table that keeps only those records of a streamed input that they refer to. `None` if there are no
/// rows.
fn table_of(rows: &[Held<OwnedHit>]) -> Result<Option<HitTable>> {
    let hits: Vec<_> = rows.iter().map(|held| held.row.clone()).collect();
    hits.first().map(|first| HitTable::gathered(first.source(), &hits)).transpose()
}

impl<'a> Sink<'a> {
    /// Creates a sink that calls `deliver` with tables. With a `rivalry`, rows are held back until [`Self::settle`].
    pub fn tables(rivalry: Option<Rivalry>, deliver: &'a mut dyn FnMut(HitTable) -> Result<()>) -> Self {
        Self::Tables { deliver, standings: rivalry.map(Standings::new), detached: 0 }
    }

    /// Outputs the rows of a table, or holds them back for ranking. Returns how many it output.
    pub fn add(&mut self, table: HitTable, pool: &ThreadPool) -> Result<usize> {
        match self {
            _ if table.is_empty() => Ok(0),
            Self::Text(writer) => writer.add(&table, Some(pool)),
            Self::Tables { standings: Some(standings), .. } => {
                standings.rows.extend(table.iter().map(|hit| Held {
                    query: hit.number(0),
                    rank: hit.rank(),
                    row: hit,
                }));
                Ok(0)
            }
            Self::Tables { deliver, .. } => {
                let count = table.len();
                deliver(table).map(|()| count)
            }
        }
    }

    /// Drops the held rows that can no longer be among their query's best, and frees the block of targets that has just been
    /// aligned.
    pub fn thin_out(&mut self) -> Result<()> {
        match self {
            Self::Text(writer) => writer.thin_out(),
            Self::Tables { standings: Some(standings), detached, .. } => {
                let new_rows = &mut standings.rows[*detached..];
                let copies = table_of(new_rows)?;
                new_rows
                    .iter_mut()
                    .zip(copies.iter().flat_map(HitTable::iter))
                    .for_each(|(held, copy)| held.row = copy);
                standings.thin_out();
                *detached = standings.rows.len();
            }
            Self::Tables { .. } => (),
        }
        Ok(())
    }

    /// Ranks and outputs the held rows, and returns how many it kept.
    pub fn settle(&mut self) -> Result<usize> {
        match self {
            Self::Text(writer) => writer.settle(),
            Self::Tables { deliver, standings, detached } => {
                let rows = standings.as_mut().map(Standings::settle).unwrap_or_default();
                *detached = 0;
                table_of(&rows)?.map_or(Ok(()), deliver).map(|()| rows.len())
            }
        }
    }

    pub fn finish(&mut self) -> Result<()> {
        if let Self::Text(writer) = self { writer.finish() } else { Ok(()) }
    }
}
