//! Finding adapters, and opening one.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use wgpu::{Backend, BufferBindingType, DeviceType, Features};

use super::kernel::{Exchange, Kernel};

use crate::{Error, Result, lock};

/// The most lanes of a group. More would only lengthen the skew.
const MOST_LANES: u32 = 32;

/// A GPU, or a software driver that stands in for one.
#[derive(Clone, Debug)]
pub struct Adapter {
    index: usize,
    info: wgpu::AdapterInfo,
    inner: wgpu::Adapter,
}

/// The adapters that can run the kernels, best first. The list is empty if there is no driver.
///
/// ```
/// for adapter in wavealign::adapters() {
///     println!("{}: {adapter}", adapter.index());
/// }
/// ```
pub fn adapters() -> &'static [Adapter] {
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    ADAPTERS.get_or_init(|| {
        let mut found = enumerate(wgpu::Backends::PRIMARY);
        // OpenGL is slow to start and mostly lists the same hardware again.
        if found.is_empty() {
            found = enumerate(wgpu::Backends::GL);
        }
        let mut found: Vec<_> = found.into_iter().map(|inner| (inner.get_info(), inner)).collect();
        found.sort_by_key(|(info, _)| {
            let kinds = [
                DeviceType::DiscreteGpu,
                DeviceType::IntegratedGpu,
                DeviceType::VirtualGpu,
                DeviceType::Other,
            ];
            (
                kinds.iter().position(|&kind| kind == info.device_type).unwrap_or(kinds.len()),
                info.backend != Backend::Vulkan,
            )
        });
        found.into_iter().enumerate().map(|(index, (info, inner))| Adapter { index, info, inner }).collect()
    })
}

fn enumerate(backends: wgpu::Backends) -> Vec<wgpu::Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= backends;
    let mut found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    found.retain(|adapter| {
        let limits = adapter.limits();
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
            && limits.max_storage_buffers_per_shader_stage >= 6
            && limits.max_compute_invocations_per_workgroup >= super::kernel::WORKGROUP
    });
    found
}

impl Adapter {
    /// The number that selects this adapter in [`crate::Device::Adapters`].
    pub fn index(&self) -> usize {
        self.index
    }

    /// The name that the driver gives it.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// Whether it runs shaders on the CPU, as lavapipe and WARP do.
    pub fn is_software(&self) -> bool {
        self.info.device_type == DeviceType::Cpu
    }

    pub(crate) fn has_subgroups(&self) -> bool {
        self.inner.features().contains(Features::SUBGROUP) && self.info.subgroup_min_size >= 4
    }

    /// Mesa's AMD driver does, in more instructions than workgroup memory takes.
    pub(crate) fn emulates_shuffles(&self) -> bool {
        self.info.driver == "radv"
    }

    pub(crate) fn has_16_bits(&self) -> bool {
        self.inner.features().contains(Features::SHADER_I16)
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.info.device_type {
            DeviceType::DiscreteGpu => "discrete GPU",
            DeviceType::IntegratedGpu => "integrated GPU",
            DeviceType::VirtualGpu => "virtual GPU",
            DeviceType::Cpu => "software",
            DeviceType::Other => "GPU",
        };
        write!(f, "{} [{kind}, {:?}]", self.name(), self.info.backend)
    }
}

/// How each binding of the shader is used, in order.
pub(crate) const BINDINGS: [BufferBindingType; 8] = {
    const READ: BufferBindingType = BufferBindingType::Storage { read_only: true };
    const WRITE: BufferBindingType = BufferBindingType::Storage { read_only: false };
    [BufferBindingType::Uniform, BufferBindingType::Uniform, READ, READ, READ, WRITE, WRITE, WRITE]
};
/// The binding whose offset changes with each dispatch.
pub(super) const LAUNCH_BINDING: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Shader {
    /// With so many columns a lane.
    Fill(Kernel, u32),
    Sweep(super::Sweep),
}

/// An open device, with the pipelines compiled for it so far.
pub(crate) struct Gpu {
    pub adapter: &'static Adapter,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) layout: wgpu::BindGroupLayout,
    pipelines: Mutex<HashMap<Shader, wgpu::ComputePipeline>>,
    /// The first thing that went wrong. A device that has failed is not used again.
    fault: Arc<OnceLock<String>>,
    submissions: AtomicU32,
}

impl Gpu {
    /// Opens `adapter` with its optional features, or else as a plain WebGPU device.
    pub fn open(adapter: &'static Adapter, with_extras: bool) -> Result<Self> {
        let extras = Features::SUBGROUP | Features::SHADER_I16 | Features::TIMESTAMP_QUERY;
        let limits = adapter.inner.limits();
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.inner.features()
                & if with_extras { extras } else { Features::empty() },
            required_limits: if with_extras {
                limits
            } else {
                wgpu::Limits::default().or_worse_values_from(&limits)
            },
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&descriptor))
            .map_err(|error| Error::Device(format!("{} could not be opened: {error}", adapter.name())))?;

        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| error.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
        }));
        device.set_device_lost_callback(move |reason, message| {
            on_loss
                .get_or_init(|| format!("the device was lost ({reason:?}) {message}").trim_end().to_owned());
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
        Ok(Self {
            adapter,
            device,
            queue,
            layout,
            pipelines: Mutex::default(),
            fault,
            submissions: AtomicU32::new(0),
        })
    }

    pub(super) fn has(&self, feature: Features) -> bool {
        self.device.features().contains(feature)
    }

    pub(super) fn best_exchange(&self) -> Exchange {
        let usable = self.has(Features::SUBGROUP) && self.adapter.has_subgroups();
        if usable && !self.adapter.emulates_shuffles() { Exchange::Subgroup } else { Exchange::Workgroup }
    }

    pub(super) fn most_lanes(&self, exchange: Exchange) -> u32 {
        match exchange {
            Exchange::Subgroup => self.adapter.info.subgroup_min_size.min(MOST_LANES),
            Exchange::Workgroup => MOST_LANES,
        }
    }

    /// The largest buffer that a shader can use, within 32-bit offsets.
    pub(super) fn most_buffer_bytes(&self) -> u64 {
        let limits = self.device.limits();
        limits.max_buffer_size.min(limits.max_storage_buffer_binding_size).min(1 << 31)
    }

    /// Counts submissions from 0.
    pub fn next_submission(&self) -> u32 {
        self.submissions.fetch_add(1, Ordering::Relaxed)
    }

    /// Records a fault, and returns the error for the first one.
    pub(super) fn fail(&self, cause: impl fmt::Display) -> Error {
        let first = self.fault.get_or_init(|| cause.to_string());
        Error::Device(format!("{} failed: {first}", self.adapter.name()))
    }

    pub(super) fn unfinished(&self) -> Error {
        self.fail("it did not complete the work that it was given")
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |cause| Err(self.fail(cause)))
    }

    pub(super) fn pipeline(&self, shader: Shader) -> wgpu::ComputePipeline {
        lock(&self.pipelines).entry(shader).or_insert_with(|| self.compile(shader)).clone()
    }

    fn compile(&self, shader: Shader) -> wgpu::ComputePipeline {
        let source = wgpu::ShaderSource::Wgsl(match shader {
            Shader::Fill(kernel, tile) => kernel.source(tile).into(),
            Shader::Sweep(kind) => kind.source().into(),
        });
        let descriptor = wgpu::ShaderModuleDescriptor { label: Some("fill"), source };
        let checked = cfg!(any(test, debug_assertions));
        let module = if checked {
            self.device.create_shader_module(descriptor)
        } else {
            // SAFETY: every loop of a shader ends at a constant or at a count from the plan, and
            // its divisors are constants. Every index is a letter code, or lies in a
            // range that the plan reserved, and the buffers are sized from that same plan.
            unsafe {
                self.device.create_shader_module_trusted(descriptor, wgpu::ShaderRuntimeChecks::unchecked())
            }
        };
        let layout = self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&self.layout)],
            immediate_size: 0,
        });
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some("fill"),
            layout: Some(&layout),
            module: &module,
            entry_point: Some("fill"),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: checked,
            },
            cache: None,
        })
    }
}
