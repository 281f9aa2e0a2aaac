//! The fills on a GPU, for affine gap costs.
//!
//! A batch goes through [`bins`], [`shape`] and [`plan`] to [`waves`], which [`flight`] submits. Then [`collect`] reads the
//! output and [`audit`] checks a sample of it. [`fill`] coordinates these steps. Every call into a driver goes through
//! [`driver`], so that none can hang or crash a run.

mod adapter;
mod attempt;
mod audit;
mod bands;
mod bins;
mod buffers;
mod cache;
mod candidates;
mod collect;
mod corridor;
mod device;
mod driver;
mod fill;
mod flight;
mod gapless;
mod history;
mod kernel;
mod known_answers;
mod opening;
mod pipelines;
mod plan;
mod prepare;
mod ranking;
mod records;
mod scheme;
mod selection;
mod shader;
mod shape;
mod sums;
mod sweep;
#[cfg(test)]
mod tests;
mod transfer;
mod tuning;
mod variants;
mod waves;

pub(crate) use self::adapter::is_forked;
pub use self::adapter::{Adapter, adapters};
pub(crate) use self::buffers::Buffers;
#[cfg(feature = "cli")]
pub(crate) use self::cache::{FOLDER as CACHE_FOLDER, WRITING as CACHE_WRITING};
#[cfg(any(test, feature = "cli"))]
pub(crate) use self::candidates::Abilities;
pub(crate) use self::corridor::Corridor;
#[cfg(feature = "cli")]
pub(crate) use self::device::BINDINGS;
pub(crate) use self::device::Gpu;
#[cfg(feature = "cli")]
pub(crate) use self::driver::has_calls_under_way;
pub(crate) use self::driver::{Call, Deadline};
pub(crate) use self::fill::{GpuFill, Resources, Scanned};
pub(crate) use self::gapless::GaplessTest;
#[cfg(any(test, feature = "cli"))]
pub(crate) use self::kernel::Kernel;
pub(crate) use self::kernel::{Cells, Exchange, Lookup};
#[cfg(test)]
pub(crate) use self::kernel::{Source, Unrolling};
pub(crate) use self::opening::Opening;
pub(crate) use self::selection::{Selection, why_no_hardware};
#[cfg(feature = "cli")]
pub(crate) use self::shader::Shader;
#[cfg(test)]
pub(crate) use self::shape::Tracing;
pub(crate) use self::sweep::{Sweep, Sweeper, Weights};
pub(crate) use self::transfer::Link;
pub(crate) use self::tuning::GpuTuning;

/// A fault to inject, so that tests and benchmarks can check that a run survives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    LostDevice,
    FailedAllocation,
    /// Dispatches that seem to succeed and do nothing, as a timed-out one can on Metal.
    SkippedWork,
    WrongScores,
    /// Wrong scores from the kernels that use subgroups, and from no other.
    WrongShuffles,
    /// The kernels that use subgroups do not compile.
    RefusedShuffles,
}

impl Fault {
    #[cfg(feature = "cli")]
    pub const NAMES: [(&str, Self); 6] = [
        ("lost-device", Self::LostDevice),
        ("failed-allocation", Self::FailedAllocation),
        ("skipped-work", Self::SkippedWork),
        ("wrong-scores", Self::WrongScores),
        ("wrong-shuffles", Self::WrongShuffles),
        ("refused-shuffles", Self::RefusedShuffles),
    ];
}

impl GpuTuning {
    /// Returns the fault to inject into the device's next batch, if any.
    fn next_fault(&self, gpu: &Gpu) -> Option<Fault> {
        let number = gpu.next_batch();
        self.fault.filter(|&(_, from)| number >= from).map(|(fault, _)| fault)
    }
}
