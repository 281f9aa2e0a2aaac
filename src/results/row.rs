//! The view of one hit from which every column and every format is worked out.

use std::ops::Range;

use super::{Codons, Source};
use crate::alignment::Tally;
use crate::dp::Detail;
use crate::seq::{Frame, Frames};
use crate::{Alignment, IdentityOver, Op, Scoring, Sequence, SequenceSet};

pub(crate) struct Row<'a> {
    source: &'a Source,
    /// The indices of the query and the target in the source's sets.
    records: [usize; 2],
    /// The query, on the strand on which it was given.
    pub query: Sequence<'a>,
    pub target: Sequence<'a>,
    /// How much is known of the alignment. `None` in the row of a query that has no hit.
    pub detail: Option<Detail>,
    /// The alignment. If no traceback was run, it has a score and perhaps an end cell, but no columns.
    pub alignment: Alignment<'a>,
    pub tally: Tally,
    pub identity_over: IdentityOver,
    pub ln_evalue: Option<f64>,
    pub bits: Option<f64>,
    pub z: Option<f64>,
    pub safe_columns: Option<usize>,
    /// The probability of each letter pair.
    pub probabilities: Option<&'a [u16]>,
    /// The aligned codons of the query and of the target, for each that is translated.
    pub codons: [Option<&'a Codons>; 2],
}

impl<'a> Row<'a> {
    /// A row with no statistics. With no `detail` it has no target, and the second of `records` is ignored.
    #[inline]
    pub fn new(
        source: &'a Source,
        records: [usize; 2],
        detail: Option<Detail>,
        alignment: Alignment<'a>,
    ) -> Self {
        Self {
            source,
            records,
            query: source.sides[0].set.record(records[0]),
            target: if detail.is_some() { source.sides[1].set.record(records[1]) } else { Sequence::NONE },
            detail,
            tally: alignment.tally(),
            alignment,
            identity_over: source.identity_over,
            ln_evalue: None,
            bits: None,
            z: None,
            safe_columns: None,
            probabilities: None,
            codons: [None; 2],
        }
    }

    pub fn scoring(&self) -> &'a Scoring {
        &self.source.scoring
    }

    #[inline]
    pub fn lengths(&self) -> (usize, usize) {
        (self.query.letters().len(), self.target.letters().len())
    }

    /// The lengths in the units of the alignment, which are codons for a sequence that is translated.
    #[inline]
    fn aligned_lengths(&self) -> (usize, usize) {
        let ((rows, columns), [query, target]) = (self.lengths(), self.codons);
        (if query.is_some() { rows / 3 } else { rows }, if target.is_some() { columns / 3 } else { columns })
    }

    /// The part of the query (0) or the target (1) that the alignment spans, as a numerator and a denominator.
    pub fn coverage(&self, side: usize) -> (usize, usize) {
        let length = <[usize; 2]>::from(self.aligned_lengths())[side];
        ([self.alignment.query_range(), self.alignment.target_range()][side].len().min(length), length)
    }

    #[inline]
    pub fn is_translated(&self) -> bool {
        self.codons[0].or(self.codons[1]).is_some()
    }

    /// Whether it is the reverse complement of the query (0) or of the target (1) that is aligned.
    #[inline]
    pub fn is_reversed(&self, side: usize) -> bool {
        self.codons[side].map_or(side == 0 && self.alignment.is_reverse, |codons| codons.is_reverse)
    }

    /// Whether the two are aligned on opposite strands.
    #[inline]
    pub fn is_minus(&self) -> bool {
        self.is_reversed(0) != self.is_reversed(1)
    }

    /// The header after the id, of the query (0) or the target (1).
    pub fn description(&self, side: usize) -> &'a str {
        self.source.sides[side].set.description(self.records[side]).unwrap_or_default()
    }

    /// The set that has the query on the strand that is aligned, and its index there.
    fn aligned_record(&self) -> (&'a SequenceSet, usize) {
        let (queries, query) = (&*self.source.sides[0].set, self.records[0]);
        if !self.alignment.is_reverse {
            return (queries, query);
        }
        let both_strands = || queries.with_reverse_complements().expect("the run has made the same set");
        (
            self.source.both_strands.get_or_init(both_strands),
            Frames::new(queries.len(), true).aligned(query, Frame::Reverse),
        )
    }

    /// The whole query on the strand that is aligned, with its FASTQ qualities.
    pub fn aligned_query(&self) -> (&'a [u8], Option<&'a [u8]>) {
        let (set, index) = self.aligned_record();
        (set.letters(index), set.qualities(index))
    }

    pub fn letter_columns(&self) -> impl Iterator<Item = (Op, u8, u8)> {
        let query = self.codons[0].map_or_else(|| self.aligned_query().0, |codons| &codons.residues);
        self.alignment
            .letter_columns(query, self.codons[1].map_or(self.target.letters(), |codons| &codons.residues))
    }

    /// The aligned part of the query (0) or the target (1), with `-` for a gap.
    pub fn aligned(&self, side: usize) -> impl Iterator<Item = u8> {
        self.letter_columns().map(move |(_, above, below)| [above, below][side])
    }

    /// The aligned part of the query (0) or the target (1), along its forward strand. In DNA it counts bases.
    #[inline]
    pub fn range(&self, side: usize) -> Range<usize> {
        let length = <[usize; 2]>::from(self.lengths())[side];
        let range = match self.codons[side] {
            Some(codons) => codons.range(),
            None if side == 0 => self.alignment.query_range(),
            None => self.alignment.target_range(),
        };
        if self.is_reversed(side) { length - range.end..length - range.start } else { range }
    }

    /// The positions of one side's letters in the first and the last column, counted from 1.
    #[inline]
    pub fn ends(&self, side: usize) -> (usize, usize) {
        let (low, high) = inclusive(self.range(side));
        if self.is_reversed(side) { (high, low) } else { (low, high) }
    }

    /// Sums a count over the translated sides. It is `None` if there are none.
    pub fn count_in_codons(&self, count: impl Fn(&Codons) -> usize) -> Option<usize> {
        self.is_translated().then(|| self.codons.into_iter().flatten().map(count).sum())
    }

    /// The position of each frameshift, counted from 1 along the forward strand.
    pub fn frameshifts(&self) -> impl Iterator<Item = usize> {
        self.codons.into_iter().zip(<[usize; 2]>::from(self.lengths())).flat_map(|(codons, length)| {
            codons.into_iter().flat_map(move |codons| {
                codons.shifts().map(move |base| codons.forward(base..base + 1, length).end)
            })
        })
    }

    /// The CIGAR of a translated alignment. As in DIAMOND's, `1\` is a base that is skipped, and `1/` one that is read twice.
    pub fn translated_cigar(&self) -> String {
        let mut symbols = Vec::new();
        for (op, cell) in self.alignment.steps() {
            let shift = |side: usize, codon: u32| {
                self.codons[side]
                    .filter(|_| !op.is_gap())
                    .map_or(0, |codons| codons.shift_before(codon as usize))
            };
            symbols.extend(
                [Some('/'), None, Some('\\')]
                    [(1 + shift(0, cell.row) + shift(1, cell.column)).clamp(0, 2) as usize],
            );
            symbols.push(op.symbol().into());
        }
        let runs = symbols.chunk_by(|a, b| a == b).map(|run| format!("{}{}", run.len(), run[0]));
        if symbols.is_empty() { "*".to_owned() } else { runs.collect() }
    }

    pub fn positives(&self) -> usize {
        self.letter_columns().filter(|&(op, a, b)| !op.is_gap() && self.scoring().is_positive(a, b)).count()
    }

    /// The identity as a numerator and a denominator.
    #[inline]
    pub fn identity(&self) -> (usize, usize) {
        (self.tally.matches, self.tally.identity_base(self.identity_over, self.aligned_lengths()))
    }
}

/// A range as its first and last position from 1, or 0 and 0 if it is empty.
#[inline]
pub(crate) fn inclusive(range: Range<usize>) -> (usize, usize) {
    if range.is_empty() { (0, 0) } else { (range.start + 1, range.end) }
}
