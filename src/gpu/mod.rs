//! The fills on a GPU, for affine gap costs.
//!
//! A batch goes through [`bins`], [`shape`] and [`plan`] to [`waves`], which [`transfer`] runs. Then
//! [`collect`] reads the output and [`audit`] checks a sample of it. [`fill`] leads it all the way.

mod adapter;
mod attempt;
mod audit;
mod bins;
mod cache;
mod collect;
mod corridor;
mod device;
mod fill;
mod kernel;
mod plan;
mod records;
mod scheme;
mod shader;
mod shape;
mod sweep;
#[cfg(test)]
mod tests;
mod transfer;
mod variants;
mod waves;

pub use self::adapter::{Adapter, adapters};
pub(crate) use self::adapter::{hardware_adapters, is_forked};
#[cfg(feature = "cli")]
pub(crate) use self::cache::FOLDER as CACHE_FOLDER;
pub(crate) use self::corridor::Corridor;
#[cfg(feature = "cli")]
pub(crate) use self::device::BINDINGS;
pub(crate) use self::device::Gpu;
pub(crate) use self::fill::{GpuFill, Resources, Scanned};
#[cfg(any(test, feature = "cli"))]
pub(crate) use self::kernel::Kernel;
#[cfg(test)]
pub(crate) use self::kernel::Source;
pub(crate) use self::kernel::{Exchange, Unrolling};
#[cfg(any(test, feature = "cli"))]
pub(crate) use self::shader::Shader;
pub(crate) use self::shape::Tracing;
pub(crate) use self::sweep::{Sweep, Sweeper, Weights};

/// A fault to cause on purpose, so that tests and benchmarks can see it survived.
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

/// Choices that change speed and never results. Tests and benchmarks vary them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GpuTuning {
    /// Whether to use subgroups, 16-bit integers and limits beyond WebGPU's defaults.
    pub extras: bool,
    /// Whether shaders check their indices and loops, and clear their workgroup memory.
    pub checks_bounds: bool,
    pub timestamps: bool,
    pub exchange: Option<Exchange>,
    pub packed: bool,
    pub unrolling: Option<Unrolling>,
    pub stages_table: Option<bool>,
    /// The only columns a lane to use, and the only way to trace.
    pub tile: Option<u32>,
    pub tracing: Option<Tracing>,
    /// Times the variants of a kernel, however small the job.
    pub always_times: bool,
    /// Bounds the work of one invocation. Lavapipe ends loops silently after 65,535 iterations in
    /// all, which this many rows stay below even if the loop over a lane's columns is not unrolled.
    pub rows_per_tile: u32,
    /// Sets with more letters than this go up piece by piece, with the pairs that need them.
    pub most_resident_letters: u64,
    /// Runs with different numbers get different devices. Lavapipe compiles on one thread a device.
    pub device_set: usize,
    /// A fault to cause, from the batch of this number on.
    pub fault: Option<(Fault, u32)>,
}

impl Default for GpuTuning {
    fn default() -> Self {
        Self {
            extras: true,
            checks_bounds: cfg!(any(test, debug_assertions)),
            timestamps: false,
            exchange: None,
            packed: true,
            unrolling: None,
            stages_table: None,
            tile: None,
            tracing: None,
            always_times: false,
            rows_per_tile: 1536,
            most_resident_letters: u64::MAX,
            device_set: 0,
            fault: None,
        }
    }
}

impl GpuTuning {
    /// The fault that the device's next batch is to meet.
    fn next_fault(&self, gpu: &Gpu) -> Option<Fault> {
        let number = gpu.next_batch();
        self.fault.filter(|&(_, from)| number >= from).map(|(fault, _)| fault)
    }
}
