//! Diagonal transition (Ukkonen 1985; with affine gaps, Marco-Sola's WFA). Its work grows with the square of a pair's
//! differences, and not with its matrix. It gives up as soon as a fill of the matrix looks cheaper.
//!
//! The search saves a checkpoint at intervals. From each, the traceback recomputes only the cone of fronts that it can still
//! enter. Those show which steps are optimal, so it finds the same alignment as every other fill.

mod costs;
mod fronts;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::{Level, Simd, dispatch};

pub(super) use self::costs::Costs;
use self::fronts::{ANY, Checkpoint, Fronts, INSERTION, Letters};
use crate::alignment::Cell;
use crate::dp::{Best, Detail, Directions, Part, Problem, Source, Walker};

/// How many diagonals to each side the fronts may reach before the first checkpoint. Fronts of this width still fit the
/// second-level cache.
const FIRST_REACH: i32 = 256;
/// The least cost from one checkpoint to the next.
const LEAST_STRIDE: i32 = 32;
/// The fixed time that a front takes, beside its cells. All times here are in units of one cell of a front.
const FRONT_TIME: f64 = 16.0;
/// The time that the other fills take for each letter, and the diagonals that they fill beyond those that the cost requires.
const LETTER_TIME: f64 = 8.0;
const SPARE_DIAGONALS: f64 = 32.0;
/// The search does not give up before it has taken `TRIAL_SHARE` of a fill's time, plus `TRIAL_TIME`.
const TRIAL_SHARE: f64 = 1.0 / 32.0;
const TRIAL_TIME: f64 = 400.0;
/// The cost at which progress is first judged.
const FIRST_LOOK: i32 = 24;
/// The estimated fraction of the fronts' cells that is still computed once the cost has a ceiling.
const KEPT_SHARE: f64 = 0.65;

enum Searched {
    Found(i32),
    GuessedLow,
    GaveUp,
}

/// Aligns single pairs, and keeps its memory from one to the next.
pub(super) struct TransitionSearch<'a> {
    costs: &'a Costs,
    /// The time for one cell in the fill that the search competes with.
    cell_time: f64,
    memory: usize,
    stopped: &'a AtomicBool,
    letters: Letters,
    fronts: Fronts,
    checkpoints: Vec<Checkpoint>,
}

impl<'a> TransitionSearch<'a> {
    pub fn new(costs: &'a Costs, memory: usize, stopped: &'a AtomicBool) -> Self {
        let (letters, fronts, checkpoints) = Default::default();
        Self { costs, cell_time: 0.0, memory, stopped, letters, fronts, checkpoints }
    }

    /// Aligns a pair, adds its result to `part` and returns true. Returns false if it gives up, as when a fill that takes
    /// `cell_time` for each cell looks faster.
    pub fn align(
        &mut self,
        level: Level,
        problem: &Problem,
        cell_time: f64,
        detail: Detail,
        slot: u32,
        part: &mut Part,
    ) -> bool {
        self.cell_time = cell_time;
        let (rows, columns) = (problem.query.len(), problem.target.len());
        // The difference in length alone may cost too much.
        let least = f64::from(self.costs.extend) * rows.abs_diff(columns) as f64;
        if rows.min(columns) == 0
            || rows + columns > self.memory
            || self.search_time(least) > self.fill_time(problem, least)
        {
            return false;
        }
        self.letters.set([problem.query, problem.target], self.costs);
        let mut search = |guesses| match (self.costs.open, detail == Detail::Alignment) {
            (0, is_traced) => {
                dispatch!(level, simd => self.least_cost::<_, false>(simd, problem, is_traced, guesses))
            }
            (_, is_traced) => {
                dispatch!(level, simd => self.least_cost::<_, true>(simd, problem, is_traced, guesses))
            }
        };
        let searched = match search(true) {
            Searched::GuessedLow => search(false),
            searched => searched,
        };
        let Searched::Found(cost) = searched else { return false };
        let best = Best { score: self.costs.score(cost, rows + columns), end: Cell::new(rows, columns) };
        match detail {
            Detail::Alignment => {
                part.push_traced(slot, best, |runs| self.trace(level, Walker::new(problem, best, runs)))
            }
            _ => part.push_end(slot, best),
        }
        true
    }

    fn search_time(&self, cost: f64) -> f64 {
        cost * (KEPT_SHARE * cost / f64::from(self.costs.extend) + FRONT_TIME)
    }

    /// Estimates the time of another fill for a pair of this cost. Those fills keep to the band that the cost proves wide
    /// enough.
    fn fill_time(&self, problem: &Problem, cost: f64) -> f64 {
        let (rows, columns) = (problem.query.len() as f64, problem.target.len() as f64);
        let diagonals = (cost / f64::from(self.costs.extend) + SPARE_DIAGONALS).min(rows.max(columns));
        rows.min(columns) * (LETTER_TIME + self.cell_time * diagonals)
    }

    #[inline(always)]
    fn diagonals(&self, cost: i32) -> (i32, i32) {
        let (reach, [rows, columns]) = (self.costs.reach(cost), self.letters.size());
        (-reach.min(rows), reach.min(columns))
    }

    /// Returns the cost up to which all fronts are kept, so that a similar pair needs no checkpoint.
    fn first_stretch(&self) -> i32 {
        let [rows, columns] = self.letters.size();
        let reach =
            (rows.max(columns) / 4).clamp(LEAST_STRIDE, FIRST_REACH).min((self.memory / 64).isqrt() as i32);
        self.costs.open + reach * self.costs.extend.min(4)
    }

    /// Extrapolates the cost of the whole pair from how far the front of `cost` has come.
    #[inline(always)]
    fn expected_cost(&self, cost: i32, (low, high): (i32, i32)) -> f64 {
        let [rows, columns] = self.letters.size();
        let front = self.fronts.front(ANY, cost, low..=high).iter().zip(low..);
        let passed = front.fold(1, |passed, (&column, diagonal)| passed.max(column + (column - diagonal)));
        f64::from(cost) * f64::from(rows + columns) / f64::from(passed)
    }

    /// Whether the rest of the search looks slower than a fill.
    fn is_hopeless(&self, problem: &Problem, cost: i32, expected: f64) -> bool {
        let (spent, fill_time) = (self.search_time(cost.into()), self.fill_time(problem, expected));
        spent > TRIAL_TIME + TRIAL_SHARE * fill_time
            && (self.search_time(expected) - spent).max(spent / 2.0) > fill_time
    }

    /// Returns a cost that the pair is unlikely to exceed, if its differences are spread at random.
    fn likely_ceiling(&self, cost: i32, expected: f64) -> i32 {
        let (cost, each) = (f64::from(cost), f64::from(self.costs.depth()));
        let deviation = ((expected - cost) * each * expected / cost).sqrt();
        let [rows, columns] = self.letters.size();
        let least = cost
            + f64::from(self.costs.open)
            + f64::from(self.costs.extend) * f64::from(rows.abs_diff(columns));
        (expected + 2.5 * deviation + 2.0 * each).max(least) as i32
    }

    /// Searches for the pair's least cost. If `guesses` is set, it estimates a ceiling on the cost, and drops the diagonals
    /// that cannot reach the end within it. A cost within the ceiling is still exact, with all its alignments.
    #[inline(always)]
    fn least_cost<S: Simd, const AFFINE: bool>(
        &mut self,
        simd: S,
        problem: &Problem,
        is_traced: bool,
        guesses: bool,
    ) -> Searched {
        let (costs, [rows, columns]) = (self.costs, self.letters.size());
        let (mut until, mut next_look, mut bytes) = (self.first_stretch(), FIRST_LOOK, 0);
        let (last_diagonal, mut ceiling) = (columns - rows, i32::MAX / 4);
        let (low, high) = self.diagonals(until);
        self.fronts.lay_out(costs, None, low..=high, Some(until));
        self.checkpoints.clear();
        for cost in 0.. {
            let ((low, high), room) = (self.diagonals(cost), costs.extensions(ceiling - cost));
            let (low, high) = (low.max(last_diagonal - room), high.min(last_diagonal + room));
            if cost > ceiling || low > high {
                break;
            }
            self.fronts.advance::<S, AFFINE>(simd, costs, &self.letters, cost, (low, high));
            if (low..=high).contains(&last_diagonal)
                && self.fronts.column(ANY, cost, last_diagonal) == columns
            {
                return Searched::Found(cost);
            }
            if cost == next_look {
                next_look += (cost / 8).clamp(8, 1024);
                let expected = self.expected_cost(cost, (low, high));
                if self.is_hopeless(problem, cost, expected) || self.stopped.load(Relaxed) {
                    return Searched::GaveUp;
                }
                // Until half way, a ceiling would drop nothing.
                if guesses && 2.2 * f64::from(cost) > expected {
                    ceiling = ceiling.min(self.likely_ceiling(cost, expected));
                }
            }
            if cost == until {
                // This spacing makes the checkpoints and one cone take about the same memory.
                let stride = (libm::cbrt(f64::from(cost)).powi(2) as i32).max(LEAST_STRIDE + costs.depth());
                let checkpoint = self.fronts.checkpoint(costs, cost, low - 1..=high + 1);
                let cone = 16 * (stride as usize).pow(2) / costs.extend as usize;
                if bytes + 4 * checkpoint.bytes() + cone > self.memory {
                    return Searched::GaveUp;
                }
                until += stride;
                let (low, high) = self.diagonals(until);
                self.fronts.lay_out(costs, Some(&checkpoint), low..=high, None);
                if is_traced {
                    bytes += checkpoint.bytes();
                    self.checkpoints.push(checkpoint);
                }
            }
        }
        Searched::GuessedLow
    }

    fn trace(&mut self, level: Level, mut walker: Walker) -> Cell {
        let costs = self.costs;
        // The stored fronts are valid for the costs above this.
        let mut floor = if self.checkpoints.is_empty() { i32::MIN } else { i32::MAX };
        while walker.is_inside(0, 0) {
            let (row, column) = walker.position();
            let equal = self.letters.equal_before(row, column);
            // Equal letters are always an optimal step, and the first choice.
            if equal > 0 && !walker.is_in_gap() {
                walker.pass_matches(equal, costs.matched);
                continue;
            }
            let (cost, diagonal) = (costs.cost(walker.remaining(), row + column), column as i32 - row as i32);
            if cost <= floor && cost >= 0 {
                floor = match costs.open {
                    0 => dispatch!(level, simd => self.refill_cone::<_, false>(simd, cost, diagonal)),
                    _ => dispatch!(level, simd => self.refill_cone::<_, true>(simd, cost, diagonal)),
                };
            }
            walker.step(&FrontDirections { search: self, cost, is_equal: equal > 0 });
        }
        walker.finish()
    }

    /// Recomputes the fronts that a traceback from cost `top` on `diagonal` can need, back to the previous checkpoint. Returns
    /// that checkpoint's cost, or -1 if there is none.
    #[inline(always)]
    fn refill_cone<S: Simd, const AFFINE: bool>(&mut self, simd: S, top: i32, diagonal: i32) -> i32 {
        while self.checkpoints.pop_if(|checkpoint| checkpoint.cost >= top).is_some() {}
        let (costs, start) = (self.costs, self.checkpoints.last());
        let first = start.map_or(0, |start| start.cost + 1);
        let radius = |cost: i32| (top + costs.open - cost) / costs.extend + 1;
        let (low, high) = (diagonal - radius(first), diagonal + radius(first));
        let origin = if start.is_some() { diagonal } else { 0 };
        self.fronts.lay_out(costs, start, low.min(origin)..=high.max(origin), Some(top));
        for cost in first..=top {
            let (low, high) = self.diagonals(cost);
            let cone =
                ((diagonal - radius(cost)).clamp(low, high), (diagonal + radius(cost)).clamp(low, high));
            self.fronts.advance::<S, AFFINE>(simd, costs, &self.letters, cost, cone);
        }
        first - 1
    }
}

/// Derives the directions of the traceback's current cell from the fronts, given the cost that is left.
struct FrontDirections<'a> {
    search: &'a TransitionSearch<'a>,
    cost: i32,
    is_equal: bool,
}

impl FrontDirections<'_> {
    /// Whether an alignment that ends in `state` reaches a cell for at most `cost`.
    #[inline(always)]
    fn reaches(&self, state: usize, cost: i32, row: usize, column: usize) -> bool {
        let diagonal = column as i32 - row as i32;
        cost >= 0
            && diagonal.abs() <= self.search.costs.reach(cost)
            && self.search.fronts.column(state, cost, diagonal) >= column as i32
    }
}

impl Directions for FrontDirections<'_> {
    #[inline(always)]
    fn source(&self, row: usize, column: usize) -> Source {
        let Costs { mismatch, open, extend, .. } = *self.search.costs;
        let ends_in_insertion = || match open {
            0 => self.reaches(ANY, self.cost - extend, row - 1, column),
            _ => self.reaches(INSERTION, self.cost, row, column),
        };
        if self.is_equal || self.reaches(ANY, self.cost - mismatch, row - 1, column - 1) {
            Source::Pair
        } else if ends_in_insertion() {
            Source::Insertion
        } else {
            Source::Deletion
        }
    }

    #[inline(always)]
    fn extends(&self, _: Source, row: usize, column: usize) -> bool {
        !self.reaches(ANY, self.cost, row, column)
    }
}
