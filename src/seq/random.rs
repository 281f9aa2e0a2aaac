//! Seeded random sequences, for self-tests and benchmarks.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Alphabet, SequenceSet};

/// Makes the same sequences from the same seed, on every machine.
pub(crate) struct Generator {
    pub rng: ChaCha8Rng,
    pub letters: &'static [u8],
}

impl Generator {
    pub fn new(alphabet: Alphabet, seed: u64) -> Self {
        let letters: &[u8] = if alphabet == Alphabet::Dna { b"ACGT" } else { b"ACDEFGHIKLMNPQRSTVWY" };
        Self { rng: ChaCha8Rng::seed_from_u64(seed), letters }
    }

    pub fn sequence(&mut self, length: usize) -> Vec<u8> {
        (0..length).filter_map(|_| self.letters.choose(&mut self.rng)).copied().collect()
    }

    /// Returns a mutated copy of `ancestor`, with a substitution or a short indel at about the fraction `rate` of its
    /// positions.
    pub fn relative(&mut self, ancestor: &[u8], rate: f64) -> Vec<u8> {
        let (mut letters, mut position) = (Vec::with_capacity(ancestor.len()), 0);
        while position < ancestor.len() {
            let gap = self.rng.random_range(1..5u32) as usize;
            let (new, consumed) = match self.rng.random_bool(rate).then(|| self.rng.random_range(0..10)) {
                None => (ancestor[position..=position].to_vec(), 1),
                Some(0) => (self.sequence(gap), 0),
                Some(1) => (Vec::new(), gap),
                Some(_) => (self.sequence(1), 1),
            };
            letters.extend(new);
            position += consumed;
        }
        letters
    }

    /// Makes records of these lengths. Those at even indices descend from one ancestor and the rest are unrelated, so
    /// that both long and short local alignments occur.
    pub fn set(&mut self, lengths: &[usize]) -> SequenceSet {
        let ancestor = self.sequence(2 * lengths.iter().max().unwrap_or(&0) + 20);
        let sequences = lengths.iter().enumerate().map(|(index, &length)| {
            let mut letters = if index % 2 == 0 { self.relative(&ancestor, 0.15) } else { Vec::new() };
            letters.truncate(length);
            letters.extend(self.sequence(length - letters.len()));
            letters
        });
        numbered(sequences)
    }
}

/// A set whose ids are `s0`, `s1` and so on.
pub(crate) fn numbered(sequences: impl IntoIterator<Item = impl AsRef<[u8]>>) -> SequenceSet {
    let mut set = SequenceSet::new();
    for (index, letters) in sequences.into_iter().enumerate() {
        set.push(&format!("s{index}"), letters).expect("the letters are valid");
    }
    set
}
