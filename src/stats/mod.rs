//! Significance: extreme value fits, Z-scores from shuffles, and masking of what would inflate both.

mod fit;
mod mask;
mod published;
mod shuffle;
#[cfg(test)]
mod tests;

pub(crate) use self::fit::{drawn, fit_to_query};
pub(crate) use self::mask::{masked, without_gaps};
pub(crate) use self::shuffle::{p_value, z_scores};
