//! Reading Clustal and Stockholm, whose rows come in blocks.

use std::collections::HashMap;

use super::format::Format;
use super::records::Records;
use super::text::{Text, decode, words};
use crate::{Error, Result};

struct InterleavedRow<'a> {
    name: &'a [u8],
    /// The row's residues from each block, with the number of their line.
    parts: Vec<(usize, &'a [u8])>,
}

/// One alignment, as it is written.
#[derive(Default)]
pub(super) struct Blocks<'a> {
    pub name: Option<String>,
    rows: Vec<InterleavedRow<'a>>,
    descriptions: HashMap<&'a [u8], &'a [u8]>,
    /// The block being read: for each line its number, its name and its letters.
    block: Vec<(usize, &'a [u8], &'a [u8])>,
}

impl Blocks<'_> {
    /// Appends the lines of the current block to their rows. They are matched by order if they have the rows' names in that
    /// order, and otherwise by name.
    fn end_block(&mut self, origin: &str, format: Format) -> Result<()> {
        let block = std::mem::take(&mut self.block);
        let fail =
            |line, name: &[u8], cause| Error::at_line(origin, line, format!("'{}' {cause}", decode(name)));
        let is_in_order =
            self.rows.is_empty() || block.iter().map(|line| line.1).eq(self.rows.iter().map(|row| row.name));
        let mut seen = HashMap::new();
        let repeated = block.iter().find(|line| seen.insert(line.1, ()).is_some());
        if let Some(&(line, name, _)) = repeated.filter(|_| format == Format::Stockholm || !is_in_order) {
            return Err(fail(
                line,
                name,
                "has two rows in one block; give each its own name, and separate blocks with a blank line",
            ));
        }
        if self.rows.is_empty() {
            self.rows = block.iter().map(|line| InterleavedRow { name: line.1, parts: Vec::new() }).collect();
        }
        let mut row_by_name = HashMap::new();
        for (index, row) in self.rows.iter().enumerate().filter(|_| !is_in_order && !block.is_empty()) {
            row_by_name.entry(row.name).and_modify(|known| *known = None).or_insert(Some(index));
        }
        for (index, (line, name, letters)) in block.into_iter().enumerate() {
            let index = if is_in_order { Some(index) } else { row_by_name.get(name).copied().flatten() };
            let index =
                index.ok_or_else(|| fail(line, name, "is not the name of one row of the first block"))?;
            self.rows[index].parts.push((line, letters));
        }
        Ok(())
    }

    /// Adds the rows to `records`. A space in a name becomes `_`, so that the whole name is the id.
    pub fn add_to(&self, records: &mut Records) -> Result<()> {
        for InterleavedRow { name, parts } in &self.rows {
            let id = words(name).collect::<Vec<_>>().join(&b'_');
            records.start(&[&id[..], self.descriptions.get(name).copied().unwrap_or_default()].concat());
            parts.iter().try_for_each(|&(number, letters)| records.add_line(number, letters).map(drop))?;
            records.end()?;
        }
        Ok(())
    }
}

fn after_first_word(line: &[u8]) -> (&[u8], &[u8]) {
    let line = line.trim_ascii_start();
    line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()))
}

/// Splits a Clustal line into its name and its residues. A name may contain spaces, and the residues may come in groups of ten
/// and end with a count.
fn split_clustal(line: &[u8]) -> (&[u8], &[u8]) {
    let count = words(line).skip(2).last().filter(|word| word.iter().all(u8::is_ascii_digit));
    let line = line[..line.len() - count.map_or(0, <[u8]>::len)].trim_ascii_end();
    let padding = line.windows(2).rposition(|two| two == b"  " || two[0] == b'\t');
    let is_in_tens = words(after_first_word(line).1).rev().skip(1).all(|word| word.len() == 10);
    match padding.or(line.iter().rposition(|&byte| byte == b' ')) {
        Some(name_end) if !is_in_tens => (line[..name_end].trim_ascii_end(), &line[name_end..]),
        _ => after_first_word(line),
    }
}

/// Reads the alignments after line `header`. Only Stockholm can have several.
pub(super) fn read(text: &Text, format: Format, header: usize) -> Result<Vec<Blocks<'_>>> {
    let (mut all, mut open) = (Vec::new(), Some(Blocks::default()));
    for (number, line) in text.lines().skip(header) {
        let Some(blocks) = &mut open else {
            if line.starts_with(b"# STOCKHOLM") {
                open = Some(Blocks::default());
            } else if !line.is_empty() {
                return Err(Error::at_line(
                    text.origin(),
                    number,
                    "after '//', expected '# STOCKHOLM' or the end",
                ));
            }
            continue;
        };
        let (first, rest) = after_first_word(line);
        match first {
            _ if line.is_empty()
                || (format == Format::Clustal && line.iter().all(|byte| b"*:.+ \t".contains(byte))) =>
            {
                blocks.end_block(text.origin(), format)?;
            }
            b"//" if rest.is_empty() => {
                blocks.end_block(text.origin(), format)?;
                all.extend(open.take());
            }
            _ if format == Format::Clustal => {
                let (name, letters) = split_clustal(line);
                blocks.block.push((number, name, letters));
            }
            b"#=GF" if words(rest).next() == Some(b"ID") => {
                blocks.name = words(rest).nth(1).map(|name| decode(name).into())
            }
            b"#=GS" if words(rest).nth(1) == Some(b"DE") => {
                let (name, rest) = after_first_word(rest);
                blocks.descriptions.insert(name, after_first_word(rest).1);
            }
            [b'#', ..] => (),
            _ => blocks.block.push((number, first, rest)),
        }
    }
    if let Some(mut blocks) = open.take_if(|_| format == Format::Clustal) {
        blocks.end_block(text.origin(), format)?;
        all.push(blocks);
    }
    if open.is_some() || all.iter().any(|blocks| blocks.rows.is_empty()) {
        return Err(Error::input(
            text.origin(),
            "an alignment is truncated: it has no rows, or no final '//'",
        ));
    }
    Ok(all)
}
