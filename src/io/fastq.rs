//! FASTQ, with records of four lines or wrapped.

use super::Text;
use super::records::{Records, is_comment};
use crate::{Error, Result};

/// Reads text that has at least one `@` header.
pub(super) fn read(text: &Text, records: &mut Records) -> Result<()> {
    let is_header = |line: &[u8]| line.first() == Some(&b'@');
    records.skip_preamble(text.lines().take_while(|(_, line)| !is_header(line)))?;
    let mut lines = text.lines().skip_while(|(_, line)| !is_header(line));
    let (mut qualities, mut symbols) = (Vec::new(), Vec::new());
    // Every position has a quality, so '.' and '?' stand for uncalled bases.
    (records.dot, records.question_mark) = (Some('N'), Some('N'));
    while let Some((mut last, header)) = lines.find(|(_, line)| !line.is_empty() && !is_comment(line)) {
        if !is_header(header) {
            return Err(Error::at_line(text.origin(), last, "expected the '@' header of a FASTQ record"));
        }
        records.start(&header[1..]);
        let mut positions = 0;
        symbols.clear();
        loop {
            let (number, line) = lines
                .next()
                .ok_or_else(|| records.fail(last, "the file ends before the record's '+' line"))?;
            last = number;
            match line.first() {
                Some(b'+') => break,
                Some(b'@') => {
                    return Err(records.fail(number, "the next header comes before the record's '+' line"));
                }
                _ => {
                    positions += records.add_line(number, line)?;
                    symbols.push(line);
                }
            }
        }
        // A quality line can start with '@', so the qualities end only when there is one for each position.
        qualities.clear();
        while qualities.len() < positions {
            let Some((number, line)) = lines.next() else { break };
            if !qualities.is_empty() && is_header(line) && qualities.len() + line.len() > positions {
                break;
            }
            last = number;
            qualities.extend_from_slice(line);
        }
        if qualities.len() != positions {
            return Err(records
                .fail(last, format!("there are {} qualities for {positions} letters", qualities.len())));
        }
        if let Some(quality) = qualities.iter().find(|quality| !quality.is_ascii_graphic()) {
            return Err(records.fail(last, format!("'{}' is not a quality", quality.escape_ascii())));
        }
        if records.set.pending_length() < positions {
            let is_position = |symbol: &&u8| symbol.is_ascii_graphic() && !symbol.is_ascii_digit();
            let mut symbols = symbols.iter().copied().flatten().filter(is_position);
            qualities.retain(|_| symbols.next().is_some_and(|symbol| !b"-~".contains(symbol)));
        }
        records.set.set_qualities(&qualities[..records.set.pending_length()]);
        records.end()?;
    }
    if records.dots() > 0 {
        records.set.warn("'.' is a base that was not called, and is read as N");
    }
    Ok(())
}
