//! Appending numbers, scores and CIGARs to text.

use std::fmt;
use std::io::Write;

use crate::{Alignment, Score};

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

    /// Appends a score as a JSON number, or as a string if it is a fraction with no exact decimal form.
    fn json_score(&mut self, score: Score) -> &mut Self {
        if score.is_decimal() { self.score(score) } else { self.text("\"").score(score).text("\"") }
    }

    /// Appends `part / whole` as a percentage with two decimals, rounding halves up.
    #[inline]
    fn percentage(&mut self, (part, whole): (usize, usize)) -> &mut Self {
        let hundredths = (20_000 * part as u64 + whole as u64) / (2 * whole as u64).max(1);
        self.number(hundredths / 100)
            .text(if hundredths % 100 < 10 { ".0" } else { "." })
            .number(hundredths % 100)
    }

    /// Appends the number that has this natural logarithm, to three significant digits. It may be too small for a float.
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
        alignment.write_cigar(self);
        self
    }
}
