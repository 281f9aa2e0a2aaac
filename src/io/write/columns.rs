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
    Strand,
    Evalue,
    Bits,
    Z,
    Pvalue,
    QueryCoverage,
    TargetCoverage,
    Safe,
}

use Column::*;

impl Column {
    /// In the order of the variants.
    pub const NAMES: [(&str, Self); 27] = [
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
        ("strand", Strand),
        ("evalue", Evalue),
        ("bits", Bits),
        ("z", Z),
        ("pvalue", Pvalue),
        ("query_coverage", QueryCoverage),
        ("target_coverage", TargetCoverage),
        ("safe", Safe),
    ];

    pub const DEFAULT: [Self; 9] =
        [Query, Target, Score, Identity, QueryStart, QueryEnd, TargetStart, TargetEnd, Cigar];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub(super) fn detail(self) -> Detail {
        match self {
            Query | Target | Score | QueryLength | TargetLength | Strand | Evalue | Bits | Z | Pvalue => {
                Detail::Score
            }
            QueryEnd | TargetEnd => Detail::End,
            _ => Detail::Alignment,
        }
    }

    /// A statistic that the row has. Those that are chances come as their logarithms.
    fn statistic(self, row: &Row) -> Option<f64> {
        match self {
            Evalue => row.ln_evalue,
            Bits => row.bits,
            Z => row.z,
            _ => row.z.map(crate::stats::p_value),
        }
    }

    #[inline]
    pub(super) fn write(self, row: &Row, out: &mut Vec<u8>) {
        let Row { alignment, tally, .. } = row;
        match self {
            Query => out.text(row.query.id()),
            Target => out.text(row.target.id()),
            Score => out.score(alignment.score()),
            QueryStart => out.number(row.query_ends().0),
            QueryEnd => out.number(row.query_ends().1),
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
            QueryCoverage => out.percentage((alignment.query_range().len(), row.query.letters().len())),
            TargetCoverage => out.percentage((alignment.target_range().len(), row.target.letters().len())),
            Safe => out.percentage((row.safe_columns, tally.columns())),
            Cigar => out.cigar(alignment),
            Strand => out.text(if row.is_reverse { "-" } else { "+" }),
            Evalue | Bits | Z | Pvalue => match (self, self.statistic(row)) {
                (_, None) => out.text("NA"),
                (Bits, Some(bits)) => out.shown(format_args!("{bits:.1}")),
                (Z, Some(z)) => out.shown(format_args!("{z:.2}")),
                (_, Some(logarithm)) => out.exponential(logarithm),
            },
            QueryAligned => out.letters(row.letter_columns().map(|column| column.1)),
            TargetAligned => out.letters(row.letter_columns().map(|column| column.2)),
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
            Evalue | Bits | Z | Pvalue if column.statistic(row).is_none() => _ = out.text("null"),
            Cigar | QueryAligned | TargetAligned | Strand => {
                column.write(row, out.text("\""));
                out.push(b'"');
            }
            _ => column.write(row, out),
        }
    }
    out.text("}\n");
}

/// BLAST's `-outfmt 6`. There the query runs forward, and the target backward on the minus strand.
pub(super) fn write_blast6(row: &Row, out: &mut Vec<u8>) {
    write_fields(&[Query, Target, Identity, Length, Mismatches, GapOpens], row, out);
    let places = if row.is_reverse {
        [QueryEnd, QueryStart, TargetEnd, TargetStart]
    } else {
        [QueryStart, QueryEnd, TargetStart, TargetEnd]
    };
    write_fields(&places, row, out.tab());
    match row.bits {
        Some(_) => write_tsv(&[Evalue, Bits], row, out.tab()),
        None => _ = out.text("\tnan\t").shown(row.alignment.score().to_f64()).text("\n"),
    }
}
