//! The threads that serve a run's queue: two for the CPU, and two for each GPU.

use std::sync::{Arc, Mutex};
use std::thread::Scope;
use std::time::Duration;

use rayon::ThreadPool;

use super::batches::BatchSize;
use super::job_state::{FoundGpus, Workload, cpu_fallback_warning};
use super::queue::{Member, Queue};
use super::worker::{Shared, Worker};
use crate::dp::{Detail, Fill, Task};
use crate::engine::Aligner;
use crate::engine::hits::FinishedBatch;
use crate::gpu::{Gpu, GpuFill, Resources};
use crate::util::try_spawn;
use crate::{End, Error, Mode, Result, lock};

/// The number of batches that each device works on at once: one is planned or traced while the other is filled.
pub(in crate::engine) const WORKERS_PER_DEVICE: usize = 2;
/// The cells of a GPU's first batch: first for a hardware GPU that the user chose, then for `auto` or a software driver.
pub(crate) const FIRST_CELLS: [u64; 2] = [1 << 32, 1 << 28];

/// A GPU that took part in a run.
pub(in crate::engine) struct Served {
    pub number: usize,
    pub name: String,
    pub kernels: Vec<String>,
    /// The warning about kernels that failed, if any did.
    pub warning: Option<String>,
}

pub(in crate::engine) struct Threads<'a, 'q> {
    pub aligner: &'a Aligner,
    pub shared: &'a Shared<'a>,
    pub queue: &'a Queue<'q, FinishedBatch>,
    pub workload: Workload,
    pub is_ranked: bool,
    pub cells: u128,
    pub served: Mutex<Vec<Served>>,
    /// The error of a thread that could not start, which ends the run.
    pub unstarted: Mutex<Option<Error>>,
}

impl<'a> Threads<'a, '_> {
    fn spawn<'s>(&'s self, scope: &'s Scope<'s, '_>, work: impl FnOnce() + Send + 's) {
        if let Err(error) = try_spawn(scope, work) {
            *lock(&self.unstarted) = Some(error);
        }
    }

    /// Whether the memory for results grows with the lengths of the sequences. It does not for long targets with both ends
    /// free, where an alignment covers only a short stretch.
    fn grows_with_letters(&self) -> bool {
        let floats = [End::TargetStart, End::TargetEnd].iter().all(|&end| self.aligner.mode.is_free(end));
        self.aligner.details().0 == Detail::Alignment && (!floats || self.shared.long_targets.is_empty())
    }

    fn sifted(&self, size: BatchSize) -> BatchSize {
        let growth = self.shared.sieve.as_ref().map(|sieve| sieve.batch_growth());
        // Few pairs pass the prefilter, and it takes many to fill the lanes.
        let growth = growth.or(self.shared.prefilter.is_some().then_some(8));
        let size = growth.map_or(size, |growth| size.grown(growth, self.aligner.memory));
        // A scan for sites has a query in each lane, and its time does not follow the cells.
        let has_sites = self.aligner.mode == Mode::FIT && self.aligner.filter.threshold.is_some();
        let factor = if has_sites && !self.shared.long_targets.is_empty() {
            (self.aligner.memory >> 26).clamp(1, 16)
        } else {
            1
        };
        BatchSize { cells: size.cells.saturating_mul(factor), ..size }
    }

    /// Adds the CPU to the queue, and returns its device number.
    pub fn join_cpu(&self) -> usize {
        let Self { aligner, shared, queue, .. } = *self;
        let size = BatchSize::for_cpu(
            aligner.memory,
            shared.pool.current_num_threads(),
            self.grows_with_letters(),
            aligner.filters_on_scores(),
        );
        let speed = aligner.job.speed(None, self.workload);
        queue.join(Member { size: self.sifted(size), first_cells: None, workers: WORKERS_PER_DEVICE, speed })
    }

    pub fn start_cpu<'s>(&'s self, scope: &'s Scope<'s, '_>, number: usize) {
        let Self { aligner, shared, queue, .. } = *self;
        for _ in 0..WORKERS_PER_DEVICE {
            let worker = Worker { shared, gpu: None, pool: shared.pool };
            self.spawn(scope, move || {
                queue.serve(number, Duration::default, |scan| aligner.select(&worker, scan, self.is_ranked))
            });
        }
    }

    /// Lets the hardware GPUs join the CPU: at once those that are open, and the others as they open.
    /// `pool` is for the host's share of their work.
    pub fn start_any_gpus<'s>(&'s self, scope: &'s Scope<'s, '_>, pool: &'a ThreadPool) {
        let Self { aligner, shared: &Shared { task, warnings, .. }, workload, .. } = *self;
        let start = move |opened: Result<Arc<Gpu>>| match opened {
            // A GPU that failed in an earlier run has been warned about already.
            Ok(gpu) if gpu.check().is_err() || aligner.job.is_outclassed(&gpu, workload) => (),
            Ok(gpu) => self.start_gpus(scope, vec![gpu], pool),
            Err(_) if task.is_stopped() => (),
            Err(error) => warnings.add(cpu_fallback_warning(&error)),
        };
        let start_all = move |search: Result<Result<FoundGpus, String>>| {
            let failed = |cause| FoundGpus {
                warning: Some(cpu_fallback_warning(&Error::Device(cause))),
                ..FoundGpus::default()
            };
            let FoundGpus { openings, warning } =
                search.map(|found| found.unwrap_or_else(failed)).unwrap_or_default();
            warning.into_iter().for_each(|warning| warnings.add(warning));
            for opening in openings {
                match opening.ready() {
                    Some(opened) => start(opened),
                    None => self.spawn(scope, move || start(opening.wait(|| task.check_stopped()))),
                }
            }
        };
        let search = aligner.search_for_gpus();
        let finish = move || start_all(search.wait(|| task.check_stopped()));
        if search.is_done() { finish() } else { self.spawn(scope, finish) }
    }

    pub fn start_gpus<'s>(&'s self, scope: &'s Scope<'s, '_>, gpus: Vec<Arc<Gpu>>, pool: &'a ThreadPool) {
        let join = |gpu: Arc<Gpu>| {
            let first_cells =
                Some(FIRST_CELLS[usize::from(self.shared.recovers || gpu.adapter.is_software())]);
            let size = self.sifted(BatchSize::for_gpu(self.aligner.memory, self.grows_with_letters()));
            let speed = self.aligner.job.speed(Some(&gpu), self.workload);
            (self.queue.join(Member { size, first_cells, workers: WORKERS_PER_DEVICE, speed }), gpu)
        };
        // All join before any starts, so that the first does not take the whole job.
        for (number, gpu) in gpus.into_iter().map(join).collect::<Vec<_>>() {
            self.spawn(scope, move || self.serve_on(&gpu, number, pool));
        }
    }

    fn serve_on(&self, gpu: &Arc<Gpu>, number: usize, pool: &ThreadPool) {
        let Self { aligner, shared, queue, cells, .. } = *self;
        let _guard = queue.guard();
        let gaps = shared.task.scoring.gaps().affine().expect("other gap costs get no GPU");
        fn checker<F: for<'t> Fn(&'t Task<'t>) -> Box<dyn Fill + 't>>(make: F) -> F {
            make
        }
        let checker = &checker(|task| aligner.cpu_fill(task, pool.current_num_threads()));
        let resources =
            Resources { pool, checker, gaps, tuning: aligner.tuning.gpu, memory: aligner.memory, cells };
        let fill = GpuFill::new(gpu, &aligner.job.buffers_on(gpu), shared.task, resources);
        let current = &CurrentFill { aligner, task: shared.task, fill: Mutex::new(Arc::new(fill)) };

        // Under `auto`, a GPU takes no batch until its kernels have compiled, and leaves the queue once it is of no use.
        let details = aligner.details().into();
        if !shared.recovers {
            current.get().compile_ahead(details);
        } else if let Err(error) = current.with(|fill| fill.wait_until_ready(details)) {
            shared
                .task
                .check_stopped()
                .iter()
                .for_each(|()| shared.warnings.add(cpu_fallback_warning(&error)));
            queue.leave(number);
        }
        let work = |scan: &_| {
            let batch = current
                .with(|fill| aligner.select(&Worker { shared, gpu: Some(fill), pool }, scan, self.is_ranked));
            let fill = current.get();
            if shared.recovers
                && (fill.has_run_out() || (fill.gpu.check().is_err() && fill.gpu.successor().is_none()))
            {
                queue.leave(number);
            }
            batch
        };
        let serve = || queue.serve(number, || current.get().gpu.compile_time(), work);
        std::thread::scope(|scope| {
            // If these extra workers cannot start, the device is still served, only with less overlap.
            (1..WORKERS_PER_DEVICE).for_each(|_| _ = try_spawn(scope, serve));
            serve();
        });

        let fill = current.get();
        aligner.job.keep_speed(Some(gpu), self.workload, queue.speed(number));
        // A device that failed as a whole has been reported already, so its kernels need no warning.
        let warning = fill.warning().filter(|_| fill.gpu.check().is_ok());
        lock(&self.served).push(Served {
            number,
            name: gpu.adapter.to_string(),
            kernels: fill.kernels_used(),
            warning,
        });
    }
}

/// A GPU's fill, which is replaced when its device has to be opened again.
struct CurrentFill<'a> {
    aligner: &'a Aligner,
    task: &'a Task<'a>,
    fill: Mutex<Arc<GpuFill<'a>>>,
}

impl<'a> CurrentFill<'a> {
    fn get(&self) -> Arc<GpuFill<'a>> {
        Arc::clone(&lock(&self.fill))
    }

    /// Runs `work`. If a refused pipeline loses the device, runs it again on the reopened device, as often as that happens.
    fn with<T>(&self, work: impl Fn(&GpuFill) -> Result<T>) -> Result<T> {
        loop {
            let fill = self.get();
            let result = work(&fill);
            if result.is_ok() || fill.gpu.successor().is_none() {
                return result;
            }
            let Some(gpu) = fill.gpu.wait_for_successor(self.task) else { return work(&fill) };
            let mut current = lock(&self.fill);
            if Arc::ptr_eq(&current, &fill) {
                *current = Arc::new(fill.on_successor(&gpu, &self.aligner.job.buffers_on(&gpu)));
            }
        }
    }
}
