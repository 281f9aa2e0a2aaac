//! How far each column of the optimal alignment can be trusted.

use std::ops::Range;
use std::sync::Arc;

use num_bigint::{BigInt, BigUint};
use num_traits::ToPrimitive;

use super::lattice::{Lattice, NOTHING, Node, PAIR, START, is_real};
use crate::{Alignment, End, Op, Score};

/// A column of the optimal alignment: two letters, or a letter against a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column {
    pub(crate) query: Option<usize>,
    pub(crate) target: Option<usize>,
    pub(crate) margin: Option<Score>,
}

impl Column {
    /// The place of its query letter, counted from 0.
    pub fn query_index(&self) -> Option<usize> {
        self.query
    }

    /// The place of its target letter, counted from 0.
    pub fn target_index(&self) -> Option<usize> {
        self.target
    }

    /// What the best alignment without this column loses. `None` if every alignment has it.
    pub fn margin(&self) -> Option<Score> {
        self.margin
    }
}

/// How many of the near-optimal alignments have a column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    pub(super) agreeing: BigUint,
    pub(super) total: Arc<BigUint>,
}

impl Share {
    /// The number that have the column.
    pub fn agreeing(&self) -> &BigUint {
        &self.agreeing
    }

    /// The number of all of them.
    pub fn total(&self) -> &BigUint {
        &self.total
    }

    /// The share in hundredths of a percent, rounded down, so that 10,000 means all.
    pub(crate) fn basis_points(&self) -> usize {
        (&self.agreeing * 10_000u32 / &*self.total).to_usize().unwrap_or(0)
    }

    fn reaches(&self, percent: Score) -> bool {
        BigInt::from(self.agreeing.clone()) * 100 * percent.denominator()
            >= BigInt::from(self.total().clone()) * percent.numerator()
    }
}

/// The longest stretches of columns that each have a share of at least `percent`.
pub fn safe_windows(shares: &[Share], percent: impl Into<Score>) -> Vec<Range<usize>> {
    let percent = percent.into();
    let mut windows: Vec<Range<usize>> = Vec::new();
    for index in (0..shares.len()).filter(|&index| shares[index].reaches(percent)) {
        match windows.last_mut() {
            Some(window) if window.end == index => window.end += 1,
            _ => windows.push(index..index + 1),
        }
    }
    windows
}

/// For each row or column of the matrix, the best whole alignment that does something there.
#[derive(Clone, Copy)]
struct Bests {
    starts: i32,
    ends: i32,
    /// Pairs the letter with one other than its partner in the optimal alignment.
    pairs: i32,
    /// Sets the letter against a gap. Kept for rows only.
    gaps: i32,
}

/// Adds backward scores to the forward ones, keeping two rows of them.
#[inline(always)]
fn sweep_back(lattice: &Lattice, states: usize, partners: &[usize]) -> [Vec<Bests>; 2] {
    let Lattice { query, target, scoring, mode, .. } = lattice;
    let (size, width, increments) = (2 * states + 1, target.len() + 1, &lattice.increments[..=states]);
    let none = Bests { starts: NOTHING, ends: NOTHING, pairs: NOTHING, gaps: NOTHING };
    let (mut rows, mut columns) = (vec![none; query.len() + 1], vec![none; width]);
    // A spare cell on the right spares a test.
    let (mut own, mut below) = (vec![NOTHING; (width + 1) * size], vec![NOTHING; (width + 1) * size]);
    let sum = |forward: i32, backward: i32| forward.max(NOTHING) + backward.max(NOTHING);
    for row in (0..=query.len()).rev() {
        let forwards = lattice.scores[row * width * size..][..width * size].chunks_exact(size);
        let mut bests = none;
        for ((column, forward), across) in forwards.enumerate().zip(&mut columns).rev() {
            let pair_at =
                |row: usize, column: usize| Some(scoring.pair(*query.get(row)?, *target.get(column)?) as i32);
            let is_inner = mode.is_local() || (row < query.len() && column < target.len());
            let node = |state: usize| Node { row: row as u32, column: column as u32, state: state as u32 };
            let stop = |state: usize| if !is_inner && lattice.may_end(node(state)) { 0 } else { NOTHING };
            let (cell, right) = own[column * size..][..2 * size].split_at_mut(size);
            let (down, diagonal) = below[column * size..][..2 * size].split_at(size);
            let next_pair = pair_at(row, column).unwrap_or(0);
            let (pair, insertion, deletion) =
                (next_pair + diagonal[0], down[1] - increments[0], right[1 + states] - increments[0]);
            let is_local_end =
                mode.is_local() && pair_at(row.wrapping_sub(1), column.wrapping_sub(1)) > Some(0);
            let stop_at_pair = if is_local_end { 0 } else { stop(PAIR as usize) };
            cell[0] = pair.max(insertion).max(deletion).max(stop_at_pair);
            let mut ends = sum(forward[0], stop_at_pair);
            for length in 1..=states {
                let (next, other) = (states.min(length + 1), states + length);
                cell[length] = pair.max(deletion).max(down[next] - increments[length]).max(stop(1 + length));
                cell[other] =
                    pair.max(insertion).max(right[states + next] - increments[length]).max(stop(1 + other));
                bests.gaps = bests.gaps.max(sum(forward[length], cell[length]));
                if !is_inner {
                    ends = ends
                        .max(sum(forward[length], stop(1 + length)))
                        .max(sum(forward[other], stop(1 + other)));
                }
            }
            let mut starts = if mode.is_local() && next_pair > 0 { pair } else { NOTHING };
            if (row == 0 || column == 0) && lattice.may_start(row, column) {
                let paid = |score, is_free: bool| if is_free { NOTHING } else { score };
                let insertion = paid(insertion, column == 0 && mode.is_free(End::QueryStart));
                let deletion = paid(deletion, row == 0 && mode.is_free(End::TargetStart));
                starts = pair.max(insertion).max(deletion).max(stop(START as usize));
                ends = ends.max(stop(START as usize));
            }
            let pairs = if partners[row] == column { NOTHING } else { sum(forward[0], cell[0]) };
            for bests in [&mut bests, across] {
                (bests.starts, bests.ends, bests.pairs) =
                    (bests.starts.max(starts), bests.ends.max(ends), bests.pairs.max(pairs));
            }
        }
        rows[row] = bests;
        std::mem::swap(&mut own, &mut below);
    }
    [rows, columns]
}

/// An alignment lacks a column when it treats one of the column's letters in another way: pairs
/// it with another, sets it against a gap, ends before it, or starts after it.
pub(super) fn columns(lattice: &Lattice, optimal: &Alignment) -> Vec<Column> {
    let mut partners = vec![0; lattice.query.len() + 1];
    for (_, cell) in optimal.steps().filter(|(op, _)| !op.is_gap()) {
        partners[cell.row as usize + 1] = cell.column as usize + 1;
    }
    let mut sides = match lattice.gap_states() {
        1 => sweep_back(lattice, 1, &partners),
        states => sweep_back(lattice, states, &partners),
    };
    for side in &mut sides {
        for index in 1..side.len() {
            side[index].ends = side[index].ends.max(side[index - 1].ends);
            let back = side.len() - 1 - index;
            side[back].starts = side[back].starts.max(side[back + 1].starts);
        }
    }
    let column = |(op, cell): (Op, crate::alignment::Cell)| {
        let (row, column) = (cell.row as usize, cell.column as usize);
        let (side, before) = if op == Op::Deletion { (&sides[1], column) } else { (&sides[0], row) };
        let Bests { starts, pairs, gaps, .. } = side[before + 1];
        let best = side[before].ends.max(starts).max(pairs).max(if op.is_gap() { NOTHING } else { gaps });
        Column {
            query: (op != Op::Deletion).then_some(row),
            target: (op != Op::Insertion).then_some(column),
            margin: lattice
                .optimum
                .filter(|_| is_real(best))
                .map(|optimum| lattice.loss((optimum - best) as u32)),
        }
    };
    optimal.steps().map(column).collect()
}
