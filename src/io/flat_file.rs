//! The sequences of GenBank, EMBL and UniProt entries.

use super::records::Records;
use super::text::{Text, words};
use crate::{Error, Result};

#[derive(Default)]
struct Entry<'a> {
    name: &'a [u8],
    id: Vec<u8>,
    description: Vec<u8>,
    announced_length: Option<usize>,
}

impl<'a> Entry<'a> {
    /// Starts an entry from the text after `LOCUS` or `ID` on its first line.
    fn new(first_line: &'a [u8]) -> Self {
        let bare = |word: &'a [u8]| word.strip_suffix(b";").or(word.strip_suffix(b".")).unwrap_or(word);
        let fields: Vec<_> = words(first_line).map(bare).collect();
        let name = fields.first().copied().unwrap_or_default();
        let is_unit = |word: &[u8]| word.eq_ignore_ascii_case(b"bp") || word.eq_ignore_ascii_case(b"aa");
        let length = fields.windows(2).skip(1).find(|two| is_unit(two[1]));
        Self {
            name,
            id: if let [_, b"SV", version, ..] = fields[..] {
                [name, version].join(&b'.')
            } else {
                name.to_vec()
            },
            description: Vec::new(),
            announced_length: length.and_then(|two| str::from_utf8(two[0]).ok()?.parse().ok()),
        }
    }

    /// Reads the lines of letters, and returns whether the closing `//` came.
    fn read_letters<'b>(
        &self,
        lines: impl Iterator<Item = (usize, &'b [u8])>,
        records: &mut Records,
    ) -> Result<bool> {
        records.start(&[&self.id[..], &self.description].concat());
        for (number, line) in lines.take_while(|(_, line)| !starts_entry(line)) {
            if line.trim_ascii() == b"//" {
                let length = records.set.pending_length();
                if let Some(announced) = self.announced_length.filter(|&announced| announced != length) {
                    let name = self.name.escape_ascii();
                    records
                        .set
                        .warn(format_args!("entry '{name}' announces {announced} letters, and has {length}"));
                }
                return records.end().map(|()| true);
            }
            // These formats are usually in lower case, so it does not mean soft-masking.
            records.add_line(number, &line.to_ascii_uppercase())?;
        }
        Ok(false)
    }
}

fn starts_entry(line: &[u8]) -> bool {
    [&b"LOCUS "[..], b"LOCUS\t", b"ID   "].iter().any(|start| line.starts_with(start))
}

/// Reads all the entries, of which the first starts on line `first`. An id is the versioned accession, if the entry has one.
pub(super) fn read(text: &Text, first: usize, records: &mut Records) -> Result<()> {
    let mut lines = text.untrimmed_lines().skip(first - 1).filter(|(_, line)| !line.trim_ascii().is_empty());
    let split = |line: &'_ [u8]| line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len());
    while let Some((start, line)) = lines.next() {
        let line = line.trim_ascii_start();
        if !starts_entry(line) {
            return Err(Error::at_line(
                text.origin(),
                start,
                "expected the LOCUS or ID line of the next entry",
            ));
        }
        let (mut entry, mut keyword) = (Entry::new(&line[split(line)..]), &b""[..]);
        let name = entry.name.escape_ascii();
        let fail = |cause: &str| Error::at_line(text.origin(), start, format!("entry '{name}' {cause}"));
        loop {
            let Some((_, line)) = lines.next().filter(|(_, line)| !starts_entry(line)) else {
                return Err(fail("is truncated before its sequence"));
            };
            // An indented line continues the keyword before it.
            let (line_keyword, rest) = line.split_at(split(line));
            keyword = if line_keyword.is_empty() { keyword } else { line_keyword };
            match (keyword, words(rest).next()) {
                (b"DEFINITION" | b"DE", Some(_)) => {
                    entry.description.extend([b" ", rest.trim_ascii()].concat())
                }
                (b"VERSION", Some(version))
                    if !line_keyword.is_empty() && version[0].is_ascii_alphanumeric() =>
                {
                    entry.id = version.to_vec();
                }
                (b"//", _) => return Err(fail("has no sequence; fetch it with its letters")),
                (b"ORIGIN" | b"SQ", _) => break,
                _ => (),
            }
        }
        if !entry.read_letters(&mut lines, records)? {
            return Err(fail("is truncated: it has no closing '//'"));
        }
    }
    Ok(())
}
