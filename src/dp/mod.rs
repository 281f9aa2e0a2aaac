//! The plain recurrences that define what is right, and the traceback that every fill shares.
//!
//! Rows are query letters and columns are target letters, both counted from 1.

mod band;
#[cfg(test)]
pub(crate) mod brute_force;
mod fill;
pub(crate) mod general;
mod problem;
pub(crate) mod reference;
#[cfg(test)]
mod tests;
mod walk;

pub(crate) use band::Band;
pub(crate) use fill::{Detail, Fill, Outcomes, Pair, Part, Stage, Task, Timings};
pub(crate) use problem::{Best, Problem};
pub(crate) use walk::{Directions, Path, Source, Walker};

/// Stands for minus infinity. Real totals stay below 2^60 in size, so adding one to this neither
/// overflows nor gives something that could pass for a real total.
pub(crate) const IMPOSSIBLE: i64 = i64::MIN / 2;
