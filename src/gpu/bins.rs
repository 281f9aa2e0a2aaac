//! Sorts pairs into blocks and bins. A block is one query against targets of similar length, and a bin holds blocks of about
//! one size.

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::records::{Block, Target};
use super::shape::Limits;
use crate::dp::{Band, Cutoff, Pair, Scan, Task};

/// Blocks whose matrices are cut into the same tiles. The longest queries come first, so that short ones fill the tail of a
/// dispatch.
pub(super) struct Bin {
    pub blocks: Vec<Block>,
    /// The greatest number of rows, and of columns, among its matrices.
    pub rows: u32,
    pub columns: u32,
    /// The most diagonals of a band, if its pairs have bands.
    pub band: Option<u32>,
}

impl Bin {
    pub fn jobs(&self, pairs_per_job: u32) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.targets.div_ceil(pairs_per_job))).sum()
    }

    pub fn slots<'a>(&'a self, targets: &'a [Target]) -> impl Iterator<Item = u32> + 'a {
        self.blocks.iter().flat_map(|block| block.slots(targets))
    }
}

impl Block {
    pub fn slots<'a>(&self, targets: &'a [Target]) -> impl Iterator<Item = u32> + use<'a> {
        let first_slot = self.first_slot;
        targets[self.first_target as usize..][..self.targets as usize]
            .iter()
            .map(move |target| first_slot.wrapping_add(target.slot))
    }

    fn new(query_start: u32, rows: usize, targets: Range<usize>) -> Self {
        let (rows, first_target, targets) = (rows as u32, targets.start as u32, targets.len() as u32);
        Self { query_start, rows, first_target, targets, least: i32::MIN, ..bytemuck::Zeroable::zeroed() }
    }
}

/// Returns a target's length class. Targets share one if the narrowest group of lanes pads them to the same width, or if they
/// are long and within about 6% of each other.
fn column_class(length: usize, tiles: [u32; 2]) -> u32 {
    let length = (length as u32).next_multiple_of(if length > 1024 { 1 << (length.ilog2() - 4) } else { 1 });
    length.next_multiple_of(4 * tiles[0]).min(length.next_multiple_of(4 * tiles[1]))
}

/// Returns a query's length class. Queries share one if they take the same number of chunks and are within a factor of two.
fn row_class(length: usize, limits: &Limits) -> u32 {
    let (length, short) = (length as u32, limits.short_rows());
    if length == 0 { 0 } else { length.next_power_of_two().min(length.next_multiple_of(short)) }
}

/// The targets of a run, sorted by length class. Within a class they are in input order, so any range of consecutive targets is
/// contiguous there.
pub(super) struct Classes {
    pub targets: Vec<Target>,
    /// Each class's part of `targets`, with its least and its greatest length.
    classes: Vec<(Range<usize>, u32, u32)>,
}

impl Classes {
    /// Sorts the task's targets into classes. `first_letter` is the offset of the targets' letters on the device.
    pub fn new(task: &Task, tiles: [u32; 2], first_letter: u32) -> Self {
        let target = |&index: &u32| Target {
            start: first_letter + task.targets.offset(index as usize) as u32,
            length: task.targets.length(index as usize) as u32,
            slot: index,
        };
        let mut targets: Vec<Target> = task.targets_by_length().par_iter().map(target).collect();
        let (mut classes, mut start) = (Vec::new(), 0);
        let class = |target: &Target| column_class(target.length as usize, tiles);
        while let Some(&longest) = targets.get(start) {
            let end = start + targets[start..].partition_point(|other| class(other) == class(&longest));
            classes.push((start..end, targets[end - 1].length, longest.length));
            targets[start..end].par_sort_unstable_by_key(|target| target.slot);
            start = end;
        }
        Self { targets, classes }
    }

    /// Builds the bins of a scan. The work is proportional to the queries times the classes, whatever the number of pairs.
    pub fn bins(&self, task: &Task, scan: &Scan, cutoff: Option<&Cutoff>, limits: &Limits) -> Vec<Bin> {
        let length = |row: usize| task.queries.length(scan.rows[row].query as usize);
        let mut order: Vec<usize> = (0..scan.rows.len()).collect();
        order.sort_by_key(|&row| Reverse(length(row)));
        let heights: Vec<_> =
            order.chunk_by(|&a, &b| row_class(length(a), limits) == row_class(length(b), limits)).collect();
        let bin = |(range, shortest, longest): &(Range<usize>, u32, u32), rows: &[usize]| {
            let position_of = |index: u32| {
                range.start + self.targets[range.clone()].partition_point(|target| target.slot < index)
            };
            let block = |&number: &usize| {
                let row = &scan.rows[number];
                let targets = Some(position_of(row.targets.start)..position_of(row.targets.end))
                    .filter(|targets| !targets.is_empty())?;
                let least =
                    cutoff.map_or(i64::MIN, |cutoff| cutoff.least_for(task, row.query, *shortest as usize));
                Some(Block {
                    first_slot: row.first_slot.wrapping_sub(row.targets.start),
                    query_number: number as u32,
                    least: least.clamp(i32::MIN.into(), i32::MAX.into()) as i32,
                    ..Block::new(task.queries.offset(row.query as usize) as u32, length(number), targets)
                })
            };
            let blocks: Vec<Block> = rows.iter().filter_map(block).collect();
            Some(Bin { rows: blocks.first()?.rows, columns: *longest, band: None, blocks })
        };
        self.classes
            .par_iter()
            .flat_map_iter(|class| heights.iter().filter_map(|rows| bin(class, rows)))
            .collect()
    }
}

/// Builds the bins and the target records for a list of pairs, whose slots are their indices in the list. `starts` gives the
/// offsets of a slot's query and target on the device. `bands` is empty, or has one for each pair.
pub(super) fn of_list(
    task: &Task,
    (pairs, bands): (&[Pair], &[Band]),
    tiles: [u32; 2],
    limits: &Limits,
    starts: impl Fn(usize) -> [u32; 2] + Sync,
) -> (Vec<Bin>, Vec<Target>) {
    let key = |(slot, &pair): (usize, &Pair)| {
        let (rows, columns) = task.lengths(pair);
        (
            Reverse((
                column_class(columns, tiles),
                row_class(rows, limits),
                bands.get(slot).map_or(0, |band| band.diagonals().pow(2).ilog2()),
            )),
            Reverse(rows as u32),
            pair.query,
            slot as u32,
        )
    };
    let mut keys: Vec<_> = pairs.par_iter().enumerate().map(key).collect();
    keys.par_sort_unstable();
    let target = |&(.., slot): &(_, _, _, u32)| Target {
        start: starts(slot as usize)[1],
        length: task.lengths(pairs[slot as usize]).1 as u32,
        slot,
    };
    let targets: Vec<Target> = keys.par_iter().map(target).collect();
    let (mut bins, mut start) = (Vec::new(), 0);
    while let Some(&(class, Reverse(rows), ..)) = keys.get(start) {
        let end = start + keys[start..].partition_point(|key| key.0 == class);
        let firsts = (start..end)
            .into_par_iter()
            .filter(|&index| index == start || !bands.is_empty() || keys[index].2 != keys[index - 1].2);
        let block = |first: usize| {
            let (_, Reverse(rows), query, slot) = keys[first];
            let band = bands.get(slot as usize);
            let count = if band.is_some() {
                1
            } else {
                keys[first..end].iter().take_while(|key| key.2 == query).count()
            };
            Block {
                band: band.map_or([0; 2], |band| band.limits().map(|diagonal| diagonal as i32)),
                ..Block::new(starts(slot as usize)[0], rows as usize, first..first + count)
            }
        };
        let columns = targets[start..end].par_iter().map(|target| target.length).max().unwrap_or(0);
        let band = keys[start..end]
            .iter()
            .map_while(|key| Some(bands.get(key.3 as usize)?.diagonals() as u32))
            .max();
        bins.push(Bin { blocks: firsts.map(block).collect(), rows, columns, band });
        start = end;
    }
    (bins, targets)
}
