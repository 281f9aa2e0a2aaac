//! Where a job's rows go: into text, or on to the caller as tables.

use rayon::ThreadPool;

use crate::io::write::Writer;
use crate::results::{Held, Rivalry, Standings};
use crate::{HitTable, OwnedHit, Result};

pub(super) enum Sink<'a> {
    /// Rows that wait are held as text, which is smaller than their sequences.
    Text(Writer<'a>),
    Tables {
        deliver: &'a mut dyn FnMut(HitTable) -> Result<()>,
        /// Rows wait here, if later ones may be their rivals.
        standings: Option<Standings<OwnedHit>>,
        /// So many of those rows no longer refer to a whole block of targets.
        detached: usize,
    },
}

/// The hits, with only those records of a streamed input that they refer to.
fn table_of(rows: &[Held<OwnedHit>]) -> Result<Option<HitTable>> {
    let hits: Vec<_> = rows.iter().map(|held| held.row.clone()).collect();
    hits.first().map(|first| HitTable::gathered(first.source(), &hits)).transpose()
}

impl<'a> Sink<'a> {
    /// With a `rivalry`, rows wait until [`Self::settle`].
    pub fn tables(rivalry: Option<Rivalry>, deliver: &'a mut dyn FnMut(HitTable) -> Result<()>) -> Self {
        Self::Tables { deliver, standings: rivalry.map(Standings::new), detached: 0 }
    }

    /// Hands on the rows of a table, or lets them wait. Returns how many it handed on.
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

    /// After a block of targets: drops the waiting rows that can no longer place, and lets go of the block.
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

    /// Hands on the rows that have waited, and returns how many it kept.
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
