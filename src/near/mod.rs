//! The neighbourhood of the optimum: near-optimal alignments, their number, and what they agree on. For how far to trust an
//! alignment, see [`Probabilities`].
//!
//! Two alignments are different when their columns or their starts differ. A local alignment begins
//! and ends with a pair of letters that scores above 0, and a free end gap is never part of one.
//!
//! ```
//! use wavealign::near::Within;
//! use wavealign::{Aligner, Alphabet, Mode, Scoring};
//!
//! let edits = Scoring::builder(Alphabet::Dna).distance().build()?;
//! let near = Aligner::new(edits, Mode::GLOBAL).neighbourhood("AUAAA", "AUGGAAA")?;
//! let best: Vec<_> = near.alignments(Within::score(0))?.collect();
//! assert_eq!(best[0].cigar().to_string(), "2=2D3=");
//! assert_eq!(near.counts(Within::score(1))?, [(2.into(), 1u8.into()), (3.into(), 8u8.into())]);
//! # Ok::<(), wavealign::Error>(())
//! ```

mod batch;
mod count;
mod graph;
mod lattice;
mod list;
mod margins;
mod probabilities;
mod subgraph;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fearless_simd::Level;
pub use num_bigint::BigUint;

pub use self::graph::Graph;
use self::lattice::Lattice;
pub use self::margins::{Column, Share, safe_windows};
pub use self::probabilities::Probabilities;
use self::subgraph::Subgraph;
use crate::{Alignment, Error, Result, Score, Scoring, simd};

/// How far from the optimum an alignment may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Within {
    amount: Score,
    pub(crate) is_percent: bool,
    /// Whether `amount` is on the scale of the default scheme, and not on that of the scheme in use.
    follows_scheme: bool,
}

/// The default percentage of the near-optimal alignments that must have a column for it to be safe.
pub const SAFE_PERCENT: i32 = 90;

impl Within {
    /// The default threshold for safe windows: a loss of 10 under the default schemes, and under any other the loss that makes
    /// an alignment as much less likely. For the edit distance that is 1.
    pub fn for_safe_windows() -> Self {
        Self { follows_scheme: true, ..Self::score(10) }
    }

    /// Allows alignments that are at most `loss` worse than the optimum, on the scale of the scheme's scores.
    pub fn score(loss: impl Into<Score>) -> Self {
        Self { amount: loss.into(), is_percent: false, follows_scheme: false }
    }

    /// Allows alignments that are worse by at most `percent` of the optimum's absolute value, which must not be 0.
    pub fn percent(percent: impl Into<Score>) -> Self {
        Self { amount: percent.into(), is_percent: true, follows_scheme: false }
    }

    pub(crate) fn check(self) -> Result<Self> {
        if self.amount.is_negative() {
            return Err(Error::options(format!(
                "a distance from the optimum cannot be negative, as {} is",
                self.amount
            )));
        }
        Ok(self)
    }

    /// The same threshold on the scale of a scheme.
    pub(crate) fn under(self, scoring: &Scoring) -> Self {
        if !self.follows_scheme {
            return self;
        }
        let units = (self.amount.to_f64() * scoring.units_per_default_unit() + 1e-6).max(1.0);
        Self::score(Score::from_units(units as i64, scoring.scale()))
    }

    /// The greatest loss allowed, in units. The threshold must be [`Self::under`] the scheme.
    pub(crate) fn units(self, optimum: i64, scale: i64) -> Result<u32> {
        let floor = |times: i64| -self.amount.negated().ceil_units(times);
        let units = match self.check()?.is_percent {
            true if optimum == 0 => {
                return Err(Error::options(
                    "the optimum is 0, so a percentage of it means nothing; give a score",
                ));
            }
            true => floor(optimum.abs()) / 100,
            false => floor(scale),
        };
        Ok(units.min(lattice::MOST_LOSS.into()) as u32)
    }
}

/// Parses a score such as `10`, or a percentage such as `5%`.
impl std::str::FromStr for Within {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.strip_suffix('%') {
            Some(percent) => Self::percent(percent.parse::<Score>()?).check(),
            None => Self::score(text.parse::<Score>()?).check(),
        }
    }
}

/// The filled matrices of one pair, from which its near-optimal alignments can be listed, counted or sampled at any threshold.
pub struct Neighbourhood {
    lattice: Lattice,
    /// The greatest loss for which `lattice` is wide enough, in units.
    reach: u32,
    /// The whole matrices, filled on first use of a threshold beyond `reach`.
    whole: OnceLock<Lattice>,
    /// The bytes allowed for tables of path counts.
    memory: u64,
    level: Level,
}

impl Neighbourhood {
    /// The best score. `None` in local mode if no pair of letters scores above 0.
    pub fn optimum(&self) -> Option<Score> {
        self.lattice.optimum.map(|_| self.score_at(0))
    }

    /// Lists each alignment `within` the threshold once, best first and lazily. Memory does not grow with the number
    /// listed. The first is the one that [`crate::Aligner::align`] gives.
    ///
    /// # Errors
    /// [`Error::Options`] for a negative threshold, or a percentage of an optimum of 0.
    pub fn alignments(&self, within: Within) -> Result<impl Iterator<Item = Alignment<'static>> + use<'_>> {
        let most = self.units(within)?;
        Ok(list::best_first(self.lattice_for(most), most))
    }

    /// Counts the alignments that have each score, best score first, without listing them.
    ///
    /// # Errors
    /// As [`Self::alignments`], and [`Error::Limit`] if the threshold is too wide for the memory.
    pub fn counts(&self, within: Within) -> Result<Vec<(Score, BigUint)>> {
        let counts = self.subgraph(within)?.counts()?;
        Ok(counts.into_iter().map(|(loss, count)| (self.score_at(loss), count)).collect())
    }

    /// Returns an endless iterator of alignments, sampled uniformly with replacement. It is empty if there are no alignments.
    ///
    /// # Errors
    /// As [`Self::alignments`], and [`Error::Limit`] if the threshold is too wide for the memory.
    pub fn samples(
        &self,
        within: Within,
        seed: u64,
    ) -> Result<impl Iterator<Item = Alignment<'static>> + use<'_>> {
        self.subgraph(within)?.samples(seed)
    }

    /// Returns the cells that some alignment `within` the threshold passes, in query order. Each is the number of query
    /// letters and of target letters before the cell, and the loss of the best alignment through it.
    ///
    /// # Errors
    /// As [`Self::alignments`], and [`Error::Limit`] if the threshold is too wide for the memory.
    pub fn cells(&self, within: Within) -> Result<Vec<(usize, usize, Score)>> {
        let subgraph = self.subgraph(within)?;
        Ok(subgraph
            .cells()
            .map(|(row, column, loss)| (row as usize, column as usize, self.lattice.loss(loss)))
            .collect())
    }

    /// The columns of the optimal alignment, with their margins.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, Scoring};
    ///
    /// let near = Aligner::new(Scoring::dna(), Mode::GLOBAL).neighbourhood("CAAT", "CAT")?;
    /// let margins: Vec<_> = near.columns().iter().map(|column| column.margin().unwrap()).collect();
    /// // Either A can be the one that is left out.
    /// assert_eq!(margins, [5, 0, 0, 5].map(Into::into));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    pub fn columns(&self) -> Vec<Column> {
        let each_column = |count| (0..count).map(|column| column..column + 1).collect::<Vec<_>>();
        self.optimal()
            .map_or_else(Vec::new, |optimal| self.columns_of(&optimal, &each_column(optimal.columns())))
    }

    /// Returns the columns of the `optimal` alignment. The corridor is widened until each window's least margin is exact.
    pub(crate) fn columns_of(&self, optimal: &Alignment, windows: &[Range<usize>]) -> Vec<Column> {
        let (mut columns, mut reach) = (margins::columns(&self.lattice, optimal), self.reach);
        let (problem, scale) = (self.lattice.problem(), self.lattice.scoring.scale());
        let mut is_whole = self.lattice.is_whole();
        loop {
            // A margin found in a corridor is an upper bound, so a corridor for that much loss gives the exact margin.
            let units = |column: &Column| {
                column.margin.map_or(lattice::MOST_LOSS, |margin| margin.ceil_units(scale) as u32)
            };
            let needed =
                windows.iter().filter_map(|window| columns[window.clone()].iter().map(units).min()).max();
            let Some(needed) = needed.filter(|&needed| needed > reach && !is_whole) else { return columns };
            reach = needed.min(4 * reach + 8 * self.lattice.increments[0].max(1) as u32);
            let least_score = self.lattice.optimum.map(|optimum| i64::from(optimum) - i64::from(reach));
            let (corridor, _) = simd::corridor(self.level, &problem, least_score, |_| reach);
            let wider = Lattice::new(&problem, Arc::clone(&self.lattice.scoring), Some(&corridor));
            (columns, is_whole) = (margins::columns(&wider, optimal), wider.is_whole());
        }
    }

    /// For each of [`Self::columns`], how many of the alignments have it.
    ///
    /// # Errors
    /// As [`Self::alignments`], and [`Error::Limit`] if the threshold is too wide for the memory.
    pub fn shares(&self, within: Within) -> Result<Vec<Share>> {
        self.units(within)?;
        self.optimal().map_or(Ok(Vec::new()), |optimal| self.shares_of(&optimal, within))
    }

    pub(crate) fn shares_of(&self, optimal: &Alignment, within: Within) -> Result<Vec<Share>> {
        self.subgraph(within)?.shares(optimal)
    }

    pub(crate) fn optimal(&self) -> Option<Alignment<'static>> {
        list::best_first(&self.lattice, 0).next()
    }

    pub(crate) fn units(&self, within: Within) -> Result<u32> {
        within
            .under(&self.lattice.scoring)
            .units(self.lattice.optimum.unwrap_or(0).into(), self.lattice.scoring.scale())
    }

    fn subgraph(&self, within: Within) -> Result<Subgraph<'_>> {
        let most = self.units(within)?;
        Subgraph::new(self.lattice_for(most), most, self.memory)
    }

    fn lattice_for(&self, most: u32) -> &Lattice {
        let whole = || Lattice::new(&self.lattice.problem(), Arc::clone(&self.lattice.scoring), None);
        if most <= self.reach { &self.lattice } else { self.whole.get_or_init(whole) }
    }

    fn score_at(&self, loss: u32) -> Score {
        self.lattice.score_at(loss)
    }
}

impl std::fmt::Debug for Neighbourhood {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Neighbourhood").field("optimum", &self.optimum()).finish_non_exhaustive()
    }
}
