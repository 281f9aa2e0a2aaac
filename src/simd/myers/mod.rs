//! Edit distances by bit vectors (Myers 1999), with 32 rows of the matrix in each lane.
//!
//! Neighbouring cells differ by at most 1, so two bits hold each difference. [`step`] turns the differences down one column into
//! those down the next. `global` gives the lanes consecutive rows of one pair, and `sites` gives each lane a pattern of its own.

mod global;
mod sites;

use fearless_simd::prelude::*;

pub(super) use self::global::{EditAligner, EditScheme};
pub(crate) use self::sites::{Pattern, ends_of};

/// The rows in a lane.
pub(crate) const WORD: usize = 32;

/// For each row, whether a cell costs one more than its neighbour, or one less.
#[derive(Clone, Copy)]
struct Differences<V> {
    more: V,
    less: V,
}

/// Advances `down`, the differences from the cells above, by one column. `equal` has the rows whose letter matches the column's,
/// and the lowest bit of `entering` has the difference across the row above the first.
///
/// Returns the differences from the cells on the left, and the rows in which a letter pair is an optimal step.
#[inline(always)]
fn step<S: Simd, V: SimdInt<S>>(
    down: &mut Differences<V>,
    equal: V,
    entering: Differences<V>,
) -> (Differences<V>, V) {
    let (level_by_left, seeds) = (equal | down.less, equal | entering.less);
    let level_by_above = (((seeds & down.more) + down.more) ^ down.more) | seeds;
    let across =
        Differences { more: down.less | !(level_by_above | down.more), less: down.more & level_by_above };
    let (more_above, less_above) = ((across.more << 1) | entering.more, (across.less << 1) | entering.less);
    *down =
        Differences { more: less_above | !(level_by_left | more_above), less: more_above & level_by_left };
    (across, equal | !(level_by_left | level_by_above))
}
