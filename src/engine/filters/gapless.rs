//! The approximate prefilter for proteins and profiles: a pair passes if its best gapless alignment is unlikely by chance.

use fearless_simd::Level;
use rayon::prelude::*;

use crate::Result;
use crate::dp::{Pair, Scan, ScanRow, Task};
use crate::engine::devices::worker::Worker;
use crate::gpu::GaplessTest;
use crate::seq::{CODES, code};
use crate::simd::gapless::gapless_scores;

/// Scores are rounded to this many points for each nat.
const POINTS_PER_NAT: f64 = 9.45;
/// A pair passes if its score in nats, less the logarithm of its number of cells, reaches this.
const PASSING_NATS: f64 = 1.4;
/// The most targets that one thread takes at a time.
const TARGETS_PER_TASK: usize = 1024;

pub(in crate::engine) struct Gapless<'a> {
    task: &'a Task<'a>,
    level: Level,
    points_per_unit: f64,
    table: [[i8; CODES]; CODES],
    /// The logarithm of each query's length and of each target's, in points.
    length_points: [Vec<f32>; 2],
}

fn in_points(scores: &[i32; CODES], points_per_unit: f64) -> [i8; CODES] {
    scores.map(|score| (points_per_unit * f64::from(score)).round() as i8)
}

fn length_points(length: usize) -> f32 {
    (POINTS_PER_NAT * libm::log(length.max(1) as f64)) as f32
}

impl<'a> Gapless<'a> {
    /// `lambda` is the nats for each unit of score.
    pub fn new(task: &'a Task<'a>, level: Level, lambda: f64) -> Self {
        let points_per_unit = POINTS_PER_NAT * lambda;
        let table = task.scoring.table().map(|row| in_points(&row, points_per_unit));
        let length_points = [task.queries, task.targets]
            .map(|set| (0..set.len()).map(|record| length_points(set.length(record))).collect());
        Self { task, level, points_per_unit, table, length_points }
    }

    /// Returns the slots of the pairs that pass, in order.
    pub fn survivors(&self, worker: &Worker, scan: &Scan) -> Result<Vec<u32>> {
        let on_gpu = worker.on_gpu(|gpu| {
            let pairs = worker.pool.install(|| scan.pairs());
            Ok((gpu.gapless(self, &pairs)?, pairs))
        })?;
        Ok(worker.pool.install(|| {
            let Some((verdicts, pairs)) = on_gpu else { return self.survivors_on_cpu(scan) };
            let passes = |&slot: &u32| {
                verdicts[slot as usize].unwrap_or_else(|| self.passes_on_cpu(pairs[slot as usize]))
            };
            (0..pairs.len() as u32).into_par_iter().filter(passes).collect()
        }))
    }

    fn survivors_on_cpu(&self, scan: &Scan) -> Vec<u32> {
        let of_row = |row: &ScanRow| {
            let rows = self.rows(row.query);
            let of_some = |first: u32| {
                let targets = first..row.targets.end.min(first + TARGETS_PER_TASK as u32);
                let letters = targets.clone().take_while(|_| !self.task.is_stopped());
                let scores = gapless_scores(
                    self.level,
                    &rows,
                    &mut letters.map(|target| self.task.targets.letters(target as usize)),
                );
                let passes =
                    |&(target, score): &(u32, u8)| score >= self.least(Pair { query: row.query, target });
                targets.zip(scores).filter(passes).map(|(target, _)| row.slot_of(target)).collect::<Vec<_>>()
            };
            row.targets
                .clone()
                .into_par_iter()
                .step_by(TARGETS_PER_TASK)
                .flat_map_iter(of_some)
                .collect::<Vec<_>>()
        };
        scan.rows.par_iter().flat_map_iter(of_row).collect()
    }
}

impl GaplessTest for Gapless<'_> {
    fn rows(&self, query: u32) -> Vec<[i8; CODES]> {
        let (queries, query) = (self.task.queries, query as usize);
        match self.task.is_by_position() {
            true => queries
                .positions(query)
                .iter()
                .map(|scores| in_points(scores, self.points_per_unit))
                .collect(),
            false => {
                queries.letters(query).iter().map(|&letter| self.table[usize::from(code(letter))]).collect()
            }
        }
    }

    #[inline]
    fn least(&self, pair: Pair) -> u8 {
        let cells = self.length_points[0][pair.query as usize] + self.length_points[1][pair.target as usize];
        (cells + (POINTS_PER_NAT * PASSING_NATS) as f32 + 1.0) as u8
    }

    fn passes_on_cpu(&self, pair: Pair) -> bool {
        let mut target = std::iter::once(self.task.targets.letters(pair.target as usize));
        gapless_scores(self.level, &self.rows(pair.query), &mut target)[0] >= self.least(pair)
    }
}
