//! An open device, with its pipelines and what is known of its speed.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use wgpu::{BufferBindingType, Features};

use super::cache::{self, PipelineCache};
use super::candidates::KERNEL_FEATURES;
use super::shader::Shader;
use super::waves::Pace;
use super::{Adapter, GpuTuning};
use crate::{Error, Result, lock};

/// GL gives up a wait after two seconds, so a long one is made of short ones.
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
    /// The driver refused a shader. This and the next two may be the fault of one kernel.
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

type Compiled = Result<wgpu::ComputePipeline, String>;

pub(crate) struct Gpu {
    pub adapter: &'static Adapter,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) layout: wgpu::BindGroupLayout,
    pub(super) pace: Mutex<Pace>,
    pub(super) subgroup_size: OnceLock<u32>,
    pipelines: Mutex<HashMap<Shader, Arc<OnceLock<Compiled>>>>,
    /// The time that compiling has taken.
    compiling: Mutex<Duration>,
    cache: Option<PipelineCache>,
    checks_bounds: bool,
    /// The first thing that went wrong. A device that has failed is not used again.
    fault: Arc<OnceLock<String>>,
    batches: AtomicU32,
    nonces: AtomicU32,
}

fn one_line(error: impl fmt::Display) -> String {
    error.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Gpu {
    /// Opens `adapter` with its optional features, or else as a plain WebGPU device.
    pub fn open(adapter: &'static Adapter, tuning: &GpuTuning) -> Result<Self> {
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
        let _alone = Self::alone_on(adapter);
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&descriptor))
            .map_err(|error| Error::Device(format!("{} could not be opened: {error}", adapter.name())))?;

        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            _ = on_error.get_or_init(|| one_line(error))
        }));
        device.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| one_line(format_args!("the device was lost ({reason:?}) {message}")));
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
        // A software driver keeps nothing in it.
        let folder = cache::FOLDER.get().filter(|_| !adapter.is_software());
        Ok(Self {
            adapter,
            cache: folder.and_then(|folder| PipelineCache::open(&device, folder)),
            device,
            queue,
            layout,
            pace: Mutex::new(Pace::new(adapter.is_software())),
            subgroup_size: OnceLock::new(),
            pipelines: Mutex::default(),
            compiling: Mutex::default(),
            checks_bounds: tuning.checks_bounds,
            fault,
            batches: AtomicU32::new(0),
            nonces: AtomicU32::new(0),
        })
    }

    /// Keeps other threads away from an adapter that takes only one.
    pub(super) fn alone_on(adapter: &Adapter) -> Option<MutexGuard<'static, ()>> {
        static CONTEXT: Mutex<()> = Mutex::new(());
        adapter.takes_one_thread().then(|| lock(&CONTEXT))
    }

    pub(super) fn has(&self, feature: Features) -> bool {
        self.device.features().contains(feature)
    }

    /// The largest buffer that a shader can use, within 32-bit offsets.
    pub(super) fn most_buffer_bytes(&self) -> u64 {
        let limits = self.device.limits();
        limits.max_buffer_size.min(limits.max_storage_buffer_binding_size).min(1 << 31)
    }

    /// Counts batches from 0.
    pub fn next_batch(&self) -> u32 {
        self.batches.fetch_add(1, Relaxed)
    }

    /// Odd, so that its multiples all differ.
    pub(super) fn next_nonce(&self) -> u32 {
        (self.nonces.fetch_add(2, Relaxed) | 1).wrapping_mul(0x9e37_79b9)
    }

    /// Records a fault, and returns the error for the first one.
    pub(super) fn fail(&self, cause: impl fmt::Display) -> Error {
        let first = self.fault.get_or_init(|| cause.to_string());
        Error::Device(format!("{} failed: {first}", self.adapter.name()))
    }

    /// The error for a failure that no other kernel can make good.
    pub(super) fn give_up(&self, failure: Failure) -> Error {
        match failure {
            Failure::Fatal(error) => error,
            _ => self.fail(format_args!("it {failure}")),
        }
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |cause| Err(self.fail(cause)))
    }

    pub(super) fn wait_for(&self, submission: &wgpu::SubmissionIndex) -> Result<()> {
        loop {
            let wait =
                wgpu::PollType::Wait { submission_index: Some(submission.clone()), timeout: Some(WAIT) };
            match self.device.poll(wait) {
                Ok(_) => return self.check(),
                Err(wgpu::PollError::Timeout) => self.check()?,
                Err(error) => return Err(self.fail(error)),
            }
        }
    }

    /// The time spent compiling so far.
    pub fn compile_time(&self) -> Duration {
        *lock(&self.compiling)
    }

    pub(super) fn pipeline_count(&self) -> u32 {
        lock(&self.pipelines).len() as u32
    }

    pub fn save_pipelines(&self) {
        self.cache.iter().for_each(PipelineCache::save);
    }

    /// A thread that wants one which is ready does not wait for another to compile.
    pub(super) fn pipeline(&self, shader: Shader) -> Result<wgpu::ComputePipeline, Failure> {
        let entry = Arc::clone(lock(&self.pipelines).entry(shader).or_default());
        entry.get_or_init(|| self.compile(shader.source())).clone().map_err(Failure::Refused)
    }

    pub(super) fn compile(&self, source: String) -> Compiled {
        let started = Instant::now();
        let scopes = [wgpu::ErrorFilter::Validation, wgpu::ErrorFilter::Internal]
            .map(|kind| self.device.push_error_scope(kind));
        let descriptor =
            wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
        let module = if self.checks_bounds {
            self.device.create_shader_module(descriptor)
        } else {
            // SAFETY: every loop of a shader ends at a constant or at a count from the plan, and the plan's
            // divisors are above 0. Every index is a letter code, a cell that was checked to lie in its
            // matrix, or in a range that the plan reserved, and the buffers are sized from that same plan.
            unsafe {
                self.device.create_shader_module_trusted(descriptor, wgpu::ShaderRuntimeChecks::unchecked())
            }
        };
        let layout = self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&self.layout)],
            immediate_size: 0,
        });
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&layout),
            module: &module,
            entry_point: Some("main"),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: self.checks_bounds,
            },
            cache: self.cache.as_ref().map(|cache| &cache.inner),
        });
        self.cache.iter().for_each(|cache| cache.has_grown.store(true, Relaxed));
        *lock(&self.compiling) += started.elapsed();
        let errors = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop()));
        errors.last().map_or(Ok(pipeline), |error| Err(one_line(error).chars().take(300).collect()))
    }
}
