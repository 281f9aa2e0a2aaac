//! Which parts of the two sequences an alignment must cover.

use std::fmt;

use crate::util::parsed_by_name;

/// An end of one of the two sequences.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    /// The first letters of the query.
    QueryStart,
    /// The last letters of the query.
    QueryEnd,
    /// The first letters of the target.
    TargetStart,
    /// The last letters of the target.
    TargetEnd,
}

impl End {
    pub(crate) const NAMES: [(&str, Self); 4] = [
        ("query-start", Self::QueryStart),
        ("query-end", Self::QueryEnd),
        ("target-start", Self::TargetStart),
        ("target-end", Self::TargetEnd),
    ];
}

/// Which parts of the two sequences an alignment must cover.
///
/// ```
/// use wavealign::{End, Mode};
///
/// assert_eq!(Mode::free_ends([End::TargetStart, End::TargetEnd]), Mode::FIT);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mode {
    local: bool,
    free: [bool; 4],
}

impl Mode {
    /// Both sequences from end to end (Needleman–Wunsch).
    pub const GLOBAL: Self = Self { local: false, free: [false; 4] };
    /// The best-scoring pair of segments (Smith–Waterman).
    pub const LOCAL: Self = Self { local: true, free: [true; 4] };
    /// The whole query inside the target.
    pub const FIT: Self = Self { local: false, free: [false, false, true, true] };
    /// All four end gaps are free, and the empty overlap scores 0.
    pub const OVERLAP: Self = Self { local: false, free: [true; 4] };

    pub(crate) const NAMES: [(&str, Self); 4] =
        [("global", Self::GLOBAL), ("local", Self::LOCAL), ("fit", Self::FIT), ("overlap", Self::OVERLAP)];

    /// Global alignment in which a gap at each of `ends` costs nothing.
    pub fn free_ends(ends: impl IntoIterator<Item = End>) -> Self {
        ends.into_iter().fold(Self::GLOBAL, Self::and_free)
    }

    /// This mode, with one more end at which a gap costs nothing.
    #[must_use]
    pub fn and_free(mut self, end: End) -> Self {
        self.free[end as usize] = true;
        self
    }

    /// The equivalent mode for the two sequences reversed.
    pub(crate) fn mirrored(mut self) -> Self {
        self.free.swap(End::QueryStart as usize, End::QueryEnd as usize);
        self.free.swap(End::TargetStart as usize, End::TargetEnd as usize);
        self
    }

    /// The equivalent mode with query and target swapped.
    pub(crate) fn transposed(mut self) -> Self {
        self.free.rotate_left(2);
        self
    }

    /// Whether it is [`Self::LOCAL`].
    #[inline]
    pub fn is_local(self) -> bool {
        self.local
    }

    /// Whether letters may stay unaligned at this end at no cost.
    #[inline]
    pub fn is_free(self, end: End) -> bool {
        self.free[end as usize]
    }
}

parsed_by_name!(End, "end");
parsed_by_name!(Mode, "mode");

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((name, _)) = Self::NAMES.iter().find(|(_, mode)| mode == self) {
            return f.write_str(name);
        }
        let free = End::NAMES.iter().filter(|(_, end)| self.is_free(*end));
        write!(f, "free {}", free.map(|(name, _)| *name).collect::<Vec<_>>().join("+"))
    }
}
