//! Gotoh's recurrence, written plainly. Every fast fill must agree with it.
//!
//! ```text
//! I(i, j) = max(I(i-1, j), H(i-1, j) - open) - extend     a query letter against a gap
//! D(i, j) = max(D(i, j-1), H(i, j-1) - open) - extend     a target letter against a gap
//! H(i, j) = max(H(i-1, j-1) + s(i, j), I(i, j), D(i, j))  and at least 0 in local mode
//! ```
//!
//! No insertion ends in row 0, and no deletion ends in column 0.

use super::{Best, Directions, IMPOSSIBLE, Problem, Source, Walker};
use crate::alignment::{Cell, Run};
use crate::scoring::Affine;
use crate::seq::code;

#[derive(Clone, Copy)]
struct CellDirection {
    source: Source,
    insertion_extends: bool,
    deletion_extends: bool,
}

struct DirectionMatrix {
    columns: usize,
    cells: Vec<CellDirection>,
}

impl DirectionMatrix {
    fn at(&self, row: usize, column: usize) -> CellDirection {
        self.cells[(row - 1) * self.columns + column - 1]
    }
}

impl Directions for DirectionMatrix {
    fn source(&self, row: usize, column: usize) -> Source {
        self.at(row, column).source
    }

    fn extends(&self, gap: Source, row: usize, column: usize) -> bool {
        let step = self.at(row, column);
        if gap == Source::Insertion { step.insertion_extends } else { step.deletion_extends }
    }
}

/// Fills the matrix row by row, and passes each cell's direction to `record`.
fn fill(
    problem: &Problem,
    is_barred: impl Fn(usize, usize) -> bool,
    mut record: impl FnMut(CellDirection),
) -> Best {
    let Problem { query, target, mode, band, .. } = *problem;
    let Affine { open, extend } = problem.affine();
    let floor = if mode.is_local() { 0 } else { IMPOSSIBLE };
    let mut best = Best::NONE;
    let mut offer = |score, row, column| {
        if problem.may_end(row, column) {
            best.offer(score, Cell::new(row, column));
        }
    };
    // Left of the current cell these hold the current row, and from that cell onwards the row above.
    let mut scores: Vec<i64> = (0..=target.len()).map(|column| problem.border(0, column)).collect();
    let mut insertions = vec![IMPOSSIBLE; target.len() + 1];
    for (column, &score) in scores.iter().enumerate() {
        offer(score, 0, column);
    }
    for row in 1..query.len() + 1 {
        let mut diagonal = std::mem::replace(&mut scores[0], problem.border(row, 0));
        let mut deletion = IMPOSSIBLE;
        offer(scores[0], row, 0);
        let pair_scores = problem.scores_of(row - 1);
        for (column, &letter) in (1..).zip(target) {
            let pair = if is_barred(row, column) {
                IMPOSSIBLE
            } else {
                diagonal + i64::from(pair_scores[code(letter) as usize])
            };
            let mut insertion = insertions[column].max(scores[column] - open) - extend;
            deletion = deletion.max(scores[column - 1] - open) - extend;
            let mut score = pair.max(insertion).max(deletion).max(floor);
            if !band.contains(row, column) {
                (score, insertion, deletion) = (IMPOSSIBLE, IMPOSSIBLE, IMPOSSIBLE);
            }
            record(CellDirection {
                source: match score {
                    _ if score == pair => Source::Pair,
                    _ if score == insertion => Source::Insertion,
                    _ => Source::Deletion,
                },
                insertion_extends: insertion > score - open,
                deletion_extends: deletion > score - open,
            });
            diagonal = std::mem::replace(&mut scores[column], score);
            insertions[column] = insertion;
            offer(score, row, column);
        }
    }
    best
}

/// Returns the best score and its end cell, with no traceback.
pub(crate) fn best(problem: &Problem) -> Best {
    fill(problem, |_, _| false, |_| ())
}

/// Appends the runs of the best alignment that pairs no letters at a barred cell. Returns its score and end, and its start.
pub(super) fn align(
    problem: &Problem,
    is_barred: impl Fn(usize, usize) -> bool,
    runs: &mut Vec<Run>,
) -> (Best, Cell) {
    let mut steps = DirectionMatrix {
        columns: problem.target.len(),
        cells: Vec::with_capacity(problem.cells() as usize),
    };
    let best = fill(problem, is_barred, |step| steps.cells.push(step));
    (best, Walker::new(problem, best, runs).trace(&steps))
}
