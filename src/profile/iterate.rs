//! Iterated search: each round makes a profile of a query and its significant hits, and searches with that.

use std::collections::HashSet;

use rayon::prelude::*;

use super::{Estimation, Pssm};
use crate::engine::Hits;
use crate::seq::{code, padded_insertions, reverse_complement};
use crate::{Aligner, Error, Filter, Hit, MultipleAlignment, Op, Pairs, Result, SequenceSet, Summary};

const PSEUDOCOUNTS: f64 = 10.0;
/// A profile is built from at most this many of the best hits.
const MOST_RELATIVES: usize = 5000;

/// A hit, as a row aligned to the residues of its query.
struct Relative {
    /// The target's id and its aligned range, as in `id/5-120`.
    name: String,
    /// The row in A3M form: insertions are in lower case, and deletions are `-`.
    row: Vec<u8>,
    rank: i64,
}

impl Relative {
    fn new(hit: &Hit) -> Option<Self> {
        let (mut alignment, (rows, columns)) = (hit.alignment()?, hit.lengths());
        let (range, mut target) = (alignment.target_range(), hit.target().letters());
        let (mut ends, turned) =
            ([range.start + 1, range.end], hit.is_reverse().then(|| reverse_complement(target)));
        if let Some(turned) = &turned {
            (alignment, target, ends) = (alignment.mirrored(rows, columns), turned, [ends[1], ends[0]]);
        }
        let mut row = vec![b'-'; alignment.query_range().start];
        row.extend(alignment.steps().map(|(op, cell)| {
            match (op, target.get(cell.column as usize).copied()) {
                (Op::Insertion, _) | (_, None) => b'-',
                // A stop (`*`) has no lower case, so it becomes `x`.
                (Op::Deletion, Some(letter)) => {
                    if letter == b'*' {
                        b'x'
                    } else {
                        letter.to_ascii_lowercase()
                    }
                }
                (_, Some(letter)) => letter,
            }
        }));
        row.resize(row.len() + rows - alignment.query_range().end, b'-');
        Some(Self { name: format!("{}/{}-{}", hit.target().id(), ends[0], ends[1]), row, rank: hit.rank() })
    }

    fn target(&self) -> &str {
        self.name.rsplit_once('/').map_or(&self.name, |parts| parts.0)
    }

    fn without_insertions(&self) -> Vec<u8> {
        self.row.iter().copied().filter(|symbol| !symbol.is_ascii_lowercase()).collect()
    }
}

/// The significant hits of some queries.
pub(crate) struct Relatives {
    by_query: Vec<Vec<Relative>>,
    most_evalue: f64,
    /// How many of its best hits each query keeps.
    top: usize,
}

impl Relatives {
    pub fn new(queries: usize, most_evalue: f64, top: Option<usize>) -> Self {
        Self {
            by_query: (0..queries).map(|_| Vec::new()).collect(),
            most_evalue,
            top: top.unwrap_or(usize::MAX),
        }
    }

    /// Adds the hits that pass the E-value threshold. They must have been traced.
    pub fn add(&mut self, hits: Hits) {
        for hit in hits.iter().filter(|hit| hit.evalue().is_some_and(|evalue| evalue <= self.most_evalue)) {
            self.by_query[hit.query_index()].extend(Relative::new(&hit));
        }
        for relatives in self.by_query.iter_mut().filter(|relatives| relatives.len() > self.top) {
            relatives.sort_by_key(|relative| relative.rank);
            relatives.truncate(self.top);
        }
    }

    /// Returns the multiple alignment of a query and its hits, best first. The query's residues are the profile's
    /// positions, and insertions are in lower case.
    pub fn alignment(&mut self, queries: &SequenceSet, query: usize) -> Result<MultipleAlignment> {
        let (mut set, mut rows, mut names) =
            (SequenceSet::named(queries.origin()), Vec::new(), HashSet::new());
        let mut relatives = std::mem::take(&mut self.by_query[query]);
        relatives.sort_by_key(|relative| relative.rank);
        let first =
            Relative { name: queries.id(query).to_owned(), row: queries.letters(query).to_vec(), rank: 0 };
        for Relative { mut name, row, .. } in [first].into_iter().chain(relatives) {
            while !names.insert(name.clone()) {
                name.push('_');
            }
            set.push(&name, row.iter().copied().filter(|&symbol| symbol != b'-').collect::<Vec<_>>())?;
            rows.push(row);
        }
        let (mut rows, positions) = padded_insertions(&rows).unwrap_or((rows, Vec::new()));
        rows.iter_mut().flatten().filter(|symbol| **symbol == b'.').for_each(|symbol| *symbol = b'-');
        Ok(MultipleAlignment { set, rows, positions: Some(positions), support: None })
    }
}

/// The profiles of some queries, between rounds.
pub(crate) struct Iteration<'a> {
    /// The aligner whose filter keeps just the hits that go into profiles.
    aligner: Aligner,
    estimation: Estimation,
    queries: &'a SequenceSet,
    /// `None` until a query has a relative.
    profiles: Vec<Option<Pssm>>,
    /// The targets that each query has found so far.
    known: Vec<HashSet<String>>,
    /// The queries whose last round found something new.
    growing: Vec<usize>,
}

impl<'a> Iteration<'a> {
    /// `aligner` is that of the last round, with E-values for the whole database.
    pub fn new(aligner: &Aligner, queries: &'a SequenceSet, most_evalue: f64) -> Result<Self> {
        let evalues = aligner.evalues().ok_or_else(|| {
            Error::options(
                "profiles of hits need E-values, and so local mode and penalties that are not too weak",
            )
        })?;
        let aligner = aligner.unfiltered().with_filter(Filter::new().top(MOST_RELATIVES));
        let aligner =
            aligner.with_significance(crate::scoring::Evalues { most: most_evalue, ranks: true, ..evalues });
        Ok(Self {
            estimation: Estimation::new(aligner.scoring(), PSEUDOCOUNTS, true, None)?,
            aligner,
            queries,
            profiles: queries.iter().map(|_| None).collect(),
            known: vec![HashSet::new(); queries.len()],
            growing: (0..queries.len()).collect(),
        })
    }

    pub fn has_converged(&self) -> bool {
        self.growing.is_empty()
    }

    /// Returns the queries with their current PSSMs attached. Their residues are unchanged.
    pub fn queries(&self) -> Result<SequenceSet> {
        self.scored(self.queries.clone(), 0..self.queries.len())
    }

    fn scored(&self, set: SequenceSet, queries: impl Iterator<Item = usize> + Clone) -> Result<SequenceSet> {
        let (scoring, mut positions) = (self.aligner.scoring(), Vec::new());
        if queries.clone().all(|query| self.profiles[query].is_none()) {
            return Ok(set);
        }
        for query in queries {
            match &self.profiles[query] {
                Some(profile) => positions.extend(profile.positions(scoring)?),
                None => positions.extend(
                    self.queries
                        .letters(query)
                        .iter()
                        .map(|&letter| scoring.table()[usize::from(code(letter))]),
                ),
            }
        }
        Ok(set.with_positions(positions))
    }

    /// Returns the current PSSM of each non-empty query. A query with no relatives gets one built from itself alone.
    pub fn into_profiles(mut self) -> Vec<Pssm> {
        let profiles = std::mem::take(&mut self.profiles).into_iter().enumerate();
        let with_letters = profiles.filter(|&(query, _)| self.queries.length(query) > 0);
        with_letters.map(|(query, profile)| profile.unwrap_or_else(|| self.profile(query, &[]))).collect()
    }

    fn profile(&self, query: usize, relatives: &[Relative]) -> Pssm {
        let rows = [self.queries.letters(query).to_vec()]
            .into_iter()
            .chain(relatives.iter().map(Relative::without_insertions));
        Pssm::around(self.queries.id(query), rows.collect(), &self.estimation, self.aligner.scoring())
    }

    /// Runs one round of search, and updates the profiles. `for_each_block` must call its argument with each block of targets.
    pub fn advance(
        &mut self,
        for_each_block: impl FnOnce(&mut dyn FnMut(&SequenceSet) -> Result<()>) -> Result<()>,
    ) -> Result<Summary> {
        let queries = self.scored(self.queries.subset(&self.growing)?, self.growing.iter().copied())?;
        let (mut found, mut summary) =
            (Relatives::new(queries.len(), f64::INFINITY, Some(MOST_RELATIVES)), Summary::default());
        for_each_block(&mut |targets| {
            let keep = |hits: Hits| {
                found.add(hits);
                Ok::<_, Error>(())
            };
            summary.absorb(self.aligner.run(&Pairs::search(&queries, targets), keep)?);
            Ok(())
        })?;
        let mut growing = Vec::new();
        for (&query, mut relatives) in self.growing.iter().zip(found.by_query) {
            relatives.sort_by_key(|relative| relative.rank);
            // A hit that is identical to the query adds no information.
            let differs = |(in_hit, in_query): (u8, &u8)| in_hit != b'-' && in_hit != *in_query;
            relatives.retain(|relative| {
                relative.without_insertions().into_iter().zip(self.queries.letters(query)).any(differs)
            });
            let known = self.known[query].len();
            self.known[query].extend(relatives.iter().map(|relative| relative.target().to_owned()));
            if self.known[query].len() > known {
                growing.push((query, relatives));
            }
        }
        let profiles: Vec<_> = self.aligner.pool()?.install(|| {
            growing.par_iter().map(|(query, relatives)| self.profile(*query, relatives)).collect()
        });
        self.growing = growing.into_iter().map(|entry| entry.0).collect();
        self.growing.iter().zip(profiles).for_each(|(&query, profile)| self.profiles[query] = Some(profile));
        Ok(Summary { kept: 0, ..summary })
    }
}
