//! The buffers that a job keeps on one device, from batch to batch and from run to run.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wgpu::BufferUsages as Usage;

use super::device::{Failure, Gpu};
use crate::dp::{Counter, Stage, Timings};
use crate::lock;

/// If allocations fail until the limit is below this, the GPU is given up.
const LEAST_BYTES: u64 = 2 << 20;
/// How many spare buffers are kept. A run needs one for its letters, and one for the targets of each of a few kinds of kernel.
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
    /// The buffers that only shaders use: edges, tile results, and directions or matrices. A queue runs in order, so one set
    /// serves all the batches in flight.
    pub(super) scratch: Mutex<[Reusable; 3]>,
    pub(super) workspaces: Mutex<Vec<Workspace>>,
    /// The buffers that held the sequences of earlier runs, sorted by size.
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

    /// Frees what it can after a failed allocation, and lowers the limit to half of `bytes`. Returns whether that is still
    /// enough.
    pub(super) fn halve(&self, bytes: u64) -> bool {
        self.limit.fetch_min(bytes / 2, Relaxed);
        lock(&self.workspaces).clear();
        lock(&self.spares).clear();
        // A hung call may hold the scratch buffers, so do not wait for them.
        if let Ok(mut scratch) = self.scratch.try_lock() {
            *scratch = Default::default();
        }
        bytes / 2 >= LEAST_BYTES
    }

    /// Takes the smallest spare buffer of at least `bytes`. The result is empty if there is none.
    pub(super) fn take_spare(&self, bytes: u64) -> Reusable {
        let mut spares = lock(&self.spares);
        let index = spares.partition_point(|spare| spare.size() < bytes);
        Reusable((index < spares.len()).then(|| spares.remove(index)))
    }

    /// Adds `buffers` to the spares, and keeps the largest [`MOST_SPARES`].
    pub(super) fn keep_spares(&self, buffers: Vec<wgpu::Buffer>) {
        let mut spares = lock(&self.spares);
        spares.extend(buffers);
        spares.sort_by_key(wgpu::Buffer::size);
        let surplus = spares.len().saturating_sub(MOST_SPARES);
        spares.drain(..surplus);
    }
}
