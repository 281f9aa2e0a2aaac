//! Carries out one run: checks it, starts the devices, delivers the results and builds the summary.

use std::cell::OnceCell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::devices::Gpus;
use super::devices::batches::Batches;
use super::devices::job_state::Workload;
use super::devices::queue::Queue;
use super::devices::threads::{Threads, WORKERS_PER_DEVICE};
use super::devices::worker::{ALWAYS_CUT, HandedOver, Shared};
use super::disjoint::piece_bytes;
use super::filters::prefilter::Prefilter;
use super::filters::sieve::Sieve;
use super::general::GeneralFill;
use super::hits::Hits;
use super::pieces::{Cutting, SHORTEST_CUT_TARGET};
use super::weighing::Scales;
use super::{Aligner, Device, Pairs, Summary, Warnings};
use crate::dp::{Detail, Fill, Pair, Task, general};
use crate::scoring::{SearchSpace, Significance};
use crate::simd::{self, SimdFill, SimilarPairs};
use crate::{Alphabet, Error, Mode, Result, SequenceSet, counted, lock};

impl Aligner {
    /// Aligns `pairs`, and hands the results to `deliver` batch by batch, in order.
    pub(crate) fn run<E: From<Error>>(
        &self,
        pairs: &Pairs,
        mut deliver: impl FnMut(Hits) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let started = Instant::now();
        let warnings = Warnings::new(self.listener.clone());
        let doubled = self.frames(pairs.queries).sequences(pairs.queries)?;
        let task = &self.strand_task(pairs, doubled.as_ref(), &warnings)?;
        let pool = self.pool()?;
        let threads = pool.current_num_threads();
        let (_, detail) = self.details();
        // Under two slopes, only a pair that diagonal transition gives up needs the scalar recurrence and its memory.
        if self.scoring.gaps().affine().is_some() || SimilarPairs::new(task, self.tuning.simd, 0, 1).is_none()
        {
            self.check_memory(task, pairs, detail)?;
        }
        let hit_fills = self.hit_fills_at_once(task, pairs)?;
        let one_strand = pairs.cells();
        let cells = one_strand << u32::from(self.both_strands);
        let gpus = self.gpus(task, &warnings)?;
        let (uses_cpu, competes) = (!matches!(gpus, Gpus::Chosen(_)), matches!(gpus, Gpus::IfWorthwhile));
        let cpu = self.cpu_fill(task, threads);
        let is_long = |&target: &u32| task.targets.length(target as usize) >= SHORTEST_CUT_TARGET;
        let long_targets: Vec<u32> = (0..task.targets.len() as u32).filter(is_long).collect();
        let scales = Scales::new(self, task)?;
        let shared = Shared {
            aligner: self,
            task,
            pool,
            cpu: &*cpu,
            warnings: &warnings,
            recovers: self.device == Device::Auto,
            hit_fills,
            prefilter: pool.install(|| self.prefilters.then(|| Prefilter::new(self, task)).transpose())?,
            sieve: Sieve::new(self, task, threads).filter(|_| !self.prefilters && pairs.shares_targets()),
            scales: scales.as_ref(),
            long_targets: &long_targets,
            handed_over: &HandedOver::default(),
        };
        let batches =
            Batches::new(task, pairs, pairs.is_ranked() || self.filter.ranks() || self.keeps_queries_whole);
        let queue = Queue::new(task, batches, one_strand, competes);
        let is_ranked = pairs.is_ranked();
        let workload =
            if self.weighs() { Workload::Sums } else { Workload::Fills(self.mode, self.details().into()) };
        let workers = Threads {
            aligner: self,
            shared: &shared,
            queue: &queue,
            workload,
            is_ranked,
            cells,
            served: Default::default(),
            unstarted: Default::default(),
        };

        let (mut kept, mut unproved, mut done) = (0, 0, 0);
        let cpu_number = uses_cpu.then(|| workers.join_cpu());
        // Once GPUs work beside the CPU's fill, the host's other work has threads of its own.
        let second_pool = OnceCell::new();
        std::thread::scope(|scope| {
            let go_on = || {
                let repays = |cpu| self.repays_a_gpu(workload, queue.load(cpu), threads);
                if competes && second_pool.get().is_none() && cpu_number.is_some_and(repays) {
                    let pool = self.second_pool()?;
                    workers.start_any_gpus(scope, second_pool.get_or_init(|| pool));
                }
                lock(&workers.unstarted).take().map_or(Ok(()), Err)?;
                Ok::<_, E>(self.check_cancelled()?)
            };
            let _stopper = queue.stopper();
            if let Gpus::Chosen(gpus) = gpus {
                workers.start_gpus(scope, gpus, pool);
            }
            // GPUs that the job has opened already join before the CPU sizes its first batch.
            go_on()?;
            cpu_number.into_iter().for_each(|number| workers.start_cpu(scope, number));
            queue.drain(go_on, |batch| {
                let hits = Hits { batch: &batch?, detail, task, pool: second_pool.get().unwrap_or(&pool) };
                kept += hits.len() as u64;
                if task.band.is_some() {
                    unproved += hits.iter().filter(|hit| !hit.is_proved_optimal()).count() as u64;
                }
                done += hits.cells();
                self.tell_progress(done as f64 / one_strand.max(1) as f64);
                deliver(hits)
            })
        })?;
        if let Some(cpu) = cpu_number.filter(|_| competes) {
            self.job.keep_speed(None, workload, queue.speed(cpu));
            self.job.add_cpu_seconds(queue.load(cpu).seconds);
        }

        if unproved > 0 {
            let pairs = counted(unproved, "pair");
            warnings.add(format!("{pairs} not proved optimal: a better alignment may lie outside the band"));
        }
        let mut served = std::mem::take(&mut *lock(&workers.served));
        served.sort_by_key(|gpu| gpu.number);
        let failed_kernels = served.iter_mut().filter_map(|gpu| gpu.warning.take());
        failed_kernels
            .chain(shared.handed_over.warnings())
            .try_for_each(|warning| self.fall_back(&warnings, warning))?;
        served.retain(|gpu| !competes || (queue.has_delivered(gpu.number) && !gpu.kernels.is_empty()));
        let mut names: Vec<_> = served.iter().map(|gpu| gpu.name.clone()).collect();
        if names.is_empty()
            || shared.handed_over.stood_in.load(Relaxed)
            || cpu_number.is_some_and(|cpu| queue.has_delivered(cpu))
        {
            let kernel =
                if task.scoring.gaps().affine().is_some() { self.tuning.simd.name } else { "scalar" };
            names.push(format!("CPU [{kernel}, {}]", counted(threads as u64, "thread")));
        }
        Ok(Summary {
            device: names.into(),
            pairs: pairs.count(),
            kept,
            cells,
            elapsed: started.elapsed(),
            warnings: warnings.all(),
            stages: task.timings.stages(),
            counts: task.timings.counts(),
            kernels: served.into_iter().flat_map(|gpu| gpu.kernels).collect(),
        })
    }

    /// Builds the task for `pairs`. Fails if the scheme does not suit the mode or the letters.
    pub(crate) fn task<'a>(&'a self, pairs: &Pairs<'a>, warnings: &Warnings) -> Result<Task<'a>> {
        self.scoring.check_mode(self.mode)?;
        for set in [pairs.queries, pairs.targets] {
            self.scoring.check_letters(set)?.into_iter().for_each(|warning| warnings.add(warning));
        }
        Ok(Task { band: self.band, ..Task::new(pairs.queries, pairs.targets, &self.scoring, self.mode) })
    }

    /// As [`Self::task`], with E-values and with the queries `doubled` by their reverse complements.
    pub(super) fn strand_task<'a>(
        &'a self,
        pairs: &Pairs<'a>,
        doubled: Option<&'a SequenceSet>,
        warnings: &Warnings,
    ) -> Result<Task<'a>> {
        let mut task = self.task(pairs, warnings)?;
        if let Some(queries) = doubled {
            if self.scoring.alphabet() != Alphabet::Dna {
                return Err(Error::options("a protein has no second strand"));
            }
            self.scoring.check_letters(queries)?;
            task = Task {
                band: self.band,
                frames: self.frames(pairs.queries),
                ..Task::new(queries, pairs.targets, &self.scoring, self.mode)
            };
        }
        task.ranking_identity = self.filter.ranking_identity;
        let Some(evalues) = self.evalues else { return Ok(task) };
        if !self.mode.is_local() {
            return Err(Error::options("E-values are for local mode"));
        }
        if evalues.most.is_nan() || evalues.most < 0.0 {
            return Err(Error::options(format!("{} is no limit for E-values", evalues.most)));
        }
        let space = self.search_space(pairs, evalues.comparisons);
        Ok(Task {
            significance: Some(Significance::new(
                evalues,
                space,
                &self.scoring,
                [task.queries, task.targets],
            )),
            ..task
        })
    }

    fn search_space(&self, pairs: &Pairs, comparisons: u64) -> SearchSpace {
        let (strands, comparisons) = (if self.both_strands { 2.0 } else { 1.0 }, comparisons.max(1) as f64);
        let letters =
            comparisons * pairs.targets.all_letters().len() as f64 / pairs.targets.len().max(1) as f64;
        match self.database_size.map(|size| size as f64).or(pairs.is_scan().then_some(letters)) {
            Some(letters) => SearchSpace::Letters(strands * letters.max(1.0)),
            None => SearchSpace::Comparisons(strands * comparisons),
        }
    }

    /// Returns the CPU's fill for a task. It gets half of the memory, and the rest is for batches of results and their text.
    pub(super) fn cpu_fill<'a>(&self, task: &'a Task, threads: usize) -> Box<dyn Fill + 'a> {
        let memory = self.memory / 2;
        match task.scoring.gaps().affine() {
            Some(gaps) => Box::new(SimdFill::new(task, gaps, self.tuning.simd, memory, threads)),
            None => Box::new(GeneralFill {
                task,
                thread_memory: memory / threads as u64,
                memory: self.memory,
                similar: SimilarPairs::new(task, self.tuning.simd, memory, threads),
            }),
        }
    }

    pub(super) fn check_memory(&self, task: &Task, pairs: &Pairs, detail: Detail) -> Result<()> {
        let needed = |pair| match (task.scoring.gaps().affine(), task.lengths(pair)) {
            (Some(_), (rows, columns)) => {
                let piece = Cutting::new(task, (rows, columns))
                    .map(|cutting| cutting.length.max(columns.min(ALWAYS_CUT)));
                simd::least_bytes(task, rows, piece.unwrap_or(columns), detail)
            }
            (None, _) => general::bytes_needed(&task.problem(pair), detail),
        };
        pairs.longest().try_for_each(|pair| self.check_need(task, pair, needed(pair)))
    }

    /// Returns how many pairs a worker can search for further hits at once, within the memory limit.
    fn hit_fills_at_once(&self, task: &Task, pairs: &Pairs) -> Result<usize> {
        if self.hits == 1 {
            return Ok(usize::MAX);
        }
        if !self.mode.is_local() && self.mode != Mode::FIT {
            return Err(Error::options(format!(
                "this mode has one hit a pair; {}",
                crate::advice::LOCAL_OR_FIT
            )));
        }
        let most = pairs.longest().try_fold(1, |most, pair| {
            let (rows, columns) = task.lengths(pair);
            let columns = Cutting::finest(task, (rows, columns)).map_or(columns, |cutting| cutting.length);
            let bytes = piece_bytes(task, pair, rows, columns);
            self.check_need(task, pair, bytes).map(|()| bytes.max(most))
        })?;
        Ok((self.memory / WORKERS_PER_DEVICE as u64 / most).max(1) as usize)
    }

    /// Refuses a pair that needs more bytes than the run may take.
    pub(crate) fn check_need(&self, task: &Task, pair: Pair, bytes: u64) -> Result<()> {
        if bytes <= self.memory {
            return Ok(());
        }
        Err(Error::memory(task.describe(pair), bytes, self.memory))
    }
}
