//! Checking what the device wrote, and turning it into results.

use super::kernel::Finding;
use super::plan::{Job, Submission};
use crate::alignment::Cell;
use crate::dp::{Best, Directions, Source};

/// The best end of each job's two pairs, or `None` if any tile was not completed.
pub(super) fn best_ends(submission: &Submission, findings: &[Finding], nonce: u32) -> Option<Vec<[Best; 2]>> {
    let mut ends = vec![[Best::NONE; 2]; submission.jobs.len()];
    for crew in &submission.crews {
        let tiles = crew.first_tile as usize..(crew.first_tile + crew.tiles) as usize;
        for (tile, finding) in submission.tiles[tiles.clone()].iter().zip(&findings[tiles]) {
            if finding.mark != nonce.wrapping_add(crew.steps) << crew.lanes_log2 {
                return None;
            }
            for (best, score) in ends[tile.job as usize].iter_mut().zip(finding.scores) {
                if score != Finding::NOTHING {
                    best.offer(score.into(), Cell { row: finding.row, column: finding.column });
                }
            }
        }
    }
    Some(ends)
}

/// One pair's directions, which lie in the order of their writing: by pass, chunk, step and lane.
pub(super) struct Nibbles<'a> {
    words: &'a [u32],
    job: &'a Job,
    padding: u32,
    rows_per_tile: u32,
    chunk_words: u32,
    pass_words: u32,
}

impl<'a> Nibbles<'a> {
    pub fn new(directions: &'a [u32], job: &'a Job, columns: usize, rows_per_tile: u32) -> Self {
        Self {
            words: &directions[job.directions as usize..],
            job,
            padding: job.shape.passes * job.shape.width() - columns as u32,
            rows_per_tile,
            chunk_words: job.tile_words(rows_per_tile) as u32,
            pass_words: job.pass_words(rows_per_tile) as u32,
        }
    }

    #[inline]
    fn at(&self, row: usize, column: usize) -> u32 {
        let (row, column, shape) = (row as u32 - 1, column as u32 - 1 + self.padding, self.job.shape);
        let (pass, across) = (column / shape.width(), column % shape.width());
        let step = row % self.rows_per_tile + across / shape.tile;
        let tile = pass * self.pass_words + row / self.rows_per_tile * self.chunk_words;
        self.words[(tile + (step * shape.width() + across) / 8) as usize] >> (28 - 4 * (across % 8))
    }
}

impl Directions for Nibbles<'_> {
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
