//! Profiles of a family: scores by position, hidden Markov models, and substitution matrices.

mod columns;
mod hits;
mod hmm;
mod paths;
mod pssm;
mod search;
mod substitution;
#[cfg(test)]
mod tests;
mod train;

pub(crate) use self::columns::Estimation;
pub(crate) use self::hits::HmmEvalues;
pub(crate) use self::hmm::{Hmm, State};
pub(crate) use self::pssm::Pssm;
pub(crate) use self::search::{Algorithm, HmmSearch};
pub(crate) use self::substitution::Substitutions;
