//! `align` and `search` on two files, of which either may be larger than memory.

use std::path::Path;

use super::batch::{BatchOptions, Kind, warn_of_renaming};
use super::database::{self, Database};
use super::delivery::Delivery;
use super::inputs::explain_missing;
use super::output::Output;
use super::status::Status;
use super::stream::Stream;
use crate::io::write::Format;
use crate::{Error, Pairs, Result, SequenceSet};

/// `align` takes blocks of this size, and larger ones while there is this much work for each byte.
const BLOCK_BYTES: usize = 1 << 21;
const BUSY_CELLS_PER_BYTE: u128 = 400;

impl BatchOptions {
    pub fn first_blocks(&self, status: &mut Status, mut streams: [Stream; 2]) -> Result<[Stream; 2]> {
        let read = |stream: &mut Stream| {
            stream.advance().map(drop).map_err(|error| explain_missing(error, &stream.path))
        };
        status.measure("read", || streams.iter_mut().try_for_each(read))?;
        Ok(streams)
    }

    /// Moves a stream on, and masks its new block.
    pub fn advance(&self, delivery: &mut Delivery, stream: &mut Stream) -> Result<bool> {
        let has_more = delivery.status.measure("read", || stream.advance())?;
        if has_more && let Some(masked) = self.masked(&stream.set, &delivery.aligner.scoring) {
            stream.set = masked;
        }
        Ok(has_more)
    }

    pub fn align_files(&self, paths: [&Path; 2]) -> Result<()> {
        let (mut status, layout) = (Status::new(&self.running), self.layout(&Kind::Align)?);
        let output = Output::open(self.running.output.as_deref(), &self.with_matrix_file(paths.to_vec()))?;
        // SAM's header names every target.
        let target_bytes = if layout.format == Format::Sam { usize::MAX } else { BLOCK_BYTES };
        let streams = [(paths[0], BLOCK_BYTES), (paths[1], target_bytes)]
            .map(|(path, bytes)| Stream::start(path, bytes, bytes));
        let [mut queries, mut targets] = self.first_blocks(&mut status, streams)?;
        let scoring = self.scoring_for(&[&queries.set, &targets.set])?;
        for stream in [&mut queries, &mut targets] {
            self.masked(&stream.set, &scoring).into_iter().for_each(|masked| stream.set = masked);
        }
        let is_whole = queries.is_last() && targets.is_last();
        let [one_query, one_target] =
            [&queries, &targets].map(|stream| stream.is_last() && stream.set.len() == 1);
        let first = match is_whole || one_query || one_target {
            true => Pairs::one_to_one(&queries.set, &targets.set)?,
            false => side_by_side([&queries.set, &targets.set], [0, 0])?,
        };
        let aligner = self.aligner(scoring, &Kind::Align, &first, &layout)?;
        let mut delivery = self.delivery(aligner, &first, &layout, output, status)?;
        warn_of_renaming(&layout, &targets.set);
        if is_whole {
            delivery.watch();
            delivery.run(&first, |_| ())?;
            return delivery.finish(|_| Ok(()));
        }
        delivery.aligner = delivery.aligner.warning_once();
        if one_query && self.filters.top.is_some() {
            delivery.standings = Some(layout.standings(false, delivery.aligner.filter.top));
        }
        if one_query || one_target {
            let (many, one) =
                if one_query { (&mut targets, &queries.set) } else { (&mut queries, &targets.set) };
            loop {
                let pairs = if one_query {
                    Pairs::one_to_one(one, &many.set)
                } else {
                    Pairs::one_to_one(&many.set, one)
                }?;
                many.block_bytes = self.run_block(&mut delivery, &pairs, many)?;
                if !self.advance(&mut delivery, many)? {
                    return delivery.finish(|_| Ok(()));
                }
            }
        }
        self.align_side_by_side(&mut delivery, [queries, targets])?;
        delivery.finish(|_| Ok(()))
    }

    /// Returns the size for a stream's next block. Large blocks keep a GPU and many threads busy.
    fn run_block(&self, delivery: &mut Delivery, pairs: &Pairs, stream: &Stream) -> Result<usize> {
        delivery.run(pairs, |_| ())?;
        delivery.status.show_share(stream.share);
        let is_busy = pairs.cells() >= BUSY_CELLS_PER_BYTE * stream.set.all_letters().len() as u128;
        let most = (delivery.aligner.memory / 32).max(BLOCK_BYTES as u64) as usize;
        Ok(if is_busy { stream.block_bytes.saturating_mul(2).min(most) } else { stream.block_bytes })
    }

    fn align_side_by_side(&self, delivery: &mut Delivery, mut streams: [Stream; 2]) -> Result<()> {
        let (mut used, mut done) = ([0, 0], 0);
        loop {
            let pairs = side_by_side([&streams[0].set, &streams[1].set], used)?;
            let (count, bytes) = (pairs.count() as usize, self.run_block(delivery, &pairs, &streams[0])?);
            (used, done) = (used.map(|used| used + count), done + count);
            let mut has_more = [true; 2];
            for ((stream, used), has_more) in streams.iter_mut().zip(&mut used).zip(&mut has_more) {
                stream.block_bytes = bytes;
                if *used == stream.set.len() {
                    *has_more = self.advance(delivery, stream)?;
                    *used = 0;
                }
            }
            if has_more[0] != has_more[1] {
                let [shorter, longer] =
                    [false, true].map(|more| streams[usize::from(has_more[1] == more)].set.origin());
                let cause = format!(
                    "it has {done} records and {longer} has more; to pair them up they need the same number, or one of them a single record"
                );
                return Err(Error::input(shorter, cause));
            }
            if !has_more[0] {
                return Ok(());
            }
        }
    }

    pub fn search_files(&self, paths: [&Path; 2]) -> Result<()> {
        let (mut status, layout, memory) =
            (Status::new(&self.running), self.layout(&Kind::Search)?, self.running.memory);
        let output = Output::open(self.running.output.as_deref(), &self.with_matrix_file(paths.to_vec()))?;
        let streams = [database::start(paths[0], memory), database::start_targets(paths[1], memory)];
        let [mut queries, targets] = self.first_blocks(&mut status, streams)?;
        let scoring = self.scoring_for(&[&queries.set, &targets.set])?;
        let mut targets = status.measure("read", || {
            Database::new(targets, &layout, |set| scoring.check_letters(set).map(drop))
        })?;
        let mask = |set: &SequenceSet| self.masked(set, &scoring);
        mask(&queries.set).into_iter().for_each(|masked| queries.set = masked);
        targets.edit(mask);
        let first = Pairs::search(&queries.set, targets.sample());
        let aligner = self.aligner(scoring.clone(), &Kind::Search, &first, &layout)?;
        let mut delivery = self.delivery(aligner, &first, &layout, output, status)?;
        if queries.is_last() && !targets.is_streamed() {
            delivery.watch();
        } else {
            delivery.aligner = delivery.aligner.warning_once();
        }
        if targets.is_streamed() {
            delivery.aligner.database_size.get_or_insert(targets.letters);
            delivery.standings = Some(layout.standings(true, delivery.aligner.filter.top));
            targets.header.take().into_iter().for_each(|header| delivery.writer.header = header);
        }
        let mut before = 0.0;
        loop {
            targets.for_each_block(mask, |block, share| {
                delivery.run(&Pairs::search(&queries.set, block), |_| ())?;
                delivery.status.show_share(before + share * (queries.share - before));
                Ok(())
            })?;
            delivery.release()?;
            before = queries.share;
            if !self.advance(&mut delivery, &mut queries)? {
                return delivery.finish(|_| Ok(()));
            }
        }
    }
}

/// Record by record after those that are `used`, until one set runs out.
fn side_by_side([queries, targets]: [&SequenceSet; 2], used: [usize; 2]) -> Result<Pairs<'_>> {
    Pairs::listed(queries, targets, (used[0]..queries.len()).zip(used[1]..targets.len()))
}
