//! How much of an alignment's score comes from biased composition, and not from the order of its letters.
//!
//! A target letter has odds of e^(λs) against a query letter, and 1 on average against an ordinary one.
//! Its mean odds against the *neighbours* of its partner are what it would earn anywhere in that part of
//! the query. The bias is the logarithm of the product of those means over the stretches where that pays,
//! less a charge for each stretch, so that an ordinary alignment has none.

use std::ops::Range;

use super::{Scoring, Statistics};
use crate::seq::{CODES, SequenceSet, code};

/// The neighbours on each side.
const REACH: usize = 20;
/// The charge for a stretch, in nats.
const STRETCH_COST: f64 = 4.0;
/// Odds are whole multiples of one part in this, so that a sliding sum of them is exact.
const ONE: f64 = 4096.0;

/// By target code.
type Odds = [u32; CODES];

pub(super) struct Composition {
    /// For each query code; or, if the queries are profiles, for each of their positions.
    odds: Vec<Odds>,
    /// The scheme's λ over that without gaps, so that a repeat loses no more than it earned.
    scale: f64,
}

impl Composition {
    pub fn new(statistics: &Statistics, scoring: &Scoring, queries: &SequenceSet) -> Self {
        let lambda = statistics.ungapped.lambda;
        let most = f64::from(u32::MAX / (2 * REACH as u32 + 2));
        let odds = |scores: &[i32; CODES]| {
            scores.map(|score| (ONE * libm::exp(lambda * f64::from(score))).round().clamp(1.0, most) as u32)
        };
        let rows = if queries.all_positions().is_empty() { scoring.table() } else { queries.all_positions() };
        Self { odds: rows.iter().map(odds).collect(), scale: statistics.lambda / lambda }
    }

    /// In nats, for the letter pairs of an alignment: in order, each a place in the query and a target letter.
    pub fn bias(&self, queries: &SequenceSet, query: usize, pairs: impl Iterator<Item = (usize, u8)>) -> f64 {
        let letters = queries.letters(query);
        let first_position = (!queries.all_positions().is_empty()).then(|| queries.offset(query));
        let odds =
            |row: usize| &self.odds[first_position.map_or(code(letters[row]).into(), |first| first + row)];
        let (mut sums, mut window): (Odds, Range<usize>) = ([0; CODES], 0..0);
        // The best product so far is `best` times e^`banked`, and `open` is the best that ends in a stretch.
        let (entry, mut best, mut open, mut banked) = (libm::exp(-STRETCH_COST), 1.0, 0.0f64, 0.0);
        for (row, letter) in pairs {
            let wanted = row.saturating_sub(REACH)..letters.len().min(row + REACH + 1);
            if wanted.start >= window.end {
                (sums, window) = ([0; CODES], wanted.start..wanted.start);
            }
            for leaving in window.start..wanted.start {
                sums.iter_mut().zip(odds(leaving)).for_each(|(sum, odds)| *sum -= odds);
            }
            for entering in window.end..wanted.end {
                sums.iter_mut().zip(odds(entering)).for_each(|(sum, odds)| *sum += odds);
            }
            window = wanted;
            let target = usize::from(code(letter));
            let mean = f64::from(sums[target] - odds(row)[target]) / (ONE * (window.len() - 1).max(1) as f64);
            open = open.max(best * entry) * mean;
            best = open.max(best);
            if best > 1e100 {
                (banked, open, best) = (banked + libm::log(best), open / best, 1.0);
            }
        }
        self.scale * (banked + libm::log(best))
    }
}
