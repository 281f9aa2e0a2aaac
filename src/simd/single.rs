//! The kernel within a pair, for a caller that has one pair at a time and no threads.

use super::grid::{Region, Solver};
use super::vector::Table;
use super::{ScratchPool, SimdTuning, align_without_cells, block, fits_32_bits};
use crate::Scoring;
use crate::dp::{Detail, Part, Problem, Task};

pub(crate) struct SingleFill {
    tuning: SimdTuning,
    memory: u64,
    score_rows: Vec<Table>,
    scratch: ScratchPool,
    narrow: Region<i32>,
    wide: Region<i64>,
}

impl SingleFill {
    /// Returns `None` unless the gap costs are affine.
    pub fn new(scoring: &Scoring, tuning: SimdTuning, memory: u64) -> Option<Self> {
        let score_rows = block::score_rows(scoring, scoring.letters(), scoring.gaps().affine()?);
        let (scratch, narrow, wide) = Default::default();
        Some(Self { tuning, memory, score_rows, scratch, narrow, wide })
    }

    /// Adds the alignment of one of a task's pairs to `part`.
    pub fn align(&mut self, task: &Task, problem: Problem, slot: u32, part: &mut Part) {
        if problem.cells() == 0 {
            return align_without_cells(&problem, slot, part);
        }
        let solver = Solver::new(task, self.tuning, &self.score_rows, &self.scratch, self.memory);
        if fits_32_bits(task, problem.query.len(), problem.target.len()) {
            solver.align(problem, None, Detail::Alignment, slot, &mut self.narrow, part);
        } else {
            solver.align(problem, None, Detail::Alignment, slot, &mut self.wide, part);
        }
    }
}
