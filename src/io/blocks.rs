//! Reading FASTA and FASTQ a block of records at a time. Any other text comes whole, as one block.

use std::cell::Cell;
use std::fs::File;
use std::io::{ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use super::archive::unpacked;
use super::records::{Reading, Records, Survey};
use super::text::Text;
use crate::util::fallibly;
use crate::{Error, Result, SequenceSet, size_text};

/// The block size for the extra pass that decides what `.` and `?` mean in a file.
const SURVEY_BYTES: usize = 1 << 18;

/// Where text comes from.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    File(PathBuf),
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command reads standard input"))]
    StandardInput,
}

impl Origin {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// Whether it is a regular file, and not a pipe.
    pub fn can_be_read_again(&self) -> bool {
        self.path().is_some_and(Path::is_file)
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::StandardInput => f.write_str("standard input"),
        }
    }
}

/// Counts the bytes that are read.
struct CountingReader(File, Rc<Cell<u64>>);

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}

pub(super) struct Blocks {
    origin: Origin,
    reader: Box<dyn Read>,
    /// The number of bytes read from the file, and the file's size (0 if that is unknown).
    progress: (Rc<Cell<u64>>, u64),
    /// What has been read beyond the last block.
    pending: Vec<u8>,
    is_at_end: bool,
    /// The number of lines in the blocks so far.
    lines: usize,
    /// What the blocks so far say about dots and question marks.
    survey: Survey,
    /// How `.` and `?` are read. That depends on the whole input, so it is worked out only once a block contains one.
    reading: Arc<OnceLock<Reading>>,
}

impl Blocks {
    pub fn open(origin: &Origin, reading: Arc<OnceLock<Reading>>) -> Result<Self> {
        let (read, mut size) = (Rc::default(), 0);
        let reader = match origin {
            Origin::StandardInput => unpacked(std::io::stdin().lock()),
            Origin::File(path) => File::open(path).and_then(|file| {
                size = file.metadata().map_or(0, |metadata| metadata.len());
                unpacked(CountingReader(file, Rc::clone(&read)))
            }),
        };
        let reader = reader.map_err(|error| Error::io(origin, error))?;
        Ok(Self { progress: (read, size), reading, ..Self::new(origin, reader) })
    }

    pub fn new(origin: &Origin, reader: Box<dyn Read>) -> Self {
        let (progress, pending, survey, reading) = Default::default();
        Self {
            origin: origin.clone(),
            reader,
            progress,
            pending,
            is_at_end: false,
            lines: 0,
            survey,
            reading,
        }
    }

    /// The fraction of the file that has been read, or 0 if its size is not known.
    pub fn share_read(&self) -> f64 {
        if self.progress.1 > 0 { self.progress.0.get() as f64 / self.progress.1 as f64 } else { 0.0 }
    }

    /// Whether the last block has been handed out.
    pub fn is_done(&self) -> bool {
        self.is_at_end && self.pending.is_empty()
    }

    /// Reads the next block of records, from about `bytes` bytes of text.
    pub fn next(&mut self, bytes: usize) -> Result<SequenceSet> {
        let (text, records_before) = (self.next_text(bytes)?, self.survey.records);
        if text.lines_before.is_none() {
            return SequenceSet::from_text(&text, self.origin.path().map_or("stdin", super::bare_id));
        }
        let mut records = read_block(&text, records_before, self.reading.get().copied().unwrap_or_default())?;
        self.survey.absorb(records.take_survey());
        if self.reading.get().is_none() && self.survey.is_in_doubt() {
            let reading = self.survey_all()?.reading(false)?;
            records = read_block(&text, records_before, *self.reading.get_or_init(|| reading))?;
        }
        // The text's buffer is used again, so that its pages are touched only once.
        let mut buffer = text.into_bytes();
        buffer.clear();
        buffer.append(&mut self.pending);
        self.pending = buffer;
        records.finish()
    }

    /// The text of the next block. It has no `lines_before` if it is the whole input.
    fn next_text(&mut self, mut bytes: usize) -> Result<Text> {
        let end = loop {
            self.read_up_to(bytes)?;
            match if self.is_at_end { Some(self.pending.len()) } else { last_boundary(&self.pending) } {
                Some(end) => break end,
                None => bytes = self.pending.len().saturating_mul(2),
            }
        };
        let rest = self.pending.split_off(end);
        let block = std::mem::replace(&mut self.pending, rest);
        let lines_before = (self.lines > 0 || !self.is_at_end).then_some(self.lines);
        self.lines += lines_before.map_or(0, |_| memchr::memchr_iter(b'\n', &block).count());
        let mut text = Text::new(self.origin.to_string(), block)?;
        text.lines_before = lines_before;
        if lines_before == Some(0) {
            super::format::detect(&text)?;
        }
        Ok(text)
    }

    /// Reads the whole input to find out what its `.` and `?` mean. The rest of a pipe is first copied to a temporary file, and
    /// is then read from there.
    fn survey_all(&mut self) -> Result<Survey> {
        let mut blocks = match self.origin.can_be_read_again() {
            true => Self::open(&self.origin, Arc::default())?,
            false => {
                let failure =
                    |error| Error::io(format_args!("cannot keep {} in a temporary file", self.origin), error);
                let mut spool = tempfile::NamedTempFile::new().map_err(failure)?;
                let rest = std::mem::take(&mut self.pending);
                let copy =
                    std::io::copy(&mut rest.chain(&mut self.reader), &mut spool).and_then(|_| spool.reopen());
                let copy = copy
                    .and_then(|copy| spool.flush().and(spool.rewind()).map(|()| copy))
                    .map_err(failure)?;
                self.reader = Box::new(spool);
                let (lines, is_at_end, survey) =
                    (self.lines, self.is_at_end, std::mem::take(&mut self.survey));
                self.survey.records = survey.records;
                Self { lines, is_at_end, survey, ..Self::new(&self.origin, Box::new(copy)) }
            }
        };
        while !blocks.is_done() {
            let text = blocks.next_text(SURVEY_BYTES)?;
            blocks.survey.absorb(read_block(&text, blocks.survey.records, Reading::default())?.take_survey());
        }
        Ok(blocks.survey)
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

fn read_block(text: &Text, records_before: usize, reading: Reading) -> Result<Records> {
    let mut records = Records::new(text).after(records_before).with(reading);
    super::read_plain(text, "", &mut records).map(|()| records)
}

/// Returns the offset at which the last record starts. `None` if that is the first record, or the text is not plain FASTA or
/// FASTQ.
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
    // A quality line can start with '@', so without parsing, only four-line records can be split safely.
    let mut boundary = None;
    while let [Some(letters), Some(plus), Some(qualities), Some(next)] = [(); 4].map(|()| starts.next()) {
        if text[plus] != b'+' || plus - letters != next - qualities || text.get(next) != Some(&b'@') {
            break;
        }
        boundary = Some(next);
    }
    boundary
}
