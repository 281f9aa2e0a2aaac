//! Converts match and mismatch scores to costs, under which a match is free and the best global alignment is the cheapest.
//!
//! Each letter is in one column, so with a match worth `a`: 2 × score = a × (rows + columns) − cost.

use num_integer::gcd;

use crate::Mode;
use crate::dp::Task;
use crate::scoring::Affine;

/// The largest cost of one difference for which diagonal transition is used. With larger costs, most fronts would hold nothing
/// new.
const MOST_COST: i64 = 256;

#[derive(Clone)]
pub(crate) struct Costs {
    pub(super) mismatch: i32,
    pub(super) open: i32,
    pub(super) extend: i32,
    /// The score of a match, and the common factor that was taken out of the costs.
    pub(super) matched: i64,
    unit: i64,
    /// For the query and for the target, a map from letters to bytes that are equal only for identical residues. `None` if the
    /// letters can be compared as they are.
    pub(super) classes: Option<[[u8; 256]; 2]>,
}

impl Costs {
    /// Returns `None` unless the task is global with no band, and has one match score, one mismatch score and small costs.
    pub fn new(task: &Task, gaps: Affine) -> Option<Self> {
        let Task { scoring, letters, .. } = *task;
        let applies = task.mode == Mode::GLOBAL && task.band.is_none() && !task.is_by_position();
        let (matched, mismatched) = scoring.match_and_mismatch(letters).filter(|_| applies)?;
        let costs = [2 * (matched - mismatched), 2 * gaps.open, 2 * gaps.extend + matched];
        let unit = costs.into_iter().fold(0, gcd);
        if costs[0] <= 0 || costs[2] <= 0 || costs[0].max(costs[1] + costs[2]) / unit > MOST_COST {
            return None;
        }
        let class =
            |letter: u8, unequal: u8| match letters.contains(letter) && scoring.is_identity(letter, letter) {
                true => scoring.alphabet().canonical(letter),
                false => unequal,
            };
        let are_plain = letters.letters().all(|letter| class(letter, 0) == letter);
        let classes = (!are_plain)
            .then(|| [1, 2].map(|unequal| std::array::from_fn(|letter| class(letter as u8, unequal))));
        let [mismatch, open, extend] = costs.map(|cost| (cost / unit) as i32);
        Some(Self { mismatch, open, extend, matched, unit, classes })
    }

    /// How many earlier fronts a front depends on, which is the largest cost of one step.
    pub(super) fn depth(&self) -> i32 {
        self.mismatch.max(self.open + self.extend)
    }

    /// The longest gap that this cost pays for.
    #[inline(always)]
    pub(super) fn reach(&self, cost: i32) -> i32 {
        self.extensions((cost - self.open).max(0))
    }

    /// The number of gap extensions that this cost pays for. Most schemes need no division.
    #[inline(always)]
    pub(super) fn extensions(&self, cost: i32) -> i32 {
        if self.extend == 1 { cost } else { cost / std::hint::black_box(self.extend) }
    }

    /// Converts a cost to a score, for two sequences whose lengths sum to `letters`.
    pub(super) fn score(&self, cost: i32, letters: usize) -> i64 {
        (self.matched * letters as i64 - self.unit * i64::from(cost)) / 2
    }

    pub(super) fn cost(&self, score: i64, letters: usize) -> i32 {
        ((self.matched * letters as i64 - 2 * score) / self.unit) as i32
    }
}
