//! Which of a query's SAM lines is the primary one, while a run is under way.

use std::collections::HashMap;

use super::sam::is_mapped;
use crate::engine::Hits;
use crate::{Aligner, Hit, Pairs, Result};

/// Less is better: the primary line is the best that is mapped.
fn standing(hit: &Hit) -> (bool, i64) {
    (!hit.alignment().is_some_and(|alignment| is_mapped(&alignment)), hit.rank())
}

/// For each query, the target of its primary line.
pub(crate) fn best_targets(aligner: &Aligner, pairs: &Pairs) -> Result<Vec<u32>> {
    let mut best = vec![((true, i64::MAX), 0); pairs.queries.len()];
    aligner.plain().for_each(pairs, |hit| {
        if standing(&hit) < best[hit.query_index()].0 {
            best[hit.query_index()] = (standing(&hit), hit.pair().target);
        }
    })?;
    Ok(best.into_iter().map(|(_, target)| target).collect())
}

/// For each hit, whether another is its query's primary line.
pub(super) fn secondary_rows(hits: Hits) -> Vec<bool> {
    let mut best = HashMap::new();
    for (index, hit) in hits.iter().enumerate() {
        let own = (standing(&hit), index);
        best.entry(hit.query_index()).and_modify(|best| *best = own.min(*best)).or_insert(own);
    }
    let mut is_secondary = vec![true; hits.len()];
    best.into_values().for_each(|(.., index)| is_secondary[index] = false);
    is_secondary
}
