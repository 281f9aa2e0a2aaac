//! Waterman and Eggert's list: further alignments that share no letter pair with earlier ones.

use rayon::prelude::*;

use super::hits::Batch;
use super::worker::Worker;
use crate::dp::{self, Best, Detail, Outcomes, Pair, Part, Stage, Task};
use crate::{Alignment, Result};

/// The alignments of a pair on one strand.
struct Strand {
    pair: Pair,
    /// For each query letter, the columns that earlier alignments pair it with.
    taken: Vec<Vec<usize>>,
    best_left: Alignment<'static>,
}

impl Strand {
    fn move_on(&mut self, task: &Task) {
        let problem = task.problem(self.pair);
        self.taken.resize(problem.query.len(), Vec::new());
        self.best_left.letter_pairs().for_each(|(row, column)| self.taken[row].push(column + 1));
        self.best_left = dp::align_avoiding(&problem, |row, column| self.taken[row - 1].contains(&column));
    }
}

/// The best alignment on any strand, and the next best while their score `passes`, `count` at most.
fn disjoint(
    task: &Task,
    mut strands: Vec<Strand>,
    count: usize,
    passes: impl Fn(Pair, i64) -> bool,
) -> Vec<(Pair, Alignment<'static>)> {
    let (mut found, units) =
        (Vec::new(), |strand: &Strand| task.scoring.units_reaching(strand.best_left.score));
    // A tie goes to the plus strand.
    while let Some(best) = (0..strands.len()).rev().max_by_key(|&index| units(&strands[index])) {
        let strand = &mut strands[best];
        // An alignment of gaps alone bars nothing, and would come again.
        let is_empty = strand.best_left.letter_pairs().next().is_none();
        if !found.is_empty() && (is_empty || !passes(strand.pair, units(strand))) {
            strands.remove(best);
            continue;
        }
        found.push((strand.pair, strand.best_left.clone()));
        if found.len() == count {
            break;
        }
        strand.move_on(task);
    }
    found
}

/// A batch that has each kept pair once for each of its alignments. `filled` is the detail that it has so far.
pub(super) fn expand(
    worker: &Worker,
    mut batch: Batch,
    filled: Detail,
    count: usize,
    passes: &(impl Fn(Pair, i64) -> bool + Sync),
) -> Result<Batch> {
    let task = worker.task();
    let strands = if task.forward_queries < task.queries.len() { 2 } else { 1 };
    if filled < Detail::Alignment {
        let on_each_strand = |&slot: &u32| {
            let pair = batch.pairs[slot as usize];
            let query = move |strand| (task.query_index(pair) + strand * task.forward_queries) as u32;
            (0..strands).map(move |strand| Pair { query: query(strand), ..pair })
        };
        batch.pairs = batch.kept.iter().flat_map(on_each_strand).collect();
        (batch.kept, batch.outcomes) =
            ((0..batch.pairs.len() as u32).collect(), Outcomes::new(batch.pairs.len()));
        worker.fill(&batch.pairs, batch.kept.clone(), Detail::Alignment, &mut batch.outcomes)?;
    }
    let list = |slots: &[u32]| {
        let strand = |&slot: &u32| Strand {
            pair: batch.pairs[slot as usize],
            taken: Vec::new(),
            best_left: batch.outcomes.alignment(slot, task.scoring).into_owned(),
        };
        task.timings
            .measure(Stage::Fill, || disjoint(task, slots.iter().map(strand).collect(), count, passes))
    };
    let share = (batch.kept.len() / strands).div_ceil(worker.shared.scalar_fills).max(1);
    let shares = batch.kept.par_chunks(share * strands);
    let found: Vec<_> =
        worker.pool.install(|| shares.flat_map_iter(|share| share.chunks(strands).flat_map(list)).collect());
    let (mut part, mut outcomes) = (Part::default(), Outcomes::new(found.len()));
    for (slot, (_, alignment)) in (0..).zip(&found) {
        let best = Best { score: task.scoring.units_reaching(alignment.score), end: alignment.end };
        part.push_traced(slot, best, |runs| {
            runs.extend_from_slice(&alignment.runs);
            alignment.start
        });
    }
    outcomes.absorb(part);
    let (pairs, kept) = (found.iter().map(|found| found.0).collect(), (0..found.len() as u32).collect());
    Ok(Batch { pairs, outcomes, kept, ..batch })
}
