//! Multiple alignments, stored as gapped rows.

use super::SequenceSet;
use crate::{Error, Result};

/// A multiple alignment: rows of one length, of letters in either case and `-`.
///
/// ```
/// let alignment = wavealign::MultipleAlignment::parse(">a\nAC-T\n>b\nA.gT\n")?;
/// assert_eq!(alignment.iter().nth(1), Some(("b", &b"A-gT"[..])));
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MultipleAlignment {
    /// The rows without their gaps, in upper case.
    pub(crate) set: SequenceSet,
    pub(crate) rows: Vec<Vec<u8>>,
    /// For each column, whether it is a match column of a profile, if the file said so.
    pub(crate) positions: Option<Vec<bool>>,
    /// For each column, its support, if that is to be written.
    pub(crate) support: Option<Vec<Option<f64>>>,
}

impl MultipleAlignment {
    pub(crate) fn new(set: SequenceSet, rows: Vec<Vec<u8>>) -> Result<Self> {
        if let Some(odd) = rows.iter().position(|row| row.len() != rows[0].len()) {
            let cause = format!(
                "it has {} columns and '{}' has {}; the rows of an alignment have one length",
                rows[odd].len(),
                set.id(0),
                rows[0].len()
            );
            return Err(Error::input(format_args!("{}, record '{}'", set.origin(), set.id(odd)), cause));
        }
        Ok(Self { set, rows, positions: None, support: None })
    }

    /// Builds an alignment from `(id, description, row)` triples. Gaps are `-` or `.`.
    ///
    /// # Errors
    /// [`Error::Input`] if there is no row, the rows differ in length, or a symbol is no letter.
    pub fn from_rows<'a>(rows: impl IntoIterator<Item = (&'a str, &'a str, &'a [u8])>) -> Result<Self> {
        let (mut set, mut all) = (SequenceSet::named("the alignment"), Vec::new());
        for (id, description, row) in rows {
            let row: Vec<u8> = row.iter().map(|&symbol| if symbol == b'.' { b'-' } else { symbol }).collect();
            set.push_described(
                id,
                description,
                row.iter().copied().filter(|&symbol| symbol != b'-').collect::<Vec<_>>(),
            )?;
            all.push(row);
        }
        if all.is_empty() {
            return Err(Error::input(set.origin(), "there are no rows in it"));
        }
        Self::new(set, all)
    }

    /// For each column, whether it is a match column of a profile and not an insertion. `None` unless that is known, as in A3M.
    pub fn positions(&self) -> Option<&[bool]> {
        self.positions.as_deref()
    }

    /// Sets [`Self::positions`].
    ///
    /// # Errors
    /// [`Error::Options`] unless there is a value for each column.
    pub fn with_positions(self, positions: Vec<bool>) -> Result<Self> {
        if positions.len() != self.width() {
            return Err(Error::options(format!(
                "the alignment has {} columns, not {}",
                self.width(),
                positions.len()
            )));
        }
        Ok(Self { positions: Some(positions), ..self })
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }

    /// Iterates over the rows as `(id, row)`.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &[u8])> {
        self.rows.iter().enumerate().map(|(index, row)| (self.set.id(index), &row[..]))
    }

    /// The commonest letter of each column, or `-` where most rows have a gap. A tie goes to the earlier row.
    pub fn consensus(&self) -> Vec<u8> {
        let commonest = |column: usize| {
            let mut counts = [0; 256];
            self.column(column).for_each(|symbol| counts[symbol as usize] += 1);
            let letter = self
                .column(column)
                .filter(|&symbol| symbol != b'-')
                .rev()
                .max_by_key(|&letter| counts[letter as usize]);
            letter.filter(|_| 2 * counts[b'-' as usize] <= self.rows.len()).unwrap_or(b'-')
        };
        (0..self.width()).map(commonest).collect()
    }

    /// The symbols of one column from the first row to the last, in upper case.
    pub(crate) fn column(&self, column: usize) -> impl DoubleEndedIterator<Item = u8> + Clone {
        self.rows.iter().map(move |row| row[column].to_ascii_uppercase())
    }

    /// The column of each letter of a row.
    pub(crate) fn columns_of(&self, record: usize) -> Vec<u32> {
        (0..).zip(&self.rows[record]).filter(|place| *place.1 != b'-').map(|place| place.0).collect()
    }

    /// The sequences without their gaps.
    pub fn sequences(&self) -> &SequenceSet {
        &self.set
    }
}

fn is_position(symbol: u8) -> bool {
    symbol != b'.' && !symbol.is_ascii_lowercase()
}

/// Pads the insertions of A3M rows with `.`, so that the rows have one length. Returns them, and which columns are
/// match columns. `None` unless all rows have the same number of match columns, and at least one.
pub(crate) fn padded_insertions(rows: &[Vec<u8>]) -> Option<(Vec<Vec<u8>>, Vec<bool>)> {
    fn insertions(row: &[u8]) -> impl Iterator<Item = &[u8]> {
        row.split(|&symbol| is_position(symbol))
    }
    let mut widths = vec![0; insertions(rows.first()?).count()];
    if widths.len() == 1 || rows.iter().any(|row| insertions(row).count() != widths.len()) {
        return None;
    }
    for row in rows {
        widths
            .iter_mut()
            .zip(insertions(row))
            .for_each(|(width, inserted)| *width = inserted.len().max(*width));
    }
    let pad = |row: &Vec<u8>| {
        let (mut positions, mut padded) = (row.iter().filter(|&&symbol| is_position(symbol)), Vec::new());
        for (inserted, &width) in insertions(row).zip(&widths) {
            padded.extend(inserted);
            padded.extend(std::iter::repeat_n(&b'.', width - inserted.len()).chain(positions.next()));
        }
        padded
    };
    let rows: Vec<_> = rows.iter().map(pad).collect();
    let positions = rows[0].iter().map(|&symbol| is_position(symbol)).collect();
    Some((rows, positions))
}
