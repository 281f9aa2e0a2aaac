//! FASTA, and a sequence with no header.

use std::ops::Range;

use super::Text;
use super::records::{Records, is_comment};
use crate::{Error, Result};

/// Whether this is a line that comes along when a sequence is copied out of a GenBank entry.
fn is_genbank_frame(line: &[u8]) -> bool {
    line == b"ORIGIN" || line == b"//"
}

fn holds_letters(line: &[u8]) -> bool {
    !line.is_empty() && !is_comment(line) && !is_genbank_frame(line)
}

/// A smaller piece of a file is not worth a thread.
const LEAST_PIECE_BYTES: usize = 1 << 19;

/// Reads text that has at least one `>` header.
pub(super) fn read(text: &Text, records: &mut Records) -> Result<()> {
    // The blocks of a stream are read while earlier ones are aligned, which keeps the threads busy.
    let count = if text.lines_before.is_some() { 1 } else { text.len() / LEAST_PIECE_BYTES };
    if count > 1 && records.rows.is_none() && records.dot.or(records.question_mark).is_none() {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        if let Some(whole) = read_in_pieces(text, count.min(threads).min(8)) {
            *records = whole;
            return Ok(());
        }
    }
    read_lines(text.lines(), records).map(drop)
}

/// Parses the text in up to `count` pieces, each on its own thread. Returns `None` if a piece has an error or depends on the
/// others. The caller then parses it on one thread, which gives an error its right line number.
pub(super) fn read_in_pieces(text: &Text, count: usize) -> Option<Records> {
    let read_piece = |piece: Range<usize>| {
        let mut records = Records::named(text.origin());
        records.set.reserve(if piece.start == 0 { text.len() } else { piece.len() });
        let lines = read_lines(text.lines_in(piece), &mut records).ok()?;
        Some((records, lines))
    };
    let mut pieces = text.pieces(count, b'>').into_iter();
    std::thread::scope(|scope| {
        let first = pieces.next()?;
        let later: Vec<_> =
            pieces.map(|piece| crate::util::try_spawn(scope, move || read_piece(piece))).collect();
        let (mut whole, mut lines) = read_piece(first)?;
        for thread in later {
            let (records, piece_lines) = thread.ok()?.join().ok()??;
            whole.absorb(records, lines)?;
            lines += piece_lines;
        }
        Some(whole)
    })
}

/// Parses FASTA lines into `records`, and returns the number of the last line.
fn read_lines<'a>(
    lines: impl Iterator<Item = (usize, &'a [u8])> + Clone,
    records: &mut Records,
) -> Result<usize> {
    let is_header = |line: &[u8]| line.first() == Some(&b'>');
    records.skip_preamble(lines.clone().take_while(|(_, line)| !is_header(line)))?;
    let (mut last, mut is_annotation) = (0, false);
    for (number, line) in lines.skip_while(|(_, line)| !is_header(line)) {
        if is_header(line) {
            is_annotation = records.rows.is_some() && super::a3m::is_annotation(&line[1..]);
        }
        if is_annotation {
            continue;
        }
        if is_header(line) {
            if last > 0 {
                records.end()?;
            }
            records.start(&line[1..]);
        } else if holds_letters(line) {
            records.add_line(number, line)?;
        }
        last = number;
    }
    if last == 0 {
        return Err(Error::input(records.set.origin(), "there are no sequences in it"));
    }
    records.end().map(|()| last)
}

pub(super) fn read_bare(text: &Text, records: &mut Records, id: &str) -> Result<()> {
    records.start(id.as_bytes());
    let (mut lines, mut has_words) = (0, false);
    for (number, line) in text.lines().filter(|(_, line)| holds_letters(line)) {
        records.add_line(number, line)?;
        lines += 1;
        has_words |= line.iter().any(u8::is_ascii_whitespace);
    }
    if lines == 0 {
        return Err(Error::input(text.origin(), "there are no sequences in it"));
    }
    // This could be a list of sequences, or a name that lacks its '>'.
    if lines > 1 || has_words {
        records.set.warn(format_args!("no '>' header, so all of it is read as one sequence, '{id}'"));
    }
    records.end()
}
