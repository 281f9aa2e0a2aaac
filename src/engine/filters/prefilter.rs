//! An approximate sieve in the manner of BLAST: seeds, and gapless extension from them.
//!
//! Targets are indexed by word, in pieces small enough for the cache. A protein seed is two similar
//! words of three letters near each other on one diagonal. A DNA seed is one identical word of 11.

use rayon::prelude::*;

use crate::dp::{Pair, Task};
use crate::scoring::Ungapped;
use crate::seq::{CODES, code};
use crate::{Alphabet, Error, Result};

const PIECE_LETTERS: usize = 1 << 18;
/// Stands between sequences, and scores so low that no extension crosses it.
const WALL: u8 = 0;
/// An extension takes this many letters between looks at whether to stop.
const STRIDE: usize = 8;
const TWO_HIT_WINDOW: u16 = 40;
// In nats: the least score of a similar word, and the fall at which an extension stops.
const WORD_NATS: f64 = 3.7;
const DROP_NATS: f64 = 3.5;
/// A pair passes if a gapless score less the logarithm of its cells reaches this.
const PASSING_NATS: f64 = -1.0;
const DNA_BUCKET_BITS: u32 = 18;

/// Some neighbouring targets.
struct Piece {
    first_target: usize,
    /// Codes, with walls around each target.
    codes: Vec<u8>,
    /// Where each target starts.
    starts: Vec<u32>,
    /// For each word, its part of `places`.
    bounds: Vec<u32>,
    places: Vec<u32>,
}

pub(in crate::engine) struct Prefilter<'a> {
    task: &'a Task<'a>,
    words: Words,
    pieces: Vec<Piece>,
    /// Scores in hundredths of a nat.
    table: Box<[[i32; CODES]; CODES]>,
}

/// Numbers words by their plain letters.
struct Words {
    is_dna: bool,
    letters: Vec<u8>,
    ranks: [Option<u8>; CODES],
}

impl Words {
    fn length(&self) -> usize {
        if self.is_dna { 11 } else { 3 }
    }

    fn count(&self) -> usize {
        if self.is_dna { 1 << DNA_BUCKET_BITS } else { self.letters.len().pow(3) }
    }

    /// DNA words share buckets, and the extension weeds out the strangers.
    fn number(&self, codes: &[u8]) -> Option<u32> {
        let number = codes.iter().try_fold(0, |number, &code| {
            Some(number * self.letters.len() as u32 + u32::from(self.ranks[code as usize]?))
        })?;
        Some(if self.is_dna { number.wrapping_mul(0x9e37_79b9) >> (32 - DNA_BUCKET_BITS) } else { number })
    }
}

fn walled(letters: &[u8], onto: &mut Vec<u8>) {
    onto.extend(letters.iter().map(|&letter| code(letter)).chain([WALL; STRIDE]));
}

impl Piece {
    fn new(task: &Task, words: &Words, targets: std::ops::Range<usize>) -> Self {
        let (first_target, mut codes, mut starts) = (targets.start, vec![WALL; STRIDE], Vec::new());
        for target in targets {
            starts.push(codes.len() as u32);
            walled(task.targets.letters(target), &mut codes);
        }
        let numbered = || {
            (0..)
                .zip(codes.windows(words.length()))
                .filter_map(|(place, word)| Some((place, words.number(word)? as usize)))
        };
        let mut bounds = vec![0; words.count() + 2];
        numbered().for_each(|(_, word)| bounds[word + 2] += 1);
        (1..bounds.len()).for_each(|word| bounds[word] += bounds[word - 1]);
        let mut places = vec![0; bounds[bounds.len() - 1] as usize];
        for (place, word) in numbered() {
            places[bounds[word + 1] as usize] = place;
            bounds[word + 1] += 1;
        }
        Self { first_target, codes, starts, bounds, places }
    }
}

impl<'a> Prefilter<'a> {
    pub fn new(task: &'a Task<'a>) -> Result<Self> {
        let ungapped = Ungapped::of(task.scoring).filter(|_| task.mode.is_local());
        let ungapped = ungapped.ok_or_else(|| {
            Error::options(format!(
                "the prefilter needs local alignments, in which unrelated letters score below 0; {}",
                crate::advice::LOCAL_FOR_PREFILTER
            ))
        })?;
        let alphabet = task.scoring.alphabet();
        let letters: Vec<u8> = alphabet.background().iter().map(|&(letter, _)| code(letter)).collect();
        let rank = |own: usize| {
            letters.iter().position(|&plain| plain == code(alphabet.canonical(crate::seq::letter(own as u8))))
        };
        let words = Words {
            is_dna: alphabet == Alphabet::Dna,
            ranks: std::array::from_fn(|own| rank(own).map(|rank| rank as u8)),
            letters,
        };
        let mut table = Box::new(
            task.scoring
                .table()
                .map(|row| row.map(|score| (100.0 * ungapped.lambda * f64::from(score)).max(-1e5) as i32)),
        );
        table[WALL as usize].fill(-1_000_000);
        table.iter_mut().for_each(|row| row[WALL as usize] = -1_000_000);

        let mut ranges = vec![0..0; 1];
        for target in 0..task.targets.len() {
            match ranges.last_mut() {
                Some(range)
                    if task.targets.offset(target) - task.targets.offset(range.start)
                        + STRIDE * range.len()
                        < PIECE_LETTERS =>
                {
                    range.end += 1
                }
                _ => ranges.push(target..target + 1),
            }
        }
        let pieces = ranges.into_par_iter().map(|targets| Piece::new(task, &words, targets)).collect();
        Ok(Self { task, words, pieces, table })
    }

    /// The slots of the pairs that deserve an exact alignment, in order.
    pub fn survivors(&self, pairs: &[Pair]) -> Vec<u32> {
        let mut slots: Vec<u32> = (0..pairs.len() as u32).collect();
        let key = |&slot: &u32| (pairs[slot as usize].query, pairs[slot as usize].target);
        if !slots.is_sorted_by_key(key) {
            slots.sort_unstable_by_key(key);
        }
        let of_query = |slots: &[u32]| {
            let mut codes = vec![WALL; STRIDE];
            walled(self.task.queries.letters(key(&slots[0]).0 as usize), &mut codes);
            let seeds = self.seeds(&codes);
            let (mut rest, mut passed, mut scratch) = (slots, Vec::new(), Default::default());
            for piece in &self.pieces {
                let inside;
                (inside, rest) = rest.split_at(rest.partition_point(|slot| {
                    (key(slot).1 as usize) < piece.first_target + piece.starts.len()
                }));
                if !inside.is_empty() {
                    let best = self.scan(piece, &codes, &seeds, &mut scratch);
                    passed.extend(inside.iter().filter(|&slot| {
                        let score = best[key(slot).1 as usize - piece.first_target];
                        score > 0
                            && f64::from(score) / 100.0
                                >= libm::log(self.task.problem(pairs[*slot as usize]).cells() as f64)
                                    + PASSING_NATS
                    }));
                }
            }
            passed
        };
        let mut survivors: Vec<u32> =
            slots.par_chunk_by(|a, b| key(a).0 == key(b).0).flat_map_iter(of_query).collect();
        survivors.sort_unstable();
        survivors
    }

    /// Each place of the query, in order, with each word that seeds there.
    fn seeds(&self, query: &[u8]) -> Vec<(u32, u32)> {
        let (letters, least) = (&self.words.letters, (100.0 * WORD_NATS) as i32);
        let mut seeds = Vec::new();
        for (place, word) in (0..).zip(query.windows(self.words.length())) {
            let Some(own) = self.words.number(word) else { continue };
            seeds.push((place, own));
            let &[first, second, third] = word else { continue };
            let scores = |own: u8| {
                (0u32..).zip(letters.iter().map(move |&other| self.table[own as usize][other as usize]))
            };
            let best_third = scores(third).map(|scored| scored.1).max().unwrap_or(0);
            for ((a, x), (b, y)) in scores(first)
                .flat_map(|a| scores(second).map(move |b| (a, b)))
                .filter(|(a, b)| a.1 + b.1 + best_third >= least)
            {
                let similar =
                    scores(third).filter(|(_, z)| x + y + z >= least).map(|(c, _)| (a * 20 + b) * 20 + c);
                seeds.extend(similar.filter(|&word| word != own).map(|word| (place, word)));
            }
        }
        seeds
    }

    /// The best gapless score through a seed, for each target of a piece.
    fn scan(
        &self,
        piece: &Piece,
        query: &[u8],
        seeds: &[(u32, u32)],
        (latest, found): &mut (Vec<u16>, Vec<u32>),
    ) -> Vec<i32> {
        let mut best = vec![0; piece.starts.len()];
        // For each diagonal, the place in the query of its latest word. Places wrap, which at worst adds a seed.
        latest.clear();
        latest.resize(piece.codes.len() + query.len(), 1 << 15);
        let worth_keeping = (100.0 * (libm::log(query.len() as f64) + PASSING_NATS)) as i32;
        for seeds in seeds.chunk_by(|a, b| a.0 == b.0) {
            let row = seeds[0].0 as usize;
            let (latest, mut count) = (&mut latest[query.len() - row..], 0);
            for &(_, word) in seeds {
                let places = &piece.places
                    [piece.bounds[word as usize] as usize..piece.bounds[word as usize + 1] as usize];
                found.resize(found.len().max(count + places.len()), 0);
                for &place in places {
                    let before = &mut latest[place as usize];
                    let distance = (row as u16).wrapping_sub(*before);
                    // A word that overlaps the last is part of it. In DNA it is the same match going on.
                    let is_seed = if self.words.is_dna {
                        distance > 1
                    } else {
                        distance.wrapping_sub(3) < TWO_HIT_WINDOW
                    };
                    *before = std::hint::select_unpredictable(
                        self.words.is_dna || distance >= 3,
                        row as u16,
                        *before,
                    );
                    found[count] = place;
                    count += usize::from(is_seed);
                }
            }
            for &place in &found[..count] {
                let score = self.extend(query, &piece.codes, row, place as usize);
                if score >= worth_keeping {
                    let target = piece.starts.partition_point(|&start| start <= place) - 1;
                    best[target] = best[target].max(score);
                }
            }
        }
        best
    }

    #[inline]
    fn extend(&self, query: &[u8], target: &[u8], row: usize, column: usize) -> i32 {
        let forward = query[row..].as_chunks().0.iter().zip(target[column..].as_chunks().0);
        let backward =
            query[..row].as_rchunks().1.iter().rev().zip(target[..column].as_rchunks().1.iter().rev());
        self.best_prefix(forward, |step| step) + self.best_prefix(backward, |step| STRIDE - 1 - step)
    }

    #[inline(always)]
    fn best_prefix<'b>(
        &self,
        strides: impl Iterator<Item = (&'b [u8; STRIDE], &'b [u8; STRIDE])>,
        order: impl Fn(usize) -> usize,
    ) -> i32 {
        let (mut score, mut best) = (0, 0);
        for (above, below) in strides {
            for step in 0..STRIDE {
                score += self.table[above[order(step)] as usize % CODES][below[order(step)] as usize % CODES];
                best = best.max(score);
            }
            // Going on after a sure pass would only risk overflow.
            if best - score > (100.0 * DROP_NATS) as i32 || best > 10_000 {
                break;
            }
        }
        best
    }
}
