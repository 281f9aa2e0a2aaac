//! An open device: what it can do, how fast it has been, and whether it has failed.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::ThreadId;
use std::time::Duration;

use wgpu::{BufferBindingType, Features};

use super::cache::{self, PipelineCache};
use super::candidates::KERNEL_FEATURES;
use super::driver::{Call, Deadline, POLL, one_line};
use super::history::History;
use super::opening::Opening;
use super::pipelines::Pipelines;
use super::waves::Pace;
use super::{Adapter, GpuTuning};
use crate::dp::Task;
use crate::{Error, Result};

/// The longest single wait for the device. OpenGL gives up a wait after two seconds, so a long one is made of short ones.
const WAIT: Duration = Duration::from_millis(200);

/// How each binding of the shaders is used, in order.
pub(crate) const BINDINGS: [BufferBindingType; 10] = {
    const UNIFORM: BufferBindingType = BufferBindingType::Uniform;
    const READ: BufferBindingType = BufferBindingType::Storage { read_only: true };
    const WRITE: BufferBindingType = BufferBindingType::Storage { read_only: false };
    [UNIFORM, UNIFORM, READ, READ, READ, READ, WRITE, WRITE, WRITE, WRITE]
};
/// The binding whose offset changes with each dispatch.
pub(super) const LAUNCH_BINDING: u32 = 1;

/// Why a batch gave no results.
#[derive(Debug)]
pub(super) enum Failure {
    /// The driver refused a shader. This failure, `Unfinished` and `WrongResult` may be the fault of a single kernel.
    Refused(String),
    Unfinished,
    WrongResult(String),
    OutOfMemory,
    Fatal(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(cause) => write!(f, "did not compile ({cause})"),
            Self::Unfinished => f.write_str("did not complete the work that it was given"),
            Self::WrongResult(how) => write!(f, "gave a wrong result ({how})"),
            Self::OutOfMemory => f.write_str("ran out of memory"),
            Self::Fatal(error) => error.fmt(f),
        }
    }
}

/// The first thing that went wrong with a device.
pub(super) struct Breakdown {
    pub cause: String,
    /// The thread on which it happened. wgpu reports a lost device on the thread whose call caused the loss.
    pub thread: ThreadId,
}

impl Breakdown {
    fn here(cause: impl fmt::Display) -> Self {
        Self { cause: one_line(cause).trim_end_matches('.').to_owned(), thread: std::thread::current().id() }
    }
}

pub(crate) struct Gpu {
    pub adapter: &'static Adapter,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) layout: wgpu::BindGroupLayout,
    pub(super) pace: Mutex<Pace>,
    pub(super) subgroup_size: OnceLock<u32>,
    pub(super) pipelines: Pipelines,
    pub(super) history: Arc<History>,
    pub(super) tuning: GpuTuning,
    /// A device that has broken down is not used again.
    pub(super) breakdown: Arc<OnceLock<Breakdown>>,
    /// The same adapter opened again, after a refused pipeline has lost this device.
    pub(super) successor: OnceLock<Opening>,
    /// Counts the submissions and pipelines that have been finished.
    pub(super) progress: AtomicU64,
    /// The submissions that the device has not finished yet.
    pub(super) queued: AtomicUsize,
    /// The number of driver calls that are still running, though nobody waits for them.
    abandoned: AtomicUsize,
    batches: AtomicU32,
    nonces: AtomicU32,
}

/// Tells a driver call whether its caller still waits for it. Once the caller stops, the call counts as abandoned until it
/// ends.
pub(super) struct Interest {
    gpu: Arc<Gpu>,
    is_lost: AtomicBool,
}

impl Interest {
    /// Fails once nobody waits for the call's result.
    pub fn check(&self) -> Result<()> {
        if self.is_lost.load(Relaxed) { Err(Error::Device("the run was stopped".into())) } else { Ok(()) }
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.gpu.abandoned.fetch_sub(usize::from(*self.is_lost.get_mut()), Relaxed);
    }
}

impl Gpu {
    /// Opens `adapter` with its optional features, or else as a plain WebGPU device. It calls the driver on this thread.
    pub(super) fn open(
        adapter: &'static Adapter,
        tuning: &GpuTuning,
        history: Arc<History>,
    ) -> Result<Self, String> {
        let extras = KERNEL_FEATURES | Features::TIMESTAMP_QUERY | Features::PIPELINE_CACHE;
        let limits = adapter.inner.limits();
        let (features, required_limits) = match tuning.extras {
            true => (extras, limits),
            false => (Features::empty(), wgpu::Limits::default().or_worse_values_from(&limits)),
        };
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.inner.features() & features,
            required_limits,
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) =
            pollster::block_on(adapter.inner.request_device(&descriptor)).map_err(one_line)?;

        let breakdown = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&breakdown), Arc::clone(&breakdown));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| Breakdown::here(error));
        }));
        device.set_device_lost_callback(move |_, message| {
            on_loss.get_or_init(|| Breakdown::here(format_args!("the device was lost: {message}")));
        });
        let entries = (0..).zip(BINDINGS).map(|(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty,
                has_dynamic_offset: binding == LAUNCH_BINDING,
                min_binding_size: None,
            },
            count: None,
        });
        let entries: Vec<_> = entries.collect();
        let layout = device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let cache = cache::folder_for(adapter).and_then(|folder| PipelineCache::open(&device, folder));
        Ok(Self {
            adapter,
            device,
            queue,
            layout,
            pace: Mutex::new(Pace::new(adapter.is_software())),
            subgroup_size: OnceLock::new(),
            pipelines: Pipelines::new(cache),
            history,
            tuning: *tuning,
            breakdown,
            successor: OnceLock::new(),
            progress: 0.into(),
            queued: 0.into(),
            abandoned: 0.into(),
            batches: 0.into(),
            nonces: 0.into(),
        })
    }

    pub(super) fn has(&self, feature: Features) -> bool {
        self.device.features().contains(feature)
    }

    /// The largest buffer that a shader can use, within 32-bit offsets.
    pub(super) fn most_buffer_bytes(&self) -> u64 {
        let limits = self.device.limits();
        limits.max_buffer_size.min(limits.max_storage_buffer_binding_size).min(1 << 31)
    }

    /// Returns the next batch's number, counted from 0.
    pub fn next_batch(&self) -> u32 {
        self.batches.fetch_add(1, Relaxed)
    }

    /// Returns a fresh value for shaders to mark their work with. It is odd, so that its multiples all differ.
    pub(super) fn next_nonce(&self) -> u32 {
        (self.nonces.fetch_add(2, Relaxed) | 1).wrapping_mul(0x9e37_79b9)
    }

    /// Records a breakdown, and returns the error for the first one.
    pub(super) fn fail(&self, cause: impl fmt::Display) -> Error {
        let first = self.breakdown.get_or_init(|| Breakdown::here(cause));
        Error::Device(format!("{} failed: {}", self.adapter.name(), first.cause))
    }

    /// Marks the device as failed after a failure that no other kernel can recover from, and returns the error. A fatal error
    /// is only passed on.
    pub(super) fn give_up(&self, failure: Failure) -> Error {
        match failure {
            Failure::Fatal(error) => error,
            _ => self.fail(format_args!("it {failure}")),
        }
    }

    /// Fails if the device has broken down.
    pub fn check(&self) -> Result<()> {
        self.breakdown.get().map_or(Ok(()), |breakdown| Err(self.fail(&breakdown.cause)))
    }

    /// Returns a check to call repeatedly while waiting. It marks the device as failed once that has finished nothing for
    /// `factor` timeouts.
    pub(super) fn watchdog(&self, factor: u32) -> impl FnMut() -> Result<()> {
        let limit = factor * Deadline::for_adapter(Some(self.adapter)).limit;
        let (mut seen, mut deadline) = (self.progress.load(Relaxed), Deadline::after(limit));
        move || {
            let progress = self.progress.load(Relaxed);
            if std::mem::replace(&mut seen, progress) != progress {
                deadline = Deadline::after(limit);
            }
            if deadline.has_passed() { Err(self.fail(deadline.cause())) } else { Ok(()) }
        }
    }

    /// Runs `work` on a driver thread, and waits for it until the task stops or the device hangs.
    pub(super) fn call<T: Send + 'static>(
        self: &Arc<Self>,
        task: &Task,
        work: impl FnOnce(&Gpu, &Interest) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.check()?;
        task.check_stopped()?;
        let interest = Arc::new(Interest { gpu: Arc::clone(self), is_lost: false.into() });
        let shared = Arc::clone(&interest);
        let call = Call::start(Some(self.adapter), move || work(&shared.gpu, &shared));
        let mut watchdog = self.watchdog(1);
        let outcome = call.take(|| task.check_stopped().and(self.check()).and_then(|()| watchdog()));
        if outcome.is_err() {
            self.abandoned.fetch_add(1, Relaxed);
            interest.is_lost.store(true, Relaxed);
        }
        outcome?.unwrap_or_else(|panic| Err(self.fail(panic).into()))
    }

    /// Whether the device is still busy with abandoned work, as a hung device is.
    pub fn is_behind(&self) -> bool {
        self.abandoned.load(Relaxed) > 0
    }

    /// Waits until the device is no longer [behind](Self::is_behind).
    pub(super) fn catch_up(&self, task: &Task) -> Result<()> {
        let mut watchdog = self.watchdog(1);
        while self.is_behind() {
            task.check_stopped().and(self.check()).and_then(|()| watchdog())?;
            std::thread::sleep(POLL);
        }
        self.check()
    }

    /// Blocks a driver thread until a submission is done.
    pub(super) fn wait_for(&self, submission: &wgpu::SubmissionIndex) -> Result<()> {
        let mut watchdog = self.watchdog(1);
        loop {
            let wait =
                wgpu::PollType::Wait { submission_index: Some(submission.clone()), timeout: Some(WAIT) };
            match self.device.poll(wait) {
                Ok(_) => break,
                Err(wgpu::PollError::Timeout) => self.check().and_then(|()| watchdog())?,
                Err(error) => return Err(self.fail(error)),
            }
        }
        self.progress.fetch_add(1, Relaxed);
        self.check()
    }
}

impl Drop for Gpu {
    /// Leaks the queue of a device that has broken down. Dropping it would wait for the device, perhaps for ever.
    fn drop(&mut self) {
        if self.breakdown.get().is_some() {
            std::mem::forget(self.queue.clone());
        }
    }
}
