//! The kernel within a pair, for a caller that has one pair at a time and no threads.

use super::grid::{Region, Solver};
use super::vector::Table;
use super::{ScratchPool, SimdTuning, block, fits_32_bits};
use crate::Scoring;
use crate::dp::{Detail, Part, Problem, Task, Walker};

pub(crate) struct SingleFill {
    tuning: SimdTuning,
    memory: u64,
    score_rows: Vec<Table>,
    scratch: ScratchPool,
    narrow: Region<i32>,
    wide: Region<i64>,
}

impl SingleFill {
    /// `None` unless gap costs are affine.
    pub fn new(scoring: &Scoring, tuning: SimdTuning, memory: u64) -> Option<Self> {
        let score_rows = block::score_rows(scoring, scoring.letters(), scoring.gaps().affine()?);
        let (scratch, narrow, wide) = Default::default();
        Some(Self { tuning, memory, score_rows, scratch, narrow, wide })
    }

    /// Adds the alignment of one of a task's pairs to `part`.
    pub fn align(&mut self, task: &Task, problem: Problem, slot: u32, part: &mut Part) {
        if problem.cells() == 0 {
            let best = problem.best_border_end();
            return part.push_traced(slot, best, |runs| Walker::new(&problem, best, runs).finish());
        }
        let solver = Solver {
            level: self.tuning.level,
            score_rows: &self.score_rows,
            scratch: &self.scratch,
            best_pair: task.best_pair,
            stopped: &task.stopped,
            memory: self.memory,
            leaf_cells: self.tuning.leaf_cells.min((self.memory / 8) as usize),
            parallel: false,
        };
        if fits_32_bits(task, problem.query.len(), problem.target.len()) {
            solver.align(problem, None, Detail::Alignment, slot, &mut self.narrow, part);
        } else {
            solver.align(problem, None, Detail::Alignment, slot, &mut self.wide, part);
        }
    }
}
