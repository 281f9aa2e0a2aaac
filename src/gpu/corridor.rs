//! The host's side of `shaders/corridor.wgsl`: the cells of a pair that near-optimal alignments can use.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::device::Failure;
use super::shader::Shader;
use super::sweep::{Sweeper, Swept, Weights};
use super::transfer::{Input, Link, Work};
use super::waves::Wave;
use crate::Result;
use crate::dp::Pair;

const WORKGROUP: u32 = 64;
const ROW_WORDS: u64 = 3;

/// The part of a matrix that holds every alignment within some distance of the optimum.
pub(crate) struct Corridor {
    pub optimum: i64,
    /// The greatest loss from the optimum, in units, for which the corridor is wide enough.
    pub most_loss: u32,
    /// The corridor's columns in each row, from row 0.
    pub columns: Vec<Range<u32>>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Strip {
    job: u32,
    first_row: u32,
    least: i32,
    first_output: u32,
}

impl Sweeper<'_> {
    /// Returns the corridor of each pair. The sweeper must be of kind `Scores`. `most_loss` computes the loss from an optimal
    /// score.
    pub fn corridors(
        &self,
        link: &Link,
        pairs: &[(Pair, Option<Weights>)],
        most_loss: impl Fn(i64) -> u32,
    ) -> Result<Vec<Option<Corridor>>> {
        self.in_rounds(link, pairs, |pairs, Swept { jobs, bests }| {
            let mut wave = Wave::new(Shader::Corridor, link.gpu.next_nonce(), 0);
            let (nonce, mut corridors, mut rows_before) = (wave.nonce, Vec::new(), 0);
            for (job, &(pair, _)) in (0..).step_by(2).zip(pairs) {
                let border = self.task.problem(pair).best_border_end().score;
                let [optimum, backward] = [job, job + 1].map(|job| border.max(bests[job][0].into()));
                let (most_loss, rows) = (most_loss(optimum), jobs[job].rows + 1);
                if self.task.mode.is_local() && backward != optimum {
                    return Err(Failure::WrongResult("a pair and its reverse score differently".into()));
                }
                let least = (optimum - i64::from(most_loss)) as i32;
                let strip =
                    |first_row| Strip { job: job as u32, first_row, least, first_output: rows_before };
                wave.entries.extend((0..rows).step_by(WORKGROUP as usize).map(strip));
                wave.workgroups.push((rows.div_ceil(WORKGROUP), u64::from(WORKGROUP * jobs[job].columns)));
                corridors.push(Corridor { optimum, most_loss, columns: Vec::new() });
                rows_before += rows;
            }
            let output_words = ROW_WORDS * u64::from(rows_before);
            let work = Work {
                scheme: Vec::new(),
                inputs: [Input::NONE, Input::of(&jobs), Input::NONE],
                scratch_bytes: [0; 3],
                output_words,
                cleared_words: 0,
                wanted_words: output_words,
                fault: None,
            };
            let words = link.release(link.run(work, |flight| flight.add(wave))?);
            let mut rows = words.as_chunks().0.iter();
            for (corridor, job) in corridors.iter_mut().zip(jobs.iter().step_by(2)) {
                for &[first, end, mark] in rows.by_ref().take(job.rows as usize + 1) {
                    if mark != nonce.wrapping_add(job.columns + 1) || first > end || end > job.columns + 1 {
                        return Err(Failure::Unfinished);
                    }
                    corridor.columns.push(first..end);
                }
            }
            Ok(corridors)
        })
    }
}
