//! The devices of a run whose work is not a [`crate::dp::Fill`].

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::{Aligner, Device, Pairs, Summary, Warnings};
use crate::dp::{Pair, Stage, Task};
use crate::gpu::{Gpu, Sweeper, Swept, Weights};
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
        let gpus = aligner.gpus(&task, pairs.cells() * fills, pool.current_num_threads(), &warnings)?;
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
    pub fn sweep(
        &self,
        sweeper: &Sweeper,
        jobs: impl ExactSizeIterator<Item = (Pair, Option<Weights>)>,
    ) -> Result<Vec<Option<Swept>>> {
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
        match self
            .pool
            .install(|| shares.map(|(jobs, gpu)| sweeper.run(gpu, jobs)).collect::<Result<Vec<_>>>())
        {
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
            stages: Stage::NAMES.iter().map(|&(name, stage)| (name, self.task.timings.get(stage))).collect(),
            gpu_cells: [0; 2],
        }
    }
}
