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

/// A start, an end and the runs between.
pub(super) type Traced = (Cell, Cell, Vec<Run>);

/// The place of the greatest, the earliest of equals.
fn best(values: &[f64]) -> usize {
    (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

impl Odds {
    /// Goes back from a state at `end`. `ln_odds` is by place, state and position, and `ln_begin` by place.
    fn walk(
        &self,
        (end, mut state): (Cell, usize),
        ln_odds: impl Fn(usize, usize, usize) -> f64,
        ln_begin: impl Fn(usize) -> f64,
        pair: impl Fn(usize, usize) -> Op,
    ) -> Traced {
        let (mut position, mut place, mut runs) = (end.row as usize, end.column as usize, Vec::new());
        let mut path = Path::new(&mut runs);
        while state <= DELETION && (place, position) != (0, 0) {
            (place, position) =
                (place - usize::from(state != DELETION), position - usize::from(state != INSERTION));
            let from = |state: usize, transition: usize| {
                ln_odds(place, state, position) + log(self.transitions[transition][position])
            };
            let never = f64::NEG_INFINITY;
            let (op, ways) = match state {
                MATCH => {
                    let begins = ln_begin(place) + log(self.entries[position + 1]);
                    (
                        pair(position, place),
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
        (Cell::new(position, place), end, runs)
    }

    /// The best path through the whole model. `pair` is by position and place.
    pub fn trace_whole(&self, letters: &[u8], pair: impl Fn(usize, usize) -> Op) -> Traced {
        let mut rows = Vec::new();
        if !self.sweep::<false>(letters, |row| rows.push(row.clone())).is_finite() {
            return Default::default();
        }
        let last = self.entries.len() - 1;
        let ln_odds = |place: usize, state: usize, position: usize| {
            log([&rows[place].matches, &rows[place].insertions, &rows[place].deletions][state][position])
        };
        let state = best(&self.leaving(&rows[letters.len()], last));
        self.walk((Cell::new(last, letters.len()), state), ln_odds, |_| f64::NEG_INFINITY, pair)
    }

    /// The best hit that ends with `letters`, whose odds [`Stripes::best_end`] gave. Only a window around it is held.
    /// If it needs more than `memory`, the error is how much.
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
                let inside = |place: usize, state, position| window.ln_odds(place - before, state, position);
                return Ok(self.walk((end, MATCH), inside, |place| place as f64 * ln_stay, pair));
            }
            size *= 2;
        }
    }
}
