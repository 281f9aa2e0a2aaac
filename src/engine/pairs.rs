//! Describes which pairs a run aligns. Pairs are generated as needed, and only a list that the user gave is held in memory.

use std::ops::Range;

use crate::dp::Pair;
use crate::{Error, Result, SequenceSet};

#[derive(Clone, Debug)]
enum Kind {
    OneToOne,
    AllVsAll,
    /// Each record against all the others, best first.
    BothWays,
    /// Each query against every target.
    Grid {
        ranked: bool,
    },
    Listed(Vec<Pair>),
    /// Each query against the targets from a given index on. The vector holds that index for each query.
    Stairs(Vec<u32>),
}

/// The size of a set of records: how many there are, and their total length.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub records: u64,
    pub letters: u64,
}

impl Size {
    pub fn of(set: &SequenceSet, records: Range<usize>) -> Self {
        Self { records: records.len() as u64, letters: set.letters_in(records) as u64 }
    }

    pub fn add(&mut self, set: &SequenceSet) {
        self.records += set.len() as u64;
        self.letters += set.all_letters().len() as u64;
    }

    /// The cost of aligning a query of this length with all these records: the cells, plus 1 for each pair.
    pub fn cost(self, query_length: u64) -> u128 {
        u128::from(query_length) * u128::from(self.letters) + u128::from(self.records)
    }

    /// The cost of aligning each of `queries` with all these records.
    pub fn cost_of_all(self, queries: Self) -> u128 {
        u128::from(queries.letters) * u128::from(self.letters)
            + u128::from(queries.records) * u128::from(self.records)
    }
}

/// The part of a job that a shard covers, and the position of the current pairs within the job. Both are measured in cumulative
/// cost, summed over the pairs in their order.
#[derive(Clone, Default)]
pub(crate) struct Shard {
    /// The range of cumulative cost that the shard covers.
    pub costs: Range<u128>,
    /// The cost of the queries that come before these pairs.
    pub cost_before: u128,
    /// If the pairs cover only one block of a search's targets: the size of the targets before that block, and of all targets.
    pub targets_before: Size,
    pub all_targets: Option<Size>,
}

/// The pairs to align, in the order of their results.
///
/// ```
/// use wavealign::{Pairs, SequenceSet};
///
/// let set = SequenceSet::parse(">a\nACGT\n>b\nACT\n>c\nAGT\n")?;
/// assert_eq!(Pairs::all_vs_all(&set).count(), 3);
/// assert_eq!(Pairs::search(&set, &set).count(), 9);
/// assert_eq!(Pairs::listed(&set, &set, [(2, 0)])?.count(), 1);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pairs<'a> {
    pub(crate) queries: &'a SequenceSet,
    pub(crate) targets: &'a SequenceSet,
    kind: Kind,
    /// The range of pair indices, in the order of all pairs, that a shard covers.
    span: Range<u64>,
}

impl<'a> Pairs<'a> {
    /// Pairs query i with target i. If a set has only one record, that is paired with every record of the other.
    ///
    /// # Errors
    /// [`Error::Input`] if the sets have different numbers of records, and neither has one.
    pub fn one_to_one(queries: &'a SequenceSet, targets: &'a SequenceSet) -> Result<Self> {
        let kind = match (queries.len(), targets.len()) {
            (1, _) | (_, 1) => Kind::Grid { ranked: false },
            (a, b) if a == b => Kind::OneToOne,
            (a, b) => {
                let cause = format!(
                    "it has {a} records and {} has {b}; to pair them up they need the same number, or one of them a single record",
                    targets.origin()
                );
                return Err(Error::input(queries.origin(), cause));
            }
        };
        Ok(Self { queries, targets, kind, span: 0..u64::MAX })
    }

    /// Each unordered pair once, with the earlier record as the query.
    pub fn all_vs_all(set: &'a SequenceSet) -> Self {
        Self { queries: set, targets: set, kind: Kind::AllVsAll, span: 0..u64::MAX }
    }

    /// Each record as the query against all the others, with its results best first.
    pub fn both_ways(set: &'a SequenceSet) -> Self {
        Self { kind: Kind::BothWays, ..Self::all_vs_all(set) }
    }

    /// Each query against every target. A query's results come best first, ties in target order.
    pub fn search(queries: &'a SequenceSet, targets: &'a SequenceSet) -> Self {
        Self { queries, targets, kind: Kind::Grid { ranked: true }, span: 0..u64::MAX }
    }

    /// Each query against every target, in input order.
    pub(crate) fn grid(queries: &'a SequenceSet, targets: &'a SequenceSet) -> Self {
        Self { queries, targets, kind: Kind::Grid { ranked: false }, span: 0..u64::MAX }
    }

    /// Each query `i` against the targets from index `firsts[i]` on.
    pub(crate) fn stairs(queries: &'a SequenceSet, targets: &'a SequenceSet, firsts: Vec<u32>) -> Self {
        Self { queries, targets, kind: Kind::Stairs(firsts), span: 0..u64::MAX }
    }

    /// The pairs of these query and target indices, counted from 0.
    ///
    /// # Errors
    /// [`Error::Input`] for an index that its set lacks, and [`Error::Limit`] beyond 2³² pairs.
    pub fn listed(
        queries: &'a SequenceSet,
        targets: &'a SequenceSet,
        indices: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self> {
        let check = |(query, target): (usize, usize)| {
            if query >= queries.len() || target >= targets.len() {
                let cause = format!("there are {} queries and {} targets", queries.len(), targets.len());
                return Err(Error::input(format_args!("pair ({query}, {target})"), cause));
            }
            Ok(Pair { query: query as u32, target: target as u32 })
        };
        let list: Vec<_> = indices.into_iter().map(check).collect::<Result<_>>()?;
        if list.len() > u32::MAX as usize {
            return Err(Error::Limit(format!("a list holds at most {} pairs", u32::MAX)));
        }
        Ok(Self { queries, targets, kind: Kind::Listed(list), span: 0..u64::MAX })
    }

    /// The number of pairs.
    pub fn count(&self) -> u64 {
        self.rows().map(|(_, targets)| targets.len() as u64).sum()
    }

    /// The cells of all the matrices.
    pub(crate) fn cells(&self) -> u128 {
        self.rows()
            .map(|(query, targets)| {
                self.queries.length(query) as u128 * self.targets.letters_in(targets) as u128
            })
            .sum()
    }

    pub(crate) fn is_ranked(&self) -> bool {
        matches!(self.kind, Kind::Grid { ranked: true } | Kind::BothWays)
    }

    /// Whether some query has several pairs.
    #[cfg(feature = "cli")]
    pub(crate) fn repeats_a_query(&self) -> bool {
        let mut seen = vec![false; self.queries.len()];
        self.iter().any(|pair| std::mem::replace(&mut seen[pair.query as usize], true))
    }

    pub(crate) fn is_within_one_set(&self) -> bool {
        matches!(self.kind, Kind::AllVsAll | Kind::BothWays)
    }

    pub(crate) fn is_listed(&self) -> bool {
        matches!(self.kind, Kind::Listed(_))
    }

    /// Whether the queries are aligned with mostly the same targets.
    pub(crate) fn shares_targets(&self) -> bool {
        !matches!(self.kind, Kind::OneToOne | Kind::Listed(_))
    }

    /// Whether it is a search or all against all.
    pub(crate) fn is_scan(&self) -> bool {
        self.is_ranked() || matches!(self.kind, Kind::AllVsAll)
    }

    /// Keeps only the pairs that belong to `shard`, which are consecutive in the order of all pairs.
    pub(crate) fn shard(self, shard: &Shard) -> Self {
        let pairs_before = |bound: u128| {
            let (mut row_start, mut count) = (shard.cost_before, 0);
            for (query, targets) in self.rows() {
                let length = self.queries.length(query) as u64;
                let cost = |targets: Range<usize>| Size::of(self.targets, targets).cost(length);
                let start = row_start + shard.targets_before.cost(length);
                // A pair goes to the shard that covers the midpoint of its cost.
                let is_before =
                    |&last: &usize| start + cost(targets.start..last) + cost(last..last + 1) / 2 < bound;
                let is_all_before = start + cost(targets.clone()) <= bound;
                count +=
                    if is_all_before { targets.len() } else { targets.clone().take_while(is_before).count() }
                        as u64;
                row_start += shard.all_targets.map_or(cost(targets), |all| all.cost(length));
            }
            count
        };
        Self { span: pairs_before(shard.costs.start)..pairs_before(shard.costs.end), ..self }
    }

    /// The cost of all the pairs, by which shards are balanced.
    pub(crate) fn cost(&self) -> u128 {
        self.cells() + u128::from(self.count())
    }

    /// The range of query indices from the first to the last query that has a pair.
    pub(crate) fn query_range(&self) -> Option<Range<usize>> {
        let mut queries = self.rows().filter(|(_, targets)| !targets.is_empty()).map(|(query, _)| query);
        queries.next().map(|first| first..queries.last().unwrap_or(first) + 1)
    }

    /// For each query, its pair with the longest target.
    pub(crate) fn longest(&self) -> impl Iterator<Item = Pair> {
        // For each target index, the longest target from there to the end of the set, which is where most rows end.
        let mut longest_from: Vec<usize> = (0..self.targets.len()).collect();
        for index in (1..longest_from.len()).rev() {
            if self.targets.length(longest_from[index]) > self.targets.length(index - 1) {
                longest_from[index - 1] = longest_from[index];
            }
        }
        self.rows().filter(|(_, targets)| !targets.is_empty()).map(move |(query, targets)| {
            let target = match targets.len() {
                1 => targets.start,
                _ if targets.contains(&longest_from[targets.start]) => longest_from[targets.start],
                _ => targets.max_by_key(|&target| self.targets.length(target)).unwrap_or(0),
            };
            Pair { query: query as u32, target: target as u32 }
        })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Pair> {
        self.rows().flat_map(|(query, targets)| {
            targets.map(move |target| Pair { query: query as u32, target: target as u32 })
        })
    }

    /// Returns the pairs as rows, each a query with a range of consecutive targets.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (usize, Range<usize>)> + Send {
        let count = match &self.kind {
            Kind::Listed(list) => list.len(),
            Kind::BothWays => 2 * self.queries.len(),
            _ => self.queries.len(),
        };
        let whole = (0..count).map(|row| match &self.kind {
            Kind::OneToOne => (row, row..row + 1),
            Kind::AllVsAll => (row, row + 1..self.targets.len()),
            Kind::BothWays if row % 2 == 0 => (row / 2, 0..row / 2),
            Kind::BothWays => (row / 2, row / 2 + 1..self.targets.len()),
            Kind::Grid { .. } => (row, 0..self.targets.len()),
            Kind::Stairs(firsts) => (row, firsts[row] as usize..self.targets.len()),
            Kind::Listed(list) => {
                (list[row].query as usize, list[row].target as usize..list[row].target as usize + 1)
            }
        });
        whole.scan(0, |before: &mut u64, (query, targets)| {
            let first = std::mem::replace(before, *before + targets.len() as u64);
            let [start, end] = [self.span.start, self.span.end].map(|pair_index| {
                targets.start + pair_index.saturating_sub(first).min(targets.len() as u64) as usize
            });
            Some((query, start..end))
        })
    }
}
