//! Choosing devices.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use super::{Aligner, Warnings};
use crate::dp::Task;
use crate::gpu::{Adapter, Gpu, GpuTuning, adapters, hardware_adapters};
use crate::simd::SimdTuning;
use crate::{Error, Result};

/// What one CPU thread fills in about the time that a GPU takes to start and compile its kernels.
const CELLS_TO_REPAY_A_GPU: u128 = 15_000_000_000;

/// Where matrices are filled. Every choice gives the same results.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// The CPU, joined by every hardware GPU if the job is large enough to repay them. Each does the
    /// share that its speed earns. If a GPU fails, the CPU finishes the job.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// The best adapter, software included. It is an error if there is none, or if it fails.
    Gpu,
    /// The adapters with these [`Adapter::index`] numbers, which share the batches.
    Adapters(Vec<usize>),
}

/// From `auto`, `cpu`, `gpu`, or the numbers of adapters such as `0,1`.
impl std::str::FromStr for Device {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "cpu" => Ok(Self::Cpu),
            "gpu" => Ok(Self::Gpu),
            list => (list.split(',').map(|index| index.trim().parse()).collect::<Result<_, _>>())
                .map(Self::Adapters)
                .map_err(|_| {
                    Error::options("expected auto, cpu, gpu, or the numbers of adapters, such as 0,1")
                }),
        }
    }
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
    /// The adapters that it names.
    pub(crate) fn adapters(&self) -> Result<Vec<&'static Adapter>> {
        let none = || {
            Error::Device(format!(
                "no GPU adapter was found; install a Vulkan driver (on Debian and Ubuntu, mesa-vulkan-drivers), {}",
                crate::advice::CPU
            ))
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
    /// The set, the adapter, how often the list named it before, and whether it has its optional
    /// features and its bounds checks.
    type Key = (usize, usize, usize, bool, bool);
    static OPEN: LazyLock<Mutex<HashMap<Key, Arc<Gpu>>>> = LazyLock::new(Mutex::default);
    let open_one = |(place, &adapter): (usize, &&'static Adapter)| {
        if tuning.fault.is_some() {
            return Gpu::open(adapter, tuning).map(Arc::new);
        }
        let repeats = chosen[..place].iter().filter(|other| other.index() == adapter.index()).count();
        let key = (tuning.device_set, adapter.index(), repeats, tuning.extras, tuning.checks_bounds);
        let mut open = crate::lock(&OPEN);
        if open.get(&key).is_none_or(|gpu| gpu.check().is_err()) {
            open.insert(key, Arc::new(Gpu::open(adapter, tuning)?));
        }
        Ok(Arc::clone(&open[&key]))
    };
    chosen.iter().enumerate().map(open_one).collect()
}

/// The GPUs of a run.
pub(super) enum Gpus {
    None,
    Chosen(Vec<Arc<Gpu>>),
    /// Whichever there are, beside the CPU. They are not looked for yet.
    Any,
}

impl Aligner {
    /// For a job of so many cells.
    pub(super) fn gpus(&self, task: &Task, cells: u128, threads: usize, warnings: &Warnings) -> Result<Gpus> {
        let cpu_only = match task.scoring.gaps().affine() {
            None => Some("gap costs by length run on the CPU only"),
            Some(_) => task.band.map(|_| "a fixed band runs on the CPU only"),
        };
        if self.device == Device::Auto {
            let repays = self.tuning.auto_takes_any
                || self.cells_before + cells >= CELLS_TO_REPAY_A_GPU * threads as u128;
            return Ok(if repays && cpu_only.is_none() { Gpus::Any } else { Gpus::None });
        }
        if self.device != Device::Cpu && crate::gpu::is_forked() {
            warnings.add(
                "a fork cannot use the GPU drivers that its parent loaded, so this runs on the CPU"
                    .to_owned(),
            );
            return Ok(Gpus::None);
        }
        match (self.device.adapters()?, cpu_only) {
            (chosen, _) if chosen.is_empty() => Ok(Gpus::None),
            (chosen, None) => open(&chosen, &self.tuning.gpu).map(Gpus::Chosen),
            (_, Some(reason)) => {
                warnings.add(reason.to_owned());
                Ok(Gpus::None)
            }
        }
    }

    /// Opens every hardware GPU that it can, unless the run has ended meanwhile.
    pub(super) fn open_any(&self, task: &Task, warnings: &Warnings) -> Vec<Arc<Gpu>> {
        let found = if self.tuning.auto_takes_any {
            adapters().iter().take(1).collect()
        } else {
            hardware_adapters()
        };
        let opened = found.into_iter().filter(|_| !task.is_stopped()).filter_map(|adapter| {
            open(&[adapter], &self.tuning.gpu)
                .inspect_err(|error| warnings.add(format!("{error}; going on without it")))
                .ok()
        });
        opened.flatten().collect()
    }
}
