//! Results as text.

mod append;
mod codon_blocks;
mod columns;
mod gff;
mod graphml;
mod matrix;
#[cfg(feature = "cli")]
mod near;
mod parametric;
mod pretty;
mod rows;
mod sam;
#[cfg(feature = "cli")]
mod table;
mod writer;

pub(crate) use self::append::Append;
#[cfg(feature = "cli")]
pub(crate) use self::near::{AlignmentLister, Digest, DigestWriter};
pub(crate) use self::pretty::write_fasta_record;
pub use self::rows::RowFormat;
pub(crate) use self::sam::{References, renamed_target};
pub(crate) use self::writer::{FLUSH_BYTES, TextOutput, Writer, write_settled, writing_to};
use crate::dp::Detail;
use crate::results::{Column, Row};
use crate::{End, Error, IdentityOver, Mode, Result, SequenceSet};

/// A way to write pairwise results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The chosen columns, tab-separated.
    Tsv,
    /// A human-readable view of the alignment.
    Pretty,
    /// BLAST's twelve columns.
    Blast6,
    /// SAM, with the targets as references.
    Sam,
    /// PAF, the tab-separated format of minimap2.
    Paf,
    /// The chosen columns, as a JSON object on each line.
    Jsonl,
    /// Aligned FASTA, with two records for each pair.
    Fasta,
    /// A network of all against all: a node for each record, and for each row an edge with the chosen columns.
    Graphml,
    /// GFF3: each hit as a feature of its target, or of its query if only that is translated.
    Gff,
}

crate::util::parsed_by_name!(Format, "format");

impl Format {
    pub(crate) const NAMES: [(&str, Self); 9] = [
        ("tsv", Self::Tsv),
        ("pretty", Self::Pretty),
        ("blast6", Self::Blast6),
        ("sam", Self::Sam),
        ("paf", Self::Paf),
        ("jsonl", Self::Jsonl),
        ("fasta", Self::Fasta),
        ("graphml", Self::Graphml),
        ("gff", Self::Gff),
    ];

    pub(crate) fn has_columns(self) -> bool {
        matches!(self, Self::Tsv | Self::Jsonl | Self::Graphml)
    }
}

/// How results are laid out. In text, positions count from 1 and include their ends.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Layout {
    /// The format.
    pub format: Format,
    /// The columns to write, in TSV and JSON lines.
    pub columns: Vec<Column>,
    /// Whether TSV and SAM have their header, as they do by default.
    pub header: bool,
    /// The denominator of percent identity.
    pub identity_over: IdentityOver,
    /// Whether [`Format::Pretty`] uses ANSI colour codes.
    pub colour: bool,
}

impl Layout {
    /// Returns a layout in this format, with the default columns.
    pub fn new(format: Format) -> Self {
        Self { format, ..Self::tsv(Column::DEFAULT.to_vec()) }
    }

    /// Returns a TSV layout with these columns.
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
        matches!(self.format, Format::Blast6 | Format::Gff)
            || self.columns.iter().any(|column| matches!(column, Column::Evalue | Column::Bits))
    }

    /// Fails if an id has a character that would end a line or a field in this format. Ids read from a file never do.
    pub(crate) fn check_ids(&self, set: &SequenceSet) -> Result<()> {
        let breaks = |c: char| match self.format {
            Format::Fasta => c.is_whitespace(),
            _ => matches!(c, '\t' | '\n' | '\r'),
        };
        if matches!(self.format, Format::Jsonl | Format::Sam | Format::Gff) || !set.may_have_odd_ids {
            return Ok(());
        }
        match set.iter().find(|record| record.id().contains(breaks)) {
            Some(record) => {
                Err(Error::input(set.origin(), format!("this format cannot hold the id {:?}", record.id())))
            }
            None => Ok(()),
        }
    }

    /// Refuses queries whose ids the format cannot hold.
    pub(crate) fn check_queries(&self, queries: &SequenceSet) -> Result<()> {
        if self.format == Format::Sam { sam::check_queries(queries) } else { self.check_ids(queries) }
    }

    /// Fails if rows for queries with no hit are wanted, and the format cannot represent them.
    pub(crate) fn check_unmatched(&self, has_unmatched: bool) -> Result<()> {
        if has_unmatched && matches!(self.format, Format::Fasta | Format::Gff) {
            let format = if self.format == Format::Gff { "GFF" } else { "aligned FASTA" };
            return Err(Error::options(format!("{format} has no row for a query with no hit")));
        }
        Ok(())
    }

    /// Returns the least detail (score, end cell or whole alignment) that must be computed for this layout.
    pub(crate) fn detail(&self, mode: Mode) -> Detail {
        // With a free start, only the traceback tells whether a sequence contributes any letter.
        let ends_suffice =
            mode.is_local() || !(mode.is_free(End::QueryStart) || mode.is_free(End::TargetStart));
        match self.columns.iter().map(|column| column.detail().unwrap_or(Detail::Score)).max() {
            Some(Detail::Score) if self.format.has_columns() => Detail::Score,
            Some(Detail::End) if self.format.has_columns() && ends_suffice => Detail::End,
            _ => Detail::Alignment,
        }
    }

    /// Returns the header that precedes the first row. Only SAM needs the `references`.
    pub(crate) fn header(&self, references: &References) -> Vec<u8> {
        match self.format {
            Format::Tsv if self.header => {
                let names: Vec<_> = self.columns.iter().map(|column| column.name()).collect();
                (names.join("\t") + "\n").into_bytes()
            }
            Format::Sam if self.header => references.header(),
            Format::Gff if self.header => gff::HEADER.into(),
            _ => Vec::new(),
        }
    }

    /// As [`Self::header`], or for GraphML all that precedes the edges between these `records`.
    pub(crate) fn header_for(&self, references: &References, records: &SequenceSet) -> Result<Vec<u8>> {
        if self.format == Format::Graphml {
            graphml::opening(&self.columns, records)
        } else {
            Ok(self.header(references))
        }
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
            Format::Gff => gff::write(row, out),
            Format::Graphml => graphml::write_edge(&self.columns, row, out),
        }
    }
}
