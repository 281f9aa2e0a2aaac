//! Estimates for one pair of what its alignment will cost, and of whether diagonal transition will find it before a fill would.
//! They decide speed alone. Times are in units of one cell of a front. `benches/compare similar` shows the effect of a change.

use super::NO_CEILING;
use super::costs::{Costs, QUERY, TARGET};
use crate::{End, Mode};

/// The fixed time that a front takes, beside its cells.
const FRONT_TIME: f64 = 16.0;
/// The diagonals that a fill in a band takes beyond those that the cost requires.
const SPARE_DIAGONALS: f64 = 32.0;
/// The search does not give up before it has taken `TRIAL_SHARE` of a fill's time, plus `TRIAL_TIME`.
const TRIAL_SHARE: f64 = 1.0 / 32.0;
const TRIAL_TIME: f64 = 400.0;
/// The estimated fraction of a global search's cells that is still computed once the cost has a ceiling.
const KEPT_SHARE: f64 = 0.65;
/// With free ends, the first ceiling allows this many mismatches, and each next one is at most `MOST_RISE` times the last.
const FIRST_MISMATCHES: i32 = 8;
const MOST_RISE: f64 = 8.0;

/// The time that the fill takes with which the search competes.
#[derive(Clone, Copy)]
pub(crate) struct Rival {
    pub letter_time: f64,
    pub cell_time: f64,
    /// Whether it keeps to the band that a global alignment's cost proves wide enough.
    pub has_band: bool,
}

pub(super) struct Pace<'a> {
    costs: &'a Costs,
    rival: Rival,
    lengths: [f64; 2],
    /// What the difference in length alone costs.
    least: f64,
}

impl<'a> Pace<'a> {
    #[inline]
    pub fn new(costs: &'a Costs, rival: Rival, rows: usize, columns: usize) -> Self {
        let (longer, start) =
            if rows > columns { (QUERY, End::QueryStart) } else { (TARGET, End::TargetStart) };
        let rate = if costs.mode.is_free(start) { costs.overhang[longer] } else { costs.surplus[longer] };
        let least = f64::from(rate.cost) * rows.abs_diff(columns) as f64;
        Self { costs, rival, lengths: [rows as f64, columns as f64], least }
    }

    #[inline]
    pub fn is_worth_a_try(&self) -> bool {
        let fill_time = self.fill_time(self.least);
        let is_quicker = match self.costs.mode {
            Mode::GLOBAL => self.search_time(self.least) <= fill_time,
            _ => {
                self.search_time(self.first_ceiling().into()) <= 4.0 * (TRIAL_TIME + TRIAL_SHARE * fill_time)
            }
        };
        is_quicker && self.least < f64::from(NO_CEILING / 2)
    }

    /// A global search starts from one cell and needs no ceiling. With free ends, the ceiling decides where it may start.
    #[inline]
    pub fn first_ceiling(&self) -> i32 {
        match self.costs.mode {
            Mode::GLOBAL => NO_CEILING,
            _ => (self.least + f64::from(FIRST_MISMATCHES * self.costs.mismatch + self.costs.depth)) as i32,
        }
    }

    /// Returns the ceiling to try after one that was exceeded, or `None` if a fill looks faster.
    pub fn next_ceiling(&self, exceeded: i32, furthest: i32) -> Option<i32> {
        let (last, expected) = (f64::from(exceeded), self.expected_cost(exceeded, furthest));
        let next = match self.costs.mode {
            Mode::GLOBAL => return Some(NO_CEILING).filter(|_| exceeded < NO_CEILING),
            // So few differences say little of the rest, and another short search costs less than a poor guess.
            _ if MOST_RISE * last < expected => (expected / 4.0).min(MOST_RISE * last),
            _ => f64::from(self.likely_ceiling(exceeded, furthest)).max(1.5 * last),
        };
        (!self.is_hopeless(exceeded, furthest) && next < f64::from(NO_CEILING)).then_some(next as i32)
    }

    #[inline]
    fn search_time(&self, cost: f64) -> f64 {
        let (grown, [rows, columns]) = (cost / f64::from(self.costs.least_growth), self.lengths);
        let diagonals = match self.costs.mode {
            Mode::GLOBAL => KEPT_SHARE * grown,
            _ => grown + (rows - columns).abs(),
        };
        cost * (diagonals.min(rows + columns) + FRONT_TIME)
    }

    /// Estimates the rival's time for a pair of this cost.
    #[inline]
    fn fill_time(&self, cost: f64) -> f64 {
        let [rows, columns] = self.lengths;
        let band = match self.rival.has_band && self.costs.mode == Mode::GLOBAL {
            true => cost / f64::from(self.costs.least_extension.cost) + SPARE_DIAGONALS,
            false => f64::INFINITY,
        };
        rows.min(columns) * (self.rival.letter_time + self.rival.cell_time * band.min(rows.max(columns)))
    }

    /// Extrapolates the cost of the whole pair from the letters of the anchor that `cost` has paid for.
    fn expected_cost(&self, cost: i32, furthest: i32) -> f64 {
        f64::from(cost) * self.lengths[self.costs.anchor] / f64::from(furthest.max(1))
    }

    /// Whether the rest of the search looks slower than a fill.
    pub fn is_hopeless(&self, cost: i32, furthest: i32) -> bool {
        let expected = self.expected_cost(cost, furthest).max(self.least);
        let (spent, fill_time) = (self.search_time(cost.into()), self.fill_time(expected));
        spent > TRIAL_TIME + TRIAL_SHARE * fill_time
            && (self.search_time(expected) - spent).max(spent / 2.0) > fill_time
    }

    /// Returns a cost that the pair is unlikely to exceed, if its differences are spread at random.
    pub fn likely_ceiling(&self, cost: i32, furthest: i32) -> i32 {
        let (expected, short_gap) = (self.expected_cost(cost, furthest), self.costs.gap(QUERY, 1));
        let (cost, each) = (f64::from(cost), f64::from(short_gap.max(self.costs.mismatch)));
        // Until half way, a ceiling would drop nothing from a global search.
        if self.costs.mode == Mode::GLOBAL && 2.2 * cost <= expected {
            return NO_CEILING;
        }
        let deviation = ((expected - cost) * each * expected / cost).sqrt();
        let least = cost + f64::from(self.costs.depth) + self.least;
        (expected + 2.5 * deviation + 2.0 * each).max(least).min(NO_CEILING.into()) as i32
    }
}
