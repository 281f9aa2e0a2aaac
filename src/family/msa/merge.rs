//! Aligns two groups. A pair of columns earns a consistency reward, in proportion to the pairwise alignments that support it.

use super::anchors::{self, Anchors};
use super::columns::Columns;
use super::corridor::Corridor;
use super::fill::{Move, Scheme, best_path};
use super::group::Group;
use super::library::Library;
use crate::scoring::Affine;
use crate::{Aligner, Error, Mode, PairAligner, Result, SequenceSet};

/// The reward when all the pairwise alignments agree, as a multiple of the mean difference between a residue's score
/// against itself and against a random residue.
const CONSISTENCY: f32 = 2.0;
/// A matrix with more cells than this is filled only around the pairwise alignments.
const MOST_WHOLE_CELLS: usize = 1 << 24;
const BYTES_PER_CELL: u64 = 5;

/// The source of the pairwise evidence for a merge.
#[derive(Clone, Copy)]
pub(super) enum Evidence<'a> {
    Pairs(&'a Library),
    /// The anchors in the core, indexed by record and then by residue.
    Core(&'a [Vec<Anchors>]),
    /// A library for some of the records, and anchors for all of them.
    Both(&'a Library, &'a [Vec<Anchors>]),
}

pub(super) struct Merger<'a> {
    aligner: &'a Aligner,
    set: &'a SequenceSet,
    evidence: Evidence<'a>,
    weights: Vec<f32>,
    scheme: Scheme,
    reward: f32,
}

impl<'a> Merger<'a> {
    pub fn new(
        aligner: &'a Aligner,
        gaps: Affine,
        set: &'a SequenceSet,
        evidence: Evidence<'a>,
        weights: Vec<f32>,
    ) -> Self {
        let scoring = aligner.scoring();
        let letters = scoring.alphabet().background();
        let lead = |&(a, p): &(u8, u32)| {
            letters
                .iter()
                .map(move |&(b, q)| (scoring.pair(a, a) - scoring.pair(a, b)) as f32 * (p * q) as f32 / 1e6)
        };
        let reward = CONSISTENCY * letters.iter().flat_map(lead).sum::<f32>().max(0.0);
        let table = std::array::from_fn(|across| scoring.table().map(|row| row[across] as f32));
        let scheme =
            Scheme { table, letters: set.used_letters(), open: gaps.open as f32, extend: gaps.extend as f32 };
        Self { aligner, set, evidence, weights, scheme, reward }
    }

    fn columns(&self, group: &mut Group) -> Columns {
        group.columns.take().unwrap_or_else(|| {
            let mut columns = Columns::empty(group.width);
            for &(record, ref member_columns) in &group.members {
                columns.add(self.set.letters(record), member_columns, self.weights[record]);
            }
            if let (Evidence::Core(anchors) | Evidence::Both(_, anchors), &[(record, _)]) =
                (self.evidence, &group.members[..])
            {
                let weighed =
                    |votes: &Anchors| votes.map(|(column, share)| (column, share * self.weights[record]));
                columns.anchors = anchors[record].iter().map(weighed).collect();
            }
            columns
        })
    }

    /// Calls `visit` for each supported pair of columns, with its share of the evidence. A pair may be visited more than once.
    fn support(&self, groups: [&Group; 2], columns: [&Columns; 2], mut visit: impl FnMut(usize, usize, f32)) {
        match self.evidence {
            Evidence::Pairs(library) => library.support(groups, &self.weights, visit),
            Evidence::Core(_) => anchors::support(columns, visit),
            Evidence::Both(library, _) => {
                let mut visit_half = |row, column, share: f32| visit(row, column, share / 2.0);
                library.support(groups, &self.weights, &mut visit_half);
                anchors::support(columns, visit_half);
            }
        }
    }

    /// If both groups have an unusually long record, aligns those two and returns the columns of their residue pairs.
    /// The core gives no evidence about the parts of such records that extend beyond it.
    fn pairs_of_outliers(&self, groups: [&Group; 2]) -> Result<Vec<(usize, usize)>> {
        let mean_length = self.set.all_letters().len() / self.set.len();
        let longest = groups.map(|group| group.members.iter().max_by_key(|member| member.1.len()));
        let [Some(down), Some(across)] =
            longest.map(|candidate| candidate.filter(|member| member.1.len() > 2 * mean_length))
        else {
            return Ok(Vec::new());
        };
        if matches!(self.evidence, Evidence::Pairs(_)) {
            return Ok(Vec::new());
        }
        let global = self.aligner.plain().with_mode(Mode::GLOBAL);
        let alignment =
            PairAligner::new(&global).align(self.set.letters(down.0), self.set.letters(across.0))?;
        Ok(alignment
            .letter_pairs()
            .map(|(row, column)| (down.1[row] as usize, across.1[column] as usize))
            .collect())
    }

    fn corridor(&self, groups: [&Group; 2], columns: [&Columns; 2]) -> Result<Corridor> {
        let [down, across] = groups.map(|group| group.width);
        // Each merge gets a fixed part of the memory, so that the result does not depend on the number of threads.
        let most_cells = (self.aligner.memory() / 4 / BYTES_PER_CELL) as usize;
        if (down + 1).saturating_mul(across + 1) <= MOST_WHOLE_CELLS.min(most_cells) {
            return Ok(Corridor::whole([down, across]));
        }
        let mut supported = vec![None; down];
        let mut include = |row: usize, column: usize| {
            let (first, last) = supported[row].unwrap_or((column, column));
            supported[row] = Some((first.min(column), last.max(column)));
        };
        self.support(groups, columns, |row, column, _| include(row, column));
        self.pairs_of_outliers(groups)?.into_iter().for_each(|(row, column)| include(row, column));
        let corridor = Corridor::around(&supported, across, most_cells);
        let bytes = BYTES_PER_CELL * corridor.cells() as u64;
        if bytes > self.aligner.memory() {
            return Err(Error::memory(
                format_args!("aligning {down} columns with {across}"),
                bytes,
                self.aligner.memory(),
            ));
        }
        Ok(corridor)
    }

    pub fn merge(&self, mut first: Group, mut second: Group) -> Result<Group> {
        self.aligner.check_cancelled()?;
        // A row costs one pass for each distinct residue in its column of the group down, so the smaller group goes down.
        if !matches!(self.evidence, Evidence::Pairs(_)) && first.members.len() > second.members.len() {
            (first, second) = (second, first);
        }
        let (down, across) = (self.columns(&mut first), self.columns(&mut second));
        let corridor = self.corridor([&first, &second], [&down, &across])?;
        let mut rewards = vec![0.0; corridor.cells()];
        self.support([&first, &second], [&down, &across], |row, column, share| {
            corridor
                .cell_index(row + 1, column + 1)
                .into_iter()
                .for_each(|cell| rewards[cell] += self.reward * share);
        });
        let path =
            best_path(self.aligner.tuning().simd.level, &self.scheme, [&down, &across], &corridor, rewards);
        let new_columns = |skipped: Move| {
            (0..path.len() as u32).filter(|&column| path[column as usize] != skipped).collect::<Vec<_>>()
        };
        let mut merged = second.spread(&new_columns(Move::Down), path.len());
        merged.members.extend(first.spread(&new_columns(Move::Across), path.len()).members);
        merged.columns = Some(Columns::merged([&down, &across], &path));
        Ok(merged)
    }
}
