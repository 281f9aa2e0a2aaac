//! Small helpers that the whole crate uses.

mod chains;

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{Scope, ScopedJoinHandle};

pub(crate) use self::chains::Chains;
use crate::{Error, Result};

thread_local! {
    /// Whether the caller of the current allocation handles its failure. If any other allocation fails, the command exits.
    pub(crate) static IS_FALLIBLE: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with [`IS_FALLIBLE`] set, so that a failed `try_reserve` in it returns an error and the command does not exit.
pub(crate) fn fallibly<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_FALLIBLE.replace(true);
    let result = work();
    IS_FALLIBLE.set(before);
    result
}

/// Starts a scoped thread, or returns an error if the system will not, where [`Scope::spawn`] would panic.
pub(crate) fn try_spawn<'s, T: Send + 's>(
    scope: &'s Scope<'s, '_>,
    work: impl FnOnce() -> T + Send + 's,
) -> Result<ScopedJoinHandle<'s, T>> {
    std::thread::Builder::new().spawn_scoped(scope, work).map_err(Error::no_thread)
}

/// Returns `count` copies of `value`, or an error that names `what` if there is not enough memory.
pub(crate) fn try_filled<T: Clone>(value: T, count: usize, what: impl std::fmt::Display) -> Result<Vec<T>> {
    let mut values = Vec::new();
    fallibly(|| values.try_reserve_exact(count)).map_err(|_| {
        let needed = crate::size_text((count as u64).saturating_mul(size_of::<T>() as u64));
        Error::Limit(format!("out of memory: {what} needs {needed}"))
    })?;
    values.resize(count, value);
    Ok(values)
}

/// Looks up `name` in `table`, ignoring case. The error calls such names `what`, and lists the valid ones.
pub(crate) fn by_name<T: Copy>(table: &[(&str, T)], what: &str, name: &str) -> Result<T> {
    table.iter().find(|known| known.0.eq_ignore_ascii_case(name)).map(|known| known.1).ok_or_else(|| {
        let names: Vec<_> = table.iter().map(|known| known.0).collect();
        Error::options(format!("'{name}' is no {what} ({})", names.join(", ")))
    })
}

/// Implements `FromStr` by the type's table `NAMES`.
macro_rules! parsed_by_name {
    ($type:ty, $what:literal) => {
        impl std::str::FromStr for $type {
            type Err = crate::Error;

            fn from_str(name: &str) -> crate::Result<Self> {
                crate::util::by_name(&Self::NAMES, $what, name)
            }
        }
    };
}
pub(crate) use parsed_by_name;

/// Locks a mutex, and ignores poisoning: a panic in another thread is passed on by that thread's scope.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Maps a float to an integer that sorts in the same order.
#[inline]
pub(crate) fn in_order(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ (bits >> 63 & i64::MAX)
}

/// Escapes text for XML. Characters that XML cannot hold become U+FFFD.
pub(crate) fn escaped(text: &str) -> String {
    let mut out = String::new();
    for character in text.chars() {
        match character {
            '&' => out += "&amp;",
            '<' => out += "&lt;",
            '>' => out += "&gt;",
            '"' => out += "&quot;",
            '\0'..='\t' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}' => out.push('\u{fffd}'),
            _ => out.push(character),
        }
    }
    out
}

/// Formats a count with thousands separators and its noun, such as "1 pair" or "61,425 pairs".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let mut text = count.to_string();
    for index in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(index, ',');
    }
    format!("{text} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{parse_size, size_text};

    #[test]
    fn sizes_take_the_usual_spellings() {
        for text in ["1.5G", "1536m", "1536 MiB", "1.5gb", "1610612736"] {
            assert_eq!(parse_size(text).ok(), Some(1536 << 20), "{text}");
        }
        for text in ["", "G", "-1G", "500", "4X", "é"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn numbers_are_easy_to_read() {
        assert_eq!(
            [1, 999, 1_000, 61_425_000].map(|n| counted(n, "x")),
            ["1 x", "999 xs", "1,000 xs", "61,425,000 xs"]
        );
        assert_eq!([1025, 2 << 30, 64 << 30].map(size_text), ["2K", "2048M", "64G"]);
    }
}
