//! Seeds for long pairs: the k-mers that occur once in each sequence. Every likely alignment passes close to their best chain.

use super::model::Model;
use crate::alignment::Cell;
use crate::dp::sums::{CERTAIN, Paired, best_chain};
use crate::seq::{CODES, code};

/// A run of seeds on one diagonal is believed if it has this many, however far it is from its neighbours.
const SURE_SEEDS: i64 = 100;

/// Reads the k-mers of sequences.
pub(super) struct Speller {
    length: usize,
    bits: usize,
    /// For each code, its index among the model's residues.
    digits: [Option<u8>; CODES],
}

/// The k-mers that occur once in a sequence, sorted, each with its position.
pub(super) struct Words(Vec<(u64, u32)>);

impl Speller {
    /// Picks k so that two random k-mers are the same once in `rarity` times.
    pub fn new(model: &Model, rarity: f64) -> Self {
        let chance: f32 = model.background.iter().map(|share| share * share).sum();
        let bits = model.residues.len().next_power_of_two().ilog2().max(1) as usize;
        let length = (libm::log(rarity) / -libm::log(f64::from(chance.min(0.5)))).ceil() as usize;
        let mut digits = [None; CODES];
        for letter in b'A'..=b'Z' {
            let digit = model.meaning(letter).iter().position(|&share| share == 1.0);
            digits[usize::from(code(letter))] = digit.map(|digit| digit as u8);
        }
        Self { length: length.clamp(2, 63 / bits), bits, digits }
    }

    /// Each k-mer without an ambiguity code, and the position of its middle.
    pub fn kmers(&self, letters: &[u8]) -> impl Iterator<Item = (u64, u32)> {
        let (mask, mut kmer, mut known) = ((1 << (self.bits * self.length)) - 1, 0, 0);
        letters.iter().enumerate().filter_map(move |(position, &letter)| {
            let digit = self.digits[usize::from(code(letter))];
            known = if digit.is_some() { known + 1 } else { 0 };
            kmer = (kmer << self.bits | u64::from(digit.unwrap_or(0))) & mask;
            (known >= self.length).then(|| (kmer, (position - self.length / 2) as u32))
        })
    }

    pub fn words(&self, letters: &[u8]) -> Words {
        let mut all: Vec<_> = self.kmers(letters).collect();
        all.sort_unstable_by_key(|word| word.0);
        Words(
            all.chunk_by(|a, b| a.0 == b.0).filter(|copies| copies.len() == 1).map(|only| only[0]).collect(),
        )
    }
}

/// Returns the best chain of the seeds of two sequences, without the short runs that take it on a detour.
pub(super) fn chain(Words(down): &Words, Words(across): &Words) -> Vec<Cell> {
    let rows = down.iter().map(|word| word.1 as usize + 1).max().unwrap_or(0);
    let (mut partners, mut rest) = (vec![None; rows], &across[..]);
    for &(kmer, row) in down {
        rest = &rest[rest.iter().take_while(|word| word.0 < kmer).count()..];
        partners[row as usize] = rest.first().filter(|word| word.0 == kmer).map(|word| word.1);
    }
    let seed =
        |(row, column): (u32, Option<u32>)| Some(Paired { row, column: column?, probability: CERTAIN });
    let chain = best_chain(&(0..).zip(partners).filter_map(seed).collect::<Vec<_>>(), 0);

    let diagonal = |cell: &Cell| i64::from(cell.column) - i64::from(cell.row);
    let runs: Vec<&[Cell]> = chain.chunk_by(|a, b| diagonal(a) == diagonal(b)).collect();
    let is_believed = |&index: &usize| {
        let [before, own, after] = [index.wrapping_sub(1), index, index + 1]
            .map(|index| runs.get(index).map(|run| diagonal(&run[0])));
        let apart = |a: Option<i64>, b: Option<i64>| a.zip(b).map_or(0, |(a, b)| (a - b).abs());
        let detour = apart(before, own) + apart(own, after) - apart(before, after);
        runs[index].len() as i64 >= if runs.len() == 1 { 8 } else { SURE_SEEDS.min(detour / 8) }
    };
    (0..runs.len()).filter(is_believed).flat_map(|index| runs[index]).copied().collect()
}

/// Returns the first and the last column of each row, from that of the first cell, of the rectangles between a chain's cells.
pub(super) fn spans(chain: impl IntoIterator<Item = Cell>) -> Vec<[u32; 2]> {
    let (mut spans, mut before) = (Vec::<[u32; 2]>::new(), None);
    for cell in chain {
        let Cell { row, column } = before.replace(cell).unwrap_or(cell);
        let shared = spans.pop().map_or(column, |span| span[0]);
        spans.push([shared, cell.column]);
        spans.extend((row..cell.row).map(|_| [column, cell.column]));
    }
    spans
}
