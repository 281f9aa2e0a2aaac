//! One run's batches on one GPU: which variant of the kernel takes each, and what happens if that fails.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::GpuTuning;
use super::attempt::{Attempted, Request};
use super::audit::Audit;
use super::candidates::Variant;
use super::collect::Volume;
use super::device::{Failure, Gpu};
use super::prepare::{Resident, ResidentClasses};
use super::scheme::{Codes, Scheme};
use super::transfer::{Link, Scratch, Workspace};
use super::variants::Variants;
use crate::dp::{Counter, Cutoff, Detail, Fill, Outcomes, Pair, Scan, Stage, Task};
use crate::scoring::Affine;
use crate::{Result, lock};

/// A card that cannot spare this much is given up.
const LEAST_SCRATCH_BYTES: u64 = 16 << 20;
/// How long each variant is timed for.
const TRIAL: Duration = Duration::from_millis(50);
/// Timing the variants may take this share of the time that the job has left.
const TRIAL_SHARE: f64 = 0.02;

/// What the host gives a [`GpuFill`].
#[derive(Clone, Copy)]
pub(crate) struct Resources<'a> {
    pub pool: &'a ThreadPool,
    /// Makes the fill that checks samples of a task's results.
    pub checker: &'a (dyn for<'t> Fn(&'t Task<'t>) -> Box<dyn Fill + 't> + Sync),
    pub tuning: GpuTuning,
    /// The run's limit on memory.
    pub memory: u64,
    /// Of the whole job.
    pub cells: u128,
}

/// What a GPU made of a scan.
pub(crate) struct Scanned {
    pub pairs: Vec<Pair>,
    /// The slot in the scan of each of `pairs`, if those that cannot pass were dropped.
    pub slots: Option<Vec<u32>>,
    pub outcomes: Outcomes,
    /// The places in `pairs` that are left to another fill.
    pub left: Vec<u32>,
}

pub(crate) struct GpuFill<'a> {
    pub gpu: &'a Gpu,
    pub(super) task: &'a Task<'a>,
    pub(super) gaps: Affine,
    pub(super) resources: Resources<'a>,
    pub(super) cpu: Box<dyn Fill + 'a>,
    pub(super) codes: Codes,
    pub(super) resident: OnceLock<Option<Resident>>,
    pub(super) classes: Mutex<Vec<Arc<ResidentClasses>>>,
    pub(super) scratch: Mutex<Scratch>,
    pub(super) scratch_bytes: AtomicU64,
    pub(super) workspaces: Mutex<Vec<Workspace>>,
    pub(super) audit: Audit,
    /// Of the pairs traced so far: their letters, and those that the alignments take.
    pub(super) traced_letters: [AtomicU64; 2],
    variants: Arc<Variants>,
    /// The cells done so far, and the seconds that the device took.
    progress: Mutex<(u128, f64)>,
}

/// What the scratch buffers may take of the run's `memory`. A discrete card's do not count against the host's.
pub(super) fn scratch_share(memory: u64, is_discrete: bool) -> u64 {
    if is_discrete { memory } else { memory / 4 }
}

impl<'a> GpuFill<'a> {
    pub fn new(gpu: &'a Gpu, task: &'a Task<'a>, gaps: Affine, resources: Resources<'a>) -> Self {
        let scratch_bytes =
            scratch_share(resources.memory, gpu.adapter.is_discrete()).min(gpu.most_buffer_bytes());
        Self {
            gpu,
            task,
            gaps,
            resources,
            cpu: (resources.checker)(task),
            codes: Codes::new(task),
            resident: OnceLock::new(),
            classes: Mutex::default(),
            scratch: Mutex::default(),
            scratch_bytes: scratch_bytes.into(),
            workspaces: Mutex::default(),
            audit: Audit::default(),
            traced_letters: Default::default(),
            variants: Variants::new(gpu, &resources.tuning).into(),
            progress: Mutex::default(),
        }
    }

    /// A fill for other sequences under the same scheme, which trusts the same kernels.
    pub fn for_task<'b>(&self, task: &'b Task<'b>) -> GpuFill<'b>
    where
        'a: 'b,
    {
        let mut fill = GpuFill::new(self.gpu, task, self.gaps, self.resources);
        fill.variants = Arc::clone(&self.variants);
        fill
    }

    pub(super) fn link(&self) -> Link<'_> {
        Link { gpu: self.gpu, task: self.task, tuning: &self.resources.tuning }
    }

    pub(super) fn on_pool<T: Send>(&self, stage: Stage, work: impl FnOnce() -> T + Send) -> T {
        self.resources.pool.install(|| self.task.timings.measure(stage, work))
    }

    /// Whether some kind of kernel has no variant left, so that the CPU does its work.
    pub fn has_run_out(&self) -> bool {
        self.variants.has_run_out()
    }

    /// What the user should know of kernels that failed.
    pub fn warning(&self) -> Option<String> {
        self.variants.warning(self.gpu)
    }

    /// The names of the kernels that gave results.
    pub fn kernels_used(&self) -> Vec<String> {
        self.variants
            .used()
            .into_iter()
            .map(|(variant, detail)| self.scheme(variant, detail).kernel.to_string())
            .collect()
    }

    pub(super) fn scheme(&self, variant: Variant, detail: Detail) -> Scheme {
        Scheme::new(self.task, self.gaps, &self.codes, variant, detail)
    }

    /// The most that one batch's output may take, and the most letters that it may carry.
    fn most_batch_bytes(&self) -> u64 {
        (self.resources.memory / 8).min(self.gpu.most_buffer_bytes())
    }

    /// Aligns what it can of a scan. With a `cutoff`, which needs [`Detail::Score`], it may drop pairs that cannot pass.
    pub fn scan(&self, scan: &Scan, detail: Detail, cutoff: Option<&Cutoff>) -> Result<Scanned> {
        self.gpu.check()?;
        let request = Request::Scan(scan, cutoff);
        let has_room = 4 * request.volume(self.task, detail).heap().end <= self.most_batch_bytes();
        let by_blocks = scan.is_wide()
            && has_room
            && self.resident().is_some_and(|resident| resident.has_room_for_classes);
        if by_blocks && let Some((variant, attempted)) = self.first_that_works(request, detail, true)? {
            let Attempted { pairs, slots, mut outcomes, mut left, .. } = attempted;
            if variant.is_packed() {
                left = self.fill_pieces(&pairs, &left, detail, false, &mut outcomes)?;
            }
            return Ok(Scanned { pairs, slots, outcomes, left });
        }
        let pairs = self.on_pool(Stage::Plan, || scan.pairs());
        let mut outcomes = Outcomes::new(pairs.len());
        let left = self.fill(&pairs, (0..pairs.len() as u32).collect(), detail, &mut outcomes)?;
        Ok(Scanned { pairs, slots: None, outcomes, left })
    }

    /// Aligns the pairs at `slots` in pieces that fit the buffers, and returns the slots that are left.
    fn fill_pieces(
        &self,
        pairs: &[Pair],
        slots: &[u32],
        detail: Detail,
        may_pack: bool,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        /// A block, a target and a record.
        const PAIR_BYTES: u64 = 64;
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        let listed: Vec<Pair> =
            self.on_pool(Stage::Plan, || slots.par_iter().map(|&slot| pairs[slot as usize]).collect());
        let request = Request::List(&listed);
        let Volume { letters, .. } = self.on_pool(Stage::Plan, || request.volume(self.task, detail));
        let letter_bytes = match self.resident() {
            None => letters + self.codes.position_bytes(self.task),
            Some(_) if detail == Detail::Alignment => letters / 2,
            Some(_) => 0,
        };
        if letter_bytes + PAIR_BYTES * slots.len() as u64 > self.most_batch_bytes() {
            if slots.len() == 1 {
                return Ok(slots.to_vec());
            }
            let (first, second) = slots.split_at(slots.len() / 2);
            let left = self.fill_pieces(pairs, first, detail, may_pack, out)?;
            return Ok([left, self.fill_pieces(pairs, second, detail, may_pack, out)?].concat());
        }
        // A pair alone in packed cells is slower than in plain ones.
        let repeats =
            || listed.par_windows(2).filter(|neighbours| neighbours[0].query == neighbours[1].query).count();
        let may_pack =
            may_pack && detail == Detail::Score && 2 * self.on_pool(Stage::Plan, repeats) >= slots.len();
        let Some((variant, attempted)) = self.first_that_works(request, detail, may_pack)? else {
            return Ok(slots.to_vec());
        };
        self.on_pool(Stage::ReadBack, || out.adopt(attempted.outcomes, slots));
        let left: Vec<u32> = attempted.left.iter().map(|&place| slots[place as usize]).collect();
        if variant.is_packed() { self.fill_pieces(pairs, &left, detail, false, out) } else { Ok(left) }
    }

    /// Goes down the variants until one gives results that pass the checks. `None` if none does.
    fn first_that_works(
        &self,
        request: Request,
        detail: Detail,
        may_pack: bool,
    ) -> Result<Option<(Variant, Attempted)>> {
        self.time_variants(request, detail, may_pack)?;
        while let Some(variant) = self.variants.best(detail, may_pack) {
            if let Some(attempted) = self.try_variant(variant, request, detail)? {
                let done = request.pair_count() - attempted.left.len();
                self.variants.count_delivered(variant, detail, done as u64);
                self.task.timings.count(Counter::RealCells, attempted.cells as u64);
                let mut progress = lock(&self.progress);
                *progress = (progress.0 + attempted.cells, progress.1 + attempted.busy.as_secs_f64());
                return Ok(Some((variant, attempted)));
            }
        }
        Ok(None)
    }

    /// `None` if it is worth trying again, with the next variant or with smaller buffers.
    fn try_variant(&self, variant: Variant, request: Request, detail: Detail) -> Result<Option<Attempted>> {
        match self.attempt(variant, request, detail) {
            Ok(attempted) => Ok(Some(attempted)),
            Err(Failure::OutOfMemory) if self.scratch_bytes.load(Relaxed) >= 2 * LEAST_SCRATCH_BYTES => {
                self.scratch_bytes.store(self.scratch_bytes.load(Relaxed) / 2, Relaxed);
                *lock(&self.scratch) = Scratch::default();
                Ok(None)
            }
            Err(failure @ (Failure::OutOfMemory | Failure::Fatal(_))) => Err(self.gpu.give_up(failure)),
            Err(failure) => {
                self.gpu.check()?;
                self.variants.strike(self.scheme(variant, detail).kernel, &failure);
                // When no variant completes its work, the fault is the device's.
                let is_hopeless = matches!(failure, Failure::Unfinished) && self.has_run_out();
                if is_hopeless { Err(self.gpu.give_up(failure)) } else { Ok(None) }
            }
        }
    }

    /// Once the job is known to be long enough to repay it, times each variant on the start of a batch.
    fn time_variants(&self, request: Request, detail: Detail, may_pack: bool) -> Result<()> {
        let (done, seconds) = *lock(&self.progress);
        let rate = (done as f64).max(1.0) / seconds.max(1e-6);
        let is_worth = |rivals: usize| {
            let compiling = self.gpu.compile_time() / self.gpu.pipeline_count().max(1);
            let cost = (2 * (TRIAL + compiling)).as_secs_f64() * rivals as f64;
            let is_long =
                done > 0 && cost < TRIAL_SHARE * self.resources.cells.saturating_sub(done) as f64 / rate;
            is_long || self.resources.tuning.always_times
        };
        if detail == Detail::Score
            && !may_pack
            && self.variants.best(detail, true).is_some_and(|best| best.is_packed())
        {
            return Ok(());
        }
        let rivals = self.variants.rivals(detail, is_worth);
        if rivals.is_empty() {
            return Ok(());
        }
        let pairs = request.first_pairs(self.task, (rate * TRIAL.as_secs_f64()) as u64);
        let mut times = Vec::new();
        for variant in rivals {
            // The first run may include the driver's compiling.
            let mut best = f64::MAX;
            for _ in 0..2 {
                let Some(attempted) = self.try_variant(variant, Request::List(&pairs), detail)? else {
                    break;
                };
                best = best.min(attempted.busy.as_secs_f64() / attempted.cells as f64);
            }
            times.push((variant, best));
        }
        self.variants.rank(detail, &times);
        Ok(())
    }
}

impl Fill for GpuFill<'_> {
    fn fill(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<Vec<u32>> {
        self.gpu.check()?;
        self.fill_pieces(pairs, &slots, detail, true, out)
    }
}

impl Drop for GpuFill<'_> {
    fn drop(&mut self) {
        self.gpu.save_pipelines();
    }
}
