//! One batch on one variant of the kernel: plan it, run it, read it back and check it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rayon::prelude::*;

use super::bins::{self, Classes};
use super::collect::{self, Collected, HEADER_WORDS, Volume};
use super::device::{Failure, Gpu};
use super::fill::{GpuFill, Resources};
use super::kernel::{Exchange, Kernel};
use super::plan::Plan;
use super::records::Target;
use super::scheme::Scheme;
use super::shader::Shader;
use super::shape::{Limits, Shape, Tracing};
use super::transfer::{Input, Work};
use super::variants::Variant;
use super::{Fault, GpuTuning, audit};
use crate::dp::{Cutoff, Detail, Outcomes, Pair, Scan, Stage, Task};
use crate::lock;

/// The most lanes of a group. More would only lengthen the skew.
const MOST_LANES: u32 = 32;
/// A large card holds about 500 workgroups at once, and idles through the tail of a dispatch with fewer than this.
pub(super) const WORKGROUPS_FOR_A_CARD: u32 = 2048;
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

/// Both sets' letters, on the device for the whole run.
pub(super) struct Resident {
    letters: wgpu::Buffer,
    first_target: u32,
    pub has_room_for_classes: bool,
}

/// The targets as the kernels with these tiles class them, also on the device for the whole run.
pub(super) struct ResidentClasses {
    tiles: [u32; 2],
    classes: Classes,
    targets: wgpu::Buffer,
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

/// A batch that is ready to go up.
struct Prepared {
    plan: Plan,
    classes: Option<Arc<ResidentClasses>>,
    /// The targets of a list, and its letters unless they are resident.
    targets: Vec<Target>,
    letters: Vec<u8>,
}

impl Prepared {
    fn targets(&self) -> &[Target] {
        self.classes.as_ref().map_or(&self.targets, |resident| &resident.classes.targets)
    }
}

impl GpuFill<'_> {
    /// Uploads the sequences, if they fit. They go up with each batch otherwise.
    pub(super) fn resident(&self) -> Option<&Resident> {
        let Self { task, gpu, codes, .. } = self;
        let upload = || {
            let is_one_set = std::ptr::eq(task.queries, task.targets);
            let sets = &[task.queries, task.targets][usize::from(is_one_set)..];
            let bytes = codes.position_bytes(task)
                + sets.iter().map(|set| set.all_letters().len() as u64).sum::<u64>();
            (bytes + 4 <= gpu.most_buffer_bytes().min(self.resources.tuning.most_resident_letters))
                .then_some(())?;
            let mut encoded = codes.position_rows(task);
            sets.iter().for_each(|set| codes.encode(set.all_letters(), &mut encoded));
            let first_target = (encoded.len() - task.targets.all_letters().len()) as u32;
            encoded.resize(encoded.len().next_multiple_of(4), 0);
            let has_room_for_classes =
                (task.targets.len() * size_of::<Target>()) as u64 <= gpu.most_buffer_bytes();
            Some(Resident { letters: self.link().upload(&encoded).ok()?, first_target, has_room_for_classes })
        };
        self.resident.get_or_init(upload).as_ref()
    }

    fn classes(&self, tiles: [u32; 2], resident: &Resident) -> Result<Arc<ResidentClasses>, Failure> {
        let mut known = lock(&self.classes);
        if let Some(classes) = known.iter().find(|classes| classes.tiles == tiles) {
            return Ok(Arc::clone(classes));
        }
        let classes = self.on_pool(Stage::Plan, || Classes::new(self.task, tiles, resident.first_target));
        let targets = self.link().upload(bytemuck::cast_slice(&classes.targets))?;
        known.push(Arc::new(ResidentClasses { tiles, classes, targets }));
        Ok(Arc::clone(&known[known.len() - 1]))
    }

    fn limits(&self, kernel: Kernel) -> Result<Limits, Failure> {
        let (adapter, tuning) = (self.gpu.adapter, &self.resources.tuning);
        let most_lanes = match kernel.style.exchange {
            // Metal states 4, whatever its GPU has.
            Exchange::Subgroup if adapter.info.backend == wgpu::Backend::Metal => {
                self.link().subgroup_size()?.clamp(4, MOST_LANES)
            }
            Exchange::Subgroup => adapter.info.subgroup_min_size.min(MOST_LANES),
            Exchange::Workgroup => MOST_LANES,
        };
        let [letters, aligned] = [0, 1].map(|index| self.traced_letters[index].load(Relaxed) as f64);
        Ok(Limits {
            most_lanes,
            rows_per_tile: tuning.rows_per_tile,
            scratch_bytes: self.scratch_bytes.load(Relaxed),
            wanted_workgroups: if adapter.is_software() { 4 } else { WORKGROUPS_FOR_A_CARD },
            aligned_share: (aligned + 1.0) / (letters + 1.0),
            tile: tuning.tile,
            tracing: tuning.tracing,
        })
    }

    fn prepare(&self, scheme: &Scheme, request: Request) -> Result<Prepared, Failure> {
        let (task, tiles, limits) = (self.task, scheme.kernel.tiles(), &self.limits(scheme.kernel)?);
        let resident = self.resident();
        let classes = resident
            .filter(|_| matches!(request, Request::Scan(..)))
            .map(|resident| self.classes(tiles, resident))
            .transpose()?;
        let offset = |pair: Pair| {
            [
                task.queries.offset(pair.query as usize) as u32,
                task.targets.offset(pair.target as usize) as u32,
            ]
        };
        let mut letters = Vec::new();
        let (bins, targets) = self.on_pool(Stage::Plan, || match (request, resident, &classes) {
            (Request::Scan(scan, cutoff), _, Some(resident)) => {
                (resident.classes.bins(task, scan, cutoff, limits), Vec::new())
            }
            (Request::Scan(..), ..) => {
                unreachable!("a scan is planned by blocks only when its letters are resident")
            }
            (Request::List(pairs), Some(resident), _) => bins::of_list(task, pairs, tiles, limits, |slot| {
                let [query, target] = offset(pairs[slot]);
                [query, resident.first_target + target]
            }),
            (Request::List(pairs), None, _) => {
                letters = self.codes.position_rows(task);
                let mut gather = |own: &[u8]| {
                    self.codes.encode(own, &mut letters);
                    (letters.len() - own.len()) as u32
                };
                let start = |&pair: &Pair| {
                    let problem = task.problem(pair);
                    [
                        if task.is_by_position() { offset(pair)[0] } else { gather(problem.query) },
                        gather(problem.target),
                    ]
                };
                let starts: Vec<_> = pairs.iter().map(start).collect();
                letters.resize(letters.len().next_multiple_of(4), 0);
                bins::of_list(task, pairs, tiles, limits, |slot| starts[slot])
            }
        });
        Ok(Prepared {
            plan: self.on_pool(Stage::Plan, || Plan::new(task, scheme, bins, limits)),
            classes,
            targets,
            letters,
        })
    }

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
