//! Testing and measuring the kernels on the user's own device. It is public only for `benches/`.

mod check;
#[cfg(feature = "cli")]
pub(crate) mod isa;
mod sweep;

#[cfg(test)]
pub(crate) use check::expected;
pub(crate) use check::{check, self_test};
pub use sweep::{Case, Workload};
