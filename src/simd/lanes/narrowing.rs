//! Narrows the band of a global fill as it goes (Ukkonen 1985).
//!
//! A cell's *promise* is its score plus the most that the rest of its pair could add. The promise never rises along a diagonal.
//! So once it is below a score that the pair is known to reach, no optimal alignment uses that diagonal again.

use fearless_simd::prelude::*;

use super::Group;
use super::ends::Ends;
use crate::dp::Band;
use crate::simd::vector::Width;

pub(super) struct Narrowing<S: Simd, T: Width> {
    /// For each lane, its pair's rows, and the known score as the last cell would store it.
    rows: T::Vector<S>,
    reached: T::Vector<S>,
    /// The most that a letter pair adds, with drift. Extending a gap adds nothing.
    gain: T::Vector<S>,
    columns: usize,
}

impl<S: Simd, T: Width> Narrowing<S, T> {
    /// Returns `None` if the lanes cannot count the rows.
    #[inline(always)]
    pub fn new(simd: S, group: &Group, known: &Ends, zero: i64) -> Option<Self> {
        let (extend, (most_rows, columns)) = (group.scheme.gaps.extend, group.size());
        let (mut rows, mut reached) = (T::splat(simd, 0), T::splat(simd, T::MOST));
        for ((problem, lane_position), &best) in
            group.oriented_problems().zip(group.lane_positions).zip(&known.best)
        {
            let drift = extend * (problem.query.len() + problem.target.len()) as i64;
            rows[lane_position.lane()] = T::narrow(problem.query.len() as i64);
            reached[lane_position.lane()] = T::narrow(zero + best?.score + drift);
        }
        let gain = T::splat(simd, group.task.best_pair + 2 * extend);
        (most_rows as i64 <= T::MOST).then_some(Self { rows, reached, gain, columns })
    }

    /// Returns the band that is left after `column`, whose cells `edge` has. The rows that it drops below become `outside`.
    #[inline(always)]
    pub fn after(
        &self,
        simd: S,
        band: Band,
        column: usize,
        edge: &mut [[T::Vector<S>; 2]],
        outside: T::Vector<S>,
    ) -> Band {
        let columns_left = T::splat(simd, T::MOST.min((self.columns - column) as i64));
        let mut rows = band.rows_in(column..column + 1, edge.len());
        let is_past_row_0 = !band.contains(0, column);
        while rows.len() > 1 && self.is_lost(simd, rows.end - 1, edge[rows.end - 2][0], columns_left) {
            rows.end -= 1;
            edge[rows.end - 1] = [outside; 2];
        }
        while is_past_row_0
            && rows.len() > 1
            && self.is_lost(simd, rows.start, edge[rows.start - 1][0], columns_left)
        {
            rows.start += 1;
        }
        band.through(column, is_past_row_0.then_some(rows.start), rows.end - 1)
    }

    /// Whether a cell promises too little in every lane. Below a lane's last row its promise means nothing, and may be either.
    #[inline(always)]
    fn is_lost(&self, simd: S, row: usize, score: T::Vector<S>, columns_left: T::Vector<S>) -> bool {
        let pairs = (self.rows - T::splat(simd, row as i64)).min(columns_left);
        (score + pairs * self.gain).simd_lt(self.reached).all_true()
    }
}
