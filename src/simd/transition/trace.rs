//! The traceback of diagonal transition. The fronts show which steps are optimal, so it finds the same alignment as every other
//! fill, by the rule of [`crate::dp::Walker`].
//!
//! From each checkpoint it recomputes only the *cone* of fronts that it can still enter. Where checkpoints lie too far apart for
//! that, it first adds one half way.

use fearless_simd::{Simd, dispatch};

use super::TransitionSearch;
use super::costs::{QUERY, TARGET};
use super::fronts::{ANY, Diagonals, gap_state};
use crate::alignment::{Cell, Op, Run};
use crate::dp::{Best, Path, Problem};

impl TransitionSearch<'_> {
    /// Appends the runs of the alignment that the last search found, and returns its start.
    pub(super) fn trace(&mut self, problem: &Problem, best: Best, runs: &mut Vec<Run>) -> Cell {
        let (costs, mut path) = (self.costs, Path::new(runs));
        let (mut at, mut cost) =
            ([best.end.row as usize, best.end.column as usize], costs.cost(best.score, best.end));
        // The stored fronts serve the costs from this on.
        let mut floor = if self.fronts.has_all() { 0 } else { i32::MAX };
        while at[QUERY] > 0 && at[TARGET] > 0 {
            let mut equal = self.letters.equal_before(at[QUERY], at[TARGET]);
            if costs.mode.is_local() {
                // It starts where leaving out all the letters before costs as much as aligning them.
                let gain = costs.left_out(at[QUERY] as i32, at[TARGET] as i32) - i64::from(cost);
                if gain <= 0 {
                    break;
                }
                equal = equal.min((gain as usize).div_ceil(costs.left_out(1, 1) as usize));
            }
            // Equal letters are always an optimal step, and the first choice.
            if equal > 0 {
                at = at.map(|index| index - equal);
                path.prepend(Op::Match, equal);
                continue;
            }
            self.recall(cost, at, &mut floor);
            if self.reaches(ANY, cost - costs.mismatch, at.map(|index| index - 1)) {
                (at, cost) = (at.map(|index| index - 1), cost - costs.mismatch);
                path.prepend(Op::Mismatch, 1);
                continue;
            }
            let is_insertion = match costs.slopes {
                0 => self.reaches(ANY, cost - costs.gap(QUERY, 1), [at[QUERY] - 1, at[TARGET]]),
                slopes => (0..slopes).any(|slope| self.reaches(gap_state(QUERY, slope), cost, at)),
            };
            let (side, op) = if is_insertion { (QUERY, Op::Insertion) } else { (TARGET, Op::Deletion) };
            for length in 1.. {
                at[side] -= 1;
                let before = cost - costs.gap(side, length);
                self.recall(before, at, &mut floor);
                if self.reaches(ANY, before, at) {
                    cost = before;
                    path.prepend(op, length);
                    break;
                }
            }
        }
        path.finish_at(problem, at[QUERY], at[TARGET])
    }

    /// Whether an alignment that ends in `state` reaches a cell for at most `cost`.
    #[inline(always)]
    fn reaches(&self, state: usize, cost: i32, [row, column]: [usize; 2]) -> bool {
        let (diagonal, (low, high)) = (column as i32 - row as i32, self.reached(cost));
        cost >= 0
            && low <= diagonal
            && diagonal <= high
            && self.fronts.column(state, cost, diagonal) >= column as i32
    }

    /// Makes sure that the fronts are at hand which a step back from a cell of this cost can need.
    #[inline(always)]
    fn recall(&mut self, cost: i32, [row, column]: [usize; 2], floor: &mut i32) {
        if cost < *floor {
            *floor = self.refill(cost, column as i32 - row as i32);
        }
    }

    /// Recomputes the cone below the cost `top` on `diagonal`, back to a checkpoint. Returns the first cost after that.
    fn refill(&mut self, top: i32, diagonal: i32) -> i32 {
        while self.checkpoints.pop_if(|checkpoint| checkpoint.cost >= top).is_some() {}
        loop {
            let first = self.checkpoints.last().map_or(0, |start| start.cost + 1);
            let is_near = top - first <= self.stride(top).max(self.first_stretch(top));
            let last = if is_near { top } else { first.midpoint(top) };
            match self.costs.slopes {
                0 => {
                    dispatch!(self.level, simd => self.fill_cone::<_, 0>(simd, (top, diagonal), first, last))
                }
                1 => {
                    dispatch!(self.level, simd => self.fill_cone::<_, 1>(simd, (top, diagonal), first, last))
                }
                _ => {
                    dispatch!(self.level, simd => self.fill_cone::<_, 2>(simd, (top, diagonal), first, last))
                }
            }
            if is_near {
                return first;
            }
            let (low, high) = self.cone((top, diagonal), last);
            self.checkpoints.push(self.fronts.checkpoint(self.costs, last, (low - 1, high + 1)));
        }
    }

    /// The diagonals at `cost` from which the apex can be reached. If there are none, it is the nearest that exists.
    #[inline(always)]
    fn cone(&self, (top, diagonal): (i32, i32), cost: i32) -> Diagonals {
        let (radius, (low, high)) = (self.costs.least_extension.letters(top - cost) + 1, self.reached(cost));
        ((diagonal - radius).clamp(low, high), (diagonal + radius).clamp(low, high))
    }

    /// Computes a cone's fronts from `first` to `last`, and keeps them all if that is the apex.
    #[inline(always)]
    fn fill_cone<S: Simd, const SLOPES: usize>(&mut self, simd: S, apex: (i32, i32), first: i32, last: i32) {
        let (costs, (top, diagonal), base) = (self.costs, apex, self.cone(apex, first));
        let (radius, (low, high)) = (costs.least_extension.letters(top - first) + 1, self.reached(last));
        let hull = (base.0.min((diagonal - radius).max(low)), base.1.max((diagonal + radius).min(high)));
        self.fronts.lay_out(costs, hull, first, Some(top).filter(|&top| top == last));
        match self.checkpoints.last() {
            Some(checkpoint) => self.fronts.resume(costs, checkpoint),
            None => self.fronts.start(costs, base),
        }
        for cost in first..=last {
            self.fronts.advance::<S, SLOPES>(simd, costs, &self.letters, cost, self.cone(apex, cost));
        }
    }
}
