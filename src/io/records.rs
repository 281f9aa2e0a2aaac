//! Cleaning the letters of records, whatever the format around them.

use std::collections::HashSet;

use super::text::{Text, decode, is_blank};
use crate::seq::{LetterSet, code};
use crate::{Error, Result, SequenceSet, counted};

const NOT_A_LETTER: u32 = 1 << 31;

/// Each byte as its bit of a [`LetterSet`].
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

/// The records that share some oddity: how many, and the first.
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

/// Builds a set record by record.
pub(super) struct Records {
    pub set: SequenceSet,
    id: String,
    /// Stops that are held back until a letter shows that they are not final.
    stops: Option<(usize, usize)>,
    has_gaps: bool,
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

    pub fn named(origin: &str) -> Self {
        let (id, gapped, empty, unnamed) = Default::default();
        Self {
            set: SequenceSet::named(origin),
            id,
            stops: None,
            has_gaps: false,
            rows: None,
            gapped,
            empty,
            unnamed,
        }
    }

    /// Adds the records of a piece that starts after so many lines. `None` if some were named by their place in it.
    pub fn absorb(&mut self, later: Self, lines_before: usize) -> Option<()> {
        later.unnamed.0.is_none().then(|| self.set.absorb(&later.set, lines_before))?;
        for (own, theirs) in [(&mut self.gapped, later.gapped), (&mut self.empty, later.empty)] {
            if let Some((count, first)) = theirs.0 {
                own.0.get_or_insert((0, first)).0 += count;
            }
        }
        Some(())
    }

    /// Starts a record from its header, without the `>` or `@`.
    pub fn start(&mut self, header: &[u8]) {
        // Only the id is decoded, so that the encoding of a description cannot change it.
        let header = header.trim_ascii_start();
        let word = decode(header.split(u8::is_ascii_whitespace).next().unwrap_or_default());
        self.rows.iter_mut().for_each(|rows| rows.push(Vec::new()));
        self.id.clear();
        if word.bytes().all(|byte| byte.is_ascii_graphic()) {
            self.id.push_str(&word);
        } else {
            self.id.extend(word.split(|c: char| is_blank(c) || c.is_control()).find(|part| !part.is_empty()));
        }
        if self.id.is_empty() {
            self.id = format!("record_{}", self.set.len() + 1);
            self.unnamed.note(&self.id);
        }
    }

    pub fn fail(&self, line: usize, cause: impl std::fmt::Display) -> Error {
        Error::input(format_args!("{}, line {line}, record '{}'", self.set.origin(), self.id), cause)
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
        let mut positions = 0;
        for character in line.split(is_blank).filter(|word| !is_position(word)).flat_map(str::chars) {
            positions += 1;
            match character {
                'A'..='Z' | 'a'..='z' => {
                    if let Some((count, line)) = self.stops.take() {
                        self.set.append(&b"*".repeat(count), LetterSet::of(b"*"), Some(line));
                    }
                    let letter = [character as u8];
                    self.set.append(&letter, LetterSet::of(&letter), Some(number));
                }
                '*' => self.stops.get_or_insert((0, number)).0 += 1,
                '-' | '.' | '~' => self.has_gaps = true,
                _ => {
                    let column = line.chars().position(|other| other == character).unwrap_or(0) + 1;
                    let hint = if character == '>' { "; a header must start its own line" } else { "" };
                    let shown = character.escape_debug();
                    return Err(self.fail(
                        number,
                        format!("'{shown}' in column {column} is not a sequence letter{hint}"),
                    ));
                }
            }
            if let Some(row) = self.rows.as_mut().and_then(|rows| rows.last_mut()) {
                row.push(if matches!(character, '.' | '~') { b'-' } else { character as u8 });
            }
        }
        Ok(positions)
    }

    pub fn end(&mut self) -> Result<()> {
        self.stops = None;
        // Final stops are no letters, so in a row they become gaps.
        let row = self.rows.iter_mut().flat_map(|rows| rows.last_mut()).flatten();
        row.rev().take_while(|symbol| !symbol.is_ascii_alphabetic()).for_each(|symbol| *symbol = b'-');
        if std::mem::take(&mut self.has_gaps) && self.rows.is_none() {
            self.gapped.note(&self.id);
        }
        if self.set.pending_length() == 0 {
            self.empty.note(&self.id);
        }
        self.set.finish_record(&self.id)
    }

    pub fn finish(self) -> Result<SequenceSet> {
        let Self { mut set, gapped, empty, unnamed, .. } = self;
        let mut repeated = Oddity::default();
        let mut seen = HashSet::with_capacity(set.len());
        set.iter().filter(|record| !seen.insert(record.id())).for_each(|record| repeated.note(record.id()));
        gapped.report(&mut set, "gap characters removed");
        empty.report(&mut set, "no letters; aligned as an empty sequence");
        unnamed.report(&mut set, "no id in the header; named by number");
        repeated.report(&mut set, "repeated id; every record is kept");
        Ok(set)
    }

    /// Passes over the lines above the first header, unless they are a sequence that would be lost.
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

/// A sequence typed on the command line.
pub(crate) fn literal(id: &str, letters: &str) -> Result<SequenceSet> {
    let mut records = Records::named("the command line");
    records.start(id.as_bytes());
    records.add_line(1, letters.as_bytes())?;
    records.end()?;
    records.empty = Oddity::default();
    records.finish()
}
