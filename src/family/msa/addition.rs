//! Adds records to an alignment whose rows stay aligned as they are. Each record is aligned with its columns alone, so that no
//! new record affects another's place.

use std::collections::HashSet;

use rayon::prelude::*;

use super::columns::Columns;
use super::merge::aligned_columns;
use super::outline::Outline;
use super::posteriors::Weigher;
use super::sparse::Sparse;
use super::{Family, for_families};
use crate::profile::position_based_weights;
use crate::seq::reverse_complement;
use crate::{Aligner, MultipleAlignment, Result, SequenceSet, Summary};

/// A record is reported if a smaller share of its known letters is expected to be in the right column.
const LEAST_SURE_SHARE: f32 = 0.15;

/// Letters of a new record for which an alignment has no columns.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Insertion {
    /// The index of the record among the new ones.
    pub record: usize,
    /// The number of the alignment's columns that come before the letters.
    pub column: usize,
    /// The number of letters that come before them in the record, as it is aligned.
    pub start: usize,
    /// The letters.
    pub letters: String,
}

/// New records, in the columns of an alignment.
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "only the command reports strands and summaries")
)]
pub(crate) struct Placed {
    pub rows: Vec<Vec<u8>>,
    /// What the rows leave out, in the order of the records.
    pub insertions: Vec<Insertion>,
    /// The records that were placed as their reverse complements.
    pub reversed: Vec<usize>,
    pub summary: Summary,
}

/// An alignment to which records are added.
pub(crate) struct Placer<'a> {
    aligner: Aligner,
    tries_both_strands: bool,
    alignment: &'a MultipleAlignment,
    columns: Columns,
    outline: Outline,
}

/// One strand of a new record, with the evidence for its place.
struct Candidate {
    letters: Vec<u8>,
    columns: Columns,
    evidence: Sparse,
    /// The share of its known letters that are expected to be placed right.
    sure_share: f32,
}

impl<'a> Placer<'a> {
    pub fn new(
        aligner: &Aligner,
        alignment: &'a MultipleAlignment,
        tries_both_strands: bool,
    ) -> Result<Self> {
        let aligner = for_families(aligner);
        let model = Family::new(&aligner, &alignment.set)?.model;
        let mut columns = Columns::empty(&model, alignment.width());
        for (record, weight) in position_based_weights(&alignment.rows).into_iter().enumerate() {
            let own = Columns::of_sequence(&model, alignment.set.letters(record));
            columns.add(&own, &alignment.columns_of(record), weight as f32);
        }
        let outline = Outline::new(&model, &columns, None);
        Ok(Self { aligner, tries_both_strands, alignment, columns, outline })
    }

    /// Weighs the strands of a record, and returns the better one and whether that is the reverse complement. A strand with far
    /// fewer seeds than the other is not weighed, since it would need the whole matrix.
    fn best_strand(&self, family: &Family, letters: &[u8]) -> Result<(Candidate, bool)> {
        let strands = [Some(letters.to_vec()), self.tries_both_strands.then(|| reverse_complement(letters))];
        let columns =
            strands.iter().flatten().map(|letters| (letters, Columns::of_sequence(&family.model, letters)));
        let strands: Vec<_> = columns
            .map(|(letters, columns)| (Outline::new(&family.model, &columns, Some(letters)), columns))
            .collect();
        let weigher = Weigher::new(family, &[&strands[0].0, &self.outline], self.outline.len());
        let seeds: Vec<usize> = match &strands[..] {
            [_] => vec![0],
            both => both.iter().map(|strand| weigher.seeds([&strand.0, &self.outline]).len()).collect(),
        };
        let mut best = None::<(Candidate, bool)>;
        for (index, (outline, columns)) in strands.into_iter().enumerate() {
            if seeds.iter().any(|&other| other > 4 * seeds[index] + 50) {
                continue;
            }
            let found = weigher.weigh([&outline, &self.outline])?;
            let evidence = Sparse::summed([columns.width(), self.columns.width()], 0.0, |row, sum| {
                sum.add(found.row(row), 1.0, |position| self.outline.columns[position as usize]);
            });
            let known = outline.known_count().min(self.outline.known_count()).max(1);
            let sure_share = found.cells().map(|cell| cell.2 * cell.2).sum::<f32>() / known as f32;
            if best.as_ref().is_none_or(|best| sure_share > best.0.sure_share) {
                best =
                    Some((Candidate { letters: outline.letters, columns, evidence, sure_share }, index == 1));
            }
        }
        Ok(best.expect("the strand with the most seeds is weighed"))
    }

    /// Returns a record's row and its insertions.
    fn row_of(
        &self,
        family: &Family,
        record: usize,
        strand: &Candidate,
    ) -> Result<(Vec<u8>, Vec<Insertion>)> {
        let ([own, old], _) = aligned_columns(family, [&strand.columns, &self.columns], &strand.evidence)?;
        let (mut row, mut insertions, mut column) = (vec![b'-'; old.len()], Vec::<Insertion>::new(), 0);
        for (start, (place, &letter)) in own.iter().zip(&strand.letters).enumerate() {
            column += old[column..].iter().take_while(|&before| before < place).count();
            match insertions.last_mut() {
                _ if old.get(column) == Some(place) => row[column] = letter,
                Some(last) if last.column == column => last.letters.push(letter.into()),
                _ => insertions.push(Insertion { record, column, start, letters: char::from(letter).into() }),
            }
        }
        Ok((row, insertions))
    }

    /// Places some records. `progress` is told the share that is done.
    pub fn place(&self, new: &SequenceSet, progress: impl Fn(f64)) -> Result<Placed> {
        let family = Family::new(&self.aligner, new)?;
        let place = |record: usize| {
            let (strand, is_reversed) = self.best_strand(&family, new.letters(record))?;
            let is_stray = strand.sure_share < LEAST_SURE_SHARE && new.length(record) > 0;
            Ok((self.row_of(&family, record, &strand)?, is_reversed, is_stray))
        };
        let (mut rows, mut insertions, mut reversed, mut strays) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let step = 32 * family.pool.current_num_threads();
        for first in (0..new.len()).step_by(step) {
            let records = first..new.len().min(first + step);
            let found: Vec<_> =
                family.pool.install(|| records.clone().into_par_iter().map(place).collect::<Result<_>>())?;
            for (record, ((row, inserted), is_reversed, is_stray)) in records.zip(found) {
                rows.push(row);
                insertions.extend(inserted);
                reversed.extend(is_reversed.then_some(record));
                strays.extend(is_stray.then_some(record));
            }
            progress(rows.len() as f64 / new.len() as f64);
        }
        for record in strays {
            self.aligner.warn(&format!(
                "{}: there is no sure place in the alignment for '{}'",
                new.origin(),
                new.id(record)
            ));
        }
        let old_ids: HashSet<&str> = self.alignment.set.iter().map(|record| record.id()).collect();
        let repeated: Vec<usize> =
            (0..new.len()).filter(|&record| old_ids.contains(new.id(record))).collect();
        if !repeated.is_empty() {
            self.aligner.warn(&format!(
                "{}: the alignment already has the id of {}",
                new.origin(),
                new.name_records(&repeated)
            ));
        }
        Ok(Placed { rows, insertions, reversed, summary: family.into_summary() })
    }

    /// Returns the alignment with the placed rows below it. The `insertions` get new columns, and those that lie between the same two
    /// columns are aligned with each other.
    pub fn extended(
        &self,
        new: &SequenceSet,
        rows: Vec<Vec<u8>>,
        insertions: &[Insertion],
    ) -> Result<MultipleAlignment> {
        let (old, mut pieces) = (self.alignment, SequenceSet::named(new.origin()));
        insertions
            .iter()
            .try_for_each(|insertion| pieces.push(new.id(insertion.record), &insertion.letters))?;
        let quiet = self.aligner.silent().without_progress();
        let (family, mut order) = (Family::new(&quiet, &pieces)?, (0..insertions.len()).collect::<Vec<_>>());
        order.sort_by_key(|&index| insertions[index].column);

        // For each place of insertions: the old columns before it, its first new column, and each record's letters there.
        let (mut blocks, mut width) = (Vec::new(), old.width());
        for together in order.chunk_by(|&a, &b| insertions[a].column == insertions[b].column) {
            let (column, aligned) = (insertions[together[0]].column, family.rows(together, 0)?);
            let added = aligned[0].len();
            blocks.push((
                column,
                column + width - old.width(),
                added,
                together.iter().zip(aligned).collect::<Vec<_>>(),
            ));
            width += added;
        }
        super::check_rows(&self.aligner, old.rows.len() + rows.len(), width)?;
        let spread = |row: &[u8]| {
            let (mut wide, mut done) = (Vec::with_capacity(width), 0);
            for &(column, _, added, _) in &blocks {
                wide.extend(row[done..column].iter().copied().chain(std::iter::repeat_n(b'-', added)));
                done = column;
            }
            wide.extend(&row[done..]);
            wide
        };
        let mut all: Vec<_> =
            old.rows.iter().map(|row| spread(row)).chain(rows.into_iter().map(|row| spread(&row))).collect();
        for &(_, first, added, ref aligned) in &blocks {
            for (&index, letters) in aligned.iter().map(|piece| (piece.0, &piece.1)) {
                all[old.rows.len() + insertions[index].record][first..first + added].copy_from_slice(letters);
            }
        }

        let mut set = old.set.clone();
        for (record, row) in all[old.rows.len()..].iter().enumerate() {
            let letters: Vec<u8> = row.iter().copied().filter(|&symbol| symbol != b'-').collect();
            set.push_described(new.id(record), new.description(record).unwrap_or_default(), letters)?;
        }
        let marks =
            old.positions.iter().map(|positions| positions.iter().map(|&is_position| u8::from(is_position)));
        let positions = marks
            .map(|marks| spread(&marks.collect::<Vec<_>>()).iter().map(|&mark| mark == 1).collect())
            .next();
        Ok(MultipleAlignment { positions, ..MultipleAlignment::new(set, all)? })
    }
}
