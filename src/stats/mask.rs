//! Masking of low-complexity regions, whose high scores say nothing of kinship.

use crate::seq::code;
use crate::{Alphabet, Scoring, SequenceSet};

/// The window, the length of the words counted in it, and the most pairs of equal words that an
/// ordinary window has. These follow SEG's window for protein and DUST's triplets for DNA.
fn rule(alphabet: Alphabet) -> (usize, usize, usize) {
    if alphabet == Alphabet::Dna { (32, 3, 60) } else { (12, 1, 15) }
}

fn mask(letters: &mut [u8], scoring: &Scoring, counts: &mut [u8]) {
    let alphabet = scoring.alphabet();
    let (window, word, most_pairs) = rule(alphabet);
    let number = |letters: &[u8]| {
        letters.iter().fold(0, |number, &letter| number * 32 + code(alphabet.canonical(letter)) as usize)
    };
    let words: Vec<usize> = letters.windows(word).map(number).collect();
    let (span, mut pairs) = (window - word + 1, 0);
    for (index, &entering) in words.iter().enumerate() {
        if let Some(leaving) = index.checked_sub(span).map(|old| words[old]) {
            counts[leaving] -= 1;
            pairs -= usize::from(counts[leaving]);
        }
        pairs += usize::from(counts[entering]);
        counts[entering] += 1;
        if pairs > most_pairs {
            // The odd letters at the window's ends are not part of the repeat.
            let mut repeated =
                ((index + 1).saturating_sub(span)..=index).filter(|&place| counts[words[place]] > 1);
            if let (Some(first), Some(last)) = (repeated.next(), repeated.next_back()) {
                letters[first..last + word].fill(scoring.mask_letter());
            }
        }
    }
    words.iter().rev().take(span).for_each(|&word| counts[word] = 0);
}

/// A copy with X, or N, for each letter of a repetitive stretch.
pub(crate) fn masked(set: &SequenceSet, scoring: &Scoring) -> SequenceSet {
    let mut counts = vec![0; 1 << 15];
    set.edited(|letters| mask(letters, scoring, &mut counts))
}
