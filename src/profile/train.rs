//! Refining a model on unaligned sequences, by Baum and Welch's expectation maximisation.

use libm::{exp, log};
use rayon::prelude::*;

use super::columns::{Estimation, residue_indices};
use super::hmm::*;
use super::paths::{Odds, Reach};
use crate::seq::code;
use crate::{Aligner, Error, Result, SequenceSet};

/// Training stops when a round gains less than this many bits per sequence.
const LEAST_GAIN: f64 = 0.01;

/// Runs Forward and Backward on one sequence. Returns the expected count of each transition and emission, and the
/// sequence's log odds; or `None` if the model cannot emit it.
fn expected_counts(
    hmm: &Hmm,
    odds: &Odds,
    estimation: &Estimation,
    letters: &[u8],
) -> Option<(Vec<State>, f64)> {
    let (mut rows, indices, last) = (Vec::new(), residue_indices(hmm.alphabet), hmm.length());
    let total =
        Some(odds.sweep::<true>(letters, |row| rows.push(row.clone()))).filter(|total| total.is_finite())?;
    let mut counts = empty_counts(hmm.alphabet, last);
    // The Backward values: the odds of the rest of the sequence, from the match, insert and delete state of each position.
    let (mut rest, mut below, mut ln_scale) = (vec![[0.0; 3]; last + 2], vec![[0.0; 3]; last + 2], 0.0);
    for (offset, row) in rows.iter().enumerate().rev() {
        let (next, share) = (letters.get(offset).copied(), exp(row.ln_scale + ln_scale - total));
        for position in (0..=last).rev() {
            let emitted = |table: &[Vec<f64>], at: usize, state: usize| {
                next.and_then(|letter| Some(table[code(letter) as usize].get(at)? * below[at][state]))
                    .unwrap_or(0.0)
            };
            let to_match =
                if (next, position) == (None, last) { 1.0 } else { emitted(&odds.matched, position + 1, 0) };
            let (to_insertion, to_deletion) = (emitted(&odds.inserted, position, 1), rest[position + 1][2]);
            let onward = [to_match, to_insertion, to_deletion, to_match, to_insertion, to_match, to_deletion];
            let reached = [row.matches[position], row.insertions[position], row.deletions[position]];
            rest[position] = [0.0; 3];
            for (transition, from) in [0, 0, 0, 1, 1, 2, 2].into_iter().enumerate() {
                let way = odds.transitions[transition][position] * onward[transition];
                rest[position][from] += way;
                counts[position].transitions[transition] += reached[from] * way * share;
            }
            if let Some(&letter) = letters.get(offset.wrapping_sub(1)) {
                estimation.count(
                    &indices,
                    &mut counts[position].matched,
                    letter,
                    reached[0] * rest[position][0] * share,
                );
                estimation.count(
                    &indices,
                    &mut counts[position].inserted,
                    letter,
                    reached[1] * rest[position][1] * share,
                );
            }
        }
        let size = rest.iter().flatten().fold(f64::MIN_POSITIVE, |size, &odds| size.max(odds));
        below.iter_mut().zip(&rest).for_each(|(below, rest)| *below = rest.map(|odds| odds / size));
        ln_scale += log(size);
    }
    counts
        .iter()
        .flat_map(|state| &state.transitions)
        .all(|count| count.is_finite())
        .then_some((counts, total))
}

/// The outcome of training.
pub(crate) struct Training {
    /// The mean Forward score in bits at first, and after each round that was kept.
    pub bits: Vec<f64>,
    /// The number of sequences that the model could not emit, which were left out.
    pub impossible: usize,
}

impl Hmm {
    /// The expectation step. Returns the mean counts and the mean bit score of the sequences that the model can emit,
    /// and their number.
    fn expectation(&self, set: &SequenceSet, estimation: &Estimation) -> (Vec<State>, f64, usize) {
        let (odds, mut sums) = (Odds::new(self, Reach::Whole), empty_counts(self.alphabet, self.length()));
        let (mut total, mut possible) = (0.0, 0);
        fn values(state: &mut State) -> impl Iterator<Item = &mut f64> {
            state.matched.iter_mut().chain(&mut state.inserted).chain(&mut state.transitions)
        }
        // Sums are taken in input order, so that the number of threads cannot change a digit.
        for start in (0..set.len()).step_by(64) {
            let batch = (start..set.len().min(start + 64))
                .into_par_iter()
                .filter_map(|record| expected_counts(self, &odds, estimation, set.letters(record)));
            for (mut counts, ln_odds) in batch.collect::<Vec<_>>() {
                sums.iter_mut()
                    .flat_map(values)
                    .zip(counts.iter_mut().flat_map(values))
                    .for_each(|(sum, count)| *sum += *count);
                (total, possible) = (total + ln_odds, possible + 1);
            }
        }
        sums.iter_mut().flat_map(values).for_each(|sum| *sum /= possible.max(1) as f64);
        (sums, total / possible.max(1) as f64 / std::f64::consts::LN_2, possible)
    }

    /// Trains the model for up to `rounds` rounds. A round that lowers the likelihood, as pseudocounts can, is undone.
    pub fn train(
        &mut self,
        set: &SequenceSet,
        estimation: &Estimation,
        rounds: usize,
        aligner: &Aligner,
    ) -> Result<Training> {
        self.check_memory(set, aligner)?;
        let pool = aligner.pool()?;
        let (mut counts, first, possible) = pool.install(|| self.expectation(set, estimation));
        if possible == 0 {
            return Err(Error::input(
                set.origin(),
                "the model can make none of these sequences; use pseudocounts",
            ));
        }
        let mut bits = vec![first];
        for round in 0..rounds {
            aligner.check_cancelled()?;
            aligner.tell_progress(round as f64 / rounds as f64);
            let refined = Self { states: estimate(&counts, estimation), calibration: None, ..self.clone() };
            let (next, mean, _) = pool.install(|| refined.expectation(set, estimation));
            if mean > bits[round] {
                (*self, counts) = (refined, next);
                bits.push(mean);
            }
            if mean < bits[round] + LEAST_GAIN {
                break;
            }
        }
        Ok(Training { bits, impossible: set.len() - possible })
    }

    /// Fails if the full matrix of the set's longest record, held once on each thread, would exceed the memory limit.
    pub(super) fn check_memory(&self, set: &SequenceSet, aligner: &Aligner) -> Result<()> {
        let Some(longest) = (0..set.len()).max_by_key(|&record| set.length(record)) else { return Ok(()) };
        let threads = aligner.pool()?.current_num_threads().min(set.len()) as u64;
        let bytes = threads * (set.length(longest) as u64 + 1) * (24 * self.states.len() as u64 + 150);
        if bytes > aligner.memory() {
            return Err(Error::memory(
                format_args!("the model against '{}'", set.id(longest)),
                bytes,
                aligner.memory(),
            ));
        }
        Ok(())
    }
}
