//! The host's side of `shaders/sweep.wgsl`: matrices of scores, and lexicographic probes.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};

use super::GpuTuning;
use super::device::{Failure, Gpu};
use super::shader::Shader;
use super::transfer::{Input, Link, Work};
use super::waves::Wave;
use crate::Result;
use crate::dp::{Pair, Task};
use crate::scoring::End;
use crate::seq::{CODES, code};

const LANES: u32 = 8;
const TILE_WIDTH: u32 = LANES * Sweep::TILE;
const TILES_PER_WORKGROUP: usize = 8;
/// A cell of a sweep costs about as much as this many cells of an ordinary fill.
const CELL_COST: u64 = 16;
/// The widest matrix that is kept. The corridor's shader scans a whole row in one loop, and lavapipe would end a longer loop
/// early.
const MOST_KEPT_COLUMNS: usize = 60_000;

/// The components of a lexicographic score, most significant first.
pub(crate) type Orders = [i32; 4];

/// What a sweep computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sweep {
    /// The matrix of a pair and that of its reverse, which stay on the device.
    Scores,
    Probes,
}

impl Sweep {
    /// No component of a real score may reach this magnitude, so that none can be mistaken for an impossible one.
    pub const LIMIT: i64 = 1 << 28;
    /// The number of columns in each lane.
    pub(super) const TILE: u32 = 8;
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
pub(super) struct Job {
    weights: Weights,
    starts: [u32; 2],
    pub rows: u32,
    pub columns: u32,
    edges: u32,
    matrix: u32,
    mode: u32,
    unused: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tile {
    job: u32,
    rows_before: u32,
    columns_before: u32,
    rows: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TileResult {
    best: Orders,
    mark: u32,
    unused: [u32; 3],
}

/// Some jobs that a device has swept. Their matrices are still in its buffers.
pub(super) struct Swept {
    pub jobs: Vec<Job>,
    /// Each job's best end outside row 0 and column 0.
    pub bests: Vec<Orders>,
}

/// Runs one kind of sweep for the pairs of a task.
pub(crate) struct Sweeper<'a> {
    pub kind: Sweep,
    pub(super) task: &'a Task<'a>,
    tuning: GpuTuning,
    memory: u64,
    scheme: Vec<i32>,
    /// Describes the shader that a driver has refused, if one has.
    pub refusal: OnceLock<String>,
}

impl<'a> Sweeper<'a> {
    /// Creates a sweeper. `entry` gives the constant score and the class for a query code and a target code.
    pub fn new(
        kind: Sweep,
        task: &'a Task<'a>,
        (tuning, memory): (GpuTuning, u64),
        entry: impl Fn(usize, usize) -> (i32, usize),
    ) -> Self {
        let entries = (0..CODES * CODES).map(|index| entry(index / CODES, index % CODES));
        Self {
            kind,
            refusal: OnceLock::new(),
            task,
            tuning,
            memory,
            scheme: entries.map(|(constant, class)| constant << 2 | class as i32).collect(),
        }
    }

    /// The directions in which each pair is swept: `false` for forward, and `true` for reversed.
    fn directions(&self) -> &'static [bool] {
        if self.kind == Sweep::Scores { &[false, true] } else { &[false] }
    }

    /// Returns the number of edge cells (links) and of matrix words that a pair's job needs.
    fn needs(&self, pair: Pair) -> (u64, u64) {
        let (rows, columns) = self.task.lengths(pair);
        (
            edge_count(rows as u32, columns as u32),
            if self.kind == Sweep::Scores { rows as u64 * columns as u64 } else { 0 },
        )
    }

    /// An upper bound on the bytes that a pair adds to the buffers.
    fn bytes(&self, pair: Pair) -> u64 {
        let ((links, words), (rows, columns)) = (self.needs(pair), self.task.lengths(pair));
        let tiles = rows.div_ceil(self.tuning.rows_per_tile as usize) as u64
            * columns.div_ceil(TILE_WIDTH as usize) as u64;
        let results = tiles * (TILES_PER_WORKGROUP * size_of::<TileResult>()) as u64;
        self.directions().len() as u64 * (32 * links + 4 * words + results)
    }

    /// Whether the device can take the pair: it is not empty or too wide, and fits in `room` bytes.
    fn takes(&self, pair: Pair, room: u64) -> bool {
        let is_too_wide = self.kind == Sweep::Scores && self.task.lengths(pair).1 > MOST_KEPT_COLUMNS;
        self.task.problem(pair).cells() > 0 && !is_too_wide && self.bytes(pair) <= room
    }

    fn shaders(&self) -> &'static [Shader] {
        match self.kind {
            Sweep::Scores => &[Shader::Sweep(Sweep::Scores), Shader::Corridor],
            Sweep::Probes => &[Shader::Sweep(Sweep::Probes)],
        }
    }

    /// Whether a device could start at once. If it lacks the pipelines, it starts to compile them.
    pub fn is_ready_on(&self, gpu: &Arc<Gpu>) -> bool {
        gpu.has_compiled(self.shaders()) && !gpu.is_behind()
    }

    /// The best end of each pair outside row 0 and column 0.
    pub fn optima(&self, link: &Link, pairs: &[(Pair, Option<Weights>)]) -> Result<Vec<Option<Orders>>> {
        self.in_rounds(link, pairs, |_, swept| Ok(swept.bests))
    }

    /// Sweeps as many pairs at a time as fit the buffers, and has `read` make a result for each.
    /// A pair that has no weights, no cells or no room gets `None`. The buffers are halved if an allocation fails.
    pub(super) fn in_rounds<T>(
        &self,
        link: &Link,
        pairs: &[(Pair, Option<Weights>)],
        read: impl Fn(&[(Pair, Weights)], Swept) -> Result<Vec<T>, Failure>,
    ) -> Result<Vec<Option<T>>> {
        let (gpu, mut results) = (&link.gpu, Vec::with_capacity(pairs.len()));
        gpu.compile(self.task, self.shaders()).map_err(|failure| {
            if let Failure::Refused(_) = failure {
                self.refusal.get_or_init(|| format!("a shader of {:?} sweeps {failure}", self.kind));
            }
            gpu.give_up(failure)
        })?;
        while results.len() < pairs.len() {
            let (room, mut total) = (link.scratch_room(self.memory), 0);
            let taken = |&(pair, weights): &(Pair, Option<Weights>)| {
                Some((pair, weights?)).filter(|_| self.takes(pair, room))
            };
            let fits = |job: &Option<(Pair, Weights)>| {
                total += job.map_or(0, |(pair, _)| self.bytes(pair));
                total <= room
            };
            let round: Vec<_> = pairs[results.len()..].iter().map(taken).take_while(fits).collect();
            let jobs: Vec<_> = round.iter().flatten().copied().collect();
            let found = if jobs.is_empty() {
                Ok(Vec::new())
            } else {
                self.sweep(link, &jobs).and_then(|swept| read(&jobs, swept))
            };
            match found.map(Vec::into_iter) {
                Ok(mut found) => results.extend(round.iter().map(|job| job.and_then(|_| found.next()))),
                Err(Failure::OutOfMemory) if link.buffers.halve(room) => (),
                Err(failure) => return Err(gpu.give_up(failure)),
            }
        }
        Ok(results)
    }

    fn mode_flags(&self, is_reversed: bool) -> u32 {
        let ends = match is_reversed {
            false => [End::QueryStart, End::QueryEnd, End::TargetStart, End::TargetEnd],
            true => [End::QueryEnd, End::QueryStart, End::TargetEnd, End::TargetStart],
        };
        let free = (1..).zip(ends).map(|(bit, end)| u32::from(self.task.mode.is_free(end)) << bit);
        u32::from(self.task.mode.is_local()) + free.sum::<u32>()
    }

    fn sweep(&self, link: &Link, pairs: &[(Pair, Weights)]) -> Result<Swept, Failure> {
        let (mut letters, mut known_starts) = (Vec::new(), HashMap::new());
        let (mut jobs, mut links, mut words) = (Vec::new(), 0, 0);
        for (&(pair, weights), &is_reversed) in
            pairs.iter().flat_map(|pair| self.directions().iter().map(move |way| (pair, way)))
        {
            let problem = self.task.problem(pair);
            let starts = *known_starts.entry((pair.query, pair.target, is_reversed)).or_insert_with(|| {
                [problem.query, problem.target].map(|sequence| {
                    let start = letters.len();
                    letters.extend(sequence.iter().map(|&letter| code(letter)));
                    if is_reversed {
                        letters[start..].reverse();
                    }
                    start as u32
                })
            });
            let (rows, columns, mode) =
                (problem.query.len() as u32, problem.target.len() as u32, self.mode_flags(is_reversed));
            jobs.push(Job {
                weights,
                starts,
                rows,
                columns,
                edges: links as u32,
                matrix: words as u32,
                mode,
                unused: 0,
            });
            let needs = self.needs(pair);
            (links, words) = (links + needs.0, words + needs.1);
        }
        letters.resize(letters.len().next_multiple_of(4), 0);
        let nonce = link.gpu.next_nonce();
        let sizes = jobs.iter().map(|job| (job.rows, job.columns));
        let waves = waves(Shader::Sweep(self.kind), sizes, self.tuning.rows_per_tile, nonce);
        let tiles: Vec<Tile> = waves.iter().flat_map(|wave| wave.entries.iter().copied()).collect();
        let output_words = (tiles.len() * size_of::<TileResult>() / 4) as u64;
        let work = Work {
            scheme: bytemuck::cast_slice(&self.scheme).to_vec(),
            inputs: [Input::Bytes(letters), Input::of(&jobs), Input::NONE],
            scratch_bytes: [links * if self.kind == Sweep::Probes { 32 } else { 8 }, 0, 4 * words],
            output_words,
            cleared_words: 0,
            wanted_words: output_words,
            fault: self.tuning.next_fault(&link.gpu),
        };
        let words =
            link.release(link.run(work, |flight| waves.into_iter().try_for_each(|wave| flight.add(wave)))?);
        let (mut bests, results) =
            (vec![[i32::MIN; 4]; jobs.len()], bytemuck::cast_slice::<u32, TileResult>(&words));
        if !are_finished(&tiles, results.iter().map(|result| result.mark), nonce) {
            return Err(Failure::Unfinished);
        }
        for (tile, result) in tiles.iter().zip(results) {
            bests[tile.job as usize] = result.best.max(bests[tile.job as usize]);
        }
        Ok(Swept { jobs, bests })
    }
}

/// The edge cells that a job keeps: one for each row, one for each column, and the corner of each lane.
pub(super) fn edge_count(rows: u32, columns: u32) -> u64 {
    let width = u64::from(columns).next_multiple_of(TILE_WIDTH.into());
    u64::from(rows) + width + width / u64::from(Sweep::TILE)
}

/// Cuts jobs of these rows and columns into tiles of `height` rows, and groups those into waves by anti-diagonal. Each wave is
/// padded with empty tiles to whole workgroups.
pub(super) fn waves(
    shader: Shader,
    sizes: impl Iterator<Item = (u32, u32)>,
    height: u32,
    nonce: u32,
) -> Vec<Wave<Tile>> {
    let diagonal = |tile: &Tile| tile.rows_before / height + tile.columns_before / TILE_WIDTH;
    let mut all = Vec::new();
    for (job, (rows, columns)) in (0..).zip(sizes) {
        for rows_before in (0..rows).step_by(height as usize) {
            let (rows, across) = (height.min(rows - rows_before), (0..columns).step_by(TILE_WIDTH as usize));
            all.extend(across.map(|columns_before| Tile { job, rows_before, columns_before, rows }));
        }
    }
    all.sort_by_key(|tile| (diagonal(tile), Reverse(tile.rows)));
    let mut tiles_before = 0;
    let wave = |tiles: &[Tile]| {
        let mut wave = Wave::new(shader, nonce, tiles_before);
        wave.entries = tiles.to_vec();
        wave.entries.resize(tiles.len().next_multiple_of(TILES_PER_WORKGROUP), Tile::zeroed());
        let cells =
            |group: &[Tile]| CELL_COST * u64::from(group[0].rows * TILE_WIDTH) * TILES_PER_WORKGROUP as u64;
        wave.workgroups = tiles.chunks(TILES_PER_WORKGROUP).map(|group| (1, cells(group))).collect();
        tiles_before += wave.entries.len() as u32;
        wave
    };
    all.chunk_by(|a, b| diagonal(a) == diagonal(b)).map(wave).collect()
}

/// Whether the `marks` of the tiles of [`waves`] show that every lane took all its steps.
pub(super) fn are_finished(tiles: &[Tile], marks: impl Iterator<Item = u32>, nonce: u32) -> bool {
    (0..tiles.len()).zip(marks).all(|(index, mark)| {
        let steps = tiles[index - index % TILES_PER_WORKGROUP].rows + LANES - 1;
        mark == nonce.wrapping_add(steps).wrapping_mul(LANES)
    })
}
