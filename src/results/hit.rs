//! One result that needs no run to borrow from.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::HitTable;
use super::table::{Part, Source};
use crate::alignment::Cell;
use crate::io::write::{Column, Format, Layout, Row};
use crate::{Alignment, IdentityOver, Score, Scoring, Sequence, SequenceSet};

/// One result of a [`HitTable`], whose memory it shares. It prints for people to read.
///
/// What needs the alignment is `None` if only scores were found.
#[derive(Clone)]
pub struct OwnedHit {
    pub(super) source: Arc<Source>,
    pub(super) part: Arc<Part>,
    pub(super) index: usize,
}

/// What a hit has in a [`Column`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// An id, a CIGAR, a row or a strand.
    Text(Cow<'a, str>),
    /// A count, or a position that counts from 0 along the forward strand. An end is one past the last letter.
    Count(usize),
    /// The score.
    Score(Score),
    /// A percentage or a statistic.
    Number(f64),
    /// The job did not find it out.
    Missing,
}

fn percent((part, whole): (usize, usize)) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

impl OwnedHit {
    /// For two sets of one record each.
    pub(crate) fn only(scoring: &Scoring, sets: [Arc<SequenceSet>; 2], alignment: &Alignment) -> Self {
        let mut part = Part::of_scheme(scoring);
        part.push((0, 0), alignment, Some(0));
        Self {
            source: HitTable::new(scoring, sets, IdentityOver::Columns).source,
            part: Arc::new(part),
            index: 0,
        }
    }

    /// The query's place in its set, counted from 0.
    pub fn query_index(&self) -> usize {
        (self.part.scored[self.index].strand / 2) as usize
    }

    /// The target's place in its set, counted from 0.
    pub fn target_index(&self) -> usize {
        self.part.scored[self.index].target as usize
    }

    /// The query, on the strand on which it was given.
    pub fn query(&self) -> Sequence<'_> {
        self.source.sets[0].record(self.query_index())
    }

    /// The target.
    pub fn target(&self) -> Sequence<'_> {
        self.source.sets[1].record(self.target_index())
    }

    /// The score, or the distance under a scheme of costs.
    pub fn score(&self) -> Score {
        let denominator = self.part.denominator;
        Score::from_units(denominator.signum() * self.part.scored[self.index].numerator, denominator.abs())
    }

    /// Whether it is the reverse complement of the query that is aligned.
    pub fn is_reverse(&self) -> bool {
        self.part.scored[self.index].strand % 2 == 1
    }

    /// The alignment.
    pub fn alignment(&self) -> Option<Alignment<'_>> {
        let Part { traced, runs, .. } = &*self.part;
        let own = traced.get(self.index)?;
        let first = self.index.checked_sub(1).map_or(0, |before| traced[before].runs_end);
        let [start, end] = [own.start, own.end].map(|[row, column]| Cell { row, column });
        let alignment =
            Alignment::new(self.score(), start, end, &runs[first as usize..own.runs_end as usize]);
        Some(Alignment { is_reverse: self.is_reverse(), ..alignment })
    }

    /// The aligned part of the query, along the strand on which it was given.
    pub fn query_range(&self) -> Option<Range<usize>> {
        self.traced_row().map(|row| row.forward_range())
    }

    /// The aligned part of the target.
    pub fn target_range(&self) -> Option<Range<usize>> {
        Some(self.alignment()?.target_range())
    }

    /// The two rows with `-` for a gap, the query's on the strand that is aligned.
    pub fn rows(&self) -> Option<[String; 2]> {
        let row = self.traced_row()?;
        Some(
            row.letter_columns()
                .map(|(_, above, below)| (char::from(above), char::from(below)))
                .unzip()
                .into(),
        )
    }

    /// The percentage of identical columns, or of a sequence's length if the job's layout said so.
    pub fn identity(&self) -> Option<f64> {
        Some(percent(self.traced_row()?.identity()))
    }

    /// The percentage of the query that the alignment spans.
    pub fn query_coverage(&self) -> Option<f64> {
        Some(percent((self.alignment()?.query_range().len(), self.query().letters().len())))
    }

    /// The percentage of the target that the alignment spans.
    pub fn target_coverage(&self) -> Option<f64> {
        Some(percent((self.target_range()?.len(), self.target().letters().len())))
    }

    /// The E-value, if the job has those.
    pub fn evalue(&self) -> Option<f64> {
        self.part.significance.get(self.index).map(|&[ln_evalue, _]| libm::exp(ln_evalue))
    }

    /// The score in bits, where there is an E-value.
    pub fn bits(&self) -> Option<f64> {
        self.part.significance.get(self.index).map(|&[_, bits]| bits)
    }

    /// How many standard deviations the score lies above those of shuffles, if there were any and they differed.
    pub fn z_score(&self) -> Option<f64> {
        self.part.z_scores.get(self.index).copied().filter(|z| !z.is_nan())
    }

    /// What it has in each of some columns.
    pub fn values<'a>(&'a self, columns: &'a [Column]) -> impl Iterator<Item = Value<'a>> {
        let row = self.row();
        columns.iter().map(move |&column| self.value(&row, column))
    }

    fn value<'a>(&'a self, row: &Row<'a>, column: Column) -> Value<'a> {
        use Value::{Count, Missing, Number, Text};
        let number = |number: Option<f64>| number.map_or(Missing, Number);
        let letters =
            |side: usize| row.letter_columns().map(|own| char::from([own.1, own.2][side])).collect();
        match column {
            Column::Query => Text(row.query.id().into()),
            Column::Target => Text(row.target.id().into()),
            Column::Score => Value::Score(row.alignment.score()),
            Column::QueryLength => Count(row.query.letters().len()),
            Column::TargetLength => Count(row.target.letters().len()),
            Column::Strand => Text(if row.is_reverse { "-" } else { "+" }.into()),
            Column::Evalue => number(self.evalue()),
            Column::Bits => number(row.bits),
            Column::Z => number(row.z),
            Column::Pvalue => number(row.z.map(|z| libm::exp(crate::stats::p_value(z)))),
            _ if self.part.traced.is_empty() => Missing,
            Column::QueryStart => Count(row.forward_range().start),
            Column::QueryEnd => Count(row.forward_range().end),
            Column::TargetStart => Count(row.alignment.target_range().start),
            Column::TargetEnd => Count(row.alignment.target_range().end),
            Column::Length => Count(row.tally.columns()),
            Column::Matches => Count(row.tally.matches),
            Column::Mismatches => Count(row.tally.mismatches),
            Column::Positives => Count(row.positives()),
            Column::GapOpens => Count(row.tally.gap_opens),
            Column::Gaps => Count(row.tally.gaps),
            Column::Identity => Number(percent(row.identity())),
            Column::Cigar => Text(row.cigar().into()),
            Column::QueryAligned => Text(letters(0)),
            Column::TargetAligned => Text(letters(1)),
            Column::QueryCoverage => number(self.query_coverage()),
            Column::TargetCoverage => number(self.target_coverage()),
            Column::Safe if self.part.safe_columns.is_empty() => Missing,
            Column::Safe => Number(percent((row.safe_columns, row.tally.columns()))),
        }
    }

    fn traced_row(&self) -> Option<Row<'_>> {
        (!self.part.traced.is_empty()).then(|| self.row())
    }

    pub(super) fn row(&self) -> Row<'_> {
        let Source { scoring, sets: [queries, _], identity_over, doubled } = &*self.source;
        let double = || queries.with_reverse_complements().expect("the run has done the same");
        let (set, query) = match self.is_reverse() {
            true => (doubled.get_or_init(double), queries.len() + self.query_index()),
            false => (&**queries, self.query_index()),
        };
        let alignment =
            self.alignment().unwrap_or_else(|| Alignment::untraced(self.score(), Cell::default()));
        Row {
            query: set.record(query),
            target: self.target(),
            qualities: set.qualities(query),
            scoring,
            tally: alignment.tally(),
            alignment,
            identity_over: *identity_over,
            is_secondary: false,
            is_reverse: self.is_reverse(),
            ln_evalue: self.part.significance.get(self.index).map(|own| own[0]),
            bits: self.bits(),
            z: self.z_score(),
            safe_columns: self.part.safe_columns.get(self.index).map_or(0, |&count| count as usize),
        }
    }
}

impl fmt::Display for OwnedHit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(row) = self.traced_row() else {
            return write!(f, "{} against {}: {}", self.query().id(), self.target().id(), self.score());
        };
        let mut text = Vec::new();
        Layout::new(Format::Pretty).write_row(&row, &mut text);
        f.write_str(String::from_utf8_lossy(&text).trim_end())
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
