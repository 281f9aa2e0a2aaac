//! Small helpers that every room uses.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, Result};

thread_local! {
    /// Whether the allocation under way reports its own failure. The command ends the run on any other.
    pub(crate) static IS_FALLIBLE: Cell<bool> = const { Cell::new(false) };
}

/// Runs work whose large allocations fail with an error.
pub(crate) fn fallibly<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_FALLIBLE.replace(true);
    let result = work();
    IS_FALLIBLE.set(before);
    result
}

/// So many copies of a value, or an error that names `what` if the machine has no room for them.
pub(crate) fn try_filled<T: Clone>(value: T, count: usize, what: impl std::fmt::Display) -> Result<Vec<T>> {
    let mut values = Vec::new();
    fallibly(|| values.try_reserve_exact(count)).map_err(|_| {
        let needed = size_text((count as u64).saturating_mul(size_of::<T>() as u64));
        Error::Limit(format!("out of memory: {what} needs {needed}"))
    })?;
    values.resize(count, value);
    Ok(values)
}

/// Locks a mutex. A panic in another thread is passed on by that thread's scope, not here.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The bits of a float, as an integer in the order of its value.
#[inline]
pub(crate) fn in_order(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ (bits >> 63 & i64::MAX)
}

/// "1 pair", or "61,425 pairs".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let mut text = count.to_string();
    for place in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(place, ',');
    }
    format!("{text} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A size as `--memory` takes it, rounded up.
pub(crate) fn size_text(bytes: u64) -> String {
    let (shift, unit) =
        [(30, "G"), (20, "M")].into_iter().find(|(shift, _)| bytes >> shift >= 10).unwrap_or((10, "K"));
    format!("{}{unit}", bytes.div_ceil(1 << shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_easy_to_read() {
        assert_eq!(
            [1, 999, 1_000, 61_425_000].map(|n| counted(n, "x")),
            ["1 x", "999 xs", "1,000 xs", "61,425,000 xs"]
        );
        assert_eq!([1025, 2 << 30, 64 << 30].map(size_text), ["2K", "2048M", "64G"]);
    }
}

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}
