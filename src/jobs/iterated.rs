//! Iterated search, as in PSI-BLAST: each round searches with a PSSM built from the hits of the round before.

use super::job::Job;
use super::pipeline::Observer;
use super::{Batch, Profile};
use crate::dp::Detail;
use crate::{Aligner, HitTable, MultipleAlignment, Result};

/// How a search is iterated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounds {
    /// The maximum number of rounds, including the first.
    pub count: usize,
    /// Hits of at most this E-value go into profiles and alignments.
    pub include_evalue: f64,
}

impl Rounds {
    pub const INCLUDE_EVALUE: f64 = 0.005;
}

/// Searches up to some number of times, each time with a profile of the query and its significant hits.
#[derive(Clone, Debug)]
#[must_use]
pub struct IteratedSearch {
    search: Batch,
    rounds: Rounds,
}

/// The results of the last round of an [`IteratedSearch`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IteratedHits {
    /// The hits of the last round.
    pub hits: HitTable,
    /// The profile with which each query searched. A query with no letters has none.
    pub profiles: Vec<Profile>,
    /// For each query that has a profile, a multiple alignment of the query (the first row) and its significant hits.
    pub alignments: Vec<MultipleAlignment>,
}

impl IteratedSearch {
    /// Repeats a [`Batch::search`], up to `rounds` times in all.
    pub fn new(search: Batch, rounds: usize) -> Self {
        Self { search, rounds: Rounds { count: rounds.max(1), include_evalue: Rounds::INCLUDE_EVALUE } }
    }

    /// Sets the E-value up to which hits go into profiles and alignments. The default is 0.005.
    pub fn with_include_evalue(self, include_evalue: f64) -> Self {
        Self { rounds: Rounds { include_evalue, ..self.rounds }, ..self }
    }

    /// Runs the search, and returns the results of its last round.
    ///
    /// # Errors
    /// [`crate::Error::Options`] unless the batch is a search with E-values and with no shuffles or safe windows,
    /// and otherwise as [`Batch::collect`].
    pub fn run(&self, aligner: &Aligner) -> Result<IteratedHits> {
        let (batch, mut profiles, mut alignments) = (Batch::from(self.clone()), Vec::new(), Vec::new());
        let mut job = Job::new(&batch, aligner, false)?;
        job.aligner = job.aligner.with_detail(Detail::Alignment);
        let mut keep_profile = |profile| {
            profiles.push(profile);
            Ok(())
        };
        let mut keep_alignment = |alignment| {
            alignments.push(alignment);
            Ok(())
        };
        let hits = job.collect(Observer {
            hits: None,
            profiles: Some(&mut keep_profile),
            alignments: Some(&mut keep_alignment),
        })?;
        Ok(IteratedHits { hits, profiles, alignments })
    }
}

/// A batch whose rows are those of the last round.
impl From<IteratedSearch> for Batch {
    fn from(IteratedSearch { mut search, rounds }: IteratedSearch) -> Self {
        search.options.rounds = Some(rounds);
        search
    }
}
