//! Profile hidden Markov models, in HMMER's Plan 7 form: no deletion stands next to an insertion.

use super::columns::{Estimation, background, normalised, plain_places};
use super::pssm::foremost;
use crate::{Alphabet, MultipleAlignment, Result};

// The transitions of a position, in HMMER's order. Those to a match or a deletion lead to the next position.
pub(super) const MATCH_MATCH: usize = 0;
pub(super) const MATCH_INSERT: usize = 1;
pub(super) const MATCH_DELETE: usize = 2;
pub(super) const INSERT_MATCH: usize = 3;
pub(super) const INSERT_INSERT: usize = 4;
pub(super) const DELETE_MATCH: usize = 5;
pub(super) const DELETE_DELETE: usize = 6;

/// Counts added to each transition for each ten pseudocounts: gaps are rare, and two or three long.
const TRANSITION_PRIOR: [f64; 7] = [0.8, 0.025, 0.015, 0.15, 0.13, 0.9, 0.55];

/// One position's three states, as chances or as counts. At position 0 the match state is the start.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct State {
    pub matched: Vec<f64>,
    pub inserted: Vec<f64>,
    pub transitions: [f64; 7],
}

/// Where the scores of unrelated sequences lie, in bits, and how fast their tails fall, in nats a bit.
/// These are HMMER's `STATS` lines: for its gapless filter, for Viterbi and for Forward.
pub(crate) type Calibration = [(f64, f64); 3];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hmm {
    pub name: String,
    pub alphabet: Alphabet,
    pub states: Vec<State>,
    pub calibration: Option<Calibration>,
    /// The least bits of a member of the family and of one of its domains, as a curator set them.
    pub gathering: Option<[f64; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Match(u8),
    Insert(u8),
    Delete,
}

/// A row's path. A deletion next to an insertion takes one of its letters, and becomes a match.
fn path(row: &[u8], is_position: &[bool]) -> Vec<Step> {
    let mut steps = Vec::new();
    for (&symbol, &is_position) in
        row.iter().zip(is_position).filter(|(symbol, is_position)| **symbol != b'-' || **is_position)
    {
        let step = match (is_position, symbol) {
            (true, b'-') => Step::Delete,
            (true, letter) => Step::Match(letter),
            (false, letter) => Step::Insert(letter),
        };
        match (steps.last_mut(), step) {
            (Some(last @ Step::Delete), Step::Insert(letter)) => *last = Step::Match(letter),
            (Some(last @ &mut Step::Insert(letter)), Step::Delete) => *last = Step::Match(letter),
            _ => steps.push(step),
        }
    }
    steps
}

impl Hmm {
    pub fn new(name: &str, alignment: &MultipleAlignment, estimation: &Estimation) -> Result<Self> {
        let (alphabet, (weights, is_position)) = (estimation.alphabet, estimation.survey(alignment)?);
        let (places, mut counts) =
            (plain_places(alphabet), empty_counts(alphabet, is_position.iter().filter(|&&is| is).count()));
        for (row, &weight) in alignment.rows.iter().zip(&weights) {
            let (mut position, mut before) = (0, Step::Match(0));
            // The end counts as one more match.
            for step in path(row, &is_position).into_iter().chain([Step::Match(0)]) {
                let transition = match (before, step) {
                    (Step::Match(_), Step::Match(_)) => MATCH_MATCH,
                    (Step::Match(_), Step::Insert(_)) => MATCH_INSERT,
                    (Step::Match(_), Step::Delete) => MATCH_DELETE,
                    (Step::Insert(_), Step::Match(_)) => INSERT_MATCH,
                    (Step::Insert(_), _) => INSERT_INSERT,
                    (Step::Delete, Step::Match(_)) => DELETE_MATCH,
                    (Step::Delete, _) => DELETE_DELETE,
                };
                counts[position].transitions[transition] += weight;
                position += usize::from(!matches!(step, Step::Insert(_)));
                match (step, counts.get_mut(position)) {
                    (Step::Match(letter), Some(state)) => {
                        estimation.count(&places, &mut state.matched, letter, weight)
                    }
                    (Step::Insert(letter), Some(state)) => {
                        estimation.count(&places, &mut state.inserted, letter, weight)
                    }
                    _ => (),
                }
                before = step;
            }
        }
        Ok(Self {
            name: name.to_owned(),
            alphabet,
            states: estimate(&counts, estimation),
            calibration: None,
            gathering: None,
        })
    }

    pub fn length(&self) -> usize {
        self.states.len() - 1
    }

    /// A length that hardly any sequence of the model exceeds, which HMMER's searches of DNA take as their window.
    pub fn longest_hit(&self) -> usize {
        let (mut mean, mut variance, mut longest) = (self.length() as f64, 0.0, 0.0f64);
        for State { transitions, .. } in &self.states[1..self.length()] {
            let (opens, size) = (transitions[MATCH_INSERT], 1.0 / transitions[INSERT_MATCH].max(1e-3));
            (mean, variance, longest) =
                (mean + opens * size, variance + 2.0 * opens * size * size, longest.max(size));
        }
        (mean + 5.0 * variance.sqrt() + 12.0 * longest).ceil() as usize
    }

    /// The letter that tells most at each position. The likeliest would often be just a common one.
    pub fn consensus(&self) -> Vec<u8> {
        let usual = background(self.alphabet);
        let telling = |state: &State| -> Vec<f64> {
            state
                .matched
                .iter()
                .zip(&usual)
                .map(|(chance, usual)| chance * libm::log(chance.max(1e-99) / usual))
                .collect()
        };
        self.states[1..].iter().map(|state| foremost(self.alphabet, &telling(state))).collect()
    }
}

pub(super) fn empty_counts(alphabet: Alphabet, length: usize) -> Vec<State> {
    let letters = vec![0.0; alphabet.background().len()];
    vec![State { matched: letters.clone(), inserted: letters, transitions: [0.0; 7] }; length + 1]
}

/// Chances from the counts of sequences whose weights sum to 1.
pub(super) fn estimate(counts: &[State], estimation: &Estimation) -> Vec<State> {
    let (diversity, usual) =
        (estimation.diversity(counts.iter().map(|state| &state.matched)), background(estimation.alphabet));
    let state = |(position, counted): (usize, &State)| {
        // Nothing is deleted before the first position, or after the last.
        let is_barred = |transition| {
            (position + 1 == counts.len() && [MATCH_DELETE, DELETE_DELETE].contains(&transition))
                || (position == 0 && transition == DELETE_DELETE)
        };
        let prior =
            |transition: usize| if is_barred(transition) { 0.0 } else { TRANSITION_PRIOR[transition] };
        let mut transitions = [0.0; 7];
        for own in [MATCH_MATCH..INSERT_MATCH, INSERT_MATCH..DELETE_MATCH, DELETE_MATCH..7] {
            let mixed = own.clone().map(|transition| {
                diversity * counted.transitions[transition]
                    + estimation.pseudocounts / 10.0 * prior(transition)
            });
            let chances = normalised(mixed).or(normalised(own.clone().map(prior))).unwrap_or_default();
            transitions[own].copy_from_slice(&chances);
        }
        // Inserted letters tell little of a family, so their prior is much the stronger.
        let inserted = counted
            .inserted
            .iter()
            .zip(&usual)
            .map(|(count, usual)| diversity * count + 100.0 * estimation.pseudocounts * usual);
        State {
            matched: estimation.chances(&counted.matched, diversity),
            inserted: normalised(inserted).unwrap_or(usual.clone()),
            transitions,
        }
    };
    counts.iter().enumerate().map(state).collect()
}
