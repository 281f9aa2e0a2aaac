//! The column profile of a group that a merge needs. All counts are sums of the members' weights.

use super::anchors::{Anchors, strongest};
use super::fill::Move;
use crate::seq::{CODES, code};

pub(super) struct Columns {
    /// The total weight of the members.
    pub weight: f32,
    pub letters: Vec<[f32; CODES]>,
    /// For the boundary before each column and after the last: the weight of the members with a residue on both sides of it.
    pub unbroken: Vec<f32>,
    /// Empty unless the family has a core.
    pub anchors: Vec<Anchors>,
}

impl Columns {
    pub fn empty(width: usize) -> Self {
        Self {
            weight: 0.0,
            letters: vec![[0.0; CODES]; width],
            unbroken: vec![0.0; width + 1],
            anchors: Vec::new(),
        }
    }

    /// Adds a member. `columns` gives the column of each of its residues.
    pub fn add(&mut self, letters: &[u8], columns: &[u32], weight: f32) {
        self.weight += weight;
        for (&column, &letter) in columns.iter().zip(letters) {
            self.letters[column as usize][usize::from(code(letter))] += weight;
        }
        for pair in columns.windows(2).filter(|pair| pair[0] + 1 == pair[1]) {
            self.unbroken[pair[1] as usize] += weight;
        }
    }

    /// The weighted fraction of the members that have a residue in each column.
    pub fn occupied(&self) -> impl Iterator<Item = f32> {
        let sum = |weights: &[f32; CODES]| {
            let quarters = weights.as_chunks::<4>().0.iter();
            quarters
                .fold([0.0; 4], |sums, four| std::array::from_fn(|at| sums[at] + four[at]))
                .iter()
                .sum::<f32>()
        };
        self.letters.iter().map(move |weights| sum(weights) / self.weight)
    }

    /// Returns the columns of the group that results from aligning two groups, down and across, along `path`.
    pub fn merged(sides: [&Self; 2], path: &[Move]) -> Self {
        let mut merged = Self::empty(path.len());
        merged.anchors.resize(
            if sides.iter().all(|side| side.anchors.is_empty()) { 0 } else { path.len() },
            Anchors::default(),
        );
        for (side, skipped) in sides.into_iter().zip([Move::Across, Move::Down]) {
            merged.weight += side.weight;
            for (side_column, column) in (0..path.len()).filter(|&column| path[column] != skipped).enumerate()
            {
                merged.letters[column]
                    .iter_mut()
                    .zip(&side.letters[side_column])
                    .for_each(|(sum, weight)| *sum += weight);
                if column > 0 && path[column - 1] != skipped {
                    merged.unbroken[column] += side.unbroken[side_column];
                }
                if let Some(anchors) = side.anchors.get(side_column) {
                    merged.anchors[column] = strongest(merged.anchors[column].iter().chain(anchors).copied());
                }
            }
        }
        merged
    }
}
