//! The kernel within a pair, for a caller that has one pair at a time and no threads.

use super::grid::{Region, Solver};
use super::vector::Table;
use super::{ScratchPool, SimdTuning, align_without_cells, block, fits_32_bits};
use crate::dp::{Detail, Outcomes, Part, Problem, Task};
use crate::{Alignment, Scoring};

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

    /// Returns the best alignment of a problem under a task's scheme. With less detail, it has no columns.
    pub fn best(&mut self, task: &Task, problem: Problem, detail: Detail) -> Alignment<'static> {
        let (mut part, mut outcomes) = (Part::default(), Outcomes::new(1));
        let solver = Solver::new(task, self.tuning, &self.score_rows, &self.scratch, self.memory);
        if problem.cells() == 0 {
            align_without_cells(&problem, 0, &mut part);
        } else if fits_32_bits(task, problem.query.len(), problem.target.len()) {
            solver.align(problem, None, detail, 0, &mut self.narrow, &mut part);
        } else {
            solver.align(problem, None, detail, 0, &mut self.wide, &mut part);
        }
        outcomes.absorb(part);
        outcomes.alignment(0, task.scoring).into_owned()
    }
}
