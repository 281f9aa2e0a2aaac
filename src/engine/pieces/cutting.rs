//! Where a long target is cut, so that each optimal alignment of a short query lies whole in some piece.

use std::ops::Range;

use crate::dp::Task;
use crate::{End, Mode};

/// A piece is this many times as long as the overlap, unless its scores would overflow 16 bits. Shorter pieces waste a larger
/// share of the work on overlaps.
const OVERLAPS_PER_PIECE: usize = 8;
const LEAST_OVERLAPS_PER_PIECE: usize = 3;
const LEAST_OVERLAP: usize = 256;
/// A target that is shorter than this many pieces is aligned whole.
const LEAST_PIECES: usize = 3;
pub(crate) const SHORTEST_CUT_TARGET: usize = LEAST_PIECES * LEAST_OVERLAPS_PER_PIECE * LEAST_OVERLAP;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cutting {
    /// The overlap between neighbouring pieces. No optimal alignment spans more target residues.
    pub(super) overlap: usize,
    pub length: usize,
}

impl Cutting {
    /// Returns how to cut the target of a matrix of this size, or `None` if it is better aligned whole.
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

    /// As [`Self::new`], but with the shortest pieces, for work whose memory grows with the length of a piece.
    pub fn finest(task: &Task, (rows, columns): (usize, usize)) -> Option<Self> {
        let overlap = overlap(task, rows, columns)?;
        Some(Self { overlap, length: LEAST_OVERLAPS_PER_PIECE * overlap })
            .filter(|cutting| columns > cutting.length)
    }

    /// Returns how to cut a target in search of other places for the query. It depends on the mode and the lengths alone, since
    /// the pieces decide which cells a sum over alignments covers.
    pub fn for_rivals(mode: Mode, (rows, columns): (usize, usize)) -> Option<Self> {
        let floats = [End::TargetStart, End::TargetEnd].iter().all(|&end| mode.is_free(end));
        let overlap = (rows + rows / 2).max(LEAST_OVERLAP).next_power_of_two();
        Some(Self { overlap, length: 4 * overlap }).filter(|cutting| floats && columns >= 4 * cutting.length)
    }

    /// Pieces that are `overlaps` times as long as their overlap. That must be at least twice.
    pub fn of_overlap(overlap: usize, overlaps: usize) -> Self {
        Self { overlap, length: overlaps * overlap }
    }

    /// The number of pieces, which is at least 1.
    pub fn count(self, columns: usize) -> usize {
        columns.saturating_sub(self.overlap).div_ceil(self.length - self.overlap).max(1)
    }

    pub fn pieces(self, columns: usize) -> impl Iterator<Item = Range<usize>> {
        (0..self.count(columns)).map(move |number| self.piece(number, columns))
    }

    /// The range of target positions in piece `number`.
    pub fn piece(self, number: usize, columns: usize) -> Range<usize> {
        let start = number * (self.length - self.overlap);
        start..columns.min(start + self.length)
    }
}

/// Returns the overlap that pieces need: a bound on the target residues that an optimal alignment spans. It is `None` unless
/// both ends of a long target are free and the gap costs limit the length of a gap.
fn overlap(task: &Task, rows: usize, columns: usize) -> Option<usize> {
    let floats = [End::TargetStart, End::TargetEnd].iter().all(|&end| task.mode.is_free(end));
    let applies = floats && columns >= SHORTEST_CUT_TARGET && rows > 0 && task.band.is_none();
    let gaps = applies.then(|| task.scoring.gaps().affine()).flatten().filter(|gaps| gaps.extend > 0)?;
    // Deletions cannot cost more than aligned residues can gain over the alignment that pairs no residues.
    let unpaired = if task.mode.is_local() { 0 } else { gaps.open + gaps.extend * rows as i64 };
    let span = rows + usize::try_from((task.best_pair * rows as i64 + unpaired) / gaps.extend).ok()?;
    // Rounded up, so that queries of similar length share their pieces.
    Some(span.max(LEAST_OVERLAP).next_multiple_of(1 << (span.max(LEAST_OVERLAP).ilog2() - 2)))
        .filter(|&span| span < columns)
}
