//! Submits one batch to a device's queue, and reads its output back. All of this runs on a driver thread.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{MutexGuard, mpsc};
use std::time::{Duration, Instant};

use bytemuck::Pod;
use wgpu::BufferUsages as Usage;

use super::Fault;
use super::buffers::{Buffers, Reusable, Workspace};
use super::device::{Failure, Gpu, Interest, LAUNCH_BINDING};
use super::transfer::{Done, Input, Work};
use super::waves::Wave;
use crate::dp::{Counter, Stage, Timings};
use crate::lock;

/// The words between launch records, which is the greatest alignment that a device may ask of a dynamic offset.
const LAUNCH_WORDS: usize = 64;
const MOST_DISPATCHES_AT_ONCE: usize = 256;
const TIMESTAMP_BYTES: u64 = 16;
const READ_BACK: Usage = Usage::MAP_READ.union(Usage::COPY_DST);

/// Dispatches that go in one command buffer.
#[derive(Default)]
struct Submission {
    entries: Vec<u8>,
    launches: Vec<[u32; LAUNCH_WORDS]>,
    dispatches: Vec<(wgpu::ComputePipeline, u32)>,
    cells: u64,
}

/// A submission that the device has been given.
struct Queued {
    index: wgpu::SubmissionIndex,
    cells: u64,
    time: Instant,
}

/// A batch that is being submitted. It stays one submission ahead of the device, so that each is sized by the time that an
/// earlier one took.
pub(super) struct Flight<'a> {
    pub gpu: &'a Gpu,
    interest: &'a Interest,
    timings: &'a Timings,
    /// Held until the last submission is queued. The next batch may then queue its own.
    scratch: Option<MutexGuard<'a, [Reusable; 3]>>,
    workspace: Workspace,
    /// Every binding but the launches and the entries. The output is the last.
    buffers: Vec<wgpu::Buffer>,
    cleared_words: u64,
    wanted_words: u64,
    clock: Option<wgpu::QuerySet>,
    skips_work: bool,
    next: Submission,
    /// The submissions not yet waited for, oldest first.
    queued: Vec<Queued>,
    has_begun: bool,
    busy: Duration,
}

impl<'a> Flight<'a> {
    pub fn start(
        gpu: &'a Gpu,
        interest: &'a Interest,
        timings: &'a Timings,
        kept: &'a Buffers,
        work: Work,
        has_timestamps: bool,
    ) -> Result<Self, Failure> {
        let mut workspace = lock(&kept.workspaces).pop().unwrap_or_default();
        let mut buffers = vec![workspace.scheme.holding(gpu, timings, &work.scheme, Usage::UNIFORM)?];
        for (input, buffer) in work.inputs.into_iter().zip(&mut workspace.inputs) {
            buffers.push(match input {
                Input::Resident(resident) => resident,
                Input::Bytes(bytes) => buffer.holding(gpu, timings, &bytes, Usage::STORAGE)?,
            });
        }
        let usage = Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST;
        let output = workspace.output.sized(gpu, timings, 4 * work.output_words, usage)?;
        workspace.read_back.sized(gpu, timings, 4 * work.wanted_words + TIMESTAMP_BYTES, READ_BACK)?;
        let mut scratch = lock(&kept.scratch);
        interest.check()?;
        for (bytes, buffer) in work.scratch_bytes.into_iter().zip(&mut *scratch) {
            let bytes = if work.fault == Some(Fault::FailedAllocation) { 1 << 50 } else { bytes };
            buffers.push(buffer.sized(gpu, timings, bytes, Usage::STORAGE)?);
        }
        buffers.push(output);
        if work.fault == Some(Fault::LostDevice) {
            gpu.device.destroy();
        }
        let clock = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        Ok(Self {
            gpu,
            interest,
            timings,
            scratch: Some(scratch),
            workspace,
            buffers,
            cleared_words: work.cleared_words,
            wanted_words: work.wanted_words,
            clock: has_timestamps.then(|| gpu.device.create_query_set(&clock)),
            skips_work: work.fault == Some(Fault::SkippedWork),
            next: Submission::default(),
            queued: Vec::new(),
            has_begun: false,
            busy: Duration::ZERO,
        })
    }

    /// Adds a wave, which runs after all earlier ones.
    pub fn add<Entry: Pod>(&mut self, wave: Wave<Entry>) -> Result<(), Failure> {
        let (pipeline, most_cells) = (self.gpu.pipeline(wave.shader)?, lock(&self.gpu.pace).cells);
        let mut first_entry = None;
        for (workgroups, cells) in wave.dispatches(most_cells) {
            let is_full = self.next.cells > 0 && self.next.cells + cells > most_cells + most_cells / 2;
            if is_full || self.next.dispatches.len() == MOST_DISPATCHES_AT_ONCE {
                self.submit(false)?;
                self.wait_until_queued(1)?;
                first_entry = None;
            }
            let next = &mut self.next;
            let first_entry = *first_entry.get_or_insert_with(|| {
                next.entries.extend_from_slice(bytemuck::cast_slice(&wave.entries));
                (next.entries.len() / size_of::<Entry>() - wave.entries.len()) as u32
            });
            let mut launch = [0; LAUNCH_WORDS];
            let entries = wave.entries.len() as u32;
            launch[..5].copy_from_slice(&[workgroups.start, first_entry, entries, wave.nonce, wave.argument]);
            next.launches.push(launch);
            next.dispatches.push((pipeline.clone(), workgroups.len() as u32));
            next.cells += cells;
            if cells > 0 {
                self.timings.count(Counter::Dispatches, 1);
                self.timings.count(Counter::Workgroups, workgroups.len() as u64);
                self.timings.count(Counter::ComputedCells, cells);
            }
        }
        Ok(())
    }

    /// Submits the rest with the copy of the output, and reads that back.
    pub fn finish(mut self) -> Result<Done, Failure> {
        self.submit(true)?;
        self.scratch = None;
        self.wait_until_queued(0)?;
        let read_back = self.read_back()?;
        let mut words = map(self.gpu, self.timings, &read_back, self.wanted_words + TIMESTAMP_BYTES / 4)?;
        let stamps = words.split_off(self.wanted_words as usize);
        if self.clock.is_some() {
            let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&stamps));
            let nanoseconds =
                end.saturating_sub(start) as f64 * f64::from(self.gpu.queue.get_timestamp_period());
            self.timings.add(Stage::Kernels, Duration::from_nanos(nanoseconds as u64));
        }
        Ok(Done { words, busy: self.busy, workspace: std::mem::take(&mut self.workspace) })
    }

    fn read_back(&mut self) -> Result<wgpu::Buffer, Failure> {
        self.workspace.read_back.sized(
            self.gpu,
            self.timings,
            4 * self.wanted_words + TIMESTAMP_BYTES,
            READ_BACK,
        )
    }

    fn submit(&mut self, is_last: bool) -> Result<(), Failure> {
        let (gpu, submission) = (self.gpu, std::mem::take(&mut self.next));
        if let Err(stopped) = self.interest.check() {
            // Wait for the queued work, so that a hung device keeps this call running and `is_behind` shows it.
            return self.wait_until_queued(0).and(Err(stopped.into()));
        }
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        if is_first {
            encoder.clear_buffer(&self.buffers[self.buffers.len() - 1], 0, Some(4 * self.cleared_words));
        }
        let bindings = self.bind(&submission)?;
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
        drop(pass);
        if is_last {
            self.copy_out(&mut encoder)?;
        }
        let time = Instant::now();
        let index = self.timings.measure(Stage::Fill, || gpu.queue.submit([encoder.finish()]));
        gpu.check()?;
        let index = index.ok_or_else(|| gpu.fail("it refused a submission"))?;
        gpu.queued.fetch_add(1, Relaxed);
        self.queued.push(Queued { index, cells: submission.cells, time });
        Ok(())
    }

    fn bind(&mut self, submission: &Submission) -> Result<wgpu::BindGroup, Failure> {
        let Self { gpu, timings, workspace, buffers, .. } = self;
        let launches = bytemuck::cast_slice(&submission.launches);
        let launches = workspace.launches.holding(gpu, timings, launches, Usage::UNIFORM)?;
        let entries = workspace.entries.holding(gpu, timings, &submission.entries, Usage::STORAGE)?;
        let all = [&buffers[0], &launches, &buffers[1], &entries].into_iter().chain(&buffers[2..]);
        let entries = (0..).zip(all).map(|(binding, buffer)| {
            let size = if binding == LAUNCH_BINDING { wgpu::BufferSize::new(32) } else { None };
            let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size });
            wgpu::BindGroupEntry { binding, resource }
        });
        let entries: Vec<_> = entries.collect();
        Ok(gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &gpu.layout,
            entries: &entries,
        }))
    }

    /// Copies the wanted words of the output, and then the timestamps, to a buffer that the host can map.
    fn copy_out(&mut self, encoder: &mut wgpu::CommandEncoder) -> Result<(), Failure> {
        let (read_back, bytes) = (self.read_back()?, 4 * self.wanted_words);
        encoder.copy_buffer_to_buffer(&self.buffers[self.buffers.len() - 1], 0, &read_back, 0, bytes);
        if let Some(clock) = &self.clock {
            let usage = Usage::QUERY_RESOLVE | Usage::COPY_SRC;
            let resolved = self.workspace.timestamps.sized(self.gpu, self.timings, TIMESTAMP_BYTES, usage)?;
            encoder.resolve_query_set(clock, 0..2, &resolved, 0);
            encoder.copy_buffer_to_buffer(&resolved, 0, &read_back, bytes, TIMESTAMP_BYTES);
        }
        Ok(())
    }

    /// Waits for the oldest submissions, until only `count` are left.
    fn wait_until_queued(&mut self, count: usize) -> Result<(), Failure> {
        while self.queued.len() > count {
            self.timings.measure(Stage::Fill, || self.gpu.wait_for(&self.queued[0].index))?;
            let Queued { cells, time, .. } = self.queued.remove(0);
            self.gpu.queued.fetch_sub(1, Relaxed);
            self.busy += lock(&self.gpu.pace).record(cells, time);
        }
        Ok(())
    }
}

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        self.gpu.queued.fetch_sub(self.queued.len(), Relaxed);
    }
}

/// Reads a further range of a finished batch's output, followed by the output's first word as a check. It waits behind all
/// queued work.
pub(super) fn read(
    gpu: &Gpu,
    timings: &Timings,
    workspace: &mut Workspace,
    words: Range<u64>,
) -> Result<Vec<u32>, Failure> {
    let count = words.end - words.start;
    let output = workspace.output.sized(gpu, timings, 4 * words.end, Usage::COPY_SRC)?;
    let read_back = workspace.read_back.sized(gpu, timings, 4 * (count + 1), READ_BACK)?;
    let mut encoder = gpu.device.create_command_encoder(&Default::default());
    encoder.copy_buffer_to_buffer(&output, 4 * words.start, &read_back, 0, 4 * count);
    encoder.copy_buffer_to_buffer(&output, 0, &read_back, 4 * count, 4);
    let submission =
        gpu.queue.submit([encoder.finish()]).ok_or_else(|| gpu.fail("it refused a submission"))?;
    timings.count(Counter::SecondReadBacks, 1);
    timings.measure(Stage::ReadBack, || gpu.wait_for(&submission))?;
    map(gpu, timings, &read_back, count + 1)
}

/// Maps a buffer that the device has finished with, and returns a copy of its first `words` words.
fn map(gpu: &Gpu, timings: &Timings, buffer: &wgpu::Buffer, words: u64) -> Result<Vec<u32>, Failure> {
    timings.count(Counter::BytesReadBack, 4 * words);
    timings.measure(Stage::ReadBack, || {
        let ((sender, mapped), mut watchdog) = (mpsc::channel(), gpu.watchdog(1));
        buffer.map_async(wgpu::MapMode::Read, ..4 * words, move |result| drop(sender.send(result)));
        // Another thread's poll may be the one that runs the callback, a moment from now.
        loop {
            gpu.device.poll(wgpu::PollType::Poll).map_err(|error| gpu.fail(error))?;
            gpu.check().and_then(|()| watchdog())?;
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
