//! The distances between the records of a set.

use rayon::prelude::*;

use super::{Comparer, Triangle};
use crate::{
    Aligner, Alphabet, Error, Mode, MultipleAlignment, Pairs, Result, SequenceSet, Summary, counted,
};

/// The cap on a Jukes-Cantor distance.
const SATURATED: f64 = 5.0;
/// How many of a record's nearest neighbours are tried as a bridge to a record that it does not overlap.
const BRIDGES: usize = 16;
/// A record shorter than this can hardly have a clear overlap, so the lack of one is not worth a warning.
const LEAST_PIECE: usize = 30;

#[derive(Clone, Copy, PartialEq)]
enum Overlap {
    Unclear,
    Clear,
    /// One record is an exact fragment of the other: all its unambiguous residues match, and the other has more.
    Piece,
}

impl Overlap {
    /// Classifies a pair by the number of unambiguous residues that the two share, whether those all match, and how many each has.
    fn of(shared: usize, is_exact: bool, [a, b]: [usize; 2]) -> Self {
        match shared {
            0 => Self::Unclear,
            _ if is_exact && shared == a.min(b) && a != b => Self::Piece,
            _ => Self::Clear,
        }
    }
}

fn known_letters(set: &SequenceSet, alphabet: Alphabet) -> Vec<usize> {
    let is_known = |letter: &&u8| !alphabet.ambiguous().contains(**letter);
    set.iter().map(|record| record.letters().iter().filter(is_known).count()).collect()
}

/// A symmetric matrix of distances between one or more named items.
#[derive(Clone, Debug, PartialEq)]
pub struct Distances {
    pub(crate) names: Vec<String>,
    pub(crate) values: Triangle<f64>,
}

impl Distances {
    /// Builds the matrix by calling `distance(a, b)` for each two indices into `names`, with `a > b`.
    ///
    /// # Errors
    /// [`Error::Input`] if there is no name, or a distance is negative or not finite.
    pub fn from_fn(
        names: impl IntoIterator<Item = impl Into<String>>,
        mut distance: impl FnMut(usize, usize) -> f64,
    ) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        if names.is_empty() {
            return Err(Error::input("the distances", "there are no names"));
        }
        let mut values = Triangle::new(names.len(), 0.0)?;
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

    /// The names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Returns the distance between the items at indices `a` and `b`, or `None` if either is out of range.
    pub fn get(&self, a: usize, b: usize) -> Option<f64> {
        (a.max(b) < self.names.len()).then(|| self.values[(a, b)])
    }

    /// Aligns all pairs of records, and returns their p-distances: the fraction of aligned residues that differ, or 1
    /// if none are aligned. Columns with a gap or an ambiguity code are left out. A record that is an exact fragment
    /// of another gets the other's distances.
    ///
    /// [`Mode::OVERLAP`] suits sequence fragments. In any mode but global, a pair with no clear overlap is aligned
    /// globally, unless a third record overlaps both and shows them to be closer.
    ///
    /// # Errors
    /// [`Error::Limit`] if the table would not fit the memory, and otherwise as [`Aligner::for_each`].
    pub fn of(aligner: &Aligner, set: &SequenceSet) -> Result<Self> {
        Ok(Self::measure(aligner, set)?.0)
    }

    /// As [`Self::of`], with the summary of the run.
    pub(crate) fn measure(aligner: &Aligner, set: &SequenceSet) -> Result<(Self, Summary)> {
        if set.was_aligned {
            let remark = "this is an alignment, and its pairs are aligned anew";
            aligner.warn(&format!("{}: {remark}; {}", set.origin(), crate::advice::TAKE_COLUMNS));
        }
        aligner.check_table(set.len(), 2 * size_of::<f64>())?;
        let mut distances = Self::from_fn(set.iter().map(|record| record.id()), |_, _| 1.0)?;
        let mut overlaps = Triangle::new(set.len(), Overlap::Clear)?;
        let (watched, mut aligner) = (aligner, Comparer::aligner(aligner));
        aligner = aligner.with_progress_of(watched);
        let (comparer, known) =
            (Comparer::new(&aligner, [set; 2]), known_letters(set, aligner.scoring().alphabet()));
        let mut summary = aligner.run(&Pairs::all_vs_all(set), |hits| {
            for (pair, comparison) in comparer.compare_all(hits) {
                distances.values[pair] = comparison.share_of_letters();
                overlaps[pair] = match comparison.is_clear {
                    true => {
                        Overlap::of(comparison.matches, comparison.is_exact(), [known[pair.0], known[pair.1]])
                    }
                    false => Overlap::Unclear,
                };
            }
            Ok::<_, Error>(())
        })?;
        aligner = aligner.without_progress().with_mode(Mode::GLOBAL);
        let mut unclear = (0..set.len())
            .flat_map(|a| (a + 1..set.len()).map(move |b| (a, b)))
            .filter(|&pair| overlaps[pair] == Overlap::Unclear);
        // Work in chunks, so that the list of pairs takes little memory beside the table.
        let chunk_pairs = (aligner.memory() / 512).clamp(1, 1 << 20) as usize;
        while let chunk = Pairs::listed(set, set, unclear.by_ref().take(chunk_pairs))?
            && chunk.count() > 0
        {
            aligner.run(&chunk, |hits| {
                for (pair, comparison) in comparer.compare_all(hits) {
                    distances.values[pair] = comparison.share_of_letters();
                }
                Ok::<_, Error>(())
            })?;
        }
        summary.warnings.extend(distances.bridge(&aligner, set, &overlaps)?);
        summary.warnings.iter().for_each(|warning| watched.warn(warning));
        distances.complete_pieces(&known, &overlaps);
        Ok((distances, summary))
    }

    /// As [`Self::of`], but reads the columns of an existing multiple alignment instead of aligning the pairs.
    ///
    /// # Errors
    /// [`Error::Input`] for a letter that the scheme lacks, and [`Error::Limit`] if the table would not fit the memory.
    pub fn in_alignment(aligner: &Aligner, alignment: &MultipleAlignment) -> Result<Self> {
        aligner.scoring().check_letters(alignment.sequences())?;
        let (set, alphabet) = (alignment.sequences(), aligner.scoring().alphabet());
        aligner.check_table(set.len(), 2 * size_of::<f64>())?;
        let plain = |symbol: &u8| match symbol.to_ascii_uppercase() {
            letter if letter == b'-' || alphabet.ambiguous().contains(letter) => 0,
            letter => alphabet.canonical(letter),
        };
        let rows: Vec<Vec<u8>> = alignment.rows.iter().map(|row| row.iter().map(plain).collect()).collect();
        let known = known_letters(set, alphabet);
        let mut overlaps = Triangle::new(set.len(), Overlap::Clear)?;
        let mut distances = Self::from_fn(set.iter().map(|record| record.id()), |a, b| {
            let (shared, different) =
                rows[a].iter().zip(&rows[b]).fold((0, 0), |(shared, different), (&a, &b)| {
                    let is_shared = (a != 0) & (b != 0);
                    (shared + u32::from(is_shared), different + u32::from(is_shared & (a != b)))
                });
            overlaps[(a, b)] = Overlap::of(shared as usize, different == 0, [known[a], known[b]]);
            if shared == 0 { 1.0 } else { f64::from(different) / f64::from(shared) }
        })?;
        distances.bridge(aligner, set, &overlaps)?.iter().for_each(|warning| aligner.warn(warning));
        distances.complete_pieces(&known, &overlaps);
        Ok(distances)
    }

    /// Lowers the distance of each pair with no clear overlap to the sum of its distances to a third record that
    /// overlaps both, if that is less. Returns a warning about such pairs, if one is due.
    fn bridge(
        &mut self,
        aligner: &Aligner,
        set: &SequenceSet,
        overlaps: &Triangle<Overlap>,
    ) -> Result<Option<String>> {
        let (count, values) = (set.len(), &mut self.values);
        let mut unclear = (0..count)
            .flat_map(|a| (a + 1..count).map(move |b| (a, b)))
            .filter(|&pair| overlaps[pair] == Overlap::Unclear)
            .peekable();
        if unclear.peek().is_none() {
            return Ok(None);
        }
        // The nearest neighbours of a fragment may all be similar fragments, so the nearest much longer records are tried too.
        let bridges_of = |record: usize| {
            let mut others: Vec<usize> = (0..count)
                .filter(|&other| other != record && overlaps[(record, other)] != Overlap::Unclear)
                .collect();
            others.sort_by(|&a, &b| values[(record, a)].total_cmp(&values[(record, b)]));
            let longer =
                others.iter().filter(|&&other| 2 * set.length(other) > 3 * set.length(record)).take(BRIDGES);
            others.iter().take(BRIDGES).chain(longer).copied().collect::<Vec<_>>()
        };
        let bridges: Vec<_> =
            aligner.pool()?.install(|| (0..count).into_par_iter().map(bridges_of).collect());
        let (mut first, mut pieces) = (None, 0);
        for (a, b) in unclear {
            let both = bridges[a]
                .iter()
                .chain(&bridges[b])
                .filter(|&&c| overlaps[(a, c)] != Overlap::Unclear && overlaps[(b, c)] != Overlap::Unclear);
            values[(a, b)] = both.map(|&c| values[(a, c)] + values[(b, c)]).fold(values[(a, b)], f64::min);
            if set.length(a).min(set.length(b)) >= LEAST_PIECE || values[(a, b)] == 1.0 {
                (first, pieces) = (first.or(Some((a, b))), pieces + 1);
            }
        }
        Ok(first.map(|(a, b)| {
            format!(
                "{}: {} with no clear overlap, such as '{}' and '{}'; their distances are estimates",
                set.origin(),
                counted(pieces, "pair"),
                set.id(a),
                set.id(b)
            )
        }))
    }

    /// Gives each exact fragment the distances of the record that contains it. The fragment's distances rest on fewer sites, and
    /// their noise would become a branch of the tree. A fragment of several different records is left as it is.
    fn complete_pieces(&mut self, known: &[usize], overlaps: &Triangle<Overlap>) {
        let mut order: Vec<usize> = (0..known.len()).collect();
        order.sort_by_key(|&record| std::cmp::Reverse(known[record]));
        for (rank, &piece) in order.iter().enumerate() {
            let mut wholes =
                order[..rank].iter().filter(|&&other| overlaps[(piece, other)] == Overlap::Piece);
            let Some(&whole) = wholes.next() else { continue };
            if wholes.all(|&other| self.values[(whole, other)] == 0.0) {
                for other in (0..known.len()).filter(|&other| other != piece) {
                    self.values[(piece, other)] = self.values[(whole, other)];
                }
            }
        }
    }

    /// Applies the Jukes-Cantor correction for multiple substitutions at one site, and caps distances at 5. Returns a
    /// warning if some pairs reach the cap.
    pub fn correct(&mut self, alphabet: Alphabet) -> Option<String> {
        let random_distance = 1.0 - 1.0 / alphabet.background().len() as f64;
        self.values.0.iter_mut().for_each(|share| {
            *share = (-random_distance * libm::log1p(-(*share / random_distance).min(1.0))).min(SATURATED)
        });
        let saturated = self.values.0.iter().filter(|&&distance| distance == SATURATED).count() as u64;
        let pairs = counted(saturated, "pair");
        (saturated > 0)
            .then(|| format!("{pairs} as different as unrelated sequences; given the largest distance"))
    }
}
