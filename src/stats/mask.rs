//! Masking of low-complexity regions, whose high scores are no evidence of homology, and of the gaps of assemblies.

use std::collections::VecDeque;

use crate::seq::code;
use crate::{Alphabet, Score, Scoring, SequenceSet};

/// Returns the window length, the length of the k-mers counted in it, and the most pairs of equal k-mers that an
/// unmasked window may have. These follow SEG's window for protein and DUST's triplets for DNA.
fn rule(alphabet: Alphabet) -> (usize, usize, usize) {
    if alphabet == Alphabet::Dna { (32, 3, 60) } else { (12, 1, 15) }
}

fn mask(letters: &mut [u8], scoring: &Scoring, counts: &mut [u8]) {
    let alphabet = scoring.alphabet();
    let (window, k, most_pairs) = rule(alphabet);
    let number = |letters: &[u8]| {
        letters.iter().fold(0, |number, &letter| number * 32 + code(alphabet.canonical(letter)) as usize)
    };
    let kmers: Vec<usize> = letters.windows(k).map(number).collect();
    let (span, mut pairs) = (window - k + 1, 0);
    for (index, &entering) in kmers.iter().enumerate() {
        if let Some(leaving) = index.checked_sub(span).map(|old| kmers[old]) {
            counts[leaving] -= 1;
            pairs -= usize::from(counts[leaving]);
        }
        pairs += usize::from(counts[entering]);
        counts[entering] += 1;
        if pairs > most_pairs {
            // K-mers at the window's ends that occur only once are not part of the repeat.
            let mut repeated =
                ((index + 1).saturating_sub(span)..=index).filter(|&position| counts[kmers[position]] > 1);
            if let (Some(first), Some(last)) = (repeated.next(), repeated.next_back()) {
                letters[first..last + k].fill(scoring.mask_letter());
            }
        }
    }
    kmers.iter().rev().take(span).for_each(|&kmer| counts[kmer] = 0);
}

/// Returns a copy of the set in which each residue of a low-complexity region is replaced by X, or by N in DNA.
pub(crate) fn masked(set: &SequenceSet, scoring: &Scoring) -> SequenceSet {
    let mut counts = vec![0; 1 << 15];
    set.edited(|letters| mask(letters, scoring, &mut counts))
}

/// The length of the stretches in which [`without_gaps`] counts N.
const STRETCH: usize = 20;

/// Returns a copy in which X, which matches nothing, replaces each N in a stretch that has over `percent` of them. Records
/// shorter than `least_length` stay as they are. It is `None` if the set has no N.
pub(crate) fn without_gaps(set: &SequenceSet, percent: Score, least_length: usize) -> Option<SequenceSet> {
    let most = (-percent.negated().ceil_units(STRETCH as i64) / 100) as usize;
    let mask = |letters: &mut [u8]| {
        let mut recent = VecDeque::new();
        for index in 0..letters.len() {
            if letters[index] == b'N' {
                recent.push_back(index);
                if recent.len() > most {
                    if recent[0] + STRETCH > index {
                        recent.iter().for_each(|&unknown| letters[unknown] = b'X');
                    }
                    recent.pop_front();
                }
            }
        }
    };
    let applies = set.used_letters().contains(b'N') && most < STRETCH;
    applies.then(|| {
        set.edited(|letters| {
            if letters.len() >= least_length {
                mask(letters)
            }
        })
    })
}
