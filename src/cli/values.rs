//! Parsers for the values of options.

use std::path::PathBuf;

use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};

use crate::Score;
use crate::util::by_name;

/// Returns a parser that accepts the names in `table`, and gives the value beside the name.
pub(super) fn named<T: Copy + Send + Sync + 'static>(
    table: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(table.iter().map(|&(name, _)| name))
        .try_map(move |given| by_name(table, "name", &given))
}

/// Returns a parser for a path that may be empty, since with `--literal` the argument is a sequence.
pub(super) fn any_path() -> impl TypedValueParser<Value = PathBuf> {
    OsStringValueParser::new().map(PathBuf::from)
}

pub(super) fn percentage(text: &str) -> Result<Score, String> {
    let value: Score = text.trim_end_matches('%').parse().map_err(|error: crate::Error| error.to_string())?;
    if (Score::from(0)..=Score::from(100)).contains(&value) {
        Ok(value)
    } else {
        Err("expected 0 to 100".into())
    }
}

pub(super) fn evalue(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&evalue| evalue > 0.0).ok_or("expected a number above 0, such as 1e-5, or inf")
}

pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    let count = text.replace([',', '_'], "").parse::<f64>().ok().filter(|count| (1.0..1e19).contains(count));
    count.map(|count| count as u64).ok_or("expected a number of at least 1, such as 2000000 or 2e6")
}

pub(super) fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let numbers = text
        .split_once('/')
        .and_then(|(number, count)| number.parse::<u32>().ok().zip(count.parse::<u32>().ok()));
    let numbers = numbers.filter(|&(number, count)| (1..=count).contains(&number));
    numbers
        .map(|(number, count)| (number.into(), count.into()))
        .ok_or("expected I/N with I from 1 to N, such as 2/8")
}
