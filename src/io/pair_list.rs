//! Lists of pairs by id.

use std::borrow::Cow;
use std::collections::HashMap;

use super::table::{Separator, is_empty_row};
use super::text::{Text, decode};
use crate::{Error, Pairs, Result, SequenceSet};

/// The records of a set by id. `None` marks an id that several records have.
struct Index<'a> {
    set: &'a SequenceSet,
    places: HashMap<&'a str, Option<usize>>,
}

impl<'a> Index<'a> {
    fn new(set: &'a SequenceSet) -> Self {
        let mut places = HashMap::with_capacity(set.len());
        for (place, record) in set.iter().enumerate() {
            places.entry(record.id()).and_modify(|known| *known = None).or_insert(Some(place));
        }
        Self { set, places }
    }

    /// The id as written, or else without the `>` that came along with it.
    fn look_up(&self, field: &str) -> Option<Option<usize>> {
        self.places.get(field).or_else(|| self.places.get(field.strip_prefix('>')?)).copied()
    }

    fn find(&self, field: &str) -> Result<usize, String> {
        let origin = self.set.origin();
        let place = self.look_up(field).ok_or_else(|| format!("{origin} has no record '{field}'"))?;
        place.ok_or_else(|| format!("{origin} has several records '{field}'"))
    }
}

const QUERY_HEADINGS: [&str; 6] = ["query", "queryid", "queryname", "qseqid", "qname", "qacc"];
const TARGET_HEADINGS: [&str; 8] =
    ["target", "targetid", "targetname", "subject", "subjectid", "sseqid", "tname", "sacc"];

/// Where the ids are.
#[derive(Clone, Copy)]
struct Columns {
    /// Of the query and of the target.
    places: [usize; 2],
    /// That of the header. Without one, each line may have its own.
    separator: Option<Separator>,
    /// The cells of a header that R may have written, which leaves the row names without a heading.
    quoted_headings: Option<usize>,
}

impl Columns {
    const FIRST_TWO: Self = Self { places: [0, 1], separator: None, quoted_headings: None };

    fn of_header(line: &str) -> Option<Self> {
        Separator::ALL.into_iter().find_map(|separator| {
            let cells = separator.cells(line.trim_start_matches('#'));
            let plain = |cell: &Cow<str>| cell.to_ascii_lowercase().replace(['_', ' ', '.', '-'], "");
            let place = |headings: &[&str]| cells.iter().position(|cell| headings.contains(&&*plain(cell)));
            let quoted_headings = line.starts_with('"').then_some(cells.len());
            Some(Self {
                places: [place(&QUERY_HEADINGS)?, place(&TARGET_HEADINGS)?],
                separator: Some(separator),
                quoted_headings,
            })
        })
    }

    /// Of a header with other names, whose first cell is empty above the row numbers.
    fn after_row_numbers(line: &str) -> Option<Self> {
        let has_corner = |separator: &Separator| matches!(&separator.cells(line)[..], [corner, _, _, ..] if corner.is_empty());
        Some(Self {
            places: [1, 2],
            separator: Some(Separator::ALL.into_iter().find(has_corner)?),
            quoted_headings: None,
        })
    }

    /// The two cells, by each way of cutting the line that has them. Ids can hold commas and quotes.
    fn readings<'a>(
        self,
        line: &'a str,
        has_tab_columns: bool,
    ) -> impl Iterator<Item = [Cow<'a, str>; 2]> + Clone {
        let pick = move |cells: Vec<Cow<'a, str>>| {
            let shift = usize::from(self.quoted_headings.is_some_and(|count| count + 1 == cells.len()));
            let [query, target] = self.places.map(|place| cells.get(place + shift).cloned());
            Some([query?, target?])
        };
        let by = move |separator: Separator| {
            let mut ways = [Separator::cells, Separator::plain_cells];
            // Between tabs, as in our own tables, a quote is more likely part of an id.
            ways.rotate_left(usize::from(separator == Separator::Character('\t')));
            ways.into_iter().filter_map(move |cells| pick(cells(separator, line)))
        };
        let fixed = self.separator.or(has_tab_columns.then_some(Separator::Character('\t')));
        let own: Vec<_> = fixed.into_iter().flat_map(by).collect();
        let has_hole = own.iter().flatten().any(|cell| cell.is_empty());
        let is_free = !has_hole && self.places.iter().all(|&place| place <= 1);
        own.into_iter().chain(Separator::ALL.into_iter().filter(move |_| is_free).flat_map(by))
    }
}

/// Reads a query id and a target id from each line. Also returns a warning for each line passed over.
pub(crate) fn read_pair_list<'a>(
    text: &Text,
    queries: &'a SequenceSet,
    targets: &'a SequenceSet,
) -> Result<(Pairs<'a>, Vec<String>)> {
    /// A title and a line of column names.
    const MOST_HEADER_LINES: usize = 2;
    let (queries, targets) = (Index::new(queries), Index::new(targets));
    let (mut list, mut warnings, mut first_error) = (Vec::new(), Vec::new(), None);
    let mut columns = Columns::FIRST_TWO;
    // Otherwise, two tabs in a row only line the ids up.
    let has_tab_columns = text
        .lines()
        .any(|(_, line)| line.split(|&byte| byte == b'\t').filter(|cell| !cell.is_empty()).count() > 2);
    let resolve = |[query, target]: &[Cow<str>; 2]| match (query.is_empty(), target.is_empty()) {
        (true, _) => Err("the cell of the query is empty".to_owned()),
        (_, true) => Err("the cell of the target is empty".to_owned()),
        _ => Ok((queries.find(query)?, targets.find(target)?)),
    };
    let names_a_record = |cell: &str| queries.look_up(cell).or(targets.look_up(cell)).is_some();
    for (number, line) in text.untrimmed_lines() {
        let line = decode(line);
        let mut readings = columns.readings(&line, has_tab_columns);
        if let Some(pair) = readings.clone().find_map(|cells| resolve(&cells).ok()) {
            list.push(pair);
            continue;
        }
        if let Some(named) = Columns::of_header(&line).filter(|_| list.is_empty()) {
            columns = named;
            continue;
        }
        let closest = readings.clone().find(|cells| cells.iter().any(|cell| names_a_record(cell)));
        let numbered =
            Columns::after_row_numbers(&line).filter(|_| list.is_empty() && columns.separator.is_none());
        let is_comment =
            line.trim_start().starts_with(['#', ';']) && numbered.is_none_or(|_| line.starts_with("; "));
        if is_empty_row(&line)
            || (is_comment && (closest.is_none() || columns.separator != Some(Separator::Character(';'))))
        {
            continue;
        }
        let cause = closest.clone().or(readings.next()).and_then(|cells| resolve(&cells).err());
        let error = Error::at_line(
            text.origin(),
            number,
            cause.unwrap_or("expected a query id and a target id".into()),
        );
        if !list.is_empty() || columns.separator.is_some() || closest.is_some() || names_a_record(line.trim())
        {
            return Err(error);
        }
        let error = first_error.take().unwrap_or(error);
        if warnings.len() == MOST_HEADER_LINES {
            return Err(error);
        }
        (first_error, columns) = (Some(error), numbered.unwrap_or(columns));
        warnings.push(format!(
            "{}, line {number}: '{line}' names no record, and is taken for a header",
            text.origin()
        ));
    }
    if list.is_empty() {
        return Err(first_error.unwrap_or_else(|| Error::input(text.origin(), "there are no pairs in it")));
    }
    Ok((Pairs::listed(queries.set, targets.set, list)?, warnings))
}
