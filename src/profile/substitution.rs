//! Substitution matrices from the letter pairs of aligned families.

use super::columns::{normalised, residue_indices};
use crate::seq::code;
use crate::util::Chains;
use crate::{Alphabet, Error, MultipleAlignment, Result};

/// A pseudocount per residue, spread over all pairs in proportion to their expected frequency, so that no pair has a count of 0.
const PSEUDOCOUNT: f64 = 1.0;

type Square = Vec<Vec<f64>>;

/// The joint probability of each ordered pair of unambiguous residues in related sequences.
pub(crate) struct Substitutions {
    pub alphabet: Alphabet,
    joint: Square,
}

/// The pairs of rows in which at least `percent` of the aligned letters are identical.
fn close_pairs(alignment: &MultipleAlignment, percent: f64) -> Vec<[usize; 2]> {
    let rows = &alignment.rows;
    let is_close = |&[a, b]: &[usize; 2]| {
        let aligned = rows[a].iter().zip(&rows[b]).filter(|(a, b)| **a != b'-' && **b != b'-');
        let (same, all) = aligned
            .fold((0, 0), |(same, all), (a, b)| (same + u32::from(a.eq_ignore_ascii_case(b)), all + 1));
        all > 0 && 100.0 * f64::from(same) >= percent * f64::from(all)
    };
    (0..rows.len()).flat_map(|a| (0..a).map(move |b| [a, b])).filter(is_close).collect()
}

fn product(left: &Square, right: &Square) -> Square {
    left.iter()
        .map(|row| {
            (0..row.len())
                .map(|column| row.iter().zip(right).map(|(probability, via)| probability * via[column]).sum())
                .collect()
        })
        .collect()
}

impl Substitutions {
    /// Counts the residue pairs in the pairs of rows that `weigh` returns, each with its weight. `None` if no residues differ.
    fn count(
        alphabet: Alphabet,
        alignments: &[MultipleAlignment],
        weigh: impl Fn(&MultipleAlignment) -> Vec<([usize; 2], f64)>,
    ) -> Option<Self> {
        let (indices, size) = (residue_indices(alphabet), alphabet.background().len());
        let index_of = |symbol: u8| indices[code(symbol) as usize].filter(|_| symbol != b'-');
        let mut counts = vec![vec![0.0; size]; size];
        for alignment in alignments {
            for ([first, second], weight) in weigh(alignment) {
                for (a, b) in alignment.rows[first]
                    .iter()
                    .zip(&alignment.rows[second])
                    .filter_map(|(&a, &b)| index_of(a).zip(index_of(b)))
                {
                    counts[a][b] += weight;
                    counts[b][a] += weight;
                }
            }
        }
        let changes: f64 = (0..size).flat_map(|a| &counts[a][..a]).sum();
        let shares = normalised(counts.iter().map(|row| row.iter().sum::<f64>() + PSEUDOCOUNT))
            .filter(|_| changes > 0.0)?;
        let joint = normalised((0..size * size).map(|pair| {
            counts[pair / size][pair % size]
                + PSEUDOCOUNT * size as f64 * shares[pair / size] * shares[pair % size]
        }))?;
        Some(Self { alphabet, joint: joint.chunks(size).map(<[f64]>::to_vec).collect() })
    }

    /// Builds a BLOSUM matrix, after the Henikoffs. Rows linked by at least `percent` identity form a cluster that
    /// counts as one sequence, and only pairs between clusters are counted.
    pub fn blosum(alphabet: Alphabet, alignments: &[MultipleAlignment], percent: f64) -> Result<Self> {
        let weigh = |alignment: &MultipleAlignment| {
            let mut chains = Chains::new(alignment.rows.len());
            close_pairs(alignment, percent).into_iter().for_each(|[a, b]| chains.join(a, b));
            let groups = chains.groups(0..alignment.rows.len());
            let apart = groups
                .iter()
                .enumerate()
                .flat_map(|(index, group)| groups[..index].iter().map(move |other| (group, other)));
            apart
                .flat_map(|(group, other)| {
                    group.iter().flat_map(move |&a| {
                        other.iter().map(move |&b| ([a, b], 1.0 / (group.len() * other.len()) as f64))
                    })
                })
                .collect()
        };
        Self::count(alphabet, alignments, weigh).ok_or_else(|| {
            Error::input(
                "the alignments",
                format!(
                    "no two sequences differ enough to part at {percent}% identity; {}",
                    crate::advice::HIGHER_IDENTITY
                ),
            )
        })
    }

    /// Builds a PAM matrix, after Dayhoff. The substitutions between rows of at least `percent` identity are scaled
    /// to one per hundred residues, and applied `steps` times.
    pub fn pam(
        alphabet: Alphabet,
        alignments: &[MultipleAlignment],
        percent: f64,
        steps: u16,
    ) -> Result<Self> {
        let weigh = |alignment: &MultipleAlignment| {
            close_pairs(alignment, percent).into_iter().map(|pair| (pair, 1.0)).collect()
        };
        let seen = Self::count(alphabet, alignments, weigh);
        let seen = seen.ok_or_else(|| {
            Error::input(
                "the alignments",
                format!(
                    "no two different sequences are {percent}% identical; {}",
                    crate::advice::LOWER_IDENTITY
                ),
            )
        })?;
        let (shares, size) = (seen.shares(), seen.joint.len());
        let rate = 0.01 / (1.0 - (0..size).map(|residue| seen.joint[residue][residue]).sum::<f64>());
        // Cap the rate, so that the probability that a rare residue changes does not exceed 1.
        let rate = (0..size)
            .map(|residue| shares[residue] / (shares[residue] - seen.joint[residue][residue]))
            .fold(rate, f64::min);
        let entry =
            |a: usize, b: usize| rate * seen.joint[a][b] / shares[a] + if a == b { 1.0 - rate } else { 0.0 };
        let step: Square = (0..size).map(|a| (0..size).map(|b| entry(a, b)).collect()).collect();
        let start =
            (0..size).map(|a| (0..size).map(|b| if a == b { shares[a] } else { 0.0 }).collect()).collect();
        Ok(Self { alphabet, joint: (0..steps).fold(start, |joint, _| product(&joint, &step)) })
    }

    fn shares(&self) -> Vec<f64> {
        self.joint.iter().map(|row| row.iter().sum()).collect()
    }

    /// Returns log-odds scores in half bits. The last row and column are for the wildcard, which gets the mean score.
    pub fn scores(&self) -> Vec<Vec<i32>> {
        let (shares, size) = (self.shares(), self.joint.len());
        let plain =
            |a: usize, b: usize| 2.0 * libm::log2(self.joint[a.min(b)][a.max(b)] / (shares[a] * shares[b]));
        let mean = |a: usize| (0..size).map(|b| shares[b] * plain(a, b)).sum::<f64>();
        let entry = |a: usize, b: usize| match (a.min(b), a.max(b)) {
            (low, _) if low == size => (0..size).map(|a| shares[a] * mean(a)).sum(),
            (low, high) if high == size => mean(low),
            _ => plain(a, b),
        };
        (0..=size).map(|a| (0..=size).map(|b| entry(a, b).round() as i32).collect()).collect()
    }
}
