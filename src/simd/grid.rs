//! Aligns one pair of any size, in memory linear in its lengths.
//!
//! This is Hirschberg's divide and conquer with more than two parts. A forward sweep cuts the
//! matrix into a grid of blocks and keeps each block's top and left edge. The walk then needs only
//! the blocks on its path, and treats each the same way until one is small enough for directions.
//! A block is recomputed from exact edges, so the walk sees the directions of the full matrix.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::Level;
use rayon::prelude::*;

use super::block::{Block, COLUMN_STEP, Link, impossible};
use super::vector::{Table, Width};
use super::{ScratchPool, SimdTuning};
use crate::alignment::Cell;
use crate::dp::{Band, Best, Counter, Detail, Part, Problem, Task, Timings, Walker};
use crate::scoring::{Affine, End};

/// The side of a block. A row of this width, with its query profile, stays in the first-level cache.
const BLOCK_SIDE: usize = 2048;
/// The most parts into which a side is cut. More would store more edges, and save little recomputation.
const MOST_PARTS: usize = 32;
/// Below this many cells, trying narrow bands first does not pay.
const LEAST_CELLS_TO_BAND: u64 = 1 << 20;
const FIRST_BAND: usize = 32;

/// The least memory for a pair with `letters` letters in all: its edges, and a grid of two parts a
/// side at each level of the recursion.
pub(super) fn least_bytes(letters: usize, width_bytes: usize, detail: Detail) -> u64 {
    let edges = if detail == Detail::Alignment { 6 } else { 1 };
    edges * 2 * width_bytes as u64 * letters as u64
}

/// A rectangle still to be filled, with the edges that it needs.
#[derive(Default)]
pub(super) struct Region<T> {
    row: usize,
    column: usize,
    corner: T,
    top: Vec<Link<T>>,
    left: Vec<Link<T>>,
    /// See [`Block::reopens`]. A traceback crosses the other rows by a deletion, with no refill.
    reopens: Vec<bool>,
}

/// Aligns single pairs.
pub(super) struct Solver<'a> {
    pub level: Level,
    pub score_rows: &'a [Table],
    pub scratch: &'a ScratchPool,
    pub best_pair: i64,
    pub timings: &'a Timings,
    /// Once this is set, sweeps end early and results mean nothing.
    pub stopped: &'a AtomicBool,
    /// Bytes for edges and directions.
    pub memory: u64,
    /// The most cells for which directions are stored at once.
    pub leaf_cells: usize,
    /// Whether idle threads should share the blocks of one pair.
    pub parallel: bool,
}

impl<'a> Solver<'a> {
    /// Creates a solver that runs on the calling thread, in `memory` bytes.
    pub fn new(
        task: &'a Task,
        tuning: SimdTuning,
        score_rows: &'a [Table],
        scratch: &'a ScratchPool,
        memory: u64,
    ) -> Self {
        Self {
            level: tuning.level,
            score_rows,
            scratch,
            best_pair: task.best_pair,
            timings: &task.timings,
            stopped: &task.stopped,
            memory,
            leaf_cells: tuning.leaf_cells.min((memory / 8) as usize),
            parallel: false,
        }
    }
}

impl Solver<'_> {
    /// Aligns a pair and adds its result to `part`. If its score is `known` already, that gives the band with no search.
    pub fn align<T: Width>(
        &self,
        mut problem: Problem,
        known: Option<i64>,
        detail: Detail,
        slot: u32,
        root: &mut Region<T>,
        part: &mut Part,
    ) {
        self.timings
            .count(if size_of::<T>() == 4 { Counter::WithinPair32 } else { Counter::WithinPair64 }, 1);
        let (mut proved, mut width) = (None, None);
        if let Some(score) = known.filter(|_| problem.band == Band::WHOLE) {
            width = Some(problem.width_proving(score, self.best_pair));
        } else if problem.band == Band::WHOLE && problem.cells() >= LEAST_CELLS_TO_BAND {
            (proved, width) = match self.probe(&problem, root) {
                Probed::Proved(best, width) => (Some(best), Some(width)),
                Probed::Needs(width) => (None, Some(width)),
            };
        }
        if let Some(width) = width {
            self.timings
                .count(Counter::ProvedBand, u64::from(width < problem.query.len().min(problem.target.len())));
            problem = problem.with_band(width);
        }
        if detail < Detail::Alignment {
            return part.push_end(slot, proved.unwrap_or_else(|| self.best_end(&problem, root)));
        }
        let problem = &problem;
        root.reset(problem);
        if self.is_leaf(root) {
            return self.scratch.with(|scratch| {
                let mut block = self.block(problem, root);
                let inner = block.fill_directions(self.level, scratch);
                let best = inner.or(best_on_edges(problem, block.top, block.left));
                part.push_traced(slot, best, |runs| {
                    let mut walker = Walker::new(problem, best, runs);
                    block.walk(self.level, scratch, &mut walker);
                    walker.finish()
                });
            });
        }
        self.timings.count(Counter::LinearMemory, 1);
        let mut blocks = Vec::new();
        let inner = self.sweep(problem, root, self.cut(root, self.memory), Some(&mut blocks));
        let best = inner.or(best_on_edges(problem, &root.top, &root.left));
        part.push_traced(slot, best, |runs| {
            let mut walker = Walker::new(problem, best, runs);
            self.walk(problem, blocks, self.memory / 2, &mut walker);
            walker.finish()
        });
    }

    /// Searches for a band by Ukkonen's method. The score in a narrow band is a lower bound on the optimum, and so gives a
    /// width that is certain to be enough. Wider bands are tried while they are cheap and raise the bound.
    fn probe<T: Width>(&self, problem: &Problem, root: &mut Region<T>) -> Probed {
        let (rows, columns) = (problem.query.len(), problem.target.len());
        let (mut width, mut needed) = (FIRST_BAND, rows.min(columns));
        while 2 * width < needed && 8 * (rows.abs_diff(columns) + 2 * width) < rows.max(columns) {
            let best = self.best_end(&problem.with_band(width), root);
            let before = std::mem::replace(&mut needed, problem.width_proving(best.score, self.best_pair));
            if needed <= width {
                return Probed::Proved(best, needed);
            }
            // If the bound did not improve, only a band much smaller than the needed one is worth another try.
            width *= if needed == before { 8 } else { 2 };
            if needed == before && 8 * width > needed {
                break;
            }
        }
        Probed::Needs(needed)
    }

    fn best_end<T: Width>(&self, problem: &Problem, root: &mut Region<T>) -> Best {
        root.reset(problem);
        let inner = if root.top.len() <= BLOCK_SIDE {
            self.scratch.with(|scratch| self.block(problem, root).fill(self.level, scratch))
        } else {
            self.sweep(problem, root, (BLOCK_SIDE, BLOCK_SIDE), None)
        };
        inner.or(best_on_edges(problem, &root.top, &root.left))
    }

    fn is_leaf<T>(&self, region: &Region<T>) -> bool {
        let columns = region.top.len().next_multiple_of(COLUMN_STEP);
        columns <= 4 * BLOCK_SIDE
            && region.left.len() * columns <= self.leaf_cells.max(COLUMN_STEP * COLUMN_STEP)
    }

    /// Returns the height and width of blocks whose edges take at most half of `memory`.
    fn cut<T>(&self, region: &Region<T>, memory: u64) -> (usize, usize) {
        let (rows, columns) = (region.left.len(), region.top.len());
        let (short, half_leaf) = (rows.min(columns), self.leaf_cells.isqrt() / 2);
        // A thin region is cut one way only, and each cut stores just its short side.
        if short <= half_leaf {
            let parts = (memory / 4 / (short * size_of::<Link<T>>()) as u64).max(2) as usize;
            let least =
                (self.leaf_cells / 2 / short.next_multiple_of(COLUMN_STEP)).min(BLOCK_SIDE).max(half_leaf);
            let side = rows.max(columns).div_ceil(parts).max(least).next_multiple_of(COLUMN_STEP);
            return (side, side);
        }
        let edge_bytes = ((rows + columns) * size_of::<Link<T>>()) as u64;
        let parts = ((memory / 2 / edge_bytes).saturating_sub(1) as usize).clamp(2, MOST_PARTS);
        let least = self.leaf_cells.isqrt() / 4;
        let side = |length: usize| length.div_ceil(parts).max(least).next_multiple_of(COLUMN_STEP);
        (side(rows), side(columns))
    }

    fn block<'a, T: Width>(&'a self, problem: &'a Problem, region: &'a mut Region<T>) -> Block<'a, T> {
        let Region { row, column, corner, ref mut top, ref mut left, .. } = *region;
        Block { problem, score_rows: self.score_rows, row, column, corner, top, left, reopens: &mut [] }
    }

    /// Fills a region by anti-diagonals of blocks, and adds each block's top and left edges to `kept`.
    fn sweep<T: Width>(
        &self,
        problem: &Problem,
        region: &mut Region<T>,
        (height, width): (usize, usize),
        mut kept: Option<&mut Vec<Region<T>>>,
    ) -> Best {
        let top_ends = region.top.chunks_exact(width).map(|top| top[width - 1].score);
        let mut corners: Vec<T> = std::iter::once(region.corner).chain(top_ends).collect();
        let mut tops: Vec<_> = region.top.chunks_mut(width).collect();
        let mut lefts: Vec<_> = region.left.chunks_mut(height).collect();
        let mut best = Best::NONE;
        for wave in (0..lefts.len() + tops.len() - 1).take_while(|_| !self.stopped.load(Relaxed)) {
            let downs = (wave + 1).saturating_sub(tops.len())..lefts.len().min(wave + 1);
            let edges = lefts[downs.clone()].iter_mut().zip(tops[..=wave - downs.start].iter_mut().rev());
            let mut blocks = Vec::new();
            for (down, (left, top)) in downs.zip(edges) {
                let (row, column) = (region.row + down * height, region.column + (wave - down) * width);
                let corner = std::mem::replace(&mut corners[wave - down], left[left.len() - 1].score);
                if !problem.band.meets(row + 1..row + 1 + left.len(), column + 1..column + 1 + top.len()) {
                    continue;
                }
                if let Some(kept) = &mut kept {
                    let reopens = vec![false; left.len()];
                    kept.push(Region {
                        row,
                        column,
                        corner,
                        top: top.to_vec(),
                        left: left.to_vec(),
                        reopens,
                    });
                }
                blocks.push(Block {
                    problem,
                    score_rows: self.score_rows,
                    row,
                    column,
                    corner,
                    top,
                    left,
                    reopens: &mut [],
                });
            }
            for (block, kept) in
                blocks.iter_mut().rev().zip(kept.iter_mut().flat_map(|kept| kept.iter_mut().rev()))
            {
                block.reopens = &mut kept.reopens;
            }
            let fill = |block: Block<T>| self.fill_in_strips(block);
            best = best.or(match self.parallel && blocks.len() > 1 {
                true => blocks.into_par_iter().map(fill).reduce(|| Best::NONE, Best::or),
                false => blocks.into_iter().map(fill).fold(Best::NONE, Best::or),
            });
        }
        best
    }

    /// Fills a block of any width in strips that suit the cache.
    fn fill_in_strips<T: Width>(&self, block: Block<T>) -> Best {
        let Block { problem, score_rows, row, column, mut corner, top, left, reopens } = block;
        let strips = (column..).step_by(BLOCK_SIDE).zip(top.chunks_mut(BLOCK_SIDE));
        self.scratch.with(|scratch| {
            strips.fold(Best::NONE, |best, (column, top)| {
                let corner = std::mem::replace(&mut corner, top[top.len() - 1].score);
                best.or(Block { problem, score_rows, row, column, corner, top, left, reopens }
                    .fill(self.level, scratch))
            })
        })
    }

    /// Continues the traceback through `blocks`, which are in the order of the sweep.
    fn walk<T: Width>(&self, problem: &Problem, blocks: Vec<Region<T>>, memory: u64, walker: &mut Walker) {
        for mut region in blocks.into_iter().rev() {
            let (row, column) = walker.position();
            let reaches = row <= region.row + region.left.len() && column <= region.column + region.top.len();
            if !reaches || self.stopped.load(Relaxed) || !walker.is_inside(region.row, region.column) {
                continue;
            }
            if !region.reopens[row - region.row - 1] && walker.pass_deletion(column - region.column) {
                continue;
            }
            region.left.truncate(row - region.row);
            region.top.truncate(column - region.column);
            if self.is_leaf(&region) {
                self.scratch.with(|scratch| {
                    let mut block = self.block(problem, &mut region);
                    block.fill_directions(self.level, scratch);
                    block.walk(self.level, scratch, walker);
                });
            } else {
                let (mut inner, sides) = (Vec::new(), self.cut(&region, memory));
                self.sweep(problem, &mut region, sides, Some(&mut inner));
                drop(region);
                self.walk(problem, inner, memory / 2, walker);
            }
        }
    }
}

enum Probed {
    /// The optimum, and the narrowest band that proves it.
    Proved(Best, usize),
    Needs(usize),
}

impl<T: Width> Region<T> {
    /// Makes this the whole matrix of `problem`.
    fn reset(&mut self, problem: &Problem) {
        let Affine { open, extend } = problem.affine();
        // With drift, a gap along row 0 or column 0 costs only its opening.
        let link = |row: usize, column: usize, is_free: bool| match problem.band.contains(row, column) {
            true => {
                let drifted = if is_free { extend * (row + column) as i64 } else { -open };
                Link { score: T::narrow(drifted), gap: T::narrow(drifted - open) }
            }
            false => Link { score: impossible(), gap: impossible() },
        };
        let (is_top_free, is_left_free) = (problem.may_start(0, 1), problem.may_start(1, 0));
        (self.row, self.column, self.corner) = (0, 0, T::narrow(0));
        self.top.clear();
        self.top.extend((1..problem.target.len() + 1).map(|column| link(0, column, is_top_free)));
        self.left.clear();
        self.left.extend((1..problem.query.len() + 1).map(|row| link(row, 0, is_left_free)));
    }
}

/// Returns the best end cell on the four sides of a filled matrix.
fn best_on_edges<T: Width>(problem: &Problem, last_row: &[Link<T>], last_column: &[Link<T>]) -> Best {
    let mut best = problem.best_border_end();
    if problem.mode.is_local() {
        return best;
    }
    let (rows, columns, extend) = (last_column.len(), last_row.len(), problem.affine().extend);
    let mut offer = |link: Link<T>, row: usize, column: usize| {
        if problem.band.contains(row, column) {
            best.offer(link.score.widen() - extend * (row + column) as i64, Cell::new(row, column));
        }
    };
    for column in if problem.mode.is_free(End::TargetEnd) { 1 } else { columns }..=columns {
        offer(last_row[column - 1], rows, column);
    }
    for row in if problem.mode.is_free(End::QueryEnd) { 1 } else { rows }..rows {
        offer(last_column[row - 1], row, columns);
    }
    best
}
