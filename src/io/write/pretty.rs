//! The formats that show the aligned residues: the human-readable one, and aligned FASTA.

use super::Append;
use super::columns::write_cell;
use crate::dp::sums::CERTAIN;
use crate::results::{Cell, Column, Row};
use crate::{Op, Scoring};

const COLUMNS_PER_BLOCK: usize = 60;

/// The symbol of a column in the match line.
pub(super) fn symbol(scoring: &Scoring, (op, above, below): (Op, u8, u8)) -> u8 {
    match op {
        Op::Match => b'|',
        Op::Mismatch if scoring.is_positive(above, below) => b':',
        Op::Mismatch => b'.',
        Op::Insertion | Op::Deletion => b' ',
    }
}

/// Returns the ANSI colour for a symbol of the match line. Colours only repeat the symbols, so a reader need not tell them apart.
fn style(symbol: u8) -> &'static str {
    match symbol {
        b':' => "\x1b[36m",
        b'.' => "\x1b[1;35m",
        b' ' | b'0'..=b'9' => "\x1b[1;33m",
        _ => "",
    }
}

/// Writes `text`, each stretch in the style of its `symbols`.
pub(super) fn write_styled(text: &[u8], symbols: &[u8], has_colour: bool, out: &mut Vec<u8>) {
    let mut rest = text;
    for stretch in symbols.chunk_by(|&a, &b| !has_colour || style(a) == style(b)) {
        let (styled, later) = rest.split_at(stretch.len());
        let style = if has_colour { style(stretch[0]) } else { "" };
        out.text(style).extend(styled);
        out.text(if style.is_empty() { "" } else { "\x1b[0m" });
        rest = later;
    }
}

/// Returns a character for each column, as HMMER has: its probability to the nearest tenth, `*` from 0.95, and `.` for a gap.
fn probability_marks(row: &Row) -> Option<Vec<u8>> {
    let mut probabilities = row.probabilities?.iter().map(|&one| usize::from(one));
    let mark = |(op, _): (Op, _)| match (!op.is_gap()).then(|| probabilities.next()).flatten() {
        Some(probability) => b"0123456789*"[((20 * probability / usize::from(CERTAIN)).div_ceil(2)).min(10)],
        None => b'.',
    };
    Some(row.alignment.steps().map(mark).collect())
}

/// Writes a hit in the human-readable format. `shares`, if given, has a character to print under each column.
pub(super) fn write(row: &Row, shares: Option<&[u8]>, has_colour: bool, out: &mut Vec<u8>) {
    let (Row { query, target, alignment, tally, .. }, scoring) = (row, row.scoring());
    if row.detail.is_none() {
        out.shown(format_args!("Query:  {} (length {})\nNo hit\n\n", query.id(), query.letters().len()));
        return;
    }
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
    if row.probabilities.is_some() && columns > 0 {
        write_cell(Column::Confidence.cell(row), row, out.text("   Confidence: "));
        out.text("%");
    }
    out.text(if columns == 0 { "   (empty alignment)\n" } else { "\n" });
    let (has_evalue, has_z) = (row.bits.is_some(), row.z.is_some());
    let extras = [
        ("Strand", Column::Strand, alignment.is_reverse),
        ("Frame", Column::Frame, row.is_translated()),
        ("Frameshifts", Column::Frameshifts, row.frameshifts().next().is_some()),
        ("E-value", Column::Evalue, has_evalue),
        ("Bits", Column::Bits, has_evalue),
        ("Z", Column::Z, has_z),
        ("P-value", Column::Pvalue, has_z),
    ];
    for (index, (name, column, _)) in extras.iter().filter(|extra| extra.2).enumerate() {
        out.text(if index == 0 { "" } else { "   " }).text(name).text(": ");
        match column.cell(row) {
            // Print even a number that is too small for a float, since people can still read it.
            Cell::Logarithm(logarithm) => _ = out.exponential(logarithm),
            cell => write_cell(cell, row, out),
        }
    }
    out.text(if extras.iter().any(|extra| extra.2) { "\n\n" } else { "\n" });

    if row.is_translated() {
        return super::codon_blocks::write(row, has_colour, out);
    }
    let digits = row.range(0).end.max(alignment.target_range().end).to_string().len();
    let (letters, probabilities) = (row.letter_columns().collect::<Vec<_>>(), probability_marks(row));
    let mut positions = [alignment.query_range().start, alignment.target_range().start];
    for (index, block) in letters.chunks(COLUMNS_PER_BLOCK).enumerate() {
        let symbols: Vec<u8> = block.iter().map(|&column| symbol(scoring, column)).collect();
        let mut write_letters = |out: &mut Vec<u8>, side: usize| {
            let letters = block.iter().map(|column| [column.1, column.2][side]);
            let (before, count) = (positions[side], letters.clone().filter(|&letter| letter != b'-').count());
            positions[side] += count;
            let shown = |position: usize| {
                if side == 0 && alignment.is_reverse {
                    query.letters().len() + 1 - position
                } else {
                    position
                }
            };
            out.shown(format_args!(
                "{} {:>digits$} ",
                ["Query ", "Target"][side],
                shown(before + count.min(1))
            ));
            write_styled(&letters.collect::<Vec<_>>(), &symbols, has_colour, out);
            out.text(" ").number(shown(before + count)).text("\n");
        };
        write_letters(out, 0);
        out.extend(std::iter::repeat_n(b' ', digits + 8));
        out.extend(&symbols);
        out.text("\n");
        write_letters(out, 1);
        for (label, marks) in [("Prob. ", probabilities.as_deref()), ("Trust ", shares)] {
            let Some(marks) = marks else { continue };
            let marks = &marks[index * COLUMNS_PER_BLOCK..][..block.len()];
            write_styled(marks, marks, has_colour, out.shown(format_args!("{label} {:digits$} ", "")));
            out.text("\n");
        }
        out.text("\n");
    }
}

pub(super) fn write_fasta(row: &Row, out: &mut Vec<u8>) {
    let sides = [(row.query, row.ends(0)), (row.target, row.ends(1))];
    for (side, (record, (first, last))) in sides.into_iter().enumerate() {
        out.text(">").text(record.id()).text(" ").number(first).text("-").number(last).text("\n");
        out.extend(row.aligned(side));
        out.text("\n");
    }
}

pub(crate) fn write_fasta_record(id: &str, letters: &[u8], out: &mut Vec<u8>) {
    out.text(">").text(id).text("\n");
    for line in letters.chunks(COLUMNS_PER_BLOCK) {
        out.extend(line);
        out.text("\n");
    }
}
