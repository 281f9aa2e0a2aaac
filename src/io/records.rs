//! Building sequence records from lines of text, for every format: handles gaps, stops, position numbers and invalid characters.

use std::collections::HashSet;

use super::text::{Text, decode, is_blank};
use crate::seq::{LetterSet, code, likely_alphabet};
use crate::{Alphabet, Error, Result, SequenceSet, counted};

const NOT_A_LETTER: u32 = 1 << 31;

/// Maps each byte to its bit in a [`LetterSet`], or to `NOT_A_LETTER`.
const LETTER_BITS: [u32; 256] = {
    let mut bits = [NOT_A_LETTER; 256];
    let mut letter = b'A';
    while letter <= b'Z' {
        bits[letter as usize] = 1 << code(letter);
        bits[letter.to_ascii_lowercase() as usize] = 1 << code(letter);
        letter += 1;
    }
    bits
};

/// Tracks the records that need the same warning: their number, and the id of the first.
#[derive(Default)]
struct Oddity(Option<(u64, String)>);

impl Oddity {
    fn note(&mut self, id: &str) {
        self.0.get_or_insert_with(|| (0, id.to_owned())).0 += 1;
    }

    fn report(self, set: &mut SequenceSet, remark: &str) {
        if let Some((count, id)) = self.0 {
            let which = if count == 1 {
                format!("record '{id}'")
            } else {
                format!("{}, from '{id}' on", counted(count, "record"))
            };
            set.warn(format_args!("{which}: {remark}"));
        }
    }
}

/// Evidence on whether an input is an alignment or unaligned sequences, which decides what `.` and `?` mean in it.
#[derive(Default)]
pub(super) struct Survey {
    pub records: usize,
    width: Option<usize>,
    is_ragged: bool,
    has_dashes: bool,
    dots: usize,
    dots_after_dots: usize,
    /// The error to report for the first `?`, if the input turns out not to be an alignment.
    question_mark: Option<Error>,
    /// Whether the format itself says what a dot is.
    has_rule_for_dots: bool,
    /// The alphabet that the first records suggest.
    alphabet: Option<Alphabet>,
}

/// The letters that `.` and `?` are read as, with a warning that says so. `None` keeps the default: a gap for `.`, and X for `?`.
#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    dot: Option<char>,
    question_mark: Option<char>,
    warning: Option<&'static str>,
}

impl Survey {
    /// Adds the survey of the next part of the input.
    pub fn absorb(&mut self, later: Self) {
        self.alphabet = if self.records == 0 { later.alphabet } else { self.alphabet };
        self.is_ragged |= later.is_ragged || (self.records > 0 && later.width != self.width);
        self.width = self.width.or(later.width);
        self.records += later.records;
        self.has_dashes |= later.has_dashes;
        self.has_rule_for_dots |= later.has_rule_for_dots;
        self.dots += later.dots;
        self.dots_after_dots += later.dots_after_dots;
        self.question_mark = self.question_mark.take().or(later.question_mark);
    }

    /// Whether a `.` or `?` has been seen whose meaning depends on the whole input.
    pub fn is_in_doubt(&self) -> bool {
        !self.has_rule_for_dots && (self.dots > 0 || self.question_mark.is_some())
    }

    /// Decides how to read `.` and `?`, once the whole input is surveyed. It fails for a `?` outside an alignment.
    pub fn reading(self, is_known_alignment: bool) -> Result<Reading> {
        let is_alignment = is_known_alignment || (self.records > 1 && !self.is_ragged);
        let marks_as =
            |letter, warning| Reading { dot: None, question_mark: Some(letter), warning: Some(warning) };
        let are_stops = !self.has_rule_for_dots
            && !is_alignment
            && !self.has_dashes
            && 2 * self.dots_after_dots < self.dots;
        Ok(match (self.question_mark, self.alphabet) {
            (Some(error), _) if !is_alignment && !self.has_rule_for_dots => return Err(error),
            (Some(_), Some(Alphabet::Dna)) => marks_as('N', "'?' is read as N"),
            (Some(_), _) => marks_as('X', "'?' is read as X"),
            (None, Some(Alphabet::Protein)) if are_stops => {
                let warning = Some("these proteins are no alignment, so '.' is read as a stop, '*'");
                Reading { dot: Some('*'), question_mark: None, warning }
            }
            _ => Reading::default(),
        })
    }
}

/// Builds a set record by record.
pub(super) struct Records {
    pub set: SequenceSet,
    /// The id, and after it the description.
    header: String,
    id_length: usize,
    records_before: usize,
    /// The number of stops (`*`) since the last letter, and their line. They are added only if another letter follows.
    stops: Option<(usize, usize)>,
    /// How many of the record's positions were gaps.
    gaps: usize,
    /// What `.` and `?` are read as. By default they are a gap, and X.
    pub dot: Option<char>,
    pub question_mark: Option<char>,
    survey: Survey,
    /// The records as written, with their gaps and their case, if they are wanted.
    pub rows: Option<Vec<Vec<u8>>>,
    gapped: Oddity,
    empty: Oddity,
    unnamed: Oddity,
}

impl Records {
    pub fn new(text: &Text) -> Self {
        let mut records = Self::named(text.origin());
        records.set.reserve(text.len());
        records
    }

    /// Sets how many records of the input come before this part of it.
    pub fn after(self, records_before: usize) -> Self {
        Self { records_before, ..self }
    }

    /// Sets how `.` and `?` are read, as decided from the whole input, and adds the warning for that.
    pub fn with(mut self, reading: Reading) -> Self {
        (self.dot, self.question_mark) = (reading.dot, reading.question_mark);
        reading.warning.into_iter().for_each(|warning| self.set.warn(warning));
        self
    }

    /// What these records say about dots and question marks.
    pub fn take_survey(&mut self) -> Survey {
        let (question_mark, has_rule_for_dots) = (self.survey.question_mark.take(), self.dot.is_some());
        // The alphabet is guessed from the input's first block only.
        let alphabet = (self.records_before == 0).then(|| likely_alphabet(&self.set));
        Survey { records: self.set.len(), question_mark, has_rule_for_dots, alphabet, ..self.survey }
    }

    pub fn named(origin: &str) -> Self {
        let (header, survey, gapped, empty, unnamed) = Default::default();
        Self {
            set: SequenceSet::named(origin),
            header,
            id_length: 0,
            records_before: 0,
            stops: None,
            gaps: 0,
            dot: None,
            question_mark: None,
            survey,
            rows: None,
            gapped,
            empty,
            unnamed,
        }
    }

    /// Appends the records of a later piece of the text, which starts after `lines_before` lines. Returns `None` if the piece
    /// cannot be parsed independently of the others.
    pub fn absorb(&mut self, later: Self, lines_before: usize) -> Option<()> {
        let is_plain =
            later.unnamed.0.is_none() && later.survey.dots == 0 && later.survey.question_mark.is_none();
        is_plain.then(|| self.set.absorb(&later.set, lines_before))?;
        self.survey.is_ragged |= later.survey.is_ragged || later.survey.width != self.survey.width;
        self.survey.has_dashes |= later.survey.has_dashes;
        for (oddity, later_oddity) in [(&mut self.gapped, later.gapped), (&mut self.empty, later.empty)] {
            if let Some((count, first)) = later_oddity.0 {
                oddity.0.get_or_insert((0, first)).0 += count;
            }
        }
        Some(())
    }

    /// Starts a record from its header, without the `>` or `@`.
    pub fn start(&mut self, header: &[u8]) {
        // The id is decoded alone, so that the encoding of a description cannot change it.
        let header = header.trim_ascii_start();
        let (word, rest) =
            header.split_at(header.iter().position(u8::is_ascii_whitespace).unwrap_or(header.len()));
        let (word, is_space) = (decode(word), |c: char| is_blank(c) || c.is_control());
        let word = word.trim_start_matches(is_space);
        let is_plain = word.bytes().all(|byte| byte.is_ascii_graphic());
        let (id, remainder) =
            word.split_at(if is_plain { None } else { word.find(is_space) }.unwrap_or(word.len()));
        self.rows.iter_mut().for_each(|rows| rows.push(Vec::new()));
        self.header.clear();
        self.header.push_str(id);
        if id.is_empty() {
            self.header = format!("record_{}", self.records_before + self.set.len() + 1);
            self.unnamed.note(&self.header);
        }
        self.id_length = self.header.len();
        for part in [remainder, &decode(rest)] {
            if part.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
                self.header.push_str(part);
            } else {
                self.header.extend(part.chars().map(|c| if is_space(c) && c != '\t' { ' ' } else { c }));
            }
        }
        self.header.truncate(self.header.trim_end().len());
    }

    fn id(&self) -> &str {
        &self.header[..self.id_length]
    }

    pub fn fail(&self, line: usize, cause: impl std::fmt::Display) -> Error {
        Error::input(format_args!("{}, line {line}, record '{}'", self.set.origin(), self.id()), cause)
    }

    /// Adds a line of letters. Returns how many positions it had, gaps and stops included.
    #[inline]
    pub fn add_line(&mut self, number: usize, line: &[u8]) -> Result<usize> {
        let bits = line.iter().fold(0, |bits, &byte| bits | LETTER_BITS[byte as usize]);
        if bits & NOT_A_LETTER != 0 || self.stops.is_some() || self.rows.is_some() {
            return self.add_untidy_line(number, line);
        }
        self.set.append(line, LetterSet::from_bits(bits), Some(number));
        Ok(line.len())
    }

    fn add_untidy_line(&mut self, number: usize, line: &[u8]) -> Result<usize> {
        let line = decode(line);
        let is_position = |word: &&str| word.bytes().all(|byte| byte.is_ascii_digit());
        let (mut positions, mut before) = (0, ' ');
        for written in line.split(is_blank).filter(|word| !is_position(word)).flat_map(str::chars) {
            let refusal = |records: &Self| {
                let column = line.chars().position(|other| other == written).unwrap_or(0) + 1;
                let hint = if written == '>' { "; a header must start its own line" } else { "" };
                let shown = written.escape_debug();
                records.fail(number, format!("'{shown}' in column {column} is not a sequence letter{hint}"))
            };
            let character = match written {
                '.' => {
                    self.survey.dots += 1;
                    self.survey.dots_after_dots += usize::from(before == '.');
                    self.dot.unwrap_or('.')
                }
                '?' if self.question_mark.is_none() && self.survey.question_mark.is_none() => {
                    self.survey.question_mark = Some(refusal(self));
                    'X'
                }
                '?' => self.question_mark.unwrap_or('X'),
                _ => written,
            };
            (positions, before) = (positions + 1, written);
            match character {
                'A'..='Z' | 'a'..='z' => {
                    if let Some((count, line)) = self.stops.take() {
                        self.set.append(&b"*".repeat(count), LetterSet::of(b"*"), Some(line));
                    }
                    let letter = [character as u8];
                    self.set.append(&letter, LetterSet::of(&letter), Some(number));
                }
                '*' => self.stops.get_or_insert((0, number)).0 += 1,
                '-' | '.' | '~' => {
                    self.gaps += 1;
                    self.survey.has_dashes |= character != '.';
                }
                _ => return Err(refusal(self)),
            }
            if let Some(row) = self.rows.as_mut().and_then(|rows| rows.last_mut()) {
                row.push(if character == '~' { b'-' } else { character as u8 });
            }
        }
        Ok(positions)
    }

    pub fn end(&mut self) -> Result<()> {
        let width = self.set.pending_length() + self.gaps + self.stops.take().map_or(0, |stops| stops.0);
        self.survey.is_ragged |= *self.survey.width.get_or_insert(width) != width;
        // Trailing stops are not residues, so in an aligned row they become gaps.
        let row = self.rows.iter_mut().flat_map(|rows| rows.last_mut()).flatten();
        let tail = row.rev().take_while(|symbol| !symbol.is_ascii_alphabetic());
        tail.filter(|symbol| **symbol == b'*').for_each(|symbol| *symbol = b'-');
        if std::mem::take(&mut self.gaps) > 0 && self.rows.is_none() {
            self.gapped.note(&self.header[..self.id_length]);
        }
        if self.set.pending_length() == 0 {
            self.empty.note(&self.header[..self.id_length]);
        }
        self.set.finish_described(&self.header, self.id_length)
    }

    /// Runs `read`, and again if the whole text shows that `.` or `?` meant something else.
    pub fn settle(fresh: impl Fn() -> Self, read: impl Fn(&mut Self) -> Result<()>) -> Result<Self> {
        let mut records = fresh();
        read(&mut records)?;
        if records.survey.dots == 0 && records.survey.question_mark.is_none() {
            return Ok(records);
        }
        let reading = records.take_survey().reading(records.rows.is_some())?;
        if reading.warning.is_some() {
            records = fresh().with(reading);
            read(&mut records)?;
        }
        Ok(records)
    }

    /// How many dots have been read.
    pub fn dots(&self) -> usize {
        self.survey.dots
    }

    pub fn finish(self) -> Result<SequenceSet> {
        let Self { mut set, gapped, empty, unnamed, survey, .. } = self;
        set.was_aligned = gapped.0.is_some() && !survey.is_ragged && set.len() > 1;
        let mut repeated = Oddity::default();
        let mut seen = HashSet::with_capacity_and_hasher(set.len(), foldhash::fast::RandomState::default());
        set.iter().filter(|record| !seen.insert(record.id())).for_each(|record| repeated.note(record.id()));
        gapped.report(&mut set, "gap characters removed");
        empty.report(&mut set, "no letters; aligned as an empty sequence");
        unnamed.report(&mut set, "no id in the header; named by number");
        repeated.report(&mut set, "repeated id; every record is kept");
        Ok(set)
    }

    /// Skips the lines above the first header, with a warning. It fails if one looks like a sequence, which would be lost.
    pub fn skip_preamble<'a>(&mut self, lines: impl Iterator<Item = (usize, &'a [u8])>) -> Result<()> {
        let mut titles = lines.filter(|(_, line)| !line.is_empty() && !is_comment(line)).peekable();
        if let Some(&(number, _)) = titles.peek() {
            self.set.warn(format_args!("text above the first record is ignored, from line {number} on"));
        }
        let is_sequence = |line: &[u8]| {
            let is_all = |is: fn(&u8) -> bool| line.iter().all(is);
            (line.len() >= 20 && (is_all(u8::is_ascii_uppercase) || is_all(u8::is_ascii_lowercase)))
                || (line.len() >= 4 && is_all(|byte| b"ACGTUNacgtun".contains(byte)))
        };
        match titles.find(|(_, line)| is_sequence(line)) {
            Some((number, _)) => {
                Err(Error::at_line(self.set.origin(), number, "a sequence stands above the first header"))
            }
            None => Ok(()),
        }
    }
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line.first(), Some(b';' | b'#'))
}

/// Parses a sequence that is given on the command line.
#[cfg(feature = "cli")]
pub(crate) fn literal(id: &str, letters: &str) -> Result<SequenceSet> {
    let read = |records: &mut Records| {
        records.start(id.as_bytes());
        records.add_line(1, letters.as_bytes())?;
        records.end()
    };
    let mut records = Records::settle(|| Records::named("the command line"), read)?;
    records.empty = Oddity::default();
    records.finish()
}
