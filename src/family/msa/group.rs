//! A group: a subset of the sequences, aligned with each other.

use super::columns::Columns;
use crate::SequenceSet;

pub(super) struct Group {
    pub width: usize,
    /// Each member's index in the set, and the column of each of its residues.
    pub members: Vec<(usize, Vec<u32>)>,
    /// The column profile, if the merge that made this group has cached it.
    pub columns: Option<Columns>,
}

impl Group {
    pub fn single(record: usize, length: usize) -> Self {
        Self { width: length, members: vec![(record, (0..length as u32).collect())], columns: None }
    }

    /// Moves each column `c` to `new_columns[c]`, in a group that is `width` columns wide.
    pub fn spread(mut self, new_columns: &[u32], width: usize) -> Self {
        if width != self.width {
            for (_, columns) in &mut self.members {
                columns.iter_mut().for_each(|column| *column = new_columns[*column as usize]);
            }
        }
        Self { width, ..self }
    }

    /// Splits the group into the members in `records` and the rest. Each part drops the columns in which it has only gaps.
    pub fn split(self, records: &[usize]) -> [Self; 2] {
        let mut is_inside = vec![false; self.members.len()];
        records.iter().for_each(|&record| is_inside[record] = true);
        let (inside, outside) = self.members.into_iter().partition(|member| is_inside[member.0]);
        [inside, outside].map(|members: Vec<_>| {
            let mut new_columns = vec![0; self.width];
            members.iter().flat_map(|member| &member.1).for_each(|&column| new_columns[column as usize] = 1);
            let width =
                new_columns.iter_mut().fold(0, |before, column| before + std::mem::replace(column, before));
            Self { width: self.width, members, columns: None }.spread(&new_columns, width as usize)
        })
    }

    /// Returns the gapped rows in the order of the set. Every record of the set must be a member.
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
