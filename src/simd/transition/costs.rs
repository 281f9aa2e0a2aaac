//! Converts match and mismatch scores to costs, under which a match is free and the best alignment is the cheapest.
//!
//! The score of a match is divided between its two letters, as their *worth*. An alignment's cost is what it falls short of the
//! worth of all letters up to its end:
//!
//! ```text
//! 2 × score = query worth × row + target worth × column − cost
//! ```
//!
//! In global mode the letters are worth the same. With free ends one sequence is the *anchor*, whose letters have all the worth.
//! Leaving out a letter of the other then costs nothing.

use num_integer::gcd;

use crate::alignment::Cell;
use crate::dp::Task;
use crate::{End, Mode};

/// The largest cost of one difference for which diagonal transition is used. With larger costs, most fronts would hold nothing
/// new.
const MOST_COST: i64 = 256;

/// The indices of the two sequences. A gap on the query's side is an insertion, and one on the target's a deletion.
pub(super) const QUERY: usize = 0;
pub(super) const TARGET: usize = 1;

/// A cost for each letter, with its reciprocal, since each front divides by several.
#[derive(Clone, Copy)]
pub(super) struct Rate {
    pub cost: i32,
    reciprocal: u64,
    /// More letters than a sequence has if they are free, and otherwise 0.
    free_letters: i32,
}

impl Rate {
    fn new(cost: i32) -> Self {
        match cost {
            0 => Self { cost, reciprocal: 0, free_letters: 1 << 30 },
            _ => Self { cost, reciprocal: (1u64 << 40).div_ceil(cost as u64), free_letters: 0 },
        }
    }

    /// The number of letters that `cost` pays for.
    #[inline(always)]
    pub fn letters(self, cost: i32) -> i32 {
        ((cost.max(0) as u128 * u128::from(self.reciprocal)) >> 40) as i32 | self.free_letters
    }
}

/// One affine piece of the gap costs.
#[derive(Clone, Copy)]
pub(super) struct Slope {
    pub open: i32,
    pub extend: Rate,
}

#[derive(Clone)]
pub(crate) struct Costs {
    pub(super) mode: Mode,
    pub(super) mismatch: i32,
    /// For each side, the slope of short gaps and that of long ones. Affine costs have the same slope twice.
    pub(super) gaps: [[Slope; 2]; 2],
    /// How many slopes need states of their own. That is none if opening a gap is free.
    pub(super) slopes: usize,
    /// For each side, the cost of a letter that is left out at a free end.
    pub(super) overhang: [Rate; 2],
    /// How many earlier fronts a front depends on, which is the largest cost of one step.
    pub(super) depth: i32,
    /// The least cost of going from one diagonal to the next.
    pub(super) least_extension: Rate,
    /// The least cost, other than 0, for which the fronts grow by a diagonal.
    pub(super) least_growth: i32,
    /// The sequence by which progress is measured.
    pub(super) anchor: usize,
    /// For each side, the slopes along which an alignment can start off the main diagonal.
    openings: [[Slope; 2]; 2],
    /// For each side, the least cost of a letter that remains when the other sequence is used up.
    pub(super) surplus: [Rate; 2],
    /// Twice the score that each side's letters are worth, and the common factor that was taken out of the costs.
    worth: [i64; 2],
    unit: i64,
    /// For the query and for the target, a map from letters to bytes that are equal only for identical residues. `None` if the
    /// letters can be compared as they are.
    pub(super) classes: Option<[[u8; 256]; 2]>,
}

impl Costs {
    /// Returns the costs for pairs whose query is the shorter, and for the others. It is `None` unless the task has no band, one
    /// match score, one mismatch score, and small gap costs of one or two slopes.
    pub fn by_shorter(task: &Task) -> Option<[Self; 2]> {
        let overhangs = |ends: [End; 2]| ends.into_iter().any(|end| task.mode.is_free(end));
        let anchors =
            match [[End::QueryStart, End::QueryEnd], [End::TargetStart, End::TargetEnd]].map(overhangs) {
                [true, true] => [QUERY, TARGET],
                [true, false] => [TARGET; 2],
                [false, _] => [QUERY; 2],
            };
        Some([Self::new(task, anchors[0])?, Self::new(task, anchors[1])?])
    }

    fn new(task: &Task, anchor: usize) -> Option<Self> {
        let Task { scoring, letters, mode, .. } = *task;
        let applies = task.band.is_none() && !task.is_by_position();
        let (matched, mismatched) = scoring.match_and_mismatch(letters).filter(|_| applies)?;
        let affine = scoring.gaps().affine();
        let pieces = affine.map(|gaps| [gaps; 2]).or_else(|| scoring.gaps().two_slopes())?;
        let worth = match mode {
            Mode::GLOBAL => [matched; 2],
            _ => [QUERY, TARGET].map(|side| if side == anchor { 2 * matched } else { 0 }),
        };
        let is_free = [[End::QueryStart, End::QueryEnd], [End::TargetStart, End::TargetEnd]]
            .map(|ends| ends.map(|end| mode.is_free(end)));
        let overhang = [QUERY, TARGET].map(|side| if is_free[side] == [false; 2] { 0 } else { worth[side] });
        let gaps = worth.map(|worth| pieces.map(|piece| [2 * piece.open, 2 * piece.extend + worth]));
        let mismatch = 2 * (matched - mismatched);
        let unit = gaps.as_flattened().as_flattened().iter().chain(&overhang).copied().fold(mismatch, gcd);
        let is_small = |cost: i64| cost > 0 && cost / unit <= MOST_COST;
        let is_anchored =
            mode == Mode::GLOBAL || matched > 0 || (matched == 0 && is_free[anchor] == [false; 2]);
        let are_small =
            gaps.as_flattened().iter().all(|&[open, extend]| extend > 0 && is_small(open + extend));
        if !is_small(mismatch) || !are_small || !is_anchored {
            return None;
        }

        let rate = |cost: i64| Rate::new((cost / unit) as i32);
        let gaps = gaps.map(|slopes| {
            slopes.map(|[open, extend]| Slope { open: (open / unit) as i32, extend: rate(extend) })
        });
        let overhang = overhang.map(rate);
        let class =
            |letter: u8, unequal: u8| match letters.contains(letter) && scoring.is_identity(letter, letter) {
                true => scoring.alphabet().canonical(letter),
                false => unequal,
            };
        let are_plain = letters.letters().all(|letter| class(letter, 0) == letter);
        let (mismatch, least_extension) =
            ((mismatch / unit) as i32, gaps[QUERY][1].extend.cost.min(gaps[TARGET][1].extend.cost));
        Some(Self {
            mode,
            mismatch,
            depth: gaps
                .as_flattened()
                .iter()
                .map(|slope| slope.open + slope.extend.cost)
                .fold(mismatch, i32::max),
            least_extension: Rate::new(least_extension),
            least_growth: overhang
                .iter()
                .map(|rate| rate.cost)
                .filter(|&cost| cost > 0)
                .fold(least_extension, i32::min),
            gaps,
            slopes: affine.map_or(2, |gaps| usize::from(gaps.open > 0)),
            overhang,
            anchor,
            openings: [QUERY, TARGET].map(|side| match is_free[side] {
                [true, _] => [Slope { open: 0, extend: overhang[side] }; 2],
                [false, _] => gaps[side],
            }),
            surplus: [QUERY, TARGET]
                .map(|side| if is_free[side][1] { overhang[side] } else { gaps[side][1].extend }),
            worth,
            unit,
            classes: (!are_plain)
                .then(|| [1, 2].map(|unequal| std::array::from_fn(|letter| class(letter as u8, unequal)))),
        })
    }

    /// Whether the best global alignment is that of the edit distance, and its cost is that distance.
    pub fn is_edit_distance(&self) -> bool {
        self.mode == Mode::GLOBAL && self.slopes == 0 && self.mismatch == self.gaps[QUERY][0].extend.cost
    }

    #[inline(always)]
    pub(super) fn gap(&self, side: usize, length: usize) -> i32 {
        let [short, long] = self.gaps[side].map(|slope| slope.open + slope.extend.cost * length as i32);
        short.min(long)
    }

    /// The most letters of one side that `cost` pays for before the first letter of the other.
    #[inline(always)]
    pub(super) fn reach(&self, side: usize, cost: i32) -> i32 {
        let [short, long] = self.openings[side];
        let letters = short.extend.letters(cost - short.open);
        if self.slopes == 2 { letters.max(long.extend.letters(cost - long.open)) } else { letters }
    }

    /// The cost of leaving out these numbers of query and target letters at free ends.
    #[inline(always)]
    pub(super) fn left_out(&self, rows: i32, columns: i32) -> i64 {
        i64::from(self.overhang[QUERY].cost) * i64::from(rows)
            + i64::from(self.overhang[TARGET].cost) * i64::from(columns)
    }

    /// The score of an alignment that ends in a cell and has this cost.
    pub fn score(&self, cost: i32, end: Cell) -> i64 {
        (self.worth_up_to(end) - self.unit * i64::from(cost)) / 2
    }

    /// The inverse of [`Self::score`].
    pub fn cost(&self, score: i64, end: Cell) -> i32 {
        ((self.worth_up_to(end) - 2 * score) / self.unit) as i32
    }

    fn worth_up_to(&self, end: Cell) -> i64 {
        self.worth[QUERY] * i64::from(end.row) + self.worth[TARGET] * i64::from(end.column)
    }
}
