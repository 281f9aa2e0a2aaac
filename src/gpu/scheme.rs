//! A task's scheme as one kernel takes it, and the pairs for which that kernel is exact.

use super::kernel::{Kernel, STRIDE, SchemeHeader, Source, Style, TABLE_SIZE};
use crate::dp::{Detail, Task};
use crate::scoring::{Affine, End};

const PACKED_MOST: i64 = u16::MAX as i64;
/// A packed local fill is tried only if drift leaves at least this much room for scores.
const LEAST_PACKED_ROOM: i64 = 8192;
/// In a packed local fill, a cell drifts by its row and at most this much more: the lanes and their columns.
const MOST_SKEW: i64 = 64;

/// The letters of a task, numbered from 1. Padding is 0.
pub(super) struct Codes {
    letters: Vec<u8>,
    by_letter: [u8; 256],
}

impl Codes {
    pub fn new(task: &Task) -> Self {
        let mut codes = Self { letters: Vec::new(), by_letter: [0; 256] };
        for letter in task.letters.letters() {
            let canonical = task.scoring.alphabet().canonical(letter);
            let place = codes.letters.iter().position(|&known| known == canonical).unwrap_or_else(|| {
                codes.letters.push(canonical);
                codes.letters.len() - 1
            });
            codes.by_letter[letter as usize] = place as u8 + 1;
        }
        codes
    }

    /// What the shader's `letters` start with: a row of scores for each position of the queries, if they are profiles.
    pub fn position_rows(&self, task: &Task) -> Vec<u8> {
        let score = |row: &[i32], own: usize| {
            self.letters.get(own.wrapping_sub(1)).map_or(0, |&letter| row[crate::seq::code(letter) as usize])
        };
        task.queries
            .all_positions()
            .iter()
            .flat_map(|row| (0..STRIDE).flat_map(move |own| score(row, own).to_ne_bytes()))
            .collect()
    }

    pub fn encode(&self, letters: &[u8], onto: &mut Vec<u8>) {
        onto.extend(letters.iter().map(|&letter| self.by_letter[letter as usize]));
    }
}

pub(super) struct Scheme {
    pub kernel: Kernel,
    /// The contents of the shader's `scheme` buffer.
    pub bytes: Vec<u8>,
    zero: i64,
}

impl Scheme {
    pub fn new(task: &Task, gaps: Affine, codes: &Codes, style: Style, detail: Detail, packed: bool) -> Self {
        let Affine { open, extend } = gaps;
        let local = task.mode.is_local();
        let border = |end| if task.mode.is_free(end) { [0, extend] } else { [-open, 0] };
        let column_border = border(End::QueryStart);
        let drift = if local && !packed { extend } else { 2 * extend };
        // The step from one cell of column 0 to the next, so that padding repeats that column.
        let padding = column_border[0] + column_border[1];
        let score = |query: u8, target: usize| match target {
            0 => padding,
            _ => task.scoring.pair(query, codes.letters[target - 1]) + drift,
        };
        let (least, most) = (padding.min(task.worst_pair + drift), padding.max(task.best_pair + drift));
        let field_bits = if packed { 4 } else { 8 };
        let (mask, half) = ((1 << field_bits) - 1, 1 << (field_bits - 1));
        let four_letters = codes.letters.len() <= 4 && -half <= least && most < half;
        let source = match () {
            () if task.is_by_position() => Source::Positions,
            () if four_letters => Source::FourLetters,
            () => Source::Table,
        };
        let kernel = Kernel { style, detail, packed, local, linear: open == 0, scores: source };

        // Values that do not fit are cut here, and `holds` then refuses every pair.
        let scaled = |value: i64| (value * kernel.unit()) as i32;
        let mut scores = [0; TABLE_SIZE];
        for (row, &query) in codes.letters.iter().enumerate() {
            for target in 0..=codes.letters.len() {
                match source {
                    Source::Table => scores[(row + 1) * STRIDE + target] = scaled(score(query, target)),
                    Source::FourLetters => {
                        scores[target] |= ((score(query, target) & mask) as i32) << (row * field_bits)
                    }
                    Source::Positions => scores[target] = scaled(if target == 0 { padding } else { drift }),
                }
            }
        }
        let zero = if packed { -task.drifted_range(0, 0).0 } else { 0 };
        let header = SchemeHeader {
            open: scaled(open),
            extend: scaled(extend),
            zero: scaled(zero),
            unused: 0,
            column_border: column_border.map(scaled),
            row_border: if local { [0, 0] } else { border(End::TargetStart).map(scaled) },
        };
        let bytes = [bytemuck::bytes_of(&header), bytemuck::cast_slice(&scores)].concat();
        Self { kernel, bytes, zero }
    }

    /// Whether the kernel's integers are wide enough for a pair, or else will show that they were not.
    pub fn holds(&self, task: &Task, rows: usize, columns: usize) -> bool {
        let (least, most) = task.drifted_range(rows, columns);
        match self.kernel.packed {
            true if self.kernel.local => self.packed_ceiling(task, rows) >= LEAST_PACKED_ROOM,
            true => most - least <= PACKED_MOST,
            false => most - least < (1 << 30) / self.kernel.unit(),
        }
    }

    /// Whether a packed local score is so high that the next cell may have overflowed.
    pub fn overflowed(&self, task: &Task, rows: usize, score: i64) -> bool {
        self.kernel.packed && self.kernel.local && score > self.packed_ceiling(task, rows)
    }

    fn packed_ceiling(&self, task: &Task, rows: usize) -> i64 {
        PACKED_MOST - self.zero - task.scoring.gaps().tail() * (rows as i64 + MOST_SKEW) - task.best_pair
    }
}
