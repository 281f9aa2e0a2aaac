//! The result types.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use crate::seq::reverse_complement;
use crate::{Alphabet, Score};

/// The kind of one column of an alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Op {
    /// Two identical letters: `=` in a CIGAR.
    Match,
    /// Two other letters: `X`.
    Mismatch,
    /// A query letter against a gap: `I`.
    Insertion,
    /// A target letter against a gap: `D`.
    Deletion,
}

impl Op {
    #[inline]
    pub(crate) fn symbol(self) -> u8 {
        b"=XID"[self as usize]
    }

    #[inline]
    pub(crate) fn is_gap(self) -> bool {
        matches!(self, Self::Insertion | Self::Deletion)
    }

    #[inline]
    pub(crate) fn pair(identical: bool) -> Self {
        if identical { Self::Match } else { Self::Mismatch }
    }
}

/// A run of consecutive columns of one kind, packed as its length and its [`Op`]. [`crate::MAX_LENGTH`] leaves two bits
/// for that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Run(u32);

impl Run {
    #[inline]
    pub fn new(op: Op, length: usize) -> Self {
        Self((length as u32) << 2 | op as u32)
    }

    #[inline]
    pub fn op(self) -> Op {
        [Op::Match, Op::Mismatch, Op::Insertion, Op::Deletion][self.0 as usize & 3]
    }

    #[inline]
    pub fn length(self) -> usize {
        self.0 as usize >> 2
    }
}

/// A cell of the matrix: how many letters of the query and of the target lie before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Cell {
    pub row: u32,
    pub column: u32,
}

impl Cell {
    #[inline]
    pub fn new(row: usize, column: usize) -> Self {
        Self { row: row as u32, column: column as u32 }
    }
}

/// The denominator of percent identity: what the number of identical columns is divided by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IdentityOver {
    /// The columns of the alignment, gaps included.
    #[default]
    Columns,
    /// The length of the shorter sequence.
    Shorter,
    /// The length of the longer sequence.
    Longer,
    /// The columns of the alignment and every letter outside it, as if free end gaps were drawn. This is EMBOSS needle's identity.
    Full,
    /// The columns that have two letters, as in SDT.
    Pairs,
    /// The length of the shorter sequence, plus the letters that the other inserts between its letters.
    Span,
}

impl IdentityOver {
    pub(crate) const NAMES: [(&str, Self); 6] = [
        ("columns", Self::Columns),
        ("shorter", Self::Shorter),
        ("longer", Self::Longer),
        ("full", Self::Full),
        ("pairs", Self::Pairs),
        ("span", Self::Span),
    ];
}

crate::util::parsed_by_name!(IdentityOver, "base of identity");

/// The counts of an alignment's columns by kind, and of its gaps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub matches: usize,
    pub mismatches: usize,
    pub gaps: usize,
    pub gap_opens: usize,
    /// The gap columns between the first and the last letter pair that lack a query letter, and those that lack a target letter.
    pub inner_gaps: [usize; 2],
}

/// The shorter sequence's length with its inner gaps. Of two with one length, the one with more gaps counts.
pub(crate) fn span((rows, columns): (usize, usize), [in_query, in_target]: [usize; 2]) -> usize {
    match rows.cmp(&columns) {
        std::cmp::Ordering::Less => rows + in_query,
        std::cmp::Ordering::Equal => rows + in_query.max(in_target),
        std::cmp::Ordering::Greater => columns + in_target,
    }
}

impl Tally {
    pub fn columns(&self) -> usize {
        self.matches + self.mismatches + self.gaps
    }

    /// The denominator of the identity. It is 1 where there is nothing to divide by.
    pub fn identity_base(&self, over: IdentityOver, lengths: (usize, usize)) -> usize {
        let base = match over {
            IdentityOver::Columns => self.columns(),
            IdentityOver::Shorter => lengths.0.min(lengths.1),
            IdentityOver::Longer => lengths.0.max(lengths.1),
            IdentityOver::Full => lengths.0 + lengths.1 - (self.matches + self.mismatches),
            IdentityOver::Pairs => self.matches + self.mismatches,
            IdentityOver::Span => span(lengths, self.inner_gaps),
        };
        base.max(1)
    }
}

/// An alignment of a query with a target. Free end gaps are not part of it.
///
/// ```
/// use wavealign::{Aligner, Mode, Scoring};
///
/// let alignment = Aligner::new(Scoring::dna(), Mode::FIT).align("GAAT", "AGAATA")?;
/// assert_eq!(alignment.score(), 8.into());
/// assert_eq!(alignment.target_range(), 1..5);
/// assert_eq!(alignment.cigar().to_string(), "4=");
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Alignment<'a> {
    pub(crate) score: Score,
    pub(crate) start: Cell,
    pub(crate) end: Cell,
    pub(crate) runs: Cow<'a, [Run]>,
    pub(crate) is_reverse: bool,
}

impl<'a> Alignment<'a> {
    #[inline]
    pub(crate) fn new(score: Score, start: Cell, end: Cell, runs: impl Into<Cow<'a, [Run]>>) -> Self {
        Self { score, start, end, runs: runs.into(), is_reverse: false }
    }
}

impl Alignment<'_> {
    /// The score, or the distance under a scheme of costs.
    pub fn score(&self) -> Score {
        self.score
    }

    /// Whether it is the reverse complement of the query that is aligned. Query positions then count along that.
    pub fn is_reverse(&self) -> bool {
        self.is_reverse
    }

    /// The aligned part of the query, as a half-open range counted from 0.
    pub fn query_range(&self) -> Range<usize> {
        self.start.row as usize..self.end.row as usize
    }

    /// The aligned part of the target, as a half-open range counted from 0.
    pub fn target_range(&self) -> Range<usize> {
        self.start.column as usize..self.end.column as usize
    }

    /// The columns from first to last, run-length encoded as `(kind, length)`.
    pub fn runs(&self) -> impl DoubleEndedIterator<Item = (Op, usize)> + ExactSizeIterator {
        self.runs.iter().map(|run| (run.op(), run.length()))
    }

    /// The columns as a CIGAR of `=`, `X`, `I` and `D`, or `*` if there are none.
    pub fn cigar(&self) -> impl fmt::Display {
        Cigar(&self.runs)
    }

    /// Appends [`Self::cigar`] to `out`. It avoids `fmt`, since a table has many rows.
    #[inline]
    pub(crate) fn write_cigar(&self, out: &mut Vec<u8>) {
        for (op, length) in self.runs() {
            if length < 10 {
                out.extend_from_slice(&[b'0' + length as u8, op.symbol()]);
            } else {
                out.extend_from_slice(itoa::Buffer::new().format(length).as_bytes());
                out.push(op.symbol());
            }
        }
        out.extend(self.runs.is_empty().then_some(b'*'));
    }

    pub(crate) fn cigar_text(&self) -> String {
        let mut text = Vec::with_capacity(3 * self.runs.len());
        self.write_cigar(&mut text);
        String::from_utf8(text).unwrap_or_default()
    }

    /// The number of columns, gaps included.
    pub fn columns(&self) -> usize {
        self.tally().columns()
    }

    /// The number of columns with identical letters.
    pub fn matches(&self) -> usize {
        self.tally().matches
    }

    /// The two rows, with `-` for a gap. `None` if a sequence is too short to be the one aligned.
    /// If it [`is_reverse`](Self::is_reverse), the query may be given on either strand.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, Scoring};
    ///
    /// let alignment = Aligner::new(Scoring::dna(), Mode::GLOBAL).align("ACTGA", "ACGA")?;
    /// assert_eq!(alignment.rows("ACTGA", "ACGA"), Some(["ACTGA".into(), "AC-GA".into()]));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    pub fn rows(&self, query: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Option<[String; 2]> {
        let (query, target) = (query.as_ref(), target.as_ref());
        (query.len() >= self.query_range().end && target.len() >= self.target_range().end).then(|| {
            let agreement = |query: &[u8]| {
                let letter = |letter: u8| Alphabet::Dna.canonical(letter.to_ascii_uppercase());
                let agrees = |&(op, a, b): &(Op, u8, u8)| (op == Op::Match) == (letter(a) == letter(b));
                self.letter_columns(query, target).filter(agrees).count()
            };
            let reversed = self.is_reverse.then(|| reverse_complement(query));
            let reversed = reversed.filter(|reversed| agreement(reversed) > agreement(query));
            let (top, bottom) = self
                .letter_columns(reversed.as_deref().unwrap_or(query), target)
                .map(|(_, above, below)| (char::from(above), char::from(below)))
                .unzip();
            [top, bottom]
        })
    }

    /// A copy that outlives the batch it came from.
    pub fn into_owned(self) -> Alignment<'static> {
        let Self { score, start, end, runs, is_reverse } = self;
        Alignment { score, start, end, runs: Cow::Owned(runs.into_owned()), is_reverse }
    }

    /// An alignment with only a score and an end cell, as a fill with no traceback gives.
    #[inline]
    pub(crate) fn untraced(score: Score, end: Cell) -> Self {
        Self::new(score, Cell::default(), end, &[][..])
    }

    /// The same alignment between the reverses of two sequences of these lengths.
    pub(crate) fn mirrored(self, rows: usize, columns: usize) -> Self {
        let [start, end] = [self.end, self.start]
            .map(|cell| Cell::new(rows - cell.row as usize, columns - cell.column as usize));
        Self { start, end, runs: self.runs.iter().rev().copied().collect(), ..self }
    }

    /// The same alignment with query and target swapped.
    pub(crate) fn transposed(self) -> Self {
        let [start, end] =
            [self.start, self.end].map(|Cell { row, column }| Cell { row: column, column: row });
        let swapped = |(op, length): (Op, usize)| {
            Run::new([Op::Match, Op::Mismatch, Op::Deletion, Op::Insertion][op as usize], length)
        };
        Self { start, end, runs: self.runs().map(swapped).collect(), ..self }
    }

    /// The key that ranks alignments by identity, and equal ones by their score in `units`. Lower is better.
    pub(crate) fn identity_rank(&self, over: IdentityOver, lengths: (usize, usize), units: i64) -> i64 {
        let tally = self.tally();
        let identity = ((tally.matches as i64) << 30) / tally.identity_base(over, lengths) as i64;
        -((identity << 32) + units.clamp(i32::MIN.into(), i32::MAX.into()))
    }

    /// Each column's kind and the cell that it starts from.
    pub(crate) fn steps(&self) -> impl Iterator<Item = (Op, Cell)> {
        let ops = self.runs().flat_map(|(op, length)| std::iter::repeat_n(op, length));
        ops.scan(self.start, |cell, op| {
            let from = *cell;
            cell.row += u32::from(op != Op::Deletion);
            cell.column += u32::from(op != Op::Insertion);
            Some((op, from))
        })
    }

    /// The query index and the target index of each aligned pair of letters.
    pub(crate) fn letter_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let (mut row, mut column) = (self.start.row as usize, self.start.column as usize);
        self.runs().flat_map(move |(op, length)| {
            let (top, left) = (row, column);
            row += if op == Op::Deletion { 0 } else { length };
            column += if op == Op::Insertion { 0 } else { length };
            (0..if op.is_gap() { 0 } else { length }).map(move |offset| (top + offset, left + offset))
        })
    }

    /// Each column's kind, query letter and target letter.
    pub(crate) fn letter_columns(&self, query: &[u8], target: &[u8]) -> impl Iterator<Item = (Op, u8, u8)> {
        self.steps().map(|(op, cell)| {
            let above = if op == Op::Deletion { b'-' } else { query[cell.row as usize] };
            let below = if op == Op::Insertion { b'-' } else { target[cell.column as usize] };
            (op, above, below)
        })
    }

    pub(crate) fn tally(&self) -> Tally {
        let mut lengths = [0; 4];
        let mut gap_opens = 0;
        for (op, length) in self.runs() {
            lengths[op as usize] += length;
            gap_opens += usize::from(op.is_gap());
        }
        let [matches, mismatches, inserted, deleted] = lengths;
        let mut inner_gaps = [deleted, inserted];
        let is_gap = |run: &(Op, usize)| run.0.is_gap();
        for (op, length) in self.runs().take_while(is_gap).chain(self.runs().rev().take_while(is_gap)) {
            let inner = &mut inner_gaps[usize::from(op == Op::Insertion)];
            *inner = inner.saturating_sub(length);
        }
        Tally { matches, mismatches, gaps: inserted + deleted, gap_opens, inner_gaps }
    }
}

struct Cigar<'a>(&'a [Run]);

impl fmt::Display for Cigar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("*");
        }
        self.0.iter().try_for_each(|run| write!(f, "{}{}", run.length(), run.op().symbol() as char))
    }
}
