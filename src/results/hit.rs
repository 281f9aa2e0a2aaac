//! A hit that keeps its own data alive, so that it can outlive its run.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Column, HitTable, Part, Row, Source, Value};
use crate::dp::{Detail, sums};
use crate::{Alignment, Op, Score, Scoring, Sequence, SequenceSet};

/// One result of a [`HitTable`], whose memory it shares. `Display` writes it in the human-readable format.
///
/// Methods that need the alignment return `None` if only scores were computed.
#[derive(Clone)]
pub struct OwnedHit {
    pub(super) source: Arc<Source>,
    pub(super) part: Arc<Part>,
    pub(super) index: usize,
}

impl OwnedHit {
    /// The hit between two sets of one record each.
    pub(crate) fn only(scoring: &Scoring, sets: [Arc<SequenceSet>; 2], alignment: &Alignment) -> Self {
        let mut part = Part::of_scheme(Detail::Alignment, scoring);
        part.push([0, 0], alignment, 0);
        Self { source: HitTable::of_sets(scoring, sets).source, part: Arc::new(part), index: 0 }
    }

    /// Returns the index of the query (side 0) or the target (side 1) in its whole input.
    pub(crate) fn number(&self, side: usize) -> u64 {
        if side == 1 && self.is_unmatched() {
            return u64::MAX;
        }
        self.source.sides[side].number(self.part.records(self.index)[side])
    }

    pub(crate) fn source(&self) -> &Source {
        &self.source
    }

    /// The score in units, where more is better under any scheme.
    pub(crate) fn units(&self) -> i64 {
        self.part.scored[self.index].numerator
    }

    pub(crate) fn rank(&self) -> i64 {
        self.part.rank(self.index)
    }

    pub(crate) fn row(&self) -> Row<'_> {
        self.part.row(&self.source, self.index)
    }

    /// Whether this row only says that its query has no hit; see [`crate::jobs::Batch::with_unmatched`].
    /// Its target is then empty, its target index is `usize::MAX`, and its score is 0.
    pub fn is_unmatched(&self) -> bool {
        self.part.detail.is_none()
    }

    /// The query's index in its input, counted from 0.
    pub fn query_index(&self) -> usize {
        self.number(0) as usize
    }

    /// The target's index in its input, counted from 0.
    pub fn target_index(&self) -> usize {
        self.number(1) as usize
    }

    /// The query, on the strand on which it was given.
    pub fn query(&self) -> Sequence<'_> {
        self.source.sides[0].set.record(self.part.records(self.index)[0])
    }

    /// The target.
    pub fn target(&self) -> Sequence<'_> {
        self.source.sides[1].set.get(self.part.records(self.index)[1]).unwrap_or(Sequence::NONE)
    }

    /// The score, or the distance under a scheme of costs.
    pub fn score(&self) -> Score {
        self.part.alignment(self.index).score
    }

    /// Whether it is the reverse complement of the query that is aligned. In a translated search, it is that of just one side.
    pub fn is_reverse(&self) -> bool {
        self.row().is_minus()
    }

    /// The alignment. On a translated side its ranges count the aligned codons from 0, and [`Self::query_range`] and
    /// [`Self::target_range`] have the bases.
    pub fn alignment(&self) -> Option<Alignment<'_>> {
        (self.part.detail == Some(Detail::Alignment)).then(|| self.part.alignment(self.index))
    }

    /// The aligned part of the query, along the strand on which it was given.
    pub fn query_range(&self) -> Option<Range<usize>> {
        self.alignment().map(|_| self.row().range(0))
    }

    /// The aligned part of the target.
    pub fn target_range(&self) -> Option<Range<usize>> {
        self.alignment().map(|_| self.row().range(1))
    }

    /// The two rows with `-` for a gap, the query's on the strand that is aligned.
    pub fn rows(&self) -> Option<[String; 2]> {
        self.alignment().map(|_| [0, 1].map(|side| self.row().aligned(side).map(char::from).collect()))
    }

    fn numeric(&self, column: Column) -> Option<f64> {
        if let Value::Number(number) = column.value(&self.row()) { Some(number) } else { None }
    }

    /// The percentage of identical columns, or of a sequence's length if the job's layout said so.
    pub fn identity(&self) -> Option<f64> {
        self.numeric(Column::Identity)
    }

    /// The percentage of the query that the alignment spans.
    pub fn query_coverage(&self) -> Option<f64> {
        self.numeric(Column::QueryCoverage)
    }

    /// The percentage of the target that the alignment spans.
    pub fn target_coverage(&self) -> Option<f64> {
        self.numeric(Column::TargetCoverage)
    }

    /// The expected percentage of the alignment's letter pairs that are right, if the job computed probabilities.
    pub fn confidence(&self) -> Option<f64> {
        self.numeric(Column::Confidence)
    }

    /// The probability of each column of the alignment, if the job computed probabilities. A gap has `None`.
    pub fn probabilities(&self) -> Option<Vec<Option<f64>>> {
        let (mut of_pairs, alignment) = (self.part.probabilities(self.index)?.iter(), self.alignment()?);
        let of_column =
            |op: Op| if op.is_gap() { None } else { of_pairs.next().copied().map(sums::fraction) };
        Some(alignment.steps().map(|step| step.0).map(of_column).collect())
    }

    /// The E-value, if the job computed E-values.
    pub fn evalue(&self) -> Option<f64> {
        self.numeric(Column::Evalue)
    }

    /// The score in bits, where there is an E-value.
    pub fn bits(&self) -> Option<f64> {
        self.numeric(Column::Bits)
    }

    /// The Z-score: how many standard deviations the score lies above those of shuffled targets. `None` if there were no
    /// shuffles, or they all scored the same.
    pub fn z_score(&self) -> Option<f64> {
        self.numeric(Column::Z)
    }

    /// Returns the hit's value in each of `columns`.
    pub fn values<'a>(&'a self, columns: &'a [Column]) -> impl Iterator<Item = Value<'a>> {
        let row = self.row();
        columns.iter().map(move |column| column.value(&row))
    }

    /// A table of this result alone, which holds no other sequence.
    pub fn alone(&self) -> HitTable {
        let (Source { scoring, sides, identity_over, .. }, mut part) = (&*self.source, Part::default());
        let only = |side: usize| match self.part.records(self.index)[side] {
            record if record < sides[side].set.len() => Arc::new(sides[side].set.only(record)).into(),
            _ => Arc::new(SequenceSet::new()).into(),
        };
        part.push_copy([0, 0], &self.part, self.index);
        HitTable::new(&Source::new(scoring, [only(0), only(1)], *identity_over), [part])
    }
}

impl fmt::Debug for OwnedHit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (query, target) = (self.query().id(), self.target().id());
        f.debug_struct("OwnedHit")
            .field("query", &query)
            .field("target", &target)
            .field("score", &self.score())
            .finish()
    }
}
