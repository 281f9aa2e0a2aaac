//! The fill on a GPU, for affine gap costs. The kernel is `shaders/fill.wgsl`.

mod adapter;
mod collect;
mod kernel;
mod plan;
mod scheme;
mod sweep;
mod transfer;

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::ThreadPool;
use rayon::prelude::*;

use self::adapter::Shader;
pub use self::adapter::{Adapter, adapters};
pub(crate) use self::adapter::{BINDINGS, Gpu};
use self::collect::Nibbles;
#[cfg(test)]
pub(crate) use self::kernel::Source;
use self::kernel::Style;
pub(crate) use self::kernel::{Exchange, Kernel};
use self::plan::{Job, Limits, Submission};
use self::scheme::{Codes, Scheme};
pub(crate) use self::sweep::{Sweep, Sweeper, Swept, Weights};
pub(crate) use self::transfer::Fault;
use self::transfer::{InFlight, Letters, Results, Work, Workspace};
use crate::dp::{Best, Detail, Fill, Outcomes, Pair, Part, Stage, Task, Walker};
use crate::scoring::Affine;
use crate::{Result, lock};

/// Submissions in flight for one batch: the device fills one while the CPU walks the other.
const IN_FLIGHT: usize = 2;
/// Larger buffers would cost memory and gain nothing, since read-back sets the pace.
const MOST_BUFFER_BYTES: u64 = 32 << 20;

/// Choices that change speed and never results. Tests and benchmarks vary them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GpuTuning {
    /// Whether to use subgroups, 16-bit integers and limits beyond WebGPU's defaults.
    pub extras: bool,
    pub exchange: Option<Exchange>,
    pub packed: bool,
    pub unrolled: Option<bool>,
    pub stages_table: Option<bool>,
    /// Bounds the work of one invocation. Lavapipe ends loops silently after 65,535 iterations in
    /// all, which this many rows stay below even if the loop over a lane's columns is not unrolled.
    pub rows_per_tile: u32,
    /// Sets with more letters than this go up piece by piece, with the pairs that need them.
    pub most_resident_letters: u64,
    /// Runs with different numbers get different devices. Lavapipe compiles on one thread a device.
    pub device_set: usize,
    /// A fault to cause, from the submission of this number on.
    pub fault: Option<(Fault, u32)>,
}

impl Default for GpuTuning {
    fn default() -> Self {
        Self {
            extras: true,
            exchange: None,
            packed: true,
            unrolled: None,
            stages_table: None,
            rows_per_tile: 1536,
            most_resident_letters: u64::MAX,
            device_set: 0,
            fault: None,
        }
    }
}

pub(crate) struct GpuFill<'a> {
    gpu: &'a Gpu,
    task: &'a Task<'a>,
    gaps: Affine,
    pool: &'a ThreadPool,
    tuning: GpuTuning,
    style: Style,
    limits: Limits,
    codes: Codes,
    /// Both sets' letters, and where the targets start among them.
    resident: Option<(wgpu::Buffer, u32)>,
    workspaces: Mutex<Vec<Workspace>>,
    /// Cells of real pairs, and cells computed with padding and idle lanes.
    cells: [AtomicU64; 2],
}

impl<'a> GpuFill<'a> {
    /// Uploads the sequences. The fill's buffers for one batch take at most `memory` bytes.
    pub fn new(
        gpu: &'a Gpu,
        task: &'a Task<'a>,
        gaps: Affine,
        pool: &'a ThreadPool,
        tuning: GpuTuning,
        memory: u64,
    ) -> Self {
        let codes = Codes::new(task);
        let sets = if std::ptr::eq(task.queries, task.targets) {
            &[task.queries][..]
        } else {
            &[task.queries, task.targets]
        };
        let mut encoded = codes.position_rows(task);
        let letters = encoded.len() + sets.iter().map(|set| set.all_letters().len()).sum::<usize>();
        let resident = (letters as u64 + 4 <= gpu.most_buffer_bytes().min(tuning.most_resident_letters))
            .then(|| {
                task.timings.measure(Stage::Upload, || {
                    encoded.reserve(letters + 4);
                    sets.iter().for_each(|set| codes.encode(set.all_letters(), &mut encoded));
                    (
                        transfer::upload_letters(gpu, encoded),
                        (letters - task.targets.all_letters().len()) as u32,
                    )
                })
            });
        let exchange = tuning.exchange.unwrap_or(gpu.best_exchange());
        let is_hardware = !gpu.adapter.is_software();
        let style = Style {
            exchange,
            unrolled: tuning.unrolled.unwrap_or(is_hardware),
            stages_table: tuning.stages_table.unwrap_or(is_hardware),
        };
        // At most four buffers of a submission are large at once.
        let buffer_bytes =
            (memory / (4 * IN_FLIGHT as u64)).min(MOST_BUFFER_BYTES).min(gpu.most_buffer_bytes() / 2);
        let limits = Limits {
            most_lanes: gpu.most_lanes(exchange),
            rows_per_tile: tuning.rows_per_tile,
            buffer_bytes,
            gathers_letters: resident.is_none(),
        };
        let (workspaces, cells) = Default::default();
        Self { gpu, task, gaps, pool, tuning, style, limits, codes, resident, workspaces, cells }
    }

    /// The cells of the pairs given to the device so far, and the cells that it computed for them.
    pub fn cells(&self) -> [u64; 2] {
        [0, 1].map(|index| self.cells[index].load(Relaxed))
    }

    /// Runs one kernel, and returns the slots that it could not take or that overflowed.
    fn run(
        &self,
        detail: Detail,
        packed: bool,
        pairs: &[Pair],
        slots: Vec<u32>,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        let Self { gpu, task, .. } = *self;
        let scheme = Scheme::new(task, self.gaps, &self.codes, self.style, detail, packed);
        let (taken, mut declined): (Vec<u32>, Vec<u32>) = slots.iter().partition(|&&slot| {
            let (rows, columns) = task.lengths(pairs[slot as usize]);
            rows > 0 && columns > 0 && scheme.holds(task, rows, columns)
        });
        let (jobs, unsuited) =
            self.on_pool(Stage::Plan, || plan::jobs(task, pairs, &taken, scheme.kernel, &self.limits));
        declined.extend(unsuited);
        for bin in jobs.chunk_by(|a, b| a.shape.tile == b.shape.tile) {
            task.timings
                .measure(Stage::Compile, || gpu.pipeline(Shader::Fill(scheme.kernel, bin[0].shape.tile)));
        }

        let (mut waiting, mut in_flight) = (&jobs[..], VecDeque::new());
        loop {
            while !waiting.is_empty() && in_flight.len() < IN_FLIGHT {
                let (now, later) = waiting.split_at(plan::fitting(waiting, scheme.kernel, &self.limits));
                in_flight.push_back(self.submit(&scheme, pairs, now)?);
                waiting = later;
            }
            let Some((submission, oldest)) = in_flight.pop_front() else { return Ok(declined) };
            let read =
                |results: Results| self.collect(&scheme, pairs, &submission, results, out, &mut declined);
            let workspace = oldest.finish(gpu, &task.timings, read)?;
            lock(&self.workspaces).push(workspace);
        }
    }

    fn on_pool<T: Send>(&self, stage: Stage, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(|| self.task.timings.measure(stage, work))
    }

    fn submit(&self, scheme: &Scheme, pairs: &[Pair], jobs: &[Job]) -> Result<(Submission, InFlight)> {
        let Task { queries, targets, .. } = *self.task;
        let mut gathered =
            if self.resident.is_some() { Vec::new() } else { self.codes.position_rows(self.task) };
        let place = |pairs: [Pair; 2]| {
            let (query, both) = (pairs[0].query as usize, pairs.map(|pair| pair.target as usize));
            if let Some((_, first_target)) = self.resident {
                return (
                    queries.offset(query) as u32,
                    both.map(|target| first_target + targets.offset(target) as u32),
                );
            }
            let mut gather = |letters: &[u8]| {
                self.codes.encode(letters, &mut gathered);
                (gathered.len() - letters.len()) as u32
            };
            (
                if self.task.is_by_position() {
                    queries.offset(query) as u32
                } else {
                    gather(queries.letters(query))
                },
                both.map(|target| gather(targets.letters(target))),
            )
        };
        let submission = self.on_pool(Stage::Plan, || {
            Submission::new(self.task, pairs, jobs, scheme.kernel, &self.limits, place)
        });
        self.cells[1].fetch_add(submission.dispatches.iter().map(|dispatch| dispatch.cells).sum(), Relaxed);
        let letters = self
            .resident
            .as_ref()
            .map_or(Letters::Gathered(gathered), |(buffer, _)| Letters::Resident(buffer));
        let workspace = lock(&self.workspaces).pop().unwrap_or_default();
        let work = Work {
            scheme: &scheme.bytes,
            letters,
            crews: bytemuck::cast_slice(&submission.crews),
            tiles: bytemuck::cast_slice(&submission.tiles),
            edge_bytes: 8 * submission.edges,
            finding_bytes: (submission.tiles.len() * size_of::<kernel::Finding>()) as u64,
            output_bytes: 4 * submission.direction_words,
            dispatches: &submission.dispatches,
        };
        let in_flight = self
            .task
            .timings
            .measure(Stage::Upload, || workspace.submit(self.gpu, work, self.tuning.fault))?;
        Ok((submission, in_flight))
    }

    fn collect(
        &self,
        scheme: &Scheme,
        pairs: &[Pair],
        submission: &Submission,
        results: Results,
        out: &mut Outcomes,
        overflowed: &mut Vec<u32>,
    ) -> Result<()> {
        let task = self.task;
        let ends = task.timings.measure(Stage::ReadBack, || {
            collect::best_ends(submission, bytemuck::cast_slice(results.findings), results.nonce)
        });
        let ends = ends.ok_or_else(|| self.gpu.unfinished())?;
        let traced = scheme.kernel.detail == Detail::Alignment;
        let collect_job = |(mut part, mut overflowed, mut cells): (Part, Vec<u32>, u64),
                           (job, ends): (&Job, &[Best; 2])| {
            let slots = &job.slots[..if job.slots[0] == job.slots[1] { 1 } else { 2 }];
            if ends.iter().any(|end| scheme.overflowed(task, job.rows as usize, end.score)) {
                overflowed.extend_from_slice(slots);
                return (part, overflowed, cells);
            }
            for (&slot, &end) in slots.iter().zip(ends) {
                let problem = task.problem(pairs[slot as usize]);
                let best = problem.best_border_end().or(end);
                cells += problem.cells();
                if traced {
                    let nibbles =
                        Nibbles::new(results.output, job, problem.target.len(), self.limits.rows_per_tile);
                    part.push_traced(slot, best, |runs| Walker::new(&problem, best, runs).trace(&nibbles));
                } else {
                    part.push_end(slot, best);
                }
            }
            (part, overflowed, cells)
        };
        let stage = if traced { Stage::Traceback } else { Stage::ReadBack };
        let parts: Vec<_> = self.on_pool(stage, || {
            submission.jobs.par_iter().zip(&ends).fold(Default::default, collect_job).collect()
        });
        for (part, slots, cells) in parts {
            out.absorb(part);
            overflowed.extend(slots);
            self.cells[0].fetch_add(cells, Relaxed);
        }
        Ok(())
    }
}

impl Fill for GpuFill<'_> {
    fn fill(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        self.gpu.check()?;
        if detail == Detail::Score && self.tuning.packed && self.gpu.has(wgpu::Features::SHADER_I16) {
            slots = self.run(detail, true, pairs, slots, out)?;
        }
        self.run(detail, false, pairs, slots, out)
    }
}
