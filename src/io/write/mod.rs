//! Results as text.

mod columns;
mod matrix;
#[cfg(feature = "cli")]
mod near;
mod parametric;
mod pretty;
#[cfg(feature = "cli")]
mod primary;
mod row;
mod rows;
mod sam;
mod standings;
#[cfg(feature = "cli")]
mod table;
#[cfg(feature = "cli")]
mod writer;

pub use self::columns::Column;
pub(crate) use self::pretty::write_fasta_record;
pub(crate) use self::row::{Append, Row};
pub use self::rows::RowFormat;
pub(crate) use self::sam::References;
pub(crate) use self::standings::{HeldRow, Standings};
#[cfg(feature = "cli")]
pub(crate) use self::{
    near::{Digest, DigestWriter},
    primary::best_targets,
    sam::renamed_target,
    writer::Writer,
};
use crate::dp::Detail;
use crate::{End, Error, IdentityOver, Mode, Pairs, Result, SequenceSet};

/// A way to write pairwise results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The chosen columns, parted by tabs.
    Tsv,
    /// The alignment, for people.
    Pretty,
    /// BLAST's twelve columns.
    Blast6,
    /// SAM, with the targets as references.
    Sam,
    /// minimap2's table.
    Paf,
    /// The chosen columns, as a JSON object on each line.
    Jsonl,
    /// Two aligned records a pair.
    Fasta,
}

crate::util::parsed_by_name!(Format, "format");

impl Format {
    pub(crate) const NAMES: [(&str, Self); 7] = [
        ("tsv", Self::Tsv),
        ("pretty", Self::Pretty),
        ("blast6", Self::Blast6),
        ("sam", Self::Sam),
        ("paf", Self::Paf),
        ("jsonl", Self::Jsonl),
        ("fasta", Self::Fasta),
    ];

    pub(crate) fn has_columns(self) -> bool {
        matches!(self, Self::Tsv | Self::Jsonl)
    }
}

/// How results are laid out. In text, positions count from 1 and include their ends.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Layout {
    /// The format.
    pub format: Format,
    /// For TSV and JSON lines.
    pub columns: Vec<Column>,
    /// Whether TSV and SAM have their header, as they do by default.
    pub header: bool,
    /// What identity is a percentage of.
    pub identity_over: IdentityOver,
    /// Whether [`Format::Pretty`] has a terminal's colours.
    pub colour: bool,
}

impl Layout {
    /// With the usual columns.
    pub fn new(format: Format) -> Self {
        Self { format, ..Self::tsv(Column::DEFAULT.to_vec()) }
    }

    /// A table of these columns.
    pub fn tsv(columns: Vec<Column>) -> Self {
        Self {
            format: Format::Tsv,
            columns,
            header: true,
            identity_over: IdentityOver::Columns,
            colour: false,
        }
    }

    pub(crate) fn shows_evalues(&self) -> bool {
        self.format == Format::Blast6
            || self.columns.iter().any(|column| matches!(column, Column::Evalue | Column::Bits))
    }

    /// As [`Self::detail`] for results that are kept, which have a whole alignment or none.
    pub(crate) fn detail_to_keep(&self, mode: Mode) -> Detail {
        if self.detail(mode) == Detail::Score { Detail::Score } else { Detail::Alignment }
    }

    /// Refuses ids that would break a line or a field. Those of a file never do.
    pub(crate) fn check_ids(&self, set: &SequenceSet) -> Result<()> {
        let breaks = |c: char| match self.format {
            Format::Jsonl | Format::Sam => false,
            Format::Fasta => c.is_whitespace(),
            _ => matches!(c, '\t' | '\n' | '\r'),
        };
        match set.iter().find(|record| record.id().contains(breaks)) {
            Some(record) => {
                Err(Error::input(set.origin(), format!("this format cannot hold the id {:?}", record.id())))
            }
            None => Ok(()),
        }
    }

    /// The least that a fill must find out for this layout.
    pub(crate) fn detail(&self, mode: Mode) -> Detail {
        // With a free start, only the traceback tells whether a sequence contributes any letter.
        let ends_suffice =
            mode.is_local() || !(mode.is_free(End::QueryStart) || mode.is_free(End::TargetStart));
        match self.columns.iter().map(|column| column.detail()).max() {
            Some(Detail::Score) if self.format.has_columns() => Detail::Score,
            Some(Detail::End) if self.format.has_columns() && ends_suffice => Detail::End,
            _ => Detail::Alignment,
        }
    }

    /// What comes before the first row. It is an error if the format cannot hold these pairs.
    pub(crate) fn header(&self, pairs: &Pairs) -> Result<Vec<u8>> {
        let header = match self.format {
            Format::Tsv => {
                let names: Vec<_> = self.columns.iter().map(|column| column.name()).collect();
                (names.join("\t") + "\n").into_bytes()
            }
            Format::Sam => {
                self.check_queries(pairs.queries)?;
                let mut references = References::default();
                references.add(pairs.targets)?;
                references.header()
            }
            _ => Vec::new(),
        };
        Ok(if self.header { header } else { Vec::new() })
    }

    pub(crate) fn check_queries(&self, queries: &SequenceSet) -> Result<()> {
        if self.format == Format::Sam { sam::check_queries(queries) } else { Ok(()) }
    }

    /// A row as text that can wait for its rivals.
    pub(crate) fn held(&self, row: &Row, query: usize, rank: i64) -> HeldRow {
        let mut text = Vec::new();
        self.write_row(row, &mut text);
        HeldRow { query: query as u64, rank, text }
    }

    /// For rows that come from several runs.
    pub(crate) fn standings(&self, is_ranked: bool, top: Option<usize>) -> Standings {
        Standings { rows: Vec::new(), is_ranked, top, is_sam: self.format == Format::Sam }
    }

    #[inline]
    pub(crate) fn write_row(&self, row: &Row, out: &mut Vec<u8>) {
        match self.format {
            Format::Tsv => columns::write_tsv(&self.columns, row, out),
            Format::Jsonl => columns::write_json(&self.columns, row, out),
            Format::Blast6 => columns::write_blast6(row, out),
            Format::Pretty => pretty::write(row, None, self.colour, out),
            Format::Fasta => pretty::write_fasta(row, out),
            Format::Sam => sam::write(row, out),
            Format::Paf => sam::write_paf(row, out),
        }
    }
}

/// What was worked out for each hit of a batch, beside its alignment. A list that was not asked for is empty.
#[derive(Default)]
pub(crate) struct Extras {
    pub z_scores: Vec<Option<f64>>,
    pub safe_columns: Vec<usize>,
}
