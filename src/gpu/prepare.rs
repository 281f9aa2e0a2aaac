//! Plans a batch for one kernel, and uploads the sequences that stay on the device.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::attempt::Request;
use super::bins::{self, Classes};
use super::device::Failure;
use super::fill::GpuFill;
use super::kernel::{Exchange, Kernel};
use super::plan::Plan;
use super::records::Target;
use super::scheme::Scheme;
use super::shape::Limits;
use crate::dp::{Pair, Stage};
use crate::lock;

/// The most lanes in a group. More would only lengthen the skew, since each lane runs one row behind its neighbour.
const MOST_LANES: u32 = 32;
/// The workgroups that a dispatch should have. A large GPU runs about 500 at once, and with fewer than this it idles through
/// the tail.
pub(super) const WORKGROUPS_FOR_A_CARD: u32 = 2048;

/// The letters of the queries and the targets, which stay on the device for the whole run.
pub(super) struct Resident {
    pub letters: wgpu::Buffer,
    first_target: u32,
    pub has_room_for_classes: bool,
}

/// The targets sorted into length classes for these tile widths. They also stay on the device for the whole run.
pub(super) struct ResidentClasses {
    tiles: [u32; 2],
    pub classes: Classes,
    pub targets: wgpu::Buffer,
}

/// A batch that is planned and ready to upload.
pub(super) struct Prepared {
    pub plan: Plan,
    pub classes: Option<Arc<ResidentClasses>>,
    /// The targets of a list, and its letters unless they are resident.
    pub targets: Vec<Target>,
    pub letters: Vec<u8>,
}

impl Prepared {
    pub fn targets(&self) -> &[Target] {
        self.classes.as_ref().map_or(&self.targets, |resident| &resident.classes.targets)
    }
}

impl GpuFill<'_> {
    /// Returns the resident sequences, uploading them on first use. If they do not fit it is `None`, and each batch uploads its
    /// own.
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
            // Metal reports a subgroup size of 4 whatever its GPU has, so a shader measures it.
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

    pub(super) fn prepare(&self, scheme: &Scheme, request: Request) -> Result<Prepared, Failure> {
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
            (Request::List(pairs, bands), Some(resident), _) => {
                bins::of_list(task, (pairs, bands.all()), tiles, limits, |slot| {
                    let [query, target] = offset(pairs[slot]);
                    [query, resident.first_target + target]
                })
            }
            (Request::List(pairs, bands), None, _) => {
                letters = self.codes.position_rows(task);
                let mut gather = |sequence: &[u8]| {
                    self.codes.encode(sequence, &mut letters);
                    (letters.len() - sequence.len()) as u32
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
                bins::of_list(task, (pairs, bands.all()), tiles, limits, |slot| starts[slot])
            }
        });
        Ok(Prepared {
            plan: self.on_pool(Stage::Plan, || Plan::new(task, scheme, bins, &targets, limits)),
            classes,
            targets,
            letters,
        })
    }
}
