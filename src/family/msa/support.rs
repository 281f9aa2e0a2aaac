//! The probability that the letter pairs of a multiple alignment's column are right.

use super::library::Library;
use super::outline::Outline;
use super::{Family, clades, for_families};
use crate::{Aligner, MultipleAlignment, Result};

/// The nats by which many rows raise the odds of a letter pair over those that its two sequences give it alone. This was fitted
/// on half of SABRE and BAliBASE.
const GAIN_OF_MANY: f64 = 1.7;

/// A column's support, from the sum of the probabilities of all the pairs of its letters.
fn calibrated(sum: f64, letters: f64) -> f64 {
    let mean = (sum / (letters * (letters - 1.0) / 2.0)).min(1.0);
    let raised = mean * libm::exp(GAIN_OF_MANY * (1.0 - 2.0 / letters).powi(2));
    raised / (raised + (1.0 - mean))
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
        let (mut sums, mut letters) = (vec![0.0; self.width()], vec![0.0; self.width()]);
        for a in 0..count {
            columns[a]
                .iter()
                .zip(&outlines[a].is_known)
                .for_each(|(&column, &is_known)| letters[column as usize] += f64::from(is_known));
            for b in a + 1..count {
                let agreeing =
                    library.pair(a, b).cells().filter(|cell| columns[a][cell.0] == columns[b][cell.1]);
                agreeing.for_each(|(row, _, probability)| {
                    sums[columns[a][row] as usize] += f64::from(probability)
                });
            }
        }
        aligner.tell_progress(1.0);
        Ok(sums
            .into_iter()
            .zip(letters)
            .map(|(sum, letters)| (letters >= 2.0).then(|| calibrated(sum, letters)))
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
