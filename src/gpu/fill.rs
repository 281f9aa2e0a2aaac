//! Runs the batches of one run on one GPU: chooses a variant of the kernel for each, and falls back to another if that fails.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::GpuTuning;
use super::attempt::{Attempted, Checking, Request};
use super::audit::Audit;
use super::bands::Bands;
use super::buffers::Buffers;
use super::candidates::{Variant, candidates};
use super::collect::Volume;
use super::device::{Failure, Gpu};
use super::prepare::{Resident, ResidentClasses};
use super::scheme::{Codes, Scheme};
use super::shader::Shader;
use super::transfer::Link;
use super::variants::{Log, Variants};
use crate::Result;
use crate::dp::{Counter, Cutoff, Detail, Fill, Outcomes, Pair, Scan, Stage, Task};
use crate::scoring::Affine;

/// What the host gives a [`GpuFill`].
#[derive(Clone, Copy)]
pub(crate) struct Resources<'a> {
    pub pool: &'a ThreadPool,
    /// Creates the CPU fill that checks samples of a task's results.
    pub checker: &'a (dyn for<'t> Fn(&'t Task<'t>) -> Box<dyn Fill + 't> + Sync),
    pub gaps: Affine,
    pub tuning: GpuTuning,
    /// The run's limit on memory.
    pub memory: u64,
    /// The cells of the whole run.
    pub cells: u128,
}

/// The results of a scan.
pub(crate) struct Scanned {
    pub pairs: Vec<Pair>,
    /// The slot in the scan of each of `pairs`, if those that cannot pass were dropped.
    pub slots: Option<Vec<u32>>,
    pub outcomes: Outcomes,
    /// The indices into `pairs` that are left to another fill.
    pub left: Vec<u32>,
}

/// The outcome of giving a request to a kernel.
pub(super) enum Tried {
    Done(Attempted),
    /// The kernel is out of use now, or no kernel was left.
    Failed,
    /// An allocation failed, and the limits are lower now.
    NeedsSmallerPieces,
}

pub(crate) struct GpuFill<'a> {
    pub gpu: Arc<Gpu>,
    pub(super) link: Link<'a>,
    pub(super) task: &'a Task<'a>,
    pub(super) resources: Resources<'a>,
    pub(super) cpu: Box<dyn Fill + 'a>,
    pub(super) codes: Codes,
    pub(super) resident: OnceLock<Option<Resident>>,
    pub(super) classes: Mutex<Vec<Arc<ResidentClasses>>>,
    pub(super) scratch_bytes: AtomicU64,
    pub(super) audit: Audit,
    /// Two totals over the pairs traced so far: their letters, and the letters that their alignments span.
    pub(super) traced_letters: [AtomicU64; 2],
    /// For each [`Detail`], the fraction of the heap that the last batch used.
    pub(super) heap_shares: Mutex<[f64; 3]>,
    pub(super) variants: Variants,
}

/// The bytes of the run's `memory` that the scratch buffers may take. On a discrete GPU they take no host memory, so they get
/// all.
pub(super) fn scratch_share(memory: u64, is_discrete: bool) -> u64 {
    if is_discrete { memory } else { memory / 4 }
}

impl Link<'_> {
    /// The most bytes that the scratch buffers may take together.
    pub(super) fn scratch_room(&self, memory: u64) -> u64 {
        let share = scratch_share(memory, self.gpu.adapter.is_discrete());
        share.min(self.gpu.most_buffer_bytes()).min(self.buffers.limit())
    }
}

impl<'a> GpuFill<'a> {
    pub fn new(gpu: &Arc<Gpu>, buffers: &Arc<Buffers>, task: &'a Task<'a>, resources: Resources<'a>) -> Self {
        Self::with_log(Link::new(gpu, buffers, task, &resources.tuning), resources, Arc::default())
    }

    fn with_log(link: Link<'a>, resources: Resources<'a>, log: Arc<Mutex<Log>>) -> Self {
        let (gpu, task, codes) = (Arc::clone(&link.gpu), link.task, Codes::new(link.task));
        let variants = Variants::new(&gpu.history, log, |detail| {
            let with_kernel =
                |variant| (variant, Scheme::new(task, resources.gaps, &codes, variant, detail).kernel);
            candidates(&gpu, &resources.tuning, detail).into_iter().map(with_kernel).collect()
        });
        Self {
            gpu,
            scratch_bytes: link.scratch_room(resources.memory).into(),
            link,
            task,
            resources,
            cpu: (resources.checker)(task),
            codes,
            resident: OnceLock::new(),
            classes: Mutex::default(),
            audit: Audit::default(),
            traced_letters: Default::default(),
            // Few scores pass a filter, whereas every alignment has a path.
            heap_shares: Mutex::new([0.1, 1.0, 1.0]),
            variants,
        }
    }

    /// Returns a fill for a subtask of this run, which has other sequences under the same scheme.
    pub fn for_task<'b>(&self, task: &'b Task<'b>) -> GpuFill<'b>
    where
        'a: 'b,
    {
        let link = Link::new(&self.gpu, &self.link.buffers, task, &self.resources.tuning);
        GpuFill::with_log(link, self.resources, Arc::clone(&self.variants.log))
    }

    /// Returns a fill that continues this run on the reopened device.
    pub fn on_successor(&self, gpu: &Arc<Gpu>, buffers: &Arc<Buffers>) -> Self {
        let link = Link::new(gpu, buffers, self.task, &self.resources.tuning);
        Self::with_log(link, self.resources, Arc::clone(&self.variants.log))
    }

    pub(super) fn link(&self) -> &Link<'a> {
        &self.link
    }

    pub(super) fn on_pool<T: Send>(&self, stage: Stage, work: impl FnOnce() -> T + Send) -> T {
        self.resources.pool.install(|| self.task.timings.measure(stage, work))
    }

    /// Whether every variant of some kernel has failed, so that the CPU does its work.
    pub fn has_run_out(&self) -> bool {
        self.variants.has_run_out()
    }

    /// The warning about kernels that failed, if any did.
    pub fn warning(&self) -> Option<String> {
        self.variants.warning(self.gpu.adapter)
    }

    /// The names of the kernels that gave results.
    pub fn kernels_used(&self) -> Vec<String> {
        self.variants.used()
    }

    pub(super) fn scheme(&self, variant: Variant, detail: Detail) -> Scheme {
        Scheme::new(self.task, self.resources.gaps, &self.codes, variant, detail)
    }

    /// The shaders of a variant that a large job of mixed lengths needs.
    pub(super) fn usual_shaders(&self, variant: Variant, detail: Detail) -> Vec<Shader> {
        let kernel = self.scheme(variant, detail).kernel;
        kernel.tiles().into_iter().map(|tile| Shader::Fill(kernel, tile)).chain([Shader::Finish]).collect()
    }

    /// Starts to compile, in parallel, the shaders that a run with these two details is likely to need, and returns those for
    /// the first detail. On a software driver, which compiles on one thread, it starts none.
    pub fn compile_ahead(&self, [first, last]: [Detail; 2]) -> Vec<Shader> {
        let shaders = |detail, may_pack| match self.variants.best(detail, may_pack) {
            Some(best) if !self.gpu.adapter.is_software() => self.usual_shaders(best, detail),
            _ => Vec::new(),
        };
        let needed_first = shaders(first, true);
        self.gpu.has_compiled(&[needed_first.clone(), shaders(first, false), shaders(last, true)].concat());
        needed_first
    }

    /// Waits until the device could start on a batch at once. A kernel that is refused meanwhile is no error.
    pub fn wait_until_ready(&self, details: [Detail; 2]) -> Result<()> {
        self.gpu.catch_up(self.task)?;
        match self.gpu.compile(self.task, &self.compile_ahead(details)) {
            Err(Failure::Fatal(error)) => Err(error),
            _ => self.gpu.check(),
        }
    }

    /// The most bytes that one batch's output may take, and the most letters that it may upload.
    pub(super) fn most_batch_bytes(&self) -> u64 {
        (self.resources.memory / 8).min(self.gpu.most_buffer_bytes()).min(self.link.buffers.limit())
    }

    /// Aligns what it can of a scan. With a `cutoff`, which needs [`Detail::Score`], it may drop pairs that cannot pass.
    pub fn scan(&self, scan: &Scan, detail: Detail, cutoff: Option<&Cutoff>) -> Result<Scanned> {
        self.gpu.check()?;
        let request = Request::Scan(scan, cutoff);
        let has_room = 4 * request.volume(self.task, detail).heap().end <= self.most_batch_bytes();
        let by_blocks = scan.is_wide()
            && has_room
            && !self.may_band_most(scan)
            && self.resident().is_some_and(|resident| resident.has_room_for_classes);
        if by_blocks && let Tried::Done(attempted) = self.first_that_works(request, detail, true)? {
            let Attempted { pairs, slots, mut outcomes, mut left, is_packed, .. } = attempted;
            if is_packed {
                left = self.fill_pieces(&pairs, (&left, Bands::None), detail, false, &mut outcomes)?;
            }
            return Ok(Scanned { pairs, slots, outcomes, left });
        }
        let pairs = self.on_pool(Stage::Plan, || scan.pairs());
        let mut outcomes = Outcomes::new(pairs.len());
        let left = self.fill(&pairs, (0..pairs.len() as u32).collect(), detail, &mut outcomes)?;
        Ok(Scanned { pairs, slots: None, outcomes, left })
    }

    /// Aligns the pairs at `slots` in pieces that fit the buffers, and returns the slots that are left.
    pub(super) fn fill_pieces(
        &self,
        pairs: &[Pair],
        (slots, bands): (&[u32], Bands),
        detail: Detail,
        may_pack: bool,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        /// The bytes that a pair takes for its block, its target and its result record.
        const PAIR_BYTES: u64 = 64;
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        let listed: Vec<Pair> =
            self.on_pool(Stage::Plan, || slots.par_iter().map(|&slot| pairs[slot as usize]).collect());
        let request = Request::List(&listed, bands);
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
            let half = slots.len() / 2;
            let [first, second] =
                [0..half, half..slots.len()].map(|part| (&slots[part.clone()], bands.part(part)));
            let left = self.fill_pieces(pairs, first, detail, may_pack, out)?;
            return Ok([left, self.fill_pieces(pairs, second, detail, may_pack, out)?].concat());
        }
        // A pair alone in packed cells is slower than in 32-bit ones, so pack only if at least half follow one with the same
        // query.
        let repeats =
            || listed.par_windows(2).filter(|neighbours| neighbours[0].query == neighbours[1].query).count();
        let may_pack =
            may_pack && detail == Detail::Score && 2 * self.on_pool(Stage::Plan, repeats) >= slots.len();
        let Attempted { outcomes, left, is_packed, .. } =
            match self.first_that_works(request, detail, may_pack)? {
                Tried::Done(attempted) => attempted,
                Tried::Failed => return Ok(slots.to_vec()),
                Tried::NeedsSmallerPieces => {
                    return self.fill_pieces(pairs, (slots, bands), detail, may_pack, out);
                }
            };
        self.on_pool(Stage::ReadBack, || out.adopt(outcomes, slots));
        let left: Vec<u32> = left.iter().map(|&index| slots[index as usize]).collect();
        if is_packed { self.fill_pieces(pairs, (&left, Bands::None), detail, false, out) } else { Ok(left) }
    }

    /// Tries the variants in order, until one gives results that pass the checks.
    fn first_that_works(&self, request: Request, detail: Detail, may_pack: bool) -> Result<Tried> {
        self.time_variants(request, detail, may_pack)?;
        while let Some(variant) = self.variants.best(detail, may_pack) {
            let tried = self.try_variant(variant, request, detail)?;
            if let Tried::Done(attempted) = &tried
                && !request.is_probe()
            {
                let done = request.pair_count() - attempted.left.len();
                self.variants.count_delivered(self.scheme(variant, detail).kernel, done as u64);
                self.task.timings.count(
                    if variant.is_packed() { Counter::GpuPacked } else { Counter::Gpu32 },
                    done as u64,
                );
                let dropped = attempted.slots.as_ref().map_or(0, |kept| request.pair_count() - kept.len());
                self.task.timings.count(Counter::DroppedOnGpu, dropped as u64);
                self.task.timings.count(Counter::RealCells, attempted.cells as u64);
            }
            if !matches!(tried, Tried::Failed) {
                return Ok(tried);
            }
        }
        Ok(Tried::Failed)
    }

    pub(super) fn try_variant(&self, variant: Variant, request: Request, detail: Detail) -> Result<Tried> {
        let room = self.scratch_bytes.load(Relaxed);
        match self.attempt(variant, request, detail, Checking::Sample) {
            Ok(attempted) => Ok(Tried::Done(attempted)),
            Err(Failure::OutOfMemory) if self.link.buffers.halve(room) => {
                self.scratch_bytes.fetch_min(room / 2, Relaxed);
                Ok(Tried::NeedsSmallerPieces)
            }
            Err(failure @ (Failure::OutOfMemory | Failure::Fatal(_))) => Err(self.gpu.give_up(failure)),
            Err(failure) => {
                // A refusal may have lost the device. Other failures of a lost device say nothing of the kernel.
                if !matches!(failure, Failure::Refused(_)) {
                    self.gpu.check()?;
                }
                self.variants.strike(variant, self.scheme(variant, detail).kernel, &failure);
                self.gpu.check()?;
                // When no variant completes its work, the fault is the device's.
                let is_hopeless = matches!(failure, Failure::Unfinished) && self.has_run_out();
                if is_hopeless { Err(self.gpu.give_up(failure)) } else { Ok(Tried::Failed) }
            }
        }
    }
}

impl Fill for GpuFill<'_> {
    fn fill(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<Vec<u32>> {
        self.gpu.check()?;
        let slots = self.fill_bands(pairs, slots, detail, out)?;
        self.fill_pieces(pairs, (&slots, Bands::None), detail, true, out)
    }
}
