//! An exact filter for a limit on identity. The identical residues of an alignment form a common subsequence, so a pair whose
//! longest common subsequence is too short cannot pass.

use fearless_simd::Level;
use rayon::prelude::*;

use super::LeastIdentities;
use super::kmers::KmerIndex;
use crate::Result;
use crate::dp::{Counter, Detail, Outcomes, Pair, Scan, Stage, Task};
use crate::engine::Aligner;
use crate::engine::devices::worker::Worker;
use crate::simd::subsequence::{Identities, LANES, Subsequences};

/// From this ratio of lengths on, even unrelated sequences often have a long enough common subsequence.
const UNEQUAL: usize = 4;

pub(in crate::engine) struct Sieve<'a> {
    task: &'a Task<'a>,
    level: Level,
    least: LeastIdentities,
    identities: Identities,
    /// A quicker test, which replaces that of subsequences where it applies.
    kmers: Option<KmerIndex<'a>>,
    /// The greatest length that is tested. Longer sequences would not fit the memory, and pass untested.
    longest: usize,
}

impl<'a> Sieve<'a> {
    /// Returns `None` unless the filter asks for more identical residues than unrelated sequences have in common by chance.
    pub fn new(aligner: &Aligner, task: &'a Task<'a>, threads: usize) -> Option<Self> {
        let letters = task.scoring.alphabet().background().len() as f64;
        let least = aligner.filter.least_identities(task.mode)?;
        (least.greatest_share() > 2.0 / (1.0 + letters.sqrt())).then(|| Self {
            task,
            level: aligner.tuning.simd.level,
            least,
            kmers: aligner
                .filter
                .least_span_identity()
                .and_then(|identity| KmerIndex::new(task, identity, aligner.memory / 4)),
            identities: Identities::new(task.scoring, task.queries.used_letters()),
            longest: (aligner.memory / 2 / threads as u64 / Subsequences::BYTES_PER_LETTER) as usize,
        })
    }

    /// Returns the factor by which a batch may grow, since the pairs that pass have few differences to store.
    pub fn batch_growth(&self) -> u64 {
        (8.0 / (1.0 - self.least.greatest_share()).max(1.0 / 32.0)) as u64
    }

    /// Returns the slots of the pairs that may pass, in order, or `None` if it is quicker to align them all.
    pub fn survivors(&self, worker: &Worker, scan: &Scan) -> Result<Option<Vec<u32>>> {
        if let Some(kmers) = &self.kmers {
            self.task.timings.count(Counter::SievedByKmers, scan.pair_count as u64);
            return Ok(Some(
                worker.pool.install(|| self.task.timings.measure(Stage::Select, || kmers.survivors(scan))),
            ));
        }
        let slots =
            worker.pool.install(|| self.task.timings.measure(Stage::Select, || self.with_subsequences(scan)));
        match slots {
            Some(slots) if self.task.mode.is_local() && worker.shared.aligner.hits == 1 => {
                self.with_late_ends(worker, scan, slots).map(Some)
            }
            slots => Ok(slots),
        }
    }

    /// Drops the pairs of very unequal lengths whose local alignment ends too early to hold enough identical residues. That
    /// needs only the end cell, and no traceback.
    fn with_late_ends(&self, worker: &Worker, scan: &Scan, slots: Vec<u32>) -> Result<Vec<u32>> {
        let pairs: Vec<Pair> = slots.iter().map(|&slot| scan.pair_at(slot)).collect();
        let is_unequal = |&index: &u32| {
            let (rows, columns) = self.task.lengths(pairs[index as usize]);
            rows.max(columns) >= UNEQUAL * rows.min(columns)
        };
        let mut ends = Outcomes::new(pairs.len());
        worker.fill(&pairs, (0..pairs.len() as u32).filter(is_unequal).collect(), Detail::End, &mut ends)?;
        let may_pass = |&index: &usize| {
            let (rows, columns) = self.task.lengths(pairs[index]);
            ends.find(index as u32).is_none_or(|outcome| {
                outcome.end.row.min(outcome.end.column) as usize >= self.least.of(rows, columns)
            })
        };
        Ok((0..slots.len()).filter(may_pass).map(|index| slots[index]).collect())
    }

    fn with_subsequences<'s>(&'s self, scan: &Scan) -> Option<Vec<u32>> {
        let Task { queries, targets, .. } = self.task;
        let first = scan.rows.iter().map(|row| row.targets.start).min()?;
        let all = first..scan.rows.iter().map(|row| row.targets.end).max()?;
        // Sieving pays only if the queries share their targets, which those in a list of pairs do not.
        if all.len().div_ceil(LANES) * scan.rows.len() > scan.pair_count {
            return None;
        }
        let mut order: Vec<u32> = all.collect();
        order.par_sort_by_key(|&target| targets.length(target as usize));
        let letters = self.task.scoring.alphabet().background().len();
        let of_group = |subsequences: &mut Subsequences<'s>, group: &[u32]| {
            subsequences.set_targets(group.iter().map(|&target| targets.letters(target as usize)));
            let lengths: [usize; LANES] = std::array::from_fn(|lane| {
                group.get(lane).map_or(0, |&target| targets.length(target as usize))
            });
            let mut slots = Vec::new();
            for row in scan.rows.iter().take_while(|_| !self.task.is_stopped()) {
                let query = queries.letters(row.query as usize);
                let wanted = lengths.map(|length| self.least.of(query.len(), length));
                let (mut tested, mut passed) = (0, 0);
                for (lane, target) in group.iter().enumerate() {
                    let (shorter, longer) = (lengths[lane].min(query.len()), lengths[lane].max(query.len()));
                    // A sequence is a subsequence of nearly any that is much longer.
                    let is_futile =
                        wanted[lane] <= shorter && (longer > self.longest || longer > letters * shorter);
                    let lane_bit = u16::from(row.targets.contains(target)) << lane;
                    if is_futile { passed |= lane_bit } else { tested |= lane_bit }
                }
                passed |= subsequences.reaching(self.level, query, &wanted, tested);
                let passing = (0..LANES).filter(|lane| passed >> lane & 1 == 1);
                slots.extend(passing.take(passed.count_ones() as usize).map(|lane| row.slot_of(group[lane])));
            }
            slots
        };
        let groups = order.par_chunks(LANES).map_init(|| Subsequences::new(&self.identities), of_group);
        let mut slots: Vec<u32> = groups.flatten_iter().collect();
        (8 * slots.len() < 7 * scan.pair_count).then(|| {
            slots.par_sort_unstable();
            slots
        })
    }
}
