//! A request for many pairs: the inputs, how they pair up, and the options.

use std::io::Write;

use super::job::Job;
use super::options::Options;
use super::pipeline::Observer;
use super::profile_search::Profiles;
use super::scan::ScanDefaults;
use super::{ScanOptions, Translation};
use crate::io::write::{Layout, writing_to};
use crate::near::Within;
use crate::{
    Aligner, Column, CoverageOf, Error, HitTable, Input, Mode, Pairs, Result, Score, SequenceSet, Statistics,
    Summary,
};

/// The three kinds of [`Batch`], which differ in their defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BatchKind {
    /// Pairs that are given one to one or as a list. Each E-value is for that pair alone, and not for a database.
    Align,
    /// The pairs within one set.
    AllVsAll,
    /// Each query against every target. E-values above 10 are dropped, and DNA is aligned on both strands.
    Search,
}

impl BatchKind {
    /// The command's default mode.
    pub fn usual_mode(self) -> Mode {
        if self == Self::Align { Mode::GLOBAL } else { Mode::LOCAL }
    }

    /// The sequence that a minimum coverage applies to by default.
    pub fn usual_coverage(self) -> CoverageOf {
        if self == Self::AllVsAll { CoverageOf::Both } else { CoverageOf::Query }
    }

    /// The command's default columns.
    pub fn usual_columns(self, mode: Mode, has_shuffles: bool) -> Vec<Column> {
        let evalues = (self == Self::Search && mode.is_local()).then_some([Column::Evalue, Column::Bits]);
        let extras = [evalues, has_shuffles.then_some([Column::Z, Column::Pvalue])];
        Column::DEFAULT.into_iter().chain(extras.into_iter().flatten().flatten()).collect()
    }

    /// Sets up an aligner's strands and E-values with this kind's defaults. `pairs` are the job's first pairs, and `targets` is
    /// its total number of targets.
    pub(crate) fn aligner(
        self,
        aligner: Aligner,
        scan: &ScanOptions,
        pairs: &Pairs,
        targets: u64,
        layout: &Layout,
    ) -> Result<Aligner> {
        let plain = ScanDefaults { shows_evalues: layout.shows_evalues(), ..ScanDefaults::default() };
        let defaults = match self {
            Self::Align => plain,
            Self::AllVsAll => ScanDefaults { comparisons: targets.saturating_sub(1), ..plain },
            Self::Search => ScanDefaults { comparisons: targets, ..ScanDefaults::SEARCH },
        };
        scan.configure(aligner, pairs, defaults, Statistics::with_threads_of)
    }
}

/// Which queries are aligned with which targets. See the constructors of [`Pairs`].
#[derive(Clone, Debug)]
pub(crate) enum Pairing {
    OneToOne,
    Listed(Vec<(usize, usize)>),
    AllVsAll,
    BothWays,
    Search,
}

impl Pairing {
    pub fn kind(&self) -> BatchKind {
        match self {
            Self::OneToOne | Self::Listed(_) => BatchKind::Align,
            Self::AllVsAll | Self::BothWays => BatchKind::AllVsAll,
            Self::Search => BatchKind::Search,
        }
    }

    pub fn pairs<'a>(&self, queries: &'a SequenceSet, targets: &'a SequenceSet) -> Result<Pairs<'a>> {
        match self {
            Self::OneToOne => Pairs::one_to_one(queries, targets),
            Self::Listed(indices) => Pairs::listed(queries, targets, indices.iter().copied()),
            Self::AllVsAll => Ok(Pairs::all_vs_all(queries)),
            Self::BothWays => Ok(Pairs::both_ways(queries)),
            Self::Search => Ok(Pairs::search(queries, targets)),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Queries {
    Sequences(Input),
    Profiles(Profiles),
}

/// Pairs to align, whose results are collected, streamed or written. The aligner's filter, band and hits apply.
///
/// Each input is a [`SequenceSet`], an `Arc` of one, or an [`Input`]. All-vs-all and a list of pairs read their inputs into
/// memory.
#[derive(Clone, Debug)]
#[must_use]
pub struct Batch {
    pub(crate) queries: Queries,
    pub(crate) targets: Input,
    pub(crate) pairing: Pairing,
    pub(crate) options: Options,
}

impl Batch {
    fn new(queries: Input, targets: Input, pairing: Pairing) -> Self {
        Self { queries: Queries::Sequences(queries), targets, pairing, options: Options::default() }
    }

    /// See [`Pairs::one_to_one`].
    pub fn one_to_one(queries: impl Into<Input>, targets: impl Into<Input>) -> Self {
        Self::new(queries.into(), targets.into(), Pairing::OneToOne)
    }

    /// See [`Pairs::listed`].
    pub fn listed(
        queries: impl Into<Input>,
        targets: impl Into<Input>,
        indices: Vec<(usize, usize)>,
    ) -> Self {
        Self::new(queries.into(), targets.into(), Pairing::Listed(indices))
    }

    /// See [`Pairs::all_vs_all`].
    pub fn all_vs_all(set: impl Into<Input>) -> Self {
        let set = set.into();
        Self::new(set.clone(), set, Pairing::AllVsAll)
    }

    /// See [`Pairs::both_ways`].
    pub fn both_ways(set: impl Into<Input>) -> Self {
        Self { pairing: Pairing::BothWays, ..Self::all_vs_all(set) }
    }

    /// See [`Pairs::search`].
    pub fn search(queries: impl Into<Input>, targets: impl Into<Input>) -> Self {
        Self::new(queries.into(), targets.into(), Pairing::Search)
    }

    /// Sets the options for E-values, strands, masking and the prefilter.
    pub fn with_scan(mut self, scan: ScanOptions) -> Self {
        self.options.scan = scan;
        self
    }

    /// Translates whichever side is DNA in six frames, or in three with [`super::Strand::Plus`]. The aligner must have a scheme for
    /// proteins. Positions in DNA count bases, and all other lengths count amino acids.
    ///
    /// ```
    /// use wavealign::jobs::{Batch, Translation};
    /// use wavealign::{Aligner, Mode, Scoring, SequenceSet};
    ///
    /// let (peptide, gene) = (SequenceSet::parse("MKWCHE")?, SequenceSet::parse("GATTCGTGGCACCATTTCATAC")?);
    /// let search = Batch::search(peptide, gene).with_translation(Translation::default());
    /// let best = search.collect(&Aligner::new(Scoring::protein(), Mode::LOCAL))?.get(0).unwrap();
    /// assert!(best.is_reverse());
    /// assert_eq!((best.target_range(), best.identity()), (Some(2..20), Some(100.0)));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    pub fn with_translation(mut self, translation: Translation) -> Self {
        self.options.translation = Some(translation);
        self
    }

    /// Sets the output layout. Only what it shows is computed. The default is TSV with [`BatchKind::usual_columns`].
    pub fn with_layout(mut self, layout: Layout) -> Self {
        self.options.layout = Some(layout);
        self
    }

    /// Gives each hit a Z-score and its P-value, from `count` shuffles of the target.
    pub fn with_shuffles(mut self, count: u32, seed: u64) -> Self {
        (self.options.annotations.shuffles, self.options.annotations.seed) = (Some(count), seed);
        self
    }

    /// Sets the rule for [`Column::Safe`]: a column is safe if `percent` of the alignments `within` a threshold of the optimum
    /// contain it.
    /// The defaults are [`Within::for_safe_windows`] and [`crate::near::SAFE_PERCENT`].
    pub fn with_safe_windows(mut self, within: Within, percent: impl Into<Score>) -> Self {
        (self.options.annotations.within, self.options.annotations.safe) = (within, percent.into());
        self
    }

    /// Gives each query that has no hit a row of its own, which has only the query's columns. See [`crate::OwnedHit::is_unmatched`].
    /// All-vs-all allows this only with [`Self::both_ways`]. With a list of pairs, these rows come last.
    pub fn with_unmatched(mut self) -> Self {
        self.options.has_unmatched = true;
        self
    }

    /// In a search, keeps only the pairs that have the best score of their query and of their target, among those that pass the
    /// filters. Pairs that tie are all kept.
    pub fn reciprocal(mut self) -> Self {
        self.options.is_reciprocal = true;
        self
    }

    /// Returns the kind of batch, which decides its defaults.
    pub fn kind(&self) -> BatchKind {
        self.pairing.kind()
    }

    /// Aligns the pairs, and keeps all the results.
    ///
    /// # Errors
    /// [`Error::Options`] if the options contradict each other or the mode, [`Error::Io`] or [`Error::Input`] for a
    /// problem in a streamed file, and otherwise as [`Aligner::for_each`].
    pub fn collect(&self, aligner: &Aligner) -> Result<HitTable> {
        Job::new(self, aligner, false)?.collect(Observer::default())
    }

    /// Aligns the pairs, and calls `deliver` with each chunk of results in order, so that memory use does not grow.
    ///
    /// # Errors
    /// As [`Self::collect`], and the first error that `deliver` returns.
    pub fn stream<E: From<Error>>(
        &self,
        aligner: &Aligner,
        mut deliver: impl FnMut(HitTable) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let mut refusal = None;
        let mut hand_over = |table| {
            refusal = deliver(table).err();
            if refusal.is_some() { Err(Error::Cancelled) } else { Ok(()) }
        };
        let summary = Job::new(self, aligner, false)?.stream(&mut hand_over, Observer::default());
        refusal.map_or_else(|| Ok(summary?), Err)
    }

    /// Aligns the pairs, and writes the results in the batch's layout as they come. The output is identical to the command's.
    ///
    /// # Errors
    /// As [`Self::collect`] and [`HitTable::write`].
    pub fn write(&self, aligner: &Aligner, out: impl Write) -> Result<Summary> {
        Job::new(self, aligner, true)?.write(&mut writing_to(out), Observer::default())
    }

    /// Does only shard `number` of `count`, counted from 1, and writes it for [`super::merge_shards`]. The shards
    /// of a job have about equal work, and may run on different machines with different threads, memory and devices.
    ///
    /// ```
    /// use wavealign::jobs::{Batch, merge_shards};
    /// use wavealign::{Aligner, Mode, Scoring, SequenceSet};
    ///
    /// let batch = Batch::all_vs_all(SequenceSet::read("examples/globins.fa")?);
    /// let (aligner, folder) = (Aligner::new(Scoring::protein(), Mode::LOCAL), tempfile::tempdir()?);
    /// let shards = ["1.shard", "2.shard"].map(|name| folder.path().join(name));
    /// for (number, path) in (1..).zip(&shards) {
    ///     batch.write_shard(&aligner, number, 2, std::fs::File::create(path)?)?;
    /// }
    /// let (mut merged, mut whole) = (Vec::new(), Vec::new());
    /// merge_shards(&shards, &mut merged)?;
    /// batch.write(&aligner, &mut whole)?;
    /// assert_eq!(merged, whole);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`Self::write`], and [`Error::Options`] for a number out of range or an iterated search.
    pub fn write_shard(
        &self,
        aligner: &Aligner,
        number: u64,
        count: u64,
        out: impl Write,
    ) -> Result<Summary> {
        let mut shard = self.clone();
        shard.options.shard = Some((number, count));
        shard.write(aligner, out)
    }
}
