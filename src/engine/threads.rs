//! The threads that serve a run's queue: two for the CPU, and two for each GPU.

use std::sync::{Arc, Mutex};
use std::thread::Scope;
use std::time::Duration;

use rayon::ThreadPool;

use super::Aligner;
use super::batches::BatchSize;
use super::devices::Gpus;
use super::queue::{Member, Queue};
use super::worker::{Shared, Worker};
use crate::dp::{Detail, Fill, Task};
use crate::gpu::{Gpu, GpuFill, Resources};
use crate::{End, lock};

/// Batches in work on each device: one is planned or read back while the other is filled.
pub(super) const WORKERS_PER_DEVICE: usize = 2;
/// The cells of a GPU's first batch: if it is a card with the job to itself, and otherwise.
pub(crate) const FIRST_CELLS: [u64; 2] = [1 << 32, 1 << 28];

/// A GPU that took part in a run.
pub(super) struct Served {
    pub number: usize,
    pub name: String,
    pub kernels: Vec<String>,
}

pub(super) struct Threads<'a, 'q> {
    pub aligner: &'a Aligner,
    pub shared: &'a Shared<'a>,
    pub queue: &'a Queue<'q>,
    /// For the work of the GPUs' workers.
    pub host_pool: &'a ThreadPool,
    pub is_ranked: bool,
    pub cells: u128,
    pub served: Mutex<Vec<Served>>,
}

impl Threads<'_, '_> {
    /// Whether the results take room for each letter. Those of a long target do not, if they can lie anywhere in it.
    fn grows_with_letters(&self) -> bool {
        let floats = [End::TargetStart, End::TargetEnd].iter().all(|&end| self.aligner.mode.is_free(end));
        self.aligner.details().0 == Detail::Alignment && (!floats || self.shared.long_targets.is_empty())
    }

    fn sifted(&self, size: BatchSize) -> BatchSize {
        self.shared.sieve.as_ref().map_or(size, |sieve| size.grown(sieve.batch_growth(), self.aligner.memory))
    }

    /// Returns the CPU's number in the queue.
    pub fn start_cpu<'s>(&'s self, scope: &'s Scope<'s, '_>) -> usize {
        let Self { aligner, shared, queue, .. } = *self;
        let size = BatchSize::for_cpu(
            aligner.memory,
            shared.pool.current_num_threads(),
            self.grows_with_letters(),
            aligner.filters_on_scores(),
        );
        let number =
            queue.join(Member { size: self.sifted(size), first_cells: None, workers: WORKERS_PER_DEVICE });
        for _ in 0..WORKERS_PER_DEVICE {
            let worker = Worker { shared, gpu: None, pool: shared.pool };
            scope.spawn(move || {
                queue.serve(number, Duration::default, |scan| aligner.select(&worker, scan, self.is_ranked))
            });
        }
        number
    }

    pub fn start_gpus<'s>(&'s self, scope: &'s Scope<'s, '_>, gpus: Gpus) {
        match gpus {
            Gpus::None => (),
            Gpus::Chosen(gpus) => self.start_each(scope, gpus, true),
            // Finding and opening them takes long, and the CPU works meanwhile.
            Gpus::Any => {
                _ = scope.spawn(move || {
                    let _guard = self.queue.guard();
                    self.start_each(
                        scope,
                        self.aligner.open_any(self.shared.task, self.shared.warnings),
                        false,
                    );
                })
            }
        }
    }

    fn start_each<'s>(&'s self, scope: &'s Scope<'s, '_>, gpus: Vec<Arc<Gpu>>, are_alone: bool) {
        let join = |gpu: Arc<Gpu>| {
            let first_cells = Some(FIRST_CELLS[usize::from(!are_alone || gpu.adapter.is_software())]);
            let workers = if gpu.adapter.takes_one_thread() { 1 } else { WORKERS_PER_DEVICE };
            let size = BatchSize::for_gpu(self.aligner.memory, self.grows_with_letters());
            (self.queue.join(Member { size: self.sifted(size), first_cells, workers }), workers, gpu)
        };
        // All join before any starts, so that the first does not take the whole job.
        for (number, workers, gpu) in gpus.into_iter().map(join).collect::<Vec<_>>() {
            scope.spawn(move || self.serve_on(&gpu, number, workers));
        }
    }

    fn serve_on(&self, gpu: &Gpu, number: usize, workers: usize) {
        let Self { aligner, shared, queue, host_pool: pool, cells, .. } = *self;
        let _guard = queue.guard();
        let gaps = shared.task.scoring.gaps().affine().expect("other gap costs get no GPU");
        fn checker<F: for<'t> Fn(&'t Task<'t>) -> Box<dyn Fill + 't>>(make: F) -> F {
            make
        }
        let checker = &checker(|task| aligner.cpu_fill(task, pool.current_num_threads()));
        let resources =
            Resources { pool, checker, tuning: aligner.tuning.gpu, memory: aligner.memory, cells };
        let fill = GpuFill::new(gpu, shared.task, gaps, resources);
        let worker = Worker { shared, gpu: Some(&fill), pool };
        let serve = || {
            queue.serve(number, || gpu.compile_time(), |scan| aligner.select(&worker, scan, self.is_ranked))
        };
        std::thread::scope(|scope| {
            (1..workers).for_each(|_| _ = scope.spawn(serve));
            serve();
        });
        // A device that failed as a whole has had its say.
        fill.warning()
            .filter(|_| gpu.check().is_ok())
            .into_iter()
            .for_each(|warning| shared.warnings.add(warning));
        lock(&self.served).push(Served {
            number,
            name: gpu.adapter.to_string(),
            kernels: fill.kernels_used(),
        });
    }
}
