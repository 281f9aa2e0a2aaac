//! The buffers that a job keeps on one device, from batch to batch and from run to run.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wgpu::BufferUsages as Usage;

use super::device::{Failure, Gpu};
use crate::dp::{Counter, Stage, Timings};
use crate::lock;

/// A card that cannot spare this much is given up.
const LEAST_BYTES: u64 = 2 << 20;
/// A run has its letters, and the targets of a few kinds of kernel.
const MOST_SPARES: usize = 4;

/// A buffer that grows to the largest size asked of it. Its methods call the driver.
#[derive(Default)]
pub(super) struct Reusable(pub Option<wgpu::Buffer>);

impl Reusable {
    pub fn sized(
        &mut self,
        gpu: &Gpu,
        timings: &Timings,
        bytes: u64,
        usage: Usage,
    ) -> Result<wgpu::Buffer, Failure> {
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
        timings.count(Counter::BuffersCreated, 1);
        Ok(self.0.insert(buffer).clone())
    }

    pub fn holding(
        &mut self,
        gpu: &Gpu,
        timings: &Timings,
        contents: &[u8],
        usage: Usage,
    ) -> Result<wgpu::Buffer, Failure> {
        let buffer = self.sized(gpu, timings, contents.len() as u64, usage | Usage::COPY_DST)?;
        timings.count(Counter::BytesUploaded, contents.len() as u64);
        timings.measure(Stage::Upload, || gpu.queue.write_buffer(&buffer, 0, contents));
        Ok(buffer)
    }
}

/// The buffers of one batch in flight.
#[derive(Default)]
pub(super) struct Workspace {
    pub scheme: Reusable,
    pub launches: Reusable,
    pub entries: Reusable,
    pub inputs: [Reusable; 3],
    pub output: Reusable,
    pub timestamps: Reusable,
    pub read_back: Reusable,
}

pub(crate) struct Buffers {
    /// What the shaders keep to themselves: edges, tile results, and directions or matrices.
    /// A queue runs in order, so one set serves all the batches in flight.
    pub(super) scratch: Mutex<[Reusable; 3]>,
    pub(super) workspaces: Mutex<Vec<Workspace>>,
    /// Those that held the sequences of runs that have ended.
    spares: Mutex<Vec<wgpu::Buffer>>,
    /// The most that the scratch buffers, or one batch's output, may take. It falls when an allocation fails.
    limit: AtomicU64,
}

impl Default for Buffers {
    fn default() -> Self {
        let (scratch, workspaces, spares) = Default::default();
        Self { scratch, workspaces, spares, limit: u64::MAX.into() }
    }
}

impl Buffers {
    pub(super) fn limit(&self) -> u64 {
        self.limit.load(Relaxed)
    }

    /// Frees what it can, and lowers the limit to half of the `bytes` that were too many. Returns whether that leaves enough.
    pub(super) fn halve(&self, bytes: u64) -> bool {
        self.limit.fetch_min(bytes / 2, Relaxed);
        lock(&self.workspaces).clear();
        lock(&self.spares).clear();
        // A hung call may hold them.
        if let Ok(mut scratch) = self.scratch.try_lock() {
            *scratch = Default::default();
        }
        bytes / 2 >= LEAST_BYTES
    }

    /// The smallest spare buffer that holds so many bytes, or an empty one.
    pub(super) fn take_spare(&self, bytes: u64) -> Reusable {
        let mut spares = lock(&self.spares);
        let place = spares.partition_point(|spare| spare.size() < bytes);
        Reusable((place < spares.len()).then(|| spares.remove(place)))
    }

    /// Keeps the largest of these and the earlier spares.
    pub(super) fn keep_spares(&self, buffers: Vec<wgpu::Buffer>) {
        let mut spares = lock(&self.spares);
        spares.extend(buffers);
        spares.sort_by_key(wgpu::Buffer::size);
        let surplus = spares.len().saturating_sub(MOST_SPARES);
        spares.drain(..surplus);
    }
}
