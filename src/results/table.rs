//! Many results, stored by columns in the parts that they came in.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};

use super::OwnedHit;
use crate::alignment::Run;
use crate::engine::Hits;
use crate::family::profile::HmmHit;
use crate::io::write::{Column, Extras, Format, Layout};
use crate::{Aligner, Alignment, Error, IdentityOver, Pairs, Result, Scoring, SequenceSet, Summary};

/// What all the results of a table refer to.
pub(super) struct Source {
    pub scoring: Scoring,
    /// The queries and the targets.
    pub sets: [Arc<SequenceSet>; 2],
    pub identity_over: IdentityOver,
    /// The queries and their reverse complements, once a result needs those.
    pub doubled: OnceLock<SequenceSet>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scored {
    /// Twice the query's place, plus 1 on the minus strand.
    pub strand: u64,
    pub target: u64,
    pub numerator: i64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Traced {
    /// The row and the column of the start.
    pub start: [u32; 2],
    pub end: [u32; 2],
    /// Where its runs end among those of its part.
    pub runs_end: u64,
    /// Less is better.
    pub rank: i64,
}

/// A list that was not asked for is empty, and a number that is missing is NaN.
#[derive(Default)]
pub(super) struct Part {
    /// Of every score. It is negative for a distance.
    pub denominator: i64,
    pub scored: Vec<Scored>,
    pub traced: Vec<Traced>,
    pub runs: Vec<Run>,
    /// The logarithm of the E-value, and the bits.
    pub significance: Vec<[f64; 2]>,
    pub z_scores: Vec<f64>,
    pub safe_columns: Vec<u64>,
}

impl Part {
    pub fn new(denominator: i64) -> Self {
        Self { denominator, ..Self::default() }
    }

    pub fn of_scheme(scoring: &Scoring) -> Self {
        Self::new(if scoring.is_distance() { -scoring.scale() } else { scoring.scale() })
    }

    #[inline]
    fn push_score(&mut self, (query, target): (usize, usize), is_reverse: bool, numerator: i64) {
        self.scored.push(Scored {
            strand: 2 * query as u64 + u64::from(is_reverse),
            target: target as u64,
            numerator,
        });
    }

    #[inline]
    fn push_path(&mut self, alignment: &Alignment, rank: i64) {
        self.runs.extend_from_slice(&alignment.runs);
        let [start, end] = [alignment.start, alignment.end].map(|cell| [cell.row, cell.column]);
        self.traced.push(Traced { start, end, runs_end: self.runs.len() as u64, rank });
    }

    /// With no `rank`, it has no path.
    pub fn push(&mut self, pair: (usize, usize), alignment: &Alignment, rank: Option<i64>) {
        self.push_score(pair, alignment.is_reverse, alignment.score.ceil_units(self.denominator) as i64);
        rank.into_iter().for_each(|rank| self.push_path(alignment, rank));
    }
}

/// The results of a job in order, with the sequences that they refer to. A clone shares their memory.
#[derive(Clone)]
pub struct HitTable {
    pub(super) source: Arc<Source>,
    /// Each with the number of results up to its end.
    pub(super) parts: Vec<(Arc<Part>, usize)>,
    pub(crate) summary: Summary,
}

impl Aligner {
    /// Aligns `pairs`, and keeps the results with a copy of the sequences. A [`crate::jobs::Batch`] needs no copy.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, Pairs, Scoring, SequenceSet};
    ///
    /// let set = SequenceSet::parse(">a\nACTGA\n>b\nACGA\n")?;
    /// let hits = Aligner::new(Scoring::dna(), Mode::GLOBAL).collect(&Pairs::all_vs_all(&set))?;
    /// drop(set);
    /// assert_eq!(hits.get(0).unwrap().rows(), Some(["ACTGA".into(), "AC-GA".into()]));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`Self::for_each`].
    pub fn collect(&self, pairs: &Pairs) -> Result<HitTable> {
        let queries = Arc::new(pairs.queries.clone());
        let is_one_set = std::ptr::eq(pairs.queries, pairs.targets);
        let targets = if is_one_set { Arc::clone(&queries) } else { Arc::new(pairs.targets.clone()) };
        let mut table = HitTable::new(&self.scoring, [queries, targets], IdentityOver::Columns);
        let summary = self.run(pairs, |hits| {
            table.add(hits, &Extras::default(), 0);
            Ok::<_, Error>(())
        })?;
        Ok(HitTable { summary, ..table })
    }
}

impl HitTable {
    pub(crate) fn new(scoring: &Scoring, sets: [Arc<SequenceSet>; 2], identity_over: IdentityOver) -> Self {
        let source = Source { scoring: scoring.clone(), sets, identity_over, doubled: OnceLock::new() };
        Self { source: Arc::new(source), parts: Vec::new(), summary: Summary::default() }
    }

    /// A table of alignments of the first query with the first target, such as those of a [`crate::near::Neighbourhood`].
    ///
    /// # Errors
    /// [`Error::Input`] if there is no such record, or it is too short for an alignment.
    pub fn of_pair<'a>(
        scoring: &Scoring,
        sets: [Arc<SequenceSet>; 2],
        alignments: impl IntoIterator<Item = Alignment<'a>>,
    ) -> Result<Self> {
        let (mut table, mut part) =
            (Self::new(scoring, sets, IdentityOver::Columns), Part::of_scheme(scoring));
        (0..).zip(alignments).for_each(|(rank, alignment)| part.push((0, 0), &alignment, Some(rank)));
        if !table.source.suits(&part) {
            return Err(Error::input(table.queries().origin(), "these are the alignments of another pair"));
        }
        table.push(part);
        Ok(table)
    }

    pub(super) fn push(&mut self, part: Part) {
        if !part.scored.is_empty() {
            let end = self.len() + part.scored.len();
            self.parts.push((Arc::new(part), end));
        }
    }

    /// Adds a batch whose first query is at `first_query` among the table's.
    pub(crate) fn add(&mut self, hits: Hits, extras: &Extras, first_query: usize) {
        let mut part = Part::of_scheme(hits.task.scoring);
        part.scored.reserve_exact(hits.len());
        for hit in hits.iter() {
            part.push_score(
                (first_query + hit.query_index(), hit.target_index()),
                hit.is_reverse(),
                hit.units(),
            );
            if let Some(alignment) = hit.alignment() {
                part.push_path(&alignment, hit.rank());
            }
            part.significance.extend(hit.ln_evalue().zip(hit.bits()).map(<[f64; 2]>::from));
        }
        part.z_scores = extras.z_scores.iter().map(|z| z.unwrap_or(f64::NAN)).collect();
        part.safe_columns = extras.safe_columns.iter().map(|&count| count as u64).collect();
        self.push(part);
    }

    pub(crate) fn add_of_hmm(&mut self, query: usize, hits: &[HmmHit], are_traced: bool) {
        let mut part = Part::new(HmmHit::DENOMINATOR);
        for hit in hits {
            part.push((query, hit.target), &hit.alignment, are_traced.then_some(hit.rank));
            part.significance.extend(hit.significance.map(<[f64; 2]>::from));
        }
        self.push(part);
    }

    /// Moves the results into a table of their own.
    pub(crate) fn take(&mut self) -> Self {
        Self {
            source: Arc::clone(&self.source),
            parts: std::mem::take(&mut self.parts),
            summary: Summary::default(),
        }
    }

    /// The number of results.
    pub fn len(&self) -> usize {
        self.parts.last().map_or(0, |part| part.1)
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// The result at `index`, counted from 0.
    pub fn get(&self, index: usize) -> Option<OwnedHit> {
        let (part, end) = self.parts.get(self.parts.partition_point(|part| part.1 <= index))?;
        let index = index + part.scored.len() - end;
        Some(OwnedHit { source: Arc::clone(&self.source), part: Arc::clone(part), index })
    }

    /// The results in order.
    pub fn iter(&self) -> impl Iterator<Item = OwnedHit> {
        self.parts.iter().flat_map(|(part, _)| {
            (0..part.scored.len()).map(|index| OwnedHit {
                source: Arc::clone(&self.source),
                part: Arc::clone(part),
                index,
            })
        })
    }

    /// The scheme.
    pub fn scoring(&self) -> &Scoring {
        &self.source.scoring
    }

    /// The queries, as they were aligned.
    pub fn queries(&self) -> &SequenceSet {
        &self.source.sets[0]
    }

    /// The targets, as they were aligned.
    pub fn targets(&self) -> &SequenceSet {
        &self.source.sets[1]
    }

    /// Whether the scheme, and so every score, is in whole numbers.
    pub fn has_whole_scores(&self) -> bool {
        self.source.scoring.scale() == 1 && self.parts.iter().all(|part| part.0.denominator.abs() == 1)
    }

    /// What the run did. It is empty for a part of a stream.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Writes the results as the command does.
    ///
    /// # Errors
    /// [`Error::Options`] if the layout needs what the job did not find out, [`Error::Input`] for an id that the format
    /// cannot hold, and [`Error::Io`] from `out`.
    pub fn write(&self, layout: &Layout, mut out: impl Write) -> Result<()> {
        if let Some(lacking) = self.parts.iter().find_map(|(part, _)| part.lacking_for(layout)) {
            return Err(Error::options(format!(
                "these results have no {lacking}, since the job did not ask for that"
            )));
        }
        self.source.sets.iter().try_for_each(|set| layout.check_ids(set))?;
        let (mut text, mut standings) =
            (layout.header(&Pairs::search(self.queries(), self.targets()))?, layout.standings(false, None));
        let mut flush = |text: &mut Vec<u8>| {
            out.write_all(text)
                .map_err(|error| Error::io("cannot write the results", error))
                .map(|()| text.clear())
        };
        for hit in self.iter() {
            let mut row = hit.row();
            row.identity_over = layout.identity_over;
            // Which of a query's lines is primary is known only at the end.
            if layout.format == Format::Sam {
                standings.rows.push(layout.held(&row, hit.query_index(), hit.part.traced[hit.index].rank));
                continue;
            }
            layout.write_row(&row, &mut text);
            if text.len() >= 1 << 16 {
                flush(&mut text)?;
            }
        }
        standings.settle(&mut text);
        flush(&mut text)
    }
}

impl Part {
    fn lacking_for(&self, layout: &Layout) -> Option<&'static str> {
        let shows_safe = layout.format.has_columns() && layout.columns.contains(&Column::Safe);
        let needs_paths = layout.detail_to_keep(crate::Mode::LOCAL) > crate::dp::Detail::Score;
        let lacks = [
            (needs_paths && self.traced.is_empty(), "alignments"),
            (shows_safe && self.safe_columns.is_empty(), "safe windows"),
        ];
        lacks.into_iter().find(|own| own.0).map(|own| own.1)
    }
}

impl std::fmt::Debug for HitTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("HitTable").field("len", &self.len()).finish_non_exhaustive()
    }
}
