//! Some sequences aligned with each other.

use super::columns::Columns;
use crate::SequenceSet;

pub(super) struct Group {
    pub width: usize,
    /// Each member's place in the set, and the column of each of its letters.
    pub members: Vec<(usize, Vec<u32>)>,
    /// If a merge has left them.
    pub columns: Option<Columns>,
}

impl Group {
    pub fn single(record: usize, length: usize) -> Self {
        Self { width: length, members: vec![(record, (0..length as u32).collect())], columns: None }
    }

    /// Moves each column to the place that `places` gives it.
    pub fn spread(mut self, places: &[u32], width: usize) -> Self {
        if width != self.width {
            for (_, columns) in &mut self.members {
                columns.iter_mut().for_each(|column| *column = places[*column as usize]);
            }
        }
        Self { width, ..self }
    }

    /// The members among `records` and the others, each without the columns that it leaves empty.
    pub fn split(self, records: &[usize]) -> [Self; 2] {
        let mut is_inside = vec![false; self.members.len()];
        records.iter().for_each(|&record| is_inside[record] = true);
        let (inside, outside) = self.members.into_iter().partition(|member| is_inside[member.0]);
        [inside, outside].map(|members: Vec<_>| {
            let mut places = vec![0; self.width];
            members.iter().flat_map(|member| &member.1).for_each(|&column| places[column as usize] = 1);
            let width = places.iter_mut().fold(0, |before, place| before + std::mem::replace(place, before));
            Self { width: self.width, members, columns: None }.spread(&places, width as usize)
        })
    }

    /// The rows in the order of the set, all of which are members.
    pub fn rows(&self, set: &SequenceSet) -> Vec<Vec<u8>> {
        let mut rows = vec![vec![b'-'; self.width]; set.len()];
        for (record, columns) in &self.members {
            columns
                .iter()
                .zip(set.letters(*record))
                .for_each(|(&column, &letter)| rows[*record][column as usize] = letter);
        }
        rows
    }
}
