//! Corridors: the cells through which a probe's optimal alignments can pass.
//!
//! Take a scheme whose scores are all at least a probe's. No alignment scores less under it than under the probe, so
//! the cells through which it reaches the probe's optimum hold all of the probe's optimal alignments. Such schemes are
//! rounded coarsely, so that many probes share each one and its corridors.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

use super::Space;
use super::probe::{Terms, Weighted};
use crate::dp::{Pair, Problem, Task};
use crate::gpu::Sweep;
use crate::scoring::Affine;
use crate::{Scoring, lock, simd};

/// For a matrix with fewer cells, filling all of it is faster than finding a corridor.
const LEAST_CELLS: u64 = 1 << 14;
/// The rounded schemes count in *parts*, of which a unit has this many.
const PARTS: i64 = 8;
/// Gap costs are rounded down to this many leading bits.
const GAP_BITS: u32 = 2;

/// A range of columns for each row, from row 0.
pub(super) type Corridor = Vec<Range<u32>>;

/// A probe's scheme, in parts, rounded so that no alignment scores less than under the probe.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Rounded {
    /// What each class of letter pairs adds to its constant score.
    added: [i64; 4],
    extend: i64,
    open: i64,
}

/// Converts a value at a probe's point to parts, rounded down.
fn parts_below(value: &BigInt, terms: &Terms<BigInt>) -> Option<i64> {
    (value * PARTS).div_floor(&terms[0]).to_i32().map(i64::from)
}

impl Rounded {
    /// `None` for a probe at infinity.
    pub fn new(terms: &Terms<BigInt>) -> Option<Self> {
        let terms = Some(terms).filter(|terms| terms[0].is_positive())?;
        let cost = |value: &BigInt| {
            let parts = parts_below(value, terms).filter(|&parts| parts >= 0)?;
            let dropped = (64 - parts.leading_zeros()).saturating_sub(GAP_BITS);
            Some(parts >> dropped << dropped)
        };
        let [a, b, c, d] = [1, 2, 3, 4].map(|class| parts_below(&-&terms[class], terms).map(|parts| -parts));
        Some(Self {
            added: [a?, b?, c?, d?],
            open: cost(&(&terms[5] - &terms[6]))?,
            extend: cost(&terms[6])?,
        })
    }

    /// Builds the rounded scheme as a [`Scoring`]. Returns `None` if its scores are too large for the pair.
    fn scoring(&self, space: &Space, problem: &Problem) -> Option<Scoring> {
        let table = space
            .entries
            .map(|row| row.map(|(constant, class)| PARTS * i64::from(constant) + self.added[class]));
        let largest = table.iter().flatten().map(|score| score.abs()).fold(self.open + self.extend, i64::max);
        let fits = largest.saturating_mul((problem.query.len() + problem.target.len() + 2) as i64)
            <= Sweep::LIMIT / 2;
        let gaps = Affine { open: self.open, extend: self.extend };
        fits.then(|| problem.scoring.in_units(table.map(|row| row.map(|score| score as i32)), gaps))
    }
}

/// What has been found out about a pair under a rounded scheme.
#[derive(Default)]
struct Known {
    optimum: i64,
    /// The corridors found so far, each with the largest loss that it covers.
    corridors: Vec<(i64, Corridor)>,
}

type SharedKnown = Arc<Mutex<Known>>;

#[derive(Default)]
pub(super) struct Corridors(Mutex<HashMap<(Pair, Rounded), SharedKnown>>);

impl Corridors {
    /// Returns one corridor that covers several probes of a pair. Each probe comes with a lower bound on its optimum.
    pub fn shared<'a>(
        &self,
        space: &Space,
        task: &Task,
        pair: Pair,
        probes: impl Iterator<Item = (&'a Weighted, Option<&'a BigInt>)>,
    ) -> Corridor {
        let (rows, columns) = task.lengths(pair);
        let mut all = vec![0..0; rows + 1];
        for (weighted, least) in probes {
            if least.and_then(|least| self.widen(space, task, pair, weighted, least, &mut all)).is_none() {
                return vec![0..columns as u32 + 1; rows + 1];
            }
        }
        all
    }

    /// Widens `all` to cover one probe's corridor. Returns `None` if the probe needs the whole matrix.
    fn widen(
        &self,
        space: &Space,
        task: &Task,
        pair: Pair,
        weighted: &Weighted,
        least: &BigInt,
        all: &mut Corridor,
    ) -> Option<()> {
        let problem = Some(task.problem(pair)).filter(|problem| problem.cells() >= LEAST_CELLS)?;
        let rounded = Rounded::new(weighted.at_point())?;
        let least = parts_below(least, weighted.at_point())?;
        let known = Arc::clone(lock(&self.0).entry((pair, rounded)).or_default());
        let Known { optimum, corridors } = &mut *lock(&known);
        // A much wider corridor is not reused: it comes from an early round, whose lower bounds were poor.
        let loss = *optimum - least;
        let index = corridors.iter().position(|(reach, _)| (loss..=3 * loss + 24 * PARTS).contains(reach));
        if index.is_none() {
            let reach = |found: i64| {
                *optimum = found;
                (3 * (found - least) / 2 + 4 * PARTS).clamp(0, 2 * Sweep::LIMIT) as u32
            };
            let problem = Problem { scoring: &rounded.scoring(space, &problem)?, ..problem };
            let (corridor, reach) = simd::corridor(space.aligner.tuning().simd.level, &problem, None, reach);
            corridors.push((reach.into(), corridor));
        }
        let index = index.unwrap_or(corridors.len() - 1);
        for (all, columns) in
            all.iter_mut().zip(&corridors[index].1).filter(|(_, columns)| columns.start < columns.end)
        {
            *all = if all.start < all.end {
                all.start.min(columns.start)..all.end.max(columns.end)
            } else {
                columns.clone()
            };
        }
        Some(())
    }
}
