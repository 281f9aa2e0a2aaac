//! Square matrices over named records, as TSV or relaxed PHYLIP.

use std::io::Write;

use super::text::{Text, decode};
use super::write::Append;
use crate::family::Distances;
use crate::{Error, Result};

pub(crate) fn write_matrix(
    names: &[&str],
    is_phylip: bool,
    write_entry: impl Fn(usize, usize, &mut Vec<u8>),
    out: &mut dyn Write,
) -> std::io::Result<()> {
    let mut text = if is_phylip { format!("{}\n", names.len()) } else { format!("\t{}\n", names.join("\t")) }
        .into_bytes();
    for (row, name) in names.iter().enumerate() {
        // Padding to ten suits strict PHYLIP readers too, as long as the names fit.
        text.shown(format_args!("{name:width$}", width = if is_phylip { 10 } else { 0 }));
        (0..names.len())
            .for_each(|column| write_entry(row, column, text.text(if is_phylip { " " } else { "\t" })));
        out.write_all(text.text("\n"))?;
        text.clear();
    }
    Ok(())
}

/// The fields of a line of a table, without the quotes that a spreadsheet adds.
fn fields(line: &str, separator: char) -> Vec<String> {
    let mut is_quoted = false;
    let splits = |c: char| {
        is_quoted ^= c == '"' && separator != '\t';
        c == separator && !is_quoted
    };
    let unquoted =
        |field: &str| field.strip_prefix('"')?.strip_suffix('"').map(|inner| inner.replace("\"\"", "\""));
    line.trim_end_matches(separator)
        .split(splits)
        .map(str::trim)
        .map(|field| unquoted(field).unwrap_or(field.to_owned()))
        .collect()
}

/// A line's number, the name of its row, and its entries.
type Row = (usize, String, Vec<String>);

/// Rows may wrap, and may be those of a lower triangle.
fn phylip_rows(count: usize, lines: impl Iterator<Item = (usize, String)>) -> Vec<Row> {
    let words: Vec<(usize, String)> = lines
        .flat_map(|(number, line)| {
            line.split_whitespace().map(|word| (number, word.to_owned())).collect::<Vec<_>>()
        })
        .collect();
    let is_triangle = words.len() == count * (count + 1) / 2;
    let (mut words, mut rows) = (words.into_iter(), Vec::new());
    while let Some((number, name)) = words.next() {
        rows.push((
            number,
            name,
            words.by_ref().take(if is_triangle { rows.len() } else { count }).map(|word| word.1).collect(),
        ));
    }
    rows
}

/// Reads PHYLIP, or a table with the names along its top and its left.
pub(crate) fn read_distances(text: &Text) -> Result<Distances> {
    let lines = text.lines().map(|(number, line)| (number, decode(line).into_owned()));
    let mut lines = lines.filter(|(_, line)| !line.chars().all(|c| ",;".contains(c)));
    let (first, header) =
        lines.next().ok_or_else(|| Error::input(text.origin(), "there is no matrix in it"))?;
    let phylip_count = header
        .parse::<u32>()
        .ok()
        .filter(|_| lines.clone().next().is_some_and(|(_, line)| line.split('\t').next() != Some(&header)));
    let (count, rows) = match phylip_count {
        Some(count) => (count as usize, phylip_rows(count as usize, lines)),
        None => {
            let sample = lines.clone().next().map(|line| line.1).unwrap_or_default();
            let separator =
                ['\t', ';', ','].into_iter().find(|&separator| fields(&sample, separator).len() > 1);
            let separator = separator.ok_or_else(|| {
                Error::at_line(text.origin(), first, "expected a matrix of distances, as TSV, CSV or PHYLIP")
            })?;
            let split = |(number, line): (usize, String)| {
                let mut fields = fields(&line, separator);
                (number, fields.remove(0), fields)
            };
            let rows: Vec<Row> = lines.map(split).collect();
            // The corner of the table may have a label.
            let columns = fields(&header, separator);
            let columns = &columns[usize::from(columns.len() > rows.len())..];
            let is_named = |place: usize| columns.get(place) == rows.get(place).map(|row| &row.1);
            if let Some(place) = (0..columns.len().max(rows.len())).find(|&place| !is_named(place)) {
                let [column, row] = [columns.get(place), rows.get(place).map(|row| &row.1)]
                    .map(|name| name.map_or("missing".into(), |name| format!("'{name}'")));
                let cause = format!(
                    "column {0} is {column} but row {0} is {row}; the first line must name the rows in their order",
                    place + 1
                );
                return Err(Error::at_line(text.origin(), first, cause));
            }
            (rows.len(), rows)
        }
    };
    let mut numbers: Vec<Vec<f64>> = Vec::new();
    for (place, (line, name, entries)) in rows.iter().enumerate() {
        let fail = |cause: String| Error::at_line(text.origin(), *line, format!("row '{name}': {cause}"));
        if entries.len() != count && entries.len() != place {
            return Err(fail(format!("it has {} entries for {count} columns", entries.len())));
        }
        let parse = |entry: &String| {
            entry
                .parse()
                .ok()
                .filter(|value| (0.0..1e100).contains(value))
                .ok_or_else(|| fail(format!("'{entry}' is not a distance")))
        };
        let row = entries.iter().map(parse).collect::<Result<Vec<f64>>>()?;
        if let Some(own) = row.get(place).filter(|own| **own != 0.0) {
            return Err(fail(format!(
                "its distance to itself is {own}; scores and identities are not distances"
            )));
        }
        let differs = |(earlier, value): (&Vec<f64>, &f64)| {
            earlier.get(place).is_some_and(|mirrored| (mirrored - value).abs() > 1e-6 * value.max(1.0))
        };
        if let Some(other) = numbers.iter().zip(&row).position(differs) {
            return Err(fail(format!(
                "its distance to '{}' differs from that in the other direction",
                rows[other].1
            )));
        }
        numbers.push(row);
    }
    if rows.len() != count {
        return Err(Error::at_line(
            text.origin(),
            first,
            format!("it announces {count} rows, and {} follow", rows.len()),
        ));
    }
    Distances::from_fn(rows.iter().map(|row| &row.1), |later, earlier| numbers[later][earlier])
}
