//! Testing and measuring the kernels on the user's own device. It is public only for `benches/`.

#[cfg(feature = "cli")]
pub(crate) mod isa;
mod sweep;

pub use sweep::{Case, Workload};

/// One fill of the scalar reference with no directions, as a yardstick. Gaps must be affine.
pub fn scalar_fill(aligner: &crate::Aligner, query: &[u8], target: &[u8]) -> i64 {
    crate::dp::reference::best(&crate::dp::Problem::new(query, target, aligner.scoring(), aligner.mode()))
        .score
}
