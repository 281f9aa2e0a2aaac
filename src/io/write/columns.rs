//! Formats made of columns: TSV, JSON lines and BLAST's table.

use super::row::{Append, Row, inclusive};
use crate::dp::Detail;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Query,
    Target,
    Score,
    QueryStart,
    QueryEnd,
    TargetStart,
    TargetEnd,
    QueryLength,
    TargetLength,
    Length,
    Matches,
    Mismatches,
    Positives,
    GapOpens,
    Gaps,
    Identity,
    Cigar,
    QueryAligned,
    TargetAligned,
}

use Column::*;

impl Column {
    /// In the order of the variants.
    pub const NAMES: [(&str, Self); 19] = [
        ("query", Query),
        ("target", Target),
        ("score", Score),
        ("query_start", QueryStart),
        ("query_end", QueryEnd),
        ("target_start", TargetStart),
        ("target_end", TargetEnd),
        ("query_length", QueryLength),
        ("target_length", TargetLength),
        ("length", Length),
        ("matches", Matches),
        ("mismatches", Mismatches),
        ("positives", Positives),
        ("gap_opens", GapOpens),
        ("gaps", Gaps),
        ("identity", Identity),
        ("cigar", Cigar),
        ("query_aligned", QueryAligned),
        ("target_aligned", TargetAligned),
    ];

    pub const DEFAULT: [Self; 9] =
        [Query, Target, Score, Identity, QueryStart, QueryEnd, TargetStart, TargetEnd, Cigar];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub(super) fn detail(self) -> Detail {
        match self {
            Query | Target | Score | QueryLength | TargetLength => Detail::Score,
            QueryEnd | TargetEnd => Detail::End,
            _ => Detail::Alignment,
        }
    }

    #[inline]
    fn write(self, row: &Row, out: &mut Vec<u8>) {
        let Row { alignment, tally, .. } = row;
        match self {
            Query => out.text(row.query.id()),
            Target => out.text(row.target.id()),
            Score => out.score(alignment.score()),
            QueryStart => out.number(inclusive(alignment.query_range()).0),
            QueryEnd => out.number(inclusive(alignment.query_range()).1),
            TargetStart => out.number(inclusive(alignment.target_range()).0),
            TargetEnd => out.number(inclusive(alignment.target_range()).1),
            QueryLength => out.number(row.query.letters().len()),
            TargetLength => out.number(row.target.letters().len()),
            Length => out.number(tally.columns()),
            Matches => out.number(tally.matches),
            Mismatches => out.number(tally.mismatches),
            Positives => out.number(row.positives()),
            GapOpens => out.number(tally.gap_opens),
            Gaps => out.number(tally.gaps),
            Identity => out.percentage(row.identity()),
            Cigar => out.cigar(alignment),
            QueryAligned => return out.extend(row.letter_columns().map(|column| column.1)),
            TargetAligned => return out.extend(row.letter_columns().map(|column| column.2)),
        };
    }
}

#[inline]
fn write_fields(columns: &[Column], row: &Row, out: &mut Vec<u8>) {
    for (index, column) in columns.iter().enumerate() {
        if index > 0 {
            out.push(b'\t');
        }
        column.write(row, out);
    }
}

#[inline]
pub(super) fn write_tsv(columns: &[Column], row: &Row, out: &mut Vec<u8>) {
    write_fields(columns, row, out);
    out.push(b'\n');
}

pub(super) fn write_json(columns: &[Column], row: &Row, out: &mut Vec<u8>) {
    for (index, &column) in columns.iter().enumerate() {
        out.text(if index == 0 { "{\"" } else { ",\"" }).text(column.name()).text("\":");
        match column {
            Query => _ = out.json_string(row.query.id()),
            Target => _ = out.json_string(row.target.id()),
            Score => _ = out.json_score(row.alignment.score()),
            Cigar | QueryAligned | TargetAligned => {
                column.write(row, out.text("\""));
                out.push(b'"');
            }
            _ => column.write(row, out),
        }
    }
    out.text("}\n");
}

/// BLAST's `-outfmt 6`. Its last two columns are statistics, which a bare score does not have.
pub(super) fn write_blast6(row: &Row, out: &mut Vec<u8>) {
    let columns =
        [Query, Target, Identity, Length, Mismatches, GapOpens, QueryStart, QueryEnd, TargetStart, TargetEnd];
    write_fields(&columns, row, out);
    out.text("\tnan\t").shown(row.alignment.score().to_f64()).text("\n");
}
