//! Hits as the features of GFF3, for a genome browser.

use super::Append;
use super::columns::write_cell;
use crate::Alphabet;
use crate::results::{Cell, Column, Row, inclusive};

pub(super) const HEADER: &str = "##gff-version 3\n";

/// Writes text with `%XX` for each byte that GFF3 does not allow in the name of a sequence. That also suits an attribute.
fn write_escaped(text: &str, out: &mut Vec<u8>) {
    for byte in text.bytes() {
        match byte.is_ascii_alphanumeric() || b".:^*$@!+_?-|".contains(&byte) {
            true => out.push(byte),
            false => _ = out.shown(format_args!("%{byte:02X}")),
        }
    }
}

/// Writes a hit as a feature of its target, or of its query if only that is translated. An empty alignment has no feature.
pub(super) fn write(row: &Row, out: &mut Vec<u8>) {
    let side = usize::from(!matches!(row.codons, [Some(_), None]));
    let (records, (start, end)) = ([row.query.id(), row.target.id()], inclusive(row.range(side)));
    if end == 0 || row.range(1 - side).is_empty() {
        return;
    }
    let kind = match (row.codons, row.scoring().alphabet()) {
        ([Some(_), Some(_)], _) => "translated_nucleotide_match",
        (_, Alphabet::Protein) => "protein_match",
        (_, Alphabet::Dna) => "nucleotide_match",
    };
    write_escaped(records[side], out);
    out.text("\twavealign\t").text(kind).tab().number(start).tab().number(end).tab();
    match row.bits {
        Some(_) => write_cell(Column::Bits.cell(row), row, out),
        None => _ = out.shown(row.alignment.score().to_f64()),
    }
    let is_reverse = row.codons[side].map_or(row.alignment.is_reverse, |codons| codons.is_reverse);
    write_escaped(records[1 - side], out.text(if is_reverse { "\t-" } else { "\t+" }).text("\t.\tName="));
    write_escaped(records[1 - side], out.text(";Target="));
    let (first, last) = inclusive(row.range(1 - side));
    out.text(" ").number(first).text(" ").number(last);
    if let Some(codons) = row.codons[1 - side] {
        out.text(if codons.is_reverse { " -" } else { " +" });
    }
    let usual =
        [Column::Identity, Column::Evalue, Column::Stops, Column::Frameshifts, Column::FrameshiftPositions];
    for column in usual.into_iter().filter(|column| !matches!(column.cell(row), Cell::Missing)) {
        write_cell(column.cell(row), row, out.text(";").text(column.name()).text("="));
    }
    out.text("\n");
}
