//! Where a run's time goes, and what passes between the host and its GPUs.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A stage of a run that is timed.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Prefilter,
    Plan,
    Compile,
    Upload,
    Fill,
    ReadBack,
    Traceback,
    Audit,
    Select,
    /// Measured by the device's own clock.
    Kernels,
}

impl Stage {
    pub const NAMES: [(&str, Self); 10] = [
        ("prefilter", Self::Prefilter),
        ("plan", Self::Plan),
        ("compile", Self::Compile),
        ("upload", Self::Upload),
        ("fill", Self::Fill),
        ("read-back", Self::ReadBack),
        ("traceback", Self::Traceback),
        ("check of a sample", Self::Audit),
        ("select", Self::Select),
        ("GPU timestamps", Self::Kernels),
    ];
}

/// Something that is counted of a run's GPUs.
#[derive(Clone, Copy)]
pub(crate) enum Counter {
    BytesUploaded,
    BytesReadBack,
    Dispatches,
    Workgroups,
    /// The cells of the pairs that they aligned.
    RealCells,
    /// With padding and idle lanes.
    ComputedCells,
    BuffersCreated,
    GpuBatches,
    /// The batches whose results the host began to read while the device had more work queued.
    OverlappedBatches,
    /// The batches that had more output than was copied along with them.
    SecondReadBacks,
    /// The results that the CPU worked out again.
    AuditedPairs,
}

impl Counter {
    pub const COUNT: usize = Self::AuditedPairs as usize + 1;
}

/// Time by stage, summed over threads, and the counters.
#[derive(Debug, Default)]
pub(crate) struct Timings {
    nanoseconds: [AtomicU64; Stage::NAMES.len()],
    counts: [AtomicU64; Counter::COUNT],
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
        self.counts[counter as usize].fetch_add(amount, Relaxed);
    }

    pub fn absorb(&self, other: &Self) {
        for (own, theirs) in
            self.nanoseconds.iter().zip(&other.nanoseconds).chain(self.counts.iter().zip(&other.counts))
        {
            own.fetch_add(theirs.load(Relaxed), Relaxed);
        }
    }

    /// In the order of [`Counter`].
    pub fn counts(&self) -> [u64; Counter::COUNT] {
        std::array::from_fn(|index| self.counts[index].load(Relaxed))
    }
}
