//! The optimal alignment of a few sequences, by dynamic programming over one dimension for each.
//!
//! A cell is kept only if its score, plus a bound on the rest from pairwise alignments, reaches a
//! threshold (Carrillo and Lipman). No path that reaches the threshold is lost, so once the far
//! corner does, it is optimal. The threshold starts near the bound and falls until that happens.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::Tree;
use super::parsimony::Parsimony;
use crate::advice::{LINEAR_GAPS, NOT_EXACT, PROGRESSIVE};
use crate::dp::IMPOSSIBLE;
use crate::seq::{CODES, code};
use crate::{Aligner, Error, MultipleAlignment, Result, Score, Scoring, SequenceSet, size_text};

/// The limit on sequences. A column's *kind* is a byte with one bit for each sequence, set if it has a residue there.
const MOST_SEQUENCES: usize = 8;

/// The scoring function for a column. Higher is better.
enum Objective<'a> {
    SumOfPairs(&'a Scoring),
    Parsimony(Parsimony<'a>),
}

impl Objective<'_> {
    fn pair(scoring: &Scoring, above: u8, below: u8) -> i64 {
        match (above, below) {
            (b'-', b'-') => 0,
            (b'-', _) | (_, b'-') => -scoring.gaps().tail(),
            _ => scoring.pair(above, below),
        }
    }

    fn column(&self, letters: &[u8]) -> i64 {
        match self {
            Self::SumOfPairs(scoring) => {
                pairs(letters.len()).map(|(a, b)| Self::pair(scoring, letters[a], letters[b])).sum()
            }
            Self::Parsimony(parsimony) => -parsimony.cost(letters),
        }
    }

    /// Returns pairwise bounds and a factor. The sum of the bounds is at least the factor times the score of any alignment.
    fn bounds(&self, set: &SequenceSet) -> (Vec<Bound>, i64) {
        let parsimony = match self {
            Self::SumOfPairs(scoring) => {
                return (
                    pairs(set.len())
                        .map(|both| Bound::new(set, both, |a, b| Self::pair(scoring, a, b)))
                        .collect(),
                    1,
                );
            }
            Self::Parsimony(parsimony) => parsimony,
        };
        // A tour of the leaves crosses each branch twice, and each leg costs at least the cheapest chain of changes.
        let states = 0..parsimony.states.len();
        let direct =
            |a: usize, b: usize| if a == b { 0 } else { parsimony.costs[a][b].min(parsimony.costs[b][a]) };
        let mut chains: Vec<Vec<i64>> =
            states.clone().map(|a| states.clone().map(|b| direct(a, b)).collect()).collect();
        for via in states.clone() {
            for (a, b) in states.clone().flat_map(|a| states.clone().map(move |b| (a, b))) {
                chains[a][b] = chains[a][b].min(chains[a][via] + chains[via][b]);
            }
        }
        let tour: Vec<usize> = parsimony
            .tree
            .leaves(parsimony.tree.root())
            .into_iter()
            .filter_map(|leaf| parsimony.records[leaf])
            .collect();
        let legs = tour
            .iter()
            .zip(tour.iter().cycle().skip(1))
            .filter(|(a, b)| a != b)
            .map(|(&a, &b)| (a.min(b), a.max(b)));
        (
            legs.map(|both| Bound::new(set, both, |a, b| -chains[parsimony.state(a)][parsimony.state(b)]))
                .collect(),
            2,
        )
    }
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| (a, b)))
}

/// The optimal pairwise score of every suffix of one sequence against every suffix of another.
struct Bound {
    records: (usize, usize),
    rows: Vec<Vec<i64>>,
}

impl Bound {
    fn new(set: &SequenceSet, records: (usize, usize), score: impl Fn(u8, u8) -> i64) -> Self {
        let (down, across) = (set.letters(records.0), set.letters(records.1));
        let mut rows = vec![vec![0; across.len() + 1]; down.len() + 1];
        for (row, column) in
            (0..=down.len()).rev().flat_map(|row| (0..=across.len()).rev().map(move |column| (row, column)))
        {
            let step = |a: Option<u8>, b: Option<u8>| {
                score(a.unwrap_or(b'-'), b.unwrap_or(b'-'))
                    + rows[row + usize::from(a.is_some())][column + usize::from(b.is_some())]
            };
            let (a, b) = (down.get(row).copied(), across.get(column).copied());
            rows[row][column] =
                [a.and(b).map(|_| step(a, b)), a.map(|_| step(a, None)), b.map(|_| step(None, b))]
                    .into_iter()
                    .flatten()
                    .max()
                    .unwrap_or(0);
        }
        Self { records, rows }
    }
}

/// A cell's coordinates in all the sequences but the last.
type Key = [u32; MOST_SEQUENCES - 1];

/// The kept cells that share a key, and so differ only in their position in the last sequence.
struct Line {
    key: Key,
    first: usize,
    /// The index of its first cell in the array of column kinds that the traceback reads.
    offset: usize,
}

struct BoundedSearch<'a> {
    aligner: &'a Aligner,
    set: &'a SequenceSet,
    objective: Objective<'a>,
    bounds: Vec<Bound>,
    times: i64,
    /// A cache of column scores, keyed by the residues of all sequences but the last. Each entry is indexed by the
    /// residue code of the last sequence, with 0 for a gap.
    columns: HashMap<[u8; MOST_SEQUENCES], [i64; CODES]>,
    memory: u64,
}

impl BoundedSearch<'_> {
    fn scores(&mut self, key: Key, kind: usize) -> [i64; CODES] {
        let last = self.set.len() - 1;
        let mut letters = [b'-'; MOST_SEQUENCES];
        (0..last)
            .filter(|record| kind >> record & 1 == 1)
            .for_each(|record| letters[record] = self.set.letters(record)[key[record] as usize - 1]);
        *self.columns.entry(letters).or_insert_with(|| {
            let mut scores = [self.objective.column(&letters[..=last]); CODES];
            for letter in self.set.used_letters().letters() {
                letters[last] = letter;
                scores[code(letter) as usize] = self.objective.column(&letters[..=last]);
            }
            scores
        })
    }

    /// Returns a function from a position in the last sequence to the sum of the pairwise bounds on the rest of the alignment.
    fn rest(&self, key: Key) -> impl Fn(usize) -> i64 + use<'_> {
        let (along, fixed): (Vec<_>, Vec<_>) =
            self.bounds.iter().partition(|bound| bound.records.1 == self.set.len() - 1);
        let fixed: i64 = fixed
            .iter()
            .map(|bound| bound.rows[key[bound.records.0] as usize][key[bound.records.1] as usize])
            .sum();
        let along: Vec<_> = along.iter().map(|bound| &bound.rows[key[bound.records.0] as usize]).collect();
        move |position| fixed + along.iter().map(|row| row[position]).sum::<i64>()
    }

    /// Returns the score and the rows of the best alignment, if it scores at least `threshold`.
    fn sweep(&mut self, threshold: i64) -> Result<Option<(i64, Vec<Vec<u8>>)>> {
        let (set, last) = (self.set, self.set.len() - 1);
        let codes: Vec<usize> = set.letters(last).iter().map(|&letter| code(letter).into()).collect();
        let moved = |key: Key, kind: usize, by: i32| -> Key {
            std::array::from_fn(|record| key[record].wrapping_add_signed(by * (kind >> record & 1) as i32))
        };
        let (mut lines, mut kinds) = (Vec::<Line>::new(), Vec::<u8>::new());
        // The scores of the most recent lines, back to the earliest that can still be a predecessor.
        let (mut recent, mut recent_cells) = (VecDeque::<Vec<i64>>::new(), 0);
        let (mut waiting, mut cells) =
            (BTreeSet::from([Key::default()]), vec![(IMPOSSIBLE, 0); codes.len() + 2]);
        while let Some(key) = waiting.pop_first() {
            self.aligner.check_cancelled()?;
            let known = lines.len() - recent.len();
            let (mut low, mut high) = if lines.is_empty() { (0, 1) } else { (usize::MAX, 0) };
            cells[0].0 = if lines.is_empty() { 0 } else { IMPOSSIBLE };
            for kind in (1..1 << last).rev() {
                let Ok(index) = lines[known..].binary_search_by_key(&moved(key, kind, -1), |line| line.key)
                else {
                    continue;
                };
                let (first, scores) = (lines[known + index].first, self.scores(key, kind));
                for (position, &before) in (first..).zip(&recent[index]) {
                    let with_letter = codes.get(position).map_or(IMPOSSIBLE, |&code| before + scores[code]);
                    cells[position + 1] = cells[position + 1].max((with_letter, (kind | 1 << last) as u8));
                    cells[position] = cells[position].max((before + scores[0], kind as u8));
                }
                (low, high) = (low.min(first), high.max(first + recent[index].len() + 1));
            }
            let (alone, rest, mut kept) = (self.scores(key, 0), self.rest(key), None);
            for position in low..=codes.len() {
                if position > low {
                    cells[position] =
                        cells[position].max((cells[position - 1].0 + alone[codes[position - 1]], 1 << last));
                }
                if cells[position].0 > IMPOSSIBLE / 2
                    && self.times * cells[position].0 + rest(position) >= self.times * threshold
                {
                    kept = Some(kept.map_or((position, position), |(first, _)| (first, position)));
                } else if position >= high {
                    break;
                }
                high = high.max(position + 1);
            }
            if let Some((first, end)) = kept {
                lines.push(Line { key, first, offset: kinds.len() });
                kinds.extend(cells[first..=end].iter().map(|cell| cell.1));
                recent.push_back(cells[first..=end].iter().map(|cell| cell.0).collect());
                recent_cells += end + 1 - first;
                let is_inside =
                    |next: &Key| (0..last).all(|record| next[record] as usize <= set.length(record));
                waiting.extend((1..1 << last).map(|kind| moved(key, kind, 1)).filter(is_inside));
            }
            cells[low.min(high)..(high + 1).min(codes.len() + 2)].fill((IMPOSSIBLE, 0));
            while recent.len() > 1 && lines[lines.len() - recent.len()].key[0] + 1 < key[0] {
                recent_cells -= recent.pop_front().map_or(0, |scores| scores.len());
            }
            let bytes = kinds.capacity()
                + size_of::<Line>() * lines.capacity()
                + 8 * recent_cells
                + 64 * (recent.len() + waiting.len())
                + 300 * self.columns.capacity();
            if bytes as u64 > self.memory {
                return Err(Error::Limit(format!(
                    "the exact alignment needs more than {}; {NOT_EXACT}",
                    size_text(self.memory)
                )));
            }
        }
        let corner: Key =
            std::array::from_fn(|record| if record < last { set.length(record) as u32 } else { 0 });
        let score = lines
            .last()
            .filter(|line| line.key == corner)
            .and_then(|line| recent.back()?.get(codes.len() - line.first));
        let Some(&score) = score else { return Ok(None) };

        let (mut key, mut position, mut rows) = (corner, codes.len(), vec![Vec::new(); set.len()]);
        while position > 0 || key != Key::default() {
            let line = &lines[lines.partition_point(|line| line.key < key)];
            let kind = usize::from(kinds[line.offset + position - line.first]);
            (key, position) = (moved(key, kind & !(1 << last), -1), position - (kind >> last));
            for (record, row) in rows.iter_mut().enumerate() {
                let before = if record == last { position } else { key[record] as usize };
                row.push(if kind >> record & 1 == 1 { set.letters(record)[before] } else { b'-' });
            }
        }
        rows.iter_mut().for_each(|row| row.reverse());
        Ok(Some((score, rows)))
    }
}

impl MultipleAlignment {
    /// The optimal alignment of up to eight sequences under linear gap costs, and its total. A column
    /// scores its sum of pairs, or with a `tree` it costs its parsimony, as in [`super::Ancestors`].
    ///
    /// ```
    /// use wavealign::{Aligner, Alphabet, Mode, MultipleAlignment, Scoring, SequenceSet};
    ///
    /// let edits = Aligner::new(Scoring::builder(Alphabet::Dna).distance().build()?, Mode::GLOBAL);
    /// let set = SequenceSet::parse(">a\nATCG\n>b\nATGCC\n>c\nCTCC\n")?;
    /// assert_eq!(MultipleAlignment::exact(&edits, &set, None)?.1, 6.into());
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Options`] unless gap costs are linear, [`Error::Limit`] beyond eight sequences or the memory, and
    /// [`Error::Input`] if the leaves of the tree are not the records.
    pub fn exact(aligner: &Aligner, set: &SequenceSet, tree: Option<&Tree>) -> Result<(Self, Score)> {
        let scoring = aligner.scoring();
        if scoring.gaps().affine().is_none_or(|gaps| gaps.open > 0) {
            return Err(Error::options(format!(
                "an exact multiple alignment needs linear gap costs; {LINEAR_GAPS}"
            )));
        }
        if set.len() > MOST_SEQUENCES {
            return Err(Error::Limit(format!(
                "an exact alignment takes up to {MOST_SEQUENCES} sequences, and here are {}; {PROGRESSIVE}",
                set.len()
            )));
        }
        let objective = tree.map_or(Ok(Objective::SumOfPairs(scoring)), |tree| {
            Parsimony::new(tree, set, scoring).map(Objective::Parsimony)
        })?;
        let table_bytes: u64 = pairs(set.len())
            .map(|(a, b)| 8 * (set.length(a) as u64 + 1) * (set.length(b) as u64 + 1))
            .fold(0, u64::saturating_add);
        if table_bytes > aligner.memory() / 2 {
            return Err(Error::Limit(format!(
                "the exact alignment needs more than {}; {NOT_EXACT}",
                size_text(aligner.memory())
            )));
        }
        let known = Self::progressive(&aligner.during(0.0..0.0), set, 1)?;
        let feasible: i64 = (0..known.width())
            .map(|column| objective.column(&known.column(column).collect::<Vec<_>>()))
            .sum();
        let (bounds, times) = objective.bounds(set);
        let ceiling = bounds.iter().map(|bound| bound.rows[0][0]).sum::<i64>().div_euclid(times);
        let mut search = BoundedSearch {
            aligner,
            set,
            objective,
            bounds,
            times,
            columns: HashMap::new(),
            memory: aligner.memory() - table_bytes,
        };
        for tenths in [4, 6, 8, 10].into_iter().filter(|_| set.len() > 1) {
            if let Some((score, rows)) = search.sweep(ceiling - (ceiling - feasible) * tenths / 10)? {
                return Ok((Self::new(set.clone(), rows)?, scoring.score(score)));
            }
        }
        Ok((known, scoring.score(feasible)))
    }
}
