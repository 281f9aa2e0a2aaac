//! Many results, with the sequences that they refer to.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::{OwnedHit, Part};
use crate::dp::Detail;
use crate::{Aligner, Alignment, Error, IdentityOver, Pairs, Result, Scoring, SequenceSet, Summary};

/// The queries or the targets that some hits refer to.
#[derive(Clone)]
pub(crate) struct Records {
    pub set: Arc<SequenceSet>,
    /// If the set is only a part of its input, each record's index in the whole input.
    pub numbers: Option<Arc<[u64]>>,
}

impl Records {
    /// Returns an empty set that stands for a streamed input.
    pub fn none_of(origin: &str) -> Self {
        Self { set: SequenceSet::named(origin).into(), numbers: Some([].into()) }
    }

    /// Converts a record's index in this set to its index in the whole input.
    #[inline]
    pub fn number(&self, index: usize) -> u64 {
        self.numbers.as_ref().map_or(index as u64, |numbers| numbers[index])
    }
}

impl From<Arc<SequenceSet>> for Records {
    fn from(set: Arc<SequenceSet>) -> Self {
        Self { set, numbers: None }
    }
}

/// The sequences and the scoring scheme that all the results of a table share.
pub(crate) struct Source {
    pub scoring: Scoring,
    /// The queries and the targets.
    pub sides: [Records; 2],
    pub identity_over: IdentityOver,
    /// The queries and their reverse complements, once a result needs those.
    pub(super) both_strands: OnceLock<SequenceSet>,
}

impl Source {
    pub fn new(scoring: &Scoring, sides: [Records; 2], identity_over: IdentityOver) -> Arc<Self> {
        Arc::new(Self { scoring: scoring.clone(), sides, identity_over, both_strands: OnceLock::new() })
    }

    /// Whether it refers to these same sets, compared by pointer.
    pub fn has_sets_of(&self, sides: &[Records; 2]) -> bool {
        self.sides.iter().zip(sides).all(|(side, other)| Arc::ptr_eq(&side.set, &other.set))
    }
}

/// The results of a job in order, with the sequences that they refer to. A clone shares their memory.
#[derive(Clone)]
pub struct HitTable {
    pub(crate) source: Arc<Source>,
    /// The chunks of results, each with the total number of results up to its end.
    pub(crate) parts: Vec<(Arc<Part>, usize)>,
    /// The file of the targets, if they were streamed. SAM's header names them all.
    pub(crate) targets_file: Option<PathBuf>,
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
        let mut table = HitTable::of_sets(self.scoring(), [queries, targets]);
        let summary = self.run(pairs, |hits| {
            table.push(Part::of_hits(hits, 0..hits.len(), 0));
            Ok::<_, Error>(())
        })?;
        Ok(HitTable { summary, ..table })
    }
}

impl HitTable {
    pub(crate) fn new(source: &Arc<Source>, parts: impl IntoIterator<Item = impl Into<Arc<Part>>>) -> Self {
        let mut table = Self {
            source: Arc::clone(source),
            parts: Vec::new(),
            targets_file: None,
            summary: Summary::default(),
        };
        parts.into_iter().for_each(|part| table.push(part));
        table
    }

    /// An empty table for two whole sets.
    pub(crate) fn of_sets(scoring: &Scoring, sets: [Arc<SequenceSet>; 2]) -> Self {
        Self::new(&Source::new(scoring, sets.map(Records::from), IdentityOver::Columns), None::<Part>)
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
            (Self::of_sets(scoring, sets), Part::of_scheme(Detail::Alignment, scoring));
        (0..).zip(alignments).for_each(|(rank, alignment)| part.push([0, 0], &alignment, rank));
        if !table.source.suits(&part) {
            return Err(Error::input(table.queries().origin(), "these are the alignments of another pair"));
        }
        table.push(part);
        Ok(table)
    }

    pub(crate) fn push(&mut self, part: impl Into<Arc<Part>>) {
        let part = part.into();
        if part.len() > 0 {
            let end = self.len() + part.len();
            self.parts.push((part, end));
        }
    }

    /// Concatenates tables that come from one job. There must be at least one.
    pub(crate) fn joined(tables: &[Self]) -> Result<Self> {
        let source = &tables[0].source;
        if tables.iter().all(|table| table.source.has_sets_of(&source.sides)) {
            return Ok(Self::new(
                source,
                tables.iter().flat_map(|table| &table.parts).map(|part| Arc::clone(&part.0)),
            ));
        }
        Self::gathered(source, &tables.iter().flat_map(Self::iter).collect::<Vec<_>>())
    }

    /// Copies some hits of one job into a table. Of a streamed input, it keeps only the records that they refer to. The scheme
    /// and the inputs that are held in memory come from `like`.
    pub(crate) fn gathered(like: &Source, hits: &[OwnedHit]) -> Result<Self> {
        let gather = |side: usize| -> Result<Records> {
            let Records { set: block, numbers: Some(_) } = &like.sides[side] else {
                return Ok(like.sides[side].clone());
            };
            let with_record = hits.iter().filter(|hit| side == 0 || !hit.is_unmatched());
            let by_number: BTreeMap<_, _> = with_record.map(|hit| (hit.number(side), hit)).collect();
            let mut set = SequenceSet::named(block.origin());
            for hit in by_number.values() {
                set.push_record(&hit.source.sides[side].set, hit.part.records(hit.index)[side])?;
            }
            Ok(Records { set: set.into(), numbers: Some(by_number.into_keys().collect()) })
        };
        let source = Source::new(&like.scoring, [gather(0)?, gather(1)?], like.identity_over);
        let mut parts: Vec<Part> = Vec::new();
        for hit in hits {
            let index = |side: usize| match &source.sides[side].numbers {
                Some(numbers) => numbers.partition_point(|&number| number < hit.number(side)),
                None => hit.number(side) as usize,
            };
            if parts.last().is_none_or(|last| !last.is_like(&hit.part)) {
                parts.push(Part::default());
            }
            parts
                .last_mut()
                .into_iter()
                .for_each(|part| part.push_copy([index(0), index(1)], &hit.part, hit.index));
        }
        Ok(Self::new(&source, parts))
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
        Some(OwnedHit {
            source: Arc::clone(&self.source),
            part: Arc::clone(part),
            index: index + part.len() - end,
        })
    }

    /// The results in order.
    pub fn iter(&self) -> impl Iterator<Item = OwnedHit> {
        self.parts.iter().flat_map(|(part, _)| {
            (0..part.len()).map(|index| OwnedHit {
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

    /// The queries, as they were aligned. Of a streamed [`crate::Input`], these are only some: at least those that have a row.
    pub fn queries(&self) -> &SequenceSet {
        &self.source.sides[0].set
    }

    /// The targets, as they were aligned. Of a streamed [`crate::Input`], these are only some: at least those that have a row.
    pub fn targets(&self) -> &SequenceSet {
        &self.source.sides[1].set
    }

    /// Whether the scheme, and so every score, is in whole numbers.
    pub fn has_whole_scores(&self) -> bool {
        self.source.scoring.scale() == 1 && self.parts.iter().all(|part| part.0.denominator.abs() == 1)
    }

    /// The summary of the run. It is empty for a table that is one chunk of a stream of results.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Names what these columns need but the job did not compute, if anything. `None` for `columns` asks for whole alignments.
    pub(crate) fn lacking_for(&self, columns: Option<&[super::Column]>) -> Option<&'static str> {
        let needed = columns.map_or(Some(Detail::Alignment), |columns| {
            columns.iter().filter_map(|column| column.detail()).max()
        });
        let shows = |column| columns.is_some_and(|columns| columns.contains(&column));
        self.parts.iter().filter(|(part, _)| part.detail.is_some()).find_map(|(part, _)| {
            let lacks = [
                (part.detail < needed, "alignments"),
                (shows(super::Column::Safe) && part.safe_columns.is_empty(), "safe windows"),
                (shows(super::Column::Confidence) && part.probability_ends.is_empty(), "probabilities"),
            ];
            lacks.into_iter().find_map(|(is_lacking, what)| is_lacking.then_some(what))
        })
    }
}

impl std::fmt::Debug for HitTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("HitTable").field("len", &self.len()).finish_non_exhaustive()
    }
}
