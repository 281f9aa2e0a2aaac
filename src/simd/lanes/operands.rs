//! The inputs of the batch kernel: a group's residue codes, and the substitution scores of each strip.

use fearless_simd::prelude::*;

use super::scheme::Comparison;
use super::transpose::transpose;
use super::{Group, STRIP};
use crate::seq::{CODES, LetterSet, PAD, code};
use crate::simd::vector::{Scratch, Table, Width};

/// The targets' codes, a vector for each column.
#[inline(always)]
pub(super) fn target_codes<S: Simd, T: Width>(
    simd: S,
    group: &Group,
    scratch: &mut Scratch,
) -> Vec<T::Vector<S>> {
    let right_aligned =
        group.oriented_problems().zip(group.lane_positions).map(|(problem, lane_position)| {
            (lane_position.lane(), lane_position.end() - problem.target.len(), problem.target)
        });
    transpose::<S, T>(simd, right_aligned, group.size().1, scratch)
}

/// The substitution scores of the current strip. With a `SHARED` query they are looked up, and otherwise letters are compared.
pub(super) struct Substitutions<'a, S: Simd, T: Width, const SHARED: bool> {
    /// The strip's scores for each query code, or for each position of a PSSM. `keys` gives each row's index into them.
    pub profile: Vec<[T::Vector<S>; STRIP]>,
    pub keys: Vec<usize>,
    tables: Vec<(usize, &'a Table)>,
    comparison: Option<&'a Comparison>,
    padding_score: i64,
    /// The queries' identity classes ([`Comparison::classes`]), a vector for each row.
    pub queries: Vec<T::Vector<S>>,
}

/// The identity classes of a strip's target columns, and the scores for a match and a mismatch with them.
#[derive(Clone, Copy)]
pub(super) struct Compared<V> {
    classes: [V; STRIP],
    mismatches: [V; STRIP],
    matches: V,
}

impl<V> Compared<V> {
    #[inline(always)]
    pub fn scores<S: Simd>(&self, queries: V) -> [V; STRIP]
    where
        V: SimdInt<S>,
    {
        let mut scores = self.mismatches;
        for (scores, class) in scores.iter_mut().zip(self.classes) {
            *scores = queries.simd_eq(class).select(self.matches, *scores);
        }
        scores
    }
}

impl<'a, S: Simd, T: Width, const SHARED: bool> Substitutions<'a, S, T, SHARED> {
    #[inline(always)]
    pub fn new(simd: S, group: &Group<'a>, scratch: &mut Scratch) -> Self {
        let (&Group { scheme, problems, lane_positions, .. }, rows) = (group, group.size().0);
        let (comparison, mut queries) = (scheme.comparison.as_ref().filter(|_| !SHARED), Vec::new());
        if let Some(comparison) = comparison {
            let letters = problems
                .iter()
                .zip(lane_positions)
                .map(|(problem, lane_position)| (lane_position.lane(), 0, problem.query));
            queries = transpose::<S, T>(simd, letters, rows, scratch);
            for codes in &mut queries {
                *codes = comparison.classes[0].look_up::<S, T>(simd, *codes);
            }
        }
        let query = if SHARED { group.oriented(&problems[0]).query } else { &[] };
        let positions =
            scheme.positions.get(group.query_offset..).filter(|positions| SHARED && !positions.is_empty());
        Self {
            profile: vec![[T::splat(simd, 0); STRIP]; positions.map_or(CODES, |_| rows)],
            keys: query
                .iter()
                .enumerate()
                .map(|(row, &letter)| positions.map_or(code(letter).into(), |_| row))
                .collect(),
            tables: match positions {
                Some(positions) => positions[..rows].iter().enumerate().collect(),
                None => LetterSet::of(query)
                    .codes()
                    .map(|code| (code.into(), &scheme.rows[code as usize]))
                    .collect(),
            },
            comparison,
            padding_score: scheme.padding_score,
            queries,
        }
    }

    /// Moves on to the strip that has these target codes.
    #[inline(always)]
    pub fn enter(&mut self, simd: S, codes: &[T::Vector<S>; STRIP]) -> Compared<T::Vector<S>> {
        let strip = *codes;
        for &(key, table) in &self.tables {
            self.profile[key] = table.look_up_all::<S, T, STRIP>(simd, strip);
        }
        let mut compared = Compared { classes: *codes, mismatches: *codes, matches: codes[0] };
        if let Some(comparison) = self.comparison.filter(|_| !SHARED) {
            let (padding, mismatched) =
                (T::splat(simd, self.padding_score), T::splat(simd, comparison.mismatched));
            compared.matches = T::splat(simd, comparison.matched);
            for (column, &codes) in codes.iter().enumerate() {
                compared.classes[column] = comparison.classes[1].look_up::<S, T>(simd, codes);
                compared.mismatches[column] =
                    codes.simd_eq(T::splat(simd, PAD.into())).select(padding, mismatched);
            }
        }
        compared
    }
}
