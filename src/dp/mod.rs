//! The scalar recurrences that define the correct results, and the traceback that every fill shares.
//!
//! Rows are query letters and columns are target letters, both counted from 1.

mod band;
#[cfg(test)]
pub(crate) mod brute_force;
mod fill;
pub(crate) mod general;
mod outcomes;
mod problem;
pub(crate) mod reference;
mod scan;
pub(crate) mod sums;
#[cfg(test)]
mod tests;
mod timings;
mod walk;

pub(crate) use band::Band;
pub(crate) use fill::{Detail, Fill, Pair, Task};
pub(crate) use outcomes::{Outcome, Outcomes, Part};
pub(crate) use problem::{Best, Problem};
pub(crate) use scan::{Cutoff, Scan, ScanRow};
pub(crate) use timings::{Counter, Stage, Timings};
pub(crate) use walk::{Directions, Path, Source, Walker};

/// Stands for minus infinity. Real totals stay below 2^60 in absolute value, so adding one to this neither overflows
/// nor gives a value that could be mistaken for a real total.
pub(crate) const IMPOSSIBLE: i64 = i64::MIN / 2;

/// Returns the best alignment that pairs no letters at a cell that `is_barred`, by whichever scalar recurrence the gaps need.
pub(crate) fn align_avoiding(
    problem: &Problem,
    is_barred: impl Fn(usize, usize) -> bool,
) -> crate::Alignment<'static> {
    let mut runs = Vec::new();
    let (best, start) = match problem.scoring.gaps().affine() {
        Some(_) => reference::align(problem, is_barred, &mut runs),
        None => general::align(problem, is_barred, &mut runs),
    };
    crate::Alignment::new(problem.scoring.score(best.score), start, best.end, runs)
}
