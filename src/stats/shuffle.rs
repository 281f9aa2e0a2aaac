//! Z-scores against shuffles of the target.

use libm::{exp, expm1};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::engine::Hits;
use crate::{Aligner, Pairs, Result, SequenceSet};

/// About how many residues of shuffled targets are aligned in one batch.
const BATCH_LETTERS: usize = 1 << 23;

/// Returns each hit's Z-score: by how many standard deviations it beats the mean of `count` shuffles of its target, or `None` if
/// all the shuffles score the same. The generator is seeded anew for each hit, so no result depends on the other hits.
pub(crate) fn z_scores(aligner: &Aligner, hits: Hits, count: usize, seed: u64) -> Result<Vec<Option<f64>>> {
    let scorer = aligner.plain().scores_only();
    let mut sums = vec![(0i128, 0i128); hits.len()];
    let (mut queries, mut targets, mut listed, mut owners) =
        (SequenceSet::new(), SequenceSet::new(), Vec::new(), Vec::new());
    for (index, hit) in hits.iter().enumerate() {
        let (mut rng, mut letters) = (ChaCha8Rng::seed_from_u64(seed), hit.target().letters().to_vec());
        for done in 1..=count {
            if owners.last() != Some(&index) {
                queries.push(hit.query().id(), hit.aligned_query().letters())?;
                owners.push(index);
            }
            letters.shuffle(&mut rng);
            listed.push((queries.len() - 1, targets.len()));
            targets.push(hit.target().id(), &letters)?;
            if targets.all_letters().len() + 64 * targets.len() >= BATCH_LETTERS
                || (index + 1, done) == (hits.len(), count)
            {
                scorer.for_each(&Pairs::listed(&queries, &targets, listed.drain(..))?, |shuffled| {
                    let owner = owners[shuffled.query_index()];
                    let lead = i128::from(hits.get(owner).units() - shuffled.units());
                    sums[owner] = (sums[owner].0 + lead, sums[owner].1.saturating_add(lead * lead));
                })?;
                (queries, targets, owners) = Default::default();
            }
        }
    }
    let z = |(sum, squares): (i128, i128)| {
        let spread = squares.saturating_mul(count as i128) - sum.saturating_mul(sum);
        (spread > 0)
            .then(|| sum as f64 / count as f64 / (spread as f64 / (count * (count - 1)) as f64).sqrt())
    };
    Ok(sums.into_iter().map(z).collect())
}

/// Returns the logarithm of the P-value of a Z-score, under the extreme value distribution that has the shuffles'
/// mean and standard deviation.
pub(crate) fn p_value(z: f64) -> f64 {
    const EULER: f64 = 0.577_215_664_901_532_9;
    let ln_expected = -z * std::f64::consts::PI / 6f64.sqrt() - EULER;
    if ln_expected < -30.0 { ln_expected } else { libm::log(-expm1(-exp(ln_expected))) }
}
