//! Finds the corridor: the cells that a near-optimal alignment can pass through. It takes one SIMD fill in each direction.
//!
//! The best alignment through a cell scores the cell's forward score plus its backward score, unless the cell lies inside a
//! gap. Such a gap starts and ends in cells that do reach the threshold, so it lies in their hull.
//!
//! If a score is known that all those alignments reach, only the band that it proves is filled.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};

use super::block::{running_max, shift_in};
use super::vector::Width;
use crate::dp::{Band, Problem};
use crate::scoring::Affine;
use crate::seq::{CODES, LetterSet, code};

/// The score of an unreachable cell: far below any real score, with room for the sum of two.
const IMPOSSIBLE: i32 = -(1 << 29);
/// About how many forward scores are kept at once. More takes more memory, and leaves fewer rows to recompute from checkpoints.
const BLOCK_CELLS: usize = 1 << 18;
/// The padding after a row, which is the number of lanes of the widest vector.
const SLACK: usize = 16;

/// One row of drifted scores. Column 0 comes first, and [`SLACK`] cells of padding follow the last.
struct ScoreRow {
    scores: Vec<i32>,
    insertions: Vec<i32>,
}

/// A fill in one direction.
struct Sweep<'a> {
    problem: Problem<'a>,
    gaps: Affine,
    band: Band,
    /// The drifted scores of the columns, for each code that the query has.
    profile: [Vec<i32>; CODES],
}

impl<'a> Sweep<'a> {
    fn new(problem: Problem<'a>, band: Band) -> Self {
        let (gaps, letters) = (problem.affine(), LetterSet::of(problem.query));
        let mut profile = [const { Vec::new() }; CODES];
        for query_code in letters.codes().map(usize::from) {
            let scores = &problem.scoring.table()[query_code];
            let scores =
                problem.target.iter().map(|&other| scores[usize::from(code(other))] + 2 * gaps.extend as i32);
            profile[query_code] = scores.chain([0; SLACK]).collect();
        }
        Self { problem, gaps, band, profile }
    }

    /// The columns of a row that lie in the band.
    fn span(&self, row: usize) -> Range<usize> {
        self.band.clip(row, 0..self.problem.target.len() + 1)
    }

    /// The columns of a row that the next row reads.
    fn live(&self, row: usize) -> Range<usize> {
        self.span(row).start.saturating_sub(SLACK)..self.span(row).end + SLACK
    }

    fn border(&self, row: usize, column: usize) -> i32 {
        (self.problem.border(row, column) + self.gaps.extend * (row + column) as i64) as i32
    }

    fn first_row(&self) -> ScoreRow {
        let mut scores: Vec<i32> = self.span(0).map(|column| self.border(0, column)).collect();
        scores.resize(self.problem.target.len() + 1 + SLACK, IMPOSSIBLE);
        ScoreRow { insertions: scores.iter().map(|score| score - self.gaps.open as i32).collect(), scores }
    }

    /// Turns the row above into `row`, by the recurrence of [`super::block`].
    #[inline(always)]
    fn advance<S: Simd>(&self, simd: S, row: usize, ScoreRow { scores, insertions }: &mut ScoreRow) {
        let (lanes, Affine { open, extend }) = (S::i32s::LEN, self.gaps);
        let (span, opens) = (self.span(row), i32::splat(simd, open));
        let (skipped, end) =
            (span.start.saturating_sub(1) / lanes * lanes, (span.end - 1).next_multiple_of(lanes));
        let border = if skipped == 0 { self.border(row, 0) } else { IMPOSSIBLE };
        let mut before = i32::splat(simd, std::mem::replace(&mut scores[skipped], border).into());
        let mut carry = i32::splat(simd, i64::from(border) - open);
        let (mut floor, step) = match self.problem.mode.is_local() {
            true => (
                S::i32s::from_fn(simd, |lane| (extend * (row + skipped + 1 + lane) as i64) as i32),
                extend * lanes as i64,
            ),
            false => (i32::splat(simd, IMPOSSIBLE.into()), 0),
        };
        let substitutions =
            self.profile[usize::from(code(self.problem.query[row - 1]))][skipped..end].chunks_exact(lanes);
        let columns = scores[skipped + 1..=end]
            .chunks_exact_mut(lanes)
            .zip(insertions[skipped + 1..=end].chunks_exact_mut(lanes));
        for ((scores, insertions), substitutions) in columns.zip(substitutions) {
            let (above, insertion) =
                (S::i32s::from_slice(simd, scores), S::i32s::from_slice(simd, insertions));
            let direct = (shift_in(before, above) + S::i32s::from_slice(simd, substitutions))
                .max(insertion)
                .max(floor);
            let opened = running_max(direct - opens, IMPOSSIBLE);
            let score = direct.max(shift_in(carry, opened).max(carry));
            carry = carry.max(i32::splat(simd, opened[lanes - 1].into()));
            score.store_slice(scores);
            insertion.max(score - opens).store_slice(insertions);
            (before, floor) = (above, floor + i32::splat(simd, step));
        }
    }

    /// Returns the best score of an alignment that ends in `row`, or `i64::MIN` if none may end there.
    #[inline(always)]
    fn best_end(&self, row: usize, scores: &[i32]) -> i64 {
        let (Range { start, end }, extend) = (self.span(row), self.gaps.extend as i32);
        let last = end - 1;
        let first = match () {
            () if self.problem.may_end(row, 0) => start,
            () if self.problem.may_end(row, last) => last,
            () => return i64::MIN,
        };
        let drifts = (0..).map(|step: i32| extend * (step + (row + first) as i32));
        scores[first..=last]
            .iter()
            .zip(drifts)
            .fold(i32::MIN, |best, (score, drift)| best.max(score - drift))
            .into()
    }
}

/// The bytes of memory that [`corridor`] takes.
pub(crate) fn corridor_bytes(rows: usize, columns: usize) -> u64 {
    let height = block_height(rows, columns);
    4 * (columns + SLACK) as u64 * (height + 2 * rows.div_ceil(height) + 2 * CODES) as u64
}

fn block_height(rows: usize, columns: usize) -> usize {
    (BLOCK_CELLS / (columns + 1)).max((2 * rows).isqrt()).clamp(1, rows + 1)
}

/// Returns, for each row from 0, a range of columns that holds every alignment within some loss of the optimum, and that loss.
/// `most_loss` computes the loss from the optimal score. Gaps must be affine, and scores with their drift must stay within
/// 2^28. `least_score`, if given, is a score that all those alignments reach.
pub(crate) fn corridor(
    level: Level,
    problem: &Problem,
    least_score: Option<i64>,
    most_loss: impl FnOnce(i64) -> u32,
) -> (Vec<Range<u32>>, u32) {
    let [query, target] =
        [problem.query, problem.target].map(|letters| letters.iter().rev().copied().collect::<Vec<_>>());
    let mode = problem.mode.mirrored();
    let best_pair = || problem.scoring.pair_range(LetterSet::of(&query) | LetterSet::of(&target)).1;
    let band = least_score.map_or(Band::WHOLE, |score| {
        Band::new(query.len(), target.len(), problem.width_proving(score, best_pair()))
    });
    let reversed = Problem { query: &query, target: &target, mode, ..*problem };
    let (forward, backward) = (Sweep::new(*problem, band), Sweep::new(reversed, band));
    let (mut columns, loss) = dispatch!(level, simd => passing_columns(simd, &forward, &backward, most_loss));
    let (mut first, mut end) = (u32::MAX, 0);
    columns
        .iter_mut()
        .rev()
        .for_each(|span| (first, span.start) = (first.min(span.start), first.min(span.start)));
    for span in &mut columns {
        end = end.max(span.end);
        *span = if span.start < end { span.start..end } else { 0..0 };
    }
    (columns, loss)
}

/// Returns, for each row, the columns from the first to the last cell within the loss, and the loss. If a row has no such cell,
/// its range starts above its end.
#[inline(always)]
fn passing_columns<S: Simd>(
    simd: S,
    forward: &Sweep,
    backward: &Sweep,
    most_loss: impl FnOnce(i64) -> u32,
) -> (Vec<Range<u32>>, u32) {
    let (rows, width) = (forward.problem.query.len(), forward.problem.target.len() + 1);
    let height = block_height(rows, (width - 1).min(forward.band.diagonals() as usize));
    let (mut forward_row, mut optimum) = (forward.first_row(), i64::MIN);
    let (mut checkpoints, mut block) = (Vec::new(), Vec::new());
    for row in 0..=rows {
        if row > 0 {
            forward.advance(simd, row, &mut forward_row);
        }
        if row >= rows / height * height {
            block.extend_from_slice(&forward_row.scores[forward.span(row)]);
        } else if row % height == 0 {
            checkpoints.push(
                [&forward_row.scores, &forward_row.insertions].map(|all| all[forward.live(row)].to_vec()),
            );
        }
        optimum = optimum.max(forward.best_end(row, &forward_row.scores));
    }
    let loss = most_loss(optimum);
    // The drifts of the two directions add up to the same in every cell.
    let least = (optimum - i64::from(loss) + forward.gaps.extend * (rows + width - 1) as i64)
        .max(IMPOSSIBLE.into()) as i32;
    let (mut rest, mut columns) = (backward.first_row(), vec![0..0; rows + 1]);
    for row in (0..=rows).rev() {
        if block.is_empty()
            && let Some(checkpoint) = checkpoints.pop()
        {
            let (top, ScoreRow { scores, insertions }) = (row + 1 - height, &mut forward_row);
            for (all, kept) in [scores, insertions].into_iter().zip(checkpoint) {
                all[forward.live(top).end..forward.live(row).end].fill(IMPOSSIBLE);
                all[forward.live(top)].copy_from_slice(&kept);
            }
            block.extend_from_slice(&forward_row.scores[forward.span(top)]);
            for row in top + 1..=row {
                forward.advance(simd, row, &mut forward_row);
                block.extend_from_slice(&forward_row.scores[forward.span(row)]);
            }
        }
        if row < rows {
            backward.advance(simd, rows - row, &mut rest);
        }
        let span = forward.span(row);
        let found =
            passing(simd, &block[block.len() - span.len()..], &rest.scores[backward.span(rows - row)], least);
        columns[row] = if found.is_empty() {
            found
        } else {
            span.start as u32 + found.start..span.start as u32 + found.end
        };
        block.truncate(block.len() - span.len());
    }
    (columns, loss)
}

/// Returns the span of the columns whose forward and backward scores sum to at least `least`. `rest` holds the backward scores,
/// from right to left.
#[inline(always)]
fn passing<S: Simd>(simd: S, scores: &[i32], rest: &[i32], least: i32) -> Range<u32> {
    let (lanes, mut first, mut end) = (S::i32s::LEN, u32::MAX, 0);
    for (start, (scores, rest)) in
        (0..).step_by(lanes).zip(scores.chunks_exact(lanes).zip(rest.rchunks_exact(lanes)))
    {
        let found = (S::i32s::from_slice(simd, scores) + S::i32s::from_slice(simd, rest).reverse())
            .simd_ge(least)
            .to_bitmask();
        if found != 0 {
            (first, end) = (first.min(start + found.trailing_zeros()), start + found.ilog2() + 1);
        }
    }
    for column in (scores.len() / lanes * lanes..scores.len())
        .filter(|&column| scores[column] + rest[scores.len() - 1 - column] >= least)
    {
        (first, end) = (first.min(column as u32), column as u32 + 1);
    }
    first..end
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::random::Generator;
    use crate::{Alphabet, Scoring};

    #[test]
    fn a_proved_band_gives_the_corridor_of_the_whole_matrix() {
        for (seed, mode) in (0..).zip(crate::testing::modes()) {
            let (mut random, scoring) = (Generator::new(Alphabet::Dna, seed), Scoring::dna());
            // The longest has several blocks of rows.
            let query = random.sequence(if seed % 8 == 0 { 2500 } else { 300 });
            let target = random.relative(&query, 0.03);
            let problem = Problem::new(&query, &target, &scoring, mode);
            let least = crate::dp::reference::best(&problem).score - 15;
            assert!(problem.width_proving(least, 2) < query.len() / 4);
            for (_, level) in crate::simd::levels() {
                assert_eq!(
                    corridor(level, &problem, Some(least), |_| 15),
                    corridor(level, &problem, None, |_| 15),
                    "{mode}"
                );
            }
        }
    }
}
