//! Symmetric tables over the records of a set.

use std::ops::{Index, IndexMut};

use crate::{Aligner, Alphabet, Error, Pairs, Result, SequenceSet, Summary, counted, size_text};

/// A corrected distance is at most this.
const SATURATED: f64 = 5.0;

/// A symmetric matrix, of which the lower half and the diagonal are stored.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Triangle<T>(Vec<T>);

impl<T: Clone> Triangle<T> {
    pub fn new(size: usize, value: T) -> Self {
        Self(vec![value; size * (size + 1) / 2])
    }

    /// The entries of a row that lie left of the diagonal.
    pub fn row(&self, row: usize) -> &[T] {
        &self.0[place((row, 0))..][..row]
    }
}

fn place((a, b): (usize, usize)) -> usize {
    a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
}

impl<T> Index<(usize, usize)> for Triangle<T> {
    type Output = T;

    fn index(&self, cell: (usize, usize)) -> &T {
        &self.0[place(cell)]
    }
}

impl<T> IndexMut<(usize, usize)> for Triangle<T> {
    fn index_mut(&mut self, cell: (usize, usize)) -> &mut T {
        &mut self.0[place(cell)]
    }
}

impl Aligner {
    /// Refuses a table over `records` that would not fit the memory.
    pub(crate) fn check_table(&self, records: usize, bytes_per_pair: usize) -> Result<()> {
        let bytes = (records as u64 * records as u64 / 2).saturating_mul(bytes_per_pair as u64);
        if bytes > self.memory {
            let (records, needed, allowed) =
                (counted(records as u64, "record"), size_text(bytes), size_text(self.memory));
            return Err(Error::Limit(format!(
                "a table of all pairs of {records} needs {needed}, and the limit is {allowed}; raise --memory"
            )));
        }
        Ok(())
    }
}

/// The distances between some named things, of which there is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Distances {
    pub(crate) names: Vec<String>,
    pub(crate) values: Triangle<f64>,
}

impl Distances {
    /// Asks `distance` about each two places among the names, the later one first.
    pub fn from_fn(
        names: impl IntoIterator<Item = impl Into<String>>,
        mut distance: impl FnMut(usize, usize) -> f64,
    ) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        if names.is_empty() {
            return Err(Error::input("the distances", "there are no names"));
        }
        let mut values = Triangle::new(names.len(), 0.0);
        for (a, b) in (0..names.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            values[(a, b)] = distance(a, b);
            if !(0.0..1e100).contains(&values[(a, b)]) {
                return Err(Error::input(
                    format_args!("'{}' and '{}'", names[a], names[b]),
                    format!("{} is not a distance", values[(a, b)]),
                ));
            }
        }
        Ok(Self { names, values })
    }

    /// For each pair of records, the share of their aligned letters that differ; 1 if none are aligned.
    pub fn of(aligner: &Aligner, set: &SequenceSet) -> Result<Self> {
        Ok(Self::measure(aligner, set, |_| ())?.0)
    }

    /// As [`Self::of`], and tells `progress` of the cells of each batch.
    pub(crate) fn measure(
        aligner: &Aligner,
        set: &SequenceSet,
        progress: impl Fn(u128),
    ) -> Result<(Self, Summary)> {
        aligner.check_table(set.len(), 2 * size_of::<f64>())?;
        let mut distances = Self::from_fn(set.iter().map(|record| record.id()), |_, _| 1.0)?;
        let summary = aligner.plain().run(&Pairs::all_vs_all(set), |hits| {
            progress(hits.cells());
            for hit in hits.iter() {
                let tally = hit.alignment().map(|alignment| alignment.tally()).unwrap_or_default();
                distances.values[(hit.query_index(), hit.target_index())] =
                    1.0 - tally.matches as f64 / (tally.matches + tally.mismatches).max(1) as f64;
            }
            Ok::<_, Error>(())
        })?;
        Ok((distances, summary))
    }

    /// Jukes and Cantor's correction. Returns how many pairs were too different for it.
    pub(crate) fn correct(&mut self, alphabet: Alphabet) -> u64 {
        let chance = 1.0 - 1.0 / alphabet.background().len() as f64;
        self.values
            .0
            .iter_mut()
            .for_each(|share| *share = (-chance * libm::log1p(-(*share / chance).min(1.0))).min(SATURATED));
        self.values.0.iter().filter(|&&distance| distance == SATURATED).count() as u64
    }
}
