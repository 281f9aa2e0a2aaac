//! Compressed input, unpacked as it is read.

use std::io::{BufRead, BufReader, Cursor, Error, ErrorKind, Read, Result};

use flate2::bufread::GzDecoder;

/// The number of leading bytes that identifies any of the compression formats.
const MAGIC_BYTES: u64 = 16;

fn format_of(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [0x1f, 0x8b, _, flags, _, _, _, _, _, _, _, _, b'B', b'C', ..] if flags & 4 != 0 => "bgzip",
        [0x1f, 0x8b, ..] => "gzip",
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => "bzip2",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "xz",
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => "zstd",
        _ => return None,
    })
}

pub(super) fn is_packed(start: &[u8]) -> bool {
    format_of(start).is_some()
}

/// Returns a reader that decompresses the input if necessary. It undoes two layers, since a download is sometimes compressed
/// twice.
pub(super) fn unpacked<'a>(reader: impl Read + 'a) -> Result<Box<dyn Read + 'a>> {
    unpacked_once(unpacked_once(Box::new(reader))?)
}

fn unpacked_once<'a>(mut reader: Box<dyn Read + 'a>) -> Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    reader.by_ref().take(MAGIC_BYTES).read_to_end(&mut start)?;
    let (format, reader) = (format_of(&start), Cursor::new(start).chain(reader));
    let Some(format) = format else { return Ok(Box::new(reader)) };
    let reader = BufReader::with_capacity(1 << 16, reader);
    let decoder: Box<dyn Read> = match format {
        "bzip2" => Box::new(bzip2::bufread::MultiBzDecoder::new(reader)),
        "xz" => Box::new(lzma_rust2::XzReader::new(reader, true)),
        "zstd" => {
            let mut decoder = zstd::Decoder::with_buffer(reader)?;
            // Allow the largest window that `zstd --long` can use.
            decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
            Box::new(decoder)
        }
        _ => Box::new(GzipMembers { member: Some(GzDecoder::new(reader)), has_data: false }),
    };
    Ok(Box::new(ExplainedDecoder { format, decoder }))
}

/// Reads one gzip member after another. As `gzip` does, it accepts zeros after a member, which pad a tape's or a disk's block.
struct GzipMembers<R> {
    /// The decoder of the current member, or `None` after the last.
    member: Option<GzDecoder<R>>,
    /// Whether the current member has given any bytes.
    has_data: bool,
}

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            let count = member.read(buffer)?;
            if count > 0 {
                self.has_data = true;
                return Ok(count);
            }
            let is_bgzip = member
                .header()
                .and_then(|header| header.extra())
                .is_some_and(|extra| extra.starts_with(b"BC"));
            let has_more = skip_zeros(member.get_mut())?;
            // A bgzip file that is truncated between two blocks is valid gzip. The only sign is that its empty last block is
            // missing.
            if is_bgzip && self.has_data && !has_more {
                return Err(Error::other("its end-of-file block is missing"));
            }
            self.member =
                self.member.take().filter(|_| has_more).map(|ended| GzDecoder::new(ended.into_inner()));
            self.has_data = false;
        }
        Ok(0)
    }
}

/// Skips zero bytes, and returns whether anything follows them.
fn skip_zeros(reader: &mut impl BufRead) -> Result<bool> {
    loop {
        let bytes = reader.fill_buf()?;
        let (zeros, length) = (bytes.iter().take_while(|&&byte| byte == 0).count(), bytes.len());
        reader.consume(zeros);
        if zeros < length || length == 0 {
            return Ok(length > 0);
        }
    }
}

/// Wraps a decoder, so that its errors tell corrupt data from a failed read or a lack of memory.
struct ExplainedDecoder<'a> {
    format: &'static str,
    decoder: Box<dyn Read + 'a>,
}

impl Read for ExplainedDecoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            // zstd uses its own allocator, and reports a failed allocation only in the text of the error.
            _ if error.to_string().contains("not enough memory") => ErrorKind::OutOfMemory.into(),
            ErrorKind::OutOfMemory | ErrorKind::Interrupted => error,
            _ if error.raw_os_error().is_some() => error,
            _ => Error::other(format!("the {} data is truncated or corrupt ({error})", self.format)),
        })
    }
}
