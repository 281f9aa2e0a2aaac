//! The host's side of `shaders/sweep.wgsl`: whole score matrices, and lexicographic probes.

use std::cmp::Reverse;
use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use super::adapter::{Gpu, Shader};
use super::plan::{CELLS_PER_DISPATCH, MOST_CREWS};
use super::transfer::{Dispatch, Letters, Work, Workspace};
use super::{GpuTuning, MOST_BUFFER_BYTES};
use crate::dp::Task;
use crate::scoring::End;
use crate::seq::{CODES, code};
use crate::{Result, dp::Pair};

const LANES: u32 = 8;
const TILE_WIDTH: u32 = 64;
const TILES_PER_WORKGROUP: usize = 8;

/// The orders of a lexicographic value, most significant first.
pub(crate) type Orders = [i32; 4];

/// What the shader hands back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sweep {
    Matrices,
    Probes,
}

impl Sweep {
    /// No order of any real score may reach this size, so that none can pass for an impossible one.
    pub const LIMIT: i64 = 1 << 28;

    pub fn source(self) -> String {
        let value = match self {
            Self::Matrices => include_str!("../../shaders/value_score.wgsl"),
            Self::Probes => include_str!("../../shaders/value_probe.wgsl"),
        };
        [value, include_str!("../../shaders/letters.wgsl"), include_str!("../../shaders/sweep.wgsl")].concat()
    }
}

/// The first fields of the shader's `Job`, where they are described.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Weights {
    pub weight: Orders,
    pub classes: [Orders; 4],
    pub first: Orders,
    pub later: Orders,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Job {
    weights: Weights,
    starts: [u32; 2],
    rows: u32,
    columns: u32,
    edges: u32,
    matrix: u32,
    unused: [u32; 2],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Tile {
    job: u32,
    rows_before: u32,
    columns_before: u32,
    rows: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Finding {
    best: Orders,
    mark: u32,
    unused: [u32; 3],
}

/// What a job gave.
pub(crate) struct Swept {
    /// The best end outside row 0 and column 0.
    pub best: Orders,
    /// Three states a cell, row by row. Row 0 and column 0 hold nothing of meaning.
    pub matrix: Vec<i32>,
}

/// Runs one kind of sweep for the pairs of a task.
pub(crate) struct Sweeper<'a> {
    kind: Sweep,
    task: &'a Task<'a>,
    tuning: GpuTuning,
    scheme: Vec<i32>,
}

impl<'a> Sweeper<'a> {
    /// `entry` gives the constant score and the class of a query code and a target code.
    pub fn new(
        kind: Sweep,
        task: &'a Task<'a>,
        tuning: GpuTuning,
        entry: impl Fn(usize, usize) -> (i32, usize),
    ) -> Self {
        let entries = (0..CODES * CODES).map(|index| entry(index / CODES, index % CODES));
        let free = (1..).zip(End::NAMES).map(|(bit, (_, end))| i32::from(task.mode.is_free(end)) << bit);
        let mode = i32::from(task.mode.is_local()) + free.sum::<i32>();
        let scheme =
            entries.map(|(constant, class)| constant << 2 | class as i32).chain([mode, 0, 0, 0]).collect();
        Self { kind, task, tuning, scheme }
    }

    /// The links and the matrix words of a pair.
    fn needs(&self, pair: Pair) -> (u64, u64) {
        let (rows, columns) = self.task.lengths(pair);
        let (rows, columns) = (rows as u64, columns as u64);
        let width = columns.next_multiple_of(TILE_WIDTH.into());
        let words = if self.kind == Sweep::Matrices { 3 * (rows + 1) * (columns + 1) } else { 0 };
        (rows + width + width / u64::from(TILE_WIDTH / LANES), words)
    }

    /// A bound on what a pair adds to any one buffer.
    fn bytes(&self, pair: Pair) -> u64 {
        let ((links, words), (rows, columns)) = (self.needs(pair), self.task.lengths(pair));
        let tiles = rows.div_ceil(self.tuning.rows_per_tile as usize) as u64
            * columns.div_ceil(TILE_WIDTH as usize) as u64;
        32 * links + 4 * words + tiles * (TILES_PER_WORKGROUP * size_of::<Finding>()) as u64
    }

    /// Whether the pair has cells, and fits the buffers of `gpu`.
    pub fn takes(&self, gpu: &Gpu, pair: Pair) -> bool {
        self.task.problem(pair).cells() > 0 && self.bytes(pair) <= gpu.most_buffer_bytes() / 2
    }

    /// Sweeps pairs that it [`takes`](Self::takes).
    pub fn run(&self, gpu: &Gpu, mut jobs: &[(Pair, Weights)]) -> Result<Vec<Swept>> {
        let (mut swept, mut workspace) = (Vec::new(), Workspace::default());
        while !jobs.is_empty() {
            let mut total = 0;
            let fits = |job: &&(Pair, Weights)| {
                total += self.bytes(job.0);
                total <= MOST_BUFFER_BYTES
            };
            let (now, later) = jobs.split_at(jobs.iter().take_while(fits).count().max(1));
            workspace = self.submit(gpu, now, workspace, &mut swept)?;
            jobs = later;
        }
        Ok(swept)
    }

    fn submit(
        &self,
        gpu: &Gpu,
        jobs: &[(Pair, Weights)],
        workspace: Workspace,
        swept: &mut Vec<Swept>,
    ) -> Result<Workspace> {
        let (mut letters, mut places) = (Vec::new(), HashMap::new());
        let (mut records, mut links, mut words) = (Vec::new(), 0, 0);
        for &(pair, weights) in jobs {
            let problem = self.task.problem(pair);
            let starts = *places.entry((pair.query, pair.target)).or_insert_with(|| {
                let start = letters.len();
                letters.extend(problem.query.iter().chain(problem.target).map(|&letter| code(letter)));
                [start as u32, (start + problem.query.len()) as u32]
            });
            let (rows, columns) = (problem.query.len() as u32, problem.target.len() as u32);
            records.push(Job {
                weights,
                starts,
                rows,
                columns,
                edges: links as u32,
                matrix: words as u32,
                unused: [0; 2],
            });
            let needs = self.needs(pair);
            (links, words) = (links + needs.0, words + needs.1);
        }
        let (tiles, dispatches) = self.waves(&records);
        let work = Work {
            scheme: bytemuck::cast_slice(&self.scheme),
            letters: Letters::Gathered(letters),
            crews: bytemuck::cast_slice(&records),
            tiles: bytemuck::cast_slice(&tiles),
            dispatches: &dispatches,
            edge_bytes: links * if self.kind == Sweep::Probes { 32 } else { 8 },
            finding_bytes: (tiles.len() * size_of::<Finding>()) as u64,
            output_bytes: 4 * words,
        };
        workspace.submit(gpu, work, self.tuning.fault)?.finish(gpu, &self.task.timings, |results| {
            let (first, output) = (swept.len(), bytemuck::cast_slice::<u32, i32>(results.output));
            swept.extend(records.iter().zip(jobs).map(|(record, job)| Swept {
                best: [i32::MIN; 4],
                matrix: output[record.matrix as usize..][..self.needs(job.0).1 as usize].to_vec(),
            }));
            for (index, (tile, finding)) in
                tiles.iter().zip(bytemuck::cast_slice::<u8, Finding>(results.findings)).enumerate()
            {
                let steps = tiles[index - index % TILES_PER_WORKGROUP].rows + LANES - 1;
                if finding.mark != results.nonce.wrapping_add(steps).wrapping_mul(LANES) {
                    return Err(gpu.unfinished());
                }
                let best = &mut swept[first + tile.job as usize].best;
                *best = finding.best.max(*best);
            }
            Ok(())
        })
    }

    /// The tiles by anti-diagonal, with spare ones to fill the last workgroup of each.
    fn waves(&self, jobs: &[Job]) -> (Vec<Tile>, Vec<Dispatch>) {
        let height = self.tuning.rows_per_tile;
        let wave = |tile: &Tile| tile.rows_before / height + tile.columns_before / TILE_WIDTH;
        let mut all = Vec::new();
        for (job, record) in (0..).zip(jobs) {
            for rows_before in (0..record.rows).step_by(height as usize) {
                let rows = height.min(record.rows - rows_before);
                let across = (0..record.columns).step_by(TILE_WIDTH as usize);
                all.extend(across.map(|columns_before| Tile { job, rows_before, columns_before, rows }));
            }
        }
        all.sort_by_key(|tile| (wave(tile), Reverse(tile.rows)));
        let most_workgroups =
            CELLS_PER_DISPATCH / u64::from(16 * height * TILE_WIDTH) / TILES_PER_WORKGROUP as u64;
        let most_tiles = most_workgroups.min(MOST_CREWS.into()) as usize * TILES_PER_WORKGROUP;
        let (mut tiles, mut dispatches) = (Vec::new(), Vec::new());
        for part in all.chunk_by(|a, b| wave(a) == wave(b)).flat_map(|wave| wave.chunks(most_tiles)) {
            let first = (tiles.len() / TILES_PER_WORKGROUP) as u32;
            tiles.extend_from_slice(part);
            tiles.resize(tiles.len().next_multiple_of(TILES_PER_WORKGROUP), Tile::zeroed());
            // A cell here costs about as much as 16 of a plain fill.
            let cells = part.iter().map(|tile| u64::from(16 * tile.rows * TILE_WIDTH)).sum();
            let crews = first..(tiles.len() / TILES_PER_WORKGROUP) as u32;
            dispatches.push(Dispatch { shader: Shader::Sweep(self.kind), crews, cells });
        }
        (tiles, dispatches)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_variants_translate_for_metal_direct3d_and_vulkan() {
        crate::testing::assert_translates(&Sweep::Matrices.source());
        crate::testing::assert_translates(&Sweep::Probes.source());
    }
}
