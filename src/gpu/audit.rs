//! The CPU's check of a sample of each kernel's results.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::device::Failure;
use super::plan::Plan;
use super::records::Target;
use super::shader::Shader;
use crate::dp::{Counter, Detail, Fill, Outcomes, Pair, Stage, Task};

/// The CPU recomputes one in this many cells, which it has time for even beside the fastest GPU. Less checks more, and costs
/// CPU time.
const CELLS_PER_CHECKED_CELL: u64 = 8192;
/// Even a batch too small for that budget has one pair checked for each shader, if that has at most this many cells.
const SMALL_PAIR_CELLS: u64 = 1 << 22;

#[derive(Default)]
pub(super) struct Audit {
    batches: AtomicUsize,
}

/// The pairs of a batch that are to be checked.
#[derive(Default)]
pub(super) struct Sample {
    pub slots: Vec<u32>,
    /// The shaders that fill those slots.
    pub shaders: Vec<Shader>,
}

impl Audit {
    /// Picks a job from as many bins as the CPU has time for, and marks those jobs in the plan.
    /// Each batch starts at another bin, so that all shapes get their turn.
    pub fn sample(&self, plan: &mut Plan, targets: &[Target], cells: u128, pairs_per_job: usize) -> Sample {
        let (turn, mut sample) = (self.batches.fetch_add(1, Relaxed), Sample::default());
        let mut budget = (cells / u128::from(CELLS_PER_CHECKED_CELL)) as u64;
        for bin in
            (0..plan.bins.len()).map(|offset| (offset + 7 * turn) % plan.bins.len()).collect::<Vec<_>>()
        {
            let (shape, blocks) = (plan.bins[bin].shape, plan.bins[bin].blocks.clone());
            let shaders = plan.shaders_of(&shape);
            let block = &mut plan.blocks[blocks.start + (turn + blocks.len() / 2) % blocks.len()];
            let cost = u64::from(block.rows) * u64::from(targets[block.first_target as usize].length);
            let is_first = shaders.iter().any(|shader| !sample.shaders.contains(shader));
            if cost * pairs_per_job as u64 <= budget || (is_first && cost <= SMALL_PAIR_CELLS) {
                budget = budget.saturating_sub(cost * pairs_per_job as u64);
                block.is_sampled = 1;
                sample.slots.extend(block.slots(targets).take(pairs_per_job));
                sample.shaders.extend(shaders.into_iter().filter(|_| is_first));
            }
        }
        sample
    }
}

/// Compares the results at `slots` with those of `cpu`, and fails at a difference. A slot with no result has overflowed and
/// goes to another kernel, so it is skipped.
pub(super) fn compare(
    task: &Task,
    cpu: &dyn Fill,
    detail: Detail,
    pairs: &[Pair],
    slots: &[u32],
    found: &Outcomes,
) -> Result<(), Failure> {
    let slots: Vec<u32> = slots.iter().copied().filter(|&slot| found.find(slot).is_some()).collect();
    let sampled: Vec<Pair> = slots.iter().map(|&slot| pairs[slot as usize]).collect();
    let mut expected = Outcomes::new(slots.len());
    task.timings.measure(Stage::Audit, || {
        cpu.fill(&sampled, (0..slots.len() as u32).collect(), detail, &mut expected)
    })?;
    task.timings.count(Counter::AuditedPairs, slots.len() as u64);
    for ((index, slot), pair) in (0..).zip(slots).zip(sampled) {
        let (wanted, given) = (expected.get(index), found.get(slot));
        let difference = match detail {
            _ if given.score != wanted.score => format!("score {} for {}", given.score, wanted.score),
            Detail::End | Detail::Alignment if given.end != wanted.end => "another end".to_owned(),
            Detail::Alignment
                if found.alignment(slot, task.scoring) != expected.alignment(index, task.scoring) =>
            {
                "another path".to_owned()
            }
            _ => continue,
        };
        let (rows, columns) = task.lengths(pair);
        return Err(Failure::WrongResult(format!("{difference} in {rows} by {columns} letters")));
    }
    Ok(())
}
