//! Selects a few near-optimal alignments that show where the optimal alignment is uncertain.

use std::collections::HashSet;

use crate::near::{Neighbourhood, Within};
use crate::{Alignment, Result};

/// The candidates are this many of the best alignments and as many random samples, since the best often differ at one site only.
const CANDIDATES: usize = 300;
const MOST_SHOWN: usize = 24;

/// Returns distinct alternatives to the `optimal` alignment, best first. One is kept only if most of its residue
/// pairs that differ from `optimal` occur in no earlier alternative.
pub(super) fn alternatives(
    near: &Neighbourhood,
    within: Within,
    optimal: &Alignment,
) -> Result<Vec<Alignment<'static>>> {
    let mut candidates: Vec<_> =
        near.alignments(within)?.take(CANDIDATES).chain(near.samples(within, 1)?.take(CANDIDATES)).collect();
    let loss = |candidate: &Alignment| (candidate.score().to_f64() - optimal.score().to_f64()).abs();
    candidates.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
    let original: HashSet<_> = optimal.letter_pairs().collect();
    let mut shown = HashSet::new();
    let tells_more = |candidate: &Alignment| {
        let changed: Vec<_> = candidate.letter_pairs().filter(|pair| !original.contains(pair)).collect();
        let is_new = 2 * changed.iter().filter(|pair| !shown.contains(*pair)).count() > changed.len();
        if is_new {
            shown.extend(changed);
        }
        is_new
    };
    Ok(candidates.into_iter().filter(tells_more).take(MOST_SHOWN).collect())
}
