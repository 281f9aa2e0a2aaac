//! Formats made of columns: TSV, JSON lines and BLAST's table.

use super::Append;
use crate::results::{Cell, Column, Row};

/// The natural logarithm of the smallest normal 64-bit float.
const LN_SMALLEST_FLOAT: f64 = -708.39;

/// Writes a cell as TSV has it.
#[inline(always)]
pub(super) fn write_cell(cell: Cell, row: &Row, out: &mut Vec<u8>) {
    match cell {
        Cell::Text(text) if text.bytes().min().is_some_and(|least| least < b' ') => {
            out.text(&text.replace(['\t', '\n', '\r'], " "))
        }
        Cell::Text(text) => out.text(text),
        Cell::Composed(text) => out.text(&text),
        Cell::Cigar => out.cigar(&row.alignment),
        Cell::Aligned(side) => out.letters(row.aligned(side)),
        Cell::Count(count) | Cell::Position(count, _) => out.number(count),
        Cell::Score(score) => out.score(score),
        Cell::Percentage(share) => out.percentage(share),
        Cell::Decimal(number, decimals) => out.shown(format_args!("{number:.decimals$}")),
        // Print 0.0 as BLAST does, since awk would treat a number this small as text.
        Cell::Logarithm(logarithm) if logarithm < LN_SMALLEST_FLOAT => out.text("0.0"),
        Cell::Logarithm(logarithm) => out.exponential(logarithm),
        Cell::Missing => out.text("NA"),
    };
}

#[inline]
fn write_fields(columns: &[Column], row: &Row, out: &mut Vec<u8>) {
    for (index, column) in columns.iter().enumerate() {
        if index > 0 {
            out.push(b'\t');
        }
        write_cell(column.cell(row), row, out);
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
        match column.cell(row) {
            Cell::Text(text) => _ = out.json_string(text),
            Cell::Composed(text) => _ = out.json_string(&text),
            Cell::Score(score) => _ = out.json_score(score),
            Cell::Missing => _ = out.text("null"),
            cell @ (Cell::Cigar | Cell::Aligned(_)) => {
                write_cell(cell, row, out.text("\""));
                out.push(b'"');
            }
            cell => write_cell(cell, row, out),
        }
    }
    out.text("}\n");
}

/// Writes a row of BLAST's `-outfmt 6`. For a minus-strand hit, the query's positions ascend and the target's descend. Those of a
/// translated sequence descend in a minus frame.
pub(super) fn write_blast6(row: &Row, out: &mut Vec<u8>) {
    use Column::*;
    write_fields(&[Query, Target, Identity, Length, Mismatches, GapOpens], row, out);
    let positions = if row.alignment.is_reverse {
        [QueryEnd, QueryStart, TargetEnd, TargetStart]
    } else {
        [QueryStart, QueryEnd, TargetStart, TargetEnd]
    };
    write_fields(&positions, row, out.tab());
    if row.bits.is_some() || row.detail.is_none() {
        write_tsv(&[Evalue, Bits], row, out.tab());
    } else {
        out.text("\tnan\t").shown(row.alignment.score().to_f64()).text("\n");
    }
}
