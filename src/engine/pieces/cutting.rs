//! Where a long target is cut, so that each optimal alignment of a short query lies whole in some piece.

use std::ops::Range;

use crate::End;
use crate::dp::Task;

/// Pieces are this many overlaps long, unless that overflows 16 bits. Shorter ones would waste more.
const OVERLAPS_PER_PIECE: usize = 8;
const LEAST_OVERLAPS_PER_PIECE: usize = 3;
const LEAST_OVERLAP: usize = 256;
/// A target of fewer pieces is aligned whole.
const LEAST_PIECES: usize = 3;
pub(crate) const SHORTEST_CUT_TARGET: usize = LEAST_PIECES * LEAST_OVERLAPS_PER_PIECE * LEAST_OVERLAP;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cutting {
    /// No optimal alignment takes more target letters.
    overlap: usize,
    pub length: usize,
}

impl Cutting {
    /// For a matrix of this size, if it is better cut.
    pub fn new(task: &Task, (rows, columns): (usize, usize)) -> Option<Self> {
        let overlap = overlap(task, rows, columns)?;
        let fits = |&overlaps: &usize| {
            let (least, most) = task.drifted_range(rows, overlaps * overlap);
            task.mode.is_local() || most - least < 1 << 16
        };
        let overlaps =
            (LEAST_OVERLAPS_PER_PIECE..=OVERLAPS_PER_PIECE).rfind(fits).unwrap_or(OVERLAPS_PER_PIECE);
        Some(Self { overlap, length: overlaps * overlap })
            .filter(|cutting| columns >= LEAST_PIECES * cutting.length)
    }

    /// With the shortest pieces, for work whose memory follows a piece.
    pub fn finest(task: &Task, (rows, columns): (usize, usize)) -> Option<Self> {
        let overlap = overlap(task, rows, columns)?;
        Some(Self { overlap, length: LEAST_OVERLAPS_PER_PIECE * overlap })
            .filter(|cutting| columns > cutting.length)
    }

    pub fn count(self, columns: usize) -> usize {
        (columns - self.overlap).div_ceil(self.length - self.overlap)
    }

    /// The target letters of one piece.
    pub fn piece(self, number: usize, columns: usize) -> Range<usize> {
        let start = number * (self.length - self.overlap);
        start..columns.min(start + self.length)
    }
}

/// `None` unless an alignment may lie anywhere in the target, and its gaps have a limit.
fn overlap(task: &Task, rows: usize, columns: usize) -> Option<usize> {
    let floats = [End::TargetStart, End::TargetEnd].iter().all(|&end| task.mode.is_free(end));
    let applies = floats && columns >= SHORTEST_CUT_TARGET && rows > 0 && task.band.is_none();
    let gaps = applies.then(|| task.scoring.gaps().affine()).flatten().filter(|gaps| gaps.extend > 0)?;
    // Deletions cost no more than the pairs can earn above the alignment that has no pair.
    let unpaired = if task.mode.is_local() { 0 } else { gaps.open + gaps.extend * rows as i64 };
    let span = rows + usize::try_from((task.best_pair * rows as i64 + unpaired) / gaps.extend).ok()?;
    // Rounded, so that queries of like length share their pieces.
    Some(span.max(LEAST_OVERLAP).next_multiple_of(1 << (span.max(LEAST_OVERLAP).ilog2() - 2)))
        .filter(|&span| span < columns)
}
