//! A few near-optimal alignments that show where the optimum could be otherwise.

use std::collections::HashSet;

use crate::near::{Neighbourhood, Within};
use crate::{Alignment, Result};

/// So many of the best are looked at, and as many drawn at random, since the best often differ in one place only.
const CANDIDATES: usize = 300;
const MOST_SHOWN: usize = 24;

/// Best first. Of the letter pairs in which one differs from the `optimal` alignment, most are in none before it.
pub(super) fn alternatives(
    near: &Neighbourhood,
    within: Within,
    optimal: &Alignment,
) -> Result<Vec<Alignment<'static>>> {
    let mut candidates: Vec<_> =
        near.alignments(within)?.take(CANDIDATES).chain(near.samples(within, 1)?.take(CANDIDATES)).collect();
    let loss = |own: &Alignment| (own.score().to_f64() - optimal.score().to_f64()).abs();
    candidates.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
    let original: HashSet<_> = optimal.letter_pairs().collect();
    let mut shown = HashSet::new();
    let tells_more = |own: &Alignment| {
        let changed: Vec<_> = own.letter_pairs().filter(|pair| !original.contains(pair)).collect();
        let is_new = 2 * changed.iter().filter(|pair| !shown.contains(*pair)).count() > changed.len();
        if is_new {
            shown.extend(changed);
        }
        is_new
    };
    Ok(candidates.into_iter().filter(tells_more).take(MOST_SHOWN).collect())
}
