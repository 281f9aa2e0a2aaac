//! Splitting a line of a table into cells, as spreadsheets, R and pandas write them.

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

    /// Splits a line into cells, treating quotes as ordinary characters.
    #[cfg(feature = "cli")]
    pub fn plain_cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let cells = line.split(|c| self.is(c)).map(|cell| cell.trim_matches(is_blank).into());
        cells.filter(|cell: &Cow<str>| self != Self::Blanks || !cell.is_empty()).collect()
    }

    /// Splits a line into cells, and removes the quotes around quoted cells. A quoted cell may contain the separator.
    pub fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let is_padding = |c: char| is_blank(c) && (self == Self::Blanks || !self.is(c));
        let (mut cells, mut rest) = (Vec::new(), Some(line.trim_end_matches(is_padding)));
        while let Some(text) = rest.map(|rest| rest.trim_start_matches(is_padding)) {
            let closes = |&offset: &usize| {
                let after = text[offset + 1..].trim_start_matches(|c| self != Self::Blanks && is_padding(c));
                after.chars().next().is_none_or(|c| self.is(c))
                    && text[1..offset].matches('"').count() % 2 == 0
            };
            let closing = text
                .starts_with('"')
                .then(|| text.match_indices('"').skip(1).map(|quote| quote.0).find(closes));
            let start = closing.flatten().unwrap_or(0);
            let end = text[start..].char_indices().find(|&(_, c)| self.is(c));
            rest = end.map(|(offset, c)| &text[start + offset + c.len_utf8()..]);
            cells.push(match start {
                0 => text[..end.map_or(text.len(), |end| end.0)].trim_end_matches(is_blank).into(),
                _ => text[1..start].trim_matches(is_blank).replace("\"\"", "\"").into(),
            });
        }
        cells
    }
}

/// Whether a line has only empty cells, or is Excel's `sep=` line.
pub(super) fn is_empty_row(line: &str) -> bool {
    let announces =
        line.trim_matches([' ', '"']).strip_prefix("sep=").is_some_and(|rest| rest.chars().count() <= 1);
    announces || line.chars().all(|c| is_blank(c) || ",;".contains(c))
}
