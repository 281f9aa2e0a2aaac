//! Scores in the forms that lanes look up.

use std::sync::atomic::AtomicI32;

use crate::dp::Task;
use crate::scoring::{Affine, End};
use crate::seq::{CODES, PAD, code, letter};
use crate::simd::vector::{ByteTable, Table};

pub(crate) struct LaneScheme {
    pub(super) gaps: Affine,
    /// For each query code, its score by target code.
    pub(super) rows: Vec<Table>,
    /// The same for each position of the queries, if they are profiles.
    pub(super) positions: Vec<Table>,
    /// Those again, unless some value is too large for a byte.
    pub(super) position_bytes: Vec<ByteTable>,
    pub(super) padding_score: i64,
    pub(super) comparison: Option<Comparison>,
    /// How many more probes have proved a wide band than a narrow one.
    pub(super) vain_probes: AtomicI32,
}

/// A scheme of two scores, for which comparing letters takes the place of a look-up.
pub(super) struct Comparison {
    pub(super) matched: i64,
    pub(super) mismatched: i64,
    /// Codes that are equal only for an identity, for the query and for the target.
    pub(super) classes: [Table; 2],
}

impl LaneScheme {
    pub fn new(task: &Task, gaps: Affine, transposed: bool) -> Self {
        let Task { scoring, letters, .. } = *task;
        let mode = if transposed { task.mode.transposed() } else { task.mode };
        let drift = if mode.is_local() { 0 } else { 2 * gaps.extend };
        let padding_score = match () {
            () if mode.is_local() => 0,
            () if mode.is_free(End::QueryStart) => gaps.extend,
            () => -gaps.open,
        };
        let is_used = |code: u8| letters.codes().any(|used| used == code);
        let row = |query: u8| {
            Table::new(|target| match target {
                PAD => padding_score,
                _ if !is_used(target) => 0,
                _ if transposed => i64::from(scoring.table()[target as usize][query as usize]) + drift,
                _ => i64::from(scoring.table()[query as usize][target as usize]) + drift,
            })
        };
        let class = |unequal: i64| {
            Table::new(move |own| match letter(own) {
                own_letter if is_used(own) && scoring.is_identity(own_letter, own_letter) => {
                    code(scoring.alphabet().canonical(own_letter)).into()
                }
                _ => unequal,
            })
        };
        // Rows beyond a short query are mismatches, which must not add to a local score.
        let two_scores = scoring
            .match_and_mismatch(letters)
            .filter(|&(_, mismatched)| mismatched <= 0 && !task.is_by_position());
        let comparison = two_scores.map(|(matched, mismatched)| Comparison {
            matched: matched + drift,
            mismatched: mismatched + drift,
            classes: [class(-1), class(-2)],
        });
        let position =
            |scores: &[i32; CODES]| {
                Table::new(|target| {
                    if target == PAD { padding_score } else { i64::from(scores[target as usize]) + drift }
                })
            };
        let positions: Vec<_> =
            task.queries.all_positions().iter().filter(|_| !transposed).map(position).collect();
        Self {
            gaps,
            rows: (0..CODES as u8).map(row).collect(),
            position_bytes: positions.iter().map(ByteTable::new).collect::<Option<_>>().unwrap_or_default(),
            positions,
            padding_score,
            comparison,
            vain_probes: 0.into(),
        }
    }

    /// Whether the lanes of a vector can have different queries.
    pub fn mixes_queries(&self) -> bool {
        self.comparison.is_some()
    }
}
