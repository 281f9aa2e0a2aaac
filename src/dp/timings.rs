//! The time that a run spends in each stage, and counters of its code paths and GPU traffic.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A stage of a run that is timed.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Read,
    Prefilter,
    Plan,
    Compile,
    Upload,
    Fill,
    ReadBack,
    Traceback,
    Audit,
    Select,
    Shuffles,
    SafeWindows,
    Sums,
    Write,
    /// Measured by the device's own clock.
    Kernels,
}

impl Stage {
    pub const NAMES: [(&str, Self); 15] = [
        ("read", Self::Read),
        ("prefilter", Self::Prefilter),
        ("plan", Self::Plan),
        ("compile", Self::Compile),
        ("upload", Self::Upload),
        ("fill", Self::Fill),
        ("read-back", Self::ReadBack),
        ("traceback", Self::Traceback),
        ("check of a sample", Self::Audit),
        ("select", Self::Select),
        ("shuffles", Self::Shuffles),
        ("safe windows", Self::SafeWindows),
        ("sums", Self::Sums),
        ("write", Self::Write),
        ("GPU timestamps", Self::Kernels),
    ];
}

/// A counter of a run. The first ones count the pairs that take each code path, and the rest count GPU work and traffic.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Counter {
    DroppedBySieve,
    PassedSieve,
    SievedByKmers,
    DroppedByPrefilter,
    PassedPrefilter,
    PrefilteredOnGpu,
    SearchedForSites,
    CutIntoPieces,
    PiecesSkipped,
    DiagonalTransition,
    FewerCheckpoints,
    BitVectors,
    Lanes8,
    Lanes16,
    LaneBand,
    SharedLayout,
    WithinPair32,
    WithinPair64,
    ProvedBand,
    LinearMemory,
    GeneralGaps,
    GpuPacked,
    Gpu32,
    GpuBand,
    DroppedOnGpu,
    Corridor,
    PassedScoreFilters,
    TracedAfterScores,
    SummedInWindows,
    SummedOnGpu,
    SummedWhole,
    SummedInCorridor,
    CorridorWidened,
    PassedAllFilters,
    MergedWhole,
    MergedInCorridor,
    MergeWidened,
    BytesUploaded,
    BytesReadBack,
    Dispatches,
    Workgroups,
    /// The matrix cells of the pairs that the GPUs aligned.
    RealCells,
    /// The cells that the GPUs computed, including padding and idle lanes.
    ComputedCells,
    /// The cells of the whole matrices of the pairs that the GPUs aligned in proved bands.
    BandedCells,
    /// The cells of the tiles that the GPUs filled in bands.
    CellsInBands,
    BuffersCreated,
    GpuBatches,
    /// The batches whose results the host began to read while the device had more work queued.
    OverlappedBatches,
    /// The batches whose output did not fit the first copy to the host, and needed a second.
    SecondReadBacks,
    /// The GPU results that the CPU computed again as a check.
    AuditedPairs,
}

impl Counter {
    /// The paths as `--timings` names them, in the order in which a pair meets them. `docs/architecture.md` says when each applies.
    #[cfg(feature = "cli")]
    pub const PATHS: [(&str, Self); 37] = [
        ("dropped by the identity sieve", Self::DroppedBySieve),
        ("passed the identity sieve", Self::PassedSieve),
        ("  of both, tested by their k-mers", Self::SievedByKmers),
        ("dropped by the prefilter", Self::DroppedByPrefilter),
        ("passed the prefilter", Self::PassedPrefilter),
        ("  of both, tested on a GPU", Self::PrefilteredOnGpu),
        ("long target scanned for sites", Self::SearchedForSites),
        ("long target cut into pieces", Self::CutIntoPieces),
        ("  pieces skipped by their k-mers", Self::PiecesSkipped),
        ("diagonal transition", Self::DiagonalTransition),
        ("  with fewer checkpoints, for memory", Self::FewerCheckpoints),
        ("edit distance by bit vectors", Self::BitVectors),
        ("SIMD across pairs, 8 bits", Self::Lanes8),
        ("SIMD across pairs, 16 bits", Self::Lanes16),
        ("  in a proved band", Self::LaneBand),
        ("  with one layout of targets for all queries", Self::SharedLayout),
        ("SIMD within a pair, 32 bits", Self::WithinPair32),
        ("SIMD within a pair, 64 bits", Self::WithinPair64),
        ("  in a proved band", Self::ProvedBand),
        ("  traced in linear memory", Self::LinearMemory),
        ("scalar, gap costs by length", Self::GeneralGaps),
        ("GPU, two pairs a register", Self::GpuPacked),
        ("GPU, 32 bits", Self::Gpu32),
        ("  in a proved band", Self::GpuBand),
        ("  dropped there by their scores", Self::DroppedOnGpu),
        ("near: only a corridor filled", Self::Corridor),
        ("passed the filters on scores", Self::PassedScoreFilters),
        ("filled again for an end or an alignment", Self::TracedAfterScores),
        ("sums: long target searched for rivals", Self::SummedInWindows),
        ("sums on a GPU", Self::SummedOnGpu),
        ("sums in SIMD, whole matrix", Self::SummedWhole),
        ("sums in SIMD, corridor", Self::SummedInCorridor),
        ("  corridors widened", Self::CorridorWidened),
        ("passed all filters", Self::PassedAllFilters),
        ("msa: groups merged, whole matrix", Self::MergedWhole),
        ("msa: groups merged, corridor", Self::MergedInCorridor),
        ("  their corridors widened", Self::MergeWidened),
    ];
    pub const COUNT: usize = Self::AuditedPairs as usize + 1;
}

/// Time by stage, summed over threads, and the counters.
#[derive(Debug, Default)]
pub(crate) struct Timings {
    nanoseconds: [AtomicU64; Stage::NAMES.len()],
    counts: Counts,
}

#[derive(Debug)]
struct Counts([AtomicU64; Counter::COUNT]);

impl Default for Counts {
    fn default() -> Self {
        Self(std::array::from_fn(|_| AtomicU64::new(0)))
    }
}

impl Timings {
    pub fn add(&self, stage: Stage, time: Duration) {
        self.nanoseconds[stage as usize].fetch_add(time.as_nanos() as u64, Relaxed);
    }

    #[inline]
    pub fn measure<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(stage, start.elapsed());
        result
    }

    pub fn get(&self, stage: Stage) -> Duration {
        Duration::from_nanos(self.nanoseconds[stage as usize].load(Relaxed))
    }

    pub fn stages(&self) -> Vec<(&'static str, Duration)> {
        Stage::NAMES.iter().map(|&(name, stage)| (name, self.get(stage))).collect()
    }

    pub fn count(&self, counter: Counter, amount: u64) {
        self.counts.0[counter as usize].fetch_add(amount, Relaxed);
    }

    pub fn absorb(&self, other: &Self) {
        for (total, added) in
            self.nanoseconds.iter().zip(&other.nanoseconds).chain(self.counts.0.iter().zip(&other.counts.0))
        {
            total.fetch_add(added.load(Relaxed), Relaxed);
        }
    }

    /// The values of all counters, in the order of [`Counter`].
    pub fn counts(&self) -> Vec<u64> {
        self.counts.0.iter().map(|count| count.load(Relaxed)).collect()
    }
}
