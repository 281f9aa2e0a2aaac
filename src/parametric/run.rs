//! Running a batch of probes on the devices, and tracing their alignments.

use std::ops::Range;

use num_bigint::{BigInt, BigUint};
use rayon::prelude::*;

use super::Space;
use super::corridors::{Corridors, Rounded};
use super::fill::{self, Job};
use super::probe::{Probe, Weighted};
use super::ties::CellTies;
use super::vector::Vector;
use crate::alignment::Cell;
use crate::dp::{Pair, Problem, Stage};
use crate::engine::Offload;
use crate::gpu::{Sweep, Sweeper};
use crate::seq::code;
use crate::{Alignment, Result};

/// An alignment, and how many share its plane.
type Traced = (Alignment<'static>, Option<BigUint>);

impl Space {
    pub(super) fn opening(&self) -> Vector {
        self.planes[5].minus(&self.planes[6])
    }

    fn weighted(&self, offload: &Offload, probes: &[(Pair, &Probe)]) -> Vec<Weighted> {
        let codes = || offload.task.letters.letters().map(|letter| code(letter) as usize);
        let constant = codes()
            .flat_map(|row| codes().map(move |column| i64::from(self.entries[row][column].0).abs()))
            .max()
            .unwrap_or(0);
        let weigh = |&(pair, probe): &(Pair, &Probe)| {
            let (rows, columns) = offload.task.lengths(pair);
            Weighted::new(probe, &self.planes, rows + columns + 2, constant)
        };
        offload.pool.install(|| probes.par_iter().map(weigh).collect())
    }

    /// Groups the probes at `indices` so that each group has one pair and fits one SIMD vector. Probes with the same
    /// rounded scheme, and so with similar corridors, are sorted together.
    fn groups<'a>(
        &self,
        indices: &'a mut [usize],
        probes: &[(Pair, &Probe)],
        weighted: &[Weighted],
    ) -> Vec<&'a [usize]> {
        let is_narrow: Vec<bool> = weighted.iter().map(|weighted| weighted.bits() <= 64).collect();
        let key = |&index: &usize| {
            (
                probes[index].0.query,
                probes[index].0.target,
                !is_narrow[index],
                Rounded::new(weighted[index].at_point()),
            )
        };
        indices.sort_by_cached_key(key);
        let runs = indices.chunk_by(|&a, &b| probes[a].0 == probes[b].0 && is_narrow[a] && is_narrow[b]);
        runs.flat_map(|run| run.chunks(fill::lanes(self.aligner.tuning().simd.level))).collect()
    }

    /// Returns the end cells in row 0 and column 0, which fills do not visit, with their values in each order.
    fn border_ends(&self, problem: &Problem, probe: &Probe) -> Vec<(Cell, Vec<BigInt>)> {
        let corners = [(0, 0), (problem.query.len(), 0), (0, problem.target.len())];
        let end = |(row, column): (usize, usize)| {
            let length = if problem.may_start(row, column) { 0 } else { row + column };
            let value = |order: &Vector| {
                if length == 0 {
                    BigInt::ZERO
                } else {
                    -order.dot(&self.planes[5]) - order.dot(&self.planes[6]) * (length - 1)
                }
            };
            (Cell::new(row, column), probe.orders.iter().map(value).collect())
        };
        let count = if problem.mode.is_local() { 1 } else { 3 };
        corners
            .into_iter()
            .take(count)
            .filter(|&(row, column)| problem.may_end(row, column))
            .map(end)
            .collect()
    }

    /// The optimum of each probe, in each of its orders.
    pub(super) fn optima(
        &self,
        offload: &Offload,
        corridors: &Corridors,
        probes: &[(Pair, &Probe)],
    ) -> Result<Vec<Vec<BigInt>>> {
        let (task, weighted) = (&offload.task, self.weighted(offload, probes));
        let sweeper = Sweeper::new(
            Sweep::Probes,
            task,
            (self.aligner.tuning().gpu, self.aligner.memory()),
            |row, column| self.entries[row][column],
        );
        let jobs: Vec<_> =
            probes.iter().zip(&weighted).map(|(probe, weighted)| (probe.0, weighted.for_gpu())).collect();
        let orders = self.parameters.len() + 1;
        let fill = |group: &[usize]| {
            let jobs: Vec<Job> = group.iter().map(|&index| (&weighted[index], Vec::new())).collect();
            let least = group.iter().map(|&index| (&weighted[index], probes[index].1.least.as_ref()));
            let corridor =
                task.timings.measure(Stage::Plan, || corridors.shared(self, task, probes[group[0]].0, least));
            task.timings.measure(Stage::Fill, || {
                fill::optima(
                    self.aligner.tuning().simd.level,
                    &task.problem(probes[group[0]].0),
                    &self.entries,
                    &corridor,
                    &jobs,
                )
            })
        };
        let finish = |batch: Range<usize>, swept: Vec<Option<[i32; 4]>>| {
            let widened =
                |swept: Option<[i32; 4]>| Some(swept?[..orders].iter().map(|&value| value.into()).collect());
            let (first, mut inner): (_, Vec<Option<Vec<BigInt>>>) =
                (batch.start, swept.into_iter().map(widened).collect());
            // As a check, the CPU repeats one of the GPU's probes in each batch, and all of them if it disagrees.
            let sample = inner.iter().rposition(Option::is_some);
            if sample.is_some_and(|index| fill(&[first + index]).pop() != inner[index]) {
                offload.distrust("sweep-probes")?;
                inner.fill(None);
            }
            let is_open =
                |&index: &usize| inner[index - first].is_none() && task.problem(probes[index].0).cells() > 0;
            let mut indices: Vec<_> = batch.filter(is_open).collect();
            let filled: Vec<_> = offload.pool.install(|| {
                self.groups(&mut indices, probes, &weighted).into_par_iter().flat_map_iter(fill).collect()
            });
            indices.iter().zip(filled).for_each(|(&index, values)| inner[index - first] = Some(values));
            Ok(inner)
        };
        let inner = offload.share(&sweeper, &jobs, |link, jobs| sweeper.optima(link, jobs), finish)?;
        let best = |(&(pair, probe), inner): (&(Pair, &Probe), Option<_>)| {
            self.border_ends(&task.problem(pair), probe)
                .into_iter()
                .map(|end| end.1)
                .chain(inner)
                .max()
                .unwrap_or_default()
        };
        Ok(probes.iter().zip(inner).map(best).collect())
    }

    /// An alignment for each probe of one pair, given the plane that wins there.
    pub(super) fn trace(
        &self,
        offload: &Offload,
        corridors: &Corridors,
        pair: Pair,
        pieces: &[(&Probe, &Vector)],
    ) -> Vec<Traced> {
        let (task, problem) = (&offload.task, &offload.task.problem(pair));
        let probes: Vec<_> = pieces.iter().map(|piece| (pair, piece.0)).collect();
        let (weighted, mut indices): (_, Vec<_>) =
            (self.weighted(offload, &probes), (0..pieces.len()).collect());
        let is_linear = self.opening().iter().all(|part| *part == BigInt::ZERO);
        let trace_group = |cells: &mut Vec<CellTies>, group: &[usize]| -> Vec<Traced> {
            let jobs: Vec<Job> = group
                .iter()
                .map(|&index| (&weighted[index], pieces[index].0.values_of(pieces[index].1)))
                .collect();
            let corridor = corridors.shared(self, task, pair, jobs.iter().map(|job| (job.0, job.1.first())));
            let ties =
                fill::ties(self.aligner.tuning().simd.level, problem, &self.entries, &corridor, &jobs, cells);
            let traced = group.iter().zip(&jobs).zip(ties).map(|((&index, job), ties)| {
                let on_border =
                    self.border_ends(problem, pieces[index].0).into_iter().filter(|end| end.1 == job.1);
                // If a sequence is empty there is only one alignment, so two end cells must not count twice.
                let on_border: Vec<_> =
                    on_border.map(|end| end.0).take(if problem.cells() == 0 { 1 } else { 2 }).collect();
                let ends = ties.ends(&on_border);
                (ties.alignment(ends[0], is_linear), self.counts.then(|| ties.count(&ends)))
            });
            traced.collect()
        };
        let groups = self.groups(&mut indices, &probes, &weighted);
        let at_once = (self.aligner.memory() / traced_bytes(problem).max(1))
            .clamp(1, offload.pool.current_num_threads() as u64);
        // Groups are dealt to the threads round-robin, since those with cheap gaps are by far the slowest.
        let shares = (0..at_once as usize).into_par_iter().flat_map_iter(|share| {
            let mut cells = Vec::new();
            groups.iter().skip(share).step_by(at_once as usize).flat_map(move |group| {
                group.iter().zip(task.timings.measure(Stage::Traceback, || trace_group(&mut cells, group)))
            })
        });
        let mut traced: Vec<_> = offload.pool.install(|| shares.collect());
        traced.sort_unstable_by_key(|(index, _)| **index);
        traced.into_iter().map(|(_, traced)| traced).collect()
    }
}

pub(super) fn traced_bytes(problem: &Problem) -> u64 {
    problem.cells().saturating_mul(size_of::<CellTies>() as u64)
}
