//! Tables with fixed columns, as TSV or as JSON lines.

use super::Append;
use crate::Score;
use crate::dp::sums::CERTAIN;

pub(crate) enum Field<'a> {
    Text(&'a str),
    Count(usize),
    Score(Score),
    /// Hundredths of a percent.
    Share(usize),
    /// In the units of [`CERTAIN`].
    Probability(u16),
    /// A missing value, written as `null` in JSON and as this text in TSV.
    Missing(&'static str),
}

#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub names: &'static [&'static str],
    pub is_json: bool,
}

impl Table {
    pub fn header(self) -> Vec<u8> {
        if self.is_json { Vec::new() } else { (self.names.join("\t") + "\n").into_bytes() }
    }

    pub fn write_row<'a>(self, fields: impl IntoIterator<Item = Field<'a>>, out: &mut Vec<u8>) {
        for (index, (name, field)) in self.names.iter().zip(fields).enumerate() {
            if self.is_json {
                out.text(if index == 0 { "{" } else { "," }).json_string(name).text(":");
            } else if index > 0 {
                out.tab();
            }
            match field {
                Field::Text(text) if self.is_json => out.json_string(text),
                Field::Score(score) if self.is_json => out.json_score(score),
                Field::Missing(_) if self.is_json => out.text("null"),
                Field::Text(text) | Field::Missing(text) => out.text(text),
                Field::Count(count) => out.number(count),
                Field::Score(score) => out.score(score),
                Field::Probability(probability) => out.shown(format_args!(
                    "{}.{:04}",
                    probability / CERTAIN,
                    probability % CERTAIN / (CERTAIN / 10_000)
                )),
                Field::Share(share) => out.percentage((share, 10_000)),
            };
        }
        out.text(if self.is_json { "}\n" } else { "\n" });
    }
}
