//! Finds the records that lie on the opposite strand, either by a cheap estimate from shared k-mers or exactly by alignment.

use std::cmp::Reverse;

use crate::dp::Pair;
use crate::seq::reverse_complement;
use crate::{Aligner, Hit, Mode, Pairs, Result, SequenceSet};

/// The estimate reads about this many bases of the queries, and keeps about this many k-mers of the targets.
const LOOKED_LETTERS: usize = 1 << 19;
/// The estimate reads at most this many bases of the targets.
const MOST_TARGET_LETTERS: usize = 1 << 26;
/// Fewer shared k-mers than this are no evidence.
const LEAST_KMERS: usize = 5;

/// A lossy hash set of the k-mers of some sequences. On a collision, the later k-mer replaces the earlier one.
struct KmerSet {
    length: usize,
    /// Keeps every `stride`-th k-mer.
    stride: usize,
    fingerprints: Vec<u32>,
}

impl KmerSet {
    /// Makes an empty set for `letters` bases. It picks k so that few k-mers match by chance in a matrix of `cells` cells.
    fn new(letters: usize, cells: u128) -> Self {
        let stride = letters.div_ceil(LOOKED_LETTERS).max(1);
        let length = ((16 * cells).max(1).ilog2() as usize / 2 + 1).clamp(8, 31);
        Self { length, stride, fingerprints: vec![0; (2 * letters / stride).next_power_of_two()] }
    }

    /// Yields each k-mer with its reverse complement. Skips those with an ambiguity code, and repeats of period 1 to 3.
    fn of(&self, letters: &[u8]) -> impl Iterator<Item = [u64; 2]> {
        let (bits, mut kmer, mut reverse, mut known) = (2 * self.length, 0u64, 0u64, 0);
        letters.iter().filter_map(move |&letter| {
            // These two bits of the ASCII code are 0 for A, 1 for C, 2 for T or U and 3 for G, so XOR with 2 complements a base.
            let base = u64::from(letter >> 1 & 3);
            known = if matches!(letter, b'A' | b'C' | b'G' | b'T' | b'U') { known + 2 } else { 0 };
            (kmer, reverse) =
                ((kmer << 2 | base) & ((1 << bits) - 1), reverse >> 2 | (base ^ 2) << (bits - 2));
            let repeats = |period: usize| kmer >> (2 * period) == kmer & ((1 << (bits - 2 * period)) - 1);
            (known >= bits && !repeats(2) && !repeats(3)).then_some([kmer, reverse])
        })
    }

    fn slot(&self, kmer: u64) -> (usize, u32) {
        let hash = kmer.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((hash >> 40) as usize % self.fingerprints.len(), (hash >> 8) as u32 | 1)
    }

    fn add(&mut self, letters: &[u8], is_reversed: bool) {
        let kmers =
            self.of(letters).step_by(self.stride).map(|both| self.slot(both[usize::from(is_reversed)]));
        for (slot, fingerprint) in kmers.collect::<Vec<_>>() {
            self.fingerprints[slot] = fingerprint;
        }
    }

    fn show_reversed(&self, letters: &[u8]) -> bool {
        let letters = &letters[..letters.len().min(LOOKED_LETTERS)];
        let has =
            |kmer| matches!(self.slot(kmer), (slot, fingerprint) if self.fingerprints[slot] == fingerprint);
        let [plus, minus] = self.of(letters).fold([0, 0], |[plus, minus], [kmer, reverse]| {
            [plus + usize::from(has(kmer)), minus + usize::from(has(reverse))]
        });
        minus >= 2 * plus + LEAST_KMERS.max(letters.len() / self.stride / 100)
    }
}

/// Returns the queries that share many more k-mers with their targets when reverse-complemented. A large job is only sampled.
pub(crate) fn reversed_queries(pairs: &Pairs) -> Vec<usize> {
    let (queries, targets) = (pairs.queries, pairs.targets);
    let cells = pairs.cells();
    let budget = (cells / 1024).clamp(LOOKED_LETTERS as u128 / 4, 16 * LOOKED_LETTERS as u128) as usize;
    let letters = |set: &SequenceSet| set.all_letters().len();
    if pairs.is_within_one_set() {
        let step = letters(queries).div_ceil(budget).max(1);
        let mut kmers = KmerSet::new(letters(queries) / step, ((letters(queries) / step) as u128).pow(2));
        // Each record is compared with the earlier ones, which have all been turned to one strand.
        let is_reversed = |&record: &usize| {
            let is_reversed = kmers.show_reversed(queries.letters(record));
            kmers.add(queries.letters(record), is_reversed);
            is_reversed
        };
        return (0..queries.len()).step_by(step).filter(is_reversed).collect();
    }
    let step = letters(queries).div_ceil(budget.min(LOOKED_LETTERS)).max(1);
    if targets.len() == 1 || pairs.is_ranked() {
        let pooled = &targets.all_letters()[..letters(targets).min(MOST_TARGET_LETTERS)];
        let mut kmers = KmerSet::new(pooled.len(), pooled.len() as u128 * (letters(queries) / step) as u128);
        kmers.add(pooled, false);
        return (0..queries.len())
            .step_by(step)
            .filter(|&query| kmers.show_reversed(queries.letters(query)))
            .collect();
    }
    let lengths = |pair: Pair| (queries.length(pair.query as usize), targets.length(pair.target as usize));
    let step = pairs
        .iter()
        .map(lengths)
        .map(|(rows, columns)| rows + columns)
        .sum::<usize>()
        .div_ceil(LOOKED_LETTERS / 4)
        .max(1);
    let is_reversed = |&pair: &Pair| {
        let mut kmers = KmerSet::new(lengths(pair).1, cells / step as u128);
        kmers.add(targets.letters(pair.target as usize), false);
        kmers.show_reversed(queries.letters(pair.query as usize))
    };
    let mut found: Vec<usize> =
        pairs.iter().step_by(step).filter(is_reversed).map(|pair| pair.query as usize).collect();
    found.dedup();
    found
}

/// Returns an aligner for the local scores that tell which records are alike. It falls back on the default scheme where a local
/// distance would always be 0, or a run of N would match anything.
pub(super) fn local_scorer(aligner: &Aligner) -> Result<Aligner> {
    let scorer = aligner.plain().scores_only().with_mode(Mode::LOCAL);
    if scorer.scoring().is_distance() || scorer.scoring().matches_ambiguity() {
        return Ok(scorer.with_scoring(crate::Scoring::builder(aligner.scoring().alphabet()).build()?));
    }
    Ok(scorer)
}

/// Returns the set with every record on the strand of the first, and the indices of those that were
/// reverse-complemented. Each record is oriented by the longer record with which it has the best local alignment.
pub(crate) fn oriented(aligner: &Aligner, set: &SequenceSet) -> Result<(SequenceSet, Vec<usize>)> {
    let mut order: Vec<usize> = (0..set.len()).collect();
    order.sort_by_key(|&record| Reverse(set.length(record)));
    let scorer = local_scorer(aligner)?.with_both_strands();
    let (sorted, mut leaders) = (set.subset(&order)?, vec![(i64::MIN, 0, false); set.len()]);
    scorer.for_each(&Pairs::all_vs_all(&sorted), |hit: Hit| {
        if hit.units() > leaders[order[hit.target_index()]].0 {
            leaders[order[hit.target_index()]] = (hit.units(), order[hit.query_index()], hit.is_reverse());
        }
    })?;
    let mut is_turned = vec![false; set.len()];
    for &record in order.iter().skip(1) {
        is_turned[record] = is_turned[leaders[record].1] != leaders[record].2;
    }
    let mut turns = is_turned.iter().map(|&is_reversed| is_reversed != is_turned[0]);
    let turned = (0..set.len()).zip(turns.clone()).filter(|record| record.1).map(|record| record.0).collect();
    let turn = |letters: &mut [u8]| {
        if turns.next() == Some(true) {
            letters.copy_from_slice(&reverse_complement(letters));
        }
    };
    Ok((set.edited(turn), turned))
}
