//! An exact filter for a high limit on identity, where inner gaps count against it. Each difference spoils only a few k-mers of the
//! shorter sequence, so a pair that shares too few cannot pass (the q-gram lemma).

use rayon::prelude::*;

use crate::Alphabet;
use crate::dp::{Scan, ScanRow, Task};
use crate::seq::code;

/// K-mers are hashed into this many bits. A collision only lets a pair pass.
const BUCKET_BITS: u32 = 20;
/// The test is worth its time if at least this share of the shorter sequence's k-mers must be kept.
const LEAST_KEPT_SHARE: f64 = 0.25;

pub(super) struct KmerIndex<'a> {
    task: &'a Task<'a>,
    length: usize,
    /// The share of the shorter sequence's k-mers that an alignment keeps.
    kept_share: f64,
    /// For each bucket, where its entries start in `owners`.
    bounds: Vec<u32>,
    /// The targets that have a k-mer in each bucket, in order.
    owners: Vec<u32>,
}

fn buckets(alphabet: Alphabet, length: usize, letters: &[u8]) -> impl Iterator<Item = usize> {
    let mut kmer = 0_u64;
    let bucket = move |&letter: &u8| {
        kmer = (kmer << 5 | u64::from(code(alphabet.canonical(letter)))) & ((1 << (5 * length)) - 1);
        (kmer.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - BUCKET_BITS)) as usize
    };
    letters.iter().map(bucket).skip(length - 1)
}

impl<'a> KmerIndex<'a> {
    /// Returns `None` if the test would drop too little, or its index would exceed `memory`.
    pub fn new(task: &'a Task<'a>, identity: f64, memory: u64) -> Option<Self> {
        let (alphabet, targets) = (task.scoring.alphabet(), task.targets);
        let length = if identity >= 0.87 { 5 } else { 4 };
        // An unmatched letter spoils k k-mers, and an inserted one k - 1, but counts for less against identity.
        let spoiled = (1.0 - identity) * (length as f64).max((length - 1) as f64 / identity);
        let bytes = 4 * (targets.all_letters().len() as u64 + (2 << BUCKET_BITS));
        // DNA is left out: unrelated DNA shares most of its short k-mers, and related DNA too many of its long ones.
        let applies =
            alphabet == Alphabet::Protein && !task.scoring.matches_ambiguity() && !task.is_by_position();
        if !applies || spoiled > 1.0 - LEAST_KEPT_SHARE || bytes > memory.min(u32::MAX.into()) {
            return None;
        }
        let each_first = |visit: &mut dyn FnMut(u32, usize)| {
            let mut latest = vec![u32::MAX; 1 << BUCKET_BITS];
            for target in 0..targets.len() as u32 {
                let own = buckets(alphabet, length, targets.letters(target as usize));
                own.filter(|&bucket| std::mem::replace(&mut latest[bucket], target) != target)
                    .for_each(|bucket| visit(target, bucket));
            }
        };
        let mut bounds = vec![0; (1 << BUCKET_BITS) + 2];
        each_first(&mut |_, bucket| bounds[bucket + 2] += 1);
        (1..bounds.len()).for_each(|bucket| bounds[bucket] += bounds[bucket - 1]);
        let mut owners = vec![0; bounds[bounds.len() - 1] as usize];
        each_first(&mut |target, bucket| {
            owners[bounds[bucket + 1] as usize] = target;
            bounds[bucket + 1] += 1;
        });
        Some(Self { task, length, kept_share: 1.0 - spoiled - 1e-9, bounds, owners })
    }

    /// Returns the slots of the pairs that may pass, in order.
    pub fn survivors(&self, scan: &Scan) -> Vec<u32> {
        let of_row = |row: &ScanRow| {
            let (query, mut shared) =
                (self.task.queries.letters(row.query as usize), vec![0_u32; row.targets.len()]);
            for bucket in buckets(self.task.scoring.alphabet(), self.length, query) {
                for owner in &self.owners[self.bounds[bucket] as usize..self.bounds[bucket + 1] as usize] {
                    shared
                        .get_mut(owner.wrapping_sub(row.targets.start) as usize)
                        .into_iter()
                        .for_each(|count| *count += 1);
                }
            }
            let may_pass = |&(target, shared): &(u32, u32)| {
                let shorter = query.len().min(self.task.targets.length(target as usize));
                f64::from(shared) + (self.length - 1) as f64 >= self.kept_share * shorter as f64
            };
            row.targets
                .clone()
                .zip(shared)
                .filter(may_pass)
                .map(|(target, _)| row.slot_of(target))
                .collect::<Vec<_>>()
        };
        scan.rows.par_iter().flat_map_iter(of_row).collect()
    }
}
