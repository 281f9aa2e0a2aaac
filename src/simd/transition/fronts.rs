//! The fronts of diagonal transition: the furthest column that each diagonal reaches at each cost.
//!
//! Diagonal k has the cells whose column less row is k. Costs never fall along a diagonal, so a cell costs at
//! most s exactly if its column is at most `M(s, k)`:
//!
//! ```text
//! I(s, k) = max(M(s - open - extend, k + 1), I(s - extend, k + 1))
//! D(s, k) = max(M(s - open - extend, k - 1), D(s - extend, k - 1)) + 1
//! M(s, k) = max(M(s - 1, k), M(s - mismatch, k) + 1, I(s, k), D(s, k)), and on through equal letters
//! ```

use std::ops::RangeInclusive;

use fearless_simd::prelude::*;

use super::costs::Costs;
use crate::simd::vector::Width;

/// Marks a diagonal that has not been reached. It stays below every column, whatever the search adds to it.
const UNREACHED: i32 = i32::MIN / 2;
/// The lanes of the widest vector.
const SLACK: i32 = 16;

pub(super) const ANY: usize = 0;
pub(super) const INSERTION: usize = 1;
const DELETION: usize = 2;

/// The two sequences, each followed by [`WORD`] bytes of padding that equal no byte of the other.
#[derive(Default)]
pub(super) struct Letters([Vec<u8>; 2]);

const WORD: usize = 8;

impl Letters {
    pub fn set(&mut self, sequences: [&[u8]; 2], costs: &Costs) {
        for (side, (padded, letters)) in self.0.iter_mut().zip(sequences).enumerate() {
            padded.clear();
            match &costs.classes {
                Some(classes) => {
                    padded.extend(letters.iter().map(|&letter| classes[side][usize::from(letter)]))
                }
                None => padded.extend_from_slice(letters),
            }
            padded.extend_from_slice(&[254 + side as u8; WORD]);
        }
    }

    /// The numbers of rows and columns of the matrix.
    #[inline(always)]
    pub fn size(&self) -> [i32; 2] {
        [(self.0[0].len() - WORD) as i32, (self.0[1].len() - WORD) as i32]
    }

    /// The length of the run of matches that ends at a cell.
    #[inline(always)]
    pub fn equal_before(&self, row: usize, column: usize) -> usize {
        let (query, target, mut count) = (&self.0[0][..row], &self.0[1][..column], 0);
        for (above, below) in
            query.as_rchunks::<WORD>().1.iter().rev().zip(target.as_rchunks::<WORD>().1.iter().rev())
        {
            match u64::from_le_bytes(*above) ^ u64::from_le_bytes(*below) {
                0 => count += WORD,
                different => return count + different.leading_zeros() as usize / 8,
            }
        }
        count
            + query[..row - count]
                .iter()
                .rev()
                .zip(target[..column - count].iter().rev())
                .take_while(|(a, b)| a == b)
                .count()
    }

    /// Advances each column along its diagonal while the letters match. The first column is on `diagonal`, and each next one on
    /// the next.
    ///
    /// # Safety
    /// Each column must lie in the matrix, on its diagonal.
    #[inline(always)]
    unsafe fn slide(&self, columns: &mut [i32], diagonal: i32) {
        let (query, target) = (self.0[0].as_ptr(), self.0[1].as_ptr());
        // SAFETY: each cell read is in the matrix, at first by the caller's guarantee and then because the padding never
        // matches. Each sequence has `WORD` bytes of padding after its last letter.
        let differences = |column: i32, diagonal: isize| unsafe {
            let above = query.offset(column as isize - diagonal).cast::<u64>().read_unaligned();
            u64::from_le(above ^ target.offset(column as isize).cast::<u64>().read_unaligned())
        };
        let equal = |different: u64| (different.trailing_zeros() / 8) as i32;
        // Few diagonals match for all 8 bytes, so four are advanced at a time, with one branch for all of them.
        let (fours, rest) = columns.as_chunks_mut::<4>();
        let mut diagonal = diagonal as isize;
        let slide_far = |columns: &mut [i32], diagonal: isize| {
            for (column, diagonal) in columns.iter_mut().zip(diagonal..) {
                let mut slid_column = *column;
                while differences(slid_column, diagonal) == 0 {
                    slid_column += WORD as i32;
                }
                *column = slid_column + equal(differences(slid_column, diagonal));
            }
        };
        for four in fours {
            let mut longest = 0;
            for (column, diagonal) in four.iter_mut().zip(diagonal..) {
                let count = equal(differences(*column, diagonal));
                (*column, longest) = (*column + count, longest | count);
            }
            if longest >= WORD as i32 {
                slide_far(four, diagonal);
            }
            diagonal += 4;
        }
        slide_far(rest, diagonal);
    }
}

/// The last few fronts up to some cost, from which the later ones can be recomputed.
pub(super) struct Checkpoint {
    pub cost: i32,
    diagonals: RangeInclusive<i32>,
    /// For each state, the latest front first.
    columns: [Vec<i32>; 3],
}

impl Checkpoint {
    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|columns| size_of_val(&columns[..])).sum()
    }
}

/// The stored fronts: a row for each state and cost, or a ring buffer of the last few costs. Each row has a margin of
/// [`UNREACHED`] on both sides of its front.
#[derive(Default)]
pub(super) struct Fronts {
    columns: [Vec<i32>; 3],
    /// For each state, the bit mask that turns a cost into a row of the ring buffer.
    masks: [usize; 3],
    first_cost: i32,
    first_diagonal: i32,
    stride: usize,
    margin: i32,
}

/// For each state, how many earlier fronts a front needs. With no cost for opening, gaps need no states of their own.
fn depths(costs: &Costs) -> [i32; 3] {
    let gap = if costs.open == 0 { 0 } else { costs.extend };
    [costs.depth(), gap, gap]
}

impl Fronts {
    /// Makes room for the fronts that follow `start` on `diagonals`. All fronts up to the cost `kept_until` are kept if that is
    /// given, and otherwise only the last few. With no checkpoint, every diagonal starts as unreached.
    pub fn lay_out(
        &mut self,
        costs: &Costs,
        start: Option<&Checkpoint>,
        diagonals: RangeInclusive<i32>,
        kept_until: Option<i32>,
    ) {
        let last = start.map_or(-1, |start| start.cost);
        self.margin = (costs.depth() / costs.extend + 2 + SLACK - 1) / SLACK * SLACK;
        (self.first_cost, self.first_diagonal) = (last + 1 - costs.depth(), diagonals.start() - self.margin);
        self.stride = ((diagonals.end() - self.first_diagonal + self.margin + SLACK) as usize)
            .next_multiple_of(SLACK as usize);
        for (state, depth) in depths(costs).into_iter().enumerate().filter(|&(_, depth)| depth > 0) {
            let kept =
                kept_until.filter(|_| state != DELETION).map(|until| (until + 1 - self.first_cost) as usize);
            let rows = kept.unwrap_or((depth as usize + 1).next_power_of_two());
            self.masks[state] = rows.next_power_of_two() - 1;
            if self.columns[state].len() < rows * self.stride {
                self.columns[state].resize(rows * self.stride, UNREACHED);
            }
            for age in 0..depth {
                let Some(start) = start else {
                    let (origin, margin) = (self.index(state, last - age, 0), self.margin as usize);
                    self.columns[state][origin - margin..=origin + margin].fill(UNREACHED);
                    continue;
                };
                let (row, first) =
                    (self.index(state, last - age, self.first_diagonal), *start.diagonals.start());
                let (row, width) =
                    (&mut self.columns[state][row..][..self.stride], start.diagonals.clone().count());
                let (low, high) = (
                    first.max(self.first_diagonal),
                    (first + width as i32).min(self.first_diagonal + self.stride as i32),
                );
                row.fill(UNREACHED);
                if low < high {
                    let saved = &start.columns[state][age as usize * width + (low - first) as usize..]
                        [..(high - low) as usize];
                    row[(low - self.first_diagonal) as usize..][..saved.len()].copy_from_slice(saved);
                }
            }
        }
    }

    /// Saves the last fronts. `cost` is the last cost that was computed, and `diagonals` must cover all the fronts that it
    /// needed.
    pub fn checkpoint(&self, costs: &Costs, cost: i32, diagonals: RangeInclusive<i32>) -> Checkpoint {
        let columns = std::array::from_fn(|state| {
            let rows = (0..depths(costs)[state]).map(|age| self.front(state, cost - age, diagonals.clone()));
            rows.collect::<Vec<_>>().concat()
        });
        Checkpoint { cost, diagonals, columns }
    }

    #[inline(always)]
    fn index(&self, state: usize, cost: i32, diagonal: i32) -> usize {
        ((cost - self.first_cost) as usize & self.masks[state]) * self.stride
            + (diagonal - self.first_diagonal) as usize
    }

    #[inline(always)]
    pub fn front(&self, state: usize, cost: i32, diagonals: RangeInclusive<i32>) -> &[i32] {
        &self.columns[state]
            [self.index(state, cost, *diagonals.start())..=self.index(state, cost, *diagonals.end())]
    }

    #[inline(always)]
    pub fn column(&self, state: usize, cost: i32, diagonal: i32) -> i32 {
        self.columns[state][self.index(state, cost, diagonal)]
    }

    /// Computes the fronts of `cost` on the diagonals from `low` to `high`, which must be reachable at that cost.
    #[inline(always)]
    pub fn advance<S: Simd, const AFFINE: bool>(
        &mut self,
        simd: S,
        costs: &Costs,
        letters: &Letters,
        cost: i32,
        (low, high): (i32, i32),
    ) {
        let (lanes, [rows, columns]) = (S::i32s::LEN, letters.size());
        assert!(-rows <= low && low <= high && high <= columns);
        let width = (high - low + 1) as usize;
        let span = width.next_multiple_of(lanes);
        let (opened, extended) = (cost - costs.open - costs.extend, cost - costs.extend);
        let row_starts =
            [self.index(ANY, cost, low), self.index(INSERTION, cost, low), self.index(DELETION, cost, low)];
        let (earlier, mismatched) =
            (self.index(ANY, cost - 1, low), self.index(ANY, cost - costs.mismatch, low));
        let (opened, inserted, deleted) = (
            self.index(ANY, opened, low),
            self.index(INSERTION, extended, low),
            self.index(DELETION, extended, low),
        );
        let [any, insertions, deletions] = &mut self.columns;
        let (reached, cheaper) = split_rows(any, row_starts[ANY], span);
        let (mut above, mut left) = (cheaper.at(opened + 1), cheaper.at(opened - 1));
        let ones = i32::splat(simd, 1);
        // Deletions are stored a column short, as are those that open from the diagonal on the left.
        if AFFINE {
            let (insertions, earlier) = split_rows(insertions, row_starts[INSERTION], span);
            above = furthest_gaps(simd, insertions, above, earlier.at(inserted + 1), i32::splat(simd, 0));
            let (deletions, earlier) = split_rows(deletions, row_starts[DELETION], span);
            left = furthest_gaps(simd, deletions, left, earlier.at(deleted - 1), ones);
        }
        let mut diagonals = S::i32s::from_fn(simd, |lane| low + lane as i32);
        let (zeros, rows, columns) =
            (i32::splat(simd, 0), i32::splat(simd, rows.into()), i32::splat(simd, columns.into()));
        let pairs = cheaper.at(earlier).chunks_exact(lanes).zip(cheaper.at(mismatched).chunks_exact(lanes));
        let gaps = above.chunks_exact(lanes).zip(left.chunks_exact(lanes));
        for (reached, ((earlier, mismatched), (above, left))) in
            reached.chunks_exact_mut(lanes).zip(pairs.zip(gaps))
        {
            let same_column = S::i32s::from_slice(simd, earlier).max(S::i32s::from_slice(simd, above));
            let next_column =
                S::i32s::from_slice(simd, mismatched).max(S::i32s::from_slice(simd, left)) + ones;
            same_column
                .max(next_column)
                .max(diagonals.max(zeros))
                .min(columns.min(diagonals + rows))
                .store_slice(reached);
            diagonals += i32::splat(simd, lanes as i64);
        }
        // SAFETY: these diagonals cross the matrix, and each column was just clamped to its diagonal's part of that.
        unsafe { letters.slide(&mut reached[..width], low) };
        let (unreached, margin) = (i32::splat(simd, UNREACHED.into()), self.margin as usize);
        for (row, start) in self.columns.iter_mut().zip(row_starts).take(if AFFINE { 3 } else { 1 }) {
            let (before, after) = row[start - margin..start + width + margin].split_at_mut(margin + width);
            for (before, after) in before.chunks_exact_mut(lanes).zip(after.chunks_exact_mut(lanes)) {
                unreached.store_slice(before);
                unreached.store_slice(after);
            }
        }
    }
}

/// Writes, for each diagonal, the further column of a gap that opens and one that is extended by `step`.
#[inline(always)]
fn furthest_gaps<'a, S: Simd>(
    simd: S,
    gaps: &'a mut [i32],
    opened: &[i32],
    extended: &[i32],
    step: S::i32s,
) -> &'a [i32] {
    let lanes = S::i32s::LEN;
    for (gaps, (opened, extended)) in
        gaps.chunks_exact_mut(lanes).zip(opened.chunks_exact(lanes).zip(extended.chunks_exact(lanes)))
    {
        S::i32s::from_slice(simd, opened).max(S::i32s::from_slice(simd, extended) + step).store_slice(gaps);
    }
    gaps
}

/// All the rows but the one being written.
struct OtherRows<'a> {
    before: &'a [i32],
    after: &'a [i32],
    span: usize,
}

impl<'a> OtherRows<'a> {
    #[inline(always)]
    fn at(&self, start: usize) -> &'a [i32] {
        match start.checked_sub(self.before.len() + self.span) {
            Some(start) => &self.after[start..][..self.span],
            None => &self.before[start..][..self.span],
        }
    }
}

#[inline(always)]
fn split_rows(all: &mut [i32], row_start: usize, span: usize) -> (&mut [i32], OtherRows<'_>) {
    let (before, rest) = all.split_at_mut(row_start);
    let (written, after) = rest.split_at_mut(span);
    (written, OtherRows { before, after, span })
}
