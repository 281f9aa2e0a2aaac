//! The fast fill on the CPU, for affine gap costs.
//!
//! Similar pairs are aligned by diagonal transition where the scheme allows it, and edit distances by bit vectors. The others go side by side in the lanes of a
//! vector, in 8 bits and then in 16. Those that overflow, or have too few neighbours of similar size, go to the kernel within a
//! pair, in 32 or 64 bits.

mod block;
mod corridor;
pub(crate) mod gapless;
mod grid;
mod groups;
mod lanes;
mod layout;
pub(crate) mod myers;
mod plan;
mod similar;
mod single;
pub(crate) mod subsequence;
pub(crate) mod sums;
mod transition;
mod vector;

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::{Level, Simd, SimdBase, dispatch};
use rayon::prelude::*;

pub(crate) use self::corridor::{corridor, corridor_bytes};
use self::grid::{Region, Solver};
use self::lanes::LaneScheme;
pub(crate) use self::similar::SimilarPairs;
pub(crate) use self::single::SingleFill;
pub(crate) use self::transition::Rival;
use self::vector::{Scratch, Table};
use crate::Result;
use crate::dp::{Detail, Fill, Outcomes, Pair, Part, Problem, Scan, Stage, Task, Walker};
use crate::scoring::Affine;

/// The instruction sets that this processor runs, best first.
pub(crate) fn levels() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let known = [
        ("AVX-512", best.as_avx512().map(Simd::level)),
        ("AVX2", best.as_avx2().map(Simd::level)),
        ("SSE4.2", best.as_sse4_2().map(Simd::level)),
        ("SSE2", Some(best.as_sse2().map_or(best, Simd::level))),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let known = [(if cfg!(target_arch = "aarch64") { "NEON" } else { "portable" }, Some(best))];
    known.into_iter().filter_map(|(name, level)| Some((name, level?))).collect()
}

pub(crate) fn vector_bytes(level: Level) -> usize {
    fn bytes<S: Simd>(_: S) -> usize {
        S::u8s::LEN
    }
    dispatch!(level, simd => bytes(simd))
}

/// Choices that change speed and never results. Tests and benchmarks vary them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SimdTuning {
    pub name: &'static str,
    pub level: Level,
    /// The narrowest integers to use: 8, 16, 32 or 64 bits.
    pub least_bits: u32,
    /// The most cells of one pair for which directions are stored at once.
    pub leaf_cells: usize,
    /// Scales the estimated time of a fill, against which diagonal transition competes. More favours diagonal transition, and
    /// bit vectors, and at 0 neither is tried.
    pub fill_time_factor: f64,
    /// Whether diagonal transition is tried before bit vectors.
    pub tries_transition: bool,
}

impl Default for SimdTuning {
    fn default() -> Self {
        let (name, level) = levels()[0];
        Self {
            name,
            level,
            least_bits: 8,
            leaf_cells: 4 << 20,
            fill_time_factor: 1.0,
            tries_transition: true,
        }
    }
}

/// Working memory that outlives a batch, so that its pages are touched only once.
#[derive(Default)]
struct ScratchPool(Mutex<Vec<Scratch>>);

impl ScratchPool {
    fn with<T>(&self, work: impl FnOnce(&mut Scratch) -> T) -> T {
        let mut scratch = crate::lock(&self.0).pop().unwrap_or_default();
        let result = work(&mut scratch);
        crate::lock(&self.0).push(scratch);
        result
    }
}

pub(crate) struct SimdFill<'a> {
    task: &'a Task<'a>,
    gaps: Affine,
    tuning: SimdTuning,
    memory: u64,
    threads: usize,
    /// The scheme for upright matrices, and for transposed ones.
    lane_schemes: [LaneScheme; 2],
    score_rows: Vec<Table>,
    similar: Option<SimilarPairs<'a>>,
    scratch: ScratchPool,
}

/// Whether 32 bits leave room for [`block::impossible`] below every score of such a pair.
fn fits_32_bits(task: &Task, rows: usize, columns: usize) -> bool {
    let (least, most) = task.drifted_range(rows, columns + block::COLUMN_STEP);
    most - least < 1 << 29
}

/// Aligns a pair in which one sequence is empty.
fn align_without_cells(problem: &Problem, slot: u32, part: &mut Part) {
    let best = problem.best_border_end();
    part.push_traced(slot, best, |runs| Walker::new(problem, best, runs).finish());
}

/// The least memory in which a pair can be aligned.
pub(crate) fn least_bytes(task: &Task, rows: usize, columns: usize, detail: Detail) -> u64 {
    grid::least_bytes(rows + columns, if fits_32_bits(task, rows, columns) { 4 } else { 8 }, detail)
}

impl<'a> SimdFill<'a> {
    /// A fill that takes at most `memory` bytes on at most `threads` threads.
    pub fn new(task: &'a Task<'a>, gaps: Affine, tuning: SimdTuning, memory: u64, threads: usize) -> Self {
        let lane_schemes = [false, true].map(|transposed| LaneScheme::new(task, gaps, transposed));
        let score_rows = block::score_rows(task.scoring, task.letters, gaps);
        Self {
            task,
            gaps,
            tuning,
            memory,
            threads,
            lane_schemes,
            score_rows,
            similar: SimilarPairs::new(task, tuning, memory, threads),
            scratch: ScratchPool::default(),
        }
    }

    /// Whether lanes of `bits` bits can be used: the mode must allow them, and they must hold the scheme's scores and gap
    /// costs.
    fn suits(&self, bits: u32) -> bool {
        let values = [self.gaps.open + self.gaps.extend, self.task.best_pair, -self.task.worst_pair];
        bits >= self.tuning.least_bits
            && self.task.band.is_none()
            && (bits > 8 || self.task.mode.is_local())
            && values.iter().all(|&value| value < 1 << (bits - 1))
    }

    /// The widths of lanes to try, narrowest first.
    fn widths(&self) -> impl Iterator<Item = u32> {
        [8, 16].into_iter().filter(|&bits| self.suits(bits))
    }

    /// Aligns the pairs that have few differences, and returns the other slots.
    fn similar_pairs(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Vec<u32> {
        let Some(similar) = &self.similar else { return slots };
        let (shape, bytes) = (self.shape(16, detail), vector_bytes(self.tuning.level));
        let has_lanes = self.suits(16) && slots.len() >= shape.lanes / 2;
        similar.align(pairs, slots, detail, out, |rows, columns| {
            let vector_time = match (has_lanes && (shape.fits)(rows, columns), detail) {
                (true, Detail::Alignment) => 5.0,
                (true, _) => 2.0,
                (false, _) => 20.0,
            };
            Rival { letter_time: 8.0, cell_time: vector_time / bytes as f64, has_band: true }
        })
    }

    /// Aligns the pairs at `slots`, and those that have `overflowed` the narrowest lanes.
    fn fill_rest(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        mut overflowed: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<()> {
        let mut without_cells = Part::default();
        slots.retain(|&slot| {
            let (rows, columns) = self.task.lengths(pairs[slot as usize]);
            if rows == 0 || columns == 0 {
                align_without_cells(&self.task.problem(pairs[slot as usize]), slot, &mut without_cells);
            }
            rows > 0 && columns > 0
        });
        out.absorb(without_cells);
        for bits in self.widths() {
            slots = self.side_by_side(bits, pairs, slots, detail, out);
            slots.append(&mut overflowed);
        }
        self.one_by_one(pairs, &slots, detail, out);
        self.task.check_stopped()
    }

    fn one_by_one(&self, pairs: &[Pair], slots: &[u32], detail: Detail, out: &mut Outcomes) {
        let task = self.task;
        let least = slots.iter().map(|&slot| {
            let (rows, columns) = task.lengths(pairs[slot as usize]);
            least_bytes(task, rows, columns, detail)
        });
        let affordable = (self.memory / least.max().unwrap_or(1).max(1)).max(1);
        let at_once = affordable.min(slots.len().clamp(1, self.threads) as u64);
        let memory = self.memory / at_once;
        let solver = Solver::new(task, self.tuning, &self.score_rows, &self.scratch, memory);
        let solver = Solver { parallel: at_once < self.threads as u64, ..solver };
        let next = AtomicUsize::new(0);
        let work = |_| {
            let (mut part, mut narrow, mut wide) =
                (Part::default(), Region::<i32>::default(), Region::<i64>::default());
            while let Some(&slot) = slots.get(next.fetch_add(1, Relaxed)).filter(|_| !task.is_stopped()) {
                let problem = task.problem(pairs[slot as usize]);
                let known = out.find(slot).map(|outcome| outcome.score);
                if self.tuning.least_bits <= 32
                    && fits_32_bits(task, problem.query.len(), problem.target.len())
                {
                    solver.align(problem, known, detail, slot, &mut narrow, &mut part);
                } else {
                    solver.align(problem, known, detail, slot, &mut wide, &mut part);
                }
            }
            part
        };
        let timed = |worker| task.timings.measure(Stage::Fill, || work(worker));
        let parts: Vec<Part> = (0..at_once).into_par_iter().map(timed).collect();
        out.absorb_all(parts);
    }
}

impl Fill for SimdFill<'_> {
    fn fill(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<Vec<u32>> {
        let slots = self.similar_pairs(pairs, slots, detail, out);
        self.fill_rest(pairs, slots, Vec::new(), detail, out).map(|()| Vec::new())
    }

    fn fill_scan(&self, scan: &Scan, pairs: &[Pair], detail: Detail, out: &mut Outcomes) -> Result<()> {
        let left = self
            .similar
            .is_some()
            .then(|| self.similar_pairs(pairs, (0..pairs.len() as u32).collect(), detail, out));
        // If diagonal transition did only a few pairs, aligning those again is faster than taking them out of the layout.
        let is_mostly_left = left.as_ref().is_none_or(|left| 8 * left.len() >= 7 * pairs.len());
        let (left, overflowed) = match self.widths().next().filter(|_| scan.is_wide() && is_mostly_left) {
            Some(bits) => self.by_layouts(bits, scan, detail, out),
            None => (left.unwrap_or_else(|| (0..pairs.len() as u32).collect()), Vec::new()),
        };
        self.fill_rest(pairs, left, overflowed, detail, out)
    }
}
