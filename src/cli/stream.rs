//! Input that is read block by block, while the blocks before are aligned.

use std::cell::Cell;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::inputs::is_standard;
use super::warn;
use crate::engine::{Listener, once_of_each_kind};
use crate::io::{Blocks, bare_id};
use crate::{Error, Result, SequenceSet};

struct Block {
    set: SequenceSet,
    is_last: bool,
    /// How much of the file has been read, if its size is known.
    share: f64,
}

/// One block of an input, and the means to move on to the next.
pub(super) struct Stream {
    pub set: SequenceSet,
    pub path: PathBuf,
    /// The size of the next block to be asked for.
    pub block_bytes: usize,
    pub share: f64,
    is_last: bool,
    requests: Sender<usize>,
    blocks: Receiver<Result<Block>>,
    warn: Listener,
}

struct Counted<'a, R>(R, &'a Cell<u64>);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}

/// Reads a block for each request.
fn serve(path: &Path, requests: Receiver<usize>, blocks: &Sender<Result<Block>>) -> Result<()> {
    let (read, origin) = (Cell::new(0), path.display().to_string());
    let (mut source, size) = if is_standard(path) {
        (Blocks::new("standard input", "stdin", std::io::stdin().lock())?, 0)
    } else {
        let file = File::open(path).map_err(|error| Error::io(&origin, error))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        (Blocks::new(&origin, bare_id(path), Counted(file, &read))?, size)
    };
    for bytes in requests {
        let (set, share) =
            (source.next(bytes)?, if size > 0 { read.get() as f64 / size as f64 } else { 0.0 });
        if blocks.send(Ok(Block { set, is_last: source.is_done(), share })).is_err() || source.is_done() {
            break;
        }
    }
    Ok(())
}

/// Gives only the first warning of each kind, since every block of a stream would repeat it.
fn warn_once() -> Listener {
    once_of_each_kind(Arc::new(warn))
}

impl Stream {
    /// Starts to read. An input of up to `whole_bytes` comes as one block. The first comes with [`Self::advance`].
    pub fn start(path: &Path, whole_bytes: usize, block_bytes: usize) -> Self {
        let ((requests, requested), (sender, blocks), own) = (channel(), channel(), path.to_owned());
        // Not joined, since it may be waiting on a pipe when the run fails.
        std::thread::spawn(move || {
            serve(&own, requested, &sender).map_err(|error| drop(sender.send(Err(error))))
        });
        let _ = requests.send(whole_bytes);
        let (set, path) = (SequenceSet::new(), path.to_owned());
        Self { set, path, block_bytes, share: 0.0, is_last: false, requests, blocks, warn: warn_once() }
    }

    /// As [`Self::start`] for an input that has been read before, and has given its warnings.
    pub fn again(path: &Path, block_bytes: usize) -> Self {
        Self { warn: Arc::new(|_| ()), ..Self::start(path, block_bytes, block_bytes) }
    }

    pub fn is_last(&self) -> bool {
        self.is_last
    }

    /// Moves on to the next block, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if self.is_last {
            return Ok(false);
        }
        self.set = SequenceSet::new();
        let stopped = |_| Error::input(self.path.display(), "reading it stopped short");
        let Block { set, is_last, share } = self.blocks.recv().map_err(stopped)??;
        let _ = self.requests.send(self.block_bytes);
        set.warnings().iter().for_each(|warning| (self.warn)(warning));
        (self.set, self.is_last, self.share) = (set, is_last, share);
        Ok(true)
    }
}
