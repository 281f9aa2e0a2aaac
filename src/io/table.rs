//! The cells of a line of a table, as spreadsheets, R and pandas write them.

use std::borrow::Cow;

use super::text::is_blank;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Character(char),
    /// Any run of white space, so that no cell is empty.
    Blanks,
}

impl Separator {
    #[cfg(feature = "cli")]
    pub const ALL: [Self; 4] =
        [Self::Character('\t'), Self::Character(','), Self::Character(';'), Self::Blanks];

    fn is(self, character: char) -> bool {
        self == Self::Character(character) || (self == Self::Blanks && is_blank(character))
    }

    /// The cells, with a quote as a character like any other.
    #[cfg(feature = "cli")]
    pub fn plain_cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let cells = line.split(|c| self.is(c)).map(|cell| cell.trim_matches(is_blank).into());
        cells.filter(|cell: &Cow<str>| self != Self::Blanks || !cell.is_empty()).collect()
    }

    /// The cells, without the quotes around those that have them. Such a cell can hold the separator.
    pub fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let is_padding = |c: char| is_blank(c) && (self == Self::Blanks || !self.is(c));
        let (mut cells, mut rest) = (Vec::new(), Some(line.trim_end_matches(is_padding)));
        while let Some(text) = rest.map(|rest| rest.trim_start_matches(is_padding)) {
            let closes = |&place: &usize| {
                let after = text[place + 1..].trim_start_matches(|c| self != Self::Blanks && is_padding(c));
                after.chars().next().is_none_or(|c| self.is(c))
                    && text[1..place].matches('"').count() % 2 == 0
            };
            let closing = text
                .starts_with('"')
                .then(|| text.match_indices('"').skip(1).map(|quote| quote.0).find(closes));
            let start = closing.flatten().unwrap_or(0);
            let end = text[start..].char_indices().find(|&(_, c)| self.is(c));
            rest = end.map(|(place, c)| &text[start + place + c.len_utf8()..]);
            cells.push(match start {
                0 => text[..end.map_or(text.len(), |end| end.0)].trim_end_matches(is_blank).into(),
                _ => text[1..start].trim_matches(is_blank).replace("\"\"", "\"").into(),
            });
        }
        cells
    }
}

/// Whether a line has no cell with anything in it, or only tells Excel the separator.
pub(super) fn is_empty_row(line: &str) -> bool {
    let announces =
        line.trim_matches([' ', '"']).strip_prefix("sep=").is_some_and(|rest| rest.chars().count() <= 1);
    announces || line.chars().all(|c| is_blank(c) || ",;".contains(c))
}
