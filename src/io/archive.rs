//! Compressed input, unpacked as it is read.

use std::io::{BufReader, Cursor, Error, ErrorKind, Read, Result};

/// Enough bytes to tell any format.
const MAGIC_BYTES: u64 = 16;
const BGZIP_END: [u8; 10] = [3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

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

/// The plain bytes of any input. A download is sometimes compressed twice.
pub(super) fn unpacked<'a>(reader: impl Read + 'a) -> Result<Box<dyn Read + 'a>> {
    unpacked_once(unpacked_once(Box::new(reader))?)
}

fn unpacked_once<'a>(mut reader: Box<dyn Read + 'a>) -> Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    reader.by_ref().take(MAGIC_BYTES).read_to_end(&mut start)?;
    let (format, reader) = (format_of(&start), Cursor::new(start).chain(reader));
    let Some(format) = format else { return Ok(Box::new(reader)) };
    let reader =
        BufReader::with_capacity(1 << 16, Ending { reader, last: (format == "bgzip").then_some([0; 10]) });
    let decoder: Box<dyn Read> = match format {
        "bzip2" => Box::new(bzip2::bufread::MultiBzDecoder::new(reader)),
        "xz" => Box::new(lzma_rust2::XzReader::new(reader, true)),
        "zstd" => {
            let mut decoder = zstd::Decoder::with_buffer(reader)?;
            // As large as `zstd --long` makes it.
            decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
            Box::new(decoder)
        }
        _ => Box::new(flate2::bufread::MultiGzDecoder::new(reader)),
    };
    Ok(Box::new(Explained { format, decoder }))
}

/// A bgzip file cut between two blocks is valid gzip, and only its missing last block tells.
struct Ending<R> {
    reader: R,
    /// The last bytes read, if they matter.
    last: Option<[u8; 10]>,
}

impl<R: Read> Read for Ending<R> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let count = self.reader.read(buffer)?;
        let Some(last) = &mut self.last else { return Ok(count) };
        if count == 0 && *last != BGZIP_END {
            return Err(Error::other("its end-of-file block is missing"));
        }
        let new = &buffer[count.saturating_sub(last.len())..count];
        last.rotate_left(new.len());
        last[BGZIP_END.len() - new.len()..].copy_from_slice(new);
        Ok(count)
    }
}

/// Says whose fault a decoder's error is.
struct Explained<'a> {
    format: &'static str,
    decoder: Box<dyn Read + 'a>,
}

impl Read for Explained<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            // zstd allocates for itself, and has only words for its failure.
            _ if error.to_string().contains("not enough memory") => ErrorKind::OutOfMemory.into(),
            ErrorKind::OutOfMemory | ErrorKind::Interrupted => error,
            _ if error.raw_os_error().is_some() => error,
            _ => Error::other(format!("the {} data is truncated or corrupt ({error})", self.format)),
        })
    }
}
