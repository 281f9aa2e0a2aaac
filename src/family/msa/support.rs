//! The probability that the letter pairs of a multiple alignment's column are right.

use super::library::{Library, UNKNOWN_DISTANCE};
use super::outline::Outline;
use super::{Family, clades, for_families};
use crate::{Aligner, MultipleAlignment, Result};

/// The nats by which many rows raise the odds of a letter pair over those that its two sequences give it alone. This was fitted
/// on half of SABRE and BAliBASE.
const GAIN_OF_MANY: f64 = 2.6;

/// Returns the factor on the odds of each letter pair of a column with so many known letters.
fn gain(letters: u32) -> f64 {
    libm::exp(GAIN_OF_MANY * (1.0 - 2.0 / f64::from(letters.max(2))).powi(2))
}

impl MultipleAlignment {
    /// Returns, for each column, the probability that two of its letters belong together, if the sequences are related.
    ///
    /// It comes from the [probabilities](crate::near::Probabilities) of all the pairs of some evenly spaced rows. A column in
    /// which no two of those have a known letter gets `None`.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, MultipleAlignment, Scoring};
    ///
    /// let shifted = MultipleAlignment::parse(">a\nWWCHKW-\n>b\nWW-CHKW\n")?;
    /// let support = shifted.support(&Aligner::new(Scoring::protein(), Mode::GLOBAL))?;
    /// assert!(support[0] > Some(0.99) && support[2].is_none() && support[3] < Some(0.01));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
    pub fn support(&self, aligner: &Aligner) -> Result<Vec<Option<f64>>> {
        let aligner = for_families(aligner);
        let family = Family::new(&aligner, &self.set)?;
        let filled: Vec<usize> = (0..self.set.len()).filter(|&record| self.set.length(record) > 0).collect();
        let count = clades::most_members(0, clades::typical_length(&family, &filled)).min(filled.len());
        if count < 2 {
            return Ok(vec![None; self.width()]);
        }
        let sample: Vec<usize> = (0..count).map(|index| filled[index * filled.len() / count]).collect();
        let outline = |&record: &usize| {
            Outline::new(&family.model, &family.single(record).group.columns, Some(self.set.letters(record)))
        };
        let outlines: Vec<Outline> = sample.iter().map(outline).collect();
        let library = Library::new(&family, &outlines, true)?;
        let columns: Vec<_> = sample.iter().map(|&record| self.columns_of(record)).collect();
        let mut is_known = vec![vec![false; self.width()]; count];
        for ((is_known, columns), outline) in is_known.iter_mut().zip(&columns).zip(&outlines) {
            columns.iter().zip(&outline.is_known).for_each(|(&column, &own)| is_known[column as usize] = own);
        }
        let gains: Vec<f64> = (0..self.width())
            .map(|column| gain(is_known.iter().map(|row| u32::from(row[column])).sum()))
            .collect();
        let (mut sums, mut counts) = (vec![0.0; self.width()], vec![0; self.width()]);
        let pairs = (0..count).flat_map(|a| (a + 1..count).map(move |b| (a, b)));
        for (a, b) in pairs.filter(|&pair| library.distances.values[pair] < UNKNOWN_DISTANCE) {
            columns[a].iter().for_each(|&column| {
                counts[column as usize] +=
                    u32::from(is_known[a][column as usize] && is_known[b][column as usize]);
            });
            for (row, _, probability) in
                library.pair(a, b).cells().filter(|cell| columns[a][cell.0] == columns[b][cell.1])
            {
                let (column, probability) = (columns[a][row] as usize, f64::from(probability));
                sums[column] +=
                    gains[column] * probability / (gains[column] * probability + (1.0 - probability));
            }
        }
        aligner.tell_progress(1.0);
        Ok(sums
            .into_iter()
            .zip(counts)
            .map(|(sum, count)| (count > 0).then(|| sum / f64::from(count)))
            .collect())
    }

    /// Keeps the [`support`](Self::support) of its columns, which Stockholm then has as the line `#=GC PP_cons`.
    ///
    /// # Errors
    /// As [`Self::support`].
    pub fn with_support(self, aligner: &Aligner) -> Result<Self> {
        Ok(Self { support: Some(self.support(aligner)?), ..self })
    }
}
