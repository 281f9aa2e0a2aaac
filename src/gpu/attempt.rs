//! One batch on one variant of the kernel: plan it, run it, read it back and check it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rayon::prelude::*;

use super::candidates::Variant;
use super::collect::{self, Collected, HEADER_WORDS, Volume};
use super::device::{Failure, Gpu};
use super::fill::{GpuFill, Resources};
use super::kernel::Exchange;
use super::plan::Plan;
use super::prepare::Prepared;
use super::scheme::Scheme;
use super::shader::Shader;
use super::shape::{Shape, Tracing};
use super::transfer::{Input, Work};
use super::{Fault, GpuTuning, audit};
use crate::dp::{Cutoff, Detail, Outcomes, Pair, Scan, Stage, Task};
use crate::lock;

/// A pair too large to check is stood in for by so many of its first letters.
const PREFIX_LETTERS: usize = 2000;

/// Pairs to align.
#[derive(Clone, Copy)]
pub(super) enum Request<'a> {
    Scan(&'a Scan, Option<&'a Cutoff>),
    List(&'a [Pair]),
}

/// The results of a request.
pub(super) struct Attempted {
    /// For a scan, as in [`super::Scanned`].
    pub pairs: Vec<Pair>,
    pub slots: Option<Vec<u32>>,
    pub outcomes: Outcomes,
    pub left: Vec<u32>,
    /// Of the pairs that are not left.
    pub cells: u128,
    pub busy: Duration,
}

fn cells_of(task: &Task, pair: Pair) -> u128 {
    let (rows, columns) = task.lengths(pair);
    rows as u128 * columns as u128
}

impl Request<'_> {
    pub fn pair_count(self) -> usize {
        match self {
            Self::Scan(scan, _) => scan.pair_count,
            Self::List(pairs) => pairs.len(),
        }
    }

    pub fn volume(self, task: &Task, detail: Detail) -> Volume {
        let (letters, culled) = match self {
            Self::Scan(scan, cutoff) => (scan.letters, cutoff.map(|cutoff| (scan.rows.len(), cutoff.top))),
            Self::List(pairs) => {
                (pairs.par_iter().map(|&pair| task.lengths(pair)).map(|(n, m)| (n + m) as u64).sum(), None)
            }
        };
        Volume { detail, pairs: self.pair_count() as u64, letters, culled }
    }

    fn cells(self, task: &Task) -> u128 {
        match self {
            Self::Scan(scan, _) => scan.cells,
            Self::List(pairs) => pairs.par_iter().map(|&pair| cells_of(task, pair)).sum(),
        }
    }

    fn pair_at(self, slot: u32) -> Pair {
        match self {
            Self::Scan(scan, _) => scan.pair_at(slot),
            Self::List(pairs) => pairs[slot as usize],
        }
    }

    /// Enough of the first pairs to have so many cells, but not too many for one piece.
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
        let _alone = Gpu::alone_on(self.gpu.adapter);
        if refuses {
            self.gpu.compile("a shader that no driver takes".into()).map_err(Failure::Refused)?;
        }
        for shader in plan.bins.iter().flat_map(|bin| plan.shaders_of(&bin.shape)).chain([Shader::Finish]) {
            self.task.check_stopped()?;
            self.task.timings.measure(Stage::Compile, || self.gpu.pipeline(shader))?;
        }
        Ok(())
    }

    /// Runs a plan, and returns the records, the heap and the time that the device took.
    fn execute(
        &self,
        scheme: &Scheme,
        prepared: &Prepared,
        volume: Volume,
        fault: Option<Fault>,
    ) -> Result<(Vec<u32>, Vec<u32>, Duration), Failure> {
        let (plan, heap, layout) = (&prepared.plan, volume.heap(), volume.layout(self.gpu.next_nonce()));
        let work = Work {
            scheme: &scheme.bytes(&layout),
            inputs: [
                self.resident()
                    .map_or(Input::Bytes(&prepared.letters), |resident| Input::Resident(&resident.letters)),
                Input::Bytes(bytemuck::cast_slice(&plan.blocks)),
                match &prepared.classes {
                    Some(resident) => Input::Resident(&resident.targets),
                    None => Input::Bytes(bytemuck::cast_slice(&prepared.targets)),
                },
            ],
            scratch_bytes: plan.scratch_bytes,
            output_words: heap.end,
            cleared_words: heap.start,
            wanted: 0..HEADER_WORDS + volume.pairs * volume.record_words(),
        };
        let waves = plan.waves(layout.buckets_per_query > 0, || self.gpu.next_nonce());
        let mut workspace = lock(&self.workspaces).pop().unwrap_or_default();
        let done = self.link().run(work, waves, (&self.scratch, &mut workspace), fault)?;
        let (completed, heap_end) =
            (layout.stamp.wrapping_mul(plan.jobs()), heap.start + u64::from(done.words[1]));
        if done.words[0] != completed || heap_end > heap.end {
            return Err(Failure::Unfinished);
        }
        let mut heap = if heap_end > heap.start {
            self.link().read(&mut workspace, heap.start..heap_end)?
        } else {
            vec![completed]
        };
        lock(&self.workspaces).push(workspace);
        if heap.pop() != Some(completed) {
            return Err(Failure::Unfinished);
        }
        Ok((done.words, heap, done.busy))
    }

    pub(super) fn attempt(
        &self,
        variant: Variant,
        request: Request,
        detail: Detail,
    ) -> Result<Attempted, Failure> {
        let (task, mut scheme) = (self.task, self.scheme(variant, detail));
        let mut prepared = self.prepare(&scheme, request)?;
        let (volume, cells) =
            self.on_pool(Stage::Plan, || (request.volume(task, detail), request.cells(task)));
        let Prepared { plan, classes, targets, .. } = &mut prepared;
        let targets = classes.as_ref().map_or(&*targets, |resident| &resident.classes.targets);
        let sample = self.audit.sample(plan, targets, cells, scheme.kernel.pairs_per_job() as usize);
        for &(shape, slot) in &sample.too_large {
            self.attempt_prefixes(variant, request.pair_at(slot), shape, detail)?;
        }

        let (fault, shuffles) =
            (self.resources.tuning.next_fault(self.gpu), variant.style.exchange == Exchange::Subgroup);
        if fault == Some(Fault::WrongScores) || (shuffles && fault == Some(Fault::WrongShuffles)) {
            scheme.corrupt();
        }
        self.compile(&prepared.plan, shuffles && fault == Some(Fault::RefusedShuffles))?;
        let (words, heap, busy) = self.execute(&scheme, &prepared, volume, fault)?;
        let mut records = &words[HEADER_WORDS as usize..];

        let (mut slots, mut sampled, scores) = (None, sample.slots.clone(), &mut Vec::new());
        let stage = if detail == Detail::Alignment { Stage::Traceback } else { Stage::ReadBack };
        let pairs = self.on_pool(stage, || match request {
            Request::List(_) => Ok(Vec::new()),
            Request::Scan(scan, None) => Ok(scan.pairs()),
            Request::Scan(scan, Some(_)) => {
                let survivors = survivors(&heap, &prepared, scan.pair_count)?;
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
        let listed = if let Request::List(listed) = request { listed } else { &pairs };
        let Collected { outcomes, left, aligned_letters } =
            self.on_pool(stage, || collect::collect(task, detail, listed, records, &heap))?;
        self.resources
            .pool
            .install(|| audit::compare(task, &*self.cpu, detail, listed, &sampled, &outcomes))?;
        self.audit.passed(sample);
        if detail == Detail::Alignment {
            self.traced_letters[0].fetch_add(volume.letters, Relaxed);
            self.traced_letters[1].fetch_add(aligned_letters, Relaxed);
        }
        let cells = cells - left.iter().map(|&slot| cells_of(task, listed[slot as usize])).sum::<u128>();
        Ok(Attempted { pairs, slots, outcomes, left, cells, busy })
    }

    /// Runs and checks the shaders of a shape on the first letters of a pair.
    fn attempt_prefixes(
        &self,
        variant: Variant,
        pair: Pair,
        shape: Shape,
        detail: Detail,
    ) -> Result<(), Failure> {
        let Task { queries, targets, scoring, mode, letters, worst_pair, best_pair, .. } = *self.task;
        let (query, target) = (
            queries.prefix(pair.query as usize, PREFIX_LETTERS),
            targets.prefix(pair.target as usize, PREFIX_LETTERS),
        );
        // With all the run's letters, so that the scheme picks the same kernel.
        let task = Task { letters, worst_pair, best_pair, ..Task::new(&query, &target, scoring, mode) };
        let tracing = Some(shape.tracing).filter(|&tracing| tracing != Tracing::None);
        let tuning = GpuTuning { tile: Some(shape.tile), tracing, ..self.resources.tuning };
        let fill = GpuFill::new(self.gpu, &task, self.gaps, Resources { tuning, ..self.resources });
        fill.attempt(variant, Request::List(&[Pair { query: 0, target: 0 }]), detail)?;
        self.task.timings.count(crate::dp::Counter::AuditedPairs, 1);
        Ok(())
    }
}

/// The slot and the coded score of each pair that the device kept or did not take, in order.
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
