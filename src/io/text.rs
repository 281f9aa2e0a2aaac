//! The one place where input is decoded and cut into lines.

use std::borrow::Cow;
use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

use super::archive::{is_packed, unpacked};
use crate::util::fallibly;
use crate::{Error, Result, size_text};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Files that people mistake for text, by their first bytes.
const BINARY_FORMATS: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a zip archive or an Office document"),
    (b"\xd0\xcf\x11\xe0", "an Office document"),
    (b"{\\rtf", "a rich-text document"),
    (b"%PDF-", "a PDF document"),
    (b"BAM\x01", "a BAM file"),
    (b"CRAM\x03", "a CRAM file"),
    (b"ABIF\x00", "an ABI trace"),
];

/// An input as ASCII-compatible bytes.
pub(crate) struct Text {
    origin: String,
    bytes: Vec<u8>,
    /// If this is only a part of the input, the number of lines before it.
    pub(super) lines_before: Option<usize>,
}

impl Text {
    pub fn read(path: &Path) -> Result<Self> {
        let origin = path.display().to_string();
        let bytes = fallibly(|| std::fs::read(path)).map_err(|error| Error::io(&origin, error))?;
        Self::new(origin, bytes)
    }

    pub fn from_reader(origin: &str, mut reader: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        fallibly(|| reader.read_to_end(&mut bytes)).map_err(|error| Error::io(origin, error))?;
        Self::new(origin.to_owned(), bytes)
    }

    pub(super) fn new(origin: String, bytes: Vec<u8>) -> Result<Self> {
        let bytes = decompress(bytes).map_err(|cause| Error::input(&origin, cause))?;
        if let Some((_, format)) = BINARY_FORMATS.iter().find(|(magic, _)| bytes.starts_with(magic)) {
            return Err(Error::input(origin, format!("this is {format}, not plain text")));
        }
        let mut bytes = to_utf8(bytes).map_err(|cause| Error::input(&origin, cause))?;
        // DOS may end a text file with Ctrl-Z.
        bytes.pop_if(|last| *last == 0x1a);
        let is_control = |byte: &u8| matches!(byte, 0..=8 | 14..=31);
        let start = &bytes[..bytes.len().min(512)];
        let binary_at = memchr::memchr(0, &bytes).or_else(|| {
            start
                .iter()
                .position(is_control)
                .filter(|_| start.iter().filter(|b| is_control(b)).count() * 16 > start.len())
        });
        if let Some(at) = binary_at {
            let cause = format!("this is a binary file, not text (byte {} is {:#04x})", at + 1, bytes[at]);
            return Err(Error::input(origin, cause));
        }
        Ok(Self { origin, bytes, lines_before: None })
    }

    pub(super) fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// The lines with their numbers, trimmed. A line ends in LF, CR or CRLF.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &[u8])> + Clone {
        self.lines_in(0..self.len())
    }

    /// Splits the text into up to `count` byte ranges of similar size. Each but the first starts at a line that begins with
    /// `marker`.
    pub fn pieces(&self, count: usize, marker: u8) -> Vec<Range<usize>> {
        let start_after =
            |offset: usize| Some(offset + memchr::memmem::find(&self.bytes[offset..], &[b'\n', marker])? + 1);
        let starts = (1..count).filter_map(|piece| start_after(self.len() / count * piece));
        let mut bounds: Vec<usize> = [0].into_iter().chain(starts).chain([self.len()]).collect();
        bounds.dedup();
        bounds.windows(2).map(|ends| ends[0]..ends[1]).collect()
    }

    /// As [`Self::lines`] for a piece, numbered from its own start.
    pub fn lines_in(&self, piece: Range<usize>) -> impl Iterator<Item = (usize, &[u8])> + Clone {
        self.untrimmed_lines_in(piece).map(|(number, line)| (number, line.trim_ascii()))
    }

    /// As [`Self::lines`], for formats in which leading space has a meaning.
    pub fn untrimmed_lines(&self) -> impl Iterator<Item = (usize, &[u8])> + Clone {
        self.untrimmed_lines_in(0..self.len())
    }

    fn untrimmed_lines_in(&self, piece: Range<usize>) -> impl Iterator<Item = (usize, &[u8])> + Clone {
        let first = self.lines_before.filter(|_| piece.start == 0).unwrap_or(0) + 1;
        let mut rest = &self.bytes[piece];
        let next_line = move || {
            if rest.is_empty() {
                return None;
            }
            let (line, ending) = rest.split_at(memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()));
            // Text that went through two conversions has CR CR LF.
            let length = [&b"\r\r\n"[..], b"\r\n"]
                .iter()
                .find(|end| ending.starts_with(end))
                .map_or(1, |end| end.len());
            rest = ending.get(length..).unwrap_or_default();
            // Concatenated files can have a byte order mark at the start of each.
            let mut line = line;
            while let Some(unmarked) = line.strip_prefix(BYTE_ORDER_MARK) {
                line = unmarked;
            }
            Some(line)
        };
        (first..).zip(std::iter::from_fn(next_line))
    }
}

/// Decodes bytes as UTF-8 if they are valid, and otherwise as Windows-1252, which includes Latin-1.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

pub(super) fn words(line: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// White space, and the invisible characters that come along when text is pasted.
pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}' | '\u{ad}')
}

fn decompress(bytes: Vec<u8>) -> Result<Vec<u8>, String> {
    if !is_packed(&bytes) {
        return Ok(bytes);
    }
    let mut plain = Vec::new();
    match unpacked(&bytes[..]).and_then(|mut reader| fallibly(|| reader.read_to_end(&mut plain))) {
        Ok(_) => Ok(plain),
        Err(error) if error.kind() == ErrorKind::OutOfMemory => {
            Err(format!("out of memory after unpacking {}", size_text(plain.len() as u64)))
        }
        Err(error) => Err(error.to_string()),
    }
}

/// Converts UTF-16 and UTF-32 to UTF-8. UTF-16 with no byte order mark is recognised by the zero bytes between ASCII characters.
fn to_utf8(bytes: Vec<u8>) -> Result<Vec<u8>, String> {
    let (width, little_endian) = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] => (4, true),
        [0, 0, 0xfe, 0xff, ..] => (4, false),
        [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => (2, true),
        [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => (2, false),
        _ => return Ok(bytes),
    };
    let units = bytes.chunks_exact(width).map(|unit| {
        let push = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        if little_endian { unit.iter().rev().fold(0, push) } else { unit.iter().fold(0, push) }
    });
    let text: Option<String> = match width {
        _ if !bytes.len().is_multiple_of(width) => None,
        2 => char::decode_utf16(units.map(|unit| unit as u16)).map(Result::ok).collect(),
        _ => units.map(char::from_u32).collect(),
    };
    text.map(String::into_bytes).ok_or_else(|| format!("the UTF-{} text is truncated or corrupt", 8 * width))
}
