//! The devices of a run whose work is not a [`crate::dp::Fill`].

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::devices::Gpus;
use super::{Aligner, Device, Pairs, Summary, Warnings};
use crate::dp::{Pair, Task};
use crate::gpu::{Gpu, Sweeper, Weights};
use crate::{Result, counted};

pub(crate) struct Offload<'a> {
    pub aligner: &'a Aligner,
    pub task: Task<'a>,
    pub pool: &'a ThreadPool,
    pub warnings: Warnings,
    gpus: Vec<Arc<Gpu>>,
    gpu_failed: AtomicBool,
    declined: AtomicU64,
    started: Instant,
}

impl<'a> Offload<'a> {
    /// Opens the devices for work that costs about `fills` plain fills of each pair.
    pub fn new(aligner: &'a Aligner, pairs: &Pairs<'a>, fills: u128) -> Result<Self> {
        let (started, warnings) = (Instant::now(), Warnings::new(aligner.listener.clone()));
        let task = Task { band: None, ..aligner.task(pairs, &warnings)? };
        let pool = aligner.pool()?;
        let gpus = match aligner.gpus(&task, pairs.cells() * fills, pool.current_num_threads(), &warnings)? {
            Gpus::None => Vec::new(),
            Gpus::Chosen(gpus) => gpus,
            Gpus::Any => aligner.open_any(&task, &warnings),
        };
        Ok(Self {
            aligner,
            task,
            pool,
            warnings,
            gpus,
            gpu_failed: false.into(),
            declined: 0.into(),
            started,
        })
    }

    /// Shares the jobs among the GPUs. Those that come back as `None` are for the CPU, as are all
    /// whose weights are `None` for being too large.
    pub fn sweep<T: Send>(
        &self,
        sweeper: &Sweeper,
        jobs: impl ExactSizeIterator<Item = (Pair, Option<Weights>)>,
        run: impl Fn(&Gpu, &[(Pair, Weights)]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let mut results: Vec<_> = (0..jobs.len()).map(|_| None).collect();
        if self.gpus.is_empty() || self.gpu_failed.load(Relaxed) {
            return Ok(results);
        }
        let (mut places, mut taken) = (Vec::new(), Vec::new());
        for (place, (pair, weights)) in
            jobs.enumerate().filter(|(_, job)| self.task.problem(job.0).cells() > 0)
        {
            match weights.filter(|_| self.gpus.iter().all(|gpu| sweeper.takes(gpu, pair))) {
                Some(weights) => {
                    places.push(place);
                    taken.push((pair, weights));
                }
                None => _ = self.declined.fetch_add(1, Relaxed),
            }
        }
        let shares = taken.par_chunks(taken.len().div_ceil(self.gpus.len()).max(1)).zip(&self.gpus);
        match self.pool.install(|| shares.map(|(jobs, gpu)| run(gpu, jobs)).collect::<Result<Vec<_>>>()) {
            Ok(swept) => places
                .into_iter()
                .zip(swept.into_iter().flatten())
                .for_each(|(place, swept)| results[place] = Some(swept)),
            Err(error) if self.aligner.device == Device::Auto => {
                self.gpu_failed.store(true, Relaxed);
                self.warnings.add(format!("{error}; finishing on the CPU"));
            }
            Err(error) => return Err(error),
        }
        Ok(results)
    }

    /// Stops the use of the GPUs, after the CPU found a result of `shader` wrong. Returns the warning.
    pub fn disagreement(&self, shader: &str) -> String {
        self.gpu_failed.store(true, Relaxed);
        let devices: Vec<_> = self.gpus.iter().map(|gpu| gpu.adapter.description()).collect();
        format!(
            "a GPU kernel failed, and the CPU did its work. Please report this line: {}: {shader} gave a wrong result",
            devices.join(" + ")
        )
    }

    pub fn summary(&self, pairs: u64, cells: u128) -> Summary {
        let declined = self.declined.load(Relaxed);
        if declined > 0 {
            self.warnings.add(format!(
                "{} done on the CPU: too large for the GPU's integers or buffers",
                counted(declined, "fill")
            ));
        }
        let mut names: Vec<_> = self.gpus.iter().map(|gpu| gpu.adapter.to_string()).collect();
        if names.is_empty() || self.gpu_failed.load(Relaxed) {
            names.push(format!("CPU [{}]", counted(self.pool.current_num_threads() as u64, "thread")));
        }
        Summary {
            device: names.join(" + "),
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
