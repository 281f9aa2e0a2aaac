//! How matrices of one size are cut into tiles, and what that needs of the scratch buffers.

use super::kernel::Kernel;
use super::records::{EDGE_BYTES, TILE_RESULT_BYTES, WALK_WORDS, WORKGROUP};
use crate::dp::Detail;

/// What a device and a run allow.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub most_lanes: u32,
    pub rows_per_tile: u32,
    /// The most bytes for all the scratch buffers together.
    pub scratch_bytes: u64,
    /// The number of workgroups that keeps the device busy until near the end of a dispatch.
    pub wanted_workgroups: u32,
    /// The fraction of a pair's letters that its alignment is expected to span.
    pub aligned_share: f64,
    /// If set, forces the number of columns in each lane.
    pub tile: Option<u32>,
    /// If set, forces the traceback method.
    pub tracing: Option<Tracing>,
}

impl Limits {
    /// The height of short tiles, which are cheap to fill again one by one. It divides the usual height.
    pub fn short_rows(&self) -> u32 {
        if self.rows_per_tile.is_multiple_of(3) { self.rows_per_tile / 3 } else { self.rows_per_tile }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tracing {
    None,
    /// One fill stores the directions of the whole matrix.
    Directions,
    /// A first fill finds the end and keeps every tile's edges. Then only the tiles on the path are filled for directions.
    Checkpoints,
}

/// The size of a bin's matrices, for which a shape is to be chosen.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub rows: u32,
    pub columns: u32,
    pub band: Option<u32>,
    /// The number of jobs, these included, that share waves with these until their last.
    pub concurrent_jobs: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    /// The number of columns in each lane.
    pub tile: u32,
    pub lanes: u32,
    pub height: u32,
    pub passes: u32,
    pub chunks: u32,
    /// The rows of the tallest matrix.
    pub rows: u32,
    /// The most diagonals of a band, if only the tiles in bands are filled.
    pub band: Option<u32>,
    pub tracing: Tracing,
}

impl Shape {
    /// The shape that should take the least time, or `None` if none fits the buffers.
    pub fn fastest(kernel: Kernel, demand: Demand, limits: &Limits) -> Option<Self> {
        let (tall, short) = (limits.rows_per_tile, limits.short_rows());
        // A band wastes less of a low tile.
        let low = |tracing| [8, 4, 2].map(|share| (tracing, short.div_ceil(share)));
        let ways = match kernel.detail {
            Detail::Alignment if demand.band.is_some() => &low(Tracing::Checkpoints),
            _ if demand.band.is_some() => &low(Tracing::None),
            Detail::Alignment => {
                &[(Tracing::Directions, tall), (Tracing::Checkpoints, short), (Tracing::Checkpoints, tall)][..]
            }
            _ => &[(Tracing::None, tall), (Tracing::None, short)],
        };
        let is_allowed = |tracing| {
            tracing == Tracing::None
                || demand.band.is_some()
                || limits.tracing.is_none_or(|only| only == tracing)
        };
        let mut shapes = Vec::new();
        for &(tracing, height) in ways.iter().filter(|way| is_allowed(way.0)) {
            for tile in kernel.tiles().into_iter().filter(|&tile| limits.tile.is_none_or(|only| only == tile))
            {
                shapes.extend((2..=limits.most_lanes.ilog2()).map(|log| {
                    let (passes, chunks) =
                        (demand.columns.div_ceil(tile << log), demand.rows.div_ceil(height));
                    Self {
                        tile,
                        lanes: 1 << log,
                        height,
                        passes,
                        chunks,
                        rows: demand.rows,
                        band: demand.band,
                        tracing,
                    }
                }));
            }
        }
        // The tiles on a band's edges widen it by their size. Unless they are the smallest, they may add an eighth.
        let size = |shape: &Self| shape.width() + shape.height;
        let largest = demand
            .band
            .map_or(u32::MAX, |band| shapes.iter().map(size).fold(u32::MAX, u32::min).max(band / 8));
        let timed = shapes
            .into_iter()
            .filter(|shape| shape.bytes() <= limits.scratch_bytes && size(shape) <= largest);
        timed
            .map(|shape| (shape, shape.time(demand, limits)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|best| best.0)
    }

    /// Estimates a job's share of the device's time, in arbitrary units. A wave that cannot fill the device takes as long as
    /// one that does, which is why more lanes can pay.
    fn time(&self, demand: Demand, limits: &Limits) -> f64 {
        // Overheads: of a lane's step and of an edge's store and load, in cells' worth of instructions, and of a tile's start,
        // in rows.
        const STEP: u32 = 2;
        const EDGE: u32 = 4;
        const SET_UP: u32 = 6;
        // A cell with directions takes this many times the instructions of one without.
        const DIRECTIONS: f64 = 1.65;
        let steps = f64::from(self.rows) + f64::from(self.chunks) * f64::from(self.lanes + SET_UP);
        let tile = steps / f64::from(self.chunks) * f64::from(self.lanes * (self.tile + STEP) + EDGE);
        let (tiles, waves) = (f64::from(self.passes) * f64::from(self.chunks), f64::from(self.waves()));
        let tiles = self.band_span().map_or(tiles, |span| tiles.min(waves * f64::from(span)));
        let jobs = demand.concurrent_jobs.min(limits.scratch_bytes / self.bytes()) as f64;
        let room = f64::from(limits.wanted_workgroups * WORKGROUP / self.lanes) / jobs;
        let fill = tile * tiles.max(waves * room);
        match self.tracing {
            Tracing::None => fill,
            Tracing::Directions => fill * DIRECTIONS,
            Tracing::Checkpoints => {
                fill + tile * DIRECTIONS * (1.0 + limits.aligned_share * (waves - 1.0)) * room.max(1.0)
            }
        }
    }

    pub fn width(&self) -> u32 {
        self.tile * self.lanes
    }

    /// The number of anti-diagonals of tiles. No path crosses more tiles than this.
    pub fn waves(&self) -> u32 {
        self.passes + self.chunks - 1
    }

    /// The most tiles that meet a band, of those whose diagonals differ by `step` from one to the next.
    fn tiles_in_band(&self, step: u32) -> Option<u32> {
        Some((self.band? + self.width() + self.height - 2).div_ceil(step))
    }

    /// The most tiles that a job has in one wave, if it has a band.
    pub fn band_span(&self) -> Option<u32> {
        self.tiles_in_band(self.width() + self.height)
    }

    /// The tiles of one job in a band, as `has_tile` of `shaders/tiles.wgsl` decides them.
    pub fn band_tiles(&self, rows: u32, columns: u32, band: [i32; 2]) -> u32 {
        let [width, height, chunks] = [self.width(), self.height, rows.div_ceil(self.height)].map(i64::from);
        let [lowest, highest] = band.map(i64::from);
        let in_pass = |last_column: i64| {
            let first = (last_column - width - highest).div_euclid(height).max(0);
            (((last_column - lowest - 1).div_euclid(height) + 1).min(chunks) - first).max(0) as u32
        };
        (1..=i64::from(columns)).rev().step_by(width as usize).map(in_pass).sum()
    }

    /// The first chunk that has a tile in a wave, and the most tiles that a job has there.
    pub fn chunks_in(&self, wave: u32) -> (u32, u32) {
        let first = (wave + 1).saturating_sub(self.passes);
        (first, ((wave + 1).min(self.chunks) - first).min(self.band_span().unwrap_or(u32::MAX)))
    }

    /// The steps that the tallest tile of a chunk takes.
    pub fn steps_in(&self, chunk: u32) -> u32 {
        (self.rows - chunk * self.height).min(self.height) + self.lanes - 1
    }

    /// The number of edge cells between two passes, and between two chunks, of a whole matrix.
    fn whole_edges(&self) -> [u64; 2] {
        let lower = u64::from(self.passes) * u64::from(self.width() + self.lanes);
        [if self.passes > 1 { self.rows.into() } else { 0 }, if self.chunks > 1 { lower } else { 0 }]
    }

    /// How far the checkpoints of one pass, and of one chunk, lie from those of the next. Those of a band need only their part.
    pub fn edge_steps(&self) -> [u64; 2] {
        let part = |step, cells: u32| {
            self.tiles_in_band(step).map_or(u64::MAX, |tiles| u64::from(tiles) * u64::from(cells))
        };
        let [side, lower] = self.whole_edges();
        [side.min(part(self.height, self.height)), lower.min(part(self.width(), self.width() + self.lanes))]
    }

    /// The number of side edge cells, and of lower edge cells, that a job stores.
    pub fn edges(&self) -> [u64; 2] {
        let ([side, lower], [side_step, lower_step]) = (self.whole_edges(), self.edge_steps());
        let further = |count: u32| {
            if self.tracing == Tracing::Checkpoints { count.saturating_sub(2).into() } else { 0u64 }
        };
        [side + side_step * further(self.passes), lower + lower_step * further(self.chunks)]
    }

    pub fn pass_words(&self) -> u64 {
        (u64::from(self.rows) + u64::from(self.chunks) * u64::from(self.lanes - 1))
            * u64::from(self.width() / 8)
    }

    pub fn direction_words(&self) -> u64 {
        match self.tracing {
            Tracing::None => 0,
            Tracing::Directions => WALK_WORDS + u64::from(self.passes) * self.pass_words(),
            Tracing::Checkpoints => WALK_WORDS + u64::from(self.steps_in(0) * self.width() / 8),
        }
    }

    /// The bytes that a job takes of each scratch buffer.
    pub fn scratch_bytes(&self) -> [u64; 3] {
        let [side, lower] = self.edges();
        [EDGE_BYTES * (side + lower), TILE_RESULT_BYTES * u64::from(self.passes), 4 * self.direction_words()]
    }

    pub fn bytes(&self) -> u64 {
        self.scratch_bytes().iter().sum()
    }
}
