//! Diagonal transition (Ukkonen 1985; with affine gaps, Marco-Sola's WFA). Its work grows with the square of a pair's
//! differences, and not with its matrix. It gives up as soon as a fill of the matrix looks cheaper.
//!
//! The search keeps to the diagonals from which an end can be reached within a *ceiling* on the cost. A cost within the ceiling is
//! exact, with all its alignments, and a search that exceeds it starts again with a higher one.

mod costs;
mod fronts;
mod letters;
mod pace;
mod trace;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::{Level, Simd, dispatch};

pub(super) use self::costs::Costs;
use self::costs::{QUERY, TARGET};
use self::fronts::{ANY, Checkpoint, Diagonals, Fronts};
use self::letters::Letters;
use self::pace::Pace;
pub(crate) use self::pace::Rival;
use crate::Mode;
use crate::alignment::Cell;
use crate::dp::{Best, Counter, Detail, Part, Problem, Task, Timings};

/// The most cells of the fronts that are all kept before the first checkpoint. That many still fit the second-level cache.
const FIRST_CELLS: usize = 1 << 18;
/// The least cost from one checkpoint to the next.
const LEAST_STRIDE: i32 = 32;
/// The cost at which progress is first judged.
const FIRST_LOOK: i32 = 24;
/// A ceiling that drops no diagonal.
const NO_CEILING: i32 = i32::MAX / 4;
/// The memory of the fronts in use, and of the traceback's own checkpoints, in checkpoints.
const WORKING_CHECKPOINTS: usize = 5;

enum Searched {
    Found(Best),
    /// The cost exceeds `ceiling`. `furthest` letters of the anchor were aligned within it.
    Exceeded {
        ceiling: i32,
        furthest: i32,
    },
    GaveUp,
}

/// Aligns single pairs, and keeps its memory from one to the next.
pub(super) struct TransitionSearch<'a> {
    by_shorter: &'a [Costs; 2],
    costs: &'a Costs,
    level: Level,
    memory: usize,
    stopped: &'a AtomicBool,
    timings: &'a Timings,
    letters: Letters,
    fronts: Fronts,
    checkpoints: Vec<Checkpoint>,
}

impl<'a> TransitionSearch<'a> {
    pub fn new(task: &'a Task, by_shorter: &'a [Costs; 2], level: Level, memory: usize) -> Self {
        let (letters, fronts, checkpoints) = Default::default();
        let (stopped, timings) = (&task.stopped, &task.timings);
        Self {
            by_shorter,
            costs: &by_shorter[0],
            level,
            memory,
            stopped,
            timings,
            letters,
            fronts,
            checkpoints,
        }
    }

    /// Aligns a pair, adds its result to `part` and returns true. Returns false if it gives up, as when `rival` looks faster.
    pub fn align(
        &mut self,
        problem: &Problem,
        rival: Rival,
        detail: Detail,
        slot: u32,
        part: &mut Part,
    ) -> bool {
        let (rows, columns) = (problem.query.len(), problem.target.len());
        self.costs = &self.by_shorter[usize::from(rows > columns)];
        let (pace, is_traced) = (Pace::new(self.costs, rival, rows, columns), detail == Detail::Alignment);
        if rows.min(columns) == 0 || rows + columns > self.memory || !pace.is_worth_a_try() {
            return false;
        }
        self.letters.set([problem.query, problem.target], self.costs);
        let (mut ceiling, mut guesses) = (pace.first_ceiling(), true);
        let best = loop {
            let searched = match self.costs.slopes {
                0 => {
                    dispatch!(self.level, simd => self.search::<_, 0>(simd, problem, &pace, (ceiling, guesses), is_traced))
                }
                1 => {
                    dispatch!(self.level, simd => self.search::<_, 1>(simd, problem, &pace, (ceiling, guesses), is_traced))
                }
                _ => {
                    dispatch!(self.level, simd => self.search::<_, 2>(simd, problem, &pace, (ceiling, guesses), is_traced))
                }
            };
            match searched {
                Searched::Found(best) => break best,
                Searched::Exceeded { ceiling: last, furthest } => {
                    guesses &= last == ceiling;
                    let Some(higher) = pace.next_ceiling(last, furthest) else { return false };
                    ceiling = higher;
                }
                Searched::GaveUp => return false,
            }
        };
        match is_traced {
            true => part.push_traced(slot, best, |runs| self.trace(problem, best, runs)),
            false => part.push_end(slot, best),
        }
        true
    }

    /// The diagonals that can be reached at `cost`.
    #[inline(always)]
    fn reached(&self, cost: i32) -> Diagonals {
        let [rows, columns] = self.letters.size();
        (-self.costs.reach(QUERY, cost).min(rows), self.costs.reach(TARGET, cost).min(columns))
    }

    /// Narrows diagonals to those from which an end can be reached for `budget`.
    #[inline(always)]
    fn within(&self, (low, high): Diagonals, budget: i32) -> Diagonals {
        let ([rows, columns], [query, target]) = (self.letters.size(), self.costs.surplus);
        (low.max(columns - rows - target.letters(budget)), high.min(columns - rows + query.letters(budget)))
    }

    /// Returns the cost up to which all fronts are kept, so that a similar pair needs no checkpoint.
    fn first_stretch(&self, ceiling: i32) -> i32 {
        let ([rows, columns], cells) = (self.letters.size(), FIRST_CELLS.min(self.memory / 32));
        let growth = self.costs.least_growth.min(4);
        let reach = (rows.max(columns) / 4).max(LEAST_STRIDE).min((cells / 4).isqrt() as i32);
        let cost = (self.costs.gaps[QUERY][0].open + reach * growth).min(ceiling);
        let (low, high) = self.within(self.reached(0), ceiling);
        cost.min(cells as i32 / (high - low + 1).max(1))
    }

    /// The cost from a checkpoint at `cost` to the next. This spacing makes the checkpoints and one cone of the traceback take
    /// about the same memory, unless the cone would take over a quarter of all.
    fn stride(&self, cost: i32) -> i32 {
        let affordable = (self.memory / 4 / 32).min(1 << 40) * self.costs.least_extension.cost as usize;
        (libm::cbrt(f64::from(cost)).powi(2) as i32)
            .min(affordable.isqrt() as i32)
            .max(LEAST_STRIDE + self.costs.depth)
    }

    /// The most letters of the anchor that a front has aligned.
    #[inline(always)]
    fn furthest(&self, cost: i32, (low, high): Diagonals) -> i32 {
        let (front, by_rows) =
            (self.fronts.front(ANY, cost, (low, high)), -i32::from(self.costs.anchor == QUERY));
        front.iter().zip(low..).fold(0, |most, (&column, diagonal)| most.max(column - (diagonal & by_rows)))
    }

    /// Offers the cells of a front in which an alignment may end, and returns the ceiling that the best of them sets.
    #[inline(always)]
    fn offer_ends(
        &self,
        problem: &Problem,
        cost: i32,
        diagonals: Diagonals,
        mut ceiling: i32,
        best: &mut Best,
    ) -> i32 {
        let (costs, size @ [rows, columns]) = (self.costs, self.letters.size());
        let remaining = size[costs.anchor] - self.furthest(cost, diagonals);
        if remaining > costs.surplus[costs.anchor].letters(ceiling - cost) {
            return ceiling;
        }
        for diagonal in diagonals.0..diagonals.1 + 1 {
            let column = self.fronts.column(ANY, cost, diagonal);
            let end = Cell::new((column - diagonal) as usize, column as usize);
            let total = i64::from(cost) + costs.left_out(rows - (column - diagonal), columns - column);
            if problem.may_end(end.row as usize, end.column as usize) && total <= ceiling.into() {
                ceiling = total as i32;
                best.offer(costs.score(cost, end), end);
            }
        }
        ceiling
    }

    /// Searches for the best alignment within a ceiling. If it `guesses`, it lowers the ceiling to what its progress suggests.
    #[inline(always)]
    fn search<S: Simd, const SLOPES: usize>(
        &mut self,
        simd: S,
        problem: &Problem,
        pace: &Pace,
        (mut ceiling, guesses): (i32, bool),
        is_traced: bool,
    ) -> Searched {
        let (costs, mut best, mut furthest) = (self.costs, Best::NONE, 0);
        let (mut until, mut next_look, mut spacing) =
            (self.first_stretch(ceiling), FIRST_LOOK, Spacing::default());
        let (first, [rows, columns]) = (self.within(self.reached(0), ceiling), self.letters.size());
        let is_global = costs.mode == Mode::GLOBAL;
        if first.0 > first.1 {
            return Searched::Exceeded { ceiling, furthest };
        } else if first.0 < first.1 && Fronts::ring_bytes(costs, first) > self.memory / 2 {
            return Searched::GaveUp;
        }
        self.fronts.lay_out(costs, self.within(self.reached(until), ceiling), 0, Some(until));
        self.fronts.start(costs, first);
        self.checkpoints.clear();
        for cost in 0.. {
            let diagonals = self.within(self.reached(cost), ceiling - cost);
            if cost > ceiling || diagonals.0 > diagonals.1 {
                break;
            }
            self.fronts.advance::<S, SLOPES>(simd, costs, &self.letters, cost, diagonals);
            if !is_global {
                ceiling = self.offer_ends(problem, cost, diagonals, ceiling, &mut best);
            } else if (diagonals.0..=diagonals.1).contains(&(columns - rows))
                && self.fronts.column(ANY, cost, columns - rows) == columns
            {
                let end = Cell::new(rows as usize, columns as usize);
                best.offer(costs.score(cost, end), end);
                break;
            }
            if cost == ceiling && best != Best::NONE {
                break;
            } else if cost == next_look || cost == ceiling {
                next_look += (cost / 8).clamp(8, 1024);
                furthest = furthest.max(self.furthest(cost, diagonals));
                if (best == Best::NONE && pace.is_hopeless(cost, furthest)) || self.stopped.load(Relaxed) {
                    return Searched::GaveUp;
                } else if guesses && best == Best::NONE {
                    ceiling = ceiling.min(pace.likely_ceiling(cost, furthest));
                }
            }
            if cost == until {
                let checkpoint = self.fronts.checkpoint(costs, cost, (diagonals.0 - 1, diagonals.1 + 1));
                let Some(room) = (self.memory / 4 * 3).checked_sub(WORKING_CHECKPOINTS * checkpoint.bytes())
                else {
                    return Searched::GaveUp;
                };
                until += self.stride(cost);
                self.fronts.lay_out(costs, self.within(self.reached(until), ceiling - cost), cost + 1, None);
                self.fronts.resume(costs, &checkpoint);
                if is_traced {
                    // The allocator cannot reuse all that thinning frees, since checkpoints grow.
                    spacing.keep(&mut self.checkpoints, checkpoint, room / 2);
                }
            }
        }
        if best == Best::NONE {
            return Searched::Exceeded { ceiling, furthest };
        }
        if spacing.halvings > 0 {
            self.timings.count(Counter::FewerCheckpoints, 1);
        }
        Searched::Found(best)
    }
}

/// Which checkpoints are kept: all of them, or every second, fourth and so on, as the memory allows.
#[derive(Default)]
struct Spacing {
    made: usize,
    halvings: u32,
}

impl Spacing {
    fn keep(&mut self, kept: &mut Vec<Checkpoint>, checkpoint: Checkpoint, room: usize) {
        self.made += 1;
        if self.made.trailing_zeros() >= self.halvings {
            kept.push(checkpoint);
        }
        while kept.iter().map(Checkpoint::bytes).sum::<usize>() > room {
            let mut is_kept = [false, true].into_iter().cycle();
            kept.retain(|_| is_kept.next() == Some(true));
            self.halvings += 1;
        }
    }
}
