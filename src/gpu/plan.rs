//! From pairs to tiles, workgroups and dispatches.
//!
//! A *job* is one pair, or two with one query that share packed cells. Its matrix is cut into tiles: passes across
//! and chunks down. A tile needs only its left and upper neighbours, so all the tiles on one
//! anti-diagonal, of all jobs, run in the same wave of dispatches.

use rayon::prelude::*;

use super::adapter::Shader;
use super::kernel::{Crew, Finding, Kernel, Tile, WORKGROUP};
use super::transfer::Dispatch;
use crate::dp::{Detail, Pair, Task};
use crate::scoring::End;

/// Keeps a dispatch well inside the two seconds after which Windows resets a slow GPU.
pub(super) const CELLS_PER_DISPATCH: u64 = 1 << 30;
/// WebGPU's default limit.
pub(super) const MOST_CREWS: u32 = 65_535;

/// What a device and a run allow.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub most_lanes: u32,
    pub rows_per_tile: u32,
    /// For each of a submission's buffers.
    pub buffer_bytes: u64,
    /// Whether a submission carries its own letters.
    pub gathers_letters: bool,
}

/// How a target is laid over lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shape {
    pub tile: u32,
    pub lanes: u32,
    pub passes: u32,
}

impl Shape {
    /// The shape with the least work. The constants are instruction counts, in cells.
    fn cheapest(kernel: Kernel, rows: usize, columns: usize, most_lanes: u32) -> Self {
        const STEP: u64 = 2;
        const EDGE: u64 = 4;
        const SET_UP: u64 = 4;
        let lanes = (2..=most_lanes.ilog2()).map(|log| 1u32 << log);
        let shapes = lanes.flat_map(|lanes| {
            kernel.tiles().map(|tile| Self { tile, lanes, passes: (columns as u32).div_ceil(tile * lanes) })
        });
        let work = |shape: &Self| {
            let row = u64::from(shape.lanes) * (u64::from(shape.tile) + STEP) + EDGE;
            u64::from(shape.passes) * row * (rows as u64 + u64::from(shape.lanes) + SET_UP)
        };
        shapes.min_by_key(work).expect("a group has at least four lanes")
    }

    pub fn width(self) -> u32 {
        self.tile * self.lanes
    }
}

#[derive(Clone, Copy)]
pub(super) struct Job {
    /// The same slot twice, for a single pair.
    pub slots: [u32; 2],
    pub shape: Shape,
    pub rows: u32,
    /// Where its directions start, in words.
    pub directions: u32,
}

/// The sizes that a job adds to a submission.
#[derive(Clone, Copy, Default)]
struct Needs {
    tiles: u64,
    side_edges: u64,
    lower_edges: u64,
    direction_words: u64,
    letters: u64,
}

impl Needs {
    fn and(self, other: Self) -> Self {
        Self {
            tiles: self.tiles + other.tiles,
            side_edges: self.side_edges + other.side_edges,
            lower_edges: self.lower_edges + other.lower_edges,
            direction_words: self.direction_words + other.direction_words,
            letters: self.letters + other.letters,
        }
    }

    fn largest_buffer(self) -> u64 {
        let tiles = self.tiles * (size_of::<Tile>() + size_of::<Finding>()) as u64;
        tiles.max(8 * (self.side_edges + self.lower_edges)).max(4 * self.direction_words).max(self.letters)
    }
}

impl Job {
    /// The words of directions in a tile of so many rows.
    pub fn tile_words(&self, rows: u32) -> u64 {
        u64::from(rows + self.shape.lanes - 1) * u64::from(self.shape.width() / 8)
    }

    /// The words of directions in one pass, over all its chunks.
    pub fn pass_words(&self, rows_per_tile: u32) -> u64 {
        let whole_chunks = (self.rows - 1) / rows_per_tile;
        u64::from(whole_chunks) * self.tile_words(rows_per_tile)
            + self.tile_words(self.rows - whole_chunks * rows_per_tile)
    }

    fn needs(&self, kernel: Kernel, limits: &Limits) -> Needs {
        let Shape { tile, lanes, passes } = self.shape;
        let (passes, chunks) = (u64::from(passes), u64::from(self.rows.div_ceil(limits.rows_per_tile)));
        let only_if = |condition: bool, size: u64| if condition { size } else { 0 };
        Needs {
            tiles: passes * chunks,
            side_edges: only_if(passes > 1, self.rows.into()),
            lower_edges: only_if(chunks > 1, passes * u64::from(lanes * (tile + 1))),
            direction_words: only_if(
                kernel.detail == Detail::Alignment,
                passes * self.pass_words(limits.rows_per_tile),
            ),
            letters: only_if(
                limits.gathers_letters,
                u64::from(self.rows) + 2 * passes * u64::from(tile * lanes),
            ),
        }
    }
}

/// Jobs in bins of one shape, and in order of rows within a bin. Also returns the slots that are
/// too large for the buffers, or better off in another kernel.
pub(super) fn jobs(
    task: &Task,
    pairs: &[Pair],
    slots: &[u32],
    kernel: Kernel,
    limits: &Limits,
) -> (Vec<Job>, Vec<u32>) {
    let job = |&slot: &u32| {
        let (rows, columns) = task.lengths(pairs[slot as usize]);
        let shape =
            Shape::cheapest(kernel, rows.min(limits.rows_per_tile as usize), columns, limits.most_lanes);
        Job { slots: [slot; 2], shape, rows: rows as u32, directions: 0 }
    };
    let (mut jobs, mut declined): (Vec<_>, Vec<_>) = slots
        .par_iter()
        .map(job)
        .partition(|job| job.needs(kernel, limits).largest_buffer() <= limits.buffer_bytes);
    let query = |job: &Job| pairs[job.slots[0] as usize].query;
    jobs.par_sort_unstable_by_key(|job| (job.shape, job.rows, query(job), job.slots[0]));
    if kernel.packed {
        jobs.dedup_by(|next, job| {
            let joins = job.slots[0] == job.slots[1] && (job.shape, query(job)) == (next.shape, query(next));
            if joins {
                job.slots[1] = next.slots[0];
            }
            joins
        });
        // A pair alone in packed cells is slower than in plain ones, but a few are not worth a second kernel.
        if 4 * jobs.len() > 3 * slots.len() {
            declined.extend(jobs.extract_if(.., |job| job.slots[0] == job.slots[1]));
        }
    }
    (jobs, declined.iter().map(|job| job.slots[0]).collect())
}

/// How many of the first jobs fit one submission.
pub(super) fn fitting(jobs: &[Job], kernel: Kernel, limits: &Limits) -> usize {
    let totals = jobs.iter().scan(Needs::default(), |total, job| {
        *total = total.and(job.needs(kernel, limits));
        Some(*total)
    });
    totals.take_while(|total| total.largest_buffer() <= limits.buffer_bytes).count()
}

/// All that goes to the device at once.
#[derive(Default)]
pub(super) struct Submission {
    pub jobs: Vec<Job>,
    pub tiles: Vec<Tile>,
    pub crews: Vec<Crew>,
    pub dispatches: Vec<Dispatch>,
    pub edges: u64,
    pub direction_words: u64,
}

impl Submission {
    /// `place` gives where a job's query and its two targets start among the letters on the device.
    pub fn new(
        task: &Task,
        pairs: &[Pair],
        jobs: &[Job],
        kernel: Kernel,
        limits: &Limits,
        mut place: impl FnMut([Pair; 2]) -> (u32, [u32; 2]),
    ) -> Self {
        let mut submission = Self::default();
        let mut tiles = Vec::new();
        for job in jobs {
            let job = Job { directions: submission.direction_words as u32, ..*job };
            let (needs, Shape { tile, lanes, passes }) = (job.needs(kernel, limits), job.shape);
            let pairs = job.slots.map(|slot| pairs[slot as usize]);
            let (query_start, target_start) = place(pairs);
            let paddings =
                pairs.map(|pair| (passes * job.shape.width()) as i32 - task.lengths(pair).1 as i32);
            for (chunk, rows_before) in (0..).zip((0..job.rows).step_by(limits.rows_per_tile as usize)) {
                let rows = limits.rows_per_tile.min(job.rows - rows_before);
                for pass in 0..passes {
                    let words = u64::from(pass) * job.pass_words(limits.rows_per_tile)
                        + u64::from(chunk) * job.tile_words(limits.rows_per_tile);
                    let record = Tile {
                        target_start,
                        columns_before: paddings.map(|padding| (pass * job.shape.width()) as i32 - padding),
                        query_start: query_start + rows_before,
                        rows_before,
                        rows,
                        flags: flags(task, pass > 0, pass + 1 < passes, rows_before + rows < job.rows),
                        side_edge: submission.edges as u32 + rows_before,
                        lower_edge: (submission.edges + needs.side_edges) as u32 + pass * lanes * (tile + 1),
                        directions: job.directions.wrapping_add(words as u32),
                        job: submission.jobs.len() as u32,
                    };
                    tiles.push(((chunk + pass, tile, lanes), record));
                }
            }
            submission.edges += needs.side_edges + needs.lower_edges;
            submission.direction_words += needs.direction_words;
            submission.jobs.push(job);
        }
        // The longest tiles of a wave start first, so that the short ones fill its tail.
        tiles.par_sort_by_key(|(bin, tile)| (*bin, std::cmp::Reverse(tile.rows)));
        for wave in tiles.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)) {
            submission.add_wave(wave, kernel);
        }
        submission
    }

    /// Adds tiles that have one width and do not depend on each other.
    fn add_wave(&mut self, wave: &[((u32, u32, u32), Tile)], kernel: Kernel) {
        let first_dispatch = self.dispatches.len();
        let bins = wave.chunk_by(|(a, _), (b, _)| a == b);
        for crew in bins.flat_map(|bin| bin.chunks((WORKGROUP / bin[0].0.2) as usize)) {
            let ((_, tile, lanes), longest) = crew[0];
            let (steps, index) = (longest.rows + lanes - 1, self.crews.len() as u32);
            let has_room =
                |last: &Dispatch| last.cells < CELLS_PER_DISPATCH && index - last.crews.start < MOST_CREWS;
            if !self.dispatches[first_dispatch..].last().is_some_and(has_room) {
                self.dispatches.push(Dispatch {
                    shader: Shader::Fill(kernel, tile),
                    crews: index..index,
                    cells: 0,
                });
            }
            if let Some(dispatch) = self.dispatches.last_mut() {
                dispatch.crews.end += 1;
                dispatch.cells +=
                    u64::from(steps) * u64::from((tile * WORKGROUP) << u32::from(kernel.packed));
            }
            let first_tile = self.tiles.len() as u32;
            self.crews.push(Crew { first_tile, tiles: crew.len() as u32, lanes_log2: lanes.ilog2(), steps });
            self.tiles.extend(crew.iter().map(|(_, tile)| *tile));
        }
    }
}

fn flags(task: &Task, has_left: bool, has_right: bool, has_below: bool) -> u32 {
    let flags = [
        (Tile::HAS_LEFT, has_left),
        (Tile::HAS_RIGHT, has_right),
        (Tile::HAS_BELOW, has_below),
        (Tile::ENDS_IN_LAST_ROW, !has_below && task.mode.is_free(End::TargetEnd)),
        (Tile::ENDS_IN_LAST_COLUMN, !has_right && task.mode.is_free(End::QueryEnd)),
        (Tile::ENDS_IN_CORNER, !has_below && !has_right),
    ];
    flags.iter().filter(|(_, holds)| *holds).map(|(flag, _)| flag).sum()
}
