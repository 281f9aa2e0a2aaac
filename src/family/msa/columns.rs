//! The columns of some aligned sequences, as sums of the sequences' weights.

use super::model::Model;

#[derive(Clone)]
pub(super) struct Columns {
    /// The total weight of the sequences.
    pub weight: f32,
    /// For each column, the weight of each of the model's residues.
    residues: Vec<f32>,
    stride: usize,
    /// For each column, the weight of the sequences with a letter there, known or not.
    pub occupied: Vec<f32>,
    /// For the boundary before each column and after the last: the weight of the sequences with a letter next to it on both sides.
    pub unbroken: Vec<f32>,
    /// For each boundary: the weight of the sequences that start before it and end after it.
    pub spanning: Vec<f32>,
}

impl Columns {
    pub fn empty(model: &Model, width: usize) -> Self {
        let (stride, zeros) = (model.residues.len(), |count| vec![0.0; count]);
        Self {
            weight: 0.0,
            residues: zeros(width * stride),
            stride,
            occupied: zeros(width),
            unbroken: zeros(width + 1),
            spanning: zeros(width + 1),
        }
    }

    /// The columns of one sequence, of weight 1.
    pub fn of_sequence(model: &Model, letters: &[u8]) -> Self {
        let mut inner = vec![1.0; letters.len() + 1];
        (inner[0], inner[letters.len()]) = (0.0, 0.0);
        let mut residues = Vec::with_capacity(letters.len() * model.residues.len());
        letters.iter().for_each(|&letter| residues.extend_from_slice(model.meaning(letter)));
        Self {
            weight: 1.0,
            residues,
            stride: model.residues.len(),
            occupied: vec![1.0; letters.len()],
            unbroken: inner.clone(),
            spanning: inner,
        }
    }

    pub fn width(&self) -> usize {
        self.occupied.len()
    }

    #[inline(always)]
    pub fn residues(&self, column: usize) -> &[f32] {
        &self.residues[column * self.stride..][..self.stride]
    }

    /// Adds the sequences of `other` with a total `weight`. `places` says where each of its columns goes.
    pub fn add(&mut self, other: &Self, places: &[u32], weight: f32) {
        let factor = weight / other.weight;
        self.weight += weight;
        for (column, place) in places.iter().map(|&place| place as usize).enumerate() {
            let sums = self.residues[place * self.stride..].iter_mut();
            sums.zip(other.residues(column)).for_each(|(sum, added)| *sum += factor * added);
            self.occupied[place] += factor * other.occupied[column];
            let Some(before) = column.checked_sub(1).map(|column| places[column] as usize) else { continue };
            self.spanning[before + 1..=place]
                .iter_mut()
                .for_each(|sum| *sum += factor * other.spanning[column]);
            if before + 1 == place {
                self.unbroken[place] += factor * other.unbroken[column];
            }
        }
    }
}
