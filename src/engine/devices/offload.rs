//! Shares work that is not a [`crate::dp::Fill`], such as the sweeps of `near` and `parametric`, among the devices. Each round
//! of it goes through the usual queue.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::ThreadPool;

use super::Gpus;
use super::batches::{BatchSize, Batches};
use super::job_state::{Workload, cpu_fallback_warning};
use super::queue::{Load, Member, Queue};
use super::threads::FIRST_CELLS;
use crate::dp::{Pair, Scan, Task};
use crate::engine::{Aligner, Pairs, Summary, Warnings};
use crate::gpu::{Buffers, Gpu, Link, Sweeper, Weights};
use crate::{Error, Result, counted, lock};

/// A pair to sweep, with its weights. Those are `None` if they are too large for a GPU.
pub(crate) type SweepJob = (Pair, Option<Weights>);

pub(crate) struct Offload<'a> {
    pub aligner: &'a Aligner,
    pub task: Task<'a>,
    pub pool: &'a ThreadPool,
    warnings: Warnings,
    gpus: Gpus,
    /// The GPUs that have had work, each with its buffers. A sweep leaves its matrices in those, so no other run shares them.
    used: Mutex<Vec<(Arc<Gpu>, Arc<Buffers>)>>,
    used_cpu: AtomicBool,
    /// Whether the CPU has found a GPU's result wrong.
    is_distrusted: AtomicBool,
    declined: AtomicU64,
    started: Instant,
}

impl<'a> Offload<'a> {
    pub fn new(aligner: &'a Aligner, pairs: &Pairs<'a>) -> Result<Self> {
        let (started, warnings) = (Instant::now(), Warnings::new(aligner.listener.clone()));
        let task = Task { band: None, ..aligner.task(pairs, &warnings)? };
        let (pool, gpus) = (aligner.pool()?, aligner.gpus(&task, &warnings)?);
        let (used, used_cpu, is_distrusted, declined) = Default::default();
        Ok(Self { aligner, task, pool, warnings, gpus, used, used_cpu, is_distrusted, declined, started })
    }

    /// Returns the GPUs that take part in a round of `cells` cells. Under `auto`, only those that can start at once do.
    fn gpus_for(&self, sweeper: &Sweeper, cells: u128) -> Vec<Arc<Gpu>> {
        let (Self { aligner, warnings, .. }, workload) = (self, Workload::Sweeps(sweeper.kind));
        let load = Load { unfinished: cells, ..Load::default() };
        match &self.gpus {
            _ if self.is_distrusted.load(Relaxed) => Vec::new(),
            Gpus::Chosen(gpus) => gpus.clone(),
            Gpus::IfWorthwhile if aligner.repays_a_gpu(workload, load, self.pool.current_num_threads()) => {
                let Ok(Ok(found)) = aligner.search_for_gpus().wait(|| Err(())) else { return Vec::new() };
                found.warning.into_iter().for_each(|warning| warnings.add(warning));
                let usable = |opened: Result<Arc<Gpu>>| {
                    let checked = opened.and_then(|gpu| gpu.check().map(|()| gpu));
                    let gpu = checked.inspect_err(|error| warnings.add(cpu_fallback_warning(error))).ok()?;
                    (sweeper.is_ready_on(&gpu) && !aligner.job.is_outclassed(&gpu, workload)).then_some(gpu)
                };
                found.openings.iter().filter_map(|opening| usable(opening.ready()?)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn buffers_on(&self, gpu: &Arc<Gpu>) -> Arc<Buffers> {
        let mut used = lock(&self.used);
        let index = used.iter().position(|(other, _)| Arc::ptr_eq(other, gpu)).unwrap_or_else(|| {
            used.push((Arc::clone(gpu), Arc::default()));
            used.len() - 1
        });
        Arc::clone(&used[index].1)
    }

    /// Returns a result for each job, in order. A GPU runs `sweep` on a batch of the jobs. Then `finish` gets the batch's range
    /// of job indices and the GPU's output for each job, and computes on the CPU those that have `None`.
    pub fn share<S, T: Send>(
        &self,
        sweeper: &Sweeper,
        jobs: &[SweepJob],
        sweep: impl Fn(&Link, &[SweepJob]) -> Result<Vec<Option<S>>> + Sync,
        finish: impl Fn(Range<usize>, Vec<Option<S>>) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let (Self { aligner, task, .. }, workload) = (self, Workload::Sweeps(sweeper.kind));
        let indices = jobs.iter().map(|(pair, _)| (pair.query as usize, pair.target as usize));
        let pairs = Pairs::listed(task.queries, task.targets, indices)?;
        let (gpus, competes) =
            (self.gpus_for(sweeper, pairs.cells()), matches!(self.gpus, Gpus::IfWorthwhile));
        let queue = Queue::new(task, Batches::new(task, &pairs, false), pairs.cells(), competes);
        let join = |gpu: Option<&Arc<Gpu>>| {
            let size = BatchSize { pairs: usize::MAX, letters: u64::MAX, cells: u64::MAX };
            let speed = aligner.job.speed(gpu.map(Arc::as_ref), workload);
            (
                queue.join(Member { size, first_cells: gpu.map(|_| FIRST_CELLS[1]), workers: 1, speed }),
                gpu.cloned(),
            )
        };
        let mut members: Vec<_> = gpus.iter().map(Some).map(join).collect();
        members.extend((competes || gpus.is_empty()).then(|| join(None)));

        let serve = |(number, gpu): &(usize, Option<Arc<Gpu>>)| {
            let link =
                gpu.as_ref().map(|gpu| Link::new(gpu, &self.buffers_on(gpu), task, &aligner.tuning.gpu));
            let work = |scan: &Scan| {
                let job_range = scan.first_pair..scan.first_pair + scan.pair_count;
                let swept = match link.as_ref().filter(|_| !self.is_distrusted.load(Relaxed)) {
                    Some(link) => self.checked(
                        sweeper,
                        sweep(link, &jobs[job_range.clone()]),
                        &jobs[job_range.clone()],
                    )?,
                    None => None,
                };
                self.used_cpu.fetch_or(swept.is_none(), Relaxed);
                if competes && link.is_some() && swept.is_none() {
                    queue.leave(*number);
                }
                finish(job_range.clone(), swept.unwrap_or_else(|| job_range.map(|_| None).collect()))
            };
            queue.serve(*number, || gpu.as_ref().map_or(Duration::ZERO, |gpu| gpu.compile_time()), work);
        };
        let mut results = Vec::with_capacity(jobs.len());
        let drained = std::thread::scope(|scope| {
            let _stopper = queue.stopper();
            members
                .iter()
                .try_for_each(|member| crate::util::try_spawn(scope, || serve(member)).map(drop))?;
            queue.drain(
                || aligner.check_cancelled(),
                |batch| batch.map(|mut batch_results| results.append(&mut batch_results)),
            )
        });
        // Draining the queue marks the task as stopped. Undo that, since more rounds may follow.
        task.stopped.store(false, Relaxed);
        for (number, gpu) in &members {
            aligner.job.keep_speed(gpu.as_deref(), workload, queue.speed(*number));
            aligner.job.add_cpu_seconds(if gpu.is_none() { queue.load(*number).seconds } else { 0.0 });
        }
        drained.map(|()| results)
    }

    /// Returns a GPU's output for `jobs` and counts those that it declined. `None` means that it failed and the CPU is to do
    /// them.
    fn checked<S>(
        &self,
        sweeper: &Sweeper,
        swept: Result<Vec<Option<S>>>,
        jobs: &[SweepJob],
    ) -> Result<Option<Vec<Option<S>>>> {
        if let Some(refusal) = sweeper.refusal.get().filter(|_| swept.is_err()) {
            return self.stop_using_gpus(refusal).map(|()| None);
        }
        match swept {
            Ok(swept) => {
                let left = jobs
                    .iter()
                    .zip(&swept)
                    .filter(|(job, output)| output.is_none() && self.task.problem(job.0).cells() > 0);
                self.declined.fetch_add(left.count() as u64, Relaxed);
                Ok(Some(swept))
            }
            Err(error @ Error::Device(_))
                if matches!(self.gpus, Gpus::IfWorthwhile) && !self.task.is_stopped() =>
            {
                self.warnings.add(cpu_fallback_warning(&error));
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// Stops the use of the GPUs with a warning, after the CPU found a result of `shader` wrong.
    pub fn distrust(&self, shader: &str) -> Result<()> {
        self.stop_using_gpus(&format!("{shader} gave a wrong result"))
    }

    fn stop_using_gpus(&self, cause: &str) -> Result<()> {
        self.is_distrusted.store(true, Relaxed);
        self.used_cpu.store(true, Relaxed);
        let devices: Vec<_> = lock(&self.used).iter().map(|(gpu, _)| gpu.adapter.description()).collect();
        let warning = format!(
            "a GPU kernel failed, and the CPU did its work. Please report this line: {}: {cause}",
            devices.join(" + ")
        );
        self.aligner.fall_back(&self.warnings, warning)
    }

    pub fn summary(&self, pairs: u64, cells: u128) -> Summary {
        let declined = self.declined.load(Relaxed);
        if declined > 0 {
            self.warnings.add(format!(
                "{} done on the CPU: too large for the GPU's integers or buffers",
                counted(declined, "fill")
            ));
        }
        let mut names: Vec<_> = lock(&self.used).iter().map(|(gpu, _)| gpu.adapter.to_string()).collect();
        if names.is_empty() || self.used_cpu.load(Relaxed) {
            names.push(format!("CPU [{}]", counted(self.pool.current_num_threads() as u64, "thread")));
        }
        Summary {
            device: names.into(),
            pairs,
            kept: pairs,
            cells,
            elapsed: self.started.elapsed(),
            warnings: self.warnings.all(),
            stages: self.task.timings.stages(),
            counts: self.task.timings.counts(),
            kernels: Vec::new(),
        }
    }
}
