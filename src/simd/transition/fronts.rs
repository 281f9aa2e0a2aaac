//! The fronts of diagonal transition: the furthest column that each diagonal reaches at each cost.
//!
//! Diagonal k has the cells whose column less row is k. Costs never fall along a diagonal, so a cell costs at
//! most s exactly if its column is at most `M(s, k)`. Each slope of the gap costs has an I and a D of its own:
//!
//! ```text
//! I(s, k) = max(M(s - open - extend, k + 1), I(s - extend, k + 1))
//! D(s, k) = max(M(s - open - extend, k - 1), D(s - extend, k - 1)) + 1
//! M(s, k) = max(M(s - 1, k), M(s - mismatch, k) + 1, I(s, k), D(s, k), start), and on through equal letters
//! ```
//!
//! The start is a diagonal's first cell, or in local mode the last cell up to which s pays for leaving everything out.

use fearless_simd::prelude::*;

use super::costs::{Costs, QUERY, TARGET};
use super::letters::Letters;
use crate::simd::vector::Width;

/// Marks a diagonal that has not been reached. It stays below every column, whatever the search adds to it.
const UNREACHED: i32 = i32::MIN / 2;
/// The lanes of the widest vector.
const SLACK: i32 = 16;

/// The state of M. [`gap_state`] numbers the others.
pub(super) const ANY: usize = 0;
const STATES: usize = 5;

pub(super) const fn gap_state(side: usize, slope: usize) -> usize {
    1 + 2 * slope + side
}

/// The lowest and the highest of some diagonals.
pub(super) type Diagonals = (i32, i32);

/// The last few fronts up to some cost, from which the later ones can be recomputed.
pub(super) struct Checkpoint {
    pub cost: i32,
    diagonals: Diagonals,
    /// The fronts in the order of [`needed`].
    columns: Vec<i32>,
}

impl Checkpoint {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.columns[..])
    }
}

/// The stored fronts: a row for each state and cost, or a ring buffer of the last few costs. Each row has a margin of
/// [`UNREACHED`] on both sides of its front.
#[derive(Default)]
pub(super) struct Fronts {
    columns: [Vec<i32>; STATES],
    /// For each state, the bit mask that turns a cost into a row of the ring buffer.
    masks: [usize; STATES],
    /// The cost of row 0, and the diagonal of a row's first entry.
    first_cost: i32,
    first_diagonal: i32,
    stride: usize,
    margin: i32,
    has_all: bool,
}

/// Each state that is in use, with the number of earlier fronts that a front needs of it.
fn depths(costs: &Costs) -> impl Iterator<Item = (usize, i32)> {
    let gaps = (0..2 * costs.slopes).map(|gap| (1 + gap, costs.gaps[gap % 2][gap / 2].extend.cost));
    std::iter::once((ANY, costs.depth)).chain(gaps)
}

/// The state and the cost of each front that those after `last` need.
fn needed(costs: &Costs, last: i32) -> impl Iterator<Item = (usize, i32)> {
    depths(costs).flat_map(move |(state, depth)| (0..depth).map(move |age| (state, last - age)))
}

impl Fronts {
    /// The bytes of ring buffers on these diagonals.
    pub fn ring_bytes(costs: &Costs, (low, high): Diagonals) -> usize {
        let rows: usize = depths(costs).map(|(_, depth)| (depth as usize + 1).next_power_of_two()).sum();
        rows * size_of::<i32>() * (high - low + 1) as usize
    }

    /// Makes room for the fronts from the cost `first` on. All that a traceback reads are kept up to the cost `kept_until` if that
    /// is given, and otherwise only the last few. [`Self::start`] or [`Self::resume`] must follow.
    pub fn lay_out(&mut self, costs: &Costs, (low, high): Diagonals, first: i32, kept_until: Option<i32>) {
        self.margin = (costs.depth / costs.least_growth + 2 + SLACK - 1) / SLACK * SLACK;
        (self.first_cost, self.first_diagonal) = (first - costs.depth, low - self.margin);
        self.stride =
            ((high - self.first_diagonal + self.margin + SLACK) as usize).next_multiple_of(SLACK as usize);
        self.has_all = first == 0 && kept_until.is_some();
        for (state, depth) in depths(costs) {
            let is_read = state == ANY || (state - 1) % 2 == QUERY;
            let kept = kept_until.filter(|_| is_read).map(|until| (until + 1 - self.first_cost) as usize);
            let rows = kept.unwrap_or((depth as usize + 1).next_power_of_two());
            self.masks[state] = rows.next_power_of_two() - 1;
            if self.columns[state].len() < rows * self.stride {
                self.columns[state].resize(rows * self.stride, UNREACHED);
            }
        }
    }

    /// Whether the fronts of all costs from 0 on are stored.
    pub fn has_all(&self) -> bool {
        self.has_all
    }

    /// Prepares for a front of cost 0 on these diagonals.
    pub fn start(&mut self, costs: &Costs, (low, high): Diagonals) {
        for (state, cost) in needed(costs, -1) {
            let (first, last) = (self.index(state, cost, low), self.index(state, cost, high));
            self.columns[state][first - self.margin as usize..=last + self.margin as usize].fill(UNREACHED);
        }
    }

    /// Prepares for the front that follows a checkpoint.
    pub fn resume(&mut self, costs: &Costs, checkpoint: &Checkpoint) {
        let (first, last) = checkpoint.diagonals;
        let (low, end) =
            (first.max(self.first_diagonal), (last + 1).min(self.first_diagonal + self.stride as i32));
        let fronts = checkpoint.columns.chunks_exact((last + 1 - first) as usize);
        for ((state, cost), saved) in needed(costs, checkpoint.cost).zip(fronts) {
            let start = self.index(state, cost, self.first_diagonal);
            let row = &mut self.columns[state][start..][..self.stride];
            row.fill(UNREACHED);
            if low < end {
                let saved = &saved[(low - first) as usize..(end - first) as usize];
                row[(low - self.first_diagonal) as usize..][..saved.len()].copy_from_slice(saved);
            }
        }
    }

    /// Saves the last fronts. `cost` is the last cost that was computed, and `diagonals` must cover all the fronts that it
    /// needed.
    pub fn checkpoint(&self, costs: &Costs, cost: i32, diagonals: Diagonals) -> Checkpoint {
        let fronts = needed(costs, cost).map(|(state, cost)| self.front(state, cost, diagonals));
        Checkpoint { cost, diagonals, columns: fronts.collect::<Vec<_>>().concat() }
    }

    #[inline(always)]
    fn index(&self, state: usize, cost: i32, diagonal: i32) -> usize {
        ((cost - self.first_cost) as usize & self.masks[state]) * self.stride
            + (diagonal - self.first_diagonal) as usize
    }

    #[inline(always)]
    pub fn front(&self, state: usize, cost: i32, (low, high): Diagonals) -> &[i32] {
        &self.columns[state][self.index(state, cost, low)..=self.index(state, cost, high)]
    }

    #[inline(always)]
    pub fn column(&self, state: usize, cost: i32, diagonal: i32) -> i32 {
        self.columns[state][self.index(state, cost, diagonal)]
    }

    /// Computes the fronts of `cost` on the diagonals from `low` to `high`, which must be reachable at that cost.
    #[inline(always)]
    pub fn advance<S: Simd, const SLOPES: usize>(
        &mut self,
        simd: S,
        costs: &Costs,
        letters: &Letters,
        cost: i32,
        (low, high): Diagonals,
    ) {
        let (lanes, [rows, columns]) = (S::i32s::LEN, letters.size());
        assert!(-rows <= low && low <= high && high <= columns);
        let width = (high - low + 1) as usize;
        let span = width.next_multiple_of(lanes);
        let (masks, stride, age) = (self.masks, self.stride, cost - self.first_cost);
        let first = (low - self.first_diagonal) as usize;
        let start = |state: usize, back: i32| ((age - back) as usize & masks[state]) * stride + first;
        let [any, gap_rows @ ..] = &mut self.columns;
        let (reached, cheaper) = split_rows(any, start(ANY, 0), span);

        // The gaps that end on each diagonal, by state. Deletions are stored a column short, as are those that open from the
        // diagonal on the left.
        let mut gaps: [&[i32]; STATES - 1] = [&[]; STATES - 1];
        for (gap, rows) in gap_rows.iter_mut().enumerate().take(2 * SLOPES.max(1)) {
            let (side, slope) = (gap % 2, costs.gaps[gap % 2][gap / 2]);
            let beside = |start: usize| if side == QUERY { start + 1 } else { start - 1 };
            gaps[gap] = cheaper.at(beside(start(ANY, slope.open + slope.extend.cost)));
            if SLOPES > 0 {
                let (row, earlier) = split_rows(rows, start(1 + gap, 0), span);
                let extended = earlier.at(beside(start(1 + gap, slope.extend.cost)));
                gaps[gap] = furthest_gaps(simd, row, gaps[gap], extended, i32::splat(simd, side as i64));
            }
        }

        let mut starts = [0; 2];
        if costs.mode.is_local() {
            starts[costs.anchor] = costs.overhang[costs.anchor].letters(cost);
        }
        let (first_row, first_column) =
            (i32::splat(simd, starts[QUERY].into()), i32::splat(simd, starts[TARGET].into()));
        let (ones, rows, columns) =
            (i32::splat(simd, 1), i32::splat(simd, rows.into()), i32::splat(simd, columns.into()));
        let mut diagonals = S::i32s::from_fn(simd, |lane| low + lane as i32);
        let (earlier, mismatched) = (cheaper.at(start(ANY, 1)), cheaper.at(start(ANY, costs.mismatch)));
        let pairs = earlier.chunks_exact(lanes).zip(mismatched.chunks_exact(lanes));
        let short = gaps[0].chunks_exact(lanes).zip(gaps[1].chunks_exact(lanes));
        let sources = reached.chunks_exact_mut(lanes).zip(pairs.zip(short));
        for (vector, (reached, ((earlier, mismatched), (above, left)))) in sources.enumerate() {
            let mut same_column = S::i32s::from_slice(simd, earlier).max(S::i32s::from_slice(simd, above));
            let mut column_before =
                S::i32s::from_slice(simd, mismatched).max(S::i32s::from_slice(simd, left));
            if SLOPES == 2 {
                same_column = same_column.max(S::i32s::from_slice(simd, &gaps[2][vector * lanes..][..lanes]));
                column_before =
                    column_before.max(S::i32s::from_slice(simd, &gaps[3][vector * lanes..][..lanes]));
            }
            same_column
                .max(column_before + ones)
                .max((diagonals + first_row).max(first_column))
                .min(columns.min(diagonals + rows))
                .store_slice(reached);
            diagonals += i32::splat(simd, lanes as i64);
        }
        // SAFETY: these diagonals cross the matrix, and each column was just clamped to its diagonal's part of that.
        unsafe { letters.slide(&mut reached[..width], low) };

        let (unreached, margin) = (i32::splat(simd, UNREACHED.into()), self.margin as usize);
        for (state, row) in self.columns.iter_mut().enumerate().take(1 + 2 * SLOPES) {
            let start = start(state, 0);
            let (before, after) = row[start - margin..start + width + margin].split_at_mut(margin + width);
            for (before, after) in before.chunks_exact_mut(lanes).zip(after.chunks_exact_mut(lanes)) {
                unreached.store_slice(before);
                unreached.store_slice(after);
            }
        }
    }
}

/// Writes, for each diagonal, the further column of a gap that opens and one that is extended by `step`.
#[inline(always)]
fn furthest_gaps<'a, S: Simd>(
    simd: S,
    gaps: &'a mut [i32],
    opened: &[i32],
    extended: &[i32],
    step: S::i32s,
) -> &'a [i32] {
    let lanes = S::i32s::LEN;
    for (gaps, (opened, extended)) in
        gaps.chunks_exact_mut(lanes).zip(opened.chunks_exact(lanes).zip(extended.chunks_exact(lanes)))
    {
        S::i32s::from_slice(simd, opened).max(S::i32s::from_slice(simd, extended) + step).store_slice(gaps);
    }
    gaps
}

/// All the rows but the one being written.
struct OtherRows<'a> {
    before: &'a [i32],
    after: &'a [i32],
    span: usize,
}

impl<'a> OtherRows<'a> {
    #[inline(always)]
    fn at(&self, start: usize) -> &'a [i32] {
        match start.checked_sub(self.before.len() + self.span) {
            Some(start) => &self.after[start..][..self.span],
            None => &self.before[start..][..self.span],
        }
    }
}

#[inline(always)]
fn split_rows(all: &mut [i32], row_start: usize, span: usize) -> (&mut [i32], OtherRows<'_>) {
    let (before, rest) = all.split_at_mut(row_start);
    let (written, after) = rest.split_at_mut(span);
    (written, OtherRows { before, after, span })
}
