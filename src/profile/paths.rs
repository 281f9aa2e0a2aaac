//! The Forward and Viterbi recurrences, which give the sum and the maximum of the odds of a sequence's paths through a model.
//!
//! Odds are relative to the null model of unrelated residues. Rows are rescaled, so that a long sequence does not overflow.

use libm::{exp, log};

use super::columns::hmmer_background;
use super::hmm::*;
use crate::Alphabet;
use crate::seq::{CODES, code, letter};

/// Which paths through the model are allowed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Global: the whole sequence against the whole model.
    Whole,
    /// Local with multiple hits, as in HMMER: any number of segments of the model, anywhere in the sequence.
    Hits,
}

/// One row of the matrix: the odds of each position's states after one residue of the sequence.
#[derive(Clone)]
pub(super) struct OddsRow {
    pub matches: Vec<f64>,
    pub insertions: Vec<f64>,
    pub deletions: Vec<f64>,
    /// The odds of starting a hit after this letter.
    begin: f64,
    /// The logarithm of the factor by which all the odds have been divided.
    pub ln_scale: f64,
}

/// A model in the form that the recurrences read.
pub(super) struct Odds {
    reach: Reach,
    /// Emission odds, indexed by residue code and then by position.
    pub matched: Vec<Vec<f64>>,
    pub inserted: Vec<Vec<f64>>,
    /// Transition probabilities, indexed by transition and then by position.
    pub transitions: [Vec<f64>; 7],
    /// The probability that a hit starts at each position.
    pub entries: Vec<f64>,
}

/// Returns the indices of the unambiguous residues that `letter` can stand for.
fn possible_residues(alphabet: Alphabet, letter: u8) -> Vec<usize> {
    // Selenocysteine and pyrrolysine score as their nearest relatives.
    let meant = alphabet.meanings(match (alphabet, letter) {
        (Alphabet::Protein, b'U') => b'C',
        (Alphabet::Protein, b'O') => b'K',
        _ => letter,
    });
    let plain = alphabet.background();
    let indices: Vec<usize> = (0..plain.len()).filter(|&index| meant.contains(plain[index].0)).collect();
    if indices.is_empty() { (0..plain.len()).collect() } else { indices }
}

/// Returns the log probability of a sequence of exactly this length under the null model.
pub(super) fn unrelated_length(length: usize) -> f64 {
    let length = length as f64;
    length * log(length.max(1.0) / (length + 1.0)) - log(length + 1.0)
}

impl Odds {
    pub fn new(hmm: &Hmm, reach: Reach) -> Self {
        let (usual, is_local) = (hmmer_background(hmm.alphabet), reach != Reach::Whole);
        let by_code = |probabilities: fn(&State) -> &Vec<f64>, is_neutral: bool| {
            let odds = |residue_code: u8| {
                let indices = possible_residues(hmm.alphabet, letter(residue_code));
                // An ambiguous letter gets its expected score, as in HMMER.
                let of_state = |state: &State| match indices[..] {
                    _ if is_neutral => 1.0,
                    [index] => probabilities(state)[index] / usual[index],
                    _ => {
                        let weighed = |&index: &usize| {
                            usual[index] * log(probabilities(state)[index].max(1e-4) / usual[index])
                        };
                        exp(indices.iter().map(weighed).sum::<f64>()
                            / indices.iter().map(|&index| usual[index]).sum::<f64>())
                    }
                };
                hmm.states.iter().map(of_state).collect()
            };
            (0..CODES as u8).map(odds).collect()
        };
        let mut transitions: [Vec<f64>; 7] = std::array::from_fn(|transition| {
            hmm.states.iter().map(|state| state.transitions[transition]).collect()
        });
        // A hit starts at a position in proportion to how often sequences use it.
        let mut used = vec![1.0];
        for position in 0..hmm.length() {
            let (share, outgoing) = (used[position], hmm.states[position].transitions);
            used.push(
                share * (outgoing[MATCH_MATCH] + outgoing[MATCH_INSERT])
                    + (1.0 - share) * outgoing[DELETE_MATCH],
            );
        }
        let stretches: f64 =
            used[1..].iter().rev().zip(1..).map(|(share, ends)| share * f64::from(ends)).sum();
        let entries = used
            .iter()
            .map(|share| if is_local { share / stretches.max(f64::MIN_POSITIVE) } else { 0.0 })
            .collect();
        if is_local {
            transitions[MATCH_INSERT][hmm.length()] = 0.0;
        }
        Self {
            reach,
            matched: by_code(|state| &state.matched, false),
            inserted: by_code(|state| &state.inserted, is_local),
            transitions,
            entries,
        }
    }

    /// Converts to the model of HMMER's MSV filter, whose hits have no gaps and start at any position with equal probability.
    pub fn gapless(mut self) -> Self {
        let length = (self.entries.len() - 1) as f64;
        self.entries.fill(2.0 / (length * (length + 1.0)));
        self.transitions.iter_mut().enumerate().for_each(|(transition, probabilities)| {
            probabilities.fill(if transition == MATCH_MATCH { 1.0 } else { 0.0 })
        });
        self
    }

    /// Computes `row` from the row `above` it, for one more residue. Returns the odds of a hit that ends at that residue.
    #[inline(always)]
    fn advance(&self, above: &OddsRow, letter: u8, row: &mut OddsRow, join: impl Fn(f64, f64) -> f64) -> f64 {
        let size = self.entries.len();
        let [mm, mi, md, im, ii, dm, dd] =
            self.transitions.each_ref().map(|probabilities| &probabilities[..size]);
        let [matches, insertions, deletions, entries] =
            [&above.matches, &above.insertions, &above.deletions, &self.entries].map(|odds| &odds[..size]);
        let [matched, inserted] =
            [&self.matched, &self.inserted].map(|odds| &odds[code(letter) as usize % CODES][..size]);
        let [new_matches, new_insertions, new_deletions] =
            [&mut row.matches, &mut row.insertions, &mut row.deletions].map(|odds| &mut odds[..size]);
        (new_matches[0], new_deletions[0]) = (0.0, 0.0);
        for k in 0..size - 1 {
            new_matches[k + 1] = matched[k + 1]
                * join(
                    join(matches[k] * mm[k], insertions[k] * im[k]),
                    join(deletions[k] * dm[k], above.begin * entries[k + 1]),
                );
        }
        for k in 0..size {
            new_insertions[k] = inserted[k] * join(matches[k] * mi[k], insertions[k] * ii[k]);
        }
        let (mut deletion, mut end) = (0.0, 0.0);
        for k in 0..size - 1 {
            deletion = join(new_matches[k] * md[k], deletion * dd[k]);
            new_deletions[k + 1] = deletion;
            end = join(end, join(new_matches[k + 1], deletion));
        }
        end
    }

    /// Returns the log odds of a sequence, by Forward if `SUM` and otherwise by Viterbi. Calls `keep` with each row,
    /// starting with the one before the first residue.
    pub fn sweep<const SUM: bool>(&self, letters: &[u8], mut keep: impl FnMut(&OddsRow)) -> f64 {
        let join = |a: f64, b: f64| {
            if SUM {
                a + b
            } else if a > b {
                a
            } else {
                b
            }
        };
        let (last, length) = (self.entries.len() - 1, letters.len() as f64);
        // The flanks before, between and after hits expect equal shares of the sequence.
        let (stay, leave) = if self.reach == Reach::Whole {
            (1.0, 0.0)
        } else {
            (length / (length + 3.0), 3.0 / (length + 3.0))
        };
        let zeros = vec![0.0; last + 1];
        let mut row = OddsRow {
            matches: zeros.clone(),
            insertions: zeros.clone(),
            deletions: zeros,
            begin: leave,
            ln_scale: 0.0,
        };
        if self.reach == Reach::Whole {
            row.matches[0] = 1.0;
            (0..last).for_each(|k| {
                row.deletions[k + 1] = join(
                    row.matches[k] * self.transitions[MATCH_DELETE][k],
                    row.deletions[k] * self.transitions[DELETE_DELETE][k],
                )
            });
        }
        keep(&row);
        let (mut above, mut before, mut after) = (row.clone(), 1.0, 0.0);
        for &letter in letters {
            std::mem::swap(&mut above, &mut row);
            let end = self.advance(&above, letter, &mut row, join);
            // After a hit, a path ends or loops to another hit with probability 1/2 each. HMMER's C and J states then
            // have equal odds, so `after` stands for both.
            (before, after) = (before * stay, join(after * stay, end / 2.0));
            let size = if self.reach == Reach::Whole {
                row.insertions.iter().fold(end, |size, &odds| size.max(odds))
            } else {
                after.max(before)
            };
            row.ln_scale = above.ln_scale;
            if size > 0.0 && !(1e-20..1e20).contains(&size) {
                let odds = row.matches.iter_mut().chain(&mut row.insertions).chain(&mut row.deletions);
                odds.chain([&mut before, &mut after]).for_each(|odds| *odds /= size);
                row.ln_scale += log(size);
            }
            row.begin = if self.reach == Reach::Whole { 0.0 } else { join(before, after) * leave };
            keep(&row);
        }
        match self.reach {
            Reach::Whole => log(self.leaving(&row, last).into_iter().fold(0.0, join)) + row.ln_scale,
            Reach::Hits => log(after * leave) + row.ln_scale - unrelated_length(letters.len()),
        }
    }

    /// The odds of going on from each state of a position to the next match, or to the end.
    pub fn leaving(&self, row: &OddsRow, position: usize) -> [f64; 3] {
        let states =
            [(&row.matches, MATCH_MATCH), (&row.insertions, INSERT_MATCH), (&row.deletions, DELETE_MATCH)];
        states.map(|(odds, transition)| odds[position] * self.transitions[transition][position])
    }
}
