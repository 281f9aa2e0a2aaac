//! Profiles of a family: PSSMs, profile HMMs, and substitution matrices.

mod columns;
mod hits;
mod hmm;
mod iterate;
mod paths;
mod prefilter;
mod pssm;
mod search;
mod stripes;
mod substitution;
#[cfg(test)]
mod tests;
mod train;
mod walk;

pub(crate) use self::columns::{Estimation, position_based_weights};
pub(crate) use self::hits::HmmLimits;
pub(crate) use self::hmm::{Hmm, State};
pub(crate) use self::iterate::{Iteration, Relatives};
pub(crate) use self::pssm::Pssm;
pub use self::search::Algorithm;
pub(crate) use self::search::HmmSearch;
pub(crate) use self::substitution::Substitutions;
