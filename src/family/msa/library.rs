//! The library of a join: the probabilities of all the pairs of its members, improved by consistency (Do and others, 2005).

use rayon::prelude::*;

use super::outline::Outline;
use super::posteriors::{LEAST, Weigher};
use super::sparse::Sparse;
use super::{Family, layout};
use crate::Result;
use crate::dp::sums::fraction;
use crate::family::Distances;

/// The share of identity in a pair's likeness. The rest is expected accuracy, which tells distant relatives apart better.
const IDENTITY_SHARE: f64 = 0.8;

/// The distance of a pair that has no probabilities. It says nothing of their kinship.
pub(super) const UNKNOWN_DISTANCE: f64 = 1.0;

pub(super) struct Library {
    count: usize,
    /// For each ordered pair of members, their probabilities.
    pairs: Vec<Sparse>,
    /// One minus each pair's likeness over the shorter member.
    pub distances: Distances,
}

fn distance(probabilities: &Sparse, [down, across]: [&Outline; 2], stride: usize) -> f64 {
    let likeness = |(row, column, probability): (usize, usize, f32)| {
        let identity = if down.is_single && across.is_single {
            f32::from(down.letters[row] == across.letters[column])
        } else {
            let shares = down.shares[row * stride..][..stride].iter().zip(&across.shares[column * stride..]);
            shares.map(|(a, b)| a * b).sum()
        };
        f64::from(probability)
            * (IDENTITY_SHARE * f64::from(identity) + (1.0 - IDENTITY_SHARE) * f64::from(probability))
    };
    let shorter = down.known_count().min(across.known_count()).max(1);
    (1.0 - probabilities.cells().map(likeness).sum::<f64>() / shorter as f64).max(0.0)
}

impl Library {
    /// See [`Weigher::weigh_all`] for `may_offload`.
    pub fn new(family: &Family, outlines: &[Outline], may_offload: bool) -> Result<Self> {
        let count = outlines.len();
        let mut library =
            Self { count, pairs: Vec::new(), distances: Distances::from_fn(vec![""; count], |_, _| 1.0)? };
        let (pairs, longest) = (library.unordered(), outlines.iter().map(Outline::len).max().unwrap_or(0));
        let weigher = Weigher::new(family, &outlines.iter().collect::<Vec<_>>(), longest);
        let found = weigher.weigh_all(outlines, &pairs, may_offload)?;
        family.pool.install(|| {
            let stride = family.model.residues.len();
            let of_pair = |(found, &(a, b)): (_, &(usize, usize))| {
                distance(found, [&outlines[a], &outlines[b]], stride)
            };
            let distances: Vec<f64> = found.par_iter().zip(&pairs).map(of_pair).collect();
            pairs
                .iter()
                .zip(distances)
                .for_each(|(&pair, distance)| library.distances.values[pair] = distance);
            library.store(found, outlines);
        });
        for (a, b) in layout::misplaced(&library, outlines, &pairs) {
            library.distances.values[(a, b)] = UNKNOWN_DISTANCE;
            for (a, b) in [(a, b), (b, a)] {
                library.pairs[a * count + b] = Sparse::of_cells(outlines[a].len(), std::iter::empty());
            }
        }
        Ok(library)
    }

    fn unordered(&self) -> Vec<(usize, usize)> {
        (0..self.count).flat_map(|a| (a + 1..self.count).map(move |b| (a, b))).collect()
    }

    fn store(&mut self, found: Vec<Sparse>, outlines: &[Outline]) {
        let pairs = self.unordered();
        self.pairs = (0..self.count * self.count).map(|_| Sparse::default()).collect();
        let transposed: Vec<_> = found
            .par_iter()
            .zip(&pairs)
            .map(|(found, pair)| found.transposed(outlines[pair.1].len()))
            .collect();
        for ((a, b), (forward, backward)) in pairs.into_iter().zip(found.into_iter().zip(transposed)) {
            (self.pairs[a * self.count + b], self.pairs[b * self.count + a]) = (forward, backward);
        }
    }

    pub fn pair(&self, a: usize, b: usize) -> &Sparse {
        &self.pairs[a * self.count + b]
    }

    /// How much a pair's probabilities count. Close relatives must outvote the many distant ones, whose errors are alike.
    pub fn closeness(&self, a: usize, b: usize) -> f32 {
        1.01 - self.distances.values[(a, b)] as f32
    }

    /// Replaces each pair's probabilities by their weighted mean over the routes through up to `most_routes` third members, those
    /// nearest to both. It runs in the aligner's pool.
    pub fn make_consistent(
        &mut self,
        family: &Family,
        outlines: &[Outline],
        weights: &[f32],
        most_routes: usize,
    ) -> Result<()> {
        let consistent = |&(a, b): &(usize, usize)| {
            family.aligner.check_cancelled()?;
            let mut thirds: Vec<usize> = (0..self.count).filter(|&third| third != a && third != b).collect();
            let worth = |&third: &usize| weights[third] * self.closeness(a, third) * self.closeness(third, b);
            thirds.sort_by(|x, y| worth(y).total_cmp(&worth(x)));
            thirds.truncate(most_routes);
            let direct = weights[a] + weights[b];
            let total = direct + thirds.iter().map(|&third| weights[third]).sum::<f32>();
            let route = |&third: &usize| (self.pair(a, third), self.pair(third, b), weights[third] / total);
            let routes: Vec<_> = thirds.iter().map(route).collect();
            Ok(Sparse::summed(
                [outlines[a].len(), outlines[b].len()],
                fraction(LEAST / 2) as f32,
                |row, sum| {
                    sum.add(self.pair(a, b).row(row), direct / total, |column| column);
                    for &(there, onward, share) in &routes {
                        for &(position, probability) in there.row(row) {
                            sum.add(onward.row(position as usize), share * probability, |column| column);
                        }
                    }
                },
            ))
        };
        if self.count > 2 {
            let found = self.unordered().par_iter().with_max_len(8).map(consistent).collect::<Result<_>>()?;
            self.store(found, outlines);
        }
        Ok(())
    }
}
