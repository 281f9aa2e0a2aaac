//! The best local alignment of a protein with DNA that may change frame (States and Botstein 1991).
//!
//! Row i is a residue of the protein, and column j a base. s(i, j) scores the residue against the codon that ends at base j. At a
//! cost, that codon may follow one base too late, or start on the last base of the codon before:
//!
//! ```text
//! P(i, j) = s(i, j) + max(H(i-1, j-3), H(i-1, j-4) - shift, H(i-1, j-2) - shift)
//! I(i, j) = max(I(i-1, j), H(i-1, j) - open) - extend     a residue against a gap
//! D(i, j) = max(D(i, j-3), H(i, j-3) - open) - extend     a codon against a gap
//! H(i, j) = max(0, P(i, j), I(i, j), D(i, j))
//! ```
//!
//! The traceback refills a block of rows at a time, from rows that the first fill kept.

use fearless_simd::{Level, dispatch};

use crate::alignment::Cell;
use crate::dp::{Best, Path, Problem};
use crate::seq::{CODES, code};
use crate::{Aligner, Alignment, Error, Op, Result};

/// Stands for minus infinity. All scores and costs stay below `MOST`, so that no sum overflows.
const NEVER: i32 = -(1 << 30);
const MOST: i64 = 1 << 28;
/// A row starts with column -1, which nothing reaches, so that the first codon has all its predecessors. This is the index of
/// column 3, where that codon ends.
const FIRST: usize = 4;

/// An alignment of a protein, as its query, with codons. It counts those from 0.
pub(crate) struct Shifted {
    pub alignment: Alignment<'static>,
    /// The base at which each codon starts.
    pub starts: Vec<u32>,
}

/// H and I of one row.
#[derive(Clone)]
struct Row {
    scores: Vec<i32>,
    insertions: Vec<i32>,
}

pub(crate) struct Shifting<'a> {
    /// The protein against the amino acid of the codon that starts at each base.
    problem: Problem<'a>,
    codes: Vec<u8>,
    level: Level,
    open: i32,
    extend: i32,
    shift: i32,
}

impl<'a> Shifting<'a> {
    /// Fails if the scores are too large. The gap costs must be affine.
    pub fn new(problem: Problem<'a>, shift: i64, aligner: &Aligner) -> Result<Self> {
        let largest =
            |row| problem.scores_of(row).iter().map(|score| i64::from(score.abs())).fold(0, i64::max);
        let (gaps, most) = (problem.affine(), (0..problem.query.len()).map(largest).sum::<i64>());
        if most.max(gaps.open + gaps.extend).max(shift) >= MOST {
            return Err(Error::Limit("the scores are too large for alignments through frameshifts".into()));
        }
        let (codes, level) =
            (problem.target.iter().map(|&residue| code(residue)).collect(), aligner.tuning().simd.level);
        Ok(Self {
            problem,
            codes,
            level,
            open: gaps.open as i32,
            extend: gaps.extend as i32,
            shift: shift as i32,
        })
    }

    /// The rows from one that is kept to the next.
    fn block(&self) -> usize {
        self.problem.query.len().isqrt().max(1)
    }

    /// The memory that [`Self::best`] takes.
    pub fn bytes(&self) -> u64 {
        (2 * self.block() as u64 + 4) * 2 * size_of::<i32>() as u64 * (self.codes.len() + FIRST) as u64
    }

    /// Computes the row of the residue at `index`, as far as `row` reaches, and returns its best score.
    fn advance(&self, index: usize, above: &Row, row: &mut Row) -> i32 {
        let (table, &Self { open, extend, shift, .. }) = (self.problem.scores_of(index), self);
        let count = row.scores.len() - FIRST;
        let (scores, insertions) = (&mut row.scores[FIRST..], &mut row.insertions[FIRST..][..count]);
        for (score, &code) in scores.iter_mut().zip(&self.codes) {
            *score = table[usize::from(code) % CODES];
        }
        let [late, in_frame, early, over] = [0, 1, 2, FIRST].map(|first| &above.scores[first..][..count]);
        let inserted = &above.insertions[FIRST..][..count];
        let peak = dispatch!(self.level, _ => {
            let mut peak = 0;
            for column in 0..count {
                let pair = scores[column] + in_frame[column].max(late[column].max(early[column]) - shift);
                insertions[column] = inserted[column].max(over[column] - open) - extend;
                scores[column] = pair.max(insertions[column]).max(0);
                peak = peak.max(scores[column]);
            }
            peak
        });
        let mut deletions = [NEVER; 3];
        let mut delete = |scores: &mut [i32]| {
            for (score, deletion) in scores.iter_mut().zip(&mut deletions) {
                (*score, *deletion) = ((*score).max(*deletion), (*deletion).max(*score - open) - extend);
            }
        };
        let (triples, rest) = scores.as_chunks_mut::<3>();
        triples.iter_mut().for_each(|scores| delete(scores));
        delete(rest);
        peak
    }

    /// Returns the best alignment. Of equal ones, it ends earliest in the DNA and then in the protein, and its frameshifts come as
    /// early as they can. It is empty if nothing scores above 0.
    pub fn best(&self) -> Shifted {
        let width = self.codes.len() + FIRST;
        let mut above = Row { scores: vec![0; width], insertions: vec![NEVER; width] };
        above.scores[0] = NEVER;
        let (mut row, mut kept, mut best) =
            (above.clone(), Vec::new(), Best { score: 0, end: Cell::new(0, FIRST - 1) });
        for index in 0..self.problem.query.len() {
            kept.extend((index % self.block() == 0).then(|| above.clone()));
            let peak = self.advance(index, &above, &mut row);
            if i64::from(peak) >= best.score.max(1) {
                let column = row.scores.iter().position(|&score| score == peak).unwrap_or(0);
                best.offer(peak.into(), Cell::new(index + 1, column));
            }
            std::mem::swap(&mut above, &mut row);
        }
        self.trace(best, kept)
    }

    fn trace(&self, best: Best, mut kept: Vec<Row>) -> Shifted {
        let &Self { ref problem, open, extend, shift, .. } = self;
        let (mut runs, mut starts, mut rows) = (Vec::new(), Vec::new(), Vec::<Row>::new());
        let mut path = Path::new(&mut runs);
        let (mut row, mut column, mut remaining) =
            (best.end.row as usize, best.end.column as usize, best.score as i32);
        let (mut top, mut is_inserting) = (usize::MAX, false);
        while remaining > 0 {
            if row <= top {
                top = (row - 1) / self.block() * self.block();
                kept.truncate(top / self.block() + 1);
                rows = Vec::from_iter(kept.pop());
                rows[0].scores.truncate(column + 1);
                rows[0].insertions.truncate(column + 1);
                for index in top..row {
                    let mut next = rows[0].clone();
                    self.advance(index, &rows[index - top], &mut next);
                    rows.push(next);
                }
            }
            let (above, own) = (&rows[row - 1 - top], &rows[row - top]);
            let before = remaining - problem.pair(row - 1, column - FIRST) as i32;
            let steps = [(3, 0), (4, shift), (2, shift)];
            let step = steps.into_iter().find(|&(bases, cost)| above.scores[column - bases] - cost == before);
            if let Some((bases, cost)) = step.filter(|_| !is_inserting) {
                path.prepend(
                    Op::pair(
                        problem.scoring.is_identity(problem.query[row - 1], problem.target[column - FIRST]),
                    ),
                    1,
                );
                starts.push((column - FIRST) as u32);
                (row, column, remaining) = (row - 1, column - bases, before + cost);
            } else if is_inserting || own.insertions[column] == remaining {
                path.prepend(Op::Insertion, 1);
                is_inserting = above.scores[column] - open - extend != remaining;
                (row, remaining) = (row - 1, remaining + extend + if is_inserting { 0 } else { open });
            } else {
                remaining += open;
                while {
                    path.prepend(Op::Deletion, 1);
                    starts.push((column - FIRST) as u32);
                    (column, remaining) = (column - 3, remaining + extend);
                    own.scores[column] != remaining
                } {}
            }
        }
        path.finish();
        starts.reverse();
        let end = Cell::new(best.end.row as usize, starts.len());
        Shifted {
            alignment: Alignment::new(problem.scoring.score(best.score), Cell::new(row, 0), end, runs),
            starts,
        }
    }
}
