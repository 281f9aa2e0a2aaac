//! Connects a task to one device: uploads data, runs waves, and reads their output back.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use wgpu::BufferUsages as Usage;

use super::buffers::{Buffers, Workspace};
use super::device::{Failure, Gpu, Interest};
use super::flight::{self, Flight};
use super::shader::Shader;
use super::waves::Wave;
use super::{Fault, GpuTuning};
use crate::dp::{Task, Timings};
use crate::lock;

pub(super) enum Input {
    Resident(wgpu::Buffer),
    /// Bytes to upload. Their length is a multiple of 4.
    Bytes(Vec<u8>),
}

impl Input {
    pub const NONE: Self = Self::Bytes(Vec::new());

    pub fn of<T: bytemuck::Pod>(values: &[T]) -> Self {
        Self::Bytes(bytemuck::cast_slice(values).to_vec())
    }
}

/// The contents or the size of each binding.
pub(super) struct Work {
    pub scheme: Vec<u8>,
    /// The letters, and then bindings 4 and 5.
    pub inputs: [Input; 3],
    pub scratch_bytes: [u64; 3],
    pub output_words: u64,
    /// How many words at the start of the output are cleared to 0 first.
    pub cleared_words: u64,
    /// How many words at the start of the output are read back as soon as the work is done.
    pub wanted_words: u64,
    pub fault: Option<Fault>,
}

/// The output of finished work, and the time that the device spent on it.
pub(super) struct Done {
    pub words: Vec<u32>,
    pub busy: Duration,
    /// The buffers that hold the whole output. Return them with [`Link::release`].
    pub workspace: Workspace,
}

pub(crate) struct Link<'a> {
    pub gpu: Arc<Gpu>,
    pub(super) task: &'a Task<'a>,
    pub(super) buffers: Arc<Buffers>,
    has_timestamps: bool,
    /// The buffers that [`Self::upload`] has filled.
    uploads: Mutex<Vec<wgpu::Buffer>>,
}

impl<'a> Link<'a> {
    pub fn new(gpu: &Arc<Gpu>, buffers: &Arc<Buffers>, task: &'a Task<'a>, tuning: &GpuTuning) -> Self {
        // Timestamps are taken only on request, since on Metal a failed counter buffer loses the device.
        let has_timestamps =
            tuning.timestamps && tuning.fault.is_none() && gpu.has(wgpu::Features::TIMESTAMP_QUERY);
        Self {
            gpu: Arc::clone(gpu),
            task,
            buffers: Arc::clone(buffers),
            has_timestamps,
            uploads: Mutex::default(),
        }
    }

    /// Runs `work` on a driver thread, and adds its timings to the task's.
    fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Gpu, &Interest, &Timings) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let timings = Arc::new(Timings::default());
        let shared = Arc::clone(&timings);
        let result = self.gpu.call(self.task, move |gpu, interest| work(gpu, interest, &shared));
        self.task.timings.absorb(&timings);
        result
    }

    /// Uploads what stays on the device for a whole run.
    pub(super) fn upload(&self, contents: &[u8]) -> Result<wgpu::Buffer, Failure> {
        let (mut buffer, contents) = (self.buffers.take_spare(contents.len() as u64), contents.to_vec());
        let buffer =
            self.call(move |gpu, _, timings| buffer.holding(gpu, timings, &contents, Usage::STORAGE))?;
        lock(&self.uploads).push(buffer.clone());
        Ok(buffer)
    }

    /// The size of a subgroup, as a shader sees it.
    pub(super) fn subgroup_size(&self) -> Result<u32, Failure> {
        if let Some(&size) = self.gpu.subgroup_size.get() {
            return Ok(size);
        }
        self.gpu.compile(self.task, &[Shader::SubgroupSize])?;
        let wave =
            Wave { entries: vec![0u32], workgroups: vec![(1, 0)], ..Wave::new(Shader::SubgroupSize, 0, 0) };
        let work = Work {
            scheme: Vec::new(),
            inputs: [Input::NONE; 3],
            scratch_bytes: [0; 3],
            output_words: 1,
            cleared_words: 1,
            wanted_words: 1,
            fault: None,
        };
        let words = self.release(self.run(work, |flight| flight.add(wave))?);
        Ok(*self.gpu.subgroup_size.get_or_init(|| words[0]))
    }

    /// Runs the waves that `add_waves` adds, whose shaders must be compiled, and waits for their output.
    pub(super) fn run(
        &self,
        work: Work,
        add_waves: impl FnOnce(&mut Flight) -> Result<(), Failure> + Send + 'static,
    ) -> Result<Done, Failure> {
        let (buffers, has_timestamps) = (Arc::clone(&self.buffers), self.has_timestamps);
        self.call(move |gpu, interest, timings| {
            let mut flight = Flight::start(gpu, interest, timings, &buffers, work, has_timestamps)?;
            add_waves(&mut flight)?;
            flight.finish()
        })
    }

    /// Reads the output up to word `end`, if less of it came back with the work.
    pub(super) fn read_up_to(&self, mut done: Done, end: u64) -> Result<Done, Failure> {
        let missing: Range<u64> = done.words.len() as u64..end;
        if missing.is_empty() {
            return Ok(done);
        }
        self.call(move |gpu, _, timings| {
            let mut words = flight::read(gpu, timings, &mut done.workspace, missing)?;
            // The first word comes again last, which shows that the copy ran.
            if words.pop() != done.words.first().copied() {
                return Err(Failure::Unfinished);
            }
            done.words.append(&mut words);
            Ok(done)
        })
    }

    /// Returns the words that were read, and frees the batch's buffers for the next.
    pub(super) fn release(&self, done: Done) -> Vec<u32> {
        lock(&self.buffers.workspaces).push(done.workspace);
        done.words
    }
}

impl Drop for Link<'_> {
    /// Hands the uploads' buffers to the job's next run, unless abandoned work may still read them.
    fn drop(&mut self) {
        if !self.gpu.is_behind() {
            self.buffers.keep_spares(std::mem::take(&mut lock(&self.uploads)));
        }
    }
}
