//! Divides a large family into clades, and those again, until each join has few members.
//!
//! Some records become *centres*, and every other record goes to the centre that is most like it. Centres are drawn in rounds,
//! with a chance that grows with how much of a record no earlier centre explains, as in k-means++.

use std::collections::HashMap;

use rayon::prelude::*;

use super::Family;
use super::seeds::Speller;
use crate::{Alphabet, Pairs, Result};

const ROUNDS: usize = 4;
/// The most centres of a clade below the top.
const MOST_PARTS: usize = 10;

pub(super) enum Clade {
    Record(usize),
    Parts(Vec<Clade>),
}

/// The root mean square of some records' lengths, on which the time for their pairs depends.
pub(super) fn typical_length(family: &Family, records: &[usize]) -> usize {
    let squares: u128 = records.iter().map(|&record| (family.set.length(record) as u128).pow(2)).sum();
    ((squares / records.len().max(1) as u128).isqrt() as usize).max(1)
}

/// The most members that the join of a whole family may have. Its time grows with the square of that.
pub(super) fn most_members(count: usize, length: usize) -> usize {
    (56 + count / 200).min(104).min(30_000 / length).max(MOST_PARTS)
}

/// Returns how much of each record each centre explains, from 0 to about 1, by record and then by centre.
fn likeness(family: &Family, centres: &[usize], records: &[usize]) -> Result<Vec<f32>> {
    let (set, aligner) = (family.set, &family.scorer);
    let mut likeness = vec![0.0; records.len() * centres.len()];
    if typical_length(family, records)
        <= if aligner.scoring().alphabet() == Alphabet::Dna { 300 } else { 1000 }
    {
        let own_score = |&record: &usize| {
            set.letters(record).iter().map(|&letter| aligner.scoring().pair(letter, letter).max(0)).sum()
        };
        let own_scores: Vec<i64> = records.iter().map(own_score).collect();
        let (queries, targets) = (set.subset(centres)?, set.subset(records)?);
        family.absorb(aligner.for_each(&Pairs::grid(&queries, &targets), |hit| {
            likeness[hit.target_index() * centres.len() + hit.query_index()] =
                hit.units() as f32 / own_scores[hit.target_index()].max(1) as f32;
        })?);
        return Ok(likeness);
    }
    let longest = centres.iter().map(|&centre| set.length(centre)).max().unwrap_or(0);
    let (speller, mut owners) = (
        Speller::new(&family.model, 2000.0 * longest as f64),
        HashMap::with_hasher(foldhash::fast::FixedState::default()),
    );
    for (index, &centre) in centres.iter().enumerate() {
        speller
            .kmers(set.letters(centre))
            .for_each(|(kmer, _)| *owners.entry(kmer).or_insert(0_u64) |= 1 << index);
    }
    let of_record = |(shares, &record): (&mut [f32], &usize)| {
        let mut count = 0.0;
        for (kmer, _) in speller.kmers(set.letters(record)) {
            let mut found = owners.get(&kmer).copied().unwrap_or(0);
            while found != 0 {
                shares[found.trailing_zeros() as usize] += 1.0;
                found &= found - 1;
            }
            count += 1.0;
        }
        shares.iter_mut().for_each(|share| *share /= f32::max(count, 1.0));
        aligner.check_cancelled()
    };
    family.pool.install(|| likeness.par_chunks_mut(centres.len()).zip(records).try_for_each(of_record))?;
    Ok(likeness)
}

/// Returns up to `count` indices, evenly spaced along the running sum of `chances`.
fn drawn(chances: &[f64], count: usize) -> Vec<usize> {
    let (step, mut sum) = (chances.iter().sum::<f64>() / count as f64, 0.0);
    let is_drawn = |&index: &usize| {
        let before = sum;
        sum += chances[index] / step;
        (sum + 0.5).floor() > (before + 0.5_f64).floor()
    };
    (0..chances.len()).filter(is_drawn).take(count).collect()
}

/// Divides records among up to `count` centres, of which the first record is one. Each clade starts with its centre.
fn around_centres(family: &Family, records: &[usize], count: usize) -> Result<Vec<Vec<usize>>> {
    // Each record's likeness to its best centre, and that centre's number. A centre's own likeness is infinite.
    let (mut nearest, mut clades) = (vec![(f32::NEG_INFINITY, 0); records.len()], Vec::new());
    let rounds = ROUNDS.min(count.div_ceil(4));
    for round in 0..rounds {
        let chance = |(&record, &(likeness, _)): (&usize, &(f32, usize))| {
            let unexplained = f64::from(1.0 - likeness.clamp(0.0, 1.0));
            f64::from(likeness < f32::INFINITY)
                * family.set.length(record) as f64
                * (1e-12 + libm::pow(unexplained, 5.0))
        };
        let mut chances: Vec<f64> = records.iter().zip(&nearest).map(chance).collect();
        let mut new = if round == 0 { vec![0] } else { Vec::new() };
        chances[0] = 0.0;
        new.extend(drawn(
            &chances,
            (count * (round + 1) / rounds).saturating_sub(clades.len() + new.len()).min(63),
        ));
        let centres: Vec<usize> = new.iter().map(|&index| records[index]).collect();
        if centres.is_empty() {
            break;
        }
        for (nearest, shares) in
            nearest.iter_mut().zip(likeness(family, &centres, records)?.chunks(centres.len()))
        {
            for (clade, &share) in (clades.len()..).zip(shares) {
                *nearest = if share > nearest.0 { (share, clade) } else { *nearest };
            }
        }
        for index in new {
            nearest[index] = (f32::INFINITY, clades.len());
            clades.push(vec![records[index]]);
        }
    }
    for (&record, (_, clade)) in records.iter().zip(nearest).filter(|record| record.1.0.is_finite()) {
        clades[clade].push(record);
    }
    Ok(clades)
}

/// Divides records into about `count` parts, and those again.
pub(super) fn divide(family: &Family, records: &[usize], count: usize) -> Result<Clade> {
    if let &[only] = records {
        return Ok(Clade::Record(only));
    }
    if records.len() <= count {
        return Ok(Clade::Parts(records.iter().copied().map(Clade::Record).collect()));
    }
    let mut parts = Vec::new();
    for clade in around_centres(family, records, count)? {
        // One centre may be the best for most records, as a reference is for its reads. Its clade is then cut into pieces, so that
        // the depth stays logarithmic. Each piece gets a copy of the centre, without which its records might share nothing.
        let others = &clade[1..];
        let pieces = others.len().div_ceil((records.len() / 3).max(MOST_PARTS - 1)).max(1);
        for piece in 0..pieces {
            let records =
                [&clade[..1], &others[others.len() * piece / pieces..others.len() * (piece + 1) / pieces]]
                    .concat();
            let count = if records.len() <= MOST_PARTS {
                MOST_PARTS
            } else {
                MOST_PARTS.min(records.len().div_ceil(3))
            };
            parts.push(divide(family, &records, count)?);
        }
    }
    Ok(Clade::Parts(parts))
}
