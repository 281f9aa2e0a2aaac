//! Scans: a batch's pairs, described as queries with ranges of targets instead of being listed.

use std::ops::Range;

use rayon::prelude::*;

use super::{Pair, Task};

/// Fewer pairs than this are not worth handing to another thread.
const LEAST_PIECE: usize = 4096;

/// A query with a range of consecutive targets.
#[derive(Clone, Debug)]
pub(crate) struct ScanRow {
    pub query: u32,
    pub targets: Range<u32>,
    /// The slot of its first pair.
    pub first_slot: u32,
}

impl ScanRow {
    pub fn slots(&self) -> Range<u32> {
        self.first_slot..self.first_slot + self.targets.len() as u32
    }

    #[inline]
    pub fn slot_of(&self, target: u32) -> u32 {
        self.first_slot + (target - self.targets.start)
    }
}

/// A batch's pairs, as rows of one query and a range of targets. Its slots number the pairs row by row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scan {
    pub rows: Vec<ScanRow>,
    /// The index of its first pair among all the pairs of the run.
    pub first_pair: usize,
    pub pair_count: usize,
    pub cells: u128,
    /// The query length plus the target length, summed over the pairs.
    pub letters: u64,
}

impl Scan {
    pub fn push(&mut self, task: &Task, query: u32, targets: Range<u32>) {
        let rows = task.queries.length(query as usize) as u64;
        let columns = task.targets.letters_in(targets.start as usize..targets.end as usize) as u64;
        self.cells += u128::from(rows) * u128::from(columns);
        self.letters += rows * targets.len() as u64 + columns;
        let first_slot = self.pair_count as u32;
        self.pair_count += targets.len();
        self.rows.push(ScanRow { query, targets, first_slot });
    }

    /// Whether its rows have enough targets on average for planning by blocks of targets to pay off.
    pub fn is_wide(&self) -> bool {
        self.pair_count >= 8 * self.rows.len()
    }

    /// Returns a scan that repeats each row for each frame of its query.
    pub fn in_all_frames(&self, task: &Task) -> Self {
        let mut all = Self::default();
        for row in &self.rows {
            task.frames
                .of_record(row.query as usize)
                .for_each(|query| all.push(task, query as u32, row.targets.clone()));
        }
        all
    }

    /// The index in `rows` of the row that holds `slot`.
    pub fn row_of(&self, slot: u32) -> usize {
        self.rows.partition_point(|row| row.first_slot <= slot) - 1
    }

    pub fn pair_at(&self, slot: u32) -> Pair {
        let row = &self.rows[self.row_of(slot)];
        Pair { query: row.query, target: row.targets.start + (slot - row.first_slot) }
    }

    /// Every pair, by slot.
    pub fn pairs(&self) -> Vec<Pair> {
        let mut pairs = vec![Pair { query: 0, target: 0 }; self.pair_count];
        pairs.par_chunks_mut(LEAST_PIECE).enumerate().for_each(|(piece, mut rest)| {
            let mut slot = (piece * LEAST_PIECE) as u32;
            for row in &self.rows[self.row_of(slot)..] {
                let targets = row.targets.start + (slot - row.first_slot)..row.targets.end;
                let row_pairs = rest.split_off_mut(..targets.len().min(rest.len())).unwrap_or_default();
                row_pairs
                    .iter_mut()
                    .zip(targets)
                    .for_each(|(pair, target)| *pair = Pair { query: row.query, target });
                slot += row_pairs.len() as u32;
                if rest.is_empty() {
                    break;
                }
            }
        });
        pairs
    }
}

/// The conditions that a score must meet for its pair to be able to pass the run's filters.
#[derive(Clone, Copy)]
pub(crate) struct Cutoff {
    pub least: i64,
    /// If set, the score must be among this many best of its scan row.
    pub top: Option<usize>,
}

impl Cutoff {
    /// A lower bound on the score with which `query` can pass against a target of this length or longer.
    pub fn least_for(&self, task: &Task, query: u32, target_length: usize) -> i64 {
        let limited = task.significance.as_ref().filter(|significance| significance.has_limit());
        limited
            .map_or(self.least, |limited| limited.least_units(query as usize, target_length).max(self.least))
    }
}
