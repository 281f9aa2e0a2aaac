//! Formats that show the letters: one for people, and aligned FASTA.

use super::row::{Append, Row, inclusive};
use crate::Op;

const COLUMNS_PER_BLOCK: usize = 60;

/// `confidence` has a character to put under each column.
pub(super) fn write(row: &Row, confidence: Option<&[u8]>, out: &mut Vec<u8>) {
    let Row { query, target, alignment, tally, scoring, .. } = row;
    for (role, record) in [("Query: ", query), ("Target:", target)] {
        out.shown(format_args!("{role} {} (length {})\n", record.id(), record.letters().len()));
    }
    out.text(if scoring.is_distance() { "Distance: " } else { "Score: " }).score(alignment.score());
    let columns = tally.columns();
    for (name, share) in [
        ("Identity", row.identity()),
        ("Positives", (row.positives(), columns)),
        ("Gaps", (tally.gaps, columns)),
    ] {
        if columns > 0 {
            out.shown(format_args!("   {name}: {}/{} (", share.0, share.1)).percentage(share).text("%)");
        }
    }
    out.text(if columns == 0 { "   (empty alignment)\n\n" } else { "\n\n" });

    let digits = alignment.query_range().end.max(alignment.target_range().end).to_string().len();
    let letters: Vec<_> = row.letter_columns().collect();
    let mut positions = [alignment.query_range().start, alignment.target_range().start];
    for (index, block) in letters.chunks(COLUMNS_PER_BLOCK).enumerate() {
        let mut write_letters = |out: &mut Vec<u8>, side: usize| {
            let letters = block.iter().map(|column| [column.1, column.2][side]);
            let (before, count) = (positions[side], letters.clone().filter(|&letter| letter != b'-').count());
            positions[side] += count;
            out.shown(format_args!("{} {:>digits$} ", ["Query ", "Target"][side], before + count.min(1)));
            out.extend(letters);
            out.text(" ").number(before + count).text("\n");
        };
        write_letters(out, 0);
        out.extend(std::iter::repeat_n(b' ', digits + 8));
        out.extend(block.iter().map(|&(op, above, below)| match op {
            Op::Match => b'|',
            Op::Mismatch if scoring.is_positive(above, below) => b':',
            Op::Mismatch => b'.',
            Op::Insertion | Op::Deletion => b' ',
        }));
        out.text("\n");
        write_letters(out, 1);
        if let Some(confidence) = confidence {
            out.shown(format_args!("Trust  {:digits$} ", ""))
                .extend(&confidence[index * COLUMNS_PER_BLOCK..][..block.len()]);
            out.text("\n");
        }
        out.text("\n");
    }
}

pub(super) fn write_fasta(row: &Row, out: &mut Vec<u8>) {
    let sides = [(row.query, row.alignment.query_range()), (row.target, row.alignment.target_range())];
    for (side, (record, range)) in sides.into_iter().enumerate() {
        let (first, last) = inclusive(range);
        out.text(">").text(record.id()).text(" ").number(first).text("-").number(last).text("\n");
        out.extend(row.letter_columns().map(|column| [column.1, column.2][side]));
        out.text("\n");
    }
}
