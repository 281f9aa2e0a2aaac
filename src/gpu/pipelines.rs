//! Compiles shaders into pipelines, in parallel and in the background.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use super::cache::PipelineCache;
use super::device::{Failure, Gpu};
use super::driver::{Call, Deadline, POLL, one_line};
use super::shader::Shader;
use crate::dp::{Stage, Task};
use crate::{Result, lock};

/// Compiling counts as hung after this many device timeouts.
const COMPILE_TIMEOUTS: u32 = 4;

/// A pipeline, or why the driver refused it. `None` if the device had broken down for another reason.
type Compiled = Option<Result<wgpu::ComputePipeline, String>>;

pub(super) struct Pipelines {
    calls: Mutex<HashMap<Shader, Call<Compiled>>>,
    /// The threads that are compiling now.
    compilers: Mutex<Vec<ThreadId>>,
    /// The time that batches have waited for pipelines, and when the last such wait ended.
    waited: Mutex<(Duration, Instant)>,
    cache: Option<PipelineCache>,
}

impl Pipelines {
    pub fn new(cache: Option<PipelineCache>) -> Self {
        let waited = Mutex::new((Duration::ZERO, Instant::now()));
        Self { calls: Mutex::default(), compilers: Mutex::default(), waited, cache }
    }

    /// If a compiling thread lost the device, waits until it has recorded which shader failed and started to reopen the device.
    pub fn wait_for_culprit(&self, gpu: &Gpu) {
        let mut deadline = Deadline::after(Duration::from_secs(1));
        while gpu.breakdown.get().is_some_and(|first| lock(&self.compilers).contains(&first.thread))
            && !deadline.has_passed()
        {
            std::thread::sleep(POLL);
        }
    }
}

impl Gpu {
    /// The time that batches have waited for pipelines so far.
    pub fn compile_time(&self) -> Duration {
        lock(&self.pipelines.waited).0
    }

    fn calls_for(self: &Arc<Self>, shaders: &[Shader]) -> Vec<Call<Compiled>> {
        let mut calls = lock(&self.pipelines.calls);
        let call = |&shader: &Shader| {
            let gpu = Arc::clone(self);
            let start = || Call::start(Some(self.adapter), move || gpu.build(shader, shader.source()));
            calls.entry(shader).or_insert_with(start).clone()
        };
        shaders.iter().map(call).collect()
    }

    /// Starts to compile those of the shaders that are new, and returns whether all are done.
    pub(super) fn has_compiled(self: &Arc<Self>, shaders: &[Shader]) -> bool {
        self.calls_for(shaders).iter().all(Call::is_done)
    }

    /// Compiles the shaders in parallel, and waits for them until the task stops.
    pub(super) fn compile(self: &Arc<Self>, task: &Task, shaders: &[Shader]) -> Result<(), Failure> {
        let (calls, started) = (self.calls_for(shaders), Instant::now());
        let has_to_wait = !calls.iter().all(Call::is_done);
        let mut watchdog = self.watchdog(COMPILE_TIMEOUTS);
        let mut outcome = Ok(());
        for call in calls {
            match call.wait(|| task.check_stopped().and_then(|()| watchdog()))? {
                Ok(Some(Ok(_)) | None) => (),
                Ok(Some(Err(cause))) | Err(cause) => outcome = Err(Failure::Refused(cause)),
            }
        }
        if has_to_wait {
            let (mut waited, now) = (lock(&self.pipelines.waited), Instant::now());
            *waited = (waited.0 + (now - started.max(waited.1)), now);
            task.timings.add(Stage::Compile, now - started);
        }
        outcome.and_then(|()| Ok(self.check()?))
    }

    /// The pipeline of a shader that [`Self::compile`] has accepted.
    pub(super) fn pipeline(&self, shader: Shader) -> Result<wgpu::ComputePipeline> {
        let call = lock(&self.pipelines.calls).get(&shader).cloned();
        let compiled = call.and_then(|call| call.wait(|| Err(())).ok()?.ok()??.ok());
        compiled.ok_or_else(|| self.fail(format_args!("{shader} has no pipeline")))
    }

    /// Compiles a shader on this thread. wgpu treats a Vulkan driver's refusal as a lost device, which is then reopened.
    pub(super) fn build(&self, shader: Shader, source: String) -> Compiled {
        let this_thread = std::thread::current().id();
        lock(&self.pipelines.compilers).push(this_thread);
        let mut compiled = Some(self.create_pipeline(source));
        match self.breakdown.get() {
            Some(first) if first.thread == this_thread => compiled = Some(Err(first.cause.clone())),
            Some(_) => compiled = None,
            None => (),
        }
        if let Some(Err(cause)) = &compiled {
            if let Shader::Fill(kernel, _) = shader {
                self.history.strike(kernel, &Failure::Refused(cause.clone()));
            }
            self.check().is_err().then(|| self.reopen());
        }
        lock(&self.pipelines.compilers).retain(|&thread| thread != this_thread);
        self.progress.fetch_add(1, Relaxed);
        // Save the cache at once, since a short job may end before the other pipelines are done.
        self.pipelines.cache.iter().filter(|_| self.check().is_ok()).for_each(PipelineCache::save);
        compiled
    }

    fn create_pipeline(&self, source: String) -> Result<wgpu::ComputePipeline, String> {
        let checks_bounds = self.tuning.checks_bounds;
        let scopes = [wgpu::ErrorFilter::Validation, wgpu::ErrorFilter::Internal]
            .map(|kind| self.device.push_error_scope(kind));
        let descriptor =
            wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
        let module = if checks_bounds {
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
                zero_initialize_workgroup_memory: checks_bounds,
            },
            cache: self.pipelines.cache.as_ref().map(|cache| &cache.inner),
        });
        let errors = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop()));
        errors.last().map_or(Ok(pipeline), |error| Err(one_line(error).chars().take(300).collect()))
    }
}
