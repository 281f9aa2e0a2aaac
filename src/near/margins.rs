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
    /// The index of the column's query letter, counted from 0, or `None` if the query has a gap.
    pub fn query_index(&self) -> Option<usize> {
        self.query
    }

    /// The index of the column's target letter, counted from 0, or `None` if the target has a gap.
    pub fn target_index(&self) -> Option<usize> {
        self.target
    }

    /// How much worse than the optimum the best alignment without this column is. `None` if every alignment has it.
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
    /// The number of near-optimal alignments that have the column.
    pub fn agreeing(&self) -> &BigUint {
        &self.agreeing
    }

    /// The number of all near-optimal alignments.
    pub fn total(&self) -> &BigUint {
        &self.total
    }

    /// The share in percent, rounded down to two decimals, so that 100 means all.
    pub fn percent(&self) -> f64 {
        self.basis_points() as f64 / 100.0
    }

    /// The share in hundredths of a percent, rounded down, so that 10,000 means all.
    pub(crate) fn basis_points(&self) -> usize {
        match self.small() {
            Some((agreeing, total)) => (agreeing * 10_000 / total) as usize,
            None => (&self.agreeing * 10_000u32 / &*self.total).to_usize().unwrap_or(0),
        }
    }

    /// The two counts, if they are small enough to multiply with no allocation.
    fn small(&self) -> Option<(i128, i128)> {
        let total = self.total.to_i64().filter(|&total| total < 1 << 56)?;
        Some((self.agreeing.to_i128()?, total.into()))
    }

    fn reaches(&self, percent: Score) -> bool {
        if let Some((agreeing, total)) = self.small() {
            return agreeing * 100 * i128::from(percent.denominator())
                >= total * i128::from(percent.numerator());
        }
        BigInt::from(self.agreeing.clone()) * 100 * percent.denominator()
            >= BigInt::from(self.total().clone()) * percent.numerator()
    }
}

/// Returns the safe windows: the maximal runs of columns that each occur in at least `percent` of the alignments.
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

/// For one row or column of the matrix, the best scores of the whole alignments that start there, end there, or treat
/// its letter in a given way.
#[derive(Clone, Copy)]
struct Bests {
    starts: i32,
    ends: i32,
    /// The best score that pairs the letter with one other than its partner in the optimal alignment.
    pairs: i32,
    /// The best score that aligns the letter with a gap. Kept for rows only.
    gaps: i32,
}

impl Bests {
    const NONE: Self = Self { starts: NOTHING, ends: NOTHING, pairs: NOTHING, gaps: NOTHING };

    #[inline(always)]
    fn offer(&mut self, starts: i32, ends: i32, pairs: i32) {
        (self.starts, self.ends, self.pairs) =
            (self.starts.max(starts), self.ends.max(ends), self.pairs.max(pairs));
    }
}

/// Adds a forward and a backward score. The first is clamped, since the sum of two impossible scores would overflow.
#[inline(always)]
fn sum(forward: i32, backward: i32) -> i32 {
    forward.max(NOTHING / 2) + backward
}

/// Sets each state of a row in `stops` to 0 if a path may end there, and otherwise to [`NOTHING`].
fn mark_ends(lattice: &Lattice, row: usize, stops: &mut [i32]) {
    let (size, last) = (2 * lattice.gap_states() + 1, lattice.target.len());
    let columns = lattice.columns_of(row);
    stops[columns.start * size..columns.end * size].fill(NOTHING);
    if lattice.mode.is_local() {
        let Some(&letter) = lattice.query.get(row.wrapping_sub(1)) else { return };
        for column in columns.start.max(1)..columns.end {
            stops[column * size] =
                if lattice.scoring.pair(letter, lattice.target[column - 1]) > 0 { 0 } else { NOTHING };
        }
        return;
    }
    for column in if row == lattice.query.len() { columns.start } else { last }..columns.end {
        for (state, stop) in (PAIR..).zip(&mut stops[column * size..][..size]) {
            *stop = if lattice.may_end(Node { row: row as u32, column: column as u32, state }) {
                0
            } else {
                NOTHING
            };
        }
    }
}

/// Runs the backward pass, and adds its scores to the forward ones to give the [`Bests`] of each row and each column.
/// It keeps two rows of backward scores, which are impossible outside the corridor.
fn sweep_back<const ONE_STATE: bool>(lattice: &Lattice, partners: &[usize]) -> [Vec<Bests>; 2] {
    let states = if ONE_STATE { 1 } else { lattice.gap_states() };
    let Lattice { query, target, scoring, mode, .. } = lattice;
    let (size, width, increments) = (2 * states + 1, target.len() + 1, &lattice.increments[..=states]);
    let (mut rows, mut columns) = (vec![Bests::NONE; query.len() + 1], vec![Bests::NONE; width]);
    // One more cell on the right lets the last column read its neighbours like any other.
    let [mut current, mut below, mut stops] = [(); 3].map(|()| vec![NOTHING; (width + 1) * size]);
    let mut next_pairs = vec![0; width];

    let least_start = if mode.is_local() { 1 } else { i32::MAX };
    for row in (0..=query.len()).rev() {
        mark_ends(lattice, row, &mut stops);
        let inside = lattice.columns_of(row);
        if let Some(&letter) = query.get(row) {
            let scores = next_pairs[inside.clone()].iter_mut().zip(&target[inside.start.min(target.len())..]);
            scores.for_each(|(score, &other)| *score = scoring.pair(letter, other) as i32);
        }
        let cells = lattice.row(row).chunks_exact(size).zip(stops[inside.start * size..].chunks_exact(size));
        let cells = cells.zip(&next_pairs[inside.clone()]).zip(&mut columns[inside.clone()]);
        let (mut bests, partner) = (Bests::NONE, partners[row]);
        for (column, (((forward, stops), &next_pair), across)) in inside.zip(cells).rev() {
            let (cell, right) = current[column * size..][..2 * size].split_at_mut(size);
            let (down, diagonal) = below[column * size..][..2 * size].split_at(size);
            let (pair, insertion, deletion) =
                (next_pair + diagonal[0], down[1] - increments[0], right[1 + states] - increments[0]);
            cell[0] = pair.max(insertion).max(deletion).max(stops[0]);
            for length in 1..states + 1 {
                let (next, other) = (states.min(length + 1), states + length);
                cell[length] = pair.max(deletion).max(down[next] - increments[length]).max(stops[length]);
                cell[other] =
                    pair.max(insertion).max(right[states + next] - increments[length]).max(stops[other]);
                bests.gaps = bests.gaps.max(sum(forward[length], cell[length]));
            }
            let mut ends = sum(forward[0], stops[0]);
            if row == query.len() || column == target.len() {
                ends =
                    forward.iter().zip(stops).fold(ends, |ends, (&score, &stop)| ends.max(sum(score, stop)));
            }
            let mut starts = std::hint::select_unpredictable(next_pair >= least_start, pair, NOTHING);
            if (row == 0 || column == 0) && lattice.may_start(row, column) {
                let unless = |is_barred: bool, score| if is_barred { NOTHING } else { score };
                let stop = unless(
                    !lattice.may_end(Node { row: row as u32, column: column as u32, state: START }),
                    0,
                );
                let insertion = unless(column == 0 && mode.is_free(End::QueryStart), insertion);
                let deletion = unless(row == 0 && mode.is_free(End::TargetStart), deletion);
                (starts, ends) = (pair.max(insertion).max(deletion).max(stop), ends.max(stop));
            }
            let pairs = if partner == column { NOTHING } else { sum(forward[0], cell[0]) };
            bests.offer(starts, ends, pairs);
            across.offer(starts, ends, pairs);
        }
        rows[row] = bests;
        if row < query.len() {
            below[lattice.columns_of(row + 1).start * size..lattice.columns_of(row + 1).end * size]
                .fill(NOTHING);
        }
        std::mem::swap(&mut current, &mut below);
    }
    [rows, columns]
}

/// Returns the columns of the `optimal` alignment with their margins. If only a corridor was filled, a margin above the
/// corridor's threshold may come out too large.
///
/// An alignment lacks a column when it treats one of the column's letters in another way: pairs
/// it with another, sets it against a gap, ends before it, or starts after it.
pub(super) fn columns(lattice: &Lattice, optimal: &Alignment) -> Vec<Column> {
    let mut partners = vec![0; lattice.query.len() + 1];
    for (_, cell) in optimal.steps().filter(|(op, _)| !op.is_gap()) {
        partners[cell.row as usize + 1] = cell.column as usize + 1;
    }
    let mut sides = match lattice.gap_states() {
        1 => sweep_back::<true>(lattice, &partners),
        _ => sweep_back::<false>(lattice, &partners),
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
