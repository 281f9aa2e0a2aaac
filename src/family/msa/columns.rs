//! What a merge needs to know of a group's columns, as sums of its members' weights.

use super::anchors::{Anchors, strongest};
use super::fill::Step;
use crate::seq::{CODES, code};

pub(super) struct Columns {
    /// Of all the members.
    pub weight: f32,
    pub letters: Vec<[f32; CODES]>,
    /// Before each column and after the last: the members that have a letter on both sides.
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

    /// Adds a member, whose letters stand in these columns.
    pub fn add(&mut self, letters: &[u8], columns: &[u32], weight: f32) {
        self.weight += weight;
        for (&column, &letter) in columns.iter().zip(letters) {
            self.letters[column as usize][usize::from(code(letter))] += weight;
        }
        for pair in columns.windows(2).filter(|pair| pair[0] + 1 == pair[1]) {
            self.unbroken[pair[1] as usize] += weight;
        }
    }

    /// The share of the members that have a letter in each column.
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

    /// Those of two groups, down and across, that `path` has aligned.
    pub fn merged(sides: [&Self; 2], path: &[Step]) -> Self {
        let mut merged = Self::empty(path.len());
        merged.anchors.resize(
            if sides.iter().all(|side| side.anchors.is_empty()) { 0 } else { path.len() },
            Anchors::default(),
        );
        for (side, skipped) in sides.into_iter().zip([Step::Across, Step::Down]) {
            merged.weight += side.weight;
            for (own, column) in (0..path.len()).filter(|&column| path[column] != skipped).enumerate() {
                merged.letters[column]
                    .iter_mut()
                    .zip(&side.letters[own])
                    .for_each(|(sum, weight)| *sum += weight);
                if column > 0 && path[column - 1] != skipped {
                    merged.unbroken[column] += side.unbroken[own];
                }
                if let Some(anchors) = side.anchors.get(own) {
                    merged.anchors[column] = strongest(merged.anchors[column].iter().chain(anchors).copied());
                }
            }
        }
        merged
    }
}
