//! The approximate prefilter for DNA, in the manner of BLAST: it finds identical 11-mers, and extends them without gaps.
//!
//! Targets are indexed by k-mer, in chunks small enough for the cache.

use rayon::prelude::*;

use crate::dp::{Pair, Task};
use crate::seq::{CODES, code};

const CHUNK_LETTERS: usize = 1 << 18;
/// The code that separates sequences. It scores so low that no extension crosses it.
const WALL: u8 = 0;
/// An extension advances by this many residues between X-drop tests. More means fewer tests, but a later stop.
const STRIDE: usize = 8;
const KMER_LENGTH: usize = 11;
/// The X-drop at which an extension stops, in nats.
const DROP_NATS: f64 = 3.5;
/// A pair passes if its best gapless score in nats, less the logarithm of its number of cells, reaches this. A lower value
/// misses fewer weak hits, and leaves more pairs to align.
const PASSING_NATS: f64 = -1.0;
const BUCKET_BITS: u32 = 18;

/// The k-mer index of a chunk of consecutive targets.
struct Chunk {
    first_target: usize,
    /// The targets' residue codes, with [`WALL`]s around each target.
    codes: Vec<u8>,
    /// The offset of each target in `codes`.
    starts: Vec<u32>,
    /// For each k-mer, where its entries start in `positions`.
    bounds: Vec<u32>,
    positions: Vec<u32>,
}

pub(in crate::engine) struct Seeded<'a> {
    task: &'a Task<'a>,
    chunks: Vec<Chunk>,
    /// The substitution scores, in hundredths of a nat.
    table: Box<[[i32; CODES]; CODES]>,
}

/// Returns a k-mer's bucket, or `None` if it has an ambiguous base. The extension weeds out the collisions.
fn bucket(codes: &[u8]) -> Option<u32> {
    let rank = |code: u8| {
        b"ACGTU".iter().position(|&base| base == crate::seq::letter(code)).map(|rank| rank.min(3) as u32)
    };
    let number = codes.iter().try_fold(0, |number, &code| Some(4 * number + rank(code)?))?;
    Some(number.wrapping_mul(0x9e37_79b9) >> (32 - BUCKET_BITS))
}

fn walled(letters: &[u8], onto: &mut Vec<u8>) {
    onto.extend(letters.iter().map(|&letter| code(letter)).chain([WALL; STRIDE]));
}

impl Chunk {
    fn new(task: &Task, targets: std::ops::Range<usize>) -> Self {
        let (first_target, mut codes, mut starts) = (targets.start, vec![WALL; STRIDE], Vec::new());
        for target in targets {
            starts.push(codes.len() as u32);
            walled(task.targets.letters(target), &mut codes);
        }
        let numbered = || {
            (0..)
                .zip(codes.windows(KMER_LENGTH))
                .filter_map(|(position, kmer)| Some((position, bucket(kmer)? as usize)))
        };
        let mut bounds = vec![0; (1 << BUCKET_BITS) + 2];
        numbered().for_each(|(_, kmer)| bounds[kmer + 2] += 1);
        (1..bounds.len()).for_each(|kmer| bounds[kmer] += bounds[kmer - 1]);
        let mut positions = vec![0; bounds[bounds.len() - 1] as usize];
        for (position, kmer) in numbered() {
            positions[bounds[kmer + 1] as usize] = position;
            bounds[kmer + 1] += 1;
        }
        Self { first_target, codes, starts, bounds, positions }
    }
}

impl<'a> Seeded<'a> {
    /// `lambda` is the nats for each unit of score.
    pub fn new(task: &'a Task<'a>, lambda: f64) -> Self {
        let mut table = Box::new(
            task.scoring
                .table()
                .map(|row| row.map(|score| (100.0 * lambda * f64::from(score)).max(-1e5) as i32)),
        );
        table[WALL as usize].fill(-1_000_000);
        table.iter_mut().for_each(|row| row[WALL as usize] = -1_000_000);

        let mut ranges = vec![0..0; 1];
        for target in 0..task.targets.len() {
            match ranges.last_mut() {
                Some(range)
                    if task.targets.offset(target) - task.targets.offset(range.start)
                        + STRIDE * range.len()
                        < CHUNK_LETTERS =>
                {
                    range.end += 1
                }
                _ => ranges.push(target..target + 1),
            }
        }
        let chunks = ranges.into_par_iter().map(|targets| Chunk::new(task, targets)).collect();
        Self { task, chunks, table }
    }

    /// Returns the slots of the pairs that pass and so get an exact alignment, in order.
    pub fn survivors(&self, pairs: &[Pair]) -> Vec<u32> {
        let mut slots: Vec<u32> = (0..pairs.len() as u32).collect();
        let key = |&slot: &u32| (pairs[slot as usize].query, pairs[slot as usize].target);
        if !slots.is_sorted_by_key(key) {
            slots.sort_unstable_by_key(key);
        }
        let of_query = |slots: &[u32]| {
            let mut codes = vec![WALL; STRIDE];
            walled(self.task.queries.letters(key(&slots[0]).0 as usize), &mut codes);
            let seeds: Vec<_> = (0..)
                .zip(codes.windows(KMER_LENGTH))
                .filter_map(|(row, kmer)| Some((row, bucket(kmer)?)))
                .collect();
            let (mut rest, mut passed, mut scratch) = (slots, Vec::new(), Default::default());
            for chunk in &self.chunks {
                let inside;
                (inside, rest) = rest.split_at(rest.partition_point(|slot| {
                    (key(slot).1 as usize) < chunk.first_target + chunk.starts.len()
                }));
                if !inside.is_empty() {
                    let best = self.scan(chunk, &codes, &seeds, &mut scratch);
                    passed.extend(inside.iter().filter(|&slot| {
                        let score = best[key(slot).1 as usize - chunk.first_target];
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

    /// Returns the best gapless score through a seed, for each target of a chunk.
    fn scan(
        &self,
        chunk: &Chunk,
        query: &[u8],
        seeds: &[(u32, u32)],
        (latest, found): &mut (Vec<u16>, Vec<u32>),
    ) -> Vec<i32> {
        let mut best = vec![0; chunk.starts.len()];
        // For each diagonal, the query position of its latest k-mer hit. Positions wrap at 16 bits, which at worst adds a seed.
        latest.clear();
        latest.resize(chunk.codes.len() + query.len(), 1 << 15);
        let worth_keeping = (100.0 * (libm::log(query.len() as f64) + PASSING_NATS)) as i32;
        for &(row, kmer) in seeds {
            let (row, kmer, mut count) = (row as usize, kmer as usize, 0);
            let positions = &chunk.positions[chunk.bounds[kmer] as usize..chunk.bounds[kmer + 1] as usize];
            found.resize(found.len().max(positions.len()), 0);
            for &position in positions {
                // A hit right after the last one is the same match going on.
                let before =
                    std::mem::replace(&mut latest[query.len() - row + position as usize], row as u16);
                found[count] = position;
                count += usize::from((row as u16).wrapping_sub(before) > 1);
            }
            for &position in &found[..count] {
                let score = self.extend(query, &chunk.codes, row, position as usize);
                if score >= worth_keeping {
                    let target = chunk.starts.partition_point(|&start| start <= position) - 1;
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
