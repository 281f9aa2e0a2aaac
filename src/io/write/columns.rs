//! Formats made of columns: TSV, JSON lines and BLAST's table.

use super::row::{Append, Row, inclusive};
use crate::dp::Detail;

/// Something that a table says of each hit. It parses from its name, such as `query_start`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Column {
    /// The query's id.
    Query,
    /// The target's id.
    Target,
    /// The score, or the distance.
    Score,
    /// Where the alignment starts in the query.
    QueryStart,
    /// Where it ends in the query.
    QueryEnd,
    /// Where it starts in the target.
    TargetStart,
    /// Where it ends in the target.
    TargetEnd,
    /// The letters of the whole query.
    QueryLength,
    /// The letters of the whole target.
    TargetLength,
    /// The columns of the alignment.
    Length,
    /// The columns with identical letters.
    Matches,
    /// The columns with two other letters.
    Mismatches,
    /// The columns whose letters score above 0.
    Positives,
    /// The gaps.
    GapOpens,
    /// The columns with a gap.
    Gaps,
    /// The identity, in percent.
    Identity,
    /// The columns as `=`, `X`, `I` and `D`.
    Cigar,
    /// The query's row.
    QueryAligned,
    /// The target's row.
    TargetAligned,
    /// `+`, or `-` if the reverse complement of the query is aligned.
    Strand,
    /// The E-value.
    Evalue,
    /// The score in bits.
    Bits,
    /// The lead over shuffles, in standard deviations.
    Z,
    /// The chance of that lead.
    Pvalue,
    /// The percentage of the query that the alignment spans.
    QueryCoverage,
    /// The same for the target.
    TargetCoverage,
    /// The percentage of the columns that lie in safe windows.
    Safe,
}

crate::util::parsed_by_name!(Column, "column");

use Column::*;

impl Column {
    /// In the order of the variants.
    pub(crate) const NAMES: [(&str, Self); 27] = [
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

    pub(crate) const DEFAULT: [Self; 9] =
        [Query, Target, Score, Identity, QueryStart, QueryEnd, TargetStart, TargetEnd, Cigar];

    /// Its name in a header.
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
