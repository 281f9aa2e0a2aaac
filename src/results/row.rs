//! The view of one hit from which every column and every format is worked out.

use std::ops::Range;

use super::Source;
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
        }
    }

    pub fn scoring(&self) -> &'a Scoring {
        &self.source.scoring
    }

    #[inline]
    pub fn lengths(&self) -> (usize, usize) {
        (self.query.letters().len(), self.target.letters().len())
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
        self.alignment.letter_columns(self.aligned_query().0, self.target.letters())
    }

    /// The aligned part of the query (0) or the target (1), with `-` for a gap.
    pub fn aligned(&self, side: usize) -> impl Iterator<Item = u8> {
        self.letter_columns().map(move |(_, above, below)| [above, below][side])
    }

    /// The aligned part of the query, along its forward strand.
    #[inline]
    pub fn forward_range(&self) -> Range<usize> {
        let (range, length) = (self.alignment.query_range(), self.lengths().0);
        if self.alignment.is_reverse { length - range.end..length - range.start } else { range }
    }

    /// The positions of the query's letters in the first and the last column, counted from 1.
    #[inline]
    pub fn query_ends(&self) -> (usize, usize) {
        let (low, high) = inclusive(self.forward_range());
        if self.alignment.is_reverse { (high, low) } else { (low, high) }
    }

    pub fn positives(&self) -> usize {
        self.letter_columns().filter(|&(op, a, b)| !op.is_gap() && self.scoring().is_positive(a, b)).count()
    }

    /// The identity as a numerator and a denominator.
    #[inline]
    pub fn identity(&self) -> (usize, usize) {
        (self.tally.matches, self.tally.identity_base(self.identity_over, self.lengths()))
    }
}

/// A range as its first and last position from 1, or 0 and 0 if it is empty.
#[inline]
pub(crate) fn inclusive(range: Range<usize>) -> (usize, usize) {
    if range.is_empty() { (0, 0) } else { (range.start + 1, range.end) }
}
