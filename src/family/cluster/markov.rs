//! Markov clustering: a random walk on the links is squared and inflated in turn, until it stays within each cluster.

use rayon::prelude::*;

use super::{Chains, Link};
use crate::{Aligner, Result};

/// A step of less probability is dropped, and so are all but the likeliest [`MOST_STEPS`] from a record.
const LEAST_STEP: f32 = 1e-4;
const MOST_STEPS: usize = 1000;
const MOST_ROUNDS: usize = 200;
/// A record's steps have settled once their greatest probability exceeds the sum of their squares by less than this share.
const SETTLED: f32 = 1e-3;

/// The records to which a walk goes from one record, in order, with their probabilities.
type Steps = Vec<(u32, f32)>;

fn normalise(steps: &mut Steps) {
    let total: f32 = steps.iter().map(|step| step.1).sum();
    steps.iter_mut().for_each(|step| step.1 /= total);
}

/// Returns the two-step walk from a record, pruned and inflated. `sums` has a 0 for each record, before and after.
fn advanced(walk: &[Steps], record: usize, inflation: f32, sums: &mut [f32]) -> Steps {
    let (mut first, mut end) = (sums.len(), 0);
    for &(middle, chance) in &walk[record] {
        let onward = &walk[middle as usize];
        let (low, high) = (onward[0].0 as usize, onward[onward.len() - 1].0 as usize + 1);
        (first, end) = (first.min(low), end.max(high));
        if high - low == onward.len() {
            sums[low..high].iter_mut().zip(onward).for_each(|(sum, step)| *sum += chance * step.1);
        } else {
            onward.iter().for_each(|&(next, step)| sums[next as usize] += chance * step);
        }
    }
    let greatest = sums[first..end].iter().copied().fold(0.0, f32::max);
    let taken = (first as u32..).zip(sums[first..end].iter_mut().map(std::mem::take));
    let mut steps: Steps = taken.filter(|step| step.1 >= LEAST_STEP.min(greatest)).collect();
    if steps.len() > MOST_STEPS {
        steps.select_nth_unstable_by(MOST_STEPS, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        steps.truncate(MOST_STEPS);
        steps.sort_unstable_by_key(|step| step.0);
    }
    steps.iter_mut().for_each(|step| step.1 = libm::powf(step.1 / greatest, inflation));
    normalise(&mut steps);
    steps
}

fn has_settled(steps: &Steps) -> bool {
    let (greatest, squares) =
        steps.iter().fold((0.0, 0.0), |(most, sum), step| (step.1.max(most), sum + step.1 * step.1));
    greatest - squares < SETTLED * squares
}

/// Clusters one connected component, whose records are numbered from 0.
fn settle(aligner: &Aligner, mut walk: Vec<Steps>, inflation: f32) -> Result<Vec<Steps>> {
    for (record, steps) in (0..).zip(&mut walk) {
        // Each record's link with itself is as strong as its best.
        steps.push((record, steps.iter().map(|step| step.1).fold(1.0, f32::max)));
        steps.sort_unstable_by_key(|step| step.0);
        normalise(steps);
    }
    for _ in 0..MOST_ROUNDS {
        aligner.check_cancelled()?;
        let advance = |sums: &mut Vec<f32>, record| advanced(&walk, record, inflation, sums);
        walk = (0..walk.len())
            .into_par_iter()
            .with_min_len(32)
            .map_init(|| vec![0.0; walk.len()], advance)
            .collect();
        if walk.iter().all(has_settled) {
            break;
        }
    }
    Ok(walk)
}

/// Joins each of `count` records to those at which its walk ends. A greater `inflation` gives smaller clusters.
pub(super) fn chains(aligner: &Aligner, count: usize, links: &[Link], inflation: f64) -> Result<Chains> {
    let mut connected = Chains::new(count);
    links.iter().for_each(|link| connected.join(link.0 as usize, link.1 as usize));
    let (components, mut places) = (connected.groups(0..count), vec![(0, 0); count]);
    for (component, members) in components.iter().enumerate() {
        (0..).zip(members).for_each(|(place, &record)| places[record] = (component, place));
    }
    let mut walks: Vec<Vec<Steps>> =
        components.iter().map(|members| vec![Vec::new(); members.len()]).collect();
    for &(a, b, weight) in links {
        let [(component, a), (_, b)] = [a, b].map(|record| places[record as usize]);
        walks[component][a as usize].push((b, weight));
        walks[component][b as usize].push((a, weight));
    }
    let settled = |walk| settle(aligner, walk, inflation as f32);
    let walks: Vec<_> =
        aligner.pool()?.install(|| walks.into_par_iter().map(settled).collect::<Result<_>>())?;
    let mut chains = Chains::new(count);
    for (members, walk) in components.iter().zip(walks) {
        for (&record, steps) in members.iter().zip(walk) {
            steps.iter().for_each(|step| chains.join(record, members[step.0 as usize]));
        }
    }
    Ok(chains)
}
