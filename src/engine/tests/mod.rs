//! The fast fills against the scalar reference, through the whole engine.

mod faults;
mod filters;
mod gpu;
mod simd;
mod similar;
mod weighing;

use crate::dp::{Counter, Detail};
use crate::engine::check;
use crate::{Aligner, Pairs, Summary};

const DETAILS: [Detail; 3] = [Detail::Score, Detail::End, Detail::Alignment];

/// Every result equals the reference's, and every alignment rescores to its score.
#[track_caller]
fn assert_exact(aligner: &Aligner, pairs: &Pairs) -> Summary {
    let context = format!("{aligner:?} {:?} {:?} band {:?}", aligner.detail, aligner.tuning, aligner.band);
    let summary = check(aligner, pairs, 1).unwrap_or_else(|error| panic!("{error}\n{context}"));
    assert_eq!(summary.kept, pairs.count());
    if aligner.detail == Detail::Alignment {
        let rescored = aligner.for_each(pairs, |hit| {
            let problem = hit.problem();
            assert_eq!(problem.total(&hit.alignment().unwrap()), hit.units(), "{context}");
        });
        rescored.unwrap();
    }
    summary
}

/// The paths that the runs of a test took, so that it fails if the path under test is switched off.
#[derive(Default)]
struct Paths(Vec<Summary>);

impl Paths {
    /// As [`assert_exact`], and notes the run's paths.
    #[track_caller]
    fn assert_exact(&mut self, aligner: &Aligner, pairs: &Pairs) {
        self.0.push(assert_exact(aligner, pairs));
    }

    /// Each of `paths` was taken in at least `percent` of the runs, and in at least one.
    #[track_caller]
    fn assert_taken(&self, paths: &[Counter], percent: usize) {
        for &path in paths {
            let runs = self.0.iter().filter(|summary| summary.count(path) > 0).count();
            assert!(
                runs > 0 && 100 * runs >= percent * self.0.len(),
                "{path:?} in {runs} of {} runs",
                self.0.len()
            );
        }
    }
}
