//! A parameter of the scheme that varies, and its range.

use std::str::FromStr;

use super::Rational;
use super::vector::rational;
use crate::scoring::Setting;
use crate::{Error, Result, Score, Scoring};

/// A number that varies, parsed from `NAME=LOW..HIGH`. HIGH may be `inf`.
///
/// NAME is `match`, `mismatch`, `transition`, `transversion`, `matrix-offset`, `gap-open` or `gap-extend`. Several can
/// be tied together: `mismatch*2+gap-extend` is one parameter λ, with mismatch 2λ and extend λ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    name: String,
    pub(super) terms: Vec<(Setting, Score)>,
    pub(crate) low: Rational,
    pub(crate) high: Option<Rational>,
}

impl Parameter {
    /// The part before the `=`.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn holds(&self, value: &Rational) -> bool {
        self.low <= *value && self.high.as_ref().is_none_or(|high| value <= high)
    }

    /// The parameter's value in a scheme, or `None` if the scheme's values are not in the ratio that ties them.
    pub(super) fn value_in(&self, scoring: &Scoring) -> Result<Option<Rational>> {
        let values = self
            .terms
            .iter()
            .map(|&(setting, factor)| Ok(rational(setting.value_in(scoring)?) / rational(factor)));
        let mut values = values.collect::<Result<Vec<_>>>()?;
        values.dedup();
        Ok(values.pop().filter(|_| values.is_empty()))
    }
}

fn term(text: &str) -> Result<(Setting, Score)> {
    let find = |name: &str| {
        Setting::NAMES.iter().find(|known| known.0.eq_ignore_ascii_case(name.trim())).map(|known| known.1)
    };
    let (name, factor) = text.split_once('*').unwrap_or((text, "1"));
    let (name, factor) = if find(factor).is_some() { (factor, name) } else { (name, factor) };
    let names = Setting::NAMES.map(|known| known.0).join(", ");
    let setting =
        find(name).ok_or_else(|| Error::options(format!("'{name}' is not a parameter ({names})")))?;
    match factor.parse::<Score>()? {
        factor if factor > Score::default() => Ok((setting, factor)),
        _ => Err(Error::options(format!("the factor of {} must be above 0", setting.name()))),
    }
}

impl FromStr for Parameter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts = text.split_once('=').and_then(|(name, range)| Some((name, range.split_once("..")?)));
        let (name, (low, high)) = parts
            .filter(|(_, (_, high))| !high.starts_with('.'))
            .ok_or_else(|| Error::options("expected NAME=LOW..HIGH, such as gap-open=0..20"))?;
        let terms = name.split('+').map(term).collect::<Result<Vec<_>>>()?;
        let low: Score = low.parse()?;
        let high: Option<Score> =
            if high.trim().eq_ignore_ascii_case("inf") { None } else { Some(high.parse()?) };
        if let Some(high) = high.filter(|&high| high <= low) {
            let fault = if high == low { "empty" } else { "reversed" };
            return Err(Error::options(format!(
                "the range {low}..{high} is {fault}; LOW must be below HIGH"
            )));
        }
        if let Some((setting, _)) =
            terms.iter().find(|term| low.is_negative() && term.0 != Setting::MatrixOffset)
        {
            return Err(Error::options(format!(
                "the range makes {} negative; only matrix-offset may be",
                setting.name()
            )));
        }
        Ok(Self { name: name.trim().to_owned(), terms, low: rational(low), high: high.map(rational) })
    }
}
