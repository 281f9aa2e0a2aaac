//! The machine code of the kernels on AMD GPUs that need not be there. Mesa's driver compiles for
//! any family that `RADV_FORCE_FAMILY` names, and reports on the result.

use std::fmt::Display;

use ash::khr::pipeline_executable_properties as executables;
use ash::vk;
use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::gpu::BINDINGS;
use crate::{Error, Result};

/// What the driver made of one shader.
pub(crate) struct Compiled {
    pub assembly: String,
    statistics: Vec<(String, u64)>,
}

impl Compiled {
    pub fn statistic(&self, name: &str) -> u64 {
        self.statistics.iter().find(|(known, _)| known == name).map_or(0, |&(_, value)| value)
    }

    /// The vector ALU instructions of the main loop, every branch of it counted as taken. That is the
    /// second largest loop: the largest surrounds it, and has the rows at a tile's two ends.
    pub fn row_loop_instructions(&self) -> usize {
        let lines: Vec<&str> = self.assembly.lines().map(str::trim).collect();
        let loops = lines.iter().enumerate().filter_map(|(end, line)| {
            let label = line.strip_prefix("s_branch ").or(line.strip_prefix("s_cbranch_"))?;
            let label = label.split_whitespace().find(|word| word.starts_with("BB"))?;
            let start = lines[..end].iter().position(|line| line.strip_suffix(':') == Some(label))?;
            Some(lines[start..end].iter().filter(|line| line.starts_with("v_")).count())
        });
        let mut sizes: Vec<usize> = loops.collect();
        sizes.sort_unstable();
        sizes.into_iter().nth_back(1).unwrap_or(0)
    }
}

fn failure(cause: impl Display) -> Error {
    Error::Device(format!("Mesa's AMD driver (mesa-vulkan-drivers on Debian) could not compile: {cause}"))
}

/// SPIR-V with the options of a release build: no bounds checks, loop bounds or zeroed memory.
fn spirv(source: &str) -> Result<Vec<u32>> {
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
    spv::write_vec(&module, &info, &options, None).map_err(failure)
}

/// Compiles each of `sources` for the family that the environment names.
pub(crate) fn compile_all(sources: &[String]) -> Result<Vec<Compiled>> {
    // SAFETY: the loader is the system's own. Each call gets handles that were made from this
    // instance or device and are still alive, and the device goes before the instance.
    unsafe {
        let entry = ash::Entry::load().map_err(failure)?;
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
        let instance = entry
            .create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)
            .map_err(failure)?;
        let compiled = open(&instance).and_then(|device| {
            let compiled = sources
                .iter()
                .map(|source| compile(&instance, &device, &spirv(source)?).map_err(failure))
                .collect();
            device.destroy_device(None);
            compiled
        });
        instance.destroy_instance(None);
        compiled
    }
}

fn open(instance: &ash::Instance) -> Result<ash::Device> {
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let extensions = [executables::NAME.as_ptr()];
    let features = vk::PhysicalDeviceFeatures::default().shader_int16(true);
    let mut reports =
        vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default().pipeline_executable_info(true);
    let info =
        vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);
    // SAFETY: the physical device is this instance's, and all that `info` points to outlives the call.
    unsafe {
        let is_absent = |&physical: &vk::PhysicalDevice| {
            let properties = instance.get_physical_device_properties(physical);
            properties
                .device_name_as_c_str()
                .is_ok_and(|name| name.to_string_lossy().contains("Null hardware"))
        };
        let physical = instance.enumerate_physical_devices().map_err(failure)?.into_iter().find(is_absent);
        let physical = physical.ok_or_else(|| failure("it is not installed"))?;
        instance
            .create_device(physical, &info.enabled_features(&features).push_next(&mut reports), None)
            .map_err(failure)
    }
}

fn compile(instance: &ash::Instance, device: &ash::Device, code: &[u32]) -> Result<Compiled, vk::Result> {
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
    let reporter = executables::Device::new(instance, device);
    // SAFETY: `code` is SPIR-V from naga for these bindings, and every object is used before it is
    // destroyed. `text` has the size that the driver asked for, and RADV's statistics are all u64.
    unsafe {
        let sets = [device.create_descriptor_set_layout(
            &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
            None,
        )?];
        let layout = device
            .create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None)?;
        let module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(code), None)?;
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(module)
            .name(c"main");
        let info = vk::ComputePipelineCreateInfo::default().flags(capture).stage(stage).layout(layout);
        let pipeline = device
            .create_compute_pipelines(vk::PipelineCache::null(), &[info], None)
            .map_err(|failed| failed.1)?[0];

        let executable = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline);
        let statistics = reporter.get_pipeline_executable_statistics(&executable)?;
        let name = |statistic: &vk::PipelineExecutableStatisticKHR| {
            statistic.name_as_c_str().unwrap_or_default().to_string_lossy().into_owned()
        };
        let statistics = statistics.iter().map(|statistic| (name(statistic), statistic.value.u64)).collect();
        let mut forms = reporter.get_pipeline_executable_internal_representations(&executable)?;
        let assembly = forms.last_mut().ok_or(vk::Result::ERROR_UNKNOWN)?;
        let mut text = vec![0u8; assembly.data_size];
        assembly.p_data = text.as_mut_ptr().cast();
        let read = reporter.fp().get_pipeline_executable_internal_representations_khr;
        read(device.handle(), &executable, &mut (forms.len() as u32), forms.as_mut_ptr()).result()?;

        device.destroy_pipeline(pipeline, None);
        device.destroy_shader_module(module, None);
        device.destroy_pipeline_layout(layout, None);
        device.destroy_descriptor_set_layout(sets[0], None);
        Ok(Compiled {
            assembly: String::from_utf8_lossy(&text).trim_end_matches('\0').to_owned(),
            statistics,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_vector_instructions_inside_the_main_loop_count() {
        let assembly = "v_mov\nBB1:\n v_add\n s_cbranch_scc1 BB1 ; x\nBB2:\n v_max\n ds_load\n s_cbranch_execz BB3\n v_sub\nBB3:\n s_branch BB2\n v_mov\n s_branch BB1";
        assert_eq!(Compiled { assembly: assembly.into(), statistics: Vec::new() }.row_loop_instructions(), 2);
    }
}
