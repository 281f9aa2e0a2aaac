//! Finds the GPU adapters that can run the kernels.

use std::fmt;
use std::sync::OnceLock;

use wgpu::{Backend, DeviceType};

/// A GPU, or a software driver that stands in for one.
#[derive(Clone, Debug)]
pub struct Adapter {
    index: usize,
    pub(super) info: wgpu::AdapterInfo,
    pub(super) inner: wgpu::Adapter,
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
    if is_forked() {
        return &[];
    }
    FIRST_PROCESS.get_or_init(std::process::id);
    ADAPTERS.get_or_init(|| {
        let mut found = enumerate(wgpu::Backends::PRIMARY);
        let is_software = |adapter: &wgpu::Adapter| adapter.get_info().device_type == DeviceType::Cpu;
        // OpenGL is slow to start and mostly lists the same hardware again, but some cards have nothing else.
        if found.iter().all(is_software) {
            let has_any = !found.is_empty();
            found.extend(
                enumerate(wgpu::Backends::GL).into_iter().filter(|adapter| !has_any || !is_software(adapter)),
            );
        }
        super::driver::wait_at_exit();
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

/// The id of the process that first looked for adapters.
static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();

/// Whether this is a fork of a process that has loaded the drivers. Their threads are gone, so a call would hang.
pub(crate) fn is_forked() -> bool {
    FIRST_PROCESS.get().is_some_and(|&first| first != std::process::id())
}

fn enumerate(backends: wgpu::Backends) -> Vec<wgpu::Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= backends;
    if descriptor.backends.is_empty() {
        return Vec::new();
    }
    let mut found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    found.retain(|adapter| {
        let limits = adapter.limits();
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
            && limits.max_storage_buffers_per_shader_stage >= 8
            && limits.max_compute_invocations_per_workgroup >= super::records::WORKGROUP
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

    /// The adapter's PCI address, such as `0000:01:00.0`. Empty if the driver does not report it.
    #[cfg(feature = "cli")]
    pub(crate) fn bus_id(&self) -> &str {
        &self.info.device_pci_bus_id
    }

    /// Whether it is a discrete GPU, with memory of its own.
    pub(crate) fn is_discrete(&self) -> bool {
        self.info.device_type == DeviceType::DiscreteGpu
    }

    /// Whether calls to the driver must not overlap. OpenGL has one context, and a thread that waits too long for it panics.
    pub(crate) fn takes_one_thread(&self) -> bool {
        self.info.backend == Backend::Gl
    }

    /// Describes the program, the system, the adapter and its driver, for a bug report.
    pub(crate) fn description(&self) -> String {
        let wgpu::AdapterInfo { vendor, device, driver, driver_info, .. } = &self.info;
        let (system, version) = (std::env::consts::OS, env!("CARGO_PKG_VERSION"));
        format!(
            "wavealign {version} on {system}, {self}, id {vendor:04x}:{device:04x}, driver {driver} {driver_info}"
        )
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
