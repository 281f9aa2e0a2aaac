//! Reading a list of pairs, with a query id and a target id on each line.

use std::borrow::Cow;
use std::collections::HashMap;

use super::table::{Separator, is_empty_row};
use super::text::{Text, decode};
use crate::{Error, Pairs, Result, SequenceSet};

/// Maps each id of a set to its record's index. `None` marks an id that several records have.
struct Index<'a> {
    set: &'a SequenceSet,
    indices: HashMap<&'a str, Option<usize>>,
}

impl<'a> Index<'a> {
    fn new(set: &'a SequenceSet) -> Self {
        let mut indices = HashMap::with_capacity(set.len());
        for (index, record) in set.iter().enumerate() {
            indices.entry(record.id()).and_modify(|known| *known = None).or_insert(Some(index));
        }
        Self { set, indices }
    }

    /// Looks up an id as written, or else without a leading `>`. The inner `None` means that several records have it.
    fn look_up(&self, field: &str) -> Option<Option<usize>> {
        self.indices.get(field).or_else(|| self.indices.get(field.strip_prefix('>')?)).copied()
    }

    fn find(&self, field: &str) -> Result<usize, String> {
        let origin = self.set.origin();
        let index = self.look_up(field).ok_or_else(|| format!("{origin} has no record '{field}'"))?;
        index.ok_or_else(|| format!("{origin} has several records '{field}'"))
    }
}

const QUERY_HEADINGS: [&str; 6] = ["query", "queryid", "queryname", "qseqid", "qname", "qacc"];
const TARGET_HEADINGS: [&str; 8] =
    ["target", "targetid", "targetname", "subject", "subjectid", "sseqid", "tname", "sacc"];

/// Which columns of the list hold the two ids, and how lines are split into columns.
#[derive(Clone, Copy)]
struct Columns {
    /// The column indices of the query id and the target id.
    indices: [usize; 2],
    /// The header's separator. Without a header, each line may use a different one.
    separator: Option<Separator>,
    /// The number of cells in the header, if it is quoted as R writes it. R gives its column of row names no heading.
    quoted_headings: Option<usize>,
}

impl Columns {
    const FIRST_TWO: Self = Self { indices: [0, 1], separator: None, quoted_headings: None };

    fn of_header(line: &str) -> Option<Self> {
        Separator::ALL.into_iter().find_map(|separator| {
            let cells = separator.cells(line.trim_start_matches('#'));
            let plain = |cell: &Cow<str>| cell.to_ascii_lowercase().replace(['_', ' ', '.', '-'], "");
            let column_of =
                |headings: &[&str]| cells.iter().position(|cell| headings.contains(&&*plain(cell)));
            let quoted_headings = line.starts_with('"').then_some(cells.len());
            Some(Self {
                indices: [column_of(&QUERY_HEADINGS)?, column_of(&TARGET_HEADINGS)?],
                separator: Some(separator),
                quoted_headings,
            })
        })
    }

    /// Recognises a header with unknown column names, whose first cell is empty because the first column holds row numbers.
    fn after_row_numbers(line: &str) -> Option<Self> {
        let has_corner = |separator: &Separator| matches!(&separator.cells(line)[..], [corner, _, _, ..] if corner.is_empty());
        Some(Self {
            indices: [1, 2],
            separator: Some(Separator::ALL.into_iter().find(has_corner)?),
            quoted_headings: None,
        })
    }

    /// Returns the candidates for a line's two ids, one for each way of splitting it. Ids may contain commas and quotes.
    fn readings<'a>(
        self,
        line: &'a str,
        has_tab_columns: bool,
    ) -> impl Iterator<Item = [Cow<'a, str>; 2]> + Clone {
        let pick = move |cells: Vec<Cow<'a, str>>| {
            let shift = usize::from(self.quoted_headings.is_some_and(|count| count + 1 == cells.len()));
            let [query, target] = self.indices.map(|index| cells.get(index + shift).cloned());
            Some([query?, target?])
        };
        let by = move |separator: Separator| {
            let mut ways = [Separator::cells, Separator::plain_cells];
            // In a tab-separated line, as in our own tables, a quote is more likely part of an id, so try that first.
            ways.rotate_left(usize::from(separator == Separator::Character('\t')));
            ways.into_iter().filter_map(move |cells| pick(cells(separator, line)))
        };
        let fixed = self.separator.or(has_tab_columns.then_some(Separator::Character('\t')));
        let by_known_separator: Vec<_> = fixed.into_iter().flat_map(by).collect();
        let has_hole = by_known_separator.iter().flatten().any(|cell| cell.is_empty());
        let is_free = !has_hole && self.indices.iter().all(|&index| index <= 1);
        by_known_separator.into_iter().chain(Separator::ALL.into_iter().filter(move |_| is_free).flat_map(by))
    }
}

/// Reads a query id and a target id from each line. Also returns a warning for each line that is skipped as an unknown header.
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
    // If some line has more than two tab-separated cells, each tab ends a column. Otherwise, repeated tabs are only padding.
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
