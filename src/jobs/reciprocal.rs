//! Finds the pairs of a search that are each other's best hit.

use std::collections::{BTreeMap, HashMap};

use crate::{HitTable, OwnedHit, Result};

/// The best hits so far, by the records' numbers in their files.
#[derive(Default)]
pub(super) struct BestHits {
    /// Each query's best score, and the hits that have it. Each is a copy, which keeps no block of targets in memory.
    of_queries: BTreeMap<u64, (i64, Vec<OwnedHit>)>,
    of_targets: HashMap<u64, i64>,
}

impl BestHits {
    pub fn add(&mut self, table: &HitTable) -> Result<()> {
        for hit in table.iter() {
            let (units, of_target) = (hit.units(), self.of_targets.entry(hit.number(1)).or_insert(i64::MIN));
            let (best, hits) = self.of_queries.entry(hit.number(0)).or_insert((i64::MIN, Vec::new()));
            if units > *best {
                hits.clear();
            }
            (*best, *of_target) = (units.max(*best), units.max(*of_target));
            if units == *best && units == *of_target {
                hits.extend(HitTable::gathered(hit.source(), std::slice::from_ref(&hit))?.get(0));
            }
        }
        Ok(())
    }

    /// Returns the reciprocal hits in the order of their queries, or `None` if there is none.
    pub fn reciprocal(self) -> Result<Option<HitTable>> {
        let mut hits: Vec<_> = self.of_queries.into_values().flat_map(|best| best.1).collect();
        hits.retain(|hit| self.of_targets[&hit.number(1)] == hit.units());
        hits.sort_by_key(|hit| (hit.number(0), hit.number(1)));
        hits.first().map(|first| HitTable::gathered(first.source(), &hits)).transpose()
    }
}
