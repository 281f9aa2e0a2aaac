//! Readers and writers.

mod fasta;
mod fastq;
mod foreign;
mod interleaved;
pub(crate) mod matrix;
mod newick;
mod pair_list;
pub(crate) mod profile;
mod records;
pub(crate) mod shard;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod write;

use std::io::Read;
use std::path::Path;

pub(crate) use self::interleaved::RowFormat;
pub(crate) use self::pair_list::read_pair_list;
use self::records::Records;
pub(crate) use self::records::literal;
pub(crate) use self::text::Text;
use crate::{Matrix, MultipleAlignment, Result, SequenceSet};

impl SequenceSet {
    /// Reads FASTA, FASTQ or one bare sequence, plain or compressed (gzip, zstd, bzip2, xz).
    ///
    /// Case, line ends, text encoding, spaces, position numbers, gap characters and a final `*` make
    /// no difference. See [`Self::warnings`] for what was passed over.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_text(&Text::read(path)?, bare_id(path))
    }

    /// As [`Self::read`], from a stream that messages call `name`.
    pub fn from_reader(name: &str, reader: impl Read) -> Result<Self> {
        Self::from_text(&Text::from_reader(name, reader)?, name)
    }

    /// As [`Self::read`], from text in memory.
    ///
    /// ```
    /// let set = wavealign::SequenceSet::parse(">id a description\r\n1 acgt ac-gt\r\n")?;
    /// let record = set.get(0).unwrap();
    /// assert_eq!((record.id(), record.letters()), ("id", &b"ACGTACGT"[..]));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_reader("sequence", text.as_ref())
    }

    /// `bare_id` names a sequence that has no header.
    pub(crate) fn from_text(text: &Text, bare_id: &str) -> Result<Self> {
        let mut records = Records::new(text);
        read_records(text, bare_id, &mut records)?;
        records.finish()
    }
}

impl MultipleAlignment {
    /// Reads aligned FASTA, Clustal or Stockholm, as tolerantly as [`SequenceSet::read`]. Gaps are `-`, `.` or `~`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&Text::read(path.as_ref())?)
    }

    /// As [`Self::read`], from text in memory.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_text(&Text::from_reader("alignment", text.as_ref())?)
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        let mut records = Records::new(text);
        records.rows = Some(Vec::new());
        match RowFormat::of(text) {
            RowFormat::Fasta => read_records(text, "sequence", &mut records)?,
            interleaved => interleaved.read(text, &mut records)?,
        }
        let rows = records.rows.take().unwrap_or_default();
        Self::new(records.finish()?, rows)
    }
}

fn read_records(text: &Text, bare_id: &str, records: &mut Records) -> Result<()> {
    foreign::refuse(text)?;
    let first_header =
        text.lines().find_map(|(_, line)| line.first().filter(|byte| b">@".contains(byte)).copied());
    match first_header {
        Some(b'@') => fastq::read(text, records),
        Some(_) => fasta::read(text, records),
        None => fasta::read_bare(text, records, bare_id),
    }
}

/// A file's name up to its first dot or space.
pub(crate) fn bare_id(path: &Path) -> &str {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    name.split(|c: char| c == '.' || c.is_whitespace() || c.is_control())
        .find(|part| !part.is_empty())
        .unwrap_or("sequence")
}

impl Matrix {
    /// Reads a file in the format of [`Self::parse`], in any encoding that [`SequenceSet::read`] takes.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&Text::read(path.as_ref())?)
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        let lines: Vec<_> = text.lines().map(|(_, line)| text::decode(line)).collect();
        Self::parse(text.origin(), &lines.join("\n"))
    }
}
