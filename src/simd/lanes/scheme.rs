//! A scoring scheme in the forms that the batch kernel looks up.

use std::sync::atomic::AtomicI32;

use crate::dp::Task;
use crate::scoring::{Affine, End};
use crate::seq::{CODES, PAD, code, letter};
use crate::simd::vector::{ByteTable, Table};

pub(crate) struct LaneScheme {
    pub(super) gaps: Affine,
    /// For each query code, its score by target code.
    pub(super) rows: Vec<Table>,
    /// For each position of the queries, its score by target code, if the queries are PSSMs.
    pub(super) positions: Vec<Table>,
    /// `positions` as bytes. Empty if some score is too large for a byte.
    pub(super) position_bytes: Vec<ByteTable>,
    pub(super) padding_score: i64,
    pub(super) comparison: Option<Comparison>,
    /// The tries of a narrow band that saved nothing, less those that proved a band narrower than the matrix.
    pub(super) vain_probes: AtomicI32,
}

/// A scheme with one match score and one mismatch score, for which comparing letters replaces a table look-up.
pub(super) struct Comparison {
    pub(super) matched: i64,
    pub(super) mismatched: i64,
    /// For the query and for the target, a map from codes to classes that are equal only for identical residues.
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
            Table::new(move |residue_code| match letter(residue_code) {
                residue if is_used(residue_code) && scoring.is_identity(residue, residue) => {
                    code(scoring.alphabet().canonical(residue)).into()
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
