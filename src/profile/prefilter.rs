//! An approximate prefilter for an HMM search. It scores the match states as a PSSM, first without gaps and then with affine ones.

use std::f64::consts::LN_2;

use libm::log;

use super::columns::hmmer_background;
use super::{HmmSearch, Pssm};
use crate::scoring::Ungapped;
use crate::{Filter, Hit, Pairs, Result, Scoring, SequenceSet, Summary};

/// The costs of opening and of extending a gap, in bits.
const GAP_BITS: [f64; 2] = [4.7, 0.6];
/// A target passes if its bit score exceeds log2 of the number of matrix cells by this much.
const PASSING_BITS: f64 = 1.5;

impl HmmSearch<'_> {
    /// Returns the indices of the targets that pass the prefilter, in order.
    pub(super) fn promising(&self, targets: &SequenceSet) -> Result<(Vec<usize>, Summary)> {
        let (hmm, usual) = (self.hmm, hmmer_background(self.hmm.alphabet));
        // The PSSM takes the scale of the default scheme, from which the gapless filter knows what a point is worth.
        let default = Scoring::builder(hmm.alphabet);
        let points_per_bit =
            Ungapped::of(&default.clone().build()?).map_or(2.0, |ungapped| LN_2 / ungapped.lambda);
        let [open, extend] = GAP_BITS.map(|bits| (points_per_bit * bits).round() as i32);
        let points = |(probability, usual): (&f64, &f64)| {
            (points_per_bit * log(probability / usual).max(-10.0) / LN_2).round() as i32
        };
        let scores =
            hmm.states[1..].iter().map(|state| state.matched.iter().zip(&usual).map(points).collect());
        let pssm = Pssm {
            name: hmm.name.clone(),
            alphabet: hmm.alphabet,
            rows: hmm.consensus().into_iter().zip(scores).collect(),
        };
        let least = |length: usize| {
            points_per_bit * (libm::log2(hmm.length() as f64 * length.max(1) as f64) + PASSING_BITS)
        };
        let shortest = (0..targets.len()).map(|target| targets.length(target)).min().unwrap_or(0);
        let scoring = default.gap_open(open).gap_extend(extend).build()?;
        let aligner = self
            .aligner
            .plain()
            .scores_only()
            .with_prefilter()
            .with_scoring(scoring)
            .with_warnings_of(self.aligner);
        let aligner = aligner.with_filter(Filter::new().as_good_as(least(shortest) as i32));
        let mut passed = Vec::new();
        let keep = |hit: Hit| {
            passed.extend((hit.units() as f64 >= least(hit.lengths().1)).then_some(hit.target_index()))
        };
        let summary = aligner.for_each(&Pairs::grid(&pssm.as_query(aligner.scoring())?, targets), keep)?;
        Ok((passed, summary))
    }
}
