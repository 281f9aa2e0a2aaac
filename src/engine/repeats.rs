//! Waterman and Eggert's list: further local alignments that share no letter pair with earlier ones.

use rayon::prelude::*;

use crate::Alignment;
use crate::dp::{self, Best, Outcomes, Pair, Part, Problem, Stage, Task};

/// `first`, and the next best alignments while their score `passes`, `count` at most.
fn disjoint(
    problem: &Problem,
    first: Alignment,
    count: usize,
    passes: impl Fn(i64) -> bool,
) -> Vec<Alignment<'static>> {
    let mut taken = vec![Vec::new(); problem.query.len()];
    let mut found = vec![first.into_owned()];
    while found.len() < count {
        for (_, cell) in found[found.len() - 1].steps().filter(|(op, _)| !op.is_gap()) {
            taken[cell.row as usize].push(cell.column as usize + 1);
        }
        let next = dp::align_avoiding(problem, |row, column| taken[row - 1].contains(&column));
        let units = problem.scoring.units_reaching(next.score());
        if units <= 0 || !passes(units) {
            break;
        }
        found.push(next);
    }
    found
}

/// A batch that has each of the traced pairs at `slots` once for each of its alignments.
pub(super) fn expand(
    task: &Task,
    pairs: &[Pair],
    outcomes: &Outcomes,
    slots: &[u32],
    count: usize,
    passes: &(impl Fn(Pair, i64) -> bool + Sync),
    at_once: usize,
) -> (Vec<Pair>, Outcomes) {
    let list = |&slot: &u32| {
        let (problem, first) = (task.problem(pairs[slot as usize]), outcomes.alignment(slot, task.scoring));
        task.timings.measure(Stage::Fill, || {
            disjoint(&problem, first, count, |units| passes(pairs[slot as usize], units))
        })
    };
    let shares = slots.par_chunks(slots.len().div_ceil(at_once).max(1));
    let lists: Vec<_> = shares.flat_map_iter(|share| share.iter().map(list)).collect();
    let (mut repeated, mut part) = (Vec::new(), Part::default());
    for (&slot, alignments) in slots.iter().zip(lists) {
        for alignment in alignments {
            let best = Best { score: task.scoring.units_reaching(alignment.score), end: alignment.end };
            part.push_traced(repeated.len() as u32, best, |runs| {
                runs.extend_from_slice(&alignment.runs);
                alignment.start
            });
            repeated.push(pairs[slot as usize]);
        }
    }
    let mut outcomes = Outcomes::new(repeated.len());
    outcomes.absorb(part);
    (repeated, outcomes)
}
