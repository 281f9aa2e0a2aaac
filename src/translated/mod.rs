//! Translated search: aligns the reading frames of DNA with proteins, profiles or other frames.
//!
//! ```text
//! translate  ->  score pieces of the frames, on any device  ->  list the best alignments of each pair of records
//!            ->  with frameshifts, realign their regions  ->  E-values, filters and ranks  ->  parts of a hit table
//! ```

mod candidates;
pub(crate) mod frameshift;
mod hmm;
mod judging;
mod regions;
mod side;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::judging::{Found, Judge};
use self::side::Side;
use crate::engine::Size;
use crate::results::{Held, Part, Rivalry, Standings};
use crate::seq::{GeneticCode, check_translatable, find_nucleotide_record};
use crate::{Aligner, Error, Pairs, Result, SequenceSet, Summary};

/// The records of one side that are translated at once have at most the memory limit divided by this many letters.
const LETTERS_SHARE: u64 = 64;
/// The most pairs of records that are taken at once if all are reported, and if most are filtered out.
const MOST_PAIRS: [u64; 2] = [1 << 16, 1 << 24];

/// The settings of a translated search.
pub(crate) struct Translator {
    pub code: GeneticCode,
    /// Whether the queries are DNA, and whether the targets are.
    pub is_dna: [bool; 2],
    /// The frames of each record of DNA: 3 or 6.
    pub frames: usize,
    /// Whether the frames' regions of low complexity are masked.
    pub masks: bool,
    /// The cost of a frameshift in units, if they are allowed.
    pub frameshift: Option<i64>,
}

/// A query with a range of targets.
type Row = (usize, Range<usize>);

impl Translator {
    /// The side whose frames may be cut into pieces: the targets, unless only the queries are DNA.
    fn long_side(&self) -> usize {
        usize::from(self.is_dna[1])
    }

    /// The number of sequences that are aligned for each record of a side.
    fn frames_of(&self, side: usize) -> usize {
        if self.is_dna[side] { self.frames } else { 1 }
    }

    /// The size of the targets as they are aligned.
    pub fn translated_size(&self, Size { records, letters }: Size) -> Size {
        let frames = self.frames_of(1) as u64;
        Size {
            records: records * frames,
            letters: if self.is_dna[1] { letters * frames / 3 } else { letters },
        }
    }

    /// Refuses a record of the queries (side 0) or the targets (side 1) that is not of the kind of its file.
    pub fn check(&self, side: usize, set: &SequenceSet) -> Result<()> {
        if self.is_dna[side] {
            return check_translatable(set);
        }
        match find_nucleotide_record(set) {
            Some(id) => Err(Error::input(
                format_args!("{}, record '{id}'", set.origin()),
                "this looks like DNA, but the file holds protein; give DNA and protein in separate files",
            )),
            None => Ok(()),
        }
    }

    /// Aligns `pairs`, and delivers their rows in order. Each part has all the rows of its queries, whose indices in the table start
    /// at `first_query`. `deliver` also gets the index of the next query.
    pub fn search(
        &self,
        aligner: &Aligner,
        pairs: &Pairs,
        (first_query, rivalry): (usize, Rivalry),
        mut deliver: impl FnMut(Part, usize) -> Result<()>,
    ) -> Result<Summary> {
        let sets = [pairs.queries, pairs.targets];
        for (side, set) in sets.into_iter().enumerate() {
            self.check(side, set)?;
            if !self.is_dna[side] {
                aligner.scoring().check_letters(set)?.iter().for_each(|warning| aligner.warn(warning));
            }
        }
        let most_letters = (aligner.memory() / LETTERS_SHARE) as usize;
        let most_pairs = MOST_PAIRS[usize::from(aligner.filters_on_scores())].min(aligner.memory() / 64);
        let (mut rows, mut summary) =
            (pairs.rows().filter(|row| !row.1.is_empty()).peekable(), Summary::default());
        let (all_cells, mut cells_done) = (pairs.cells().max(1) as f64, 0.0);
        while rows.peek().is_some() {
            let (mut chunk, mut letters, mut count) = (Vec::new(), 0, 0);
            // A list of pairs may name a query anywhere, so it stays whole if its rows compete.
            let stays_whole = rivalry.is_scattered && rivalry.top.is_some();
            while let Some(row) =
                rows.next_if(|_| stays_whole || (letters < most_letters && count < most_pairs))
            {
                letters += sets[0].length(row.0)
                    + if pairs.shares_targets() { 0 } else { sets[1].letters_in(row.1.clone()) };
                count += row.1.len() as u64;
                chunk.push(row);
            }
            let mut standings = Standings::new(Rivalry { has_unmatched: false, ..rivalry });
            for rows in by_targets(&chunk, pairs, most_letters) {
                let cells: f64 = rows
                    .iter()
                    .map(|row| sets[0].length(row.0) as f64 * sets[1].letters_in(row.1.clone()) as f64)
                    .sum();
                let aligner = aligner.during(cells_done / all_cells..(cells_done + cells) / all_cells);
                let sides =
                    [self.side(0, sets[0], &rows, &aligner)?, self.side(1, sets[1], &rows, &aligner)?];
                let judge = Judge::new(self, &aligner, &sides);
                let candidates = self.candidates(&judge, &rows, pairs.shares_targets(), &mut summary)?;
                standings
                    .rows
                    .extend(judge.hits(&rows, candidates, &mut summary)?.into_iter().map(Found::held));
                standings.thin_out();
                cells_done += cells;
            }
            let part = Part::of_scheme(crate::dp::Detail::Alignment, aligner.scoring());
            deliver(
                with_rows(part, standings.settle(), first_query),
                chunk.last().map_or(0, |row| row.0 + 1),
            )?;
        }
        Ok(Summary { pairs: pairs.count(), ..summary })
    }

    /// Prepares the records that `rows` have of one side.
    fn side<'a>(
        &self,
        side: usize,
        set: &'a SequenceSet,
        rows: &[Row],
        aligner: &Aligner,
    ) -> Result<Side<'a>> {
        if !self.is_dna[side] {
            return Ok(Side::of_proteins(set));
        }
        let mut ranges: Vec<_> = rows
            .iter()
            .map(|(query, targets)| if side == 0 { *query..query + 1 } else { targets.clone() })
            .collect();
        ranges.dedup();
        Side::translated(self, set, ranges.into_iter().flatten().collect(), aligner.scoring())
    }
}

/// Divides rows that share their targets into groups that have the same targets, with about `most_letters` in all. Other rows stay
/// one group.
fn by_targets(rows: &[Row], pairs: &Pairs, most_letters: usize) -> Vec<Vec<Row>> {
    if !pairs.shares_targets() {
        return vec![rows.to_vec()];
    }
    let mut groups = Vec::new();
    for rows in rows.chunk_by(|a, b| a.1 == b.1) {
        let Range { mut start, end } = rows[0].1;
        while start < end {
            let next = (start + 1..end)
                .find(|&next| pairs.targets.letters_in(start..next) >= most_letters)
                .unwrap_or(end);
            groups.push(rows.iter().map(|row| (row.0, start..next)).collect());
            start = next;
        }
    }
    groups
}

fn with_rows(mut part: Part, rows: Vec<Held<Found>>, first_query: usize) -> Part {
    for Held { rank, row: Found { records: [query, target], alignment, codons, significance, .. }, .. } in
        rows
    {
        part.push([first_query + query, target], &alignment, rank);
        part.significance.extend(significance);
        part.codons.push(codons);
    }
    part
}
