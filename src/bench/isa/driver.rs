//! Has a Vulkan driver compile a shader and report on it, through `VK_KHR_pipeline_executable_properties`.

use std::ffi::CStr;
use std::fmt::Display;

use ash::khr::pipeline_executable_properties as executables;
use ash::vk;
use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use wgpu::Features;

use crate::gpu::{Abilities, BINDINGS};
use crate::{Error, Result};

/// The driver's report on one compiled shader.
pub(super) struct Compiled {
    /// The texts that the driver offers, from its first intermediate form to its assembly. There may be none.
    pub forms: Vec<String>,
    /// The driver's statistics that are whole numbers, by name.
    pub statistics: Vec<(String, u64)>,
    /// The workgroup memory that the source declares.
    pub workgroup_bytes: u32,
}

impl Compiled {
    /// The first statistic that has one of these names. Each driver has names of its own.
    pub fn statistic(&self, names: &[&str]) -> Option<u64> {
        let is_named = |known: &str| names.iter().any(|name| name.eq_ignore_ascii_case(known));
        self.statistics.iter().find(|(known, _)| is_named(known)).map(|&(_, value)| value)
    }
}

/// An open device whose driver reports on what it compiles.
pub(crate) struct Compiler<'a> {
    /// The device's name.
    pub name: String,
    /// The driver's name and version.
    pub driver: String,
    pub abilities: Abilities,
    instance: &'a ash::Instance,
    device: ash::Device,
}

fn failure(cause: impl Display) -> Error {
    Error::Device(format!("the Vulkan driver could not compile: {cause}"))
}

fn text_of<E>(name: Result<&CStr, E>) -> String {
    name.unwrap_or_default().to_string_lossy().trim().to_owned()
}

/// Calls `work` for each device that reports on what it compiles, other than software, and returns their number.
pub(crate) fn for_each_compiler(mut work: impl FnMut(&Compiler) -> Result<()>) -> Result<usize> {
    let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
    let info = vk::InstanceCreateInfo::default().application_info(&application);
    // SAFETY: the loader is the system's own, and outlives the instance. The physical devices are this
    // instance's, and each compiler is dropped before the instance is destroyed.
    unsafe {
        // Without a loader, or without any driver, there are no devices.
        let Ok(entry) = ash::Entry::load() else { return Ok(0) };
        let Ok(instance) = entry.create_instance(&info, None) else { return Ok(0) };
        let mut physicals = instance.enumerate_physical_devices().unwrap_or_default();
        physicals.retain(|&physical| reports(&instance, physical));
        let done = physicals.iter().try_for_each(|&physical| work(&Compiler::open(&instance, physical)?));
        instance.destroy_instance(None);
        done.map(|()| physicals.len())
    }
}

/// Whether a device is hardware with Vulkan 1.2 and `VK_KHR_pipeline_executable_properties`.
///
/// # Safety
/// `physical` must be one of the instance's.
unsafe fn reports(instance: &ash::Instance, physical: vk::PhysicalDevice) -> bool {
    // SAFETY: the caller vouches for the handle.
    let (properties, extensions) = unsafe {
        (
            instance.get_physical_device_properties(physical),
            instance.enumerate_device_extension_properties(physical),
        )
    };
    let is_wanted =
        |extension: &vk::ExtensionProperties| extension.extension_name_as_c_str() == Ok(executables::NAME);
    properties.device_type != vk::PhysicalDeviceType::CPU
        && properties.api_version >= vk::API_VERSION_1_2
        && extensions.is_ok_and(|extensions| extensions.iter().any(is_wanted))
}

impl<'a> Compiler<'a> {
    /// # Safety
    /// `physical` must be one of the instance's, and one that [`reports`].
    unsafe fn open(instance: &'a ash::Instance, physical: vk::PhysicalDevice) -> Result<Self> {
        let mut subgroups = vk::PhysicalDeviceSubgroupProperties::default();
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut properties =
            vk::PhysicalDeviceProperties2::default().push_next(&mut subgroups).push_next(&mut driver);
        let mut halves = vk::PhysicalDeviceShaderFloat16Int8Features::default();
        let mut storage = vk::PhysicalDevice16BitStorageFeatures::default();
        let mut offered =
            vk::PhysicalDeviceFeatures2::default().push_next(&mut halves).push_next(&mut storage);
        // SAFETY: the caller vouches for the handle, and Vulkan 1.2 has all of these structures.
        unsafe {
            instance.get_physical_device_properties2(physical, &mut properties);
            instance.get_physical_device_features2(physical, &mut offered);
        }
        let (properties, has_integers) = (properties.properties, offered.features.shader_int16 == vk::TRUE);
        let shuffles = subgroups.supported_operations.contains(vk::SubgroupFeatureFlags::SHUFFLE_RELATIVE);
        let mut features = Features::empty();
        features.set(Features::SUBGROUP, shuffles);
        features.set(Features::SHADER_I16, has_integers);
        features.set(Features::SHADER_F16, halves.shader_float16 == vk::TRUE);
        let (driver_name, version) =
            (text_of(driver.driver_name_as_c_str()), text_of(driver.driver_info_as_c_str()));

        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let extensions = [executables::NAME.as_ptr()];
        let integers = vk::PhysicalDeviceFeatures::default().shader_int16(has_integers);
        let mut reports = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
            .pipeline_executable_info(true);
        (halves.p_next, storage.p_next) = (std::ptr::null_mut(), std::ptr::null_mut());
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .enabled_features(&integers)
            .push_next(&mut halves)
            .push_next(&mut storage)
            .push_next(&mut reports);
        // SAFETY: `info` asks only for what the device offers, and all that it points to outlives the call.
        let device = unsafe { instance.create_device(physical, &info, None) }.map_err(failure)?;
        Ok(Self {
            name: text_of(properties.device_name_as_c_str()),
            abilities: Abilities::of_hardware(properties.vendor_id, features, &driver_name, &version),
            driver: format!("{driver_name} {version}"),
            instance,
            device,
        })
    }

    /// Compiles WGSL with the options of a release build: no bounds checks, loop bounds or zeroed memory.
    pub(super) fn compile(&self, source: &str) -> Result<Compiled> {
        let module =
            naga::front::wgsl::parse_str(source).map_err(|error| failure(error.emit_to_string(source)))?;
        let info =
            Validator::new(ValidationFlags::all(), Capabilities::all()).validate(&module).map_err(failure)?;
        let options = spv::Options {
            lang_version: (1, 5),
            zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
            force_loop_bounding: false,
            emit_int_div_checks: false,
            ..Default::default()
        };
        let code = spv::write_vec(&module, &info, &options, None).map_err(failure)?;
        let variables = module.global_variables.iter().map(|(_, variable)| variable);
        let workgroup_bytes = variables
            .filter(|variable| variable.space == naga::AddressSpace::WorkGroup)
            .map(|variable| module.types[variable.ty].inner.size(module.to_ctx()))
            .sum();
        self.compile_spirv(&code, workgroup_bytes).map_err(failure)
    }

    fn compile_spirv(&self, code: &[u32], workgroup_bytes: u32) -> Result<Compiled, vk::Result> {
        let device = &self.device;
        let bindings = (0..).zip(BINDINGS).map(|(index, kind)| {
            let kind = match kind {
                wgpu::BufferBindingType::Uniform => vk::DescriptorType::UNIFORM_BUFFER,
                wgpu::BufferBindingType::Storage { .. } => vk::DescriptorType::STORAGE_BUFFER,
            };
            let binding = vk::DescriptorSetLayoutBinding::default().binding(index).descriptor_type(kind);
            binding.descriptor_count(1).stage_flags(vk::ShaderStageFlags::COMPUTE)
        });
        let bindings: Vec<_> = bindings.collect();
        let capture = vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR
            | vk::PipelineCreateFlags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR;
        let reporter = executables::Device::new(self.instance, device);
        // SAFETY: `code` is SPIR-V from naga for these bindings, and every object is used before it is destroyed.
        // Each statistic is read in the format that it states, and each text has the size that the driver asked for.
        unsafe {
            let sets = [device.create_descriptor_set_layout(
                &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
                None,
            )?];
            let layout = device
                .create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None)?;
            let module =
                device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(code), None)?;
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module)
                .name(c"main");
            let info = vk::ComputePipelineCreateInfo::default().flags(capture).stage(stage).layout(layout);
            let pipeline = device
                .create_compute_pipelines(vk::PipelineCache::null(), &[info], None)
                .map_err(|failed| failed.1)?[0];

            let executable = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline);
            let whole_number = |statistic: &vk::PipelineExecutableStatisticKHR| {
                let value = match statistic.format {
                    vk::PipelineExecutableStatisticFormatKHR::UINT64 => statistic.value.u64,
                    vk::PipelineExecutableStatisticFormatKHR::INT64 => statistic.value.i64.try_into().ok()?,
                    _ => return None,
                };
                Some((text_of(statistic.name_as_c_str()), value))
            };
            let statistics = reporter.get_pipeline_executable_statistics(&executable)?;
            let statistics = statistics.iter().filter_map(whole_number).collect();
            let mut forms = reporter.get_pipeline_executable_internal_representations(&executable)?;
            let mut texts: Vec<Vec<u8>> = forms.iter().map(|form| vec![0; form.data_size]).collect();
            forms.iter_mut().zip(&mut texts).for_each(|(form, text)| form.p_data = text.as_mut_ptr().cast());
            let read = reporter.fp().get_pipeline_executable_internal_representations_khr;
            read(device.handle(), &executable, &mut (forms.len() as u32), forms.as_mut_ptr()).result()?;

            device.destroy_pipeline(pipeline, None);
            device.destroy_shader_module(module, None);
            device.destroy_pipeline_layout(layout, None);
            device.destroy_descriptor_set_layout(sets[0], None);
            let texts = forms.iter().zip(&texts).filter(|(form, _)| form.is_text == vk::TRUE);
            let forms = texts
                .map(|(_, text)| String::from_utf8_lossy(text).trim_end_matches('\0').to_owned())
                .collect();
            Ok(Compiled { forms, statistics, workgroup_bytes })
        }
    }
}

impl Drop for Compiler<'_> {
    fn drop(&mut self) {
        // SAFETY: the device was given no work, and nothing uses it after this.
        unsafe { self.device.destroy_device(None) }
    }
}
