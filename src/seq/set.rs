//! Named sequences, stored end to end.

use std::ops::Range;

use super::alphabet::complement;
use super::{CODES, LetterSet, code, reverse_complement};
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
    /// Stands for the target of a query that has no hit.
    pub(crate) const NONE: Self = Self { id: "", letters: &[] };

    /// The record's name: its header up to the first white space.
    pub fn id(&self) -> &'a str {
        self.id
    }

    /// The letters, in upper case.
    pub fn letters(&self) -> &'a [u8] {
        self.letters
    }
}

/// Where a letter first occurs, for the message that reports it as invalid.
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
    /// Each id, and then a space and the description if there is one.
    headers: String,
    header_bounds: Vec<usize>,
    id_lengths: Vec<usize>,
    letters: Vec<u8>,
    bounds: Vec<usize>,
    /// FASTQ qualities at the offsets of their letters, and 0 for a letter that has none.
    qualities: Vec<u8>,
    /// If the records are profiles: their position-specific scores in units, by offset in `letters` and by target code.
    positions: Vec<[i32; CODES]>,
    /// The stretches of `letters` that were written in lower case.
    lower_case: Vec<Range<usize>>,
    /// Whether the records were rows of one width, whose gaps were dropped.
    pub(crate) was_aligned: bool,
    /// Whether some id may contain white space. Ids that were read from a file never do.
    pub(crate) may_have_odd_ids: bool,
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
    ///
    /// # Errors
    /// [`Error::Input`] for any other byte, and [`Error::Limit`] beyond [`MAX_LENGTH`]. The set is then as it was.
    pub fn push(&mut self, id: &str, letters: impl AsRef<[u8]>) -> Result<()> {
        self.push_described(id, "", letters)
    }

    /// As [`Self::push`], with a description: the part of a header after the id.
    ///
    /// # Errors
    /// As [`Self::push`].
    pub fn push_described(&mut self, id: &str, description: &str, letters: impl AsRef<[u8]>) -> Result<()> {
        let letters = letters.as_ref();
        if let Some(at) = letters.iter().position(|&b| !b.is_ascii_alphabetic() && b != b'*') {
            let cause = format!("'{}' is not a sequence letter", letters[at].escape_ascii());
            return Err(Error::input(format_args!("record '{id}', position {}", at + 1), cause));
        }
        self.check_size(id, letters.len())?;
        self.may_have_odd_ids |= id.contains(char::is_whitespace);
        self.append(letters, LetterSet::of(letters), None);
        if description.is_empty() {
            return self.finish_record(id);
        }
        self.finish_described(&format!("{id} {description}"), id.len())
    }

    /// What follows the id in the header of the record at `index`.
    pub fn description(&self, index: usize) -> Option<&str> {
        (index < self.len()).then(|| self.header(index)[self.id_lengths[index]..].trim_start())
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

    /// The warnings from reading the set, about what was skipped or assumed, such as a title line or a repeated id.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// An empty set whose name in messages is `origin`.
    pub fn named(origin: &str) -> Self {
        Self {
            origin: origin.to_owned(),
            headers: String::new(),
            header_bounds: vec![0],
            id_lengths: Vec::new(),
            lower_case: Vec::new(),
            was_aligned: false,
            may_have_odd_ids: false,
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

    /// A copy with `mask` for each letter that was written in lower case.
    pub(crate) fn with_lower_case_as(&self, mask: u8) -> Self {
        let mut set = self.clone();
        self.lower_case.iter().for_each(|stretch| set.letters[stretch.clone()].fill(mask));
        set.used = LetterSet::of(&set.letters);
        set
    }

    /// A set of the records at `indices`, without their qualities.
    pub(crate) fn subset(&self, indices: &[usize]) -> Result<Self> {
        let mut set = Self { may_have_odd_ids: self.may_have_odd_ids, ..Self::named(&self.origin) };
        for &index in indices {
            set.append(self.letters(index), LetterSet::of(self.letters(index)), None);
            set.positions.extend_from_slice(self.positions(index));
            set.finish_described(self.header(index), self.id_lengths[index])?;
        }
        Ok(set)
    }

    /// A set of the record at `index`, with its qualities.
    pub(crate) fn only(&self, index: usize) -> Self {
        let mut set = Self::named(&self.origin);
        set.push_record(self, index).expect("it was within the limits here");
        set
    }

    /// Adds a copy of another set's record, with its qualities.
    pub(crate) fn push_record(&mut self, other: &Self, index: usize) -> Result<()> {
        self.may_have_odd_ids |= other.may_have_odd_ids;
        self.append(other.letters(index), LetterSet::of(other.letters(index)), None);
        other.qualities(index).into_iter().for_each(|qualities| self.set_qualities(qualities));
        self.positions.extend_from_slice(other.positions(index));
        self.finish_described(other.header(index), other.id_lengths[index])
    }

    /// The number of leading records from which the set's alphabet is detected.
    pub(super) fn head_records(&self) -> usize {
        let starts = self.bounds.iter().zip(&self.header_bounds).take(self.len());
        starts.take_while(|(letters, headers)| *letters + *headers < super::detect::HEAD_BYTES).count()
    }

    /// A copy of the leading records from which the set's alphabet is detected.
    pub(crate) fn head(&self) -> Result<Self> {
        self.subset(&(0..self.head_records()).collect::<Vec<_>>())
    }

    /// Adds some letters of another set's record, as a record with no name.
    pub(crate) fn push_part(&mut self, other: &Self, index: usize, letters: Range<usize>) -> Result<()> {
        self.letters.extend_from_slice(&other.letters(index)[letters]);
        self.used = self.used | other.used;
        self.finish_record("")
    }

    /// A set of some stretches of records, which have no names.
    pub(crate) fn parts(&self, places: &[(usize, Range<usize>)]) -> Result<Self> {
        let mut parts = Self::named(&self.origin);
        places.iter().try_for_each(|(record, letters)| parts.push_part(self, *record, letters.clone()))?;
        Ok(parts)
    }

    /// The records, and after them all their reverse complements.
    pub(crate) fn with_reverse_complements(&self) -> Result<Self> {
        let mut set = self.clone();
        for (index, record) in self.iter().enumerate() {
            let letters = reverse_complement(record.letters);
            set.append(&letters, LetterSet::of(&letters), None);
            if let Some(qualities) = self.qualities(index) {
                set.set_qualities(&qualities.iter().rev().copied().collect::<Vec<_>>());
            }
            let partner = |base_code: usize| code(complement(super::letter(base_code as u8))) as usize;
            set.positions.extend(
                self.positions(index)
                    .iter()
                    .rev()
                    .map(|row| std::array::from_fn(|base_code| row[partner(base_code)])),
            );
            set.finish_record(record.id)?;
        }
        Ok(set)
    }

    pub(crate) fn with_positions(self, positions: Vec<[i32; CODES]>) -> Self {
        Self { positions, ..self }
    }

    /// The position-specific scores of all records, end to end. Empty unless the records are profiles.
    pub(crate) fn all_positions(&self) -> &[[i32; CODES]] {
        &self.positions
    }

    #[inline]
    pub(crate) fn positions(&self, index: usize) -> &[[i32; CODES]] {
        self.positions.get(self.bounds[index]..self.bounds[index + 1]).unwrap_or_default()
    }

    /// The set's name in messages, such as the path of its file.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    #[inline]
    pub(crate) fn record(&self, index: usize) -> Sequence<'_> {
        Sequence { id: self.id(index), letters: self.letters(index) }
    }

    #[inline]
    pub(crate) fn id(&self, index: usize) -> &str {
        &self.headers[self.header_bounds[index]..][..self.id_lengths[index]]
    }

    /// The id with its description.
    pub(crate) fn header(&self, index: usize) -> &str {
        &self.headers[self.header_bounds[index]..self.header_bounds[index + 1]]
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

    /// The total length of a range of records.
    #[inline]
    pub(crate) fn letters_in(&self, records: Range<usize>) -> usize {
        self.bounds[records.end] - self.bounds[records.start]
    }

    /// A set of one unnamed record: the first `most` letters of record `index`, or all of them if it is shorter.
    pub(crate) fn prefix(&self, index: usize, most: usize) -> Self {
        let (mut set, letters) =
            (Self::named(&self.origin), &self.letters(index)[..most.min(self.length(index))]);
        set.append(letters, LetterSet::of(letters), None);
        set.positions.extend(self.positions(index).iter().take(most));
        set.header_bounds.push(0);
        set.id_lengths.push(0);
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

    /// Names some records for a message: the id of the first, and how many others there are.
    pub(crate) fn name_records(&self, records: &[usize]) -> String {
        match records {
            [] => "no record".to_owned(),
            [only] => format!("'{}'", self.id(*only)),
            [first, rest @ ..] => {
                format!("'{}' and {}", self.id(*first), crate::counted(rest.len() as u64, "other"))
            }
        }
    }

    /// Finds which of `letters` occurs first in the set. Returns it, with its file, line and record as text for a message.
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

    /// Tries to reserve room for more letters. Failure is ignored, since reserving only saves copying.
    pub(crate) fn reserve(&mut self, letters: usize) {
        let _ = crate::util::fallibly(|| self.letters.try_reserve(letters));
    }

    /// Adds valid letters to the record being read. `used` must be the set of those letters.
    #[inline]
    pub(crate) fn append(&mut self, letters: &[u8], used: LetterSet, line: Option<usize>) {
        for code in (used - self.used).codes() {
            self.sightings[code as usize] = Sighting { record: self.len(), line };
        }
        self.used = self.used | used;
        if letters.iter().fold(false, |any, letter| any | letter.is_ascii_lowercase()) {
            self.note_lower_case(letters);
        }
        self.letters.extend(letters.iter().map(u8::to_ascii_uppercase));
    }

    fn note_lower_case(&mut self, appended: &[u8]) {
        let mut start = self.letters.len();
        for stretch in appended.chunk_by(|a, b| a.is_ascii_lowercase() == b.is_ascii_lowercase()) {
            if stretch[0].is_ascii_lowercase() {
                self.add_lower_case(start..start + stretch.len());
            }
            start += stretch.len();
        }
    }

    fn add_lower_case(&mut self, stretch: Range<usize>) {
        match self.lower_case.last_mut() {
            Some(last) if last.end == stretch.start => last.end = stretch.end,
            _ => self.lower_case.push(stretch),
        }
    }

    /// Appends the records of `later`, a set that was read from the part of a FASTA file after `lines_before` lines.
    pub(crate) fn absorb(&mut self, later: &Self, lines_before: usize) {
        for code in (later.used - self.used).codes().map(usize::from) {
            let Sighting { record, line } = later.sightings[code];
            self.sightings[code] =
                Sighting { record: self.len() + record, line: line.map(|line| lines_before + line) };
        }
        self.used = self.used | later.used;
        self.bounds.extend(later.bounds[1..].iter().map(|bound| self.letters.len() + bound));
        self.header_bounds.extend(later.header_bounds[1..].iter().map(|bound| self.headers.len() + bound));
        self.id_lengths.extend(&later.id_lengths);
        let before = self.letters.len();
        later
            .lower_case
            .iter()
            .for_each(|stretch| self.add_lower_case(before + stretch.start..before + stretch.end));
        self.letters.extend(&later.letters);
        self.headers.push_str(&later.headers);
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
        self.finish_described(id, id.len())
    }

    /// Ends the record being read, and gives it `header`, whose first `id_length` bytes are the id.
    pub(crate) fn finish_described(&mut self, header: &str, id_length: usize) -> Result<()> {
        self.check_size(&header[..id_length], self.pending_length())?;
        self.headers.push_str(header);
        self.header_bounds.push(self.headers.len());
        self.id_lengths.push(id_length);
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
