//! The numeric settings of a scheme, by name.

use super::{Score, Scoring, ScoringBuilder};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setting {
    Match,
    Mismatch,
    Transition,
    Transversion,
    MatrixOffset,
    GapOpen,
    GapExtend,
}

impl Setting {
    /// In the order of the variants.
    pub const NAMES: [(&str, Self); 7] = [
        ("match", Self::Match),
        ("mismatch", Self::Mismatch),
        ("transition", Self::Transition),
        ("transversion", Self::Transversion),
        ("matrix-offset", Self::MatrixOffset),
        ("gap-open", Self::GapOpen),
        ("gap-extend", Self::GapExtend),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub fn set(self, builder: ScoringBuilder, value: Score) -> ScoringBuilder {
        match self {
            Self::Match => builder.match_score(value),
            Self::Mismatch => builder.mismatch(value),
            Self::Transition => builder.transition(value),
            Self::Transversion => builder.transversion(value),
            Self::MatrixOffset => builder.matrix_offset(value),
            Self::GapOpen => builder.gap_open(value),
            Self::GapExtend => builder.gap_extend(value),
        }
    }

    /// The setting's value in a scheme. It is an error if the scheme has no such setting.
    pub fn value_in(self, scoring: &Scoring) -> Result<Score> {
        let value = scoring.options().value_of(self);
        value.ok_or_else(|| Error::options(format!("the scheme ({scoring}) has no {} to vary", self.name())))
    }
}
