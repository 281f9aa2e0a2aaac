//! Lists the alignments of a pair that share no letter pair, best first (Waterman–Eggert), on one thread.
//!
//! A pair has one matrix for each strand or frame, and a long matrix is cut into pieces. Only the piece that promises the best
//! score is filled next.

use std::ops::Range;

use crate::alignment::Cell;
use crate::dp::{self, Detail, Pair, Problem, Task};
use crate::simd::{self, SingleFill};
use crate::{Aligner, Alignment, Result};

/// What is known of the best alignment that is left in a piece.
pub(crate) enum Known {
    /// It scores no more than the piece's `score`.
    Bound,
    Score,
    Alignment(Alignment<'static>),
}

/// A part of the matrix of `pair`. The first piece that holds the end of an alignment must hold all of it.
pub(crate) struct Piece {
    pub pair: Pair,
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    pub score: i64,
    pub known: Known,
}

/// The least memory in which a piece of this size can be aligned.
pub(super) fn piece_bytes(task: &Task, pair: Pair, rows: usize, columns: usize) -> u64 {
    let whole = task.problem(pair);
    match task.scoring.gaps().affine() {
        Some(_) => simd::least_bytes(task, rows, columns, Detail::Alignment),
        None => {
            let piece = Problem { query: &whole.query[..rows], target: &whole.target[..columns], ..whole };
            dp::general::bytes_needed(&piece, Detail::Alignment)
        }
    }
}

impl Aligner {
    /// Refuses a piece that needs more memory than the aligner may take.
    pub(crate) fn check_piece(&self, task: &Task, piece: &Piece) -> Result<()> {
        self.check_need(
            task,
            piece.pair,
            piece_bytes(task, piece.pair, piece.rows.len(), piece.columns.len()),
        )
    }
}

/// Aligns pieces one at a time, and keeps its memory from one to the next.
pub(crate) struct PieceFill<'a> {
    task: &'a Task<'a>,
    /// `None` if the gap costs are not affine.
    fill: Option<SingleFill>,
}

impl<'a> PieceFill<'a> {
    /// A fill that takes its share of the aligner's memory among `count` of them.
    pub fn new(aligner: &Aligner, task: &'a Task<'a>, count: usize) -> Self {
        Self {
            task,
            fill: SingleFill::new(task.scoring, aligner.tuning.simd, aligner.memory / 2 / count as u64),
        }
    }

    /// Finds out more about a piece, in which no alignment may use the letter pairs that are `taken`.
    fn refine(&mut self, piece: &mut Piece, taken: &[(Pair, Cell)]) {
        let (whole, Piece { rows, columns, .. }) = (self.task.problem(piece.pair), &*piece);
        let inside = taken.iter().filter(|(pair, cell)| {
            *pair == piece.pair
                && rows.contains(&(cell.row as usize))
                && columns.contains(&(cell.column as usize))
        });
        let relative = |cell: &Cell| {
            Cell::new(cell.row as usize + 1 - rows.start, cell.column as usize + 1 - columns.start)
        };
        let mut barred: Vec<Cell> = inside.map(|(_, cell)| relative(cell)).collect();
        barred.sort_unstable();
        let problem = Problem {
            query: &whole.query[rows.clone()],
            target: &whole.target[columns.clone()],
            positions: whole.positions.get(rows.clone()).unwrap_or_default(),
            barred: &barred,
            ..whole
        };
        let detail = if matches!(piece.known, Known::Bound) && self.fill.is_some() {
            Detail::Score
        } else {
            Detail::Alignment
        };
        let mut best = match &mut self.fill {
            Some(fill) => fill.best(self.task, problem, detail),
            None => dp::align_avoiding(&problem, |row, column| {
                barred.binary_search(&Cell::new(row, column)).is_ok()
            }),
        };
        for cell in [&mut best.start, &mut best.end] {
            *cell = Cell::new(rows.start + cell.row as usize, columns.start + cell.column as usize);
        }
        piece.score = self.task.scoring.units_reaching(best.score);
        piece.known = if detail == Detail::Score { Known::Score } else { Known::Alignment(best) };
    }
}

/// The alignments of one pair of records. Of equal scores, that of the earlier piece comes first.
pub(crate) struct Disjoint {
    pieces: Vec<Piece>,
    /// The letter pairs of the alignments so far, counted from 0.
    taken: Vec<(Pair, Cell)>,
    has_begun: bool,
}

impl Disjoint {
    pub fn new(pieces: Vec<Piece>) -> Self {
        Self { pieces, taken: Vec::new(), has_begun: false }
    }

    /// Returns the best alignment that is left and whose score `passes`, and bars its letter pairs. A lower score of the same matrix
    /// must then fail too.
    pub fn next(
        &mut self,
        fill: &mut PieceFill,
        passes: impl Fn(Pair, i64) -> bool,
    ) -> Option<(Pair, Alignment<'static>)> {
        self.peek(fill, passes).inspect(|(pair, best)| self.take(*pair, best))
    }

    /// As [`Self::next`], but bars nothing.
    pub fn peek(
        &mut self,
        fill: &mut PieceFill,
        passes: impl Fn(Pair, i64) -> bool,
    ) -> Option<(Pair, Alignment<'static>)> {
        while !fill.task.is_stopped() {
            let piece = self.pieces.iter_mut().rev().max_by_key(|piece| piece.score)?;
            let (pair, may_pass) = (piece.pair, passes(piece.pair, piece.score));
            match &piece.known {
                Known::Bound | Known::Score if may_pass => fill.refine(piece, &self.taken),
                // An alignment of only gaps excludes no letter pair, so it would be found again.
                Known::Alignment(best)
                    if may_pass && (!self.has_begun || best.letter_pairs().next().is_some()) =>
                {
                    return Some((pair, best.clone()));
                }
                _ => self.pieces.retain(|piece| piece.pair != pair),
            }
        }
        None
    }

    /// Removes the rows (side 0) or the columns (side 1) that `gone` names for each matrix. No later alignment crosses them.
    pub fn cut_out(&mut self, side: usize, gone: impl Fn(Pair) -> Option<Range<usize>>) {
        for piece in std::mem::take(&mut self.pieces) {
            let own = [&piece.rows, &piece.columns][side].clone();
            let Some(gone) = gone(piece.pair).filter(|gone| meets(&own, gone)) else {
                self.pieces.push(piece);
                continue;
            };
            for rest in [own.start..gone.start, gone.end..own.end].into_iter().filter(|rest| !rest.is_empty())
            {
                let [rows, columns] =
                    if side == 0 { [rest, piece.columns.clone()] } else { [piece.rows.clone(), rest] };
                self.pieces.push(Piece { rows, columns, known: Known::Bound, ..piece });
            }
        }
    }

    fn take(&mut self, pair: Pair, alignment: &Alignment) {
        self.has_begun = true;
        self.taken.extend(alignment.letter_pairs().map(|(row, column)| (pair, Cell::new(row, column))));
        for piece in self.pieces.iter_mut().filter(|piece| piece.pair == pair) {
            if meets(&piece.rows, &alignment.query_range())
                && meets(&piece.columns, &alignment.target_range())
            {
                piece.known = Known::Bound;
            }
        }
    }
}

fn meets(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}
