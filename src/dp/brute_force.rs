//! Lists every alignment of a tiny pair and scores it directly, as a test oracle that shares no recurrence with the fills.

use std::borrow::Cow;

use super::Problem;
use crate::alignment::{Alignment, Cell, Op, Run};

/// Each path from a cell where alignments may start to one where they may end, with its total.
pub(crate) fn all_alignments(problem: &Problem) -> Vec<(i64, Alignment<'static>)> {
    let mut found = Vec::new();
    for row in 0..=problem.query.len() {
        for column in (0..=problem.target.len()).filter(|&column| problem.may_start(row, column)) {
            extend(problem, Cell::new(row, column), (row, column), &mut Vec::new(), &mut found);
        }
    }
    found
}

fn extend(
    problem: &Problem,
    start: Cell,
    (row, column): (usize, usize),
    ops: &mut Vec<Op>,
    found: &mut Vec<(i64, Alignment)>,
) {
    if row > problem.query.len() || column > problem.target.len() || !problem.band.contains(row, column) {
        return;
    }
    if problem.may_end(row, column) {
        let runs = Cow::Owned(ops.chunk_by(Op::eq).map(|run| Run::new(run[0], run.len())).collect());
        let alignment =
            Alignment { score: 0.into(), start, end: Cell::new(row, column), runs, is_reverse: false };
        let units = problem.total(&alignment);
        found.push((units, Alignment { score: problem.scoring.score(units), ..alignment }));
    }
    let letters = problem.query.get(row).zip(problem.target.get(column));
    let pair = Op::pair(letters.is_some_and(|(&above, &below)| problem.scoring.is_identity(above, below)));
    for (op, down, across) in [(pair, 1, 1), (Op::Insertion, 1, 0), (Op::Deletion, 0, 1)] {
        ops.push(op);
        extend(problem, start, (row + down, column + across), ops, found);
        ops.pop();
    }
}
