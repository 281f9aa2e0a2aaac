//! Turns bins into waves of workgroups. `shaders/plan.wgsl` explains blocks, jobs, tiles and sections.
//!
//! A tile needs only its left and upper neighbours, so the tiles on one anti-diagonal of all jobs make a
//! wave. The jobs that fit the scratch buffers together make a *round*.

use std::ops::Range;

use rayon::prelude::*;

use super::bins::Bin;
use super::kernel::Kernel;
use super::records::{
    Block, EDGE_BYTES, FinishStep, MOST_WALK_STEPS, Section, TILE_RESULT_BYTES, Target, WORKGROUP,
};
use super::scheme::Scheme;
use super::shader::Shader;
use super::shape::{Demand, Limits, Shape, Tracing};
use super::waves::Wave;
use crate::dp::{Detail, Task};

/// A bin that the kernel will fill, with its tile shape and its ranges of blocks and jobs.
pub(super) struct Planned {
    pub shape: Shape,
    pub blocks: Range<usize>,
    jobs: Range<u32>,
}

pub(super) struct Plan {
    kernel: Kernel,
    pub blocks: Vec<Block>,
    pub bins: Vec<Planned>,
    /// The bins whose matrices are empty, or too large for the kernel's integers or for the buffers.
    pub declined: Vec<Bin>,
    rounds: Vec<Vec<(Shape, Section)>>,
    pub scratch_bytes: [u64; 3],
}

impl Plan {
    /// Plans `bins`, which must come widest first. `targets` are those of a list of pairs.
    pub fn new(task: &Task, scheme: &Scheme, bins: Vec<Bin>, targets: &[Target], limits: &Limits) -> Self {
        let (kernel, mut concurrent_jobs) = (scheme.kernel.with_style(scheme.kernel.style), 0);
        let mut plan = Self {
            kernel,
            blocks: Vec::new(),
            bins: Vec::new(),
            declined: Vec::new(),
            rounds: Vec::new(),
            scratch_bytes: [0; 3],
        };
        let job_counts: Vec<u64> = bins.par_iter().map(|bin| bin.jobs(kernel.pairs_per_job())).collect();
        // Narrower bins finish early, so only those at least half as wide count as running concurrently with a bin.
        let widths: Vec<u32> = bins.iter().map(|bin| bin.columns).collect();
        let mut companions = widths.iter().zip(&job_counts).peekable();
        let mut taken = Vec::new();
        for (bin, &jobs) in bins.into_iter().zip(&job_counts) {
            while let Some((_, jobs)) = companions.next_if(|&(&width, _)| width >= bin.columns / 2) {
                concurrent_jobs += jobs;
            }
            let (rows, columns) = (bin.rows, bin.columns);
            let holds = rows > 0 && columns > 0 && scheme.holds(task, [rows, columns], limits.rows_per_tile);
            match holds
                .then(|| {
                    Shape::fastest(
                        kernel,
                        Demand { rows, columns, band: bin.band, concurrent_jobs: concurrent_jobs.max(jobs) },
                        limits,
                    )
                })
                .flatten()
            {
                Some(shape) => {
                    let (block, job) =
                        plan.bins.last().map_or((0, 0), |last| (last.blocks.end, last.jobs.end));
                    plan.bins.push(Planned {
                        shape,
                        blocks: block..block + bin.blocks.len(),
                        jobs: job..job + jobs as u32,
                    });
                    taken.push(bin);
                }
                None => plan.declined.push(bin),
            }
        }
        taken.par_iter_mut().zip(&plan.bins).for_each(|(bin, planned)| {
            let mut next_job = planned.jobs.start;
            for block in &mut bin.blocks {
                (block.first_job, block.ceiling) =
                    (next_job, scheme.ceiling(task, block.rows.min(limits.rows_per_tile)));
                if bin.band.is_some() {
                    let columns = targets[block.first_target as usize].length;
                    block.band_tiles = planned.shape.band_tiles(block.rows, columns, block.band);
                }
                next_job += block.targets.div_ceil(kernel.pairs_per_job());
            }
        });
        plan.blocks = taken.iter().map(|bin| &bin.blocks[..]).collect::<Vec<_>>().concat();
        plan.cut_into_rounds(limits);
        plan
    }

    pub fn jobs(&self) -> u32 {
        self.bins.last().map_or(0, |bin| bin.jobs.end)
    }

    /// The cells of the tiles that are filled in bands, with the most that a traceback fills again.
    pub fn cells_in_bands(&self) -> u64 {
        let of_bin = |Planned { shape, blocks, .. }: &Planned| {
            let refills = if shape.tracing == Tracing::Checkpoints { shape.waves() } else { 0 };
            let tiles: u64 =
                self.blocks[blocks.clone()].iter().map(|block| u64::from(block.band_tiles + refills)).sum();
            tiles * u64::from(shape.width() * shape.height)
        };
        self.bins.iter().filter(|bin| bin.shape.band.is_some()).map(of_bin).sum()
    }

    /// Divides the jobs into rounds of about equal size, so that the last one also fills the device.
    fn cut_into_rounds(&mut self, limits: &Limits) {
        let total: u64 = self.bins.iter().map(|bin| bin.jobs.len() as u64 * bin.shape.bytes()).sum();
        let share = total.div_ceil(total.div_ceil(limits.scratch_bytes - limits.scratch_bytes / 64).max(1));
        let mut used = [0; 3];
        for bin in &self.bins {
            let (shape, mut jobs) = (bin.shape, bin.jobs.clone());
            while !jobs.is_empty() {
                let filled: u64 = used.iter().sum();
                let wanted = share.saturating_sub(filled).div_ceil(shape.bytes());
                let count =
                    wanted.min((limits.scratch_bytes - filled) / shape.bytes()).min(jobs.len() as u64) as u32;
                let Some(round) = self.rounds.last_mut().filter(|_| count > 0) else {
                    self.rounds.push(Vec::new());
                    used = [0; 3];
                    continue;
                };
                round.push((shape, section(bin, jobs.start..jobs.start + count, used)));
                for (buffer, bytes) in shape.scratch_bytes().into_iter().enumerate() {
                    used[buffer] += u64::from(count) * bytes;
                    self.scratch_bytes[buffer] = self.scratch_bytes[buffer].max(used[buffer]);
                }
                jobs.start += count;
            }
        }
    }

    /// The shader that fills a shape's whole matrix.
    fn first_shader(&self, shape: &Shape) -> Shader {
        let detail = if shape.tracing == Tracing::Checkpoints { Detail::End } else { self.kernel.detail };
        Shader::Fill(Kernel { detail, ..self.kernel }.with_style(self.kernel.style), shape.tile)
    }

    /// The shaders of a shape's first fill and of its refills. They differ only if it is traced from checkpoints.
    pub fn shaders_of(&self, shape: &Shape) -> [Shader; 2] {
        [self.first_shader(shape), Shader::Fill(self.kernel, shape.tile)]
    }

    /// Returns every wave, in order. They are generated lazily, since a long pair has very many.
    pub fn waves(
        &self,
        has_buckets: bool,
        mut next_nonce: impl FnMut() -> u32,
    ) -> impl Iterator<Item = Wave<Section>> {
        self.rounds.iter().flat_map(move |round| {
            let nonce = next_nonce();
            let most =
                |count: fn(&Shape) -> u32| round.iter().map(|(shape, _)| count(shape)).max().unwrap_or(0);
            let fills = (0..most(Shape::waves)).flat_map(move |wave| {
                let sections = round.iter().filter(move |(shape, _)| wave < shape.waves());
                self.fill_waves(
                    sections.map(move |&(shape, section)| (shape, Section { wave, ..section })),
                    nonce,
                )
            });
            let steps =
                has_buckets.then_some(FinishStep::RaiseBuckets).into_iter().chain([FinishStep::Report]);
            let reports = steps.map(move |step| finish_wave(round.iter(), step, nonce));
            let walks = (0..most(walk_count)).flat_map(move |turn| {
                let walking = round.iter().filter(move |(shape, _)| turn < walk_count(shape));
                let refills = walking.clone().filter(|(shape, _)| shape.tracing == Tracing::Checkpoints);
                let refills = refills
                    .map(|&(shape, section)| (shape, Section { tracing: Section::REFILLS, ..section }));
                self.fill_waves(refills, nonce).into_iter().chain([finish_wave(
                    walking,
                    FinishStep::Walk,
                    nonce,
                )])
            });
            fills.chain(reports).chain(walks)
        })
    }

    /// A wave for each shader among the sections.
    fn fill_waves(&self, sections: impl Iterator<Item = (Shape, Section)>, nonce: u32) -> Vec<Wave<Section>> {
        let mut waves: Vec<Wave<Section>> = Vec::new();
        for (shape, section) in sections {
            let refills = section.tracing == Section::REFILLS;
            let shader = self.shaders_of(&shape)[usize::from(refills)];
            let index = waves.iter().position(|wave| wave.shader == shader).unwrap_or_else(|| {
                waves.push(Wave::new(shader, nonce, 0));
                waves.len() - 1
            });
            let (first_chunk, chunks) = if refills { (0, 1) } else { shape.chunks_in(section.wave) };
            let workgroups = (section.jobs * chunks).div_ceil(WORKGROUP / shape.lanes);
            // In a bin of one chunk, query lengths differ by up to a half, so the middle block stands for them all.
            let middle = &self.blocks[(section.first_block + section.blocks / 2) as usize];
            let steps = match shape.band {
                Some(_) => shape.steps_in(0),
                None => Shape { rows: middle.rows, ..shape }.steps_in(first_chunk),
            };
            let cells = u64::from(steps) * u64::from(shape.tile * WORKGROUP * self.kernel.pairs_per_job());
            add_section(&mut waves[index], section, workgroups, cells);
        }
        waves
    }
}

/// The most dispatches that a traceback in this shape can take.
fn walk_count(shape: &Shape) -> u32 {
    match shape.tracing {
        Tracing::None => 0,
        Tracing::Directions => (shape.rows + shape.passes * shape.width()).div_ceil(MOST_WALK_STEPS),
        Tracing::Checkpoints => shape.waves(),
    }
}

fn finish_wave<'a>(
    sections: impl Iterator<Item = &'a (Shape, Section)>,
    step: FinishStep,
    nonce: u32,
) -> Wave<Section> {
    let mut wave = Wave::new(Shader::Finish, nonce, step as u32);
    sections.for_each(|&(_, section)| add_section(&mut wave, section, section.jobs.div_ceil(WORKGROUP), 0));
    wave
}

fn add_section(wave: &mut Wave<Section>, section: Section, workgroups: u32, cells: u64) {
    let last = wave.entries.last().zip(wave.workgroups.last());
    let first_workgroup = last.map_or(0, |(section, (count, _))| section.first_workgroup + count);
    wave.entries.push(Section { first_workgroup, ..section });
    wave.workgroups.push((workgroups, cells));
}

/// Builds the section for some jobs of a bin, whose scratch space starts after the `used` bytes of each buffer.
fn section(bin: &Planned, jobs: Range<u32>, used: [u64; 3]) -> Section {
    let shape = bin.shape;
    let [side, lower] = shape.edges().map(|edges| edges as u32);
    let [side_step, lower_step] =
        shape.edge_steps().map(|step| if shape.tracing == Tracing::Checkpoints { step as u32 } else { 0 });
    Section {
        // The first pass and the first chunk read no edge, so the room for theirs is left out.
        edges: [((used[0] / EDGE_BYTES) as u32).wrapping_sub(side_step), side + lower],
        directions: [(used[2] / 4) as u32, shape.direction_words() as u32],
        first_result: (used[1] / TILE_RESULT_BYTES) as u32,
        first_workgroup: 0,
        first_block: bin.blocks.start as u32,
        blocks: bin.blocks.len() as u32,
        first_job: jobs.start,
        jobs: jobs.len() as u32,
        lanes_log2: shape.lanes.ilog2(),
        width: shape.width(),
        height: shape.height,
        passes: shape.passes,
        chunks: shape.chunks,
        wave: 0,
        tracing: shape.tracing as u32,
        side_step,
        lower_start: (side + side_step).wrapping_sub(lower_step),
        lower_step,
        pass_words: shape.pass_words() as u32,
        band_span: shape.band_span().unwrap_or(0),
    }
}
