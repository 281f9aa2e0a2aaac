//! The layout of what `shaders/finish.wgsl` writes, and how it turns into results.

use std::ops::Range;

use rayon::prelude::*;

use super::device::Failure;
use super::records::OutputLayout;
use crate::alignment::Cell;
use crate::dp::{Best, Detail, Directions, Outcomes, Pair, Part, Source, Task, Walker};

/// The 32-bit words at the start of the output: the count of completed jobs, and the heap's size.
pub(super) const HEADER_WORDS: u64 = 2;
/// The largest `--top` that is applied on the device. A job reads every bucket of its query, so more would cost more than they
/// save.
const MOST_BUCKETS: usize = 1024;
const PAIRS_PER_PART: usize = 2048;

/// The size of a request, from which the size of its output follows.
#[derive(Clone, Copy)]
pub(super) struct Volume {
    pub detail: Detail,
    pub pairs: u64,
    /// Both lengths, summed over the pairs.
    pub letters: u64,
    /// Set if the device drops the pairs that cannot pass: the number of queries, and the `--top` limit if there is one.
    pub culled: Option<(usize, Option<usize>)>,
}

impl Volume {
    pub fn record_words(&self) -> u64 {
        if self.culled.is_some() { 0 } else { [1, 3, 4][self.detail as usize] }
    }

    fn buckets_per_query(&self) -> u64 {
        let pays = |(queries, top): (usize, Option<usize>)| {
            top.filter(|&top| top <= MOST_BUCKETS && 4 * top * queries <= self.pairs as usize)
        };
        self.culled.and_then(pays).unwrap_or(0) as u64
    }

    /// The heap's range of words in the output. Everything before it is cleared to 0 before the fill.
    pub fn heap(&self) -> Range<u64> {
        let buckets = self.buckets_per_query() * self.culled.map_or(0, |(queries, _)| queries as u64);
        let start = HEADER_WORDS + self.pairs * self.record_words() + buckets;
        match self.detail {
            _ if self.culled.is_some() => start..start + 2 * self.pairs,
            Detail::Alignment => start..start + self.letters / 8 + self.pairs,
            _ => start..start,
        }
    }

    pub fn layout(&self, stamp: u32) -> OutputLayout {
        OutputLayout {
            stamp,
            record_words: self.record_words() as u32,
            buckets_per_query: self.buckets_per_query() as u32,
            heap_start: (self.heap().start - HEADER_WORDS) as u32,
            unused: [0; 2],
        }
    }
}

/// The directions of the cells on one traceback path, indexed by their distance in anti-diagonals from its end.
struct PathDirections<'a> {
    words: &'a [u32],
    end: usize,
}

impl PathDirections<'_> {
    /// Returns a cell's direction in the low four bits. Beyond `words` it returns 0, and the traceback then fails its score
    /// check.
    #[inline]
    fn at(&self, row: usize, column: usize) -> u32 {
        let distance = self.end - row - column;
        self.words.get(distance / 8).map_or(0, |word| word >> (4 * (distance % 8)))
    }
}

impl Directions for PathDirections<'_> {
    #[inline]
    fn source(&self, row: usize, column: usize) -> Source {
        match self.at(row, column) & 3 {
            0 => Source::Deletion,
            1 => Source::Insertion,
            _ => Source::Pair,
        }
    }

    #[inline]
    fn extends(&self, gap: Source, row: usize, column: usize) -> bool {
        self.at(row, column) & if gap == Source::Insertion { 4 } else { 8 } == 0
    }
}

/// The results that were read from a batch's records, one record for each pair.
pub(super) struct Collected {
    pub outcomes: Outcomes,
    /// The slots that have no result.
    pub left: Vec<u32>,
    /// The total number of query and target letters that the alignments span.
    pub aligned_letters: u64,
}

pub(super) fn collect(
    task: &Task,
    detail: Detail,
    pairs: &[Pair],
    records: &[u32],
    paths: &[u32],
) -> Result<Collected, Failure> {
    let record_words = records.len() / pairs.len().max(1);
    let read_part = |(number, records): (usize, &[u32])| {
        let (mut part, mut left, mut letters) =
            (Part::with_capacity(records.len() / record_words), Vec::new(), 0);
        for (slot, record) in ((number * PAIRS_PER_PART) as u32..).zip(records.chunks_exact(record_words)) {
            let score = i64::from((record[0] ^ 1 << 31) as i32);
            if record[0] == 0 {
                left.push(slot);
                continue;
            } else if detail == Detail::Score {
                part.push_end(slot, Best { score, end: Cell::default() });
                continue;
            }
            let (pair, end) = (pairs[slot as usize], Cell { row: record[1], column: record[2] });
            let (problem, best) = (task.problem(pair), Best { score, end });
            let (row, column) = (end.row as usize, end.column as usize);
            let mut adds_up =
                row <= problem.query.len() && column <= problem.target.len() && problem.may_end(row, column);
            if detail == Detail::End {
                part.push_end(slot, best);
            } else if adds_up {
                let path = PathDirections {
                    words: paths.get(record[3] as usize..).unwrap_or_default(),
                    end: row + column,
                };
                part.push_traced(slot, best, |runs| {
                    let mut walker = Walker::new(&problem, best, runs);
                    walker.advance(&path, 0, 0);
                    adds_up = walker.adds_up();
                    let start = walker.finish();
                    letters += u64::from(end.row - start.row) + u64::from(end.column - start.column);
                    start
                });
            }
            if !adds_up {
                let (rows, columns) = task.lengths(pair);
                return Err(Failure::WrongResult(format!(
                    "an alignment of {rows} by {columns} letters does not add up to its score"
                )));
            }
        }
        Ok((part, (left, letters)))
    };
    let pieces = records.par_chunks(PAIRS_PER_PART * record_words.max(1)).enumerate();
    let (parts, rest): (Vec<_>, Vec<_>) = pieces.map(read_part).collect::<Result<_, _>>()?;
    let mut outcomes = Outcomes::new(pairs.len());
    outcomes.absorb_all(parts);
    let aligned_letters = rest.iter().map(|(_, letters)| letters).sum();
    Ok(Collected { outcomes, left: rest.into_iter().flat_map(|(left, _)| left).collect(), aligned_letters })
}
