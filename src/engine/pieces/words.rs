//! Upper bounds on a query's score in each piece, by the pigeonhole principle.
//!
//! The query is cut into k-mers that do not overlap. An alignment has a difference in each k-mer that its piece lacks, and each
//! such difference lowers the best score that the query could have.

use crate::Alphabet;
use crate::dp::Task;
use crate::seq::LetterSet;

const KMER_LENGTH: usize = 10;
const KMER_COUNT: usize = 1 << (2 * KMER_LENGTH);

/// Rolls a k-mer forward by one base. Bits 1 and 2 of the ASCII code tell A, C, G and T or U apart.
#[inline]
fn with_letter(kmer: u32, letter: u8) -> u32 {
    (kmer << 2 | u32::from(letter >> 1 & 3)) % KMER_COUNT as u32
}

fn is_plain(letters: &[u8]) -> bool {
    (LetterSet::of(letters) - LetterSet::of(b"ACGTU")).is_empty()
}

/// The k-mers of a set of queries, which bound their scores in local or fit mode.
pub(super) struct WordBounds {
    /// For each query, its best possible score and the number of its k-mers.
    queries: Vec<(i64, i64)>,
    /// The least that a missing k-mer costs. Up to two may cost only `loss_at_end`, since a local alignment can end in them.
    loss: i64,
    loss_at_end: i64,
    /// Each k-mer with the index of its query, sorted.
    entries: Vec<(u32, u32)>,
    /// A bit for each k-mer, set if a query has it and it has not yet been seen in the current piece.
    wanted: Vec<u64>,
}

impl WordBounds {
    /// Returns `None` unless the queries are DNA sequences and the scheme makes every difference in a k-mer cost something.
    pub fn new(task: &Task, queries: &[u32]) -> Option<Self> {
        let (scoring, is_local) = (task.scoring, task.mode.is_local());
        let gaps = scoring
            .gaps()
            .affine()
            .filter(|_| scoring.alphabet() == Alphabet::Dna && !task.is_by_position())?;
        let others = task.targets.used_letters().letters();
        let unpaired = if is_local { 0 } else { -gaps.extend };
        let best: [i64; 256] = std::array::from_fn(|query_letter| {
            others.clone().map(|other| scoring.pair(query_letter as u8, other)).fold(unpaired, i64::max)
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
        // One insertion can break two neighbouring k-mers, or cover a whole k-mer.
        let (deleted, inserted) = (gaps.open + gaps.extend, least_best + gaps.extend + gaps.open / 2);
        let loss = substitutions
            .chain([deleted, inserted, KMER_LENGTH as i64 * (least_best - unpaired)])
            .min()
            .filter(|&loss| loss > 0)?;

        let (mut entries, mut wanted) = (Vec::new(), vec![0; KMER_COUNT / 64]);
        let describe = |(query_index, &query): (u32, &u32)| {
            let (letters, before) = (task.queries.letters(query as usize), entries.len());
            let kmers = letters.chunks_exact(KMER_LENGTH).filter(|letters| is_plain(letters));
            entries.extend(kmers.map(|letters| (letters.iter().copied().fold(0, with_letter), query_index)));
            (letters.iter().map(|&letter| best[usize::from(letter)]).sum(), (entries.len() - before) as i64)
        };
        let queries = (0..).zip(queries).map(describe).collect();
        entries.sort_unstable();
        entries.iter().for_each(|&(kmer, _)| wanted[kmer as usize / 64] |= 1 << (kmer % 64));
        Some(Self {
            queries,
            loss,
            loss_at_end: if is_local { loss.min(least_best) } else { loss },
            entries,
            wanted,
        })
    }

    /// Calls `found` with a query's index, once for each k-mer of that query which occurs in the piece.
    pub fn look_in(&mut self, piece: &[u8], mut found: impl FnMut(usize)) {
        let mut shown = Vec::new();
        let (wanted, mut kmer) = (&mut self.wanted[..KMER_COUNT / 64], 0);
        for (last, &letter) in piece.iter().enumerate() {
            kmer = with_letter(kmer, letter);
            let (bits, bit) = (&mut wanted[kmer as usize / 64], 1 << (kmer % 64));
            if *bits & bit != 0 && last + 1 >= KMER_LENGTH && is_plain(&piece[last + 1 - KMER_LENGTH..=last])
            {
                *bits ^= bit;
                shown.push(kmer);
            }
        }
        for kmer in shown {
            self.wanted[kmer as usize / 64] |= 1 << (kmer % 64);
            let entries = &self.entries[self.entries.partition_point(|entry| entry.0 < kmer)..];
            entries.iter().take_while(|entry| entry.0 == kmer).for_each(|entry| found(entry.1 as usize));
        }
    }

    /// Returns the upper bound on the score of query `query_index` in a piece that has `found` of its k-mers.
    pub fn bound(&self, query_index: usize, found: u32) -> i64 {
        let (best, kmers) = self.queries[query_index];
        let missing = kmers - i64::from(found);
        best - self.loss_at_end * missing.min(2) - self.loss * (missing - 2).max(0)
    }
}
