//! Chooses the devices of a run. The submodules share the run's batches among them.

pub(super) mod batches;
pub(super) mod job_state;
pub(super) mod offload;
pub(super) mod queue;
pub(super) mod threads;
pub(super) mod worker;

use std::sync::Arc;

use super::{Aligner, Warnings};
use crate::dp::Task;
use crate::gpu::{Adapter, Call, Deadline, Gpu, GpuTuning, Opening, Selection, adapters, why_no_hardware};
use crate::simd::SimdTuning;
use crate::{Error, Result};

/// Where matrices are filled. Every choice gives the same results.
///
/// The environment variables `WAVEALIGN_GPUS` and `CUDA_VISIBLE_DEVICES` limit the adapters that `Auto` and `Gpu` take.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// The CPU, joined by every hardware GPU once the job proves long enough to be worth their start-up time. Each device gets
    /// work in proportion to its speed. If a GPU fails or hangs, the CPU finishes the job.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// The best adapter, with a warning if that is a software driver. It is an error if there is none, or if it fails.
    Gpu,
    /// The adapters with these [`Adapter::index`] numbers, which share the batches.
    Adapters(Vec<usize>),
}

/// Parses `auto`, `cpu`, `gpu`, or a list of adapter indices such as `0,1`.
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
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    pub simd: SimdTuning,
    pub gpu: GpuTuning,
    /// Makes `Auto` take the first adapter for any job, so that its recovery can be tested.
    pub auto_takes_any: bool,
    /// Whether `Gpu` may take a software driver with no warning.
    pub expects_software: bool,
    /// Makes it an error if a kernel fails, or if the CPU does any work of a GPU that was named.
    pub allows_no_fallback: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        let (simd, gpu) = Default::default();
        Self { simd, gpu, auto_takes_any: false, expects_software: cfg!(test), allows_no_fallback: false }
    }
}

impl Device {
    /// Returns the adapters that this choice asks for, which are none for `Auto` and `Cpu`. Fails if one is missing.
    pub(crate) fn adapters(&self) -> Result<Vec<&'static Adapter>> {
        let none = || {
            Error::Device(format!(
                "no GPU adapter was found: {}; {}",
                why_no_hardware().0,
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
            Self::Gpu => match Selection::from_environment()? {
                Selection { allowed, .. } if !allowed.is_empty() => Ok(allowed[..1].to_vec()),
                Selection { limited_by: Some(variable), .. } => Err(Error::Device(format!(
                    "{variable} allows no GPU adapter; change it, {}",
                    crate::advice::CPU
                ))),
                _ => Err(none()),
            },
            Self::Adapters(indices) if indices.is_empty() => {
                Err(Error::options("the list of adapters is empty"))
            }
            Self::Adapters(indices) => indices.iter().map(numbered).collect(),
        }
    }
}

/// The warning for a user who asked for a GPU and gets a software driver.
pub(crate) fn software_warning(adapter: &Adapter) -> String {
    let causes = match Selection::from_environment().map(|selection| selection.limited_by) {
        Ok(Some(variable)) => format!("{variable} rules out the other adapters"),
        _ => format!("no hardware GPU was found: {}", why_no_hardware().0),
    };
    format!(
        "{} is a software driver, and is much slower than the CPU's own kernels; {causes}",
        adapter.name()
    )
}

/// Opens a device for each of `chosen` in parallel, and waits for them until `go_on` returns an error.
pub(crate) fn open(
    chosen: &[&'static Adapter],
    tuning: &GpuTuning,
    go_on: impl Fn() -> Result<()>,
) -> Result<Vec<Arc<Gpu>>> {
    let start = |(position, &adapter): (usize, &&'static Adapter)| {
        let copy = chosen[..position].iter().filter(|other| other.index() == adapter.index()).count();
        Opening::of(adapter, tuning, copy)
    };
    let openings: Vec<_> = chosen.iter().enumerate().map(start).collect();
    openings.iter().map(|opening| opening.wait(&go_on)).collect()
}

/// The GPUs of a run.
pub(super) enum Gpus {
    None,
    Chosen(Vec<Arc<Gpu>>),
    /// Any hardware GPUs, which join the CPU if the job proves long enough to be worth their start-up time.
    IfWorthwhile,
}

impl Aligner {
    pub(super) fn gpus(&self, task: &Task, warnings: &Warnings) -> Result<Gpus> {
        let cpu_only = match task.scoring.gaps().affine() {
            None => Some("gap costs by length run on the CPU only"),
            Some(_) => task.band.map(|_| "a fixed band runs on the CPU only"),
        };
        let is_forked = crate::gpu::is_forked();
        let reason = match self.device {
            Device::Auto if cpu_only.is_none() && !is_forked => return Ok(Gpus::IfWorthwhile),
            Device::Auto | Device::Cpu => return Ok(Gpus::None),
            _ if is_forked => {
                "a fork cannot use the GPU drivers that its parent loaded, so this runs on the CPU"
            }
            _ => match (self.named_adapters()?, cpu_only) {
                (_, Some(reason)) => reason,
                (chosen, None) => {
                    if self.device == Device::Gpu && chosen[0].is_software() && !self.tuning.expects_software
                    {
                        warnings.add(software_warning(chosen[0]));
                    }
                    return open(&chosen, &self.tuning.gpu, || self.check_cancelled()).map(Gpus::Chosen);
                }
            },
        };
        self.fall_back(warnings, reason.to_owned()).map(|()| Gpus::None)
    }

    /// Warns that a GPU's work was done some other way, or fails if that is not allowed.
    pub(super) fn fall_back(&self, warnings: &Warnings, warning: String) -> Result<()> {
        if self.tuning.allows_no_fallback {
            return Err(Error::Device(warning));
        }
        warnings.add(warning);
        Ok(())
    }

    /// Returns the adapters that the user asked for. The drivers are loaded on a separate thread, since even that can hang.
    fn named_adapters(&self) -> Result<Vec<&'static Adapter>> {
        let failure = |cause| Error::Device(format!("the GPU drivers could not be loaded: {cause}"));
        let (device, mut deadline) = (self.device.clone(), Deadline::for_adapter(None));
        let in_time =
            || if deadline.has_passed() { Err(failure(deadline.cause())) } else { self.check_cancelled() };
        Call::start(None, move || device.adapters()).take(in_time)?.map_err(failure)?
    }
}
