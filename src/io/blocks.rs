//! Reading FASTA and FASTQ a block of records at a time. Any other text comes whole, as one block.

use std::io::{ErrorKind, Read};

use super::archive::unpacked;
use super::records::Records;
use super::text::Text;
use crate::util::fallibly;
use crate::{Error, Result, SequenceSet, size_text};

pub(crate) struct Blocks<'a> {
    origin: String,
    /// The name of a sequence that has no header.
    bare_id: String,
    reader: Box<dyn Read + 'a>,
    /// What has been read beyond the last block.
    pending: Vec<u8>,
    is_at_end: bool,
    /// The lines and the records of the blocks so far.
    lines: usize,
    records: usize,
}

impl<'a> Blocks<'a> {
    pub fn new(origin: &str, bare_id: &str, reader: impl Read + 'a) -> Result<Self> {
        let reader = unpacked(reader).map_err(|error| Error::io(origin, error))?;
        let (origin, bare_id) = (origin.to_owned(), bare_id.to_owned());
        Ok(Self { origin, bare_id, reader, pending: Vec::new(), is_at_end: false, lines: 0, records: 0 })
    }

    /// Whether the last block has been handed out.
    pub fn is_done(&self) -> bool {
        self.is_at_end && self.pending.is_empty()
    }

    /// The next records, from about so many bytes of text.
    pub fn next(&mut self, mut bytes: usize) -> Result<SequenceSet> {
        let end = loop {
            self.read_up_to(bytes)?;
            match if self.is_at_end { Some(self.pending.len()) } else { last_boundary(&self.pending) } {
                Some(end) => break end,
                None => bytes = self.pending.len().saturating_mul(2),
            }
        };
        let (rest, lines) = (self.pending.split_off(end), self.lines);
        let mut text = Text::new(self.origin.clone(), std::mem::take(&mut self.pending))?;
        let set = if self.is_at_end && lines == 0 {
            SequenceSet::from_text(&text, &self.bare_id)?
        } else {
            text.lines_before = Some(lines);
            let fresh = || Records::new(&text).after(self.records);
            if lines == 0 {
                super::format::detect(&text)?;
            }
            Records::settle(fresh, |records| super::read_plain(&text, &self.bare_id, records))?.finish()?
        };
        self.records += set.len();
        if !self.is_at_end {
            // The buffer is used again, so that its pages are touched only once.
            self.pending = text.into_bytes();
            self.lines += memchr::memchr_iter(b'\n', &self.pending).count();
            self.pending.clear();
            self.pending.extend_from_slice(&rest);
        }
        Ok(set)
    }

    fn read_up_to(&mut self, bytes: usize) -> Result<()> {
        let wanted = bytes.saturating_sub(self.pending.len()) as u64;
        match fallibly(|| self.reader.by_ref().take(wanted).read_to_end(&mut self.pending)) {
            Ok(count) => self.is_at_end = (count as u64) < wanted,
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                let cause = format!("out of memory after unpacking {}", size_text(self.pending.len() as u64));
                return Err(Error::input(&self.origin, cause));
            }
            Err(error) => return Err(Error::io(&self.origin, error)),
        }
        Ok(())
    }
}

/// Where the last record starts, unless it is the first or the text is not plain FASTA or FASTQ.
fn last_boundary(text: &[u8]) -> Option<usize> {
    let is_header = |start: usize| matches!(text.get(start), Some(b'>' | b'@'));
    let mark = if text.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
    let mut starts = std::iter::once(mark).chain(memchr::memchr_iter(b'\n', text).map(|end| end + 1));
    let first = starts
        .find(|&start| !matches!(text.get(start), Some(b'\n' | b'\r' | b';')))
        .filter(|&start| is_header(start))?;
    if text.get(first + 1) == Some(&0) {
        return None;
    }
    if text[first] == b'>' {
        return memchr::memmem::rfind(&text[first..], b"\n>").map(|end| first + end + 1);
    }
    // A line of qualities can start with '@', so only records of four lines can be told apart without reading them.
    let mut boundary = None;
    while let [Some(letters), Some(plus), Some(qualities), Some(next)] = [(); 4].map(|()| starts.next()) {
        if text[plus] != b'+' || plus - letters != next - qualities || text.get(next) != Some(&b'@') {
            break;
        }
        boundary = Some(next);
    }
    boundary
}
