//! Finds the pairs of a join that do not belong end to end, such as two fragments from different parts of a gene.
//!
//! A sum over alignments takes the two for relatives, and overlaps them whether they share anything or not. So the members are laid
//! out on one axis along their closest links, and a pair that both sticks out and contradicts that layout is not believed.

use super::library::Library;
use super::outline::Outline;

/// A pair sticks out if less than this share of the shorter member lies beside the other.
const LEAST_OVERLAP: f32 = 0.75;
/// Two positions agree with the layout if it has them no further apart than this.
const MOST_SHIFT: i64 = 10;

/// The place on the axis of each position of a member, by the places of its likeliest partners in a `parent`.
fn places(library: &Library, (member, length): (usize, usize), (parent, known): (usize, &[i64])) -> Vec<i64> {
    let shift = |row: usize| {
        let best = library.pair(member, parent).row(row).iter().max_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|best| best.1 >= 0.2).map(|best| known[best.0 as usize] - row as i64)
    };
    let mut last = (0..length).find_map(shift).unwrap_or(known.first().copied().unwrap_or(0));
    let place = |row: usize| {
        last = shift(row).unwrap_or(last);
        row as i64 + last
    };
    (0..length).map(place).collect()
}

/// Lays out the members along a minimum spanning tree, from the longest.
fn layout(library: &Library, outlines: &[Outline]) -> Vec<Vec<i64>> {
    let mut laid = vec![Vec::new(); outlines.len()];
    let Some(root) = (0..outlines.len()).max_by_key(|&member| outlines[member].len()) else { return laid };
    laid[root] = (0..outlines[root].len() as i64).collect();
    // Each member that is still to be laid out, with its nearest among those that have been.
    let mut waiting: Vec<_> =
        (0..outlines.len()).filter(|&member| member != root).map(|member| (member, root)).collect();
    let distance = |pair| library.distances.values[pair];
    while let Some(next) =
        (0..waiting.len()).min_by(|&a, &b| f64::total_cmp(&distance(waiting[a]), &distance(waiting[b])))
    {
        let (member, parent) = waiting.swap_remove(next);
        laid[member] = places(library, (member, outlines[member].len()), (parent, &laid[parent]));
        for link in &mut waiting {
            link.1 = if distance((link.0, member)) < distance(*link) { member } else { link.1 };
        }
    }
    laid
}

/// Returns those of some pairs that are not to be believed.
pub(super) fn misplaced(
    library: &Library,
    outlines: &[Outline],
    pairs: &[(usize, usize)],
) -> Vec<(usize, usize)> {
    let laid = layout(library, outlines);
    let span = |member: usize| Some((*laid[member].first()?, *laid[member].last()? + 1));
    let is_misplaced = |&(a, b): &(usize, usize)| {
        let (Some(first), Some(second)) = (span(a), span(b)) else { return false };
        let (overlap, shorter) =
            (first.1.min(second.1) - first.0.max(second.0), (first.1 - first.0).min(second.1 - second.0));
        let vote = |(row, column, probability): (usize, usize, f32)| {
            if (laid[a][row] - laid[b][column]).abs() <= MOST_SHIFT { probability } else { -probability }
        };
        (overlap as f32) < LEAST_OVERLAP * shorter as f32
            && library.pair(a, b).cells().map(vote).sum::<f32>() <= 0.0
    };
    pairs.iter().copied().filter(is_misplaced).collect()
}
