//! Sending waves of work to a device, and reading its output back.

use std::ops::Range;
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use bytemuck::Pod;
use wgpu::BufferUsages as Usage;

use super::device::{Failure, Gpu, LAUNCH_BINDING};
use super::shader::Shader;
use super::waves::Wave;
use super::{Fault, GpuTuning};
use crate::dp::{Counter, Stage, Task};
use crate::lock;

/// The greatest alignment that a device may ask of a dynamic offset.
const LAUNCH_WORDS: usize = 64;
const MOST_DISPATCHES_AT_ONCE: usize = 256;
const TIMESTAMP_BYTES: u64 = 16;

/// A buffer that grows to the largest size asked of it.
#[derive(Default)]
struct Reusable(Option<wgpu::Buffer>);

impl Reusable {
    fn sized(&mut self, gpu: &Gpu, bytes: u64, usage: Usage) -> Result<wgpu::Buffer, Failure> {
        if let Some(buffer) = self.0.as_ref().filter(|buffer| buffer.size() >= bytes) {
            return Ok(buffer.clone());
        }
        self.0 = None;
        let size = (bytes + bytes / 8).next_multiple_of(256).clamp(256, gpu.most_buffer_bytes()).max(bytes);
        let scope = gpu.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffer = gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        pollster::block_on(scope.pop()).map_or(Ok(()), |_| Err(Failure::OutOfMemory))?;
        gpu.check()?;
        Ok(self.0.insert(buffer).clone())
    }

    fn holding(&mut self, link: Link, contents: &[u8], usage: Usage) -> Result<wgpu::Buffer, Failure> {
        let buffer = self.sized(link.gpu, contents.len() as u64, usage | Usage::COPY_DST)?;
        link.task.timings.count(Counter::BytesUploaded, contents.len() as u64);
        link.task.timings.measure(Stage::Upload, || link.gpu.queue.write_buffer(&buffer, 0, contents));
        Ok(buffer)
    }
}

/// What the shaders keep to themselves: edges, tile results, and directions or matrices.
/// A queue runs in order, so one set serves all the batches in flight.
#[derive(Default)]
pub(super) struct Scratch([Reusable; 3]);

/// The buffers of one batch in flight.
#[derive(Default)]
pub(super) struct Workspace {
    scheme: Reusable,
    launches: Reusable,
    entries: Reusable,
    inputs: [Reusable; 3],
    output: Reusable,
    timestamps: Reusable,
    read_back: Reusable,
}

#[derive(Clone, Copy)]
pub(super) enum Input<'a> {
    Resident(&'a wgpu::Buffer),
    /// A whole number of words.
    Bytes(&'a [u8]),
}

/// The contents or the size of each binding.
pub(super) struct Work<'a> {
    pub scheme: &'a [u8],
    /// The letters, and then bindings 4 and 5.
    pub inputs: [Input<'a>; 3],
    pub scratch_bytes: [u64; 3],
    pub output_words: u64,
    /// So many of the output's first words start as 0.
    pub cleared_words: u64,
    /// The part of the output to read as soon as the work is done.
    pub wanted: Range<u64>,
}

/// What a device made of some work.
pub(super) struct Done {
    pub words: Vec<u32>,
    pub busy: Duration,
}

/// A task's way to one device.
#[derive(Clone, Copy)]
pub(super) struct Link<'a> {
    pub gpu: &'a Gpu,
    pub task: &'a Task<'a>,
    pub tuning: &'a GpuTuning,
}

/// Dispatches that go in one command buffer.
#[derive(Default)]
struct Submission {
    entries: Vec<u8>,
    launches: Vec<[u32; LAUNCH_WORDS]>,
    dispatches: Vec<(wgpu::ComputePipeline, u32)>,
    cells: u64,
}

/// One batch on its way through the queue.
struct Flight<'a> {
    link: Link<'a>,
    workspace: &'a mut Workspace,
    /// Every binding but the launches and the entries.
    buffers: Vec<wgpu::Buffer>,
    clock: Option<wgpu::QuerySet>,
    skips_work: bool,
    /// The submission not yet waited for, with its cells and the time when it was made.
    pending: Option<(wgpu::SubmissionIndex, u64, Instant)>,
    has_begun: bool,
    busy: Duration,
}

impl Link<'_> {
    /// Uploads what stays on the device for a whole run.
    pub fn upload(self, contents: &[u8]) -> Result<wgpu::Buffer, Failure> {
        let _alone = Gpu::alone_on(self.gpu.adapter);
        Reusable::default().holding(self, contents, Usage::STORAGE)
    }

    /// The size of a subgroup, as a shader sees it.
    pub fn subgroup_size(self) -> Result<u32, Failure> {
        if let Some(&size) = self.gpu.subgroup_size.get() {
            return Ok(size);
        }
        let wave =
            Wave { entries: vec![0u32], workgroups: vec![(1, 0)], ..Wave::new(Shader::SubgroupSize, 0, 0) };
        let work = Work {
            scheme: &[],
            inputs: [Input::Bytes(&[]); 3],
            scratch_bytes: [0; 3],
            output_words: 1,
            cleared_words: 1,
            wanted: 0..1,
        };
        let done =
            self.run(work, [wave].into_iter(), (&Mutex::default(), &mut Workspace::default()), None)?;
        Ok(*self.gpu.subgroup_size.get_or_init(|| done.words[0]))
    }

    /// Runs `waves` in order, and waits for their output. Another batch may use `scratch` once the last is queued.
    pub fn run<Entry: Pod>(
        self,
        work: Work,
        waves: impl Iterator<Item = Wave<Entry>>,
        (scratch, workspace): (&Mutex<Scratch>, &mut Workspace),
        fault: Option<Fault>,
    ) -> Result<Done, Failure> {
        let Self { gpu, .. } = self;
        let _alone = Gpu::alone_on(gpu.adapter);
        let mut buffers = vec![workspace.scheme.holding(self, work.scheme, Usage::UNIFORM)?];
        for (input, buffer) in work.inputs.into_iter().zip(&mut workspace.inputs) {
            buffers.push(match input {
                Input::Resident(resident) => resident.clone(),
                Input::Bytes(bytes) => buffer.holding(self, bytes, Usage::STORAGE)?,
            });
        }
        let output = workspace.output.sized(
            gpu,
            4 * work.output_words,
            Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST,
        )?;
        let mut scratch = lock(scratch);
        for (bytes, buffer) in work.scratch_bytes.into_iter().zip(&mut scratch.0) {
            let bytes = if fault == Some(Fault::FailedAllocation) { 1 << 50 } else { bytes };
            buffers.push(buffer.sized(gpu, bytes, Usage::STORAGE)?);
        }
        buffers.push(output.clone());
        if fault == Some(Fault::LostDevice) {
            gpu.device.destroy();
        }
        // Only on request, since on Metal a failed counter buffer loses the device.
        let clock = (self.tuning.timestamps && gpu.has(wgpu::Features::TIMESTAMP_QUERY) && fault.is_none())
            .then(|| {
                gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
                    label: None,
                    ty: wgpu::QueryType::Timestamp,
                    count: 2,
                })
            });
        let skips_work = fault == Some(Fault::SkippedWork);
        let mut flight = Flight {
            link: self,
            workspace,
            buffers,
            clock,
            skips_work,
            pending: None,
            has_begun: false,
            busy: Duration::ZERO,
        };
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        encoder.clear_buffer(&output, 0, Some(4 * work.cleared_words));
        let last = flight.queue_all_but_last(waves, &mut encoder)?;
        flight.encode(&last, &mut encoder, true)?;

        let read_back = flight.copy_out(&work.wanted, &mut encoder)?;
        let before = flight.submit(encoder, last.cells)?;
        drop(scratch);
        flight.wait(before)?;
        let pending = flight.pending.take();
        flight.wait(pending)?;
        let mut words = self.map(&read_back, work.wanted.end - work.wanted.start + TIMESTAMP_BYTES / 4)?;
        let stamps = words.split_off(words.len() - TIMESTAMP_BYTES as usize / 4);
        if flight.clock.is_some() {
            let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&stamps));
            let nanoseconds = end.saturating_sub(start) as f64 * f64::from(gpu.queue.get_timestamp_period());
            self.task.timings.add(Stage::Kernels, Duration::from_nanos(nanoseconds as u64));
        }
        Ok(Done { words, busy: flight.busy })
    }

    /// Reads more of the output that [`Self::run`] left, and after it the output's first word again.
    pub fn read(self, workspace: &mut Workspace, words: Range<u64>) -> Result<Vec<u32>, Failure> {
        let (Self { gpu, .. }, count) = (self, words.end - words.start);
        let _alone = Gpu::alone_on(gpu.adapter);
        let output = workspace.output.sized(gpu, 4 * words.end, Usage::COPY_SRC)?;
        let read_back = workspace.read_back.sized(gpu, 4 * (count + 1), Usage::MAP_READ | Usage::COPY_DST)?;
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(&output, 4 * words.start, &read_back, 0, 4 * count);
        encoder.copy_buffer_to_buffer(&output, 0, &read_back, 4 * count, 4);
        let submission =
            gpu.queue.submit([encoder.finish()]).ok_or_else(|| gpu.fail("it refused a submission"))?;
        self.task.timings.measure(Stage::ReadBack, || gpu.wait_for(&submission))?;
        self.map(&read_back, count + 1)
    }

    /// The first words of a buffer that the device has finished with.
    fn map(self, buffer: &wgpu::Buffer, words: u64) -> Result<Vec<u32>, Failure> {
        let Self { gpu, task, .. } = self;
        task.timings.count(Counter::BytesReadBack, 4 * words);
        task.timings.measure(Stage::ReadBack, || {
            let (sender, mapped) = mpsc::channel();
            buffer.map_async(wgpu::MapMode::Read, ..4 * words, move |result| drop(sender.send(result)));
            // Another thread's poll may be the one that runs the callback, a moment from now.
            loop {
                gpu.device.poll(wgpu::PollType::Poll).map_err(|error| gpu.fail(error))?;
                gpu.check()?;
                match mapped.recv_timeout(Duration::from_millis(1)) {
                    Ok(result) => break result.map_err(|error| gpu.fail(error))?,
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(gpu.fail("results were dropped").into());
                    }
                    Err(mpsc::RecvTimeoutError::Timeout) => (),
                }
            }
            let view = buffer.get_mapped_range(..4 * words).map_err(|error| gpu.fail(error))?;
            let copy = bytemuck::cast_slice(&view).to_vec();
            drop(view);
            buffer.unmap();
            Ok(copy)
        })
    }
}

impl Flight<'_> {
    /// Stays one submission ahead of the device, so that each is sized by the time that an earlier one took.
    fn queue_all_but_last<Entry: Pod>(
        &mut self,
        waves: impl Iterator<Item = Wave<Entry>>,
        encoder: &mut wgpu::CommandEncoder,
    ) -> Result<Submission, Failure> {
        let Link { gpu, task, .. } = self.link;
        let mut next = Submission::default();
        for wave in waves {
            let (pipeline, most_cells) = (gpu.pipeline(wave.shader)?, lock(&gpu.pace).cells);
            let mut first_entry = None;
            for (workgroups, cells) in wave.dispatches(most_cells) {
                let is_full = next.cells > 0 && next.cells + cells > most_cells + most_cells / 2;
                if is_full || next.dispatches.len() == MOST_DISPATCHES_AT_ONCE {
                    task.check_stopped()?;
                    self.encode(&next, encoder, false)?;
                    let full =
                        std::mem::replace(encoder, gpu.device.create_command_encoder(&Default::default()));
                    let before = self.submit(full, next.cells)?;
                    self.wait(before)?;
                    (next, first_entry) = (Submission::default(), None);
                }
                let first_entry = *first_entry.get_or_insert_with(|| {
                    next.entries.extend_from_slice(bytemuck::cast_slice(&wave.entries));
                    (next.entries.len() / size_of::<Entry>() - wave.entries.len()) as u32
                });
                let mut launch = [0; LAUNCH_WORDS];
                launch[..5].copy_from_slice(&[
                    workgroups.start,
                    first_entry,
                    wave.entries.len() as u32,
                    wave.nonce,
                    wave.argument,
                ]);
                next.launches.push(launch);
                next.dispatches.push((pipeline.clone(), workgroups.len() as u32));
                next.cells += cells;
                if cells > 0 {
                    task.timings.count(Counter::Dispatches, 1);
                    task.timings.count(Counter::Workgroups, workgroups.len() as u64);
                    task.timings.count(Counter::ComputedCells, cells);
                }
            }
        }
        Ok(next)
    }

    fn encode(
        &mut self,
        submission: &Submission,
        encoder: &mut wgpu::CommandEncoder,
        is_last: bool,
    ) -> Result<(), Failure> {
        let (link, gpu) = (self.link, self.link.gpu);
        let launches = self.workspace.launches.holding(
            link,
            bytemuck::cast_slice(&submission.launches),
            Usage::UNIFORM,
        )?;
        let entries = self.workspace.entries.holding(link, &submission.entries, Usage::STORAGE)?;
        let buffers =
            [&self.buffers[0], &launches, &self.buffers[1], &entries].into_iter().chain(&self.buffers[2..]);
        let entries = (0..).zip(buffers).map(|(binding, buffer)| {
            let size = if binding == LAUNCH_BINDING { wgpu::BufferSize::new(32) } else { None };
            let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size });
            wgpu::BindGroupEntry { binding, resource }
        });
        let entries: Vec<_> = entries.collect();
        let bindings = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &gpu.layout,
            entries: &entries,
        });

        let is_first = !std::mem::replace(&mut self.has_begun, true);
        let timestamp_writes = self.clock.as_ref().filter(|_| is_first || is_last).map(|query_set| {
            wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: is_first.then_some(0),
                end_of_pass_write_index: is_last.then_some(1),
            }
        });
        let mut pass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for (index, (pipeline, workgroups)) in
            submission.dispatches.iter().enumerate().filter(|_| !self.skips_work)
        {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &bindings, &[(4 * index * LAUNCH_WORDS) as u32]);
            pass.dispatch_workgroups(*workgroups, 1, 1);
        }
        Ok(())
    }

    /// Copies part of the output, and then the timestamps, to a buffer that the host can map.
    fn copy_out(
        &mut self,
        words: &Range<u64>,
        encoder: &mut wgpu::CommandEncoder,
    ) -> Result<wgpu::Buffer, Failure> {
        let (gpu, bytes) = (self.link.gpu, 4 * (words.end - words.start));
        let read_back = self.workspace.read_back.sized(
            gpu,
            bytes + TIMESTAMP_BYTES,
            Usage::MAP_READ | Usage::COPY_DST,
        )?;
        encoder.copy_buffer_to_buffer(
            &self.buffers[self.buffers.len() - 1],
            4 * words.start,
            &read_back,
            0,
            bytes,
        );
        if let Some(clock) = &self.clock {
            let resolved = self.workspace.timestamps.sized(
                gpu,
                TIMESTAMP_BYTES,
                Usage::QUERY_RESOLVE | Usage::COPY_SRC,
            )?;
            encoder.resolve_query_set(clock, 0..2, &resolved, 0);
            encoder.copy_buffer_to_buffer(&resolved, 0, &read_back, bytes, TIMESTAMP_BYTES);
        }
        Ok(read_back)
    }

    /// Returns the submission before this one.
    fn submit(
        &mut self,
        encoder: wgpu::CommandEncoder,
        cells: u64,
    ) -> Result<Option<(wgpu::SubmissionIndex, u64, Instant)>, Failure> {
        let (Link { gpu, task, .. }, now) = (self.link, Instant::now());
        let index = task.timings.measure(Stage::Fill, || gpu.queue.submit([encoder.finish()]));
        gpu.check()?;
        Ok(self.pending.replace((index.ok_or_else(|| gpu.fail("it refused a submission"))?, cells, now)))
    }

    fn wait(&mut self, submission: Option<(wgpu::SubmissionIndex, u64, Instant)>) -> Result<(), Failure> {
        let Link { gpu, task, .. } = self.link;
        if let Some((index, cells, submitted)) = submission {
            task.timings.measure(Stage::Fill, || gpu.wait_for(&index))?;
            self.busy += lock(&gpu.pace).record(cells, submitted);
        }
        Ok(())
    }
}
