//! A Vulkan driver for the tests, which passes every call on to lavapipe and fails on request.
//!
//! Its faults reach wgpu as those of a real driver do. `FAULTY_DRIVER` lists them, as in `card=1,lose=2`:
//!
//! | setting | effect |
//! |---|---|
//! | `card=1` | it calls itself a discrete GPU |
//! | `vendor=N` | it gives this PCI vendor id, in decimal |
//! | `lose=N` | from the Nth submission on, a wait reports that the device was lost, as after a driver reset |
//! | `hang=N` | the Nth submission never finishes |
//! | `block=N` | the call that makes the Nth submission never returns |
//! | `refuse=N` | it refuses the Nth pipeline |
//! | `slow=MS` | each large pipeline takes so many milliseconds longer to compile |
//! | `miscompile=N` | the Nth maximum in each fill shader becomes a minimum |
//! | `megabytes=N` | it refuses larger allocations |
//!
//! It appends what it does, a line each, to the file that `FAULTY_DRIVER_LOG` names.

#![cfg(target_os = "linux")]

use std::collections::HashMap;
use std::ffi::{CStr, c_char};
use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use ash::vk;

/// Smaller shaders are wgpu's own, or do no fill.
const LEAST_FILL_BYTES: usize = 30_000;

static SUBMISSIONS: AtomicU64 = AtomicU64::new(0);
static PIPELINES: AtomicU64 = AtomicU64::new(0);
/// Lavapipe's functions, by name without the suffix of an extension.
static REAL: LazyLock<Mutex<HashMap<String, unsafe extern "system" fn()>>> = LazyLock::new(Mutex::default);
static LARGE_MODULES: Mutex<Vec<vk::ShaderModule>> = Mutex::new(Vec::new());

fn setting(name: &str) -> Option<u64> {
    let settings = std::env::var("FAULTY_DRIVER").ok()?;
    settings.split(',').find_map(|entry| entry.strip_prefix(name)?.strip_prefix('=')?.parse().ok())
}

fn log(event: &str) {
    if let Some(path) = std::env::var_os("FAULTY_DRIVER_LOG") {
        let mut file = std::fs::File::options().append(true).create(true).open(path).unwrap();
        file.write_all(format!("{event}\n").as_bytes()).unwrap();
    }
}

/// Whether the submission that a setting names has been made. If so, the fault is logged.
fn is_due(fault: &str) -> bool {
    let is_due = setting(fault).is_some_and(|first| SUBMISSIONS.load(SeqCst) >= first);
    is_due.then(|| log(fault)).is_some()
}

/// Calls lavapipe's function of a name, whose type is given.
macro_rules! real {
    ($name:literal as $type:ident $arguments:tt) => {{
        let function = REAL.lock().unwrap()[$name];
        // SAFETY: lavapipe gave this pointer for this name, whose type the Vulkan specification fixes. The arguments
        // are those that the loader passed for the same call, or valid copies of them.
        unsafe { std::mem::transmute::<unsafe extern "system" fn(), vk::$type>(function) $arguments }
    }};
}

fn disguise(properties: &mut vk::PhysicalDeviceProperties) {
    properties.vendor_id = setting("vendor").map_or(properties.vendor_id, |vendor| vendor as u32);
    if setting("card").is_some() {
        properties.device_type = vk::PhysicalDeviceType::DISCRETE_GPU;
        *properties = properties.device_name(c"Faulty card").unwrap();
    }
}

extern "system" fn properties(device: vk::PhysicalDevice, out: &mut vk::PhysicalDeviceProperties) {
    real!("vkGetPhysicalDeviceProperties" as PFN_vkGetPhysicalDeviceProperties(device, out));
    disguise(out);
}

extern "system" fn properties_2(device: vk::PhysicalDevice, out: &mut vk::PhysicalDeviceProperties2) {
    real!("vkGetPhysicalDeviceProperties2" as PFN_vkGetPhysicalDeviceProperties2(device, out));
    disguise(&mut out.properties);
}

extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo,
    fence: vk::Fence,
) -> vk::Result {
    SUBMISSIONS.fetch_add(1, SeqCst);
    log("submission");
    if is_due("block") {
        std::thread::sleep(Duration::MAX);
    }
    real!("vkQueueSubmit" as PFN_vkQueueSubmit(queue, count, infos, fence))
}

extern "system" fn wait(
    device: vk::Device,
    info: *const vk::SemaphoreWaitInfo,
    nanoseconds: u64,
) -> vk::Result {
    if is_due("hang") {
        std::thread::sleep(Duration::from_nanos(nanoseconds));
        return vk::Result::TIMEOUT;
    }
    let result = real!("vkWaitSemaphores" as PFN_vkWaitSemaphores(device, info, nanoseconds));
    if is_due("lose") { vk::Result::ERROR_DEVICE_LOST } else { result }
}

extern "system" fn finished_submissions(
    device: vk::Device,
    semaphore: vk::Semaphore,
    count: &mut u64,
) -> vk::Result {
    let result =
        real!("vkGetSemaphoreCounterValue" as PFN_vkGetSemaphoreCounterValue(device, semaphore, count));
    *count = setting("hang").map_or(*count, |hung| (hung - 1).min(*count));
    result
}

extern "system" fn allocate(
    device: vk::Device,
    info: &vk::MemoryAllocateInfo,
    callbacks: *const vk::AllocationCallbacks,
    out: *mut vk::DeviceMemory,
) -> vk::Result {
    if setting("megabytes").is_some_and(|most| info.allocation_size > most << 20) {
        log("megabytes");
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    }
    real!("vkAllocateMemory" as PFN_vkAllocateMemory(device, info, callbacks, out))
}

/// Turns the `nth` maximum of a SPIR-V module into the minimum of the same type.
fn miscompile(words: &mut [u32], nth: u64) {
    /// The opcode that calls a function of GLSL.std.450, in which FMax, UMax and SMax follow the three minima.
    const EXTENDED: u32 = 12;
    const MAXIMA: std::ops::RangeInclusive<u32> = 40..=42;
    let (mut instructions, mut maxima) = (&mut words[5..], Vec::new());
    while let Some(&first) = instructions.first() {
        let instruction = instructions.split_off_mut(..first as usize >> 16).unwrap();
        if first & 0xffff == EXTENDED && MAXIMA.contains(&instruction[4]) {
            maxima.push(&mut instruction[4]);
        }
    }
    if let Some(function) = maxima.get_mut(nth as usize - 1) {
        **function -= 3;
        log("miscompile");
    }
}

extern "system" fn create_module(
    device: vk::Device,
    info: &vk::ShaderModuleCreateInfo,
    callbacks: *const vk::AllocationCallbacks,
    out: &mut vk::ShaderModule,
) -> vk::Result {
    // SAFETY: Vulkan requires `p_code` to point to `code_size` bytes of aligned words.
    let mut words = unsafe { std::slice::from_raw_parts(info.p_code, info.code_size / 4) }.to_vec();
    let is_large = info.code_size >= LEAST_FILL_BYTES;
    setting("miscompile").filter(|_| is_large).into_iter().for_each(|nth| miscompile(&mut words, nth));
    let result =
        real!("vkCreateShaderModule" as PFN_vkCreateShaderModule(device, &info.code(&words), callbacks, out));
    LARGE_MODULES.lock().unwrap().extend(is_large.then_some(*out));
    result
}

/// wgpu creates one pipeline a call.
extern "system" fn create_pipeline(
    device: vk::Device,
    cache: vk::PipelineCache,
    count: u32,
    info: &vk::ComputePipelineCreateInfo,
    callbacks: *const vk::AllocationCallbacks,
    out: &mut vk::Pipeline,
) -> vk::Result {
    if setting("refuse") == Some(PIPELINES.fetch_add(1, SeqCst) + 1) {
        log("refuse");
        *out = vk::Pipeline::null();
        return vk::Result::ERROR_UNKNOWN;
    }
    log("pipeline starts");
    let is_large = LARGE_MODULES.lock().unwrap().contains(&info.stage.module);
    if let Some(milliseconds) = setting("slow").filter(|_| is_large) {
        log("slow");
        std::thread::sleep(Duration::from_millis(milliseconds));
    }
    let result = real!(
        "vkCreateComputePipelines"
            as PFN_vkCreateComputePipelines(device, cache, count, info, callbacks, out)
    );
    log("pipeline ends");
    result
}

extern "system" fn device_function(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    replaced(name, real!("vkGetDeviceProcAddr" as PFN_vkGetDeviceProcAddr(device, name)))
}

/// This driver's own function of a name, if it has one, and otherwise lavapipe's.
fn replaced(name: *const c_char, real: vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes names as C strings.
    let name = unsafe { CStr::from_ptr(name) }.to_str().ok()?.trim_end_matches("KHR");
    let own = match name {
        "vkGetPhysicalDeviceProperties" => properties as *const (),
        "vkGetPhysicalDeviceProperties2" => properties_2 as _,
        "vkGetDeviceProcAddr" => device_function as _,
        "vkQueueSubmit" => submit as _,
        "vkWaitSemaphores" => wait as _,
        "vkGetSemaphoreCounterValue" => finished_submissions as _,
        "vkAllocateMemory" => allocate as _,
        "vkCreateShaderModule" => create_module as _,
        "vkCreateComputePipelines" => create_pipeline as _,
        // These would lead the loader past this driver.
        _ => return real.filter(|_| !name.starts_with("vk_icd")),
    };
    REAL.lock().unwrap().insert(name.to_owned(), real?);
    // SAFETY: `own` is a function, and has the signature that the loader will give this name.
    Some(unsafe { std::mem::transmute::<*const (), unsafe extern "system" fn()>(own) })
}

/// A function that lavapipe exports.
fn exported(name: &'static CStr) {
    // SAFETY: both arguments are C strings, and the symbol is a function of a library that is never unloaded.
    let function = unsafe {
        let library = libc::dlopen(c"libvulkan_lvp.so".as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "the tests need lavapipe (mesa-vulkan-drivers on Debian)");
        std::mem::transmute::<*mut libc::c_void, vk::PFN_vkVoidFunction>(libc::dlsym(library, name.as_ptr()))
    };
    REAL.lock().unwrap().insert(name.to_string_lossy().into_owned(), function.unwrap());
}

#[unsafe(no_mangle)]
extern "system" fn vk_icdGetInstanceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    exported(c"vk_icdGetInstanceProcAddr");
    replaced(name, real!("vk_icdGetInstanceProcAddr" as PFN_vkGetInstanceProcAddr(instance, name)))
}

/// Later versions of the interface would have the loader look for more exported functions.
#[unsafe(no_mangle)]
extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: &mut u32) -> vk::Result {
    log("loaded");
    *version = 5.min(*version);
    vk::Result::SUCCESS
}
