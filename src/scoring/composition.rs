//! Composition bias: how much of an alignment's score comes from biased composition, and not from the order of its letters.
//!
//! A target letter has odds of e^(λs) against a query letter, and 1 on average against a random one. Its mean odds
//! against the *neighbours* of the query letter that it is aligned with are what it would earn anywhere in that part of
//! the query. The bias is the logarithm of the product of those means, over the stretches of the alignment that raise
//! the product. Each stretch pays a penalty, so that an ordinary alignment has no bias.

use std::ops::Range;

use super::{Scoring, Statistics};
use crate::seq::{CODES, SequenceSet, code};

/// The number of query letters on each side that count as neighbours.
const REACH: usize = 20;
/// The penalty for each stretch, as odds. It equals 4 nats.
const STRETCH_ODDS: f64 = 1.0 / 54.6;
/// In a tandem repeat with a period of up to `LONGEST_PERIOD`, the letters one period away have the weight `IN_PHASE`
/// in the mean odds.
const LONGEST_PERIOD: usize = 12;
const IN_PHASE: f64 = 0.8;
/// Odds are stored in fixed point, with this value for 1, so that a sliding sum of them is exact.
const ONE: f64 = 4096.0;

/// The odds of each target code against one query letter.
type Odds = [u32; CODES];

pub(super) struct Composition {
    /// The odds for each query code or, if the queries are profiles, for each of their positions.
    odds: Vec<Odds>,
    /// The odds of each query code against each target code.
    transposed: Vec<Odds>,
    /// The scheme's gapped λ divided by its ungapped λ. It scales the bias, so that a repeat loses no more than it earned.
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
        let transposed = (0..CODES).map(|target| odds(&scoring.table().map(|row| row[target]))).collect();
        Self { odds: rows.iter().map(odds).collect(), transposed, scale: statistics.lambda / lambda }
    }

    /// Returns an alignment's bias in nats. `pairs` lists its letter pairs in order, each as a query index and a target letter.
    pub fn bias(&self, queries: &SequenceSet, query: usize, pairs: impl Iterator<Item = (usize, u8)>) -> f64 {
        let letters = queries.letters(query);
        let first_position = (!queries.all_positions().is_empty()).then(|| queries.offset(query));
        let odds =
            |row: usize| &self.odds[first_position.map_or(code(letters[row]).into(), |first| first + row)];
        self.bias_in(letters, odds, pairs)
    }

    /// The same with the roles exchanged: `pairs` has target indices and query letters. It is not for profiles.
    pub fn target_bias(&self, target: &[u8], pairs: impl Iterator<Item = (usize, u8)>) -> f64 {
        self.bias_in(target, |column| &self.transposed[usize::from(code(target[column]))], pairs)
    }

    fn bias_in<'a>(
        &self,
        letters: &[u8],
        odds: impl Fn(usize) -> &'a Odds,
        pairs: impl Iterator<Item = (usize, u8)>,
    ) -> f64 {
        let mut repeats: Vec<_> = periods(letters).map(|period| (period, Stretches::new())).collect();
        let (mut biased, mut sums, mut window): (_, Odds, Range<usize>) =
            (Stretches::new(), [0; CODES], 0..0);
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
            biased.extend(mean);
            for (period, stretches) in &mut repeats {
                let copies =
                    [row.checked_sub(*period), Some(row + *period).filter(|&row| row < letters.len())];
                let (count, sum) = copies
                    .into_iter()
                    .flatten()
                    .fold((0.0, 0.0), |(count, sum), row| (count + ONE, sum + f64::from(odds(row)[target])));
                stretches.extend(if count > 0.0 {
                    IN_PHASE * sum / count + (1.0 - IN_PHASE) * mean
                } else {
                    mean
                });
            }
        }
        self.scale * repeats.iter().map(|(_, stretches)| stretches.nats()).fold(biased.nats(), f64::max)
    }
}

/// Finds the periods of the tandem repeats in `letters`: the distances at which three quarters of some window recur.
fn periods(letters: &[u8]) -> impl Iterator<Item = usize> {
    const WINDOW: usize = 16;
    (2..=LONGEST_PERIOD.min(letters.len())).filter(|&period| {
        let windows = letters.as_chunks::<WINDOW>().0.iter().zip(letters[period..].as_chunks::<WINDOW>().0);
        windows
            .map(|(a, b)| a.iter().zip(b).map(|(a, b)| u8::from(a == b)).sum::<u8>())
            .any(|equal| 4 * usize::from(equal) >= 3 * WINDOW)
    })
}

/// Finds the greatest product of odds over any choice of stretches, with a penalty of `STRETCH_ODDS` for each stretch.
struct Stretches {
    /// The greatest product so far is `best` times e^`banked`. `open` is the greatest whose last stretch is still open.
    best: f64,
    open: f64,
    banked: f64,
}

impl Stretches {
    fn new() -> Self {
        Self { best: 1.0, open: 0.0, banked: 0.0 }
    }

    #[inline]
    fn extend(&mut self, odds: f64) {
        self.open = self.open.max(self.best * STRETCH_ODDS) * odds;
        self.best = self.open.max(self.best);
        if self.best > 1e100 {
            *self = Self { banked: self.nats(), open: self.open / self.best, best: 1.0 };
        }
    }

    fn nats(&self) -> f64 {
        self.banked + libm::log(self.best)
    }
}
