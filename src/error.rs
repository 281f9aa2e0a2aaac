//! The crate's one error type.

use std::fmt::Display;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Each message is fit to show to a user.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or stream could not be read or written.
    #[error("{place}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was being read or written.
        place: String,
        /// The operating system's error.
        source: std::io::Error,
    },
    /// Sequences, a matrix or a pair list are malformed, or do not suit each other.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Input {
        /// The file, with the line and record where they are known.
        place: String,
        /// What is wrong there.
        cause: String,
    },
    /// An option is out of range, or contradicts another.
    #[error("{0}")]
    Options(String),
    /// The job exceeds a documented limit on lengths, scores or memory.
    #[error("{0}")]
    Limit(String),
    /// A device is missing, or failed.
    #[error("{0}")]
    Device(String),
    /// The work was stopped through its [`crate::Cancellation`].
    #[error("the work was cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn io(place: impl Display, source: std::io::Error) -> Self {
        Self::Io { place: place.to_string(), source }
    }

    pub(crate) fn input(place: impl Display, cause: impl Display) -> Self {
        Self::Input { place: place.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn at_line(origin: &str, line: usize, cause: impl Display) -> Self {
        Self::input(format_args!("{origin}, line {line}"), cause)
    }

    /// The error for when `what` needs more bytes than the memory limit allows.
    pub(crate) fn memory(what: impl Display, needed: u64, allowed: u64) -> Self {
        let [needed, allowed] = [needed, allowed].map(crate::size_text);
        Self::Limit(format!(
            "{what} needs {needed}, and the limit is {allowed}; {}",
            crate::advice::MORE_MEMORY
        ))
    }

    /// The error for when the system refuses to start a thread.
    pub(crate) fn no_thread(cause: impl Display) -> Self {
        Self::Limit(format!("a thread could not be started: {cause}"))
    }

    pub(crate) fn options(cause: impl Display) -> Self {
        Self::Options(cause.to_string())
    }
}

/// Formats a number of bytes as `--memory` takes it, such as `64G`, rounded up.
pub(crate) fn size_text(bytes: u64) -> String {
    let (shift, unit) =
        [(30, "G"), (20, "M")].into_iter().find(|(shift, _)| bytes >> shift >= 10).unwrap_or((10, "K"));
    format!("{}{unit}", bytes.div_ceil(1 << shift))
}
