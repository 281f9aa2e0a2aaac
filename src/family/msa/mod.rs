//! Progressive multiple alignment from the probabilities of letter pairs. `docs/msa.md` explains the method.

mod addition;
mod clades;
mod columns;
mod corridor;
mod fill;
mod group;
mod join;
mod layout;
mod library;
mod merge;
mod model;
mod outline;
mod posteriors;
mod seeds;
mod sparse;
mod support;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::ThreadPool;
use rayon::prelude::*;

pub use self::addition::Insertion;
pub(crate) use self::addition::{Placed, Placer};
use self::clades::Clade;
use self::columns::Columns;
use self::group::{Group, Member, drop_empty_columns};
use self::join::{Part, join};
use self::model::Model;
use crate::dp::Timings;
use crate::engine::Summers;
use crate::{
    Aligner, Error, Mode, MultipleAlignment, Result, SequenceSet, Summary, advice, counted, lock, size_text,
};

/// The estimated memory for each letter of a family.
const BYTES_PER_LETTER: usize = 30;
/// The library's memory for each position of each ordered pair, for proteins and for DNA.
const LIBRARY_BYTES: [usize; 2] = [110, 50];
/// How many copies of each member's columns a join holds at once.
const COLUMN_COPIES: usize = 6;

impl MultipleAlignment {
    /// Aligns a family progressively, with an aligner's scheme and devices. The aligner's mode and band are ignored. Each of
    /// the `rounds` of refinement realigns the two sides of the guide tree's branches, in a small family only.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, MultipleAlignment, Scoring, SequenceSet};
    ///
    /// let set = SequenceSet::parse(">a\nMKWCHEAG\n>b\nMKWHEAG\n>c\nMRWCHEAG\n")?;
    /// let alignment = MultipleAlignment::progressive(&Aligner::new(Scoring::protein(), Mode::GLOBAL), &set, 2)?;
    /// assert_eq!(alignment.iter().nth(1).unwrap().1, b"MKW-HEAG");
    /// assert_eq!(alignment.consensus(), b"MKWCHEAG");
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Options`] for gap costs by length, [`Error::Input`] for an empty set, and otherwise as [`Aligner::for_each`].
    pub fn progressive(aligner: &Aligner, set: &SequenceSet, rounds: usize) -> Result<Self> {
        Ok(progressive(aligner, set, rounds)?.0)
    }
}

/// What all the steps of one multiple alignment share.
struct Family<'a> {
    aligner: &'a Aligner,
    scorer: Aligner,
    pool: &'a ThreadPool,
    set: &'a SequenceSet,
    model: Model,
    summers: Summers,
    /// The counts of the work outside the engine, and the summary of the engine's runs.
    timings: Timings,
    summary: Mutex<Summary>,
}

/// Returns a copy of an aligner in global mode, with no filter or band, that keeps its warnings and progress.
fn for_families(aligner: &Aligner) -> Aligner {
    aligner.plain().without_band().with_mode(Mode::GLOBAL).with_progress_of(aligner).with_warnings_of(aligner)
}

impl<'a> Family<'a> {
    fn new(aligner: &'a Aligner, set: &'a SequenceSet) -> Result<Self> {
        aligner.scoring().check_letters(set)?.iter().for_each(|warning| aligner.warn(warning));
        let (scorer, pool, model) =
            (super::orientation::local_scorer(aligner)?, aligner.pool()?, Model::new(aligner.scoring()));
        let (summers, timings, summary) = Default::default();
        Ok(Self { aligner, scorer, pool, set, model, summers, timings, summary })
    }

    fn absorb(&self, summary: Summary) {
        lock(&self.summary).absorb(summary);
    }

    fn into_summary(self) -> Summary {
        let device = vec![format!("CPU [{}]", counted(self.pool.current_num_threads() as u64, "thread"))];
        let mut summary =
            Summary { stages: self.timings.stages(), counts: self.timings.counts(), ..Summary::default() };
        summary.absorb(std::mem::take(&mut lock(&self.summary)));
        if summary.pairs == 0 {
            summary.device = device.into();
        }
        summary
    }

    fn single(&self, record: usize) -> Part {
        Part {
            group: Group::single(record, Columns::of_sequence(&self.model, self.set.letters(record))),
            breadth: 0.0,
        }
    }

    /// Aligns a clade, in the aligner's pool. `placed` is called for each record that is taken up.
    fn align(&self, clade: &Clade, placed: &(impl Fn() + Sync)) -> Result<Part> {
        match clade {
            Clade::Record(record) => {
                placed();
                Ok(self.single(*record))
            }
            Clade::Parts(parts) => join(self, self.align_each(parts, placed)?, None),
        }
    }

    fn align_each(&self, clades: &[Clade], placed: &(impl Fn() + Sync)) -> Result<Vec<Part>> {
        self.pool
            .install(|| clades.par_iter().with_max_len(1).map(|clade| self.align(clade, placed)).collect())
    }

    /// Aligns some records, none of which is empty or equal to another. Returns each one's columns, sorted by record, and the number of columns.
    fn align_all(&self, records: &[usize], rounds: usize) -> Result<(Vec<Member>, usize)> {
        let length = clades::typical_length(self, records);
        let count = clades::most_members(records.len(), length);
        let (letters, members) =
            (records.iter().map(|&record| self.set.length(record)).sum::<usize>(), count.min(records.len()));
        let per_position =
            LIBRARY_BYTES[usize::from(self.aligner.scoring().alphabet() == crate::Alphabet::Dna)] * members
                + COLUMN_COPIES * size_of::<f32>() * (self.model.residues.len() + 3);
        check_memory(
            self.aligner,
            records.len(),
            (BYTES_PER_LETTER * letters + members * length * per_position) as u64,
        )?;
        let done = AtomicUsize::new(0);
        let share = if records.len() > count { 0.6 } else { 0.0 };
        let placed = || {
            self.aligner
                .tell_progress(share * (done.fetch_add(1, Relaxed) as f64 / records.len() as f64).min(1.0))
        };
        let Group { mut members, columns } = match clades::divide(self, records, count)? {
            Clade::Record(only) => self.single(only).group,
            Clade::Parts(parts) if parts.is_empty() => return Ok((Vec::new(), 0)),
            Clade::Parts(parts) => join(self, self.align_each(&parts, &placed)?, Some(rounds))?.group,
        };
        // A centre may be there several times.
        members.sort_by_key(|member| member.0);
        members.dedup_by_key(|member| member.0);
        let width = drop_empty_columns(&mut members, columns.width());
        Ok((members, width))
    }

    /// Aligns some records, and returns their rows. Their order decides nothing, and copies of a sequence are aligned once.
    fn rows(&self, records: &[usize], rounds: usize) -> Result<Vec<Vec<u8>>> {
        let letters = |index: usize| self.set.letters(records[index]);
        let mut order: Vec<usize> = (0..records.len()).filter(|&index| !letters(index).is_empty()).collect();
        order.sort_by_key(|&index| (Reverse(letters(index).len()), letters(index)));
        let copies: Vec<&[usize]> = order.chunk_by(|&a, &b| letters(a) == letters(b)).collect();
        let distinct: Vec<usize> = copies.iter().map(|copies| records[copies[0]]).collect();
        let (members, width) = self.align_all(&distinct, rounds)?;
        check_rows(self.aligner, records.len(), width)?;
        let mut rows = vec![vec![b'-'; width]; records.len()];
        for (copies, record) in copies.into_iter().zip(distinct) {
            let columns = &members[members.partition_point(|member| member.0 < record)].1;
            for &index in copies {
                columns
                    .iter()
                    .zip(letters(index))
                    .for_each(|(&column, &letter)| rows[index][column as usize] = letter);
            }
        }
        Ok(rows)
    }
}

/// Refuses work that would exceed a memory limit that the user chose. Beyond the default limit, it only warns.
fn check_memory(aligner: &Aligner, records: usize, bytes: u64) -> Result<()> {
    let what = || format!("a multiple alignment of {}", counted(records as u64, "record"));
    match aligner.memory() {
        enough if bytes <= enough => (),
        Aligner::DEFAULT_MEMORY => {
            aligner.warn(&format!("{} will take about {} of memory", what(), size_text(bytes)))
        }
        chosen => return Err(Error::memory(what(), bytes, chosen)),
    }
    Ok(())
}

/// Checks the memory for the finished rows, and for their text.
fn check_rows(aligner: &Aligner, records: usize, width: usize) -> Result<()> {
    check_memory(aligner, records, 3 * records as u64 * width as u64)
}

/// As [`MultipleAlignment::progressive`], but also returns a summary of the work.
pub(crate) fn progressive(
    aligner: &Aligner,
    set: &SequenceSet,
    rounds: usize,
) -> Result<(MultipleAlignment, Summary)> {
    if aligner.scoring().gaps().affine().is_none() {
        return Err(Error::options(format!(
            "a multiple alignment takes no gap costs by length; {}",
            advice::AFFINE_GAPS
        )));
    }
    if set.is_empty() {
        return Err(Error::input(set.origin(), "there are no sequences in it"));
    }
    let aligner = for_families(aligner);
    let family = Family::new(&aligner, set)?;
    let rows = family.rows(&(0..set.len()).collect::<Vec<_>>(), rounds)?;
    aligner.tell_progress(1.0);
    Ok((MultipleAlignment::new(set.clone(), rows)?, family.into_summary()))
}
