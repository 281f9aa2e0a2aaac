//! Exact numbers in the user's units.

use std::fmt;
use std::str::FromStr;

use num_rational::Ratio;

use crate::{Error, Result};

/// An exact rational number: a score, a distance or a penalty.
///
/// It parses from an integer, a decimal or a fraction, and prints as the first of those that is exact.
///
/// ```
/// use wavealign::Score;
///
/// assert_eq!("10/4".parse::<Score>()?.to_string(), "2.5");
/// assert_eq!(Score::new(20, 6)?.to_string(), "10/3");
/// assert_eq!("3.0".parse::<Score>()?, Score::from(3));
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Score(Ratio<i64>);

impl Score {
    /// The fraction `numerator / denominator`. The denominator must be above 0.
    ///
    /// # Errors
    /// [`Error::Options`] if it is not.
    pub fn new(numerator: i64, denominator: i64) -> Result<Self> {
        if denominator <= 0 || numerator == i64::MIN {
            return Err(Error::options(format!("{numerator}/{denominator} is not a valid fraction")));
        }
        Ok(Self::from_units(numerator, denominator))
    }

    /// The numerator, in lowest terms.
    pub fn numerator(self) -> i64 {
        *self.0.numer()
    }

    /// The denominator, in lowest terms. It is 1 for an integer.
    pub fn denominator(self) -> i64 {
        *self.0.denom()
    }

    /// The nearest floating-point number.
    pub fn to_f64(self) -> f64 {
        self.numerator() as f64 / self.denominator() as f64
    }

    #[inline]
    pub(crate) fn from_units(units: i64, scale: i64) -> Self {
        Self(if scale == 1 { Ratio::from_integer(units) } else { Ratio::new(units, scale) })
    }

    pub(crate) fn is_negative(self) -> bool {
        self.numerator() < 0
    }

    pub(crate) fn abs(self) -> Self {
        if self.is_negative() { self.negated() } else { self }
    }

    pub(crate) fn negated(self) -> Self {
        Self(-self.0)
    }

    /// This value times `scale`, rounded up to an integer.
    pub(crate) fn ceil_units(self, scale: i64) -> i128 {
        let units = i128::from(self.numerator()) * i128::from(scale);
        num_integer::Integer::div_ceil(&units, &i128::from(self.denominator()))
    }

    /// Whether the decimal expansion ends.
    pub(crate) fn is_decimal(self) -> bool {
        let mut rest = self.denominator() >> self.denominator().trailing_zeros();
        while rest % 5 == 0 {
            rest /= 5;
        }
        rest == 1
    }
}

impl From<i32> for Score {
    fn from(value: i32) -> Self {
        Self::from_units(value.into(), 1)
    }
}

/// A decimal such as `-2.5` or `1e-2`, as a numerator and a denominator.
fn parse_decimal(text: &str) -> Option<(i128, i128)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = [whole, fraction].concat();
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let sign = if mantissa.starts_with(['-', '\u{2212}']) { -1 } else { 1 };
    let value = sign * digits.parse::<i128>().ok()?;
    let exponent = i64::from(exponent.parse::<i16>().ok()?) - fraction.len() as i64;
    let power = 10i128.checked_pow(exponent.unsigned_abs().try_into().ok()?)?;
    Some(if exponent < 0 { (value, power) } else { (value.checked_mul(power)?, 1) })
}

impl FromStr for Score {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (above, below) = text.split_once('/').unwrap_or((text, "1"));
        let (Some(above), Some(below)) = (parse_decimal(above.trim()), parse_decimal(below.trim())) else {
            return Err(Error::options(format!("'{text}' is not a number such as 3, 2.5 or 1/3")));
        };
        if below.0 == 0 {
            return Err(Error::options(format!("'{text}' divides by zero")));
        }
        let exact = || {
            let ratio = Ratio::new(above.0.checked_mul(below.1)?, above.1.checked_mul(below.0)?);
            Self::new((*ratio.numer()).try_into().ok()?, (*ratio.denom()).try_into().ok()?).ok()
        };
        exact().ok_or_else(|| Error::options(format!("'{text}' has more than 18 digits")))
    }
}

/// Prints the exact value. If a precision is given it is rounded, with halves away from 0.
impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.precision().is_none() && (self.denominator() == 1 || !self.is_decimal()) {
            return self.0.fmt(f);
        }
        let (magnitude, denominator) =
            (u128::from(self.numerator().unsigned_abs()), self.denominator() as u128);
        let (mut whole, mut rest, mut decimals) =
            (magnitude / denominator, magnitude % denominator, Vec::new());
        while f.precision().map_or(rest != 0, |precision| decimals.len() < precision) {
            decimals.push((rest * 10 / denominator) as u8);
            rest = rest * 10 % denominator;
        }
        if 2 * rest >= denominator {
            let nines = decimals.iter().rposition(|&digit| digit < 9).map_or(0, |index| index + 1);
            decimals[nines..].fill(0);
            match nines.checked_sub(1) {
                Some(index) => decimals[index] += 1,
                None => whole += 1,
            }
        }
        let point = if decimals.is_empty() { "" } else { "." };
        let decimals: String = decimals.into_iter().map(|digit| char::from(b'0' + digit)).collect();
        f.pad_integral(!self.is_negative(), "", &format!("{whole}{point}{decimals}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_in_their_simplest_exact_form() {
        for (text, printed) in [
            ("+7", "7"),
            ("-0.50", "-0.5"),
            (".25", "0.25"),
            ("4.", "4"),
            ("-2/6", "-1/3"),
            ("1/-8", "-0.125"),
            ("1.5/3", "0.5"),
            ("1e-2", "0.01"),
            ("\u{2212}3", "-3"),
        ] {
            assert_eq!(text.parse::<Score>().unwrap().to_string(), printed);
        }
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", ".", "-", "1/0", "2,5", "nan", "inf", "--1", "1/2/3", "1e99", "1e30", "1.-2"] {
            assert!(text.parse::<Score>().is_err(), "{text}");
        }
    }
}
