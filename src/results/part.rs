//! A chunk of a table of hits, stored column by column.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::{Codons, Row, Source};
use crate::alignment::{Cell, Run};
use crate::dp::Detail;
use crate::engine::Hits;
use crate::seq::Frame;
use crate::{Alignment, Score, Scoring};

/// The rank of the row that stands for a query with no hit. It comes after every hit.
pub(super) const UNMATCHED_RANK: i64 = i64::MAX;

/// A hit's pair and score, as `bytes.rs` stores them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scored {
    query_and_frame: u64,
    /// [`Self::NO_TARGET`] in the row of a query with no hit.
    pub target: u64,
    pub numerator: i64,
}

impl Scored {
    pub const NO_TARGET: u64 = u64::MAX;
    const FRAMES: u64 = 2;

    #[inline]
    fn new([query, target]: [usize; 2], frame: Frame, numerator: i64) -> Self {
        Self { query_and_frame: query as u64 * Self::FRAMES + frame as u64, target: target as u64, numerator }
    }

    #[inline]
    pub fn query(self) -> u64 {
        self.query_and_frame / Self::FRAMES
    }

    #[inline]
    pub fn frame(self) -> Frame {
        Frame::ALL[(self.query_and_frame % Self::FRAMES) as usize]
    }
}

/// Where a hit's alignment lies.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Traced {
    /// The row and the column of the start.
    pub start: [u32; 2],
    pub end: [u32; 2],
    /// The index just past its last CIGAR run in the part's `runs`.
    pub runs_end: u64,
    pub rank: i64,
}

/// A chunk of hits that all have the same values computed. A list that was not asked for is empty, and a missing number is NaN.
#[derive(Default)]
pub(crate) struct Part {
    /// How much is known of each alignment. `None` if the rows stand for queries with no hit.
    pub(super) detail: Option<Detail>,
    /// The common denominator of the scores. It is negative for a distance.
    pub(super) denominator: i64,
    pub(super) scored: Vec<Scored>,
    pub(super) traced: Vec<Traced>,
    pub(super) runs: Vec<Run>,
    /// The ranks of hits that are not `traced`. They are not serialised.
    pub(super) ranks: Vec<i64>,
    /// For each hit, the natural logarithm of its E-value, and its bit score.
    pub significance: Vec<[f64; 2]>,
    pub z_scores: Vec<f64>,
    pub safe_columns: Vec<u64>,
    /// The probabilities of the letter pairs of all the hits, and the index just past those of each.
    pub(super) probabilities: Vec<u16>,
    pub(super) probability_ends: Vec<u64>,
    /// In a translated search, each hit's codons in its query and in its target. An alignment counts those from 0.
    pub codons: Vec<[Option<Codons>; 2]>,
}

impl Part {
    pub fn new(detail: Detail, denominator: i64) -> Self {
        Self { detail: Some(detail), denominator, ..Self::default() }
    }

    pub fn of_scheme(detail: Detail, scoring: &Scoring) -> Self {
        Self::new(detail, if scoring.is_distance() { -scoring.scale() } else { scoring.scale() })
    }

    /// Rows that say that these queries have no hit.
    pub fn unmatched(queries: impl Iterator<Item = usize>) -> Self {
        let row = |query| Scored { target: Scored::NO_TARGET, ..Scored::new([query, 0], Frame::Forward, 0) };
        Self { denominator: 1, scored: queries.map(row).collect(), ..Self::default() }
    }

    /// Copies the hits at `indices` of a batch. `first_query` is the index in the table of the batch's query 0.
    pub fn of_hits(hits: Hits, indices: Range<usize>, first_query: usize) -> Self {
        let mut part = Self::of_scheme(hits.detail, hits.task.scoring);
        part.scored.reserve_exact(indices.len());
        for hit in indices.map(|index| hits.get(index)) {
            let records = [first_query + hit.query_index(), hit.target_index()];
            part.scored.push(Scored::new(records, hit.frame(), hit.reported_units()));
            part.push_probabilities(hit.probabilities());
            match hit.alignment() {
                Some(alignment) => part.push_position(&alignment, hit.rank()),
                None => part.push_position(&Alignment::untraced(0.into(), hit.end()), hit.rank()),
            }
            part.significance.extend(hit.ln_evalue().zip(hit.bits()).map(<[f64; 2]>::from));
        }
        part
    }

    #[inline]
    fn push_position(&mut self, alignment: &Alignment, rank: i64) {
        if self.detail <= Some(Detail::Score) {
            return self.ranks.push(rank);
        }
        self.runs.extend_from_slice(&alignment.runs);
        let [start, end] = [alignment.start, alignment.end].map(|cell| [cell.row, cell.column]);
        self.traced.push(Traced { start, end, runs_end: self.runs.len() as u64, rank });
    }

    #[inline]
    fn push_probabilities(&mut self, probabilities: Option<&[u16]>) {
        if let Some(probabilities) = probabilities {
            self.probabilities.extend_from_slice(probabilities);
            self.probability_ends.push(self.probabilities.len() as u64);
        }
    }

    /// The probabilities of a hit's letter pairs, if the part has any.
    #[inline]
    pub(super) fn probabilities(&self, index: usize) -> Option<&[u16]> {
        let end = *self.probability_ends.get(index)?;
        let start = self.probability_ends.get(index.wrapping_sub(1)).copied().unwrap_or(0);
        self.probabilities.get(start as usize..end as usize)
    }

    /// Adds a hit between two records. A lower `rank` is better.
    pub fn push(&mut self, records: [usize; 2], alignment: &Alignment, rank: i64) {
        let frame = if alignment.is_reverse { Frame::Reverse } else { Frame::Forward };
        self.scored.push(Scored::new(records, frame, alignment.score.ceil_units(self.denominator) as i64));
        self.push_position(alignment, rank);
    }

    /// Whether `other` stores the same kinds of values, so that its hits can be copied into this part.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let kind = |part: &Self| {
            let lists = [
                part.significance.len(),
                part.z_scores.len(),
                part.safe_columns.len(),
                part.probability_ends.len(),
                part.codons.len(),
            ];
            (part.detail, part.denominator, lists.map(|length| length > 0))
        };
        kind(self) == kind(other)
    }

    /// Adds a copy of another part's hit, whose records have other indices here.
    pub(super) fn push_copy(&mut self, records: [usize; 2], from: &Self, index: usize) {
        (self.detail, self.denominator) = (from.detail, from.denominator);
        let scored = Scored::new(records, from.scored[index].frame(), from.scored[index].numerator);
        self.scored.push(if self.detail.is_some() {
            scored
        } else {
            Scored { target: Scored::NO_TARGET, ..scored }
        });
        self.push_position(&from.alignment(index), from.rank(index));
        self.significance.extend(from.significance.get(index));
        self.z_scores.extend(from.z_scores.get(index));
        self.safe_columns.extend(from.safe_columns.get(index));
        self.push_probabilities(from.probabilities(index));
        self.codons.extend(from.codons.get(index).cloned());
    }

    pub fn len(&self) -> usize {
        self.scored.len()
    }

    /// A hit's rank among those of its query. Lower is better.
    #[inline]
    pub fn rank(&self, index: usize) -> i64 {
        let stored = self.traced.get(index).map(|traced| traced.rank).or(self.ranks.get(index).copied());
        if self.detail.is_some() { stored.unwrap_or(0) } else { UNMATCHED_RANK }
    }

    /// The indices of a hit's query and target in the table's sets.
    #[inline]
    pub fn records(&self, index: usize) -> [usize; 2] {
        [self.scored[index].query() as usize, self.scored[index].target as usize]
    }

    /// As much of a hit's alignment as is known.
    #[inline]
    pub fn alignment(&self, index: usize) -> Alignment<'_> {
        let (scored, traced) =
            (self.scored[index], self.traced.get(index).copied().unwrap_or(Traced::zeroed()));
        let score = Score::from_units(self.denominator.signum() * scored.numerator, self.denominator.abs());
        let first_run = self.traced.get(index.wrapping_sub(1)).map_or(0, |before| before.runs_end);
        let [start, end] = [traced.start, traced.end].map(|[row, column]| Cell { row, column });
        let runs = &self.runs[first_run as usize..traced.runs_end as usize];
        Alignment { is_reverse: scored.frame() == Frame::Reverse, ..Alignment::new(score, start, end, runs) }
    }

    #[inline]
    pub fn row<'a>(&'a self, source: &'a Source, index: usize) -> Row<'a> {
        let mut row = Row::new(source, self.records(index), self.detail, self.alignment(index));
        (row.ln_evalue, row.bits) = self.significance.get(index).map(|&both| both.into()).unzip();
        row.z = self.z_scores.get(index).copied().filter(|z| !z.is_nan());
        row.safe_columns = self.safe_columns.get(index).map(|&count| count as usize);
        row.probabilities = self.probabilities(index);
        row.codons = self.codons.get(index).map_or([None; 2], |sides| sides.each_ref().map(Option::as_ref));
        row
    }
}
