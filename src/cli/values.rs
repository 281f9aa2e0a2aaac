//! Parsers for the values of options.

use std::path::PathBuf;

use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};

use crate::near::Within;
use crate::{Device, Score};

/// One of a table's names, as its value.
pub(super) fn named<T: Copy + Send + Sync + 'static>(
    table: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(table.iter().map(|&(name, _)| name)).try_map(move |given| {
        table
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(&given))
            .map(|&(_, value)| value)
            .ok_or("unknown name")
    })
}

/// A path that may be empty, since with `--literal` it is a sequence.
pub(super) fn any_path() -> impl TypedValueParser<Value = PathBuf> {
    OsStringValueParser::new().map(PathBuf::from)
}

pub(super) fn device(text: &str) -> Result<Device, String> {
    match text.to_ascii_lowercase().as_str() {
        "auto" => Ok(Device::Auto),
        "cpu" => Ok(Device::Cpu),
        "gpu" => Ok(Device::Gpu),
        list => (list.split(',').map(|index| index.trim().parse()).collect::<Result<_, _>>())
            .map(Device::Adapters)
            .map_err(|_| "expected auto, cpu, gpu, or numbers from `wavealign devices` such as 0,1".into()),
    }
}

/// Bytes, from a number with an optional K, M, G or T, each 1,024 times the last.
pub(super) fn size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let short = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
    let power = (1..)
        .zip(['K', 'M', 'G', 'T'])
        .find(|&(_, unit)| short.ends_with(unit))
        .map_or(0, |(power, _)| power);
    let number: Option<Score> = short[..short.len() - power.min(1)].parse().ok();
    let bytes = number.and_then(|number| u64::try_from(number.ceil_units(1 << (10 * power))).ok());
    match bytes.ok_or("expected a size such as 500M or 4G")? {
        bytes if bytes < 1 << 20 => Err("the least is 1M".into()),
        bytes => Ok(bytes),
    }
}

pub(super) fn percentage(text: &str) -> Result<Score, String> {
    let value: Score = text.trim_end_matches('%').parse().map_err(|error: crate::Error| error.to_string())?;
    if (Score::from(0)..=Score::from(100)).contains(&value) {
        Ok(value)
    } else {
        Err("expected 0 to 100".into())
    }
}

pub(super) fn within(text: &str) -> crate::Result<Within> {
    match text.strip_suffix('%') {
        Some(percent) => Within::percent(percent.parse::<Score>()?).check(),
        None => Within::score(text.parse::<Score>()?).check(),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_the_usual_spellings() {
        for text in ["1.5G", "1536m", "1536 MiB", "1.5gb", "1610612736"] {
            assert_eq!(size(text), Ok(1536 << 20), "{text}");
        }
        for text in ["", "G", "-1G", "500", "4X", "é"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
