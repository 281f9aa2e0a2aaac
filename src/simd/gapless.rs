//! The best gapless local score of a query against many targets: S(i, j) = max(0, S(i-1, j-1) + s(i, j)).
//!
//! The query is striped over a few vectors that stay in registers, as in HMMER's SSV filter. A score of 0 is stored as -128, so a
//! cell takes one saturating addition, and one maximum to keep the best. A long query is cut into strips.

use fearless_simd::{Level, dispatch, prelude::*};

use super::vector::Buffer;
use crate::seq::{CODES, code};

/// The most vectors of a strip.
const MOST_VECTORS: usize = 12;
const ZERO: i8 = i8::MIN;

/// Returns the best score of one strip against a target. With `CARRIES`, `edge` has the scores that enter its first position in each
/// column, and gets those that leave its last.
#[inline(always)]
fn strip<S: Simd, const VECTORS: usize, const CARRIES: bool>(
    simd: S,
    profile: &[i8],
    target: &[u8],
    edge: &mut [i8],
) -> i8 {
    let (lanes, zero) = (S::i8s::LEN, S::i8s::splat(simd, ZERO));
    let (profile, mut scores, mut best) = (&profile[..CODES * VECTORS * lanes], [zero; VECTORS], [zero; 2]);
    let edge = &mut edge[..target.len()];
    for (&letter, edge) in target.iter().zip(edge) {
        let row = &profile[usize::from(code(letter)) % CODES * VECTORS * lanes..][..VECTORS * lanes];
        let last = scores[VECTORS - 1];
        let entering = if CARRIES { std::mem::replace(edge, last.as_slice()[lanes - 1]) } else { ZERO };
        for vector in (0..VECTORS).rev() {
            let diagonal =
                if vector == 0 { last.shift_elements_right::<1>(entering) } else { scores[vector - 1] };
            scores[vector] =
                diagonal.saturating_add(S::i8s::from_slice(simd, &row[vector * lanes..][..lanes]));
            best[vector % 2] = best[vector % 2].max(scores[vector]);
        }
    }
    best[0].max(best[1]).as_slice().iter().copied().fold(ZERO, i8::max)
}

#[inline(always)]
fn best_scores<S: Simd, const VECTORS: usize>(
    simd: S,
    rows: &[[i8; CODES]],
    targets: &mut dyn Iterator<Item = &[u8]>,
) -> Vec<u8> {
    let (lanes, mut buffer, mut edge, mut found) = (S::i8s::LEN, Buffer::default(), Vec::new(), Vec::new());
    let (positions, strips) = (VECTORS * lanes, rows.len().div_ceil(VECTORS * lanes));
    let profiles = buffer.take::<i8>(strips * CODES * positions);
    profiles.fill(i8::MIN);
    for (index, row) in rows.iter().enumerate() {
        let (first, position) = (index / positions * CODES * positions, index % positions);
        let place = first + position % VECTORS * lanes + position / VECTORS;
        row.iter().enumerate().for_each(|(letter, &score)| profiles[place + letter * positions] = score);
    }
    for target in targets {
        edge.clear();
        edge.resize(target.len(), ZERO);
        let mut best = ZERO;
        for profile in profiles.chunks_exact(CODES * positions) {
            best = best.max(match strips {
                1 => strip::<S, VECTORS, false>(simd, profile, target, &mut edge),
                _ => strip::<S, VECTORS, true>(simd, profile, target, &mut edge),
            });
        }
        found.push(best.abs_diff(ZERO));
    }
    found
}

#[inline(always)]
fn lanes_of<S: Simd>(_: S) -> usize {
    S::i8s::LEN
}

/// Returns the best gapless score against each target, or 255 if that is less. `rows` has the scores of each query position.
pub(crate) fn gapless_scores(
    level: Level,
    rows: &[[i8; CODES]],
    targets: &mut dyn Iterator<Item = &[u8]>,
) -> Vec<u8> {
    let vectors = rows.len().div_ceil(dispatch!(level, simd => lanes_of(simd))).max(1);
    macro_rules! with_vectors {
        ($($count:literal)*) => {
            match vectors.div_ceil(vectors.div_ceil(MOST_VECTORS)) {
                $(..=$count => dispatch!(level, simd => best_scores::<_, $count>(simd, rows, targets)),)*
                _ => dispatch!(level, simd => best_scores::<_, MOST_VECTORS>(simd, rows, targets)),
            }
        };
    }
    #[allow(clippy::match_overlapping_arm, reason = "the first count that suffices is taken")]
    let scores = with_vectors!(2 3 4 5 6 8 10);
    scores
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::Alphabet;
    use crate::seq::random::Generator;

    #[test]
    fn vectors_give_the_scores_of_the_recurrence() {
        let mut random = Generator::new(Alphabet::Protein, 1);
        for length in [0, 1, 31, 64, 65, 150, 193, 300, 385, 500, 640, 769, 1700] {
            let query = random.sequence(length);
            let mut row = |&letter: &u8| {
                std::array::from_fn(|other| {
                    if other == usize::from(code(letter)) { 4 } else { random.rng.random_range(-9..2) }
                })
            };
            let rows: Vec<[i8; CODES]> = query.iter().map(&mut row).collect();
            let mut targets: Vec<_> =
                (0..length).step_by(23).map(|start| query[start..length.min(start + 40)].to_vec()).collect();
            targets.extend([query.clone(), Vec::new(), random.sequence(90)]);
            let plain = |target: &Vec<u8>| {
                let (mut scores, mut best) = (vec![0_i32; length + 1], 0);
                for &letter in target {
                    for row in (0..length).rev() {
                        scores[row + 1] =
                            (scores[row] + i32::from(rows[row][usize::from(code(letter))])).max(0);
                        best = best.max(scores[row + 1]);
                    }
                }
                best.min(255) as u8
            };
            let expected: Vec<u8> = targets.iter().map(plain).collect();
            for (name, level) in crate::simd::levels() {
                assert_eq!(
                    gapless_scores(level, &rows, &mut targets.iter().map(Vec::as_slice)),
                    expected,
                    "{name}, {length}"
                );
            }
        }
    }
}
