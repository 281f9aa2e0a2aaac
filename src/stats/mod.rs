//! Significance: extreme value fits, Z-scores from shuffles, and masking of what would inflate both.

mod fit;
mod mask;
mod shuffle;
#[cfg(test)]
mod tests;

pub(crate) use self::fit::{fit_to_query, unrelated};
pub(crate) use self::mask::masked;
pub(crate) use self::shuffle::{p_value, z_scores};
