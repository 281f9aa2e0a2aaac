//! One run from start to finish.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::devices::{self, Shared, Worker};
use super::general::GeneralFill;
use super::hits::Hits;
use super::pairs::BatchSize;
use super::prefilter::Prefilter;
use super::{Aligner, Device, Pairs, Summary, Warnings, stream};
use crate::dp::{Detail, Fill, Pair, Stage, Task, general};
use crate::gpu::{Gpu, GpuFill};
use crate::simd::{self, SimdFill};
use crate::{Alphabet, Error, Result, SequenceSet, counted, size_text};

/// Batches in work on each device: one is planned or read back while the other is filled.
const WORKERS_PER_DEVICE: usize = 2;
const MOST_BATCH_PAIRS: usize = 1 << 15;
const MOST_GPU_BATCH_PAIRS: usize = 1 << 17;
/// A fraction of a second of one thread's work.
const BATCH_CELLS_PER_THREAD: u64 = 1 << 33;

impl Aligner {
    /// Aligns `pairs`, and hands the results to `deliver` batch by batch, in order.
    pub(crate) fn run<E: From<Error>>(
        &self,
        pairs: &Pairs,
        mut deliver: impl FnMut(Hits) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let started = Instant::now();
        let warnings = Warnings::new(self.listener.clone());
        let doubled = self.both_strands.then(|| pairs.queries.with_reverse_complements()).transpose()?;
        let task = &self.strand_task(pairs, doubled.as_ref(), &warnings)?;
        let pool = self.pool()?;
        let threads = pool.current_num_threads();
        let (_, detail) = self.details();
        self.check_memory(task, pairs, detail)?;
        let scalar_fills = self.scalar_fills_at_once(task, pairs)?;
        let (count, cells) = (pairs.count(), pairs.cells());
        let cells = cells << u32::from(self.both_strands);
        let gpus = self.gpus(task, cells, threads, &warnings)?;
        let prefilter = pool.install(|| self.prefilters.then(|| Prefilter::new(task)).transpose())?;

        // Half of the memory is for fills, and the rest for batches of results and their text.
        let workers = WORKERS_PER_DEVICE * gpus.len().max(1);
        let cpu = self.cpu_fill(task, threads);
        let gpu_memory = self.memory / 4 / workers as u64;
        let gpu_fills: Vec<_> = gpus
            .iter()
            .filter_map(|gpu| {
                Some(GpuFill::new(
                    gpu,
                    task,
                    task.scoring.gaps().affine()?,
                    pool,
                    self.tuning.gpu,
                    gpu_memory,
                ))
            })
            .collect();
        let shared = Shared {
            task,
            pool,
            cpu: &*cpu,
            warnings: &warnings,
            recovers: self.device == Device::Auto,
            scalar_fills,
            prefilter,
            gpu_failed: false.into(),
            declined: 0.into(),
            retraced: 0.into(),
        };
        let workers: Vec<_> = (0..workers)
            .map(|index| Worker { shared: &shared, gpu: gpu_fills.get(index % gpus.len().max(1)) })
            .collect();

        let (mut kept, mut unproved) = (0, 0);
        let work = |worker: &Worker, batch| self.select(worker, batch, pairs.is_ranked());
        let size = self.batch_size(pairs, count, gpus.len(), threads);
        stream::in_order(pairs.batches(size), &workers, work, |batch| {
            let hits = Hits { batch: &batch?, detail, task, pool };
            kept += hits.len() as u64;
            if task.band.is_some() {
                unproved += hits.iter().filter(|hit| !hit.is_proved_optimal()).count() as u64;
            }
            deliver(hits)
        })?;

        for (count, remark) in [
            (unproved, "not proved optimal: a better alignment may lie outside the band"),
            (
                shared.declined.load(Relaxed),
                "aligned on the CPU: too large for the GPU's integers or buffers",
            ),
            (
                shared.retraced.load(Relaxed),
                "scored on the GPU and traced on the CPU: too long for the direction buffers",
            ),
        ] {
            if count > 0 {
                warnings.add(format!("{} {remark}", counted(count, "pair")));
            }
        }
        let mut names: Vec<_> = gpus.iter().map(|gpu| gpu.adapter.to_string()).collect();
        if names.is_empty() || shared.gpu_failed.load(Relaxed) {
            let kernel =
                if task.scoring.gaps().affine().is_some() { self.tuning.simd.name } else { "scalar" };
            names.push(format!("CPU [{kernel}, {}]", counted(threads as u64, "thread")));
        }
        Ok(Summary {
            device: names.join(" + "),
            pairs: count,
            kept,
            cells,
            elapsed: started.elapsed(),
            warnings: warnings.all(),
            stages: Stage::NAMES.iter().map(|&(name, stage)| (name, task.timings.get(stage))).collect(),
            gpu_cells: [0, 1].map(|index| gpu_fills.iter().map(|fill| fill.cells()[index]).sum()),
        })
    }

    /// Checks that the scheme suits the mode and the letters.
    pub(crate) fn task<'a>(&'a self, pairs: &Pairs<'a>, warnings: &Warnings) -> Result<Task<'a>> {
        self.scoring.check_mode(self.mode)?;
        for set in [pairs.queries, pairs.targets] {
            self.scoring.check_letters(set)?.into_iter().for_each(|warning| warnings.add(warning));
        }
        Ok(Task { band: self.band, ..Task::new(pairs.queries, pairs.targets, &self.scoring, self.mode) })
    }

    /// As [`Self::task`], with E-values and with the queries `doubled` by their reverse complements.
    fn strand_task<'a>(
        &'a self,
        pairs: &Pairs<'a>,
        doubled: Option<&'a SequenceSet>,
        warnings: &Warnings,
    ) -> Result<Task<'a>> {
        let mut task = self.task(pairs, warnings)?;
        if self.significance.is_some() && !self.mode.is_local() {
            return Err(Error::options("E-values are for local mode"));
        }
        if let Some(queries) = doubled {
            if self.scoring.alphabet() != Alphabet::Dna {
                return Err(Error::options("a protein has no second strand"));
            }
            self.scoring.check_letters(queries)?;
            task = Task {
                band: self.band,
                forward_queries: pairs.queries.len(),
                ..Task::new(queries, pairs.targets, &self.scoring, self.mode)
            };
        }
        Ok(Task { significance: self.significance, ..task })
    }

    fn cpu_fill<'a>(&self, task: &'a Task, threads: usize) -> Box<dyn Fill + 'a> {
        let memory = self.memory / 2;
        match task.scoring.gaps().affine() {
            Some(gaps) => Box::new(SimdFill::new(task, gaps, self.tuning.simd, memory, threads)),
            None => Box::new(GeneralFill { task, thread_memory: memory / threads as u64 }),
        }
    }

    fn check_memory(&self, task: &Task, pairs: &Pairs, detail: Detail) -> Result<()> {
        let needed = |pair| match (task.scoring.gaps().affine(), task.lengths(pair)) {
            (Some(_), (rows, columns)) => simd::least_bytes(task, rows, columns, detail),
            (None, _) => general::bytes_needed(&task.problem(pair), detail),
        };
        pairs.longest().try_for_each(|pair| self.check_need(task, pair, needed(pair)))
    }

    /// How many pairs can seek further hits at once, within the memory.
    fn scalar_fills_at_once(&self, task: &Task, pairs: &Pairs) -> Result<usize> {
        if self.hits == 1 {
            return Ok(usize::MAX);
        }
        if !self.mode.is_local() {
            return Err(Error::options("several hits a pair need --mode local"));
        }
        let most = pairs.longest().try_fold(1, |most, pair| {
            let bytes = crate::dp::scalar_bytes(&task.problem(pair));
            self.check_need(task, pair, bytes).map(|()| bytes.max(most))
        })?;
        Ok((self.memory / WORKERS_PER_DEVICE as u64 / most).max(1) as usize)
    }

    /// Refuses a pair that needs more bytes than the run may take.
    pub(crate) fn check_need(&self, task: &Task, pair: Pair, bytes: u64) -> Result<()> {
        if bytes <= self.memory {
            return Ok(());
        }
        let pair = task.describe(pair);
        let (needed, allowed) = (size_text(bytes), size_text(self.memory));
        Err(Error::Limit(format!("{pair} needs {needed}, and the limit is {allowed}; raise --memory")))
    }

    pub(crate) fn gpus(
        &self,
        task: &Task,
        cells: u128,
        threads: usize,
        warnings: &Warnings,
    ) -> Result<Vec<Arc<Gpu>>> {
        let cpu_only = match task.scoring.gaps().affine() {
            None => Some("gap costs by length run on the CPU only"),
            Some(_) => task.band.map(|_| "a fixed band runs on the CPU only"),
        };
        if cpu_only.is_some() && self.device == Device::Auto {
            return Ok(Vec::new());
        }
        let chosen = self.device.adapters(cells, threads, &self.tuning)?;
        if let Some(reason) = cpu_only.filter(|_| !chosen.is_empty()) {
            warnings.add(reason.to_owned());
            return Ok(Vec::new());
        }
        devices::open(&chosen, &self.tuning.gpu).or_else(|error| {
            if self.device != Device::Auto {
                return Err(error);
            }
            warnings.add(format!("{error}; using the CPU"));
            Ok(Vec::new())
        })
    }

    fn batch_size(&self, pairs: &Pairs, count: u64, gpus: usize, threads: usize) -> BatchSize {
        let most = if gpus > 0 { MOST_GPU_BATCH_PAIRS } else { MOST_BATCH_PAIRS * threads.div_ceil(4) };
        // A filter leaves little to write, so nothing is lost by handing it on later.
        let most = if gpus == 0 && self.filters_on_scores() { 3 * most } else { most };
        let fair_share = if gpus > 1 { count.div_ceil((WORKERS_PER_DEVICE * gpus) as u64) } else { u64::MAX };
        let is_traced = self.details().0 == Detail::Alignment;
        BatchSize {
            pairs: (self.memory / 4096).min(fair_share).clamp(1, most as u64) as usize,
            letters: if is_traced { (self.memory / 256).max(1) } else { u64::MAX },
            cells: BATCH_CELLS_PER_THREAD * if gpus > 0 { 16 } else { threads as u64 },
            whole_queries: pairs.is_ranked() || self.filter.ranks(),
        }
    }
}
