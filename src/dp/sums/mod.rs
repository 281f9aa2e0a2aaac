//! Sums over all the alignments of a pair, which give each letter pair its probability (the forward-backward algorithm).
//!
//! Every fill adds and multiplies 24-bit mantissas in the same order, and rounds to nearest. The fills differ only in how they
//! keep the exponents, which rounds nothing, so all give the same bits.

mod accuracy;
pub(crate) mod reference;
mod region;
#[cfg(test)]
mod tests;
mod wide;

pub(crate) use self::accuracy::{best_chain, most_accurate};
pub(crate) use self::region::{Region, TILE};
pub(crate) use self::wide::{Divisor, Wide};
use crate::Alignment;
use crate::scoring::Odds;

/// The probability of a certainty. Probabilities are integers, rounded down.
pub(crate) const CERTAIN: u16 = 50_000;

/// A probability as a number from 0 to 1.
pub(crate) fn fraction(probability: u16) -> f64 {
    f64::from(probability) / f64::from(CERTAIN)
}

/// The mean of some probabilities, as a numerator and a denominator.
pub(crate) fn mean(probabilities: &[u16]) -> (usize, usize) {
    (
        probabilities.iter().map(|&one| usize::from(one)).sum(),
        usize::from(CERTAIN) * probabilities.len().max(1),
    )
}

/// A query letter and a target letter, counted from 0, and the probability that they are aligned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Paired {
    pub row: u32,
    pub column: u32,
    pub probability: u16,
}

/// Returns the probability of each letter pair of an alignment. It is 0 for a pair that the sorted `cells` lack.
pub(crate) fn along(cells: &[Paired], alignment: &Alignment) -> Vec<u16> {
    let mut rest = cells.iter().peekable();
    let of_pair = |pair: (usize, usize)| {
        let position = |cell: &Paired| (cell.row as usize, cell.column as usize);
        while rest.next_if(|cell| position(cell) < pair).is_some() {}
        rest.next_if(|cell| position(cell) == pair).map_or(0, |cell| cell.probability)
    };
    alignment.letter_pairs().map(of_pair).collect()
}

/// The letter pairs whose probabilities a fill returns.
#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    /// Those of an alignment.
    Along(&'a Alignment<'a>),
    /// All that reach this probability, which is above 0.
    AtLeast(u16),
}

/// The weights of pairs of columns, each of which is a mixture of residues. Only the CPU takes these.
#[derive(Clone, Copy)]
pub(crate) struct Mixtures<'a> {
    /// For each query column, its weight against each residue.
    pub weights: &'a [f32],
    /// For each target column, the share of each residue.
    pub shares: &'a [f32],
    /// The number of residues.
    pub stride: usize,
}

impl Mixtures<'_> {
    fn pair(&self, row: usize, column: usize) -> f32 {
        let weights = self.weights[row * self.stride..][..self.stride].iter();
        weights
            .zip(&self.shares[column * self.stride..])
            .fold(0.0, |sum, (weight, share)| sum + weight * share)
    }
}

/// One pair to sum over. Neither sequence is empty.
#[derive(Clone, Copy)]
pub(crate) struct Summation<'a> {
    pub query: &'a [u8],
    pub target: &'a [u8],
    /// If given, these replace the weights of the letter pairs.
    pub mixtures: Option<Mixtures<'a>>,
    pub odds: &'a Odds,
    pub wanted: Wanted<'a>,
}

/// What a fill of a [`Region`] has found.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Summed {
    /// The wanted letter pairs, sorted.
    pub cells: Vec<Paired>,
    /// Whether a letter pair near the region's edge is so likely that the region may be too narrow.
    pub is_cramped: bool,
}
