//! FASTA, and a sequence with no header.

use super::Text;
use super::records::{Records, is_comment};
use crate::{Error, Result};

/// Lines that come along when a sequence is copied out of a GenBank entry.
fn is_genbank_frame(line: &[u8]) -> bool {
    line == b"ORIGIN" || line == b"//"
}

fn holds_letters(line: &[u8]) -> bool {
    !line.is_empty() && !is_comment(line) && !is_genbank_frame(line)
}

/// Reads text that has at least one `>` header.
pub(super) fn read(text: &Text, records: &mut Records) -> Result<()> {
    let is_header = |line: &[u8]| line.first() == Some(&b'>');
    records.skip_preamble(text.lines().take_while(|(_, line)| !is_header(line)))?;
    for (index, (number, line)) in text.lines().skip_while(|(_, line)| !is_header(line)).enumerate() {
        if is_header(line) {
            if index > 0 {
                records.end()?;
            }
            records.start(&line[1..]);
        } else if holds_letters(line) {
            records.add_line(number, line)?;
        }
    }
    records.end()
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
