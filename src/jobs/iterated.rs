//! A search that goes on with profiles of its hits.

use std::sync::Arc;

use super::{Batch, BatchKind, Profile};
use crate::dp::Detail;
use crate::family::profile::{Iteration, Relatives};
use crate::io::profile::Model;
use crate::results::HitTable;
use crate::{Aligner, Error, MultipleAlignment, Pairs, Result, Summary};

/// Searches up to some number of times, each time with a profile of the query and its significant hits.
#[derive(Clone, Debug)]
#[must_use]
pub struct IteratedSearch {
    search: Batch,
    rounds: usize,
    include_evalue: f64,
}

/// The last round of an [`IteratedSearch`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IteratedHits {
    /// Its hits.
    pub hits: HitTable,
    /// The profile with which each query searched. A query with no letters has none.
    pub profiles: Vec<Profile>,
    /// Each such query above its significant hits.
    pub alignments: Vec<MultipleAlignment>,
}

impl IteratedSearch {
    /// Hits of at most this E-value go into profiles by default.
    pub(crate) const INCLUDE_EVALUE: f64 = 0.005;

    /// Repeats a [`Batch::search`], up to `rounds` times in all.
    pub fn new(search: Batch, rounds: usize) -> Self {
        Self { search, rounds: rounds.max(1), include_evalue: Self::INCLUDE_EVALUE }
    }

    /// Sets the E-value up to which hits go into profiles and alignments. The default is 0.005.
    pub fn with_include_evalue(self, include_evalue: f64) -> Self {
        Self { include_evalue, ..self }
    }

    /// Does the rounds.
    ///
    /// # Errors
    /// [`Error::Options`] unless the batch is a search with E-values and with no prefilter, shuffles or safe windows,
    /// and otherwise as [`Batch::collect`].
    pub fn run(&self, aligner: &Aligner) -> Result<IteratedHits> {
        let (search, aligner) = (&self.search, aligner.warning_once());
        let (layout, sets) = (search.layout(&aligner)?, search.masked_sets(&aligner));
        if search.kind() != BatchKind::Search || search.scan.prefilter {
            return Err(Error::options("only a search can be iterated, and with no prefilter"));
        }
        search.annotations.check_for_profiles(&layout)?;
        let [queries, targets] = &sets;
        let mut aligner =
            BatchKind::Search.aligner(aligner, &search.scan, &Pairs::search(queries, targets), &layout)?;
        aligner.database_size.get_or_insert(targets.all_letters().len() as u64);
        aligner.detail = Detail::Alignment;
        aligner.scoring.check_letters(queries)?;
        let (mut iteration, mut summary) =
            (Iteration::new(&aligner, queries, self.include_evalue)?, Summary::default());
        let share = |round: usize| round as f64 / self.rounds as f64;
        for round in 1..self.rounds {
            if iteration.has_converged() {
                break;
            }
            summary.absorb(iteration.advance(|search| search(targets))?);
            aligner.tell_progress(share(round));
        }

        let (last, mut relatives) =
            (iteration.queries()?, Relatives::new(queries.len(), self.include_evalue));
        let mut hits = HitTable::new(&aligner.scoring, sets.each_ref().map(Arc::clone), layout.identity_over);
        summary.absorb(aligner.during(share(self.rounds - 1)..1.0).run(
            &Pairs::search(&last, targets),
            |found| {
                relatives.add(found);
                hits.add(found, &Default::default(), 0);
                Ok::<_, Error>(())
            },
        )?);
        hits.summary = summary;
        let with_letters = (0..last.len()).filter(|&query| last.length(query) > 0);
        let alignments =
            with_letters.map(|query| relatives.alignment(&last, query)).collect::<Result<_>>()?;
        let profiles = iteration.into_profiles().into_iter().map(|pssm| Profile(Model::Pssm(pssm))).collect();
        Ok(IteratedHits { hits, profiles, alignments })
    }
}
