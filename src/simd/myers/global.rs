//! The global alignment of one pair under edit distance, in stripes of 512 rows.
//!
//! Each lane of a stripe runs one column behind the lane above it. A stripe takes only the columns from which the end can be
//! reached within a limit on the distance (Ukkonen 1985). Every cost outside them is overestimated, so the optimal alignments keep
//! theirs. A first pass in a narrow window, which follows the cheapest cells, gives the limit.
//!
//! The traceback refills each stripe from its top edge, in the few columns that lead to the current cell.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::{Level, dispatch, i32x16, prelude::*, u8x32, u32x16};

use super::{Differences, WORD, step};
use crate::alignment::Cell;
use crate::dp::{Best, Detail, Directions, Part, Problem, Source, Task, Walker};
use crate::simd::transition::{Costs, Rival};

const LANES: usize = 16;
const STRIPE: usize = LANES * WORD;
/// The columns by which the last lane runs behind the first.
const SKEW: usize = LANES - 1;
/// The letters that are added on each side of the target, for the lanes that run outside it.
const PADDING: usize = 3 * WORD;
/// How far to each side the first pass looks. More survives longer gaps, and takes longer.
const WINDOW: i64 = 96;
/// If the first pass lost its way, its limit is far too high. So a quarter of it is tried first, unless that is below this.
const LEAST_TRIED_LIMIT: i64 = 1024;

/// The classes of the query's and of the target's letters that match nothing.
const UNMATCHED: [u8; 2] = [0, 1];

/// Numbers for the letters of a task, which are equal only for identical residues.
pub(crate) struct EditScheme {
    classes: [[u8; 256]; 2],
    /// Whether three bits hold every number.
    is_small: bool,
}

impl EditScheme {
    pub fn new(task: &Task) -> Self {
        let (mut classes, mut residues) = (UNMATCHED.map(|class| [class; 256]), Vec::new());
        for letter in task.letters.letters().filter(|&letter| task.scoring.is_identity(letter, letter)) {
            let residue = task.scoring.alphabet().canonical(letter);
            residues.extend(Some(residue).filter(|residue| !residues.contains(residue)));
            let class = UNMATCHED.len() + residues.iter().take_while(|&&other| other != residue).count();
            classes.iter_mut().for_each(|side| side[usize::from(letter)] = class as u8);
        }
        Self { classes, is_small: UNMATCHED.len() + residues.len() <= 8 }
    }
}

/// The costs along a row between two stripes. Beyond its words, each column costs one more.
#[derive(Default)]
struct Edge {
    first_column: i64,
    first_cost: i64,
    /// The differences of the following columns, from the top bit down.
    words: Vec<Differences<u32>>,
}

/// A cell of an edge, at the start of a word.
#[derive(Clone, Copy)]
struct Mark {
    word: usize,
    column: i64,
    cost: i64,
}

impl Edge {
    #[inline(always)]
    fn marks(&self) -> impl Iterator<Item = Mark> {
        let first = Mark { word: 0, column: self.first_column, cost: self.first_cost };
        std::iter::successors(Some(first), |&Mark { word, column, cost }| {
            let Differences { more, less } = self.words.get(word)?;
            let cost = cost + i64::from(more.count_ones()) - i64::from(less.count_ones());
            Some(Mark { word: word + 1, column: column + WORD as i64, cost })
        })
    }

    /// The cost at a column, which must not lie before the first.
    fn cost_at(&self, column: i64) -> i64 {
        let Some(mark) = self.marks().take_while(|mark| mark.column <= column).last() else {
            return i64::MAX;
        };
        let count = |bits: u32| i64::from((u64::from(bits) << (column - mark.column) >> WORD).count_ones());
        let word = self.words.get(mark.word);
        mark.cost + word.map_or(column - mark.column, |word| count(word.more) - count(word.less))
    }

    /// Returns where the stripe below must start, and the furthest diagonal that it needs, named by its column on this edge. The
    /// goal lies on the diagonal of the column `goal`, and must be reached for `limit`. It is `None` if it clearly cannot be.
    #[inline(always)]
    fn leading_to(&self, goal: i64, limit: i64) -> Option<(Mark, i64)> {
        let (mut start, mut last, mut least) = (self.marks().next()?, None, i64::MAX);
        for mark in self.marks() {
            // This bound falls up to the goal, and rises after it.
            let bound = mark.cost + (mark.column - goal).abs();
            (last, least) = (Some(mark), least.min(bound));
            if mark.column <= 0 || (bound > limit && mark.column <= goal) {
                start = mark;
            } else if bound > limit {
                break;
            }
        }
        let last = last.filter(|_| least <= limit + WORD as i64)?;
        Some((start, (limit - last.cost + last.column + goal) / 2 + 1))
    }

    /// As [`Self::leading_to`], for a window around the cheapest cell.
    #[inline(always)]
    fn around_cheapest(&self, columns: i64) -> Option<(Mark, i64)> {
        let cheapest =
            self.marks().take_while(|mark| mark.column < columns).min_by_key(|mark| mark.cost)?.column;
        let start = self
            .marks()
            .take_while(|mark| mark.word == 0 || mark.column <= 0.max(cheapest - WINDOW))
            .last()?;
        Some((start, cheapest + WINDOW))
    }
}

/// Aligns single pairs, and keeps its memory from one to the next.
pub(crate) struct EditAligner<'a> {
    scheme: &'a EditScheme,
    costs: &'a Costs,
    level: Level,
    memory: usize,
    stopped: &'a AtomicBool,
    /// The classes of the letters. The same letters are appended to both, which leaves the distance as it is, until the query
    /// fills its last stripe.
    query: Vec<u8>,
    target: Vec<u8>,
    /// The part of the target under a stripe, with the classes in the top bits.
    window: Vec<i32>,
    /// The top edge of each stripe and the last row, or only two edges in turn if there is no traceback.
    edges: Vec<Edge>,
    /// For each step of a stripe, the rows where a letter pair is optimal, and those where an insertion is.
    directions: Vec<[[u32; LANES]; 2]>,
}

impl<'a> EditAligner<'a> {
    pub fn new(
        task: &'a Task,
        scheme: &'a EditScheme,
        costs: &'a Costs,
        level: Level,
        memory: usize,
    ) -> Self {
        let (query, target, window, edges, directions) = Default::default();
        Self {
            scheme,
            costs,
            level,
            memory,
            stopped: &task.stopped,
            query,
            target,
            window,
            edges,
            directions,
        }
    }

    /// Its time, on vectors of so many bytes.
    pub fn time(vector_bytes: usize) -> Rival {
        let cell_time = 0.008 * (64.0 / vector_bytes as f64).sqrt();
        Rival { letter_time: 8.0 + 2000.0 * cell_time, cell_time, has_band: true }
    }

    /// Whether it is likely to be faster than `fill` on a pair that is not very similar.
    #[inline]
    pub fn beats(own: Rival, fill: Rival, rows: usize, columns: usize) -> bool {
        let cells = rows.next_multiple_of(STRIPE) as f64 * columns as f64;
        let time = 2.0 * own.cell_time * cells + 8.0 * (rows + columns + STRIPE) as f64;
        rows.min(columns) > 0 && time < 0.5 * fill.cell_time * rows as f64 * columns as f64
    }

    /// Aligns a pair, adds its result to `part` and returns true. Returns false if the memory is too small.
    pub fn align(&mut self, problem: &Problem, detail: Detail, slot: u32, part: &mut Part) -> bool {
        let (rows, columns) = (problem.query.len(), problem.target.len());
        if 2 * (rows + columns) > self.memory {
            return false;
        }
        let ([of_query, of_target], added) = (&self.scheme.classes, rows.next_multiple_of(STRIPE) - rows);
        self.query.clear();
        self.query.extend(problem.query.iter().map(|&letter| of_query[usize::from(letter)]));
        self.query.resize(rows + added, UNMATCHED.len() as u8);
        self.target.clear();
        self.target.resize(PADDING, UNMATCHED[1]);
        self.target.extend(problem.target.iter().map(|&letter| of_target[usize::from(letter)]));
        self.target.resize(PADDING + columns + added + PADDING, UNMATCHED.len() as u8);

        let is_traced = detail == Detail::Alignment;
        let Some(distance) = self.distance(rows.abs_diff(columns) as i64, is_traced) else { return false };
        let end = Cell::new(rows, columns);
        let best = Best { score: self.costs.score(distance as i32, end), end };
        match is_traced {
            true => part.push_traced(slot, best, |runs| self.trace(Walker::new(problem, best, runs))),
            false => part.push_end(slot, best),
        }
        true
    }

    fn distance(&mut self, least: i64, is_traced: bool) -> Option<i64> {
        let bound = match self.query.len() > 2 * STRIPE {
            true => self.sweep(None, false)?,
            false => (self.query.len() + self.target.len()) as i64,
        };
        let mut limits =
            [bound / 16, bound / 4].into_iter().filter(|&limit| limit >= least.max(LEAST_TRIED_LIMIT));
        limits
            .find_map(|limit| self.sweep(Some(limit), is_traced))
            .or_else(|| self.sweep(Some(bound), is_traced))
    }

    /// Returns the distance if it is within `limit` and the memory suffices. With no limit, it returns an upper bound.
    fn sweep(&mut self, limit: Option<i64>, is_traced: bool) -> Option<i64> {
        let (rows, columns) = (self.query.len() as i64, (self.target.len() - 2 * PADDING) as i64);
        let stripes = self.query.len() / STRIPE;
        let place = |stripe: usize| if is_traced { stripe } else { stripe % 2 };
        self.edges.resize_with(if is_traced { stripes + 1 } else { 2 }.max(self.edges.len()), Edge::default);
        (self.edges[0].first_column, self.edges[0].first_cost) = (0, 0);
        self.edges[0].words.clear();
        let mut bytes = self.query.len() + self.target.len();
        for stripe in 0..stripes {
            let (top, row) = (&self.edges[place(stripe)], (stripe * STRIPE) as i64);
            let (start, diagonal) = dispatch!(self.level, _ => match limit {
                Some(limit) => top.leading_to(columns - (rows - row), limit),
                None => top.around_cheapest(columns),
            })?;
            let last =
                if limit.is_none() && stripe + 1 == stripes { columns } else { diagonal + STRIPE as i64 };
            let width = (last.min(columns) - start.column).max(1) as usize;
            bytes += if is_traced { width / 4 } else { 0 };
            let column_bytes = size_of::<i32>() + if is_traced { 2 * STRIPE / 8 } else { 1 };
            if bytes + column_bytes * width > self.memory
                || start.column >= columns
                || self.stopped.load(Relaxed)
            {
                return None;
            }
            let mut bottom = std::mem::take(&mut self.edges[place(stripe + 1)]);
            self.fill::<false>(stripe, place(stripe), start, width, &mut bottom);
            self.edges[place(stripe + 1)] = bottom;
        }
        Some(self.edges[place(stripes)].cost_at(columns))
            .filter(|&cost| limit.is_none_or(|limit| cost <= limit))
    }

    fn trace(&mut self, mut walker: Walker) -> Cell {
        let mut bottom = Edge::default();
        while walker.is_inside(0, 0) {
            let (row, column) = walker.position();
            let (stripe, cost) =
                ((row - 1) / STRIPE, self.costs.cost(walker.remaining(), Cell::new(row, column)));
            let (top, goal) = (stripe * STRIPE, column as i64 - (row - stripe * STRIPE) as i64);
            let (start, _) = dispatch!(self.level, _ => self.edges[stripe].leading_to(goal, cost.into()))
                .expect("an optimal alignment crosses the edge");
            self.fill::<true>(stripe, stripe, start, (column as i64 - start.column) as usize, &mut bottom);
            walker.advance(&StripeDirections { steps: &self.directions, top, left: start.column }, top, 0);
        }
        walker.finish()
    }

    /// Fills at least `width` columns of a stripe, from a mark on the edge at index `top`.
    fn fill<const TRACED: bool>(
        &mut self,
        stripe: usize,
        top: usize,
        start: Mark,
        width: usize,
        bottom: &mut Edge,
    ) {
        let steps = (width + SKEW).next_multiple_of(WORD);
        let first = (PADDING as i64 + start.column) as usize - SKEW;
        if TRACED && self.directions.len() < steps {
            self.directions.resize(steps, Default::default());
        }
        let stripe = Stripe {
            query: &self.query[stripe * STRIPE..][..STRIPE],
            target: &self.target,
            columns: first..first + steps + SKEW,
            top: &self.edges[top].words[start.word..],
        };
        // Left of the stripe, each step down or to the left costs one more.
        (bottom.first_column, bottom.first_cost) =
            (start.column - SKEW as i64, start.cost + (STRIPE + SKEW) as i64);
        let (window, words, directions) = (&mut self.window, &mut bottom.words, &mut self.directions[..]);
        match self.scheme.is_small {
            true => {
                dispatch!(self.level, simd => stripe.fill::<_, 3, TRACED>(simd, window, words, directions))
            }
            false => {
                dispatch!(self.level, simd => stripe.fill::<_, 5, TRACED>(simd, window, words, directions))
            }
        }
    }
}

/// The inputs of a stripe. The last lane has its first rows, so that a vector of the target's letters has each lane's column.
struct Stripe<'a> {
    query: &'a [u8],
    target: &'a [u8],
    columns: Range<usize>,
    top: &'a [Differences<u32>],
}

impl Stripe<'_> {
    /// Fills the stripe, for classes of `BITS` bits, and leaves the differences along its last row in `bottom`.
    #[inline(always)]
    fn fill<S: Simd, const BITS: usize, const TRACED: bool>(
        &self,
        simd: S,
        window: &mut Vec<i32>,
        bottom: &mut Vec<Differences<u32>>,
        directions: &mut [[[u32; LANES]; 2]],
    ) {
        window.resize(self.columns.len(), 0);
        for (wide, &class) in window.iter_mut().zip(&self.target[self.columns.clone()]) {
            *wide = i32::from(class) << (WORD - BITS);
        }
        let (zeros, ones) = (u32x16::splat(simd, 0), u32x16::splat(simd, !0));
        let mut planes = [zeros; BITS];
        for (lane, classes) in self.query.rchunks_exact(WORD).enumerate() {
            for (bit, plane) in planes.iter_mut().rev().enumerate() {
                plane[lane] = (u8x32::from_slice(simd, classes) & (1 << bit)).simd_ne(0).to_bitmask() as u32;
            }
        }
        let (mut down, mut across) =
            (Differences { more: ones, less: zeros }, Differences { more: zeros, less: ones });
        bottom.clear();
        bottom.reserve_exact(window.len() / WORD);
        for word in 0..window.len() / WORD {
            let top = self.top.get(word).unwrap_or(&Differences { more: !0, less: 0 });
            let (mut more_in, mut less_in) = (u32x16::splat(simd, top.more), u32x16::splat(simd, top.less));
            let (mut more_out, mut less_out) = (zeros, zeros);
            let letters = &window[word * WORD..][..WORD + SKEW];
            for column in 0..WORD {
                let (classes, mut differing) = (i32x16::from_slice(simd, &letters[column..][..LANES]), zeros);
                for (bit, &plane) in (0u32..).zip(&planes) {
                    differing |= plane ^ ((classes << bit) >> 31).cast_unsigned();
                }
                let entering = Differences {
                    more: across.more.slide::<1>(more_in) >> 31,
                    less: across.less.slide::<1>(less_in) >> 31,
                };
                let pairs;
                (across, pairs) = step(&mut down, !differing, entering);
                (more_in, less_in) = (more_in << 1, less_in << 1);
                if TRACED {
                    directions[word * WORD + column] = [pairs.to_array(), down.more.to_array()];
                } else {
                    more_out = (more_out << 1) | (across.more >> 31);
                    less_out = (less_out << 1) | (across.less >> 31);
                }
            }
            bottom.push(Differences { more: more_out[0], less: less_out[0] });
        }
    }
}

/// The directions of the stripe below row `top`, whose first lane started right of the column `left`.
struct StripeDirections<'a> {
    steps: &'a [[[u32; LANES]; 2]],
    top: usize,
    left: i64,
}

impl Directions for StripeDirections<'_> {
    #[inline(always)]
    fn source(&self, row: usize, column: usize) -> Source {
        let (word, bit) = ((row - 1 - self.top) / WORD % LANES, (row - 1) % WORD);
        let [pairs, insertions] = &self.steps[(column as i64 - 1 - self.left) as usize + word];
        if pairs[SKEW - word] >> bit & 1 == 1 {
            Source::Pair
        } else if insertions[SKEW - word] >> bit & 1 == 1 {
            Source::Insertion
        } else {
            Source::Deletion
        }
    }

    #[inline(always)]
    fn extends(&self, _: Source, _: usize, _: usize) -> bool {
        false
    }
}
