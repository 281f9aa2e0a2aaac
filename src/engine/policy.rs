//! When a run has E-values, and what it does with them.

use super::Aligner;
use crate::scoring::Evalues;
use crate::{Error, Mode, Result, Scoring, Statistics};

pub(crate) const TOO_WEAK: &str =
    "the penalties are too weak for E-values: the scores of unrelated sequences grow with their length";

#[derive(Clone, Copy)]
pub(crate) struct EvaluePolicy {
    /// The limit that the user gave.
    pub most: Option<f64>,
    /// The limit that holds otherwise, wherever there are E-values.
    pub default_most: Option<f64>,
    /// Whether they are wanted even with no limit.
    pub are_shown: bool,
    pub comparisons: u64,
    pub database_size: Option<u64>,
    pub corrects_composition: bool,
}

impl Aligner {
    /// A copy that can have E-values: in local mode, and with the default scheme in place of a distance.
    pub(crate) fn local_similarity(&self) -> Result<Self> {
        let mut local = Self { mode: Mode::LOCAL, ..self.clone() };
        if self.scoring.is_distance() {
            local.scoring = Scoring::builder(self.scoring.alphabet()).build()?;
        }
        Ok(local)
    }
}

impl EvaluePolicy {
    /// Whether E-values are wanted of this aligner.
    pub fn applies_to(&self, aligner: &Aligner) -> bool {
        aligner.mode.is_local() && (self.most.or(self.default_most).is_some() || self.are_shown)
    }

    /// With no `statistics`, a limit that the user gave is an error, and the aligner has no E-values.
    pub fn apply(&self, mut aligner: Aligner, statistics: Option<Statistics>) -> Result<Aligner> {
        let Some(statistics) = statistics else {
            return if self.most.is_some_and(f64::is_finite) {
                Err(Error::options(TOO_WEAK))
            } else {
                Ok(aligner)
            };
        };
        let (most, Self { comparisons, corrects_composition, .. }) = (self.most.or(self.default_most), *self);
        aligner.database_size = self.database_size.or(aligner.database_size);
        aligner.evalues = Some(Evalues {
            statistics,
            comparisons,
            most: most.unwrap_or(f64::INFINITY),
            ranks: most.is_some(),
            corrects_composition,
        });
        Ok(aligner)
    }
}
