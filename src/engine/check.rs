//! Compares the results of a fast fill with the scalar reference.

use crate::dp::{Detail, Problem};
use crate::seq::random::Generator;
use crate::{Aligner, Alignment, Device, Error, Hit, Mode, Pairs, Result, Scoring, Summary};

/// Returns the alignment that the scalar recurrence gives for a pair.
pub(crate) fn expected(problem: &Problem) -> Alignment<'static> {
    crate::dp::align_avoiding(problem, |_, _| false)
}

/// Runs `aligner`, and compares every `step`th result with the reference.
pub(crate) fn check(aligner: &Aligner, pairs: &Pairs, step: usize) -> Result<Summary> {
    let compare = |hit: Hit| {
        let expected = expected(&hit.problem());
        let agrees = hit.score() == expected.score()
            && (aligner.detail < Detail::End || hit.end() == expected.end)
            && hit.alignment().is_none_or(|alignment| alignment == expected);
        if agrees {
            return Ok(());
        }
        let found = hit.alignment().map(|alignment| alignment.cigar().to_string()).unwrap_or_default();
        Err(Error::Device(format!(
            "wrong result for lengths {:?}: {} at {:?} {found}, where the reference has {} at {:?} {}",
            hit.lengths(),
            hit.score(),
            hit.end(),
            expected.score(),
            expected.end,
            expected.cigar()
        )))
    };
    let mut countdown = (0..step).cycle();
    aligner.try_for_each(pairs, |hit| if countdown.next() == Some(0) { compare(hit) } else { Ok(()) })
}

impl Device {
    /// Checks the device's main kernels against the scalar reference, on a few random pairs from a fixed seed.
    ///
    /// # Errors
    /// [`Error::Device`] if the device is missing or fails, or if any of its kernels fails or gives a wrong result,
    /// even one whose work a run would hand to another kernel or to the CPU.
    pub fn self_test(&self) -> Result<()> {
        for (scoring, mode) in [(Scoring::protein(), Mode::LOCAL), (Scoring::dna(), Mode::GLOBAL)] {
            let lengths: Vec<usize> = (0..12).map(|index| 60 + index % 5).chain([1, 128, 256]).collect();
            let set = Generator::new(scoring.alphabet(), 1).set(&lengths);
            let mut aligner = Aligner::new(scoring, mode).with_device(self.clone());
            aligner.tuning.allows_no_fallback = true;
            check(&aligner, &Pairs::all_vs_all(&set), 1)?;
            check(&aligner.scores_only(), &Pairs::all_vs_all(&set), 1)?;
        }
        Ok(())
    }
}
