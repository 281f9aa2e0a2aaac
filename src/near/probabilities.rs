//! The probability that two letters are aligned, over all the alignments of a pair.

use crate::dp::sums::{self, CERTAIN, Paired};
use crate::{Aligner, Alignment, Hit, Op, Pairs, Result, SequenceSet};

/// For each letter of a query and each of a target, the probability that the two are aligned, if the sequences are related.
///
/// Each alignment is weighed by its score, and the weights are summed (the forward-backward algorithm). Probabilities are
/// rounded down to multiples of 0.00002.
///
/// ```
/// use wavealign::{Aligner, Mode, Scoring};
///
/// let probabilities = Aligner::new(Scoring::dna(), Mode::GLOBAL).probabilities("GTCAATGC", "GTCATGC")?;
/// // Either A of the query can be the one that is left out.
/// assert!([3, 4].iter().all(|&letter| (0.4..0.5).contains(&probabilities.get(letter, 3))));
/// assert!(probabilities.get(0, 0) > 0.95);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Probabilities {
    cells: Vec<Paired>,
    alignment: Alignment<'static>,
}

impl Aligner {
    /// Returns the probabilities of all the letter pairs of two sequences. The aligner's filter and strands do not apply.
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
    pub fn probabilities(&self, query: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Result<Probabilities> {
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        let aligner = self.plain().with_decoding(self.decoding()).with_warnings_of(self);
        let mut only = aligner.probabilities_of(&Pairs::one_to_one(&queries, &targets)?)?.0;
        Ok(only.pop().expect("one pair gives one hit"))
    }

    /// Returns the probabilities of each pair, and the summary of the run. The aligner must keep every pair.
    pub(crate) fn probabilities_of(self, pairs: &Pairs) -> Result<(Vec<Probabilities>, crate::Summary)> {
        let mut all = Vec::new();
        let of_hit = |hit: &Hit| {
            Some(Probabilities { cells: hit.cells().to_vec(), alignment: hit.alignment()?.into_owned() })
        };
        let summary = self.keeping_cells(1).for_each(pairs, |hit| all.extend(of_hit(&hit)))?;
        Ok((all, summary))
    }
}

impl Probabilities {
    /// The probability that a query letter and a target letter, counted from 0, are aligned.
    pub fn get(&self, query_index: usize, target_index: usize) -> f64 {
        let position = |cell: &Paired| (cell.row as usize, cell.column as usize);
        let found = self.cells.binary_search_by_key(&(query_index, target_index), position);
        found.map_or(0.0, |index| sums::fraction(self.cells[index].probability))
    }

    /// The query index, the target index and the probability of each letter pair for which that is above 0, in query order.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.cells
            .iter()
            .map(|cell| (cell.row as usize, cell.column as usize, sums::fraction(cell.probability)))
    }

    /// The alignment that [`Aligner::align`] gives.
    pub fn alignment(&self) -> &Alignment<'static> {
        &self.alignment
    }

    /// The probability of each column of [`Self::alignment`]. For a gap, it is the probability that its letter has no partner.
    pub fn columns(&self) -> Vec<f64> {
        self.of_columns().into_iter().map(sums::fraction).collect()
    }

    /// The expected percentage of the letter pairs of [`Self::alignment`] that are right. It is 0 if there are none.
    pub fn confidence(&self) -> f64 {
        let (part, whole) = sums::mean(&self.of_letter_pairs());
        100.0 * part as f64 / whole as f64
    }

    pub(crate) fn of_letter_pairs(&self) -> Vec<u16> {
        sums::along(&self.cells, &self.alignment)
    }

    pub(crate) fn of_columns(&self) -> Vec<u16> {
        let spans = [self.alignment.query_range(), self.alignment.target_range()];
        let mut unpaired = spans.clone().map(|span| vec![CERTAIN; span.len()]);
        for cell in &self.cells {
            for (side, letter) in [cell.row, cell.column].into_iter().enumerate() {
                let left = unpaired[side].get_mut((letter as usize).wrapping_sub(spans[side].start));
                left.into_iter().for_each(|left| *left = left.saturating_sub(cell.probability));
            }
        }
        let mut paired = self.of_letter_pairs().into_iter();
        let of_step = |(op, cell): (Op, crate::alignment::Cell)| match op {
            Op::Insertion => unpaired[0][cell.row as usize - spans[0].start],
            Op::Deletion => unpaired[1][cell.column as usize - spans[1].start],
            _ => paired.next().unwrap_or(0),
        };
        self.alignment.steps().map(of_step).collect()
    }
}
