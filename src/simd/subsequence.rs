//! Tests whether a query and each of 16 targets have a common subsequence of a given length, with a bit-parallel algorithm.
//!
//! A 32-bit word has a bit for each of 31 target letters, which is cleared where the subsequence grows (Crochemore and others,
//! 2001). Only the diagonals that such a subsequence can use are visited, from the top left corner on, and most unrelated pairs
//! soon fall too far behind.

use fearless_simd::{Level, dispatch, prelude::*, u32x16};

use crate::Scoring;
use crate::seq::{CODES, LetterSet, code};

pub(crate) const LANES: usize = 16;
/// The target letters in a 32-bit word. Its top bit is for the carry.
const LETTERS_PER_WORD: usize = 31;
const ALL_SET: u32 = (1 << LETTERS_PER_WORD) - 1;

type Words = [u32; LANES];

/// For each target code, the query codes that are identical to it.
pub(crate) struct Identities([LetterSet; CODES]);

impl Identities {
    pub fn new(scoring: &Scoring, queries: LetterSet) -> Self {
        Self(std::array::from_fn(|target_code| {
            let is_identical =
                |&query: &u8| scoring.is_identity(query, crate::seq::letter(target_code as u8));
            LetterSet::of(&queries.letters().filter(is_identical).collect::<Vec<_>>())
        }))
    }
}

/// Up to [`LANES`] targets to test queries against. It is fastest if they have similar lengths.
pub(crate) struct Subsequences<'a> {
    identities: &'a Identities,
    targets: Vec<&'a [u8]>,
    /// For each word and query code, a bit for each target position that has that letter. Words are added as they are needed.
    matches: Vec<[Words; CODES]>,
    /// For each word, its bits and the number of rows that it has processed.
    states: Vec<(Words, usize)>,
    /// For each row, the carry from one word to the next.
    carries: Vec<Words>,
}

impl<'a> Subsequences<'a> {
    /// The most bytes of memory needed for each letter of the longer sequence.
    pub const BYTES_PER_LETTER: u64 = 144;

    pub fn new(identities: &'a Identities) -> Self {
        Self { identities, targets: Vec::new(), matches: Vec::new(), states: Vec::new(), carries: Vec::new() }
    }

    pub fn set_targets(&mut self, targets: impl Iterator<Item = &'a [u8]>) {
        self.targets.clear();
        self.targets.extend(targets);
        self.matches.clear();
    }

    fn add_word(&mut self) {
        let (start, mut by_target) = (self.matches.len() * LETTERS_PER_WORD, [[0; LANES]; CODES]);
        for (lane, target) in self.targets.iter().enumerate() {
            for (bit, &letter) in target.iter().skip(start).take(LETTERS_PER_WORD).enumerate() {
                by_target[usize::from(code(letter)) % CODES][lane % LANES] |= 1 << bit;
            }
        }
        let mut by_query = [[0; LANES]; CODES];
        for (words, queries) in by_target.iter().zip(self.identities.0) {
            for query in queries.codes() {
                by_query[usize::from(query)]
                    .iter_mut()
                    .zip(words)
                    .for_each(|(query_word, word)| *query_word |= word);
            }
        }
        self.matches.push(by_query);
    }

    /// Returns the lanes of the bit mask `lanes` whose target has a common subsequence of the `wanted` length with `query`.
    pub fn reaching(&mut self, level: Level, query: &[u8], wanted: &[usize; LANES], mut lanes: u16) -> u16 {
        let (mut sure, mut ahead, mut behind, mut columns) = (0, 0, 0, 0);
        for (lane, (target, &wanted)) in self.targets.iter().zip(wanted).enumerate() {
            if lanes >> lane & 1 == 0 || wanted == 0 || wanted > target.len().min(query.len()) {
                sure |= lanes & u16::from(wanted == 0) << lane;
                lanes &= !(1 << lane);
            } else {
                (ahead, behind) = (ahead.max(target.len() - wanted), behind.max(query.len() - wanted));
                columns = columns.max(target.len());
            }
        }
        if lanes == 0 {
            return sure;
        }
        let search =
            SubsequenceTest { query, wanted: wanted.map(|wanted| wanted as u32), ahead, behind, columns };
        sure | dispatch!(level, simd => self.search(simd, &search, lanes))
    }

    /// Returns the lanes that reach their length. The rectangle that is computed grows by a word at a time, with its far corner
    /// on the diagonal of the last cell.
    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S, search: &SubsequenceTest, mut lanes: u16) -> u16 {
        let &SubsequenceTest { query, wanted, ahead, behind, columns } = search;
        let (mut first_live, mut settled) = (0, u32x16::splat(simd, 0));
        self.states.clear();
        self.carries.clear();
        for newest in 0..columns.div_ceil(LETTERS_PER_WORD) {
            if newest == self.matches.len() {
                self.add_word();
            }
            self.states.push(([ALL_SET; LANES], (newest * LETTERS_PER_WORD).saturating_sub(ahead)));
            let rows_left = columns.saturating_sub((newest + 1) * LETTERS_PER_WORD);
            let Some(rows) = query.len().checked_sub(rows_left) else { continue };
            self.carries.resize(rows, [0; LANES]);
            let mut common = settled;
            let live = first_live..=newest;
            for word in live {
                let (last, (bits, seen)) = ((word + 1) * LETTERS_PER_WORD + behind, &mut self.states[word]);
                let new = (*seen).min(rows)..last.min(rows);
                advance(simd, bits, &self.matches[word], &query[new.clone()], &mut self.carries[new.clone()]);
                *seen = new.end.max(*seen);
                common += (u32x16::from_slice(simd, bits) ^ ALL_SET).count_ones();
                if last <= rows {
                    (first_live, settled) = (word + 1, common);
                }
            }
            let most = common + rows_left as u32;
            lanes &= most.simd_ge(u32x16::from_slice(simd, &wanted)).to_bitmask() as u16;
            if lanes == 0 {
                break;
            }
        }
        lanes
    }
}

struct SubsequenceTest<'a> {
    query: &'a [u8],
    wanted: Words,
    /// How far the column of a match may be ahead of its row, and how far behind it.
    ahead: usize,
    behind: usize,
    columns: usize,
}

/// Advances one word through the rows of the query's `letters`.
#[inline(always)]
fn advance<S: Simd>(
    simd: S,
    word: &mut Words,
    matches: &[Words; CODES],
    letters: &[u8],
    carries: &mut [Words],
) {
    let mut bits = u32x16::from_slice(simd, word);
    for (&letter, carry) in letters.iter().zip(carries) {
        let matched = bits & u32x16::from_slice(simd, &matches[usize::from(code(letter)) % CODES]);
        let sum = bits + u32x16::from_slice(simd, carry) + matched;
        (sum >> LETTERS_PER_WORD as u32).store_slice(carry);
        bits = (sum & ALL_SET) | (bits ^ matched);
    }
    bits.store_slice(word);
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::Alphabet;
    use crate::seq::random::Generator;

    fn longest(query: &[u8], target: &[u8]) -> usize {
        let mut row = vec![0; target.len() + 1];
        for letter in query {
            let above = row.clone();
            for (at, other) in target.iter().enumerate() {
                row[at + 1] = (above[at] + usize::from(letter == other)).max(above[at + 1]).max(row[at]);
            }
        }
        row[target.len()]
    }

    #[test]
    fn the_longest_common_subsequence_is_reached_and_no_more() {
        let mut random = Generator::new(Alphabet::Dna, 1);
        let identities = Identities::new(&Scoring::dna(), LetterSet::of(b"ACGT"));
        for round in 0..120 {
            let (query, rate) = (random.short(250), [0.0, 0.03, 0.2, 1.0][round % 4]);
            let mut target = |_| {
                let flanks = [(); 2].map(|()| random.short([0, 10, 120][round % 3]));
                let start = random.rng.random_range(0..=query.len() * (round % 5) / 4);
                [&flanks[0][..], &random.relative(&query[start..], rate), &flanks[1]].concat()
            };
            let targets: Vec<_> = (0..1 + round % LANES).map(&mut target).collect();
            let mut subsequences = Subsequences::new(&identities);
            subsequences.set_targets(targets.iter().map(Vec::as_slice));
            let (all, too_long) = (u16::MAX >> (LANES - targets.len()), random.rng.random::<u16>());
            let wanted = std::array::from_fn(|lane| {
                targets
                    .get(lane)
                    .map_or(0, |target| longest(&query, target) + usize::from(too_long >> lane & 1))
            });
            for (_, level) in crate::simd::levels() {
                assert_eq!(subsequences.reaching(level, &query, &wanted, all), all & !too_long, "{round}");
            }
        }
    }
}
