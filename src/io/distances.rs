//! Reading a matrix of distances: PHYLIP, or a table with the names along its top and its left, its top alone, or neither.

use std::borrow::Cow;
use std::ops::Range;

use super::table::{Separator, is_empty_row};
use super::text::{Text, decode};
use crate::family::{Distances, Triangle};
use crate::{Error, Result};

/// So many lines may stand above the matrix.
const MOST_TITLES: usize = 3;

type Line<'a> = (usize, Cow<'a, str>);

/// The columns that a PHYLIP row has, from its place and the number of rows: all, or those of either
/// triangle, without or with the diagonal.
const LAYOUTS: [fn(usize, usize) -> Range<usize>; 5] = [
    |_, count| 0..count,
    |row, _| 0..row,
    |row, _| 0..row + 1,
    |row, count| row + 1..count,
    |row, count| row..count,
];

#[derive(Clone, Copy)]
enum Naming {
    FirstWord,
    /// All that comes before the row's entries, if those are on one line.
    BeforeEntries,
    /// As in strict PHYLIP.
    TenCharacters,
}

impl Naming {
    fn split(self, line: &str, entries: usize, is_square: bool) -> Option<(&str, &str)> {
        let (name, rest) = match self {
            Self::FirstWord => line.trim_start().split_once(char::is_whitespace).unwrap_or((line, "")),
            Self::BeforeEntries => {
                let without_last = |text: &str| text.trim_end().rfind(char::is_whitespace);
                line.split_at((0..entries).try_fold(line.len(), |end, _| without_last(&line[..end]))?)
            }
            Self::TenCharacters => {
                line.split_at(line.char_indices().nth(10).map_or(line.len(), |(place, _)| place))
            }
        };
        // Such a name has swallowed an entry. Only a square has enough of them to tell that "sp 1" is a name.
        let has_entry = name
            .split_whitespace()
            .skip(1)
            .any(|word| (!is_square || word.contains(['.', ','])) && number(word).is_some());
        (!has_entry && !name.trim().is_empty()).then_some((name.trim(), rest))
    }
}

fn number(entry: &str) -> Option<f64> {
    entry.parse().ok().or_else(|| entry.replace(',', ".").parse().ok())
}

/// A matrix being read. An entry that no row has given yet is NaN.
struct Reading<'a> {
    origin: &'a str,
    names: Vec<String>,
    values: Triangle<f64>,
}

impl<'a> Reading<'a> {
    fn new(origin: &'a str, count: usize) -> Result<Self> {
        Ok(Self { origin, names: Vec::new(), values: Triangle::new(count, f64::NAN)? })
    }

    /// An error in the last row named.
    fn fail(&self, line: usize, cause: impl std::fmt::Display) -> Error {
        Error::at_line(self.origin, line, format!("row '{}': {cause}", self.names[self.names.len() - 1]))
    }

    fn enter(&mut self, line: usize, column: usize, entry: &str) -> Result<()> {
        let value = number(entry).filter(|value| (0.0..1e100).contains(value));
        let value = value.ok_or_else(|| self.fail(line, format_args!("'{entry}' is not a distance")))?;
        let row = self.names.len() - 1;
        if (std::mem::replace(&mut self.values[(row, column)], value) - value).abs() > 1e-6 * value.max(1.0) {
            let other = &self.names[column];
            return Err(self.fail(
                line,
                format_args!("its distance to '{other}' differs from that in the other direction"),
            ));
        }
        Ok(())
    }

    /// Checks the last row named, which completes all its distances to earlier ones.
    fn end_row(&mut self, line: usize) -> Result<()> {
        let row = self.names.len() - 1;
        let own = std::mem::replace(&mut self.values[(row, row)], 0.0);
        if own > 0.0 {
            return Err(self.fail(
                line,
                format_args!("its distance to itself is {own}; scores and identities are not distances"),
            ));
        }
        match self.values.row(row).iter().position(|value| value.is_nan()) {
            Some(other) => {
                Err(self.fail(line, format_args!("its distance to '{}' is missing", self.names[other])))
            }
            None => Ok(()),
        }
    }

    /// A row starts a line, and may wrap.
    fn phylip(
        &mut self,
        lines: &[Line],
        count: usize,
        naming: Naming,
        layout: fn(usize, usize) -> Range<usize>,
    ) -> Result<()> {
        let (header, mut lines) = (lines[0].0, lines[1..].iter());
        let miscounted = |origin, found| {
            Error::at_line(origin, header, format!("it announces {count} rows, and {found} follow"))
        };
        let is_square = layout(0, count) == layout(count - 1, count);
        for row in 0..count {
            let &(mut line, ref text) =
                lines.next().ok_or_else(|| miscounted(self.origin, row.to_string()))?;
            let (mut columns, wanted) = (layout(row, count), layout(row, count).len());
            let (name, mut rest) = naming
                .split(text, wanted, is_square)
                .ok_or_else(|| Error::at_line(self.origin, line, "expected a row"))?;
            self.names.push(name.to_owned());
            loop {
                for entry in rest.split_whitespace() {
                    let column = columns
                        .next()
                        .ok_or_else(|| self.fail(line, format_args!("it has more than {wanted} entries")))?;
                    self.enter(line, column, entry)?;
                }
                if columns.is_empty() {
                    break;
                }
                let goes_on = |(_, text): &&Line| text.split_whitespace().next().and_then(number).is_some();
                let cause = format!("it has {} entries, and needs {wanted}", wanted - columns.len());
                (line, rest) = lines
                    .next()
                    .filter(goes_on)
                    .map(|(line, text)| (*line, &**text))
                    .ok_or_else(|| self.fail(line, cause))?;
            }
            self.end_row(line)?;
        }
        if lines.next().is_some() { Err(miscounted(self.origin, "more".into())) } else { Ok(()) }
    }

    /// A square of numbers whose rows have no names. Without `headings`, they are numbered from 1.
    fn bare_square(
        &mut self,
        rows: &[Line],
        headings: Option<&[Cow<str>]>,
        separator: Separator,
    ) -> Result<()> {
        for (index, (line, text)) in rows.iter().enumerate() {
            self.names
                .push(headings.map_or_else(|| (index + 1).to_string(), |names| names[index].to_string()));
            for (column, entry) in separator.cells(text).iter().enumerate() {
                self.enter(*line, column, entry)?;
            }
            self.end_row(*line)?;
        }
        Ok(())
    }

    /// Either triangle may be left empty.
    fn table(&mut self, lines: &[Line], separator: Separator) -> Result<()> {
        let ((header, headings), rows) = (&lines[0], &lines[1..]);
        let mut headings = separator.cells(headings);
        while headings.pop_if(|last| last.is_empty()).is_some() {}
        // The corner of the table may be there, with a label or without.
        let has_corner =
            headings.len() > rows.len() || headings.first().is_some_and(|first| first.is_empty());
        let headings = &headings[usize::from(has_corner)..];
        for place in 0..headings.len().max(rows.len()) {
            let cells = rows.get(place).map(|row| separator.cells(&row.1)).unwrap_or_default();
            if cells.first() != headings.get(place) {
                let [column, row] = [headings.get(place), cells.first()]
                    .map(|name| name.map_or("missing".into(), |name| format!("'{name}'")));
                let cause = format!(
                    "column {0} is {column} but row {0} is {row}; the first line must name the rows in their order",
                    place + 1
                );
                return Err(Error::at_line(self.origin, *header, cause));
            }
            self.names.push(cells[0].to_string());
            let line = rows[place].0;
            for (column, entry) in
                cells[1..].iter().enumerate().filter(|(_, entry)| !["", "-", "NA"].contains(&&***entry))
            {
                if column >= rows.len() {
                    return Err(
                        self.fail(line, format_args!("it has more entries than the {} rows", rows.len()))
                    );
                }
                self.enter(line, column, entry)?;
            }
            self.end_row(line)?;
        }
        Ok(())
    }
}

/// Whether each of two or more rows has as many numbers as there are rows, and nothing else, with 0 at the top left.
fn is_bare_square(rows: &[Line], separator: Separator) -> bool {
    let is_row = |(_, text): &Line| {
        let cells = separator.cells(text);
        cells.len() == rows.len() && cells.iter().all(|cell| number(cell).is_some())
    };
    rows.len() > 1 && rows.iter().all(is_row) && number(&separator.cells(&rows[0].1)[0]) == Some(0.0)
}

/// Tries each way to read the text. If none works, the error is that of the one that got furthest.
pub(crate) fn read_distances(text: &Text) -> Result<Distances> {
    let lines = text.untrimmed_lines().map(|(number, line)| (number, decode(line)));
    let lines: Vec<Line> = lines.filter(|(_, line)| !is_empty_row(line)).collect();
    let (first, _) = lines.first().ok_or_else(|| Error::input(text.origin(), "there is no matrix in it"))?;
    let mut furthest =
        (0, Error::at_line(text.origin(), *first, "expected a matrix of distances, as TSV, CSV or PHYLIP"));
    let mut attempt = |count: usize, read: &dyn Fn(&mut Reading) -> Result<()>| {
        let mut reading = Reading::new(text.origin(), count)?;
        match read(&mut reading) {
            Ok(()) => return Ok(Some(Distances { names: reading.names, values: reading.values })),
            Err(error) if reading.names.len() + 1 > furthest.0 => furthest = (reading.names.len() + 1, error),
            Err(_) => (),
        }
        Ok::<_, Error>(None)
    };
    // A comma comes after a semicolon, beside which it is a decimal comma.
    let separators = || ['\t', ';', ','].map(Separator::Character).into_iter().chain([Separator::Blanks]);
    for lines in (0..lines.len() - 1).take(MOST_TITLES + 1).map(|titles| &lines[titles..]) {
        // This comes first, since the top row and left column of such a square could pass for names.
        for (separator, rows) in
            separators().flat_map(|separator| [(separator, lines), (separator, &lines[1..])])
        {
            let headings = (rows.len() < lines.len()).then(|| separator.cells(&lines[0].1));
            if is_bare_square(rows, separator)
                && headings.as_ref().is_none_or(|names| names.len() == rows.len())
            {
                let mut reading = Reading::new(text.origin(), rows.len())?;
                reading.bare_square(rows, headings.as_deref(), separator)?;
                return Ok(Distances { names: reading.names, values: reading.values });
            }
        }
        let announced = lines[0].1.trim().parse::<usize>().ok().filter(|&count| count > 0);
        if let Some(count) = announced.filter(|&count| count > text.len().isqrt() + 1 && count > lines.len())
        {
            return Err(Error::at_line(
                text.origin(),
                lines[0].0,
                format!("it announces {count} rows, and fewer follow"),
            ));
        }
        for (count, naming) in announced.into_iter().flat_map(|count| {
            [Naming::FirstWord, Naming::BeforeEntries, Naming::TenCharacters].map(|naming| (count, naming))
        }) {
            for layout in LAYOUTS {
                if let Some(distances) =
                    attempt(count, &|reading| reading.phylip(lines, count, naming, layout))?
                {
                    return Ok(distances);
                }
            }
        }
        let has_cells = |separator: &Separator| {
            let widest = [&lines[1], &lines[lines.len() - 1]]
                .map(|line| separator.cells(&line.1).len())
                .into_iter()
                .max();
            widest > Some(1) && widest >= Some(lines.len() / 2)
        };
        for separator in separators().filter(has_cells) {
            if let Some(distances) = attempt(lines.len() - 1, &|reading| reading.table(lines, separator))? {
                return Ok(distances);
            }
        }
    }
    Err(furthest.1)
}
