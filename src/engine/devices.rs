//! Choosing devices, and handing to the CPU what a GPU cannot or did not do.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex};

use rayon::ThreadPool;

use super::Warnings;
use super::prefilter::Prefilter;
use crate::dp::{Detail, Fill, Outcomes, Pair, Task};
use crate::gpu::{Adapter, Gpu, GpuFill, GpuTuning, adapters};
use crate::simd::SimdTuning;
use crate::{Error, Result};

/// What one CPU thread fills in about the time that a GPU takes to start and compile its kernels.
const CELLS_TO_REPAY_A_GPU: u128 = 15_000_000_000;

/// Where matrices are filled. Every choice gives the same results.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// A hardware GPU if the job is large enough to repay it, and otherwise the CPU.
    /// If the GPU fails, the CPU finishes the job.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// The best adapter, software included. It is an error if there is none, or if it fails.
    Gpu,
    /// The adapters with these [`Adapter::index`] numbers, which share the batches.
    Adapters(Vec<usize>),
}

/// Choices that change speed and never results. Tests and benchmarks vary them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tuning {
    pub simd: SimdTuning,
    pub gpu: GpuTuning,
    /// Makes `Auto` take any adapter for any job, so that its recovery can be tested.
    pub auto_takes_any: bool,
}

impl Device {
    /// The adapters to use for a job of `cells` cells.
    pub(crate) fn adapters(
        &self,
        cells: u128,
        threads: usize,
        tuning: &Tuning,
    ) -> Result<Vec<&'static Adapter>> {
        let none = || {
            Error::Device(
                "no GPU adapter was found; use the CPU (--device cpu), or install a Vulkan driver \
                 (on Debian and Ubuntu, mesa-vulkan-drivers)"
                    .into(),
            )
        };
        let numbered = |&index: &usize| match adapters() {
            [] => Err(none()),
            all => all.get(index).ok_or_else(|| {
                let known: Vec<_> =
                    all.iter().map(|adapter| format!("{} is {adapter}", adapter.index())).collect();
                Error::Device(format!("there is no adapter {index}: {}", known.join("; ")))
            }),
        };
        match self {
            Self::Auto if tuning.auto_takes_any => Ok(adapters().iter().take(1).collect()),
            Self::Auto if cells >= CELLS_TO_REPAY_A_GPU * threads as u128 => {
                Ok(adapters().iter().filter(|adapter| !adapter.is_software()).take(1).collect())
            }
            Self::Auto | Self::Cpu => Ok(Vec::new()),
            Self::Gpu => Ok(vec![numbered(&0)?]),
            Self::Adapters(indices) if indices.is_empty() => {
                Err(Error::options("the list of adapters is empty"))
            }
            Self::Adapters(indices) => indices.iter().map(numbered).collect(),
        }
    }
}

/// Opens a device for each of `chosen`. Devices outlive a run, with their compiled kernels.
pub(crate) fn open(chosen: &[&'static Adapter], tuning: &GpuTuning) -> Result<Vec<Arc<Gpu>>> {
    /// The set, the adapter, how often the list named it before, and whether it has its optional features.
    type Key = (usize, usize, usize, bool);
    static OPEN: LazyLock<Mutex<HashMap<Key, Arc<Gpu>>>> = LazyLock::new(Mutex::default);
    let open_one = |(place, &adapter): (usize, &&'static Adapter)| {
        if tuning.fault.is_some() {
            return Gpu::open(adapter, tuning.extras).map(Arc::new);
        }
        let repeats = chosen[..place].iter().filter(|other| other.index() == adapter.index()).count();
        let key = (tuning.device_set, adapter.index(), repeats, tuning.extras);
        let mut open = crate::lock(&OPEN);
        if open.get(&key).is_none_or(|gpu| gpu.check().is_err()) {
            open.insert(key, Arc::new(Gpu::open(adapter, tuning.extras)?));
        }
        Ok(Arc::clone(&open[&key]))
    };
    chosen.iter().enumerate().map(open_one).collect()
}

/// What the workers of a run share.
pub(super) struct Shared<'a> {
    pub task: &'a Task<'a>,
    pub pool: &'a ThreadPool,
    pub cpu: &'a dyn Fill,
    pub warnings: &'a Warnings,
    /// Whether the CPU takes over from a GPU that fails.
    pub recovers: bool,
    /// How many scalar fills for further hits a worker may run at once.
    pub scalar_fills: usize,
    pub prefilter: Option<Prefilter<'a>>,
    pub gpu_failed: AtomicBool,
    /// Pairs whose numbers or buffers were too large for a GPU.
    pub declined: AtomicU64,
    /// Pairs that a GPU scored, but whose directions did not fit its buffers.
    pub retraced: AtomicU64,
}

/// Aligns batches on one GPU, or on the CPU.
pub(super) struct Worker<'a> {
    pub shared: &'a Shared<'a>,
    pub gpu: Option<&'a GpuFill<'a>>,
}

impl<'a> Worker<'a> {
    pub fn task(&self) -> &'a Task<'a> {
        self.shared.task
    }

    pub fn pool(&self) -> &'a ThreadPool {
        self.shared.pool
    }

    /// Aligns every pair at `slots`.
    pub fn fill(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<()> {
        let shared = self.shared;
        if let Some(gpu) = self.gpu.filter(|_| !shared.gpu_failed.load(Relaxed)) {
            match self.fill_on(gpu, pairs, slots.clone(), detail, out) {
                Ok(rest) => slots = rest,
                Err(error) if shared.recovers => {
                    if !shared.gpu_failed.swap(true, Relaxed) {
                        shared.warnings.add(format!("{error}; finishing on the CPU"));
                    }
                }
                Err(error) => return Err(error),
            }
        }
        shared.pool.install(|| shared.cpu.fill(pairs, slots, detail, out)).map(drop)
    }

    fn fill_on(
        &self,
        gpu: &GpuFill,
        pairs: &[Pair],
        slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        let rest = gpu.fill(pairs, slots, detail, out)?;
        let has_cells = |slot: &u32| self.task().problem(pairs[*slot as usize]).cells() > 0;
        let mut declined: Vec<u32> = rest.iter().copied().filter(has_cells).collect();
        if detail == Detail::Alignment {
            // The score tells the CPU which band is wide enough for its traceback.
            let count = declined.len();
            declined.retain(|&slot| out.slots[slot as usize].is_none());
            declined = gpu.fill(pairs, declined, Detail::Score, out)?;
            self.shared.retraced.fetch_add((count - declined.len()) as u64, Relaxed);
        }
        self.shared.declined.fetch_add(declined.len() as u64, Relaxed);
        Ok(rest)
    }
}
