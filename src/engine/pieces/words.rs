//! Upper bounds on a query's score in each piece, by the pigeonhole principle.
//!
//! The query is cut into words. An alignment has a difference in each word that its piece lacks, and each
//! such difference costs some of the score that the query could have at best.

use crate::Alphabet;
use crate::dp::Task;
use crate::seq::LetterSet;

const WORD: usize = 10;
const WORDS: usize = 1 << (2 * WORD);

/// A word moved on by a letter. These two bits tell A, C, G and T or U apart.
#[inline]
fn with_letter(word: u32, letter: u8) -> u32 {
    (word << 2 | u32::from(letter >> 1 & 3)) % WORDS as u32
}

fn is_plain(letters: &[u8]) -> bool {
    (LetterSet::of(letters) - LetterSet::of(b"ACGTU")).is_empty()
}

/// The words of some queries, for alignments in local or fit mode.
pub(super) struct WordBounds {
    /// For each query, its best possible score and the number of its words.
    queries: Vec<(i64, i64)>,
    /// What a missing word costs at least, and what each of two may cost instead where a local alignment ends.
    loss: i64,
    loss_at_end: i64,
    /// Each word with its query's place, in order.
    entries: Vec<(u32, u32)>,
    /// A bit for each word: whether a query has it, and the piece under way has not shown it yet.
    wanted: Vec<u64>,
}

impl WordBounds {
    /// `None` if the scheme lets a word differ at no cost.
    pub fn new(task: &Task, queries: &[u32]) -> Option<Self> {
        let (scoring, is_local) = (task.scoring, task.mode.is_local());
        let gaps = scoring
            .gaps()
            .affine()
            .filter(|_| scoring.alphabet() == Alphabet::Dna && !task.is_by_position())?;
        let others = task.targets.used_letters().letters();
        let unpaired = if is_local { 0 } else { -gaps.extend };
        let best: [i64; 256] = std::array::from_fn(|own| {
            others.clone().map(|other| scoring.pair(own as u8, other)).fold(unpaired, i64::max)
        });
        let bases = task.queries.used_letters().letters().filter(|&letter| is_plain(&[letter]));
        let least_best = bases.clone().map(|base| best[usize::from(base)]).min()?;
        let substitutions = bases.flat_map(|base| {
            let differs = move |&other: &u8| Alphabet::Dna.canonical(other) != Alphabet::Dna.canonical(base);
            others
                .clone()
                .filter(differs)
                .map(move |other| best[usize::from(base)] - scoring.pair(base, other))
        });
        // One insertion can end one word and start the next, or take in a word whole.
        let (deleted, inserted) = (gaps.open + gaps.extend, least_best + gaps.extend + gaps.open / 2);
        let loss = substitutions
            .chain([deleted, inserted, WORD as i64 * (least_best - unpaired)])
            .min()
            .filter(|&loss| loss > 0)?;

        let (mut entries, mut wanted) = (Vec::new(), vec![0; WORDS / 64]);
        let describe = |(place, &query): (u32, &u32)| {
            let (letters, before) = (task.queries.letters(query as usize), entries.len());
            let words = letters.chunks_exact(WORD).filter(|letters| is_plain(letters));
            entries.extend(words.map(|letters| (letters.iter().copied().fold(0, with_letter), place)));
            (letters.iter().map(|&letter| best[usize::from(letter)]).sum(), (entries.len() - before) as i64)
        };
        let queries = (0..).zip(queries).map(describe).collect();
        entries.sort_unstable();
        entries.iter().for_each(|&(word, _)| wanted[word as usize / 64] |= 1 << (word % 64));
        Some(Self {
            queries,
            loss,
            loss_at_end: if is_local { loss.min(least_best) } else { loss },
            entries,
            wanted,
        })
    }

    /// Tells `found` the place of a query for each of its words that the piece has.
    pub fn look_in(&mut self, piece: &[u8], mut found: impl FnMut(usize)) {
        let mut shown = Vec::new();
        let (wanted, mut word) = (&mut self.wanted[..WORDS / 64], 0);
        for (last, &letter) in piece.iter().enumerate() {
            word = with_letter(word, letter);
            let (bits, bit) = (&mut wanted[word as usize / 64], 1 << (word % 64));
            if *bits & bit != 0 && last + 1 >= WORD && is_plain(&piece[last + 1 - WORD..=last]) {
                *bits ^= bit;
                shown.push(word);
            }
        }
        for word in shown {
            self.wanted[word as usize / 64] |= 1 << (word % 64);
            let entries = &self.entries[self.entries.partition_point(|entry| entry.0 < word)..];
            entries.iter().take_while(|entry| entry.0 == word).for_each(|entry| found(entry.1 as usize));
        }
    }

    /// For a piece that has so many of the words of the query at `place`.
    pub fn bound(&self, place: usize, found: u32) -> i64 {
        let (best, words) = self.queries[place];
        let missing = words - i64::from(found);
        best - self.loss_at_end * missing.min(2) - self.loss * (missing - 2).max(0)
    }
}
