//! Finds where short patterns end in a text, each within its own number of edits.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use rayon::prelude::*;

use super::{Differences, WORD, step};
use crate::seq::LetterSet;

/// This many stretches of the text are scanned in step, since each column has to wait for the last.
const STRETCHES: usize = 3;
const LONGEST_STRETCH: usize = 1 << 15;
/// Stretches overlap by the longest text that a pattern can match.
const OVERLAP: usize = 2 * WORD;
/// Ends are reported by blocks of this many columns.
const BLOCK: usize = 32;
/// The entries of a table by letter, which the low six bits of ASCII tell apart.
const LETTERS: usize = 64;

pub(crate) struct Pattern {
    /// For each of up to [`WORD`] positions, the letters that match there.
    pub positions: Vec<LetterSet>,
    /// Must be less than the number of positions.
    pub most_edits: usize,
}

/// Returns each pattern's index with ranges of columns that hold all its ends in `text`, in no order. The text must have
/// some hundred letters.
pub(crate) fn ends_of(level: Level, patterns: &[Pattern], text: &[u8]) -> Vec<(usize, Range<usize>)> {
    let lanes = crate::simd::vector_bytes(level) / size_of::<u32>();
    let length = (text.len() / STRETCHES + OVERLAP).min(LONGEST_STRETCH).next_multiple_of(BLOCK);
    let rounds = (text.len() - OVERLAP).div_ceil(length - OVERLAP).div_ceil(STRETCHES);
    let of_group = |(group, patterns): (usize, &[Pattern])| {
        let table = Table::new(patterns, lanes);
        let of_round = |round: usize| {
            let start = |stretch: usize| {
                ((round * STRETCHES + stretch) * (length - OVERLAP)).min(text.len() - length)
            };
            let mut ends =
                dispatch!(level, simd => scan(simd, &table, text, std::array::from_fn(start), length));
            ends.sort_unstable_by_key(|(pattern, columns)| (*pattern, columns.start));
            ends.dedup_by(|(pattern, next), (kept_pattern, kept)| {
                let is_joined = pattern == kept_pattern && next.start <= kept.end;
                kept.end = if is_joined { next.end } else { kept.end };
                is_joined
            });
            ends.iter_mut().for_each(|(pattern, _)| *pattern += group * lanes);
            ends
        };
        (0..rounds).into_par_iter().flat_map_iter(of_round).collect::<Vec<_>>()
    };
    patterns.par_chunks(lanes).enumerate().flat_map_iter(of_group).collect()
}

/// A group of patterns with one in each lane. Each takes the top bits, below rows that match anything and cost nothing.
struct Table {
    /// For each letter, a vector of the rows that it matches.
    equal: Vec<u32>,
    /// The rows of the pattern.
    rows: Vec<u32>,
    /// At column 0: the last row's cost, less the most edits, less 1. It is negative where the pattern ends.
    excess: Vec<u32>,
}

impl Table {
    fn new(patterns: &[Pattern], lanes: usize) -> Self {
        let mut table =
            Self { equal: vec![!0; LETTERS * lanes], rows: vec![0; lanes], excess: vec![0; lanes] };
        for (lane, Pattern { positions, most_edits }) in patterns.iter().enumerate() {
            table.rows[lane] = !0 << (WORD - positions.len());
            table.excess[lane] = (positions.len() - most_edits - 1) as u32;
            for letter in (b'A'..=b'Z').chain([b'*']) {
                let differing =
                    (WORD - positions.len()..).zip(positions).filter(|(_, set)| !set.contains(letter));
                table.equal[usize::from(letter) % LETTERS * lanes + lane] =
                    differing.fold(!0, |equal, (row, _)| equal ^ 1 << row);
            }
        }
        table
    }
}

#[inline(always)]
fn scan<S: Simd>(
    simd: S,
    table: &Table,
    text: &[u8],
    starts: [usize; STRETCHES],
    length: usize,
) -> Vec<(usize, Range<usize>)> {
    let (lanes, zeros) = (S::u32s::LEN, S::u32s::splat(simd, 0));
    let mut equal = [zeros; LETTERS];
    for (vector, words) in equal.iter_mut().zip(table.equal.chunks_exact(lanes)) {
        *vector = S::u32s::from_slice(simd, words);
    }
    let mut down = [Differences { more: S::u32s::from_slice(simd, &table.rows), less: zeros }; STRETCHES];
    let mut excess = [S::u32s::from_slice(simd, &table.excess); STRETCHES];
    let stretches = starts.map(|start| text[start..][..length].as_chunks::<BLOCK>().0);
    let mut ends = Vec::new();
    for block in 0..length / BLOCK {
        let (letters, mut signs) = (stretches.map(|blocks| &blocks[block]), [zeros; STRETCHES]);
        for column in 0..BLOCK {
            for (stretch, letters) in letters.iter().enumerate() {
                let equal = equal[usize::from(letters[column]) % LETTERS];
                let (across, _) = step(&mut down[stretch], equal, Differences { more: zeros, less: zeros });
                excess[stretch] += (across.more >> 31) - (across.less >> 31);
                signs[stretch] |= excess[stretch];
            }
        }
        for (signs, start) in signs.into_iter().zip(starts) {
            let (mut ending, first) = ((signs >> 31).simd_ne(zeros).to_bitmask(), start + block * BLOCK + 1);
            while ending != 0 {
                ends.push((ending.trailing_zeros() as usize, first..first + BLOCK));
                ending &= ending - 1;
            }
        }
    }
    ends
}
