//! The batch fill for gap costs that are not affine: the scalar recurrence, on all threads.

use rayon::prelude::*;

use crate::Result;
use crate::dp::{Counter, Detail, Fill, Outcomes, Pair, Part, Stage, Task, general};

pub(super) struct GeneralFill<'a> {
    pub task: &'a Task<'a>,
    /// Pairs that need more bytes than this run one at a time.
    pub thread_memory: u64,
}

impl Fill for GeneralFill<'_> {
    fn fill(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<Vec<u32>> {
        self.task.timings.count(Counter::GeneralGaps, slots.len() as u64);
        let problem = |slot: u32| self.task.problem(pairs[slot as usize]);
        let align = |mut part: Part, slot: u32| {
            self.task.timings.measure(Stage::Fill, || {
                if detail < Detail::Alignment {
                    return part.push_end(slot, general::best(&problem(slot)));
                }
                let mut traced_runs = Vec::new();
                let (best, start) = general::align(&problem(slot), |_, _| false, &mut traced_runs);
                part.push_traced(slot, best, |runs| {
                    runs.append(&mut traced_runs);
                    start
                });
            });
            part
        };
        let (small, large): (Vec<u32>, Vec<u32>) = slots
            .iter()
            .partition(|&&slot| general::bytes_needed(&problem(slot), detail) <= self.thread_memory);
        out.absorb_all(small.into_par_iter().fold(Part::default, align).collect());
        out.absorb(large.into_iter().fold(Part::default(), align));
        Ok(Vec::new())
    }
}
