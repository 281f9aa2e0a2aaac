//! Tests and measures the kernels on the user's own device. This module is public only for `benches/`.

#[cfg(feature = "cli")]
pub(crate) mod isa;
mod sweep;

pub use sweep::{Case, Workload};

/// Returns a pair's score from the scalar reference, with no traceback, as a baseline for speed. Gaps must be affine.
pub fn scalar_fill(aligner: &crate::Aligner, query: &[u8], target: &[u8]) -> i64 {
    crate::dp::reference::best(&crate::dp::Problem::new(query, target, aligner.scoring(), aligner.mode()))
        .score
}
