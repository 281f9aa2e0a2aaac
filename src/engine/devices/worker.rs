//! Aligning a batch on one device, and handing to the CPU what a GPU cannot or did not do.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rayon::ThreadPool;

use super::job_state::cpu_fallback_warning;
use crate::dp::{Detail, Fill, Outcomes, Pair, Scan, Stage, Task};
use crate::engine::filters::prefilter::Prefilter;
use crate::engine::filters::sieve::Sieve;
use crate::engine::pieces::{Cutting, FirstFill};
use crate::engine::weighing::Scales;
use crate::engine::{Aligner, Warnings};
use crate::gpu::{GpuFill, Scanned};
use crate::{Error, Result, counted};

/// A target of this length is cut into pieces whatever else its batch holds, so that memory depends on a piece's length.
pub(in crate::engine) const ALWAYS_CUT: usize = 1 << 16;

/// What the workers of a run share.
pub(in crate::engine) struct Shared<'a> {
    pub aligner: &'a Aligner,
    pub task: &'a Task<'a>,
    /// The threads of the CPU's fill.
    pub pool: &'a ThreadPool,
    pub cpu: &'a dyn Fill,
    pub warnings: &'a Warnings,
    /// Whether the CPU takes over from a GPU that fails.
    pub recovers: bool,
    /// How many fills for further hits a worker may run at once.
    pub hit_fills: usize,
    pub prefilter: Option<Prefilter<'a>>,
    pub sieve: Option<Sieve<'a>>,
    pub scales: Option<&'a Scales>,
    /// The targets that are long enough to be cut for some query, in order.
    pub long_targets: &'a [u32],
    pub handed_over: &'a HandedOver,
}

/// Counts of the work that went from a GPU to the CPU.
#[derive(Default)]
pub(in crate::engine) struct HandedOver {
    /// Whether the CPU has done the work of a GPU that failed.
    pub stood_in: AtomicBool,
    /// Pairs whose numbers or buffers were too large for a GPU.
    pub declined: AtomicU64,
    /// Pairs that a GPU scored, but whose checkpoints did not fit its buffers.
    pub retraced: AtomicU64,
}

impl HandedOver {
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        [
            (self.declined.load(Relaxed), "aligned on the CPU: too large for the GPU's integers or buffers"),
            (
                self.retraced.load(Relaxed),
                "scored on the GPU and traced on the CPU: too long for the GPU's buffers",
            ),
        ]
        .into_iter()
        .filter(|&(count, _)| count > 0)
        .map(|(count, remark)| format!("{} {remark}", counted(count, "pair")))
    }
}

/// Aligns batches on one GPU, or on the CPU.
pub(in crate::engine) struct Worker<'a> {
    pub shared: &'a Shared<'a>,
    pub gpu: Option<&'a GpuFill<'a>>,
    /// The threads for all work other than the CPU's fill.
    pub pool: &'a ThreadPool,
}

impl<'a> Worker<'a> {
    pub fn task(&self) -> &'a Task<'a> {
        self.shared.task
    }

    /// Runs `work` on the GPU. Returns `None` if there is no GPU, or if it failed and the CPU may take over. The error of a
    /// device that is being reopened is passed on, so that the batch starts again there.
    pub fn on_gpu<T>(&self, work: impl FnOnce(&GpuFill) -> Result<T>) -> Result<Option<T>> {
        let Some(gpu) = self.gpu else { return Ok(None) };
        match work(gpu) {
            Err(error @ Error::Device(_))
                if self.shared.recovers && !self.task().is_stopped() && gpu.gpu.successor().is_none() =>
            {
                self.shared.handed_over.stood_in.store(true, Relaxed);
                self.shared.warnings.add(cpu_fallback_warning(&error));
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    /// Aligns every pair of a scan, but a GPU may drop those that do not reach the cutoff.
    pub fn scan(&self, scan: &Scan, detail: Detail, first: FirstFill) -> Result<Scanned> {
        if !first.sites.is_empty() || self.is_better_cut(scan) {
            let (pairs, mut outcomes) = (self.pool.install(|| scan.pairs()), Outcomes::new(scan.pair_count));
            let slots = (0..pairs.len() as u32).collect();
            let whole = self.fill_in_pieces(&pairs, slots, (detail, Some(first)), &mut outcomes)?;
            self.fill_whole(&pairs, whole, detail, &mut outcomes)?;
            return Ok(Scanned { pairs, slots: None, outcomes, left: Vec::new() });
        }
        if let Some(mut scanned) = self.on_gpu(|gpu| gpu.scan(scan, detail, first.cutoff))? {
            self.take_over(&scanned.pairs, std::mem::take(&mut scanned.left), detail, &mut scanned.outcomes)?;
            return Ok(scanned);
        }
        self.shared.pool.install(|| {
            let pairs = self.task().timings.measure(Stage::Plan, || scan.pairs());
            let mut outcomes = Outcomes::new(pairs.len());
            self.shared.cpu.fill_scan(scan, &pairs, detail, &mut outcomes)?;
            Ok(Scanned { pairs, slots: None, outcomes, left: Vec::new() })
        })
    }

    /// Whether to cut the scan's long targets into pieces, at the price of planning the other pairs one by one rather than by
    /// blocks. That pays if such pairs have an eighth of the cells, or if a target is very long.
    fn is_better_cut(&self, scan: &Scan) -> bool {
        let (task, long, mut cells) = (self.task(), self.shared.long_targets, 0);
        for row in scan.rows.iter().take_while(|_| !long.is_empty()) {
            let long_from_start = long[long.partition_point(|&target| target < row.targets.start)..].iter();
            for &target in long_from_start.take_while(|&&target| target < row.targets.end) {
                let (rows, columns) = task.lengths(Pair { query: row.query, target });
                if Cutting::new(task, (rows, columns)).is_some() {
                    cells += rows as u128 * columns as u128;
                    if 8 * cells >= scan.cells || columns >= ALWAYS_CUT {
                        return true;
                    }
                }
            }
        }
        false
    }

    /// Aligns every pair at `slots`.
    pub fn fill(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<()> {
        if !self.shared.long_targets.is_empty() {
            slots = self.fill_in_pieces(pairs, slots, (detail, None), out)?;
        }
        self.fill_whole(pairs, slots, detail, out)
    }

    /// As [`Self::fill`], but cuts no target into pieces.
    pub fn fill_whole(
        &self,
        pairs: &[Pair],
        slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<()> {
        match self.on_gpu(|gpu| gpu.fill(pairs, slots.clone(), detail, out))? {
            Some(left) => self.take_over(pairs, left, detail, out),
            None => self.on_cpu(pairs, slots, detail, out),
        }
    }

    fn on_cpu(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<()> {
        if slots.is_empty() {
            return Ok(());
        }
        self.shared.pool.install(|| self.shared.cpu.fill(pairs, slots, detail, out)).map(drop)
    }

    /// Aligns on the CPU the pairs that the GPU left undone.
    fn take_over(&self, pairs: &[Pair], left: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<()> {
        if self.gpu.is_some_and(GpuFill::has_run_out) {
            self.shared.handed_over.stood_in.store(true, Relaxed);
            return self.on_cpu(pairs, left, detail, out);
        }
        let has_cells = |slot: &u32| self.task().problem(pairs[*slot as usize]).cells() > 0;
        let mut declined: Vec<u32> = left.iter().copied().filter(has_cells).collect();
        if detail == Detail::Alignment {
            // The score tells the CPU which band is wide enough for its traceback.
            let count = declined.len();
            declined.retain(|&slot| out.find(slot).is_none());
            declined = self.on_gpu(|gpu| gpu.fill(pairs, declined, Detail::Score, out))?.unwrap_or_default();
            self.shared.handed_over.retraced.fetch_add((count - declined.len()) as u64, Relaxed);
        }
        self.shared.handed_over.declined.fetch_add(declined.len() as u64, Relaxed);
        self.on_cpu(pairs, left, detail, out)
    }
}
