//! Encodes a task's scoring scheme for one kernel, and decides for which pairs that kernel is exact.

use std::ops::RangeInclusive;

use super::candidates::Variant;
use super::kernel::{Cells, Kernel, Lookup, MOST_RUN, SHORT_ROW_CODES, Source, Style};
use super::records::{OutputLayout, STRIDE, SchemeHeader, TABLE_SIZE};
use crate::dp::{Detail, Task};
use crate::scoring::{Affine, End};

/// The bit patterns of the positive normal half floats.
const HALF_FLOATS: RangeInclusive<i64> = 0x0400..=0x7bff;
/// `cell_f16.wgsl` keeps a substitution score as a half float by adding this.
const HALF_OFFSET: i64 = 0x4000;
/// A packed local fill is tried only if drift leaves a score range of at least `LEAST_PACKED_ROOM`, and enough for
/// `LEAST_PACKED_MATCHES` matches in a row. With less, many unrelated pairs would overflow and be filled twice.
const LEAST_PACKED_ROOM: i64 = 8192;
const LEAST_PACKED_MATCHES: i64 = 32;
/// A scheme gets packed cells only if they hold pairs of this length.
const LEAST_PACKED_LENGTH: u32 = 64;
/// In a packed local fill, a cell drifts by its row in the tile and by at most this many steps more, for the lanes and their
/// columns.
const MOST_SKEW: i64 = 64;

/// The letters of a task, numbered from 1. Padding is 0.
pub(super) struct Codes {
    letters: Vec<u8>,
    by_letter: [u8; 256],
}

impl Codes {
    pub fn new(task: &Task) -> Self {
        let mut codes = Self { letters: Vec::new(), by_letter: [0; 256] };
        let Task { scoring, letters, .. } = *task;
        // Two spellings of a letter share a code unless they score differently, as X and N do when ambiguity matches.
        let are_one = |a: u8, b: u8| {
            let scores_alike = |other| {
                scoring.pair(a, other) == scoring.pair(b, other)
                    && scoring.pair(other, a) == scoring.pair(other, b)
            };
            scoring.alphabet().canonical(a) == scoring.alphabet().canonical(b)
                && letters.letters().all(scores_alike)
        };
        for letter in letters.letters() {
            let index = codes.letters.iter().position(|&known| are_one(known, letter)).unwrap_or_else(|| {
                codes.letters.push(letter);
                codes.letters.len() - 1
            });
            codes.by_letter[letter as usize] = index as u8 + 1;
        }
        codes
    }

    /// The size of [`Self::position_rows`] in bytes.
    pub fn position_bytes(&self, task: &Task) -> u64 {
        (4 * STRIDE * task.queries.all_positions().len()) as u64
    }

    /// Returns a row of scores for each position of the queries, if they are PSSMs. The shader's `letters` buffer starts with
    /// these.
    pub fn position_rows(&self, task: &Task) -> Vec<u8> {
        let score = |row: &[i32], target_code: usize| {
            self.letters
                .get(target_code.wrapping_sub(1))
                .map_or(0, |&letter| row[crate::seq::code(letter) as usize])
        };
        task.queries
            .all_positions()
            .iter()
            .flat_map(|row| (0..STRIDE).flat_map(move |target_code| score(row, target_code).to_ne_bytes()))
            .collect()
    }

    pub fn encode(&self, letters: &[u8], onto: &mut Vec<u8>) {
        onto.extend(letters.iter().map(|&letter| self.by_letter[letter as usize]));
    }
}

pub(super) struct Scheme {
    pub kernel: Kernel,
    header: SchemeHeader,
    /// The shader's `scores`, and then its `plain_scores`.
    tables: Vec<i32>,
}

impl Scheme {
    /// Encodes the scheme. The kernel has the variant's cells, or 32 bits if the scores are too large for those.
    pub fn new(task: &Task, gaps: Affine, codes: &Codes, variant: Variant, detail: Detail) -> Self {
        let cells = if suits(variant.cells, task) { variant.cells } else { Cells::I32 };
        let packed = cells.is_packed();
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
        let lookup = match variant.style.lookup {
            Lookup::Rows(_) if !packed || source != Source::Table => Lookup::Shared,
            Lookup::Rows(_) if codes.letters.len() < SHORT_ROW_CODES as usize => Lookup::SHORT_ROWS,
            lookup => lookup,
        };
        let style = Style { lookup, ..variant.style };
        let kernel = Kernel { style, detail, cells, local, linear: open == 0, scores: source, variant };

        // Values that do not fit are truncated here, and `holds` then refuses every pair.
        let scaled = |value: i64| (value << kernel.tag_bits()) as i32;
        let mut tables = vec![0; 2 * TABLE_SIZE];
        let (scores, plain_scores) = tables.split_at_mut(TABLE_SIZE);
        for (row, &query) in codes.letters.iter().enumerate() {
            for target in 0..=codes.letters.len() {
                plain_scores[(row + 1) * STRIDE + target] = (score(query, target) - drift) as i32;
                match source {
                    Source::Table => scores[(row + 1) * STRIDE + target] = scaled(score(query, target)),
                    Source::FourLetters => {
                        scores[target] |= ((score(query, target) & mask) as i32) << (row * field_bits)
                    }
                    Source::Positions => scores[target] = scaled(if target == 0 { padding } else { drift }),
                }
            }
        }
        let zero = stored_zero(cells, task);
        let flags = [
            (SchemeHeader::ENDS_IN_LAST_ROW, task.mode.is_free(End::TargetEnd)),
            (SchemeHeader::ENDS_IN_LAST_COLUMN, task.mode.is_free(End::QueryEnd)),
            (SchemeHeader::IS_LOCAL, local),
            (SchemeHeader::IS_PROFILE, task.is_by_position()),
        ];
        let header = SchemeHeader {
            open: scaled(open),
            extend: scaled(extend),
            zero: scaled(zero),
            flags: flags.iter().filter(|(_, holds)| *holds).map(|(flag, _)| flag).sum(),
            column_border: column_border.map(scaled),
            row_border: if local { [0, 0] } else { border(End::TargetStart).map(scaled) },
            pairs_per_job: kernel.pairs_per_job(),
            tag_bits: kernel.tag_bits(),
        };
        Self { kernel, header, tables }
    }

    /// The contents of the shader's `scheme` buffer.
    pub fn bytes(&self, output: &OutputLayout) -> Vec<u8> {
        [bytemuck::bytes_of(&self.header), bytemuck::bytes_of(output), bytemuck::cast_slice(&self.tables)]
            .concat()
    }

    /// Makes the kernel score wrongly, as a bad driver might.
    pub fn corrupt(&mut self) {
        let wrong = if self.kernel.scores == Source::FourLetters {
            0x1717_1717
        } else {
            23 << self.kernel.tag_bits()
        };
        self.tables[..TABLE_SIZE].fill(wrong);
    }

    /// Whether the kernel is safe for a pair of these lengths: its cells are wide enough, or an overflow will be detected.
    pub fn holds(&self, task: &Task, lengths: [u32; 2], rows_per_tile: u32) -> bool {
        if self.kernel.cells.is_packed() {
            return packed_cells_hold(self.kernel.cells, task, lengths, rows_per_tile);
        }
        let (least, most) = task.drifted_range(lengths[0] as usize, lengths[1] as usize);
        most - least < (1 << 30) >> self.kernel.tag_bits()
    }

    /// The greatest score that cannot have overflowed, in tiles of at most `tile_rows` rows.
    pub fn ceiling(&self, task: &Task, tile_rows: u32) -> i32 {
        match self.kernel.cells.is_packed() && self.kernel.local {
            true => local_ceiling(self.kernel.cells, task, tile_rows).max(0) as i32,
            false => i32::MAX,
        }
    }
}

/// The values that each half of a packed cell holds exactly.
fn packed_range(cells: Cells) -> RangeInclusive<i64> {
    if cells == Cells::F16 { HALF_FLOATS } else { 0..=u16::MAX.into() }
}

/// The stored value of a score of 0. It lifts the least value that a packed fill meets into the cells' range.
fn stored_zero(cells: Cells, task: &Task) -> i64 {
    if cells.is_packed() { packed_range(cells).start() - task.drifted_range(0, 0).0 } else { 0 }
}

/// Whether a scheme's numbers are small enough for these cells to be of use.
fn suits(cells: Cells, task: &Task) -> bool {
    let holds_short_pairs = || packed_cells_hold(cells, task, [LEAST_PACKED_LENGTH; 2], LEAST_PACKED_LENGTH);
    match cells {
        Cells::I32 => true,
        Cells::U16 => holds_short_pairs(),
        // The offset lifts the least substitution score into the range too.
        Cells::F16 => holds_short_pairs() && stored_zero(cells, task) <= HALF_OFFSET,
    }
}

/// Whether packed cells are safe for a pair. Outside local mode, a bound proves that no value overflows. In local mode, a score
/// above the ceiling reveals an overflow.
fn packed_cells_hold(cells: Cells, task: &Task, [rows, columns]: [u32; 2], rows_per_tile: u32) -> bool {
    if task.mode.is_local() {
        let least_room = LEAST_PACKED_ROOM.max(LEAST_PACKED_MATCHES * task.best_pair);
        return local_ceiling(cells, task, rows.min(rows_per_tile)) >= least_room;
    }
    stored_zero(cells, task) + task.drifted_range(rows as usize, columns as usize).1
        <= *packed_range(cells).end()
}

/// Returns the greatest local score that packed cells are sure to hold. Each tile takes the drift off its last row, so only the
/// rows of one tile count. A lane records its best score only after each run of rows, so room is left for a whole run of
/// matches above the ceiling.
fn local_ceiling(cells: Cells, task: &Task, tile_rows: u32) -> i64 {
    let drift = task.scoring.gaps().tail() * (i64::from(tile_rows) + MOST_SKEW);
    packed_range(cells).end() - stored_zero(cells, task) - drift - i64::from(MOST_RUN) * task.best_pair
}
