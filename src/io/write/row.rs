//! One result, with all that any format says of it.

use std::fmt;
use std::io::Write;
use std::ops::Range;

use crate::alignment::Tally;
use crate::{Alignment, IdentityOver, Op, Score, Scoring, Sequence};
#[cfg(feature = "cli")]
use crate::{Hit, dp::Task};

pub(crate) struct Row<'a> {
    /// On the strand that is aligned.
    pub query: Sequence<'a>,
    pub target: Sequence<'a>,
    pub qualities: Option<&'a [u8]>,
    pub scoring: &'a Scoring,
    /// With no traceback, this has a score, perhaps an end, and no columns.
    pub alignment: Alignment<'a>,
    pub tally: Tally,
    pub identity_over: IdentityOver,
    /// Whether another row is the best of the query.
    pub is_secondary: bool,
    pub is_reverse: bool,
    pub ln_evalue: Option<f64>,
    pub bits: Option<f64>,
    pub z: Option<f64>,
    pub safe_columns: usize,
}

impl<'a> Row<'a> {
    #[cfg(feature = "cli")]
    #[inline]
    pub fn new(
        task: &'a Task,
        query: usize,
        target: usize,
        alignment: Alignment<'a>,
        identity_over: IdentityOver,
    ) -> Self {
        Self {
            query: task.queries.record(query),
            target: task.targets.record(target),
            qualities: task.queries.qualities(query),
            scoring: task.scoring,
            tally: alignment.tally(),
            alignment,
            identity_over,
            is_secondary: false,
            is_reverse: query >= task.forward_queries,
            ln_evalue: None,
            bits: None,
            z: None,
            safe_columns: 0,
        }
    }

    #[cfg(feature = "cli")]
    #[inline]
    pub fn of_hit(hit: &Hit<'a>, task: &'a Task, identity_over: IdentityOver) -> Self {
        let untraced = || Alignment::untraced(hit.score(), hit.end());
        let alignment = hit.alignment().unwrap_or_else(untraced);
        let mut row =
            Self::new(task, hit.pair().query as usize, hit.target_index(), alignment, identity_over);
        (row.ln_evalue, row.bits) = (hit.ln_evalue(), hit.bits());
        row
    }

    pub fn letter_columns(&self) -> impl Iterator<Item = (Op, u8, u8)> {
        self.alignment.letter_columns(self.query.letters(), self.target.letters())
    }

    /// The aligned part of the query, along its forward strand.
    pub fn forward_range(&self) -> Range<usize> {
        let (range, length) = (self.alignment.query_range(), self.query.letters().len());
        if self.is_reverse { length - range.end..length - range.start } else { range }
    }

    /// The positions of the query's letters in the first and the last column.
    #[inline]
    pub fn query_ends(&self) -> (usize, usize) {
        let (low, high) = inclusive(self.forward_range());
        if self.is_reverse { (high, low) } else { (low, high) }
    }

    pub fn cigar(&self) -> String {
        let mut text = Vec::with_capacity(3 * self.alignment.runs.len());
        text.cigar(&self.alignment);
        String::from_utf8(text).unwrap_or_default()
    }

    pub fn positives(&self) -> usize {
        self.letter_columns().filter(|&(op, a, b)| !op.is_gap() && self.scoring.is_positive(a, b)).count()
    }

    /// The identity as a numerator and a denominator.
    pub fn identity(&self) -> (usize, usize) {
        let lengths = (self.query.letters().len(), self.target.letters().len());
        (self.tally.matches, self.tally.identity_base(self.identity_over, lengths))
    }
}

/// A range as its first and last position from 1, or 0 and 0 if it is empty.
pub(super) fn inclusive(range: Range<usize>) -> (usize, usize) {
    if range.is_empty() { (0, 0) } else { (range.start + 1, range.end) }
}

/// Appending to text in memory, which cannot fail.
pub(crate) trait Append {
    fn text(&mut self, text: &str) -> &mut Self;
    fn number(&mut self, number: impl itoa::Integer) -> &mut Self;
    fn shown(&mut self, value: impl fmt::Display) -> &mut Self;
    fn letters(&mut self, letters: impl Iterator<Item = u8>) -> &mut Self;
    fn json_string(&mut self, text: &str) -> &mut Self;

    #[inline]
    fn tab(&mut self) -> &mut Self {
        self.text("\t")
    }

    #[inline]
    fn score(&mut self, score: Score) -> &mut Self {
        if score.denominator() == 1 { self.number(score.numerator()) } else { self.shown(score) }
    }

    /// A JSON number, or a string if the score is a fraction that no decimal equals.
    fn json_score(&mut self, score: Score) -> &mut Self {
        if score.is_decimal() { self.score(score) } else { self.text("\"").score(score).text("\"") }
    }

    /// With two decimals, and halves rounded up.
    #[inline]
    fn percentage(&mut self, (part, whole): (usize, usize)) -> &mut Self {
        let hundredths = (20_000 * part as u64 + whole as u64) / (2 * whole as u64).max(1);
        self.number(hundredths / 100)
            .text(if hundredths % 100 < 10 { ".0" } else { "." })
            .number(hundredths % 100)
    }

    /// The number that has this logarithm, to three digits. It may be too small for a float.
    fn exponential(&mut self, logarithm: f64) -> &mut Self {
        let decades = logarithm / std::f64::consts::LN_10;
        let (exponent, digits) = match libm::exp10(decades - decades.floor() + 2.0).round() {
            1000.0 => (decades.floor() as i64 + 1, 100.0),
            digits => (decades.floor() as i64, digits),
        };
        match exponent {
            -3..=2 => self.shown(format_args!(
                "{:.*}",
                (2 - exponent) as usize,
                digits * libm::exp10(exponent as f64 - 2.0)
            )),
            _ => self.shown(format_args!("{:.2}e{exponent:+03}", digits / 100.0)),
        }
    }

    fn cigar(&mut self, alignment: &Alignment) -> &mut Self;
}

impl Append for Vec<u8> {
    #[inline]
    fn text(&mut self, text: &str) -> &mut Self {
        self.extend_from_slice(text.as_bytes());
        self
    }

    #[inline]
    fn number(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.text(itoa::Buffer::new().format(number))
    }

    fn shown(&mut self, value: impl fmt::Display) -> &mut Self {
        write!(self, "{value}").expect("memory takes any text");
        self
    }

    fn letters(&mut self, letters: impl Iterator<Item = u8>) -> &mut Self {
        self.extend(letters);
        self
    }

    fn json_string(&mut self, text: &str) -> &mut Self {
        serde_json::to_writer(&mut *self, text).expect("memory takes any text");
        self
    }

    #[inline]
    fn cigar(&mut self, alignment: &Alignment) -> &mut Self {
        for (op, length) in alignment.runs() {
            if length < 10 {
                self.extend_from_slice(&[b'0' + length as u8, op.symbol()]);
            } else {
                self.number(length).push(op.symbol());
            }
        }
        if alignment.runs.is_empty() { self.text("*") } else { self }
    }
}
