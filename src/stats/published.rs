//! The constants that BLAST publishes for its schemes.

use crate::{Alphabet, Matrix, Scoring};

/// Returns λ per unit of score, and K, if BLAST has a scheme with the same gap costs and the same scores of unambiguous residues.
pub(super) fn constants(scoring: &Scoring) -> Option<(f64, f64)> {
    let (gaps, scale) = (scoring.gaps().affine()?, scoring.scale());
    let plain = || scoring.alphabet().background().iter().map(|plain| plain.0);
    let has_scores = |score: &dyn Fn(u8, u8) -> Option<i64>| {
        plain().all(|a| plain().all(|b| score(a, b).map(|score| score * scale) == Some(scoring.pair(a, b))))
    };
    let has_scheme = |scheme: &str| match (scoring.alphabet(), scheme.split_once('/')) {
        (Alphabet::Dna, Some((reward, penalty))) => {
            has_scores(&|a, b| if a == b { reward.parse().ok() } else { Some(-penalty.parse::<i64>().ok()?) })
        }
        (Alphabet::Protein, None) => {
            Matrix::named(scheme).is_ok_and(|matrix| has_scores(&|a, b| Some(matrix.get(a, b)?.numerator())))
        }
        _ => false,
    };
    include_str!("published.txt").lines().find_map(|line| {
        let [scheme, open, extend, lambda, k] = line.split(' ').collect::<Vec<_>>()[..] else { return None };
        let units = |cost: &str| Some(cost.parse::<i64>().ok()? * scale);
        let is_it = (units(open)?, units(extend)?) == (gaps.open, gaps.extend) && has_scheme(scheme);
        is_it.then_some((lambda.parse::<f64>().ok()? / scale as f64, k.parse().ok()?))
    })
}
