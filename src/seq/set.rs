//! Named sequences, stored end to end.

use super::alphabet::complement;
use super::{CODES, LetterSet, code};
use crate::{Error, Result};

/// The most letters that one sequence may have.
pub const MAX_LENGTH: usize = 1_000_000_000;

/// One record of a [`SequenceSet`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sequence<'a> {
    id: &'a str,
    letters: &'a [u8],
}

impl<'a> Sequence<'a> {
    /// The record's name: its header up to the first white space.
    pub fn id(&self) -> &'a str {
        self.id
    }

    /// The letters, in upper case.
    pub fn letters(&self) -> &'a [u8] {
        self.letters
    }
}

/// Where a letter first occurs, for the error that says it is out of place.
#[derive(Clone, Copy, Debug, Default)]
struct Sighting {
    record: usize,
    line: Option<usize>,
}

/// Sequences in input order.
///
/// ```
/// use wavealign::SequenceSet;
///
/// let mut set = SequenceSet::new();
/// set.push("first", "acgt")?;
/// assert_eq!(set.get(0).unwrap().letters(), b"ACGT");
/// assert!(set.push("second", "AC?T").is_err());
/// assert_eq!(set.len(), 1);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SequenceSet {
    origin: String,
    ids: String,
    id_bounds: Vec<usize>,
    letters: Vec<u8>,
    bounds: Vec<usize>,
    /// FASTQ qualities at the offsets of their letters, and 0 for a letter that has none.
    qualities: Vec<u8>,
    /// If the records are profiles: at the offset of each letter, its score in units by target code.
    positions: Vec<[i32; CODES]>,
    used: LetterSet,
    sightings: [Sighting; CODES],
    warnings: Vec<String>,
}

impl Default for SequenceSet {
    fn default() -> Self {
        Self::new()
    }
}

impl SequenceSet {
    /// An empty set.
    pub fn new() -> Self {
        Self::named("sequences")
    }

    /// Adds a record. Letters are `A` to `Z` in either case, and `*`.
    pub fn push(&mut self, id: &str, letters: impl AsRef<[u8]>) -> Result<()> {
        let letters = letters.as_ref();
        if let Some(at) = letters.iter().position(|&b| !b.is_ascii_alphabetic() && b != b'*') {
            let cause = format!("'{}' is not a sequence letter", letters[at].escape_ascii());
            return Err(Error::input(format_args!("record '{id}', position {}", at + 1), cause));
        }
        self.check_size(id, letters.len())?;
        self.append(letters, LetterSet::of(letters), None);
        self.finish_record(id)
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The record at `index`, counted from 0.
    pub fn get(&self, index: usize) -> Option<Sequence<'_>> {
        (index < self.len()).then(|| self.record(index))
    }

    /// The records in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Sequence<'_>> {
        (0..self.len()).map(|index| self.record(index))
    }

    /// What reading passed over or had to assume, such as a title line or a repeated id.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// An empty set that messages call `origin`.
    pub(crate) fn named(origin: &str) -> Self {
        Self {
            origin: origin.to_owned(),
            ids: String::new(),
            id_bounds: vec![0],
            letters: Vec::new(),
            bounds: vec![0],
            qualities: Vec::new(),
            positions: Vec::new(),
            used: LetterSet::default(),
            sightings: Default::default(),
            warnings: Vec::new(),
        }
    }

    /// A set of one record.
    pub(crate) fn single(id: &str, letters: impl AsRef<[u8]>) -> Result<Self> {
        let mut set = Self::named(id);
        set.push(id, letters)?;
        Ok(set)
    }

    /// A copy in which `edit` has changed the letters of each record.
    pub(crate) fn edited(&self, mut edit: impl FnMut(&mut [u8])) -> Self {
        let mut set = self.clone();
        self.bounds.windows(2).for_each(|ends| edit(&mut set.letters[ends[0]..ends[1]]));
        set.used = LetterSet::of(&set.letters);
        set
    }

    /// The records, and after them all their reverse complements.
    pub(crate) fn with_reverse_complements(&self) -> Result<Self> {
        let mut set = self.clone();
        for (index, record) in self.iter().enumerate() {
            let is_rna = record.letters.contains(&b'U') && !record.letters.contains(&b'T');
            let letters: Vec<u8> = record
                .letters
                .iter()
                .rev()
                .map(|&letter| if is_rna && letter == b'A' { b'U' } else { complement(letter) })
                .collect();
            set.append(&letters, LetterSet::of(&letters), None);
            if let Some(qualities) = self.qualities(index) {
                set.set_qualities(&qualities.iter().rev().copied().collect::<Vec<_>>());
            }
            let partner = |own: usize| code(complement(super::letter(own as u8))) as usize;
            set.positions.extend(
                self.positions(index).iter().rev().map(|row| std::array::from_fn(|own| row[partner(own)])),
            );
            set.finish_record(record.id)?;
        }
        Ok(set)
    }

    pub(crate) fn with_positions(self, positions: Vec<[i32; CODES]>) -> Self {
        Self { positions, ..self }
    }

    /// Empty unless the records are profiles.
    pub(crate) fn all_positions(&self) -> &[[i32; CODES]] {
        &self.positions
    }

    #[inline]
    pub(crate) fn positions(&self, index: usize) -> &[[i32; CODES]] {
        self.positions.get(self.bounds[index]..self.bounds[index + 1]).unwrap_or_default()
    }

    pub(crate) fn origin(&self) -> &str {
        &self.origin
    }

    #[inline]
    pub(crate) fn record(&self, index: usize) -> Sequence<'_> {
        Sequence { id: self.id(index), letters: self.letters(index) }
    }

    #[inline]
    pub(crate) fn id(&self, index: usize) -> &str {
        &self.ids[self.id_bounds[index]..self.id_bounds[index + 1]]
    }

    #[inline]
    pub(crate) fn letters(&self, index: usize) -> &[u8] {
        &self.letters[self.bounds[index]..self.bounds[index + 1]]
    }

    /// How many letters come before record `index`, which may be one past the last.
    #[inline]
    pub(crate) fn offset(&self, index: usize) -> usize {
        self.bounds[index]
    }

    #[inline]
    pub(crate) fn length(&self, index: usize) -> usize {
        self.bounds[index + 1] - self.bounds[index]
    }

    /// How many letters some neighbouring records have.
    #[inline]
    pub(crate) fn letters_in(&self, records: std::ops::Range<usize>) -> usize {
        self.bounds[records.end] - self.bounds[records.start]
    }

    /// A set of one record: at most so many of the first letters of record `index`.
    pub(crate) fn prefix(&self, index: usize, most: usize) -> Self {
        let (mut set, letters) =
            (Self::named(&self.origin), &self.letters(index)[..most.min(self.length(index))]);
        set.append(letters, LetterSet::of(letters), None);
        set.positions.extend(self.positions(index).iter().take(most));
        set.id_bounds.push(0);
        set.bounds.push(letters.len());
        set
    }

    pub(crate) fn all_letters(&self) -> &[u8] {
        &self.letters
    }

    pub(crate) fn qualities(&self, index: usize) -> Option<&[u8]> {
        let qualities = self.qualities.get(self.bounds[index]..self.bounds[index + 1])?;
        qualities.first().is_some_and(|&quality| quality != 0).then_some(qualities)
    }

    pub(crate) fn used_letters(&self) -> LetterSet {
        self.used
    }

    /// The one of `letters` that occurs first, and where.
    pub(crate) fn first_of(&self, letters: LetterSet) -> Option<(char, String)> {
        let present = letters.letters().filter(|&letter| self.used.contains(letter));
        let (letter, Sighting { record, line }) = present
            .map(|letter| (letter, self.sightings[code(letter) as usize]))
            .min_by_key(|(_, sighting)| (sighting.record, sighting.line))?;
        let line = line.map(|line| format!(", line {line}")).unwrap_or_default();
        Some((letter as char, format!("{}{line}, record '{}'", self.origin, self.id(record))))
    }

    pub(crate) fn warn(&mut self, warning: impl std::fmt::Display) {
        self.warnings.push(format!("{}: {warning}", self.origin));
    }

    pub(crate) fn reserve(&mut self, letters: usize) {
        self.letters.reserve(letters);
    }

    /// Adds valid letters, which make up the set `used`, to the record being read.
    #[inline]
    pub(crate) fn append(&mut self, letters: &[u8], used: LetterSet, line: Option<usize>) {
        for code in (used - self.used).codes() {
            self.sightings[code as usize] = Sighting { record: self.len(), line };
        }
        self.used = self.used | used;
        self.letters.extend(letters.iter().map(u8::to_ascii_uppercase));
    }

    /// Adds the records of a FASTA set that was read from after so many lines.
    pub(crate) fn absorb(&mut self, later: &Self, lines_before: usize) {
        for code in (later.used - self.used).codes().map(usize::from) {
            let Sighting { record, line } = later.sightings[code];
            self.sightings[code] =
                Sighting { record: self.len() + record, line: line.map(|line| lines_before + line) };
        }
        self.used = self.used | later.used;
        self.bounds.extend(later.bounds[1..].iter().map(|bound| self.letters.len() + bound));
        self.id_bounds.extend(later.id_bounds[1..].iter().map(|bound| self.ids.len() + bound));
        self.letters.extend(&later.letters);
        self.ids.push_str(&later.ids);
    }

    /// How many letters the record being read has so far.
    pub(crate) fn pending_length(&self) -> usize {
        self.letters.len() - self.bounds[self.len()]
    }

    /// Gives the record being read a quality for each of its letters.
    pub(crate) fn set_qualities(&mut self, qualities: &[u8]) {
        self.qualities.resize(self.bounds[self.len()], 0);
        self.qualities.extend_from_slice(qualities);
    }

    pub(crate) fn finish_record(&mut self, id: &str) -> Result<()> {
        self.check_size(id, self.pending_length())?;
        self.ids.push_str(id);
        self.id_bounds.push(self.ids.len());
        self.bounds.push(self.letters.len());
        Ok(())
    }

    fn check_size(&self, id: &str, length: usize) -> Result<()> {
        let origin = &self.origin;
        if length > MAX_LENGTH {
            return Err(Error::Limit(format!(
                "{origin}: record '{id}' has {length} letters, and the limit is {MAX_LENGTH}"
            )));
        }
        if self.len() == u32::MAX as usize {
            return Err(Error::Limit(format!("{origin}: more than {} records", u32::MAX)));
        }
        Ok(())
    }
}
