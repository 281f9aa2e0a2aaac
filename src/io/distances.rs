//! Reading a distance matrix: PHYLIP, or a table with row and column names, column names only, or no names.

use std::borrow::Cow;
use std::ops::Range;

use super::table::{Separator, is_empty_row};
use super::text::{Text, decode};
use crate::family::{Distances, Triangle};
use crate::{Error, Result};

/// The maximum number of title lines above the matrix.
const MOST_TITLES: usize = 3;

type Line<'a> = (usize, Cow<'a, str>);

/// The layouts of a PHYLIP matrix: square, or either triangle without or with the diagonal. Each gives the columns that a row
/// holds, from the row's index and the number of rows.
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
    /// The name is everything before the row's entries, which must be on one line.
    BeforeEntries,
    /// The name is the first ten characters, as in strict PHYLIP.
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
                line.split_at(line.char_indices().nth(10).map_or(line.len(), |(offset, _)| offset))
            }
        };
        // A name with a number among its later words has probably absorbed an entry. Only in a square matrix are there enough
        // entries to tell that "sp 1" is a name.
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
struct PartialMatrix<'a> {
    origin: &'a str,
    names: Vec<String>,
    values: Triangle<f64>,
}

impl<'a> PartialMatrix<'a> {
    fn new(origin: &'a str, count: usize) -> Result<Self> {
        Ok(Self { origin, names: Vec::new(), values: Triangle::new(count, f64::NAN)? })
    }

    /// Returns an error about the current row, which is the last in `names`.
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

    /// Checks that the current row has a distance of 0 to itself, and a distance to every earlier row.
    fn end_row(&mut self, line: usize) -> Result<()> {
        let row = self.names.len() - 1;
        let diagonal = std::mem::replace(&mut self.values[(row, row)], 0.0);
        if diagonal > 0.0 {
            return Err(self.fail(
                line,
                format_args!("its distance to itself is {diagonal}; scores and identities are not distances"),
            ));
        }
        match self.values.row(row).iter().position(|value| value.is_nan()) {
            Some(other) => {
                Err(self.fail(line, format_args!("its distance to '{}' is missing", self.names[other])))
            }
            None => Ok(()),
        }
    }

    /// Reads a PHYLIP matrix. Each row starts on a new line, and may continue over several.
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

    /// Reads a square matrix whose rows have no names. They are named by `headings`, or else numbered from 1.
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

    /// Reads a table with row and column names. Either triangle may be left empty.
    fn table(&mut self, lines: &[Line], separator: Separator) -> Result<()> {
        let ((header, headings), rows) = (&lines[0], &lines[1..]);
        let mut headings = separator.cells(headings);
        while headings.pop_if(|last| last.is_empty()).is_some() {}
        // The header may or may not have a cell above the row names, and that cell may be empty.
        let has_corner =
            headings.len() > rows.len() || headings.first().is_some_and(|first| first.is_empty());
        let headings = &headings[usize::from(has_corner)..];
        for index in 0..headings.len().max(rows.len()) {
            let cells = rows.get(index).map(|row| separator.cells(&row.1)).unwrap_or_default();
            if cells.first() != headings.get(index) {
                let [column, row] = [headings.get(index), cells.first()]
                    .map(|name| name.map_or("missing".into(), |name| format!("'{name}'")));
                let cause = format!(
                    "column {0} is {column} but row {0} is {row}; the first line must name the rows in their order",
                    index + 1
                );
                return Err(Error::at_line(self.origin, *header, cause));
            }
            self.names.push(cells[0].to_string());
            let line = rows[index].0;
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

/// Reads a distance matrix by trying each supported layout. If none fits, returns the error of the one that read the most rows.
pub(crate) fn read_distances(text: &Text) -> Result<Distances> {
    let lines = text.untrimmed_lines().map(|(number, line)| (number, decode(line)));
    let lines: Vec<Line> = lines.filter(|(_, line)| !is_empty_row(line)).collect();
    let (first, _) = lines.first().ok_or_else(|| Error::input(text.origin(), "there is no matrix in it"))?;
    let mut furthest =
        (0, Error::at_line(text.origin(), *first, "expected a matrix of distances, as TSV, CSV or PHYLIP"));
    let mut attempt = |count: usize, read: &dyn Fn(&mut PartialMatrix) -> Result<()>| {
        let mut matrix = PartialMatrix::new(text.origin(), count)?;
        match read(&mut matrix) {
            Ok(()) => return Ok(Some(Distances { names: matrix.names, values: matrix.values })),
            Err(error) if matrix.names.len() + 1 > furthest.0 => furthest = (matrix.names.len() + 1, error),
            Err(_) => (),
        }
        Ok::<_, Error>(None)
    };
    // Try the semicolon before the comma, since a semicolon-separated file may have decimal commas.
    let separators = || ['\t', ';', ','].map(Separator::Character).into_iter().chain([Separator::Blanks]);
    for lines in (0..lines.len() - 1).take(MOST_TITLES + 1).map(|titles| &lines[titles..]) {
        // Try a square with no row names first, since its top row and left column could pass for names.
        for (separator, rows) in
            separators().flat_map(|separator| [(separator, lines), (separator, &lines[1..])])
        {
            let headings = (rows.len() < lines.len()).then(|| separator.cells(&lines[0].1));
            if is_bare_square(rows, separator)
                && headings.as_ref().is_none_or(|names| names.len() == rows.len())
            {
                let mut matrix = PartialMatrix::new(text.origin(), rows.len())?;
                matrix.bare_square(rows, headings.as_deref(), separator)?;
                return Ok(Distances { names: matrix.names, values: matrix.values });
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
                    attempt(count, &|matrix| matrix.phylip(lines, count, naming, layout))?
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
            if let Some(distances) = attempt(lines.len() - 1, &|matrix| matrix.table(lines, separator))? {
                return Ok(distances);
            }
        }
    }
    Err(furthest.1)
}
