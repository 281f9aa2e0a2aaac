//! The fast fills against the scalar reference, through the whole engine.

mod faults;
mod filters;
mod gpu;
mod simd;
mod similar;

use crate::dp::Detail;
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
