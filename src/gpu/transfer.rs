//! Sending a submission to the device, and reading its results back.

use std::ops::Range;
use std::sync::mpsc;
use std::time::Duration;

use wgpu::BufferUsages as Usage;

use super::adapter::{Gpu, LAUNCH_BINDING, Shader};
use super::plan::CELLS_PER_DISPATCH;
use crate::Result;
use crate::dp::{Stage, Timings};

/// The greatest alignment that a device may ask of a dynamic offset.
const LAUNCH_BYTES: usize = 256;
const TIMESTAMP_BYTES: u64 = 16;

/// A fault to cause on purpose, so that tests can see it survived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    LostDevice,
    FailedAllocation,
    /// Dispatches that seem to succeed and do nothing, as a timed-out one can on Metal.
    SkippedWork,
}

/// A buffer that grows to the largest size asked of it.
#[derive(Default)]
struct Reusable(Option<wgpu::Buffer>);

impl Reusable {
    fn sized(&mut self, gpu: &Gpu, bytes: u64, usage: Usage) -> wgpu::Buffer {
        self.0.take_if(|buffer| buffer.size() < bytes);
        let size = (bytes + bytes / 8).next_multiple_of(256).clamp(256, gpu.most_buffer_bytes()).max(bytes);
        let descriptor = wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.0.get_or_insert_with(|| gpu.device.create_buffer(&descriptor)).clone()
    }

    fn holding(&mut self, gpu: &Gpu, contents: &[u8], usage: Usage) -> wgpu::Buffer {
        let buffer = self.sized(gpu, contents.len() as u64, usage | Usage::COPY_DST);
        gpu.queue.write_buffer(&buffer, 0, contents);
        buffer
    }
}

/// The buffers of one submission in flight.
#[derive(Default)]
pub(super) struct Workspace {
    scheme: Reusable,
    launches: Reusable,
    letters: Reusable,
    crews: Reusable,
    tiles: Reusable,
    edges: Reusable,
    findings: Reusable,
    output: Reusable,
    timestamps: Reusable,
    read_back: Reusable,
}

pub(super) enum Letters<'a> {
    Resident(&'a wgpu::Buffer),
    Gathered(Vec<u8>),
}

/// Uploads letter codes that stay on the device for a whole run.
pub(super) fn upload_letters(gpu: &Gpu, codes: Vec<u8>) -> wgpu::Buffer {
    letter_buffer(gpu, &mut Reusable::default(), codes)
}

fn letter_buffer(gpu: &Gpu, buffer: &mut Reusable, mut codes: Vec<u8>) -> wgpu::Buffer {
    codes.resize(codes.len().next_multiple_of(4), 0);
    buffer.holding(gpu, &codes, Usage::STORAGE)
}

pub(super) struct Dispatch {
    pub shader: Shader,
    /// Its workgroups.
    pub crews: Range<u32>,
    /// Padding and idle lanes included.
    pub cells: u64,
}

/// What goes to the device at once: the contents or the size of each binding, and the dispatches.
pub(super) struct Work<'a> {
    pub scheme: &'a [u8],
    pub letters: Letters<'a>,
    pub crews: &'a [u8],
    pub tiles: &'a [u8],
    pub edge_bytes: u64,
    pub finding_bytes: u64,
    pub output_bytes: u64,
    pub dispatches: &'a [Dispatch],
}

/// A submission that the device is working on.
pub(super) struct InFlight {
    nonce: u32,
    finding_bytes: u64,
    output_bytes: u64,
    workspace: Workspace,
    read_back: wgpu::Buffer,
    index: wgpu::SubmissionIndex,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

/// What the device wrote.
pub(super) struct Results<'a> {
    /// What the marks among the findings were made from.
    pub nonce: u32,
    pub findings: &'a [u8],
    /// Directions, or matrices.
    pub output: &'a [u32],
}

impl Workspace {
    pub fn submit(mut self, gpu: &Gpu, work: Work, fault: Option<(Fault, u32)>) -> Result<InFlight> {
        let Work { dispatches, finding_bytes, output_bytes, .. } = work;
        let number = gpu.next_submission();
        let fault = fault.filter(|&(_, from)| number >= from).map(|(fault, _)| fault);
        let nonce = (number + 1).wrapping_mul(0x9e37_79b9);
        let mut launches = vec![[0; LAUNCH_BYTES / 4]; dispatches.len()];
        for (launch, dispatch) in launches.iter_mut().zip(dispatches) {
            launch[..2].copy_from_slice(&[dispatch.crews.start, nonce]);
        }

        let edge_bytes = if fault == Some(Fault::FailedAllocation) { 1 << 50 } else { work.edge_bytes };
        let buffers = [
            self.scheme.holding(gpu, work.scheme, Usage::UNIFORM),
            self.launches.holding(gpu, bytemuck::cast_slice(&launches), Usage::UNIFORM),
            match work.letters {
                Letters::Resident(buffer) => buffer.clone(),
                Letters::Gathered(codes) => letter_buffer(gpu, &mut self.letters, codes),
            },
            self.crews.holding(gpu, work.crews, Usage::STORAGE),
            self.tiles.holding(gpu, work.tiles, Usage::STORAGE),
            self.edges.sized(gpu, edge_bytes, Usage::STORAGE),
            self.findings.sized(gpu, finding_bytes, Usage::STORAGE | Usage::COPY_SRC),
            self.output.sized(gpu, output_bytes, Usage::STORAGE | Usage::COPY_SRC),
        ];
        let read_bytes = TIMESTAMP_BYTES + output_bytes + finding_bytes;
        let read_back = self.read_back.sized(gpu, read_bytes, Usage::MAP_READ | Usage::COPY_DST);
        if fault == Some(Fault::LostDevice) {
            gpu.device.destroy();
        }
        gpu.check()?;

        let clock = gpu.has(wgpu::Features::TIMESTAMP_QUERY).then(|| {
            gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2,
            })
        });
        if fault != Some(Fault::SkippedWork) {
            dispatch(gpu, dispatches, &bind(gpu, &buffers), clock.as_ref());
        }
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        if let Some(clock) = clock.filter(|_| fault.is_none()) {
            let resolved =
                self.timestamps.sized(gpu, TIMESTAMP_BYTES, Usage::QUERY_RESOLVE | Usage::COPY_SRC);
            encoder.resolve_query_set(&clock, 0..2, &resolved, 0);
            encoder.copy_buffer_to_buffer(&resolved, 0, &read_back, 0, TIMESTAMP_BYTES);
        }
        // The findings go last, so that their marks vouch for the output too.
        let [.., findings, output] = &buffers;
        encoder.copy_buffer_to_buffer(output, 0, &read_back, TIMESTAMP_BYTES, output_bytes);
        encoder.copy_buffer_to_buffer(findings, 0, &read_back, TIMESTAMP_BYTES + output_bytes, finding_bytes);
        let index =
            gpu.queue.submit([encoder.finish()]).ok_or_else(|| gpu.fail("it refused a submission"))?;
        let (sender, mapped) = mpsc::channel();
        read_back.map_async(wgpu::MapMode::Read, ..read_bytes, move |result| drop(sender.send(result)));
        gpu.check()?;
        Ok(InFlight { nonce, finding_bytes, output_bytes, workspace: self, read_back, index, mapped })
    }
}

fn bind(gpu: &Gpu, buffers: &[wgpu::Buffer]) -> wgpu::BindGroup {
    let entries = (0..).zip(buffers).map(|(binding, buffer)| {
        let size = if binding == LAUNCH_BINDING { wgpu::BufferSize::new(16) } else { None };
        let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size });
        wgpu::BindGroupEntry { binding, resource }
    });
    let entries: Vec<_> = entries.collect();
    gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &gpu.layout,
        entries: &entries,
    })
}

/// Queues the dispatches, in command buffers small enough for a watchdog.
fn dispatch(gpu: &Gpu, all: &[Dispatch], bindings: &wgpu::BindGroup, clock: Option<&wgpu::QuerySet>) {
    let mut start = 0;
    while start < all.len() {
        let (mut end, mut cells) = (start, 0);
        while end < all.len() && cells < CELLS_PER_DISPATCH {
            cells += all[end].cells;
            end += 1;
        }
        let timestamp_writes = clock.filter(|_| start == 0 || end == all.len()).map(|query_set| {
            wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: (start == 0).then_some(0),
                end_of_pass_write_index: (end == all.len()).then_some(1),
            }
        });
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        let mut pass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for (index, dispatch) in all.iter().enumerate().take(end).skip(start) {
            pass.set_pipeline(&gpu.pipeline(dispatch.shader));
            pass.set_bind_group(0, bindings, &[(index * LAUNCH_BYTES) as u32]);
            pass.dispatch_workgroups(dispatch.crews.len() as u32, 1, 1);
        }
        drop(pass);
        gpu.queue.submit([encoder.finish()]);
        start = end;
    }
}

impl InFlight {
    /// Waits for the device and hands its results to `read`. Returns the buffers for another use.
    pub fn finish(
        self,
        gpu: &Gpu,
        timings: &Timings,
        read: impl FnOnce(Results) -> Result<()>,
    ) -> Result<Workspace> {
        timings.measure(Stage::Fill, || {
            let wait = wgpu::PollType::Wait { submission_index: Some(self.index.clone()), timeout: None };
            gpu.device.poll(wait).map_err(|error| gpu.fail(error))?;
            gpu.check()?;
            // Another thread's poll may be the one that runs the callback, a moment from now.
            loop {
                match self.mapped.recv_timeout(Duration::from_millis(1)) {
                    Ok(mapped) => return mapped.map_err(|error| gpu.fail(error)),
                    Err(mpsc::RecvTimeoutError::Disconnected) => return Err(gpu.fail("results were dropped")),
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        gpu.device.poll(wgpu::PollType::Poll).map_err(|error| gpu.fail(error))?
                    }
                };
                gpu.check()?;
            }
        })?;
        let Self { nonce, finding_bytes, output_bytes, .. } = self;
        let view = self.read_back.get_mapped_range(..TIMESTAMP_BYTES + output_bytes + finding_bytes);
        let view = view.map_err(|error| gpu.fail(error))?;
        let (timestamps, rest) = view.split_at(TIMESTAMP_BYTES as usize);
        let (output, findings) = rest.split_at(output_bytes as usize);
        let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(timestamps);
        let nanoseconds = end.saturating_sub(start) as f64 * f64::from(gpu.queue.get_timestamp_period());
        timings.add(Stage::Kernels, Duration::from_nanos(nanoseconds as u64));
        read(Results { nonce, findings, output: bytemuck::cast_slice(output) })?;
        drop(view);
        self.read_back.unmap();
        Ok(self.workspace)
    }
}
