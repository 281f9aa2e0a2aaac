//! The targets of a search: in memory, or read again block by block if they are too large for that.

use std::path::Path;

use super::stream::Stream;
use super::warn;
use crate::io::write::{Format, Layout, References, renamed_target};
use crate::{Result, SequenceSet};

/// An input is streamed from this share of `--memory` on, in blocks of half that.
const WHOLE_SHARE: u64 = 4;

/// Starts to read an input of a search.
pub(super) fn start(path: &Path, memory: u64) -> Stream {
    let whole = usize::try_from(memory / WHOLE_SHARE).unwrap_or(usize::MAX);
    Stream::start(path, whole, whole / 2)
}

/// As [`start`] for the targets. A pipe cannot be read again, so it comes whole.
pub(super) fn start_targets(path: &Path, memory: u64) -> Stream {
    start(path, if path.is_file() { memory } else { u64::MAX })
}

pub(super) struct Database {
    /// Its block is all the targets, or else some of them.
    stream: Stream,
    is_streamed: bool,
    pub records: u64,
    pub letters: u64,
    /// SAM's header, if the targets are streamed.
    pub header: Option<Vec<u8>>,
}

impl Database {
    /// `stream` is at its first block. The rest is read through once, to count it and to find its faults.
    pub fn new(
        mut stream: Stream,
        layout: &Layout,
        check: impl Fn(&SequenceSet) -> Result<()>,
    ) -> Result<Self> {
        let (is_streamed, mut records, mut letters) = (!stream.is_last(), 0, 0);
        let mut references = (is_streamed && layout.format == Format::Sam).then(References::default);
        let mut renamed = None;
        loop {
            (records, letters) =
                (records + stream.set.len() as u64, letters + stream.set.all_letters().len() as u64);
            check(&stream.set)?;
            references.iter_mut().try_for_each(|references| references.add(&stream.set))?;
            renamed = renamed
                .or_else(|| (layout.format == Format::Sam).then(|| renamed_target(&stream.set)).flatten());
            if !stream.advance()? {
                break;
            }
        }
        renamed.iter().for_each(|warning| warn(warning));
        let header = references.filter(|_| layout.header).map(|references| references.header());
        Ok(Self { stream, is_streamed, records, letters, header })
    }

    pub fn is_streamed(&self) -> bool {
        self.is_streamed
    }

    /// All the targets, unless they are streamed.
    pub fn sample(&self) -> &SequenceSet {
        &self.stream.set
    }

    /// Replaces the targets that are at hand, if `edit` gives others.
    pub fn edit(&mut self, edit: impl Fn(&SequenceSet) -> Option<SequenceSet>) {
        edit(&self.stream.set).into_iter().for_each(|set| self.stream.set = set);
    }

    /// As [`Self::for_each_block`] for share I of N, counted from 1: a stretch of the targets with its share of the letters.
    pub fn for_each_block_of(
        &self,
        shard: Option<(u64, u64)>,
        edit: impl Fn(&SequenceSet) -> Option<SequenceSet>,
        mut visit: impl FnMut(&SequenceSet) -> Result<()>,
    ) -> Result<()> {
        let (total, mut before) = (u128::from(self.letters + self.records), 0);
        self.for_each_block(edit, |block, _| {
            let Some((number, shards)) = shard else { return visit(block) };
            let is_own = |&record: &usize| {
                before += block.length(record) as u128 + 1;
                (before - 1) * u128::from(shards) / total == u128::from(number - 1)
            };
            visit(&block.subset(&(0..block.len()).filter(is_own).collect::<Vec<_>>())?)
        })
    }

    /// Hands `visit` each block in order, after `edit`, with the share of the file that is done with it.
    pub fn for_each_block(
        &self,
        edit: impl Fn(&SequenceSet) -> Option<SequenceSet>,
        mut visit: impl FnMut(&SequenceSet, f64) -> Result<()>,
    ) -> Result<()> {
        if !self.is_streamed {
            return visit(&self.stream.set, 1.0);
        }
        let mut stream = Stream::again(&self.stream.path, self.stream.block_bytes);
        while stream.advance()? {
            visit(edit(&stream.set).as_ref().unwrap_or(&stream.set), stream.share)?;
        }
        Ok(())
    }
}
