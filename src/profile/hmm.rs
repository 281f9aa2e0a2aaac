//! Profile hidden Markov models, in HMMER's Plan 7 form, which has no transitions between delete and insert states.

use super::columns::{Estimation, background, normalised, residue_indices};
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

/// The prior count of each transition, per ten pseudocounts. It makes gaps rare, and two or three residues long.
const TRANSITION_PRIOR: [f64; 7] = [0.8, 0.025, 0.015, 0.15, 0.13, 0.9, 0.55];

/// The emissions and transitions of one position's three states, as probabilities or as counts. At position 0 the
/// match state is the begin state.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct State {
    pub matched: Vec<f64>,
    pub inserted: Vec<f64>,
    pub transitions: [f64; 7],
}

/// The location (in bits) and λ (in nats per bit) of the score distribution of unrelated sequences. These are HMMER's
/// `STATS` lines: for its ungapped MSV filter, for Viterbi and for Forward.
pub(crate) type Calibration = [(f64, f64); 3];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hmm {
    pub name: String,
    /// HMMER's `DESC` line, or empty.
    pub description: String,
    pub alphabet: Alphabet,
    pub states: Vec<State>,
    pub calibration: Option<Calibration>,
    /// The curated gathering thresholds (HMMER's `GA` line): the minimum bit scores of a whole sequence and of a domain.
    pub gathering: Option<[f64; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
enum PathState {
    Match(u8),
    Insert(u8),
    Delete,
}

/// Returns the state path of an alignment row. Plan 7 forbids a deletion next to an insertion, so such a deletion
/// takes one inserted residue and becomes a match.
fn path(row: &[u8], is_position: &[bool]) -> Vec<PathState> {
    let mut steps = Vec::new();
    for (&symbol, &is_position) in
        row.iter().zip(is_position).filter(|(symbol, is_position)| **symbol != b'-' || **is_position)
    {
        let step = match (is_position, symbol) {
            (true, b'-') => PathState::Delete,
            (true, letter) => PathState::Match(letter),
            (false, letter) => PathState::Insert(letter),
        };
        match (steps.last_mut(), step) {
            (Some(last @ PathState::Delete), PathState::Insert(letter)) => *last = PathState::Match(letter),
            (Some(last @ &mut PathState::Insert(letter)), PathState::Delete) => {
                *last = PathState::Match(letter)
            }
            _ => steps.push(step),
        }
    }
    steps
}

impl Hmm {
    pub fn new(name: &str, alignment: &MultipleAlignment, estimation: &Estimation) -> Result<Self> {
        let (alphabet, (weights, is_position)) = (estimation.alphabet, estimation.survey(alignment)?);
        let (indices, mut counts) =
            (residue_indices(alphabet), empty_counts(alphabet, is_position.iter().filter(|&&is| is).count()));
        for (row, &weight) in alignment.rows.iter().zip(&weights) {
            let (mut position, mut before) = (0, PathState::Match(0));
            // The end counts as one more match.
            for step in path(row, &is_position).into_iter().chain([PathState::Match(0)]) {
                let transition = match (before, step) {
                    (PathState::Match(_), PathState::Match(_)) => MATCH_MATCH,
                    (PathState::Match(_), PathState::Insert(_)) => MATCH_INSERT,
                    (PathState::Match(_), PathState::Delete) => MATCH_DELETE,
                    (PathState::Insert(_), PathState::Match(_)) => INSERT_MATCH,
                    (PathState::Insert(_), _) => INSERT_INSERT,
                    (PathState::Delete, PathState::Match(_)) => DELETE_MATCH,
                    (PathState::Delete, _) => DELETE_DELETE,
                };
                counts[position].transitions[transition] += weight;
                position += usize::from(!matches!(step, PathState::Insert(_)));
                match (step, counts.get_mut(position)) {
                    (PathState::Match(letter), Some(state)) => {
                        estimation.count(&indices, &mut state.matched, letter, weight)
                    }
                    (PathState::Insert(letter), Some(state)) => {
                        estimation.count(&indices, &mut state.inserted, letter, weight)
                    }
                    _ => (),
                }
                before = step;
            }
        }
        Ok(Self {
            name: name.to_owned(),
            description: String::new(),
            alphabet,
            states: estimate(&counts, estimation),
            calibration: None,
            gathering: None,
        })
    }

    pub fn length(&self) -> usize {
        self.states.len() - 1
    }

    /// Returns a length that hardly any sequence emitted by the model exceeds. HMMER's DNA searches use it as their window length.
    pub fn longest_hit(&self) -> usize {
        let (mut mean, mut variance, mut longest) = (self.length() as f64, 0.0, 0.0f64);
        for State { transitions, .. } in &self.states[1..self.length()] {
            let (opens, size) = (transitions[MATCH_INSERT], 1.0 / transitions[INSERT_MATCH].max(1e-3));
            (mean, variance, longest) =
                (mean + opens * size, variance + 2.0 * opens * size * size, longest.max(size));
        }
        (mean + 5.0 * variance.sqrt() + 12.0 * longest).ceil() as usize
    }

    /// Returns, for each position, the residue that contributes most to its relative entropy. The most probable
    /// residue would often be just one that is common everywhere.
    pub fn consensus(&self) -> Vec<u8> {
        let usual = background(self.alphabet);
        let telling = |state: &State| -> Vec<f64> {
            state
                .matched
                .iter()
                .zip(&usual)
                .map(|(probability, usual)| probability * libm::log(probability.max(1e-99) / usual))
                .collect()
        };
        self.states[1..].iter().map(|state| foremost(self.alphabet, &telling(state))).collect()
    }
}

pub(super) fn empty_counts(alphabet: Alphabet, length: usize) -> Vec<State> {
    let letters = vec![0.0; alphabet.background().len()];
    vec![State { matched: letters.clone(), inserted: letters, transitions: [0.0; 7] }; length + 1]
}

/// Estimates a model's probabilities from the counts of sequences whose weights sum to 1.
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
        for outgoing in [MATCH_MATCH..INSERT_MATCH, INSERT_MATCH..DELETE_MATCH, DELETE_MATCH..7] {
            let mixed = outgoing.clone().map(|transition| {
                diversity * counted.transitions[transition]
                    + estimation.pseudocounts / 10.0 * prior(transition)
            });
            let probabilities =
                normalised(mixed).or(normalised(outgoing.clone().map(prior))).unwrap_or_default();
            transitions[outgoing].copy_from_slice(&probabilities);
        }
        // Inserted residues say little about a family, so their prior is much stronger.
        let inserted = counted
            .inserted
            .iter()
            .zip(&usual)
            .map(|(count, usual)| diversity * count + 100.0 * estimation.pseudocounts * usual);
        State {
            matched: estimation.probabilities(&counted.matched, diversity),
            inserted: normalised(inserted).unwrap_or(usual.clone()),
            transitions,
        }
    };
    counts.iter().enumerate().map(state).collect()
}
