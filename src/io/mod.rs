//! Readers and writers.

mod a3m;
mod archive;
mod blocks;
pub(crate) mod distances;
mod fasta;
mod fastq;
mod flat_file;
mod format;
mod input;
mod interleaved;
mod newick;
#[cfg(feature = "cli")]
mod pair_list;
pub(crate) mod profile;
mod records;
pub(crate) mod shard;
mod table;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod write;

use std::io::Read;
use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use self::blocks::Origin;
use self::format::Format;
pub use self::input::Input;
pub(crate) use self::input::{Block, Pass};
#[cfg(feature = "cli")]
pub(crate) use self::input::{BlockSizes, Reader};
#[cfg(feature = "cli")]
pub(crate) use self::pair_list::read_pair_list;
use self::records::Records;
#[cfg(feature = "cli")]
pub(crate) use self::records::literal;
pub(crate) use self::text::Text;
use crate::{Error, Matrix, MultipleAlignment, Result, SequenceSet};

impl SequenceSet {
    /// Reads FASTA, FASTQ, GenBank, EMBL, Clustal, Stockholm or one bare sequence, plain or compressed (gzip, zstd, bzip2, xz).
    ///
    /// Case, line ends, text encoding, spaces, position numbers, gap characters and a final `*` make no difference. See
    /// [`Self::warnings`] for what was ignored.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_text(&Text::read(path)?, bare_id(path))
    }

    /// As [`Self::read`], from a stream. Errors and warnings refer to it as `name`.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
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
    ///
    /// # Errors
    /// [`Error::Input`] with the location of invalid input.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_reader("sequence", text.as_ref())
    }

    /// Parses text in any supported format. `bare_id` is the id for a sequence that has no header.
    pub(crate) fn from_text(text: &Text, bare_id: &str) -> Result<Self> {
        let (format, line) = format::detect(text)?;
        let read = |records: &mut Records| match format {
            Format::Plain => read_plain(text, bare_id, records),
            Format::FlatFile => flat_file::read(text, line, records),
            Format::Clustal | Format::Stockholm => {
                records.rows = Some(Vec::new());
                interleaved::read(text, format, line)?.iter().try_for_each(|blocks| blocks.add_to(records))
            }
        };
        let mut set = Records::settle(|| Records::new(text), read)?.finish()?;
        set.was_aligned |= matches!(format, Format::Clustal | Format::Stockholm);
        Ok(set)
    }
}

impl MultipleAlignment {
    /// Reads aligned FASTA, A2M, A3M, Clustal or Stockholm, as tolerantly as [`SequenceSet::read`]. Gaps are `-`, `.` or `~`.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&Text::read(path.as_ref())?)
    }

    /// As [`Self::read`], from text in memory.
    ///
    /// # Errors
    /// [`Error::Input`] with the location of invalid input.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_text(&Text::from_reader("alignment", text.as_ref())?)
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        match <[_; 1]>::try_from(Self::all_from_text(text)?) {
            Ok([(_, alignment)]) => Ok(alignment),
            Err(all) => {
                Err(Error::input(text.origin(), format!("it has {} alignments; give one", all.len())))
            }
        }
    }

    /// Reads every alignment of a file, as Stockholm can hold several. Each is returned with its name, if the file gives one.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<(Option<String>, Self)>> {
        Self::all_from_text(&Text::read(path.as_ref())?)
    }

    pub(crate) fn all_from_text(text: &Text) -> Result<Vec<(Option<String>, Self)>> {
        let (format, line) = format::detect(text)?;
        let build = |read: &dyn Fn(&mut Records) -> Result<()>| {
            let fresh = || {
                let mut records = Records::named(text.origin());
                records.rows = Some(Vec::new());
                records
            };
            let mut records = Records::settle(fresh, read)?;
            let mut rows = records.rows.take().unwrap_or_default();
            let positions =
                (format == Format::Plain).then(|| a3m::pad_insertions(text.origin(), &mut rows)).flatten();
            rows.iter_mut().flatten().filter(|symbol| **symbol == b'.').for_each(|symbol| *symbol = b'-');
            Ok(Self { positions, ..Self::new(records.finish()?, rows)? })
        };
        match format {
            Format::Plain => Ok(vec![(None, build(&|records| read_plain(text, "sequence", records))?)]),
            Format::FlatFile => Ok(vec![(None, build(&|records| flat_file::read(text, line, records))?)]),
            Format::Clustal | Format::Stockholm => interleaved::read(text, format, line)?
                .into_iter()
                .map(|blocks| Ok((blocks.name.clone(), build(&|records| blocks.add_to(records))?)))
                .collect(),
        }
    }
}

fn read_plain(text: &Text, bare_id: &str, records: &mut Records) -> Result<()> {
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

impl crate::family::Distances {
    /// Reads a matrix as TSV, CSV or PHYLIP: square, or either triangle.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        distances::read_distances(&Text::read(path.as_ref())?)
    }
}

impl Matrix {
    /// Reads a file in the format of [`Self::parse`], in any encoding that [`SequenceSet::read`] takes.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&Text::read(path.as_ref())?)
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        let lines: Vec<_> = text.lines().map(|(_, line)| text::decode(line)).collect();
        Self::parse(text.origin(), &lines.join("\n"))
    }
}
