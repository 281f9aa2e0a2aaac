//! Settings of the GPU path that tests and benchmarks vary.

use super::Fault;
use super::kernel::{Cells, Exchange, Lookup, Unrolling};
use super::shape::Tracing;

/// Choices that change speed and never results. Tests and benchmarks vary them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GpuTuning {
    /// Whether to use subgroups, 16-bit numbers and limits beyond WebGPU's defaults.
    pub extras: bool,
    /// Whether shaders check their indices and loops, and clear their workgroup memory.
    pub checks_bounds: bool,
    pub timestamps: bool,
    pub exchange: Option<Exchange>,
    /// The cells to try first for scores, in place of those that the device favours.
    pub cells: Option<Cells>,
    /// Whether any device gets the kernels in the form that NVIDIA's cards do.
    pub for_nvidia: bool,
    pub unrolling: Option<Unrolling>,
    pub lookup: Option<Lookup>,
    /// If set, these force the number of columns in each lane and the traceback method.
    pub tile: Option<u32>,
    pub tracing: Option<Tracing>,
    /// Whether to time the variants of a kernel, however small the job.
    pub always_times: bool,
    /// The most rows of a tile, which bounds the work of one invocation. Lavapipe silently ends loops after 65,535 iterations
    /// in all. The default stays below that even if the loop over a lane's columns is not unrolled.
    pub rows_per_tile: u32,
    /// A global pair whose sequences both have this many letters is tried in a band.
    pub least_banded_length: usize,
    /// If the sequences have more letters than this, each batch uploads only those that its pairs need.
    pub most_resident_letters: u64,
    /// Runs with different numbers get separate devices. That helps on lavapipe, which compiles on one thread for each device.
    pub device_set: usize,
    /// A fault to inject, and the number of the first batch that gets it.
    pub fault: Option<(Fault, u32)>,
}

impl Default for GpuTuning {
    fn default() -> Self {
        Self {
            extras: true,
            checks_bounds: cfg!(any(test, debug_assertions)),
            timestamps: false,
            exchange: None,
            cells: None,
            for_nvidia: false,
            unrolling: None,
            lookup: None,
            tile: None,
            tracing: None,
            always_times: false,
            rows_per_tile: 1536,
            least_banded_length: 2048,
            most_resident_letters: u64::MAX,
            device_set: 0,
            fault: None,
        }
    }
}
