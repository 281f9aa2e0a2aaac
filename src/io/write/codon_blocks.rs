//! The human-readable blocks of a translated alignment, which show each codon beside its amino acid.

use super::Append;
use super::pretty::{symbol, write_styled};
use crate::Op;
use crate::results::Row;

const CODONS_PER_BLOCK: usize = 20;

/// The text of a block. A frameshift has a place of its own, with the skipped base in lower case.
#[derive(Default)]
struct Lines {
    bases: [Vec<u8>; 2],
    residues: [Vec<u8>; 2],
    symbols: Vec<u8>,
    /// For each character, the symbol of its column, which decides its colour.
    styles: Vec<u8>,
}

impl Lines {
    /// Adds a column. `places` has each side's index among its codons or residues, unless it has a gap.
    fn push(&mut self, row: &Row, column: (Op, u8, u8), places: [Option<usize>; 2]) {
        let records = [row.query.letters(), row.target.letters()];
        for (side, codons, place) in (0..2).filter_map(|side| Some((side, row.codons[side]?, places[side]?)))
        {
            let (base, mark) = match codons.shift_before(place) {
                0 => continue,
                1 => (
                    codons.bases(records[side], codons.starts[place] as usize - 1, 1)[0].to_ascii_lowercase(),
                    b'\\',
                ),
                _ => (b' ', b'/'),
            };
            for other in 0..2 {
                self.bases[other].push(if other == side { base } else { b' ' });
                self.residues[other].push(if other == side { mark } else { b' ' });
            }
            self.symbols.push(b' ');
            self.styles.push(b' ');
        }
        for (side, residue) in [column.1, column.2].into_iter().enumerate() {
            let codon = row.codons[side]
                .zip(places[side])
                .map(|(codons, place)| codons.bases(records[side], codons.starts[place] as usize, 3));
            self.bases[side].extend(codon.as_deref().unwrap_or(b"---"));
            self.residues[side].extend([b' ', residue, b' ']);
        }
        self.symbols.extend([b' ', symbol(row.scoring(), column), b' ']);
        self.styles.extend([symbol(row.scoring(), column); 3]);
    }
}

pub(super) fn write(row: &Row, has_colour: bool, out: &mut Vec<u8>) {
    let digits = row.range(0).end.max(row.range(1).end).to_string().len();
    let (columns, lengths) = (row.letter_columns().collect::<Vec<_>>(), <[usize; 2]>::from(row.lengths()));
    let mut done = [row.alignment.query_range().start, row.alignment.target_range().start];
    for block in columns.chunks(CODONS_PER_BLOCK) {
        let (mut lines, before) = (Lines::default(), done);
        for &column in block {
            let has_letter = [column.0 != Op::Deletion, column.0 != Op::Insertion];
            lines.push(row, column, [0, 1].map(|side| has_letter[side].then_some(done[side])));
            done = [0, 1].map(|side| done[side] + usize::from(has_letter[side]));
        }
        let write_plain = |text: &[u8], out: &mut Vec<u8>| {
            let text = text.trim_ascii_end();
            write_styled(
                text,
                &lines.styles[..text.len()],
                has_colour,
                out.shown(format_args!("{:1$}", "", digits + 8)),
            );
            out.text("\n");
        };
        let write_numbered = |side: usize, out: &mut Vec<u8>| {
            // A block with only gaps on this side repeats the last position.
            let position = |place: usize, base: usize| match row.codons[side] {
                Some(codons) => codons.starts.get(place).map_or(0, |&start| {
                    codons.forward(start as usize + base..start as usize + base + 1, lengths[side]).end
                }),
                None => place.wrapping_add(1),
            };
            let last = position(done[side].wrapping_sub(1), 2);
            let first = if done[side] > before[side] { position(before[side], 0) } else { last };
            let text = if row.codons[side].is_some() { &lines.bases[side] } else { &lines.residues[side] };
            write_styled(
                text,
                &lines.styles,
                has_colour,
                out.shown(format_args!("{} {first:>digits$} ", ["Query ", "Target"][side])),
            );
            out.text(" ").number(last).text("\n");
        };
        write_numbered(0, out);
        let inner = [
            row.codons[0].map(|_| &lines.residues[0]),
            Some(&lines.symbols),
            row.codons[1].map(|_| &lines.residues[1]),
        ];
        inner.into_iter().flatten().for_each(|text| write_plain(text, out));
        write_numbered(1, out);
        out.text("\n");
    }
}
