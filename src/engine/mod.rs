//! Plans batches, chooses devices, and streams results in order.

mod check;
mod devices;
mod disjoint;
mod filters;
mod general;
mod hits;
mod pairs;
mod pieces;
mod repeats;
mod run;
mod settings;
mod single;
mod strands;
mod summers;
#[cfg(test)]
mod tests;
mod watch;
mod weighing;

use std::fmt;
use std::sync::{Arc, OnceLock};

use rayon::ThreadPool;

#[cfg(any(test, feature = "cli"))]
pub(crate) use self::check::check;
#[cfg(test)]
pub(crate) use self::check::expected;
pub use self::devices::Device;
use self::devices::Tuning;
#[cfg(test)]
pub(crate) use self::devices::batches::{BatchSize, Batches};
use self::devices::job_state::JobState;
pub(crate) use self::devices::offload::Offload;
#[cfg(feature = "cli")]
pub(crate) use self::devices::software_warning;
#[cfg(test)]
pub(crate) use self::devices::threads::FIRST_CELLS;
pub(crate) use self::disjoint::{Disjoint, Known, Piece, PieceFill};
pub use self::filters::{CoverageOf, Filter};
pub(crate) use self::hits::Hits;
pub use self::hits::{Hit, Summary};
pub use self::pairs::Pairs;
pub(crate) use self::pairs::{Shard, Size};
pub(crate) use self::pieces::Cutting;
pub use self::settings::parse_size;
pub use self::single::PairAligner;
pub(crate) use self::summers::{Caller, Summers};
pub use self::watch::Cancellation;
use self::watch::Progress;
pub(crate) use self::watch::{Listener, Warnings};
pub use self::weighing::Decoding;
pub(crate) use self::weighing::NO_PROBABILITIES;
use self::weighing::Weighing;
use crate::dp::Detail;
use crate::scoring::Evalues;
use crate::{Alignment, Error, Mode, Result, Scoring, SequenceSet, Statistics};

/// [`Aligner::align`] does a pair of fewer cells on the calling thread, since it is done before threads could have started.
const LEAST_CELLS_FOR_THREADS: usize = 1 << 20;

/// Aligns pairs under one scheme and mode. It keeps its threads, and its buffers on a GPU, between runs, and its clones share them.
///
/// ```
/// use wavealign::{Aligner, Device, Mode, Pairs, Scoring, SequenceSet};
///
/// let set = SequenceSet::parse(">a\nHEAGAWGHEE\n>b\nPAWHEAE\n>c\nHEAGAWHEE\n")?;
/// let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL).with_device(Device::Cpu).scores_only();
/// let mut scores = Vec::new();
/// let summary = aligner.for_each(&Pairs::all_vs_all(&set), |hit| scores.push(hit.score()))?;
/// assert_eq!(summary.pairs(), 3);
/// assert_eq!(scores[1], 44.into());
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Aligner {
    scoring: Scoring,
    mode: Mode,
    device: Device,
    threads: usize,
    memory: u64,
    band: Option<usize>,
    filter: Filter,
    hits: usize,
    evalues: Option<Evalues>,
    database_size: Option<u64>,
    /// The measured speeds of the devices, and the buffers kept on them. Clones share this.
    job: Arc<JobState>,
    both_strands: bool,
    prefilters: bool,
    /// Whether all the results of a query must come in one batch.
    keeps_queries_whole: bool,
    detail: Detail,
    weighing: Weighing,
    /// The odds of sums over alignments, if they are not those of the scheme and the mode.
    given_odds: Option<Arc<crate::scoring::Odds>>,
    tuning: Tuning,
    listener: Option<Listener>,
    progress: Option<Progress>,
    cancellation: Option<Cancellation>,
    /// The threads of the CPU's fill, and others for the work that feeds a GPU while those are busy.
    pools: Arc<[OnceLock<ThreadPool>; 2]>,
}

impl Aligner {
    /// The memory limit of a new aligner, in bytes.
    pub const DEFAULT_MEMORY: u64 = 2 << 30;

    /// An aligner that picks its own device, uses every core, and keeps every alignment.
    pub fn new(scoring: Scoring, mode: Mode) -> Self {
        Self {
            scoring,
            mode,
            device: Device::Auto,
            threads: 0,
            memory: Self::DEFAULT_MEMORY,
            band: None,
            filter: Filter::new(),
            hits: 1,
            evalues: None,
            database_size: None,
            job: Arc::default(),
            both_strands: false,
            prefilters: false,
            keeps_queries_whole: false,
            detail: Detail::Alignment,
            weighing: Weighing::default(),
            given_odds: None,
            tuning: Tuning::default(),
            listener: None,
            progress: None,
            cancellation: None,
            pools: Arc::default(),
        }
    }

    /// The scoring scheme.
    pub fn scoring(&self) -> &Scoring {
        &self.scoring
    }

    /// The alignment mode.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The device on which matrices are filled.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The number of CPU threads that was set. 0 is one for each core.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The bound on its working memory, in bytes.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// The width of the band, if one was fixed.
    pub fn band(&self) -> Option<usize> {
        self.band
    }

    /// The conditions that results must meet.
    pub fn filter(&self) -> Filter {
        self.filter
    }

    /// Sets where matrices are filled.
    pub fn with_device(self, device: Device) -> Self {
        Self { device, ..self }
    }

    /// Sets the number of CPU threads. 0 is one for each core.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, pools: Arc::default(), job: Arc::default(), ..self }
    }

    /// Bounds the working memory, not counting the sequences. The default is 2 GiB.
    pub fn with_memory(self, bytes: u64) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Fills only `width` diagonals on each side of those that join the matrix's two corners.
    /// **This can miss the optimum**; see [`Hit::is_proved_optimal`].
    pub fn with_band(self, width: usize) -> Self {
        Self { band: Some(width), ..self }
    }

    /// Reports only the results that pass `filter`.
    pub fn with_filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    /// In local or fit mode, reports up to `count` alignments of each pair, from either strand if it has both: the best, and then each time the
    /// best that shares no letter pair with those before (Waterman–Eggert).
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, Pairs, Scoring, SequenceSet};
    ///
    /// let set = SequenceSet::parse(">unit\nGATTACA\n>repeat\nGATTACACCCGATTAC\n")?;
    /// let mut places = Vec::new();
    /// let aligner = Aligner::new(Scoring::dna(), Mode::LOCAL).with_hits(2);
    /// aligner.for_each(&Pairs::all_vs_all(&set), |hit| places.push(hit.alignment().unwrap().target_range()))?;
    /// assert_eq!(places, [0..7, 10..16]);
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    pub fn with_hits(self, count: usize) -> Self {
        Self { hits: count.max(1), ..self }
    }

    /// Gives local alignments E-values, where `comparisons` is the number of targets that each query is compared with on each
    /// strand. Only results with an E-value of at most `most` are kept. Proteins then rank by E-value instead of score.
    ///
    /// In a search, or all against all, the database is taken to be `comparisons` targets of the mean length. E-values are
    /// corrected for biased composition. A limit that is negative or NaN makes the run fail.
    pub fn with_evalues(self, statistics: Statistics, comparisons: u64, most: f64) -> Self {
        let evalues = Evalues {
            statistics,
            comparisons,
            most,
            ranks: true,
            corrects_composition: true,
            is_symmetric: false,
        };
        Self { evalues: Some(evalues), ..self }
    }

    /// Computes E-values for a database of `letters` residues, so that searches of different databases are comparable.
    pub fn with_database_size(self, letters: u64) -> Self {
        Self { database_size: Some(letters), ..self }
    }

    /// Also aligns the reverse complement of each DNA query, and reports the better strand.
    /// See [`Hit::is_reverse`].
    pub fn with_both_strands(self) -> Self {
        Self { both_strands: true, ..self }
    }

    /// In local mode, skips the pairs that have no good gapless alignment. In DNA that must have 11 identical bases.
    /// **This can miss weak hits.** The pairs that are reported are still exact.
    pub fn with_prefilter(self) -> Self {
        Self { prefilters: true, ..self }
    }

    /// Gives each hit the probabilities of its letter pairs. See [`Hit::confidence`] and [`crate::near::Probabilities`].
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, Pairs, Scoring, SequenceSet};
    ///
    /// let set = SequenceSet::parse(">a\nMKWVTFISLLFLFSSAYS\n>b\nMKWVTFLSLLLLFSSAYS\n>c\nGDPEQNRGCDKPHEG\n")?;
    /// let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL).with_confidence();
    /// let mut percents = Vec::new();
    /// aligner.for_each(&Pairs::all_vs_all(&set), |hit| percents.extend(hit.confidence()))?;
    /// assert!(percents[0] > 95.0 && percents[1] < 50.0);
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    pub fn with_confidence(self) -> Self {
        Self { weighing: Weighing { has_confidence: true, ..self.weighing }, ..self }
    }

    /// Sets which alignment of a pair is reported. A hit's score, and the filters on identity, coverage and confidence, are
    /// about that alignment. Its rank, its E-value and the filter on scores are always about the best score.
    pub fn with_decoding(self, decoding: Decoding) -> Self {
        Self { weighing: Weighing { decoding, ..self.weighing }, ..self }
    }

    /// Skips the traceback, which is several times faster. [`Hit::alignment`] is then `None`,
    /// unless the filter needs it.
    pub fn scores_only(self) -> Self {
        Self { detail: Detail::Score, ..self }
    }

    /// Aligns one pair, ignoring the filter. With [`Self::with_both_strands`] it returns the better strand. In a loop a
    /// [`PairAligner`] is faster, and for many pairs [`Self::for_each`] is much faster.
    ///
    /// # Errors
    /// As [`Self::for_each`].
    pub fn align(&self, query: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Result<Alignment<'static>> {
        let cells = query.as_ref().len().saturating_mul(target.as_ref().len());
        let is_on_cpu = matches!(self.device, Device::Auto | Device::Cpu);
        if cells < LEAST_CELLS_FOR_THREADS && is_on_cpu && self.decoding() == Decoding::Score {
            return PairAligner::new(self).align(query, target);
        }
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        let unfiltered = Self { progress: self.progress.clone(), ..self.unfiltered() };
        let mut alignment = None;
        let keep = |hit: Hit| alignment = hit.alignment().map(Alignment::into_owned);
        unfiltered.for_each(&Pairs::one_to_one(&queries, &targets)?, keep)?;
        Ok(alignment.expect("one pair gives one alignment"))
    }

    /// Aligns `pairs`, and hands each result to `visit` in order, on the calling thread.
    ///
    /// # Errors
    /// - [`Error::Input`] for a letter that the scheme cannot score.
    /// - [`Error::Options`] if the settings do not suit the mode or the scheme.
    /// - [`Error::Limit`] if a pair cannot fit the memory.
    /// - [`Error::Device`] if a device that was named is missing, or fails.
    /// - [`Error::Cancelled`] after [`Cancellation::cancel`].
    pub fn for_each(&self, pairs: &Pairs, mut visit: impl FnMut(Hit)) -> Result<Summary> {
        self.try_for_each(pairs, |hit| {
            visit(hit);
            Ok(())
        })
    }

    /// As [`Self::for_each`], but stops at the first error from `visit`.
    ///
    /// # Errors
    /// As [`Self::for_each`], and the first from `visit`.
    pub fn try_for_each<E: From<Error>>(
        &self,
        pairs: &Pairs,
        mut visit: impl FnMut(Hit) -> Result<(), E>,
    ) -> Result<Summary, E> {
        self.run(pairs, |hits| hits.iter().try_for_each(&mut visit))
    }

    pub(crate) fn pool(&self) -> Result<&ThreadPool> {
        self.started(&self.pools[0])
    }

    /// The threads for work on results. Once GPUs have joined the CPU, those are not the threads of the CPU's fill.
    pub(crate) fn pool_for_results(&self) -> Result<&ThreadPool> {
        self.pools[1].get().map_or_else(|| self.pool(), Ok)
    }

    fn second_pool(&self) -> Result<&ThreadPool> {
        self.started(&self.pools[1])
    }

    fn started<'a>(&self, cell: &'a OnceLock<ThreadPool>) -> Result<&'a ThreadPool> {
        if let Some(pool) = cell.get() {
            return Ok(pool);
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).build();
        let pool = pool.map_err(Error::no_thread)?;
        Ok(cell.get_or_init(|| pool))
    }
}

impl fmt::Debug for Aligner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Aligner");
        fields
            .field("scoring", &self.scoring.to_string())
            .field("mode", &self.mode)
            .field("device", &self.device);
        fields.finish_non_exhaustive()
    }
}
