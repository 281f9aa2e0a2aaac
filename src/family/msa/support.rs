//! Measures how well pairwise alignments support the columns of a multiple alignment.

use std::collections::BTreeSet;

use super::library;
use crate::{Aligner, MultipleAlignment, Pairs, Result};

/// Each row is aligned with up to twice this many others, evenly spaced.
const PARTNERS: usize = 16;

impl MultipleAlignment {
    /// Returns, for each column, the fraction of its residue pairs that also occur in optimal pairwise alignments.
    ///
    /// Each row is aligned with up to 32 others in overlap, local and global mode. A column in which no two such
    /// rows have a letter gets `None`.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, MultipleAlignment, Scoring};
    ///
    /// let shifted = MultipleAlignment::parse(">a\nWWCHKW-\n>b\nWW-CHKW\n")?;
    /// let support = shifted.support(&Aligner::new(Scoring::protein(), Mode::GLOBAL))?;
    /// assert_eq!(support[..4], [Some(1.0), Some(1.0), None, Some(0.0)]);
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
    pub fn support(&self, aligner: &Aligner) -> Result<Vec<Option<f64>>> {
        let count = self.rows.len();
        let offsets = (1..=PARTNERS).map(|step| (step * count).div_ceil(2 * PARTNERS + 1));
        let partners = |record: usize| offsets.clone().map(move |offset| (record, (record + offset) % count));
        let pairs: BTreeSet<_> = (0..count)
            .flat_map(partners)
            .filter(|(a, b)| a != b)
            .map(|(a, b)| (a.min(b), a.max(b)))
            .collect();
        let pairs = Pairs::listed(&self.set, &self.set, pairs)?;
        let columns_of = |row: &Vec<u8>| (0..row.len()).filter(|&column| row[column] != b'-').collect();
        let columns: Vec<Vec<usize>> = self.rows.iter().map(columns_of).collect();
        let (mut agreeing, mut possible) = (vec![0u32; self.width()], vec![0u32; self.width()]);
        for aligner in library::aligners(aligner, &self.set) {
            aligner.for_each(&pairs, |hit| {
                let (query, target) = (&columns[hit.query_index()], &columns[hit.target_index()]);
                let other = &self.rows[hit.target_index()];
                query.iter().for_each(|&column| possible[column] += u32::from(other[column] != b'-'));
                for (row, column) in hit.alignment().iter().flat_map(|alignment| alignment.letter_pairs()) {
                    agreeing[query[row]] += u32::from(query[row] == target[column]);
                }
            })?;
        }
        let share = |(agreeing, possible): (u32, u32)| {
            (possible > 0).then(|| f64::from(agreeing) / f64::from(possible))
        };
        Ok(agreeing.into_iter().zip(possible).map(share).collect())
    }
}
