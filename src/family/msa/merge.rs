//! Aligning two groups. Two columns score the weighted mean of their letter pairs, plus a reward for
//! the share of pairwise alignments that join them. A gap costs only for the sequences that it breaks.

use super::group::Group;
use super::library::Library;
use crate::scoring::Affine;
use crate::seq::{CODES, code};
use crate::{Error, Result, Scoring, SequenceSet, size_text};

/// The reward when all the pairwise alignments agree, in units of the mean gap between a match and a mismatch.
const CONSISTENCY: f32 = 2.0;

// How a path enters a cell, in two bits for each way of leaving it.
const PAIR: u8 = 0;
const DOWN: u8 = 1;
const ACROSS: u8 = 2;

/// A group's columns, with its members' weights scaled to a sum of 1.
struct Columns {
    letters: Vec<[f32; CODES]>,
    occupied: Vec<f32>,
    /// Before each column and after the last: the weight of the members that have a letter on both sides.
    unbroken: Vec<f32>,
}

pub(super) struct Merger<'a> {
    scoring: &'a Scoring,
    set: &'a SequenceSet,
    library: &'a Library,
    weights: Vec<f32>,
    open: f32,
    extend: f32,
    reward: f32,
    memory: u64,
}

impl<'a> Merger<'a> {
    pub fn new(
        scoring: &'a Scoring,
        gaps: Affine,
        set: &'a SequenceSet,
        library: &'a Library,
        weights: Vec<f32>,
        memory: u64,
    ) -> Self {
        let letters = scoring.alphabet().background();
        let lead = |&(a, p): &(u8, u32)| {
            letters
                .iter()
                .map(move |&(b, q)| (scoring.pair(a, a) - scoring.pair(a, b)) as f32 * (p * q) as f32 / 1e6)
        };
        let reward = CONSISTENCY * letters.iter().flat_map(lead).sum::<f32>().max(0.0);
        Self {
            scoring,
            set,
            library,
            weights,
            open: gaps.open as f32,
            extend: gaps.extend as f32,
            reward,
            memory,
        }
    }

    fn columns(&self, group: &Group) -> Columns {
        let total: f32 = group.members.iter().map(|member| self.weights[member.0]).sum();
        let (mut letters, mut unbroken) = (vec![[0.0; CODES]; group.width], vec![0.0; group.width + 1]);
        for (record, columns) in &group.members {
            let weight = self.weights[*record] / total;
            columns
                .iter()
                .zip(self.set.letters(*record))
                .for_each(|(&column, &letter)| letters[column as usize][code(letter) as usize] += weight);
            columns
                .windows(2)
                .filter(|pair| pair[0] + 1 == pair[1])
                .for_each(|pair| unbroken[pair[1] as usize] += weight);
        }
        Columns { occupied: letters.iter().map(|shares| shares.iter().sum()).collect(), letters, unbroken }
    }

    /// The rewards of each two columns, row by row.
    fn rewards(&self, groups: [&Group; 2]) -> Vec<f32> {
        let mut members = vec![None; self.set.len()];
        for (side, group) in groups.iter().enumerate() {
            group.members.iter().for_each(|(record, columns)| members[*record] = Some((side, columns)));
        }
        let (mut rewards, mut total) = (vec![0.0; groups[0].width * groups[1].width], f32::MIN_POSITIVE);
        for (record, (side, own)) in
            members.iter().enumerate().filter_map(|(record, member)| Some((record, (*member)?)))
        {
            for (&partner, segments) in &self.library.partners[record] {
                let Some((_, theirs)) = members[partner].filter(|other| other.0 != side) else { continue };
                let weight = self.weights[record] * self.weights[partner];
                let strides = if side == 0 { [groups[1].width, 1] } else { [1, groups[1].width] };
                total += weight;
                for segment in segments {
                    let own = &own[segment.starts[0] as usize..][..segment.length as usize];
                    for (&a, &b) in own.iter().zip(&theirs[segment.starts[1] as usize..]) {
                        rewards[a as usize * strides[0] + b as usize * strides[1]] += weight;
                    }
                }
            }
        }
        let scale = self.reward / self.library.sources as f32;
        rewards.iter_mut().for_each(|reward| *reward = *reward / total * scale);
        rewards
    }

    /// Adds the mean score of the letter pairs of each two columns.
    fn add_letters(&self, down: &Columns, across: &Columns, scores: &mut [f32]) {
        // For each letter, its mean score against each column across.
        let mut against = vec![Vec::new(); CODES];
        for own in self.set.used_letters().codes().map(usize::from) {
            let row = self.scoring.table()[own].map(|score| score as f32);
            against[own] = across
                .letters
                .iter()
                .map(|shares| shares.iter().zip(&row).map(|(share, score)| share * score).sum())
                .collect();
        }
        for (shares, scores) in down.letters.iter().zip(scores.chunks_mut(across.letters.len().max(1))) {
            for (share, means) in shares.iter().zip(&against).filter(|(share, _)| **share > 0.0) {
                scores
                    .iter_mut()
                    .zip(means)
                    .for_each(|(score, mean): (&mut f32, &f32)| *score += share * mean);
            }
        }
    }

    /// Gotoh's recurrence, with half of the opening cost at each end of a gap. Returns each cell's steps back.
    fn fill(&self, down: &Columns, across: &Columns, scores: &[f32]) -> Vec<u8> {
        let (rows, columns) = (down.letters.len(), across.letters.len());
        let best = |values: [f32; 3]| {
            let (gap, way) = if values[2] > values[1] { (values[2], ACROSS) } else { (values[1], DOWN) };
            std::hint::select_unpredictable(gap > values[0], (gap, way), (values[0], PAIR))
        };
        let spare = |values: &[f32]| [&[0.0], values, &[0.0]].concat();
        let (occupied_down, occupied_across) = (spare(&down.occupied), spare(&across.occupied));
        let mut steps = vec![0; (rows + 1) * (columns + 1)];
        // For each column: the best score of the cell above, and the best gap that leaves it downward.
        let mut above = vec![[f32::MIN; 2]; columns + 1];
        for (row, steps) in steps.chunks_mut(columns + 1).enumerate() {
            let (mut diagonal, mut entering) = (if row == 0 { 0.0 } else { f32::MIN }, f32::MIN);
            let half_across = self.open / 2.0 * down.unbroken[row];
            let pairs = &scores[row.saturating_sub(1) * columns..][..if row == 0 { 0 } else { columns }];
            for (column, (step, above)) in steps.iter_mut().zip(&mut above).enumerate() {
                let half_down = self.open / 2.0 * across.unbroken[column];
                let pair = diagonal + pairs.get(column.wrapping_sub(1)).unwrap_or(&0.0);
                let (went_down, went_across) = (
                    above[1] - self.extend * occupied_down[row],
                    entering - self.extend * occupied_across[column],
                );
                let (closed_down, closed_across) = (
                    went_down - half_down * occupied_down[row],
                    went_across - half_across * occupied_across[column],
                );
                let (opens_down, opens_across) =
                    (half_down * occupied_down[row + 1], half_across * occupied_across[column + 1]);
                let own = best([pair, closed_down, closed_across]);
                let leaving_down = best([pair - opens_down, went_down, closed_across - opens_down]);
                let leaving_across = best([pair - opens_across, closed_down - opens_across, went_across]);
                *step = own.1 | leaving_down.1 << 2 | leaving_across.1 << 4;
                (diagonal, entering, *above) = (above[0], leaving_across.0, [own.0, leaving_down.0]);
            }
        }
        steps
    }

    pub fn merge(&self, first: Group, second: Group) -> Result<Group> {
        let bytes = 5 * (first.width as u64 + 1) * (second.width as u64 + 1);
        if bytes > self.memory {
            let (needed, allowed) = (size_text(bytes), size_text(self.memory));
            return Err(Error::Limit(format!(
                "aligning {} columns with {} needs {needed}, and the limit is {allowed}; raise --memory",
                first.width, second.width
            )));
        }
        let ((down, across), mut scores) =
            rayon::join(|| (self.columns(&first), self.columns(&second)), || self.rewards([&first, &second]));
        self.add_letters(&down, &across, &mut scores);
        let steps = self.fill(&down, &across, &scores);

        let (mut row, mut column, mut way, mut ways) = (first.width, second.width, PAIR, Vec::new());
        while row + column > 0 {
            way = steps[row * (second.width + 1) + column] >> (2 * way) & 3;
            (row, column) = (row - usize::from(way != ACROSS), column - usize::from(way != DOWN));
            ways.push(way);
        }
        let places = |skipped: u8| {
            (0..)
                .zip(ways.iter().rev())
                .filter(|(_, way)| **way != skipped)
                .map(|(place, _)| place)
                .collect::<Vec<u32>>()
        };
        let mut merged = first.spread(&places(ACROSS), ways.len());
        merged.members.extend(second.spread(&places(DOWN), ways.len()).members);
        Ok(merged)
    }
}
