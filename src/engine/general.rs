//! The batch fill for gap costs that are not affine: diagonal transition for two slopes where it applies, and otherwise the
//! scalar recurrence, on all threads.

use rayon::prelude::*;

use crate::dp::{Counter, Detail, Fill, Outcomes, Pair, Part, Stage, Task, general};
use crate::simd::{Rival, SimilarPairs};
use crate::{Error, Result, advice, size_text};

/// The time that the scalar recurrence takes for a cell and a listed cost, in the units of [`Rival`].
const STEP_TIME: f64 = 5.0;

pub(super) struct GeneralFill<'a> {
    pub task: &'a Task<'a>,
    /// Pairs that need more bytes than this run one at a time.
    pub thread_memory: u64,
    /// A pair that needs more bytes than this is refused.
    pub memory: u64,
    pub similar: Option<SimilarPairs<'a>>,
}

impl Fill for GeneralFill<'_> {
    fn fill(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        detail: Detail,
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        let problem = |slot: u32| self.task.problem(pairs[slot as usize]);
        if let Some(similar) = &self.similar {
            let cell_time = STEP_TIME * self.task.scoring.gaps().listed().len() as f64;
            let rival = Rival { letter_time: 0.0, cell_time, has_band: false };
            slots = similar.align(pairs, slots, detail, out, |_, _| rival);
            self.task.check_stopped()?;
        }
        for &slot in &slots {
            // Diagonal transition may need far less than the scalar recurrence, so there is no figure to give.
            if general::bytes_needed(&problem(slot), detail) > self.memory {
                let (pair, limit) = (self.task.describe(pairs[slot as usize]), size_text(self.memory));
                return Err(Error::Limit(format!(
                    "{pair} needs more than the memory limit of {limit}; {}",
                    advice::MORE_MEMORY
                )));
            }
        }
        self.task.timings.count(Counter::GeneralGaps, slots.len() as u64);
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
