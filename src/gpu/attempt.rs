//! Runs one batch on one variant of the kernel: plans it, runs it, reads it back and checks it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rayon::prelude::*;

use super::bands::Bands;
use super::candidates::Variant;
use super::collect::{self, Collected, HEADER_WORDS, Volume};
use super::device::Failure;
use super::fill::GpuFill;
use super::kernel::Exchange;
use super::plan::Plan;
use super::prepare::Prepared;
use super::scheme::Scheme;
use super::shader::Shader;
use super::transfer::{Input, Work};
use super::{Fault, audit};
use crate::dp::{Counter, Cutoff, Detail, Outcomes, Pair, Scan, Stage, Task};
use crate::lock;

/// The first read-back copies `HEAP_MARGIN` times as much of the heap as the last batch suggests, plus `SPARE_HEAP_WORDS`. A
/// larger margin copies more in vain. Anything missed needs a second read-back, which waits for the next batch's fill.
const HEAP_MARGIN: f64 = 1.5;
const SPARE_HEAP_WORDS: u64 = 1 << 9;

/// Which results the CPU recomputes as a check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Checking {
    /// A few, once the shaders have passed their known-answer test.
    Sample,
    Everything,
}

/// Pairs to align.
#[derive(Clone, Copy)]
pub(super) enum Request<'a> {
    Scan(&'a Scan, Option<&'a Cutoff>),
    List(&'a [Pair], Bands<'a>),
}

/// The results of a request.
pub(super) struct Attempted {
    /// For a scan, the pairs that have results. This field and the next three are as in [`super::Scanned`].
    pub pairs: Vec<Pair>,
    pub slots: Option<Vec<u32>>,
    pub outcomes: Outcomes,
    pub left: Vec<u32>,
    /// The cells of the pairs that were aligned, which excludes those in `left`.
    pub cells: u128,
    pub busy: Duration,
    /// Whether the variant has 16-bit cells, so that a 32-bit kernel may still take the pairs in `left`.
    pub is_packed: bool,
}

fn cells_of(task: &Task, pair: Pair) -> u128 {
    let (rows, columns) = task.lengths(pair);
    rows as u128 * columns as u128
}

impl Request<'_> {
    pub fn pair_count(self) -> usize {
        match self {
            Self::Scan(scan, _) => scan.pair_count,
            Self::List(pairs, _) => pairs.len(),
        }
    }

    /// Whether its scores are only bounds, which the CPU cannot check and which count as no pair's result.
    pub fn is_probe(self) -> bool {
        matches!(self, Self::List(_, Bands::Probed(_)))
    }

    pub fn volume(self, task: &Task, detail: Detail) -> Volume {
        let (letters, culled) = match self {
            Self::Scan(scan, cutoff) => (scan.letters, cutoff.map(|cutoff| (scan.rows.len(), cutoff.top))),
            Self::List(pairs, _) => {
                (pairs.par_iter().map(|&pair| task.lengths(pair)).map(|(n, m)| (n + m) as u64).sum(), None)
            }
        };
        Volume { detail, pairs: self.pair_count() as u64, letters, culled }
    }

    pub fn cells(self, task: &Task) -> u128 {
        match self {
            Self::Scan(scan, _) => scan.cells,
            Self::List(pairs, _) => pairs.par_iter().map(|&pair| cells_of(task, pair)).sum(),
        }
    }

    fn pair_at(self, slot: u32) -> Pair {
        match self {
            Self::Scan(scan, _) => scan.pair_at(slot),
            Self::List(pairs, _) => pairs[slot as usize],
        }
    }

    /// Returns the first pairs, up to the one that takes their cells beyond `cells`, but never too many for one piece.
    pub fn first_pairs(self, task: &Task, cells: u64) -> Vec<Pair> {
        const MOST_PAIRS: usize = 1 << 18;
        let (mut pairs, mut sum) = (Vec::new(), 0);
        while pairs.len() < self.pair_count().min(MOST_PAIRS) && sum <= u128::from(cells) {
            pairs.push(self.pair_at(pairs.len() as u32));
            sum += cells_of(task, pairs[pairs.len() - 1]);
        }
        pairs
    }
}

impl GpuFill<'_> {
    fn compile(&self, plan: &Plan, refuses: bool) -> Result<(), Failure> {
        let mut shaders = vec![Shader::Finish];
        for shader in plan.bins.iter().flat_map(|bin| plan.shaders_of(&bin.shape)) {
            shaders.extend(Some(shader).filter(|shader| !shaders.contains(shader)));
        }
        if refuses {
            self.gpu.call(self.task, |gpu, _| {
                match gpu.build(Shader::Finish, "no driver takes this".into()) {
                    Some(Err(cause)) => Err(Failure::Refused(cause)),
                    _ => Ok(()),
                }
            })?;
        }
        self.gpu.compile(self.task, &shaders)
    }

    /// Runs the known-answer test on those of the plan's shaders that have not had it. On a software driver, which the
    /// project's own tests cover, it is skipped for the shaders whose results are `sampled`.
    fn test_new_shaders(
        &self,
        variant: Variant,
        plan: &Plan,
        sampled: &[Shader],
        detail: Detail,
    ) -> Result<(), Failure> {
        let tested = &self.gpu.history.tested;
        for bin in &plan.bins {
            let shaders = plan.shaders_of(&bin.shape);
            let is_covered = |shader: &Shader| {
                lock(tested).contains(shader) || (self.gpu.adapter.is_software() && sampled.contains(shader))
            };
            if !shaders.iter().all(is_covered) {
                self.test_known_answers(variant, bin.shape, detail)?;
                lock(tested).extend(shaders);
            }
        }
        Ok(())
    }

    /// Runs a plan, and returns its output and the time that the device took.
    fn execute(
        &self,
        scheme: &Scheme,
        prepared: &Arc<Prepared>,
        volume: Volume,
        fault: Option<Fault>,
    ) -> Result<(Vec<u32>, Duration), Failure> {
        let (plan, heap, layout) = (&prepared.plan, volume.heap(), volume.layout(self.gpu.next_nonce()));
        let heap_room = (heap.end - heap.start) as f64;
        let likely_heap = HEAP_MARGIN * heap_room * lock(&self.heap_shares)[volume.detail as usize];
        let work = Work {
            scheme: scheme.bytes(&layout),
            inputs: [
                match self.resident() {
                    Some(resident) => Input::Resident(resident.letters.clone()),
                    None => Input::of(&prepared.letters),
                },
                Input::of(&plan.blocks),
                match &prepared.classes {
                    Some(resident) => Input::Resident(resident.targets.clone()),
                    None => Input::of(&prepared.targets),
                },
            ],
            scratch_bytes: plan.scratch_bytes,
            output_words: heap.end,
            cleared_words: heap.start,
            wanted_words: heap.end.min(heap.start + likely_heap as u64 + SPARE_HEAP_WORDS),
            fault,
        };
        let shared = Arc::clone(prepared);
        let done = self.link.run(work, move |flight| {
            let gpu = flight.gpu;
            shared
                .plan
                .waves(layout.buckets_per_query > 0, || gpu.next_nonce())
                .try_for_each(|wave| flight.add(wave))
        })?;
        let (heap_words, busy) = (u64::from(done.words[1]), done.busy);
        if done.words[0] != layout.stamp.wrapping_mul(plan.jobs()) || heap.start + heap_words > heap.end {
            return Err(Failure::Unfinished);
        }
        if heap_room > 0.0 {
            lock(&self.heap_shares)[volume.detail as usize] = heap_words as f64 / heap_room;
        }
        let mut words = self.link.release(self.link.read_up_to(done, heap.start + heap_words)?);
        words.truncate((heap.start + heap_words) as usize);
        Ok((words, busy))
    }

    pub(super) fn attempt(
        &self,
        variant: Variant,
        request: Request,
        detail: Detail,
        checking: Checking,
    ) -> Result<Attempted, Failure> {
        let (task, mut scheme) = (self.task, self.scheme(variant, detail));
        let mut prepared = self.prepare(&scheme, request)?;
        let (volume, cells) =
            self.on_pool(Stage::Plan, || (request.volume(task, detail), request.cells(task)));
        let Prepared { plan, classes, targets, .. } = &mut prepared;
        let targets = classes.as_ref().map_or(&*targets, |resident| &resident.classes.targets);
        let mut sample = self.audit.sample(plan, targets, cells, scheme.kernel.pairs_per_job() as usize);

        let (fault, shuffles) =
            (self.resources.tuning.next_fault(&self.gpu), variant.style.exchange == Exchange::Subgroup);
        if fault == Some(Fault::WrongScores) || (shuffles && fault == Some(Fault::WrongShuffles)) {
            scheme.corrupt();
        }
        self.compile(plan, shuffles && fault == Some(Fault::RefusedShuffles))?;
        match checking {
            Checking::Sample => self.test_new_shaders(variant, plan, &sample.shaders, detail)?,
            Checking::Everything => sample.slots = (0..request.pair_count() as u32).collect(),
        }
        if request.is_probe() {
            sample.slots.clear();
        }
        let prepared = Arc::new(prepared);
        let (words, busy) = self.execute(&scheme, &prepared, volume, fault)?;
        task.timings.count(Counter::GpuBatches, 1);
        task.timings.count(Counter::CellsInBands, prepared.plan.cells_in_bands());
        task.timings.count(Counter::OverlappedBatches, u64::from(self.gpu.queued.load(Relaxed) > 0));
        let heap = &words[volume.heap().start as usize..];
        let mut records = &words[HEADER_WORDS as usize..][..(volume.pairs * volume.record_words()) as usize];

        let (mut slots, mut sampled, scores) = (None, sample.slots, &mut Vec::new());
        let stage = if detail == Detail::Alignment { Stage::Traceback } else { Stage::ReadBack };
        let pairs = self.on_pool(stage, || match request {
            Request::List(..) => Ok(Vec::new()),
            Request::Scan(scan, None) => Ok(scan.pairs()),
            Request::Scan(scan, Some(_)) => {
                let survivors = survivors(heap, &prepared, scan.pair_count)?;
                for slot in &mut sampled {
                    *slot = survivors
                        .binary_search_by_key(slot, |entry| entry[0])
                        .map_err(|_| Failure::Unfinished)? as u32;
                }
                *scores = survivors.par_iter().map(|entry| entry[1]).collect();
                slots = Some(survivors.par_iter().map(|entry| entry[0]).collect());
                Ok::<_, Failure>(survivors.par_iter().map(|entry| scan.pair_at(entry[0])).collect())
            }
        })?;
        if slots.is_some() {
            records = scores;
        }
        let listed = if let Request::List(listed, _) = request { listed } else { &pairs };
        let Collected { outcomes, left, aligned_letters } =
            self.on_pool(stage, || collect::collect(task, detail, listed, records, heap))?;
        self.resources
            .pool
            .install(|| audit::compare(task, &*self.cpu, detail, listed, &sampled, &outcomes))?;
        if detail == Detail::Alignment {
            self.traced_letters[0].fetch_add(volume.letters, Relaxed);
            self.traced_letters[1].fetch_add(aligned_letters, Relaxed);
        }
        let cells = cells - left.iter().map(|&slot| cells_of(task, listed[slot as usize])).sum::<u128>();
        Ok(Attempted { pairs, slots, outcomes, left, cells, busy, is_packed: variant.is_packed() })
    }
}

/// Returns the slot and the encoded score of each pair that the device kept or that the plan declined, sorted by slot.
fn survivors(heap: &[u32], prepared: &Prepared, pair_count: usize) -> Result<Vec<[u32; 2]>, Failure> {
    let mut entries = heap.as_chunks().0.to_vec();
    entries.extend(
        prepared.plan.declined.iter().flat_map(|bin| bin.slots(prepared.targets())).map(|slot| [slot, 0]),
    );
    entries.par_sort_unstable();
    match entries.last() {
        Some(last) if last[0] as usize >= pair_count => {
            Err(Failure::WrongResult("a pair that was not asked for".into()))
        }
        _ => Ok(entries),
    }
}
