//! Cutting a run's pairs into batches, each of the size that its device asks for.

use std::ops::Range;

use crate::dp::{Scan, Task};
use crate::engine::Pairs;

const MOST_CPU_PAIRS: usize = 1 << 15;
/// The cells of a CPU batch for each thread, which are a fraction of a second of its work.
const CELLS_PER_THREAD: u64 = 1 << 33;

/// The limits at which a batch is full.
#[derive(Clone, Copy)]
pub(crate) struct BatchSize {
    pub pairs: usize,
    pub letters: u64,
    pub cells: u64,
}

impl BatchSize {
    /// Returns the limits for the CPU. A filtered run has few results to write, so its batches may hold more pairs.
    pub fn for_cpu(memory: u64, threads: usize, grows_with_letters: bool, is_filtered: bool) -> Self {
        let most = MOST_CPU_PAIRS * threads.div_ceil(4) * if is_filtered { 3 } else { 1 };
        Self {
            pairs: (memory / 4096).clamp(1, most as u64) as usize,
            letters: if grows_with_letters { (memory / 256).max(1) } else { u64::MAX },
            cells: CELLS_PER_THREAD * threads as u64,
        }
    }

    /// Returns the largest GPU batch that the host's memory allows. The queue limits its cells later, by the device's speed.
    pub fn for_gpu(memory: u64, grows_with_letters: bool) -> Self {
        Self {
            pairs: (memory / 4096).clamp(1, 1 << 24) as usize,
            letters: if grows_with_letters { (memory / 64).max(1) } else { u64::MAX },
            cells: u64::MAX,
        }
    }

    /// Multiplies the limits by `factor`, for runs in which the identity sieve is expected to drop most pairs.
    pub fn grown(self, factor: u64, memory: u64) -> Self {
        Self {
            pairs: self.pairs.saturating_mul(factor as usize).min((memory / 512).clamp(1, 1 << 24) as usize),
            letters: self.letters.saturating_mul(factor),
            cells: self.cells.saturating_mul(factor),
        }
    }

    fn holds(&self, pairs: usize, letters: u64, cells: u128) -> bool {
        pairs < self.pairs && letters < self.letters && cells < self.cells.into()
    }

    fn doubled(self) -> Self {
        Self {
            pairs: self.pairs.saturating_mul(2),
            letters: self.letters.saturating_mul(2),
            cells: self.cells.saturating_mul(2),
        }
    }
}

pub(crate) struct Batches<'a> {
    task: &'a Task<'a>,
    rows: Box<dyn Iterator<Item = (usize, Range<usize>)> + Send + 'a>,
    /// The query and the remaining targets of the row that the last batch cut short.
    rest: Option<(usize, Range<usize>)>,
    /// Whether all the pairs of a query must be in one batch, whatever its size.
    whole_queries: bool,
    is_one_batch: bool,
    /// The number of pairs in the batches so far.
    pairs_cut: usize,
}

impl<'a> Batches<'a> {
    pub fn new(task: &'a Task<'a>, pairs: &'a Pairs, whole_queries: bool) -> Self {
        let rows = Box::new(pairs.rows().filter(|(_, targets)| !targets.is_empty()));
        // A list of pairs can name a query anywhere, so only a single batch is sure to keep a query's pairs together.
        Self {
            task,
            rows,
            rest: None,
            whole_queries,
            is_one_batch: whole_queries && pairs.is_listed(),
            pairs_cut: 0,
        }
    }

    pub fn next(&mut self, size: BatchSize) -> Option<Scan> {
        let mut scan = Scan { first_pair: self.pairs_cut, ..Scan::default() };
        while let Some((query, targets)) = self.rest.take().or_else(|| self.rows.next()) {
            // Stopping between queries keeps SIMD vectors full, so a batch may reach twice its size to finish a query.
            let continues_query = scan.rows.last().is_some_and(|last| last.query as usize == query);
            let allowed = if continues_query { size.doubled() } else { size };
            let is_full = !scan.rows.is_empty() && !allowed.holds(scan.pair_count, scan.letters, scan.cells);
            if is_full && !self.is_one_batch && !(self.whole_queries && continues_query) {
                self.rest = Some((query, targets));
                break;
            }
            let end = if self.whole_queries {
                targets.end
            } else {
                self.end_within(size.doubled(), &scan, query, &targets)
            };
            scan.push(self.task, query as u32, targets.start as u32..end as u32);
            self.rest = Some((query, end..targets.end)).filter(|_| end < targets.end);
        }
        self.pairs_cut += scan.pair_count;
        (!scan.rows.is_empty()).then_some(scan)
    }

    /// Returns the target index at which to cut a row that would take `scan` beyond `size`. At least one target is kept.
    fn end_within(&self, size: BatchSize, scan: &Scan, query: usize, targets: &Range<usize>) -> usize {
        let rows = self.task.queries.length(query) as u64;
        let has_room_after = |end: usize| {
            let (count, columns) =
                (end - targets.start, self.task.targets.letters_in(targets.start..end) as u64);
            let cells = scan.cells + u128::from(rows) * u128::from(columns);
            size.holds(scan.pair_count + count, scan.letters + rows * count as u64 + columns, cells)
        };
        let (mut low, mut high) = (targets.start + 1, targets.end);
        while low < high {
            let middle = low.midpoint(high);
            if has_room_after(middle) { low = middle + 1 } else { high = middle }
        }
        low
    }
}
