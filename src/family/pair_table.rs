//! The results of all the pairs of one set or of two, as a matrix.

use std::ops::{Index, IndexMut};

use super::{Comparer, Distances, Triangle};
use crate::engine::Hits;
use crate::util::try_filled;
use crate::{Aligner, Error, Hit, IdentityOver, Pairs, Result, Score, SequenceSet};

/// What a [`PairTable`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// The score, with that of each record against itself on the diagonal.
    Score,
    /// The identity, in percent.
    Identity,
    /// 1 minus the fractional identity, leaving out overhangs and missing data.
    Distance,
}

impl Values {
    pub(crate) const NAMES: [(&str, Self); 3] =
        [("score", Self::Score), ("identity", Self::Identity), ("distance", Self::Distance)];
}

crate::util::parsed_by_name!(Values, "kind of value");

#[derive(Clone, Copy, Default)]
struct Entry {
    units: i64,
    matches: u32,
    /// The identity or the distance, as a numerator and a denominator.
    share: [u32; 2],
}

enum Entries {
    OneSet(Triangle<Entry>),
    /// The entries in row-major order, and the number of columns.
    TwoSets(Vec<Entry>, usize),
}

impl Index<(usize, usize)> for Entries {
    type Output = Entry;

    fn index(&self, (row, column): (usize, usize)) -> &Entry {
        match self {
            Self::OneSet(triangle) => &triangle[(row, column)],
            Self::TwoSets(entries, columns) => &entries[row * columns + column],
        }
    }
}

impl IndexMut<(usize, usize)> for Entries {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut Entry {
        match self {
            Self::OneSet(triangle) => &mut triangle[(row, column)],
            Self::TwoSets(entries, columns) => &mut entries[row * *columns + column],
        }
    }
}

/// A value for each two records of a set, or for each record of one set with each of another.
///
/// ```
/// use wavealign::family::{PairTable, Values};
/// use wavealign::{Aligner, IdentityOver, Mode, Scoring, SequenceSet};
///
/// let (aligner, set) = (Aligner::new(Scoring::dna(), Mode::GLOBAL), SequenceSet::parse(">a\nACGT\n>b\nACCT\n")?);
/// assert_eq!(PairTable::of(&aligner, &set, Values::Identity, IdentityOver::Columns)?.get(1, 0), Some(75.0));
/// # Ok::<(), wavealign::Error>(())
/// ```
pub struct PairTable<'a> {
    aligner: Aligner,
    pub(crate) set: &'a SequenceSet,
    /// The records of the columns, if they are not those of the rows.
    targets: Option<&'a SequenceSet>,
    pub(crate) values: Values,
    identity_over: IdentityOver,
    comparer: Comparer,
    entries: Entries,
    is_traced: bool,
    /// How many pairs have an alignment that is too short or too weak to be representative of the two sequences.
    unclear: u64,
}

impl<'a> PairTable<'a> {
    /// Aligns all the pairs, whatever the aligner's filter.
    ///
    /// # Errors
    /// [`Error::Limit`] if the table would not fit the memory, and otherwise as [`Aligner::for_each`].
    pub fn of(
        aligner: &Aligner,
        set: &'a SequenceSet,
        values: Values,
        identity_over: IdentityOver,
    ) -> Result<Self> {
        Self::new(aligner, set, None, values, identity_over)?.filled(aligner, &Pairs::all_vs_all(set))
    }

    /// Aligns each query with each target, whatever the aligner's filter. The queries are the rows.
    ///
    /// # Errors
    /// As [`Self::of`].
    pub fn between(
        aligner: &Aligner,
        queries: &'a SequenceSet,
        targets: &'a SequenceSet,
        values: Values,
        identity_over: IdentityOver,
    ) -> Result<Self> {
        Self::new(aligner, queries, Some(targets), values, identity_over)?
            .filled(aligner, &Pairs::grid(queries, targets))
    }

    fn filled(mut self, watched: &Aligner, pairs: &Pairs) -> Result<Self> {
        let aligner = self.aligner.clone().with_progress_of(watched);
        let aligner = if self.values == Values::Score { aligner.scores_only() } else { aligner };
        aligner.run(pairs, |hits| {
            self.add(hits);
            Ok::<_, Error>(())
        })?;
        self.complete().map(|()| self)
    }

    /// The value in row `a` and column `b`, counted from 0.
    pub fn get(&self, a: usize, b: usize) -> Option<f64> {
        let is_inside = a < self.set.len() && b < self.targets.unwrap_or(self.set).len();
        let (part, whole) = is_inside.then(|| self.share((a, b)))?;
        Some(match self.values {
            Values::Score => self.score((a, b)).to_f64(),
            Values::Identity => 100.0 * part as f64 / whole as f64,
            Values::Distance => part as f64 / whole as f64,
        })
    }

    pub(crate) fn new(
        aligner: &Aligner,
        set: &'a SequenceSet,
        targets: Option<&'a SequenceSet>,
        values: Values,
        identity_over: IdentityOver,
    ) -> Result<Self> {
        let entry = Entry { share: [u32::from(values == Values::Identity), 1], ..Entry::default() };
        let bytes_per_pair = size_of::<Entry>() + 2 * size_of::<f64>();
        let entries = if let Some(targets) = targets {
            let (pairs, what) = (
                set.len().saturating_mul(targets.len()),
                format!("a table of {} by {} records", set.len(), targets.len()),
            );
            let bytes = pairs.saturating_mul(bytes_per_pair) as u64;
            if bytes > aligner.memory() {
                return Err(Error::memory(what, bytes, aligner.memory()));
            }
            Entries::TwoSets(try_filled(entry, pairs, what)?, targets.len())
        } else {
            aligner.check_table(set.len(), bytes_per_pair)?;
            Entries::OneSet(Triangle::new(set.len(), entry)?)
        };
        let comparer = Comparer::new(aligner, [set, targets.unwrap_or(set)]);
        Ok(Self {
            aligner: aligner.unfiltered(),
            set,
            targets,
            values,
            identity_over,
            comparer,
            entries,
            is_traced: true,
            unclear: 0,
        })
    }

    pub(crate) fn add(&mut self, hits: Hits) {
        for hit in hits.iter() {
            self.is_traced &= hit.alignment().is_some();
            let tally = hit.alignment().map(|alignment| alignment.tally()).unwrap_or_default();
            let (matches, base) =
                (tally.matches as u32, tally.identity_base(self.identity_over, hit.lengths()) as u32);
            self.entries[(hit.query_index(), hit.target_index())] =
                Entry { units: hit.units(), matches, share: [matches, base] };
        }
        match self.values {
            Values::Identity if self.identity_over == IdentityOver::Columns => {
                self.unclear +=
                    self.comparer.compare_all(hits).iter().filter(|pair| !pair.1.is_clear).count() as u64
            }
            Values::Distance => self.add_distances(hits),
            _ => (),
        }
    }

    fn add_distances(&mut self, hits: Hits) {
        for (pair, comparison) in self.comparer.compare_all(hits) {
            let (differences, base) = comparison.differences(self.identity_over);
            self.entries[pair].share = [differences as u32, base as u32];
        }
    }

    /// Computes what the main run does not give: the scores on the diagonal, or the distances of pairs with missing data.
    pub(crate) fn complete(&mut self) -> Result<()> {
        if self.unclear > 0 {
            self.aligner.warn(&format!(
                "the matrix gives {} the identity of a short or weak alignment; {}",
                crate::counted(self.unclear, "pair"),
                crate::advice::IDENTITY_OVER_SHORTER
            ));
        }
        let (set, alphabet) = (self.set, self.aligner.scoring().alphabet());
        if self.values == Values::Score && self.targets.is_none() {
            let keep = |hit: Hit| self.entries[(hit.query_index(), hit.query_index())].units = hit.units();
            self.aligner.plain().scores_only().for_each(&Pairs::one_to_one(set, set)?, keep)?;
        } else if self.values == Values::Distance {
            let is_missing = |letter: &u8| alphabet.canonical(*letter) == alphabet.wildcard();
            let has_missing = |set: &SequenceSet| -> Vec<bool> {
                set.iter().map(|record| record.letters().iter().any(is_missing)).collect()
            };
            let (targets, is_one_set) = (self.targets.unwrap_or(set), self.targets.is_none());
            let [in_rows, in_columns] = [set, targets].map(has_missing);
            let row = |a| (if is_one_set { a + 1 } else { 0 }..targets.len()).map(move |b| (a, b));
            let pairs = (0..set.len()).flat_map(row).filter(|&(a, b)| in_rows[a] || in_columns[b]);
            let pairs = Pairs::listed(set, targets, pairs)?;
            let aligner = Comparer::aligner(&self.aligner).with_strands(self.aligner.has_both_strands());
            aligner.run(&pairs, |hits| {
                self.add_distances(hits);
                Ok::<_, Error>(())
            })?;
        }
        Ok(())
    }

    pub(crate) fn score(&self, pair: (usize, usize)) -> Score {
        self.aligner.scoring().score(self.entries[pair].units)
    }

    /// The identity or the distance, as a numerator and a denominator.
    pub(crate) fn share(&self, pair: (usize, usize)) -> (usize, usize) {
        self.entries[pair].share.map(|count| count as usize).into()
    }

    /// Returns distances as 1 minus the identity over the shorter sequence, so that a short local match by chance
    /// does not look like homology. It is meant for [`crate::plot::heat_map`].
    ///
    /// # Errors
    /// [`Error::Options`] for a table of scores alone or of two sets, and [`Error::Input`] if the set is empty.
    pub fn distances_over_shorter(&self) -> Result<Distances> {
        if !self.is_traced {
            return Err(Error::options("a table of scores has no identities"));
        }
        if self.targets.is_some() {
            return Err(Error::options("distances need a table of one set"));
        }
        let shorter = |a, b| self.set.length(a).min(self.set.length(b)).max(1) as f64;
        let names = self.set.iter().map(|record| record.id());
        Distances::from_fn(names, |a, b| 1.0 - f64::from(self.entries[(a, b)].matches) / shorter(a, b))
    }
}
