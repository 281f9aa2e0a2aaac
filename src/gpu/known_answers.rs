//! The known-answer test, which a shader must pass before any of its results are used. It aligns random pairs from a fixed seed
//! under the job's own scheme, and the CPU checks them all. A miscompiled instruction may spoil only a few pairs, which a
//! sample would miss.

use rand::Rng;

use super::GpuTuning;
use super::attempt::{Checking, Request};
use super::bands::Bands;
use super::candidates::Variant;
use super::device::Failure;
use super::fill::{GpuFill, Resources};
use super::shape::{Shape, Tracing};
use crate::dp::{Counter, Detail, Pair, Task};
use crate::seq::random::{Generator, numbered};
use crate::{Alphabet, SequenceSet};

const QUERY_LENGTHS: [usize; 4] = [150, 97, 33, 7];
/// The height of a tile in the test. It is low, so that the longer queries take several tiles.
const ROWS_PER_TILE: u32 = 96;
const SHORT_TARGETS: usize = 250;
/// The lengths of the targets that take several passes of the widest group of lanes.
const LONG_TARGETS: [usize; 4] = [700, 1000, 1300, 2100];

/// Returns the test's queries and targets, made of the task's letters. Every other target holds a mutated copy of part of a
/// query.
fn sequences(task: &Task) -> [SequenceSet; 2] {
    let (letters, mut random): (Vec<u8>, _) =
        (task.letters.letters().collect(), Generator::new(Alphabet::Protein, 1));
    let mut drawn = |length: usize| -> Vec<u8> {
        (0..length).map(|_| letters[random.rng.random_range(0..letters.len())]).collect()
    };
    let queries = match (0..task.queries.len()).max_by_key(|&query| task.queries.length(query)) {
        Some(longest) if task.is_by_position() => task.queries.prefix(longest, QUERY_LENGTHS[0]),
        _ => numbered(QUERY_LENGTHS.map(&mut drawn)),
    };
    let mut targets: Vec<Vec<u8>> = (1..=SHORT_TARGETS).chain(LONG_TARGETS).map(drawn).collect();
    for target in targets.iter_mut().step_by(2) {
        let query = queries.letters(random.rng.random_range(0..queries.len()));
        let start = random.rng.random_range(0..query.len());
        let end = random.rng.random_range(start..query.len());
        let mut relative = random.relative(&query[start..=end], 0.2);
        relative.retain(|&letter| task.letters.contains(letter));
        let position = random.rng.random_range(0..=target.len());
        target.splice(position..position, relative);
    }
    [queries, numbered(targets)]
}

impl GpuFill<'_> {
    /// Runs the known-answer test on the shaders that fill a shape.
    pub(super) fn test_known_answers(
        &self,
        variant: Variant,
        shape: Shape,
        detail: Detail,
    ) -> Result<(), Failure> {
        let [queries, targets] = sequences(self.task);
        let Task { mode, letters, worst_pair, best_pair, .. } = *self.task;
        // With all the run's letters, so that the scheme picks the same kernel.
        let task = Task { letters, worst_pair, best_pair, ..self.task.part(&queries, &targets, mode) };
        let tracing = Some(shape.tracing).filter(|&tracing| tracing != Tracing::None);
        let tuning = GpuTuning {
            tile: Some(shape.tile),
            tracing,
            rows_per_tile: ROWS_PER_TILE,
            ..self.resources.tuning
        };
        let pairs: Vec<Pair> = (0..queries.len() as u32)
            .flat_map(|query| (0..targets.len() as u32).map(move |target| Pair { query, target }))
            .collect();
        let fill = GpuFill::new(&self.gpu, &self.link.buffers, &task, Resources { tuning, ..self.resources });
        fill.attempt(variant, Request::List(&pairs, Bands::None), detail, Checking::Everything)?;
        self.task.timings.count(Counter::AuditedPairs, pairs.len() as u64);
        Ok(())
    }
}
