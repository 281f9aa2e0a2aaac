//! The traceback of a model's best path, as an alignment with the model as its query.

use libm::log;

use super::hmm::*;
use super::paths::Odds;
use super::stripes::Stripes;
use crate::Op;
use crate::alignment::{Cell, Run};
use crate::dp::Path;

const MATCH: usize = 0;
const INSERTION: usize = 1;
pub(super) const DELETION: usize = 2;

/// An alignment's start cell, end cell, and runs of operations.
pub(super) type Traced = (Cell, Cell, Vec<Run>);

/// Returns the index of the greatest value. Ties go to the earliest.
fn best(values: &[f64]) -> usize {
    (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

impl Odds {
    /// Traces back from `state` at the cell `end`. `ln_odds` takes a sequence offset, a state and a model position,
    /// and `ln_begin` takes a sequence offset.
    fn walk(
        &self,
        (end, mut state): (Cell, usize),
        ln_odds: impl Fn(usize, usize, usize) -> f64,
        ln_begin: impl Fn(usize) -> f64,
        pair: impl Fn(usize, usize) -> Op,
    ) -> Traced {
        let (mut position, mut offset, mut runs) = (end.row as usize, end.column as usize, Vec::new());
        let mut path = Path::new(&mut runs);
        while state <= DELETION && (offset, position) != (0, 0) {
            (offset, position) =
                (offset - usize::from(state != DELETION), position - usize::from(state != INSERTION));
            let from = |state: usize, transition: usize| {
                ln_odds(offset, state, position) + log(self.transitions[transition][position])
            };
            let never = f64::NEG_INFINITY;
            let (op, ways) = match state {
                MATCH => {
                    let begins = ln_begin(offset) + log(self.entries[position + 1]);
                    (
                        pair(position, offset),
                        [
                            from(MATCH, MATCH_MATCH),
                            from(INSERTION, INSERT_MATCH),
                            from(DELETION, DELETE_MATCH),
                            begins,
                        ],
                    )
                }
                INSERTION => {
                    (Op::Deletion, [from(MATCH, MATCH_INSERT), from(INSERTION, INSERT_INSERT), never, never])
                }
                _ => {
                    (Op::Insertion, [from(MATCH, MATCH_DELETE), never, from(DELETION, DELETE_DELETE), never])
                }
            };
            path.prepend(op, 1);
            state = best(&ways);
        }
        path.finish();
        (Cell::new(position, offset), end, runs)
    }

    /// Traces the best path through the whole model. `pair` gives the operation for a model position and a sequence offset.
    pub fn trace_whole(&self, letters: &[u8], pair: impl Fn(usize, usize) -> Op) -> Traced {
        let mut rows = Vec::new();
        if !self.sweep::<false>(letters, |row| rows.push(row.clone())).is_finite() {
            return Default::default();
        }
        let last = self.entries.len() - 1;
        let ln_odds = |offset: usize, state: usize, position: usize| {
            log([&rows[offset].matches, &rows[offset].insertions, &rows[offset].deletions][state][position])
        };
        let state = best(&self.leaving(&rows[letters.len()], last));
        self.walk((Cell::new(last, letters.len()), state), ln_odds, |_| f64::NEG_INFINITY, pair)
    }

    /// Traces the best hit that ends at the end of `letters`, whose log odds [`Stripes::best_end`] gave. Only a window of the
    /// matrix around the hit is stored. If that needs more than `memory`, the error is the number of bytes needed.
    pub fn trace_hit(
        &self,
        stripes: &Stripes<false>,
        letters: &[u8],
        (ln_odds, ln_stay): (f64, f64),
        memory: u64,
        pair: impl Fn(usize, usize) -> Op,
    ) -> Result<Traced, u64> {
        let positions = self.entries.len() - 1;
        let mut size = positions + positions / 4 + 16;
        loop {
            let before = letters.len().saturating_sub(size);
            let bytes = ((letters.len() - before) * stripes.bytes_per_letter()) as u64;
            if bytes > memory {
                return Err(bytes);
            }
            let window = stripes.window(&letters[before..], before, ln_stay);
            let ends: Vec<f64> = (0..=positions)
                .map(|position| window.ln_odds(letters.len() - before, MATCH, position))
                .collect();
            if before == 0 || ends[best(&ends)] - letters.len() as f64 * ln_stay >= ln_odds {
                let end = Cell::new(best(&ends), letters.len());
                let inside =
                    |offset: usize, state, position| window.ln_odds(offset - before, state, position);
                return Ok(self.walk((end, MATCH), inside, |offset| offset as f64 * ln_stay, pair));
            }
            size *= 2;
        }
    }
}
